"""Each feature of layered models, against a formula or against another kind of model."""

import csv
import math

import pytest

import analytic
import qsim
from qsim import Activity, Call, Entry, Layered, Processor, Task
from tests.support.checks import SURE, covers, engines_agree, narrow
from tests.support.effort import examples
from tests.support.layered import DELAY, arrivals, client, fixed, run_layered
from tests.support.paths import DATA, EXAMPLES, TWO_CLASS
from tests.support.random_layered import random_layered


@pytest.mark.parametrize("seed", range(examples(20)))
def test_the_utilization_law_holds_on_random_models(seed):
    model = random_layered(seed)
    result = qsim.simulate(model, time=5e4, seed=1, confidence=SURE)
    assert result.stopped == "time"
    for name, processor in model.processors.items():
        demands = {
            entry: sum(piece.times * piece.activity.demand for piece in model.pieces[entry])
            / processor.speed
            * (model.task_of(entry).replicas / processor.replicas)  # results are for one replica of each
            for entry in model.callers
            if model.task_of(entry).processor == name
        }
        rates = {entry: result.get(entry, "throughput") for entry in demands}
        busy = result.get(name, "utilization")
        slack = busy.half_width + sum(rates[entry].half_width * demand for entry, demand in demands.items())
        assert slack < 0.25 * max(busy.mean, 0.1)
        assert busy.mean == pytest.approx(
            sum(rates[entry].mean * demand for entry, demand in demands.items()), abs=slack + 1e-3
        )


def test_the_layered_two_class_example_is_the_network():
    layered, network = (
        qsim.simulate(qsim.load(path), precision=0.02, seed=1, confidence=SURE)
        for path in (EXAMPLES / "two-class.lqn", TWO_CLASS)
    )
    for ours, theirs in (
        (layered.get("buy:1->order", "wait"), network.get("app", "wait", "buyers")),
        (layered.get("browsers", "throughput"), network.get("browsers", "throughput")),
    ):
        assert abs(ours.mean - theirs.mean) < math.hypot(ours.half_width, theirs.half_width)


def test_a_converted_multiserver_with_second_phases_has_the_exact_wait(tmp_path):
    network = qsim.multiserver(
        servers=2, population=[3, 2], service=[0.3, qsim.Time(0.8, 4)], think=[2, 3], second_phase=[0.4, 0]
    )
    qsim.save(network, tmp_path / "m.lqn")
    result = qsim.simulate(qsim.load(tmp_path / "m.lqn"), precision=0.03, seed=1, confidence=SURE)
    covers(result.get("server", "wait"), analytic.solve(network, "exact").get("server", "wait").mean)


@pytest.mark.parametrize(("users1", "users2"), [(1, 3), (10, 10), (60, 30)])
def test_sockshop_agrees_with_lqsim(users1, users2):
    with open(DATA / "sockshop.csv") as file:
        [theirs] = [
            row for row in csv.DictReader(file) if list(row.values())[:3] == [str(users1), str(users2), "lqsim"]
        ]
    # A run as long as lqsim's has the same sampling error, so the difference has √2 times ours.
    result = qsim.simulate(
        qsim.load(EXAMPLES / "sockshop.lqn", {"N1": users1, "N2": users2}),
        time=2e6,
        seed=1,
        confidence=SURE,
        controls=False,
    )
    for row, column in (
        (result.get("User1", "throughput"), "throughput1"),
        (result.get("Userlogin", "wait"), "login_wait"),
    ):
        narrow(row, scale=max(row.mean, 0.1))
        assert abs(row.mean - float(theirs[column])) < 2**0.5 * row.half_width


@pytest.mark.parametrize(("scv", "deterministic", "variance"), [(1, False, 9), (0, False, 6), (1, True, 3)])
def test_the_scv_describes_a_slice(scv, deterministic, variance):
    caller = Task("desk", {"use": Entry([Activity(3, {"nop": 2}, scv, deterministic=deterministic)])}, "ref")
    result = run_layered({"user": caller, "other": Task("desk", {"nop": Entry(0)})})
    covers(result.get("use:1", "time"), 3)
    covers(result.get("use:1", "variance"), variance)


@pytest.mark.parametrize(("kind", "scv", "variance"), [("uniform", 1, 1 / 3), ("burst", 0.02, 0.02)])
def test_burst_and_uniform_slices(kind, scv, variance):
    result = run_layered({"user": Task("desk", {"use": Entry([Activity(1, scv=scv)])}, kind)})
    covers(result.get("use:1", "time"), 1)
    covers(result.get("use:1", "variance"), variance)


