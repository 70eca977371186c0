import dataclasses
import json
import math
import re

import numpy as np
import pytest

import analytic
import qsim
import validation
from benchmarks import sizing
from benchmarks.panel import formulas
from tests.support.paths import EXAMPLES

SERVERS = "stations.desk.servers"


def calls(rate=0.1, service=180, **station):
    jobs = qsim.JobClass(arrival_rate=rate, service={"desk": service})
    return qsim.Network({"desk": qsim.Station(**station)}, {"calls": jobs})


def tiers(population=60):
    service = {"app": 0.1, "db": 0.05, "wire": 0.3}
    users = qsim.JobClass(population=population, think=1, service=service, route=list(service))
    return qsim.Network({"app": qsim.Station(), "db": qsim.Station(), "wire": qsim.Station("inf")}, {"users": users})


def test_erlang_c_is_answered_exactly_with_its_neighbour():
    found = validation.size(calls(), SERVERS, range(1, 60), ["desk.wait_within_20>=0.8"])
    shares = [1 - formulas.erlang_c(18, m) * math.exp(-(m - 18) * 20 / 180) for m in (21, 22)]
    assert (found.value, found.outcome, found.events, found.trusted) == (22, "found", 0, True)
    assert found.table["mean"].tolist() == pytest.approx(shares)
    assert found.result.model.stations["desk"].servers == 22 and "exact" in found.summary()


@pytest.mark.parametrize("kind", sizing.KINDS, ids=lambda kind: kind.__name__)
def test_simulation_finds_the_exact_answer_or_says_too_close(kind):
    problem = kind(np.random.default_rng([sizing.KINDS.index(kind), 3]))
    found = validation.size(
        problem.model, problem.path, problem.values, problem.target, method="simulation", confidence=0.999, seed=1
    )
    assert sizing.verdict(problem, found) == ("too close" if kind is sizing.knife_edge else "right")
    assert found.events and len(found.rows) < len(problem.values) / 2


def test_a_value_on_its_bound_is_too_close_and_exits_with_3(cli, tmp_path):
    """The wait of M/M/2 at a load of 1 is 1/3."""
    qsim.save(calls(1, 1), path := tmp_path / "calls.toml")
    words = ["--target", f"desk.wait<={1 / 3}", "--method", "simulation", "--precision", 0.05, "--seed", 1]
    found = json.loads(cli("size", path, f"{SERVERS}=1:9", *words, "--format", "json", status=3).stdout)
    assert (found["value"], found["undecided"], found["outcome"]) == (3, [2], "too close")
    assert "2 is too close to call" in found["conclusion"]


def test_a_queue_that_is_all_but_overloaded_is_dismissed_without_waiting_for_its_interval():
    found = validation.size(calls(9.98, 1), SERVERS, [10, 11], "desk.response_p95<=6", method="simulation", seed=1)
    assert formulas.response_percentile(9.98, 11, 95) < 6 < formulas.response_percentile(9.98, 10, 95)
    assert (found.value, found.outcome) == (11, "found") and "too slowly for an interval" in found.conclusion
    assert found.events < 10**7  # its queue takes about 10⁶ services to forget its past just once


def test_a_budget_that_runs_out_decides_nothing():
    found = validation.size(
        calls(), SERVERS, range(19, 30), "desk.wait<=14", method="simulation", max_events=3e3, seed=1
    )
    assert found.outcome == "unfinished" and not found.trusted and "--max-events" in found.conclusion


@pytest.mark.parametrize(
    ("model", "values", "target", "reason"),
    [
        (tiers(), range(1, 20), "users.response<=1", "the reason is station db"),
        (tiers(), range(1, 2), "users.response<=1", "station app .100% busy., so go further"),
        (tiers(), range(1, 20), "users.response<=0.4", "even if nobody waited.* goes to station wire"),
        (tiers(4), range(1, 20), "users.throughput>=5", "4 customers who think for 1 ask for under 4"),
        (tiers(6), range(1, 20), "users.throughput>=5", "no resource is saturated"),
    ],
)
def test_when_no_value_is_enough_it_names_the_reason(model, values, target, reason):
    found = validation.size(model, "stations.app.servers", values, target)
    assert (found.value, found.outcome) == (None, "none")
    assert re.search(reason, found.conclusion), found.conclusion


def test_values_that_are_all_overloaded_are_not_simulated():
    found = validation.size(calls(), SERVERS, range(1, 18), "desk.wait<=5", method="simulation")
    assert (found.outcome, found.events) == ("none", 0) and "grows without bound" in found.conclusion


def test_targets_that_exclude_each_other_are_told_apart_from_one_that_is_out_of_reach():
    found = validation.size(calls(), SERVERS, range(19, 60), ["desk.wait<=1", "desk.saturation>=0.85"])
    assert "never all by one" in found.conclusion


def test_losses_are_put_down_to_the_capacity():
    found = validation.size(calls(10, 1, capacity=10), SERVERS, range(5, 20), "calls.loss_chance<=0.01", seed=1)
    assert "with its capacity of 10" in found.conclusion


@pytest.mark.parametrize(("values", "answer"), [(range(1, 65), 2), (range(64, 0, -1), 3)])
def test_a_window_is_found_between_too_few_and_thrashing(values, answer):
    """Only two or three jobs together are served fast enough."""
    model = calls(1.5, 1, discipline="ps", rates=[1, 2, 2, 1, 0.5])
    model = dataclasses.replace(model, regions={"pool": qsim.Region(["desk"], 1)})
    assert validation.size(model, "regions.pool.capacity", values, "calls.response<=4", seed=1).value == answer


def test_a_deadlock_is_not_missed_by_a_short_run():
    def server(own, other, called):
        return qsim.Task("cpu", {own: qsim.Entry(qsim.Activity(0.01, {called: 1})), other: qsim.Entry(0.01)})

    users = qsim.Task("cpu", {"u": qsim.Entry(qsim.Activity(0, {"a1": 1, "b1": 1}))}, "ref", think=1000)
    tasks = {"users": users, "A": server("a1", "a2", "b2"), "B": server("b1", "b2", "a2")}
    model = qsim.Layered({"cpu": qsim.Processor("inf")}, tasks)
    assert validation.size(model, "tasks.users.threads", range(10, 0, -1), "users.response<=1", seed=1).value == 1


def test_users_who_keep_a_steady_pace_are_not_judged_by_their_first_burst():
    """The think time's shape does not matter to the exact answer."""
    model = qsim.multiserver(servers=1, population=3000, service=0.02, think={"mean": 100, "scv": 0})
    early = qsim.simulate(model, time=2000, warmup=200, seed=1).get("class1", "response")
    assert early.mean == pytest.approx(analytic.solve(model).get("class1", "response").mean, rel=0.2)
    found = validation.size(
        model, "stations.server.servers", [1, 2], "class1.response<=0.1", method="simulation", max_events=2e6, seed=1
    )
    assert found.value == 1 or 1 in found.undecided


def test_a_percentile_of_a_constant_time_is_decided():
    """At M/D/4 with a load of 0.8, under 1% wait."""
    model = calls(0.8, {"mean": 1, "scv": 0})
    found = validation.size(model, SERVERS, [2, 4], "calls.response_p95<=1.01", max_events=1e7, seed=1)
    assert (found.value, found.outcome) == (4, "found")
    assert found.result.get("calls", "response_p95").mean == pytest.approx(1, abs=0.005)


def test_a_falling_range_gives_the_most_users():
    found = validation.size(tiers(), "classes.users.population", range(200, 0, -1), "users.response<=2")
    within, beyond = (analytic.solve(tiers(found.value + more)).get("users", "response").mean for more in (0, 1))
    assert within <= 2 < beyond


def test_values_need_not_be_numbers():
    model = calls(0.5, {"mean": 1, "scv": 9})
    found = validation.size(model, "stations.desk.discipline", ["fifo", "lcfs", "ps"], "calls.response<=2.5", seed=1)
    assert found.value == "ps"  # 1 / (1 − 0.5), where the others give 6
    assert [label.get_text() for label in found.plot().axes[0].get_xticklabels()] == ["fifo", "lcfs", "ps"]


def test_a_variable_of_a_layered_file_is_searched_by_a_named_method():
    path, changes = EXAMPLES / "sockshop.lqn", {"N2": 2}
    found = validation.size(path, "N1", range(50, 0, -1), "Userlogin.wait<=10", changes=changes, method="ab")
    solved = (analytic.solve(qsim.load(path, changes | {"N1": found.value + more}), "ab") for more in (0, 1))
    within, beyond = (each.get("Userlogin", "wait").mean for each in solved)
    assert within <= 10 < beyond and "approximate" in found.summary()


def test_lost_jobs_cannot_hide_behind_a_target_for_time():
    with pytest.warns(qsim.QsimWarning, match="are lost, and count in no time"):
        validation.size(calls(5, 1, capacity=3), SERVERS, range(1, 4), "desk.wait<=1", seed=1)


@pytest.mark.parametrize(
    ("path", "values", "more", "message"),
    [
        (SERVERS, [], {}, "has no values"),
        (SERVERS, range(0, 5), {}, "with stations.desk.servers = 0"),
        ("stations.dsk.servers", [1], {}, "desk"),
        (SERVERS, [20], {"changes": {SERVERS: 3}}, "both set and varied"),
        (SERVERS, [20], {"method": "simulaton"}, 'did you mean "simulation"'),
        (SERVERS, [20], {"method": "bounds"}, "bounds"),
    ],
)
def test_bad_input_is_refused(path, values, more, message):
    with pytest.raises(qsim.InputError, match=message):
        validation.size(calls(), path, values, "desk.wait<=5", **more)