def test_speed_applies_to_a_delay_and_a_phases_think_time_counts_as_service():
    user = Task("fast", {"use": Entry([Activity(4, think=1)])}, "ref", think=2)
    result = run_layered({"user": user}, {"fast": Processor("inf", speed=4)})
    covers(result.get("use", "phase1_time"), 2)
    covers(result.get("user", "utilization"), 0.5)
    covers(result.get("fast", "utilization"), 0.25)


def test_open_arrivals_are_poisson_whatever_the_entry():
    result = run_layered({"server": Task("desk", {"job": Entry([fixed(1, deterministic=True)], arrival_rate=0.6)})})
    covers(result.get("open->job", "wait"), 1 + 0.6 / (2 * 0.4))  # Pollaczek-Khinchine


def test_a_hol_task_follows_cobham():
    entries = {"high": Entry(1, arrival_rate=0.3, priority=1), "low": Entry(1, arrival_rate=0.3)}
    covers(run_layered({"server": Task("desk", entries, "hol")}, time=4e5).get("open->high", "wait"), 1 + 0.6 / 0.7)


def test_a_queue_limit_loses_what_a_finite_buffer_would():
    result = run_layered(
        {"a": arrivals("job", 1, processor="desk", threads=1, queue_length=3)},
        pragmas={"stop-on-message-loss": "false"},
    )
    covers(result.get("open->job", "loss_chance"), 1 / 4)


@pytest.mark.parametrize(("pragmas", "wait"), [({}, 1), ({"scheduling-model": "default-natural"}, 2)])
def test_a_coin_decides_whether_the_caller_runs_before_the_second_phase(pragmas, wait):
    tasks = {"user": client("serve", "cpu", think=1e3), "server": Task("cpu", {"serve": Entry([fixed(1), fixed(2)])})}
    row = run_layered(tasks, {"cpu": Processor()}, 1e7, pragmas).get("use:1", "processor_wait")
    covers(row, wait, slack=2e-3)  # two thinks in a thousand end during the second phase


def test_forwarding_passes_the_caller_on():
    front = Task("desk", {"front": Entry([1, 0.5], forward={"back": 0.25})}, threads="inf")
    result = run_layered({"user": client("front"), "first": front, "second": Task("desk", {"back": Entry(4)})})
    covers(result.get("use", "phase1_time"), 2)
    covers(result.get("back", "throughput"), 0.125)


def test_an_entry_that_nobody_calls_does_not_hold_a_run_up():
    model = Layered(
        DELAY, {"user": client("used", think=1), "server": Task("desk", {"used": Entry(1), "idle": Entry(1)})}
    )
    result = qsim.simulate(model, seed=1)
    assert (result.stopped, result.get("idle", "throughput").mean) == ("precision", 0)
    assert 'entry "idle": nobody calls it' in result.warnings


@pytest.mark.parametrize("more", [{}, {"queue_length": 10**8}])
def test_a_queue_that_grows_without_bound_names_its_task(more):
    result = qsim.simulate(Layered(DELAY, {"slow": arrivals("job", 1.2, processor="desk", threads=1, **more)}), seed=1)
    assert result.stopped == "unstable" and '"slow"' in result.warnings[-1]


def semaphore(tokens, **more):
    return Task(
        "desk", {"take": Entry(0, semaphore="wait"), "give": Entry(0, semaphore="signal")}, "semaphore", tokens, **more
    )


def test_a_semaphore_is_a_multiserver():
    cycle = Activity(0, [Call("take"), Call("work"), Call("give", asynchronous=True)], deterministic=True)
    tasks = {"user": Task("desk", {"use": Entry([cycle])}, "ref", 6, 2), "lock": semaphore(2)}
    result = run_layered(tasks | {"worker": Task("desk", {"work": Entry(1)}, threads="inf")})
    covers(
        result.get("use:1->take", "wait"),
        analytic.solve_many("exact", servers=2, population=6, service=1, think=2).merged_wait[0],
    )
    covers(result.get("lock", "holding_time"), 1)
    engines_agree(result.model, 1)


def test_a_semaphore_misused():
    assert run_layered({"user": client("give", think=1), "lock": semaphore(1)}).stopped == "failed"
    assert run_layered({"user": client("take", think=1), "lock": semaphore(1, starts_held=True)}).stopped == "deadlock"
