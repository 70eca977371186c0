import math

import pytest

import qsim
from benchmarks.panel import formulas
from benchmarks.panel.cases import Case, layered, open_queue
from benchmarks.panel.cells import Setting
from qsim import Activity, Entry, Processor, Task
from tests.support.checks import covers, holds

BUSY = Case(open_queue(0.9, 1), {"desk.all.wait": 9.0})
LOGNORMAL = Case(open_queue(0.5, qsim.distribution("lognormal", mean=1, scv=6)), {"desk.all.wait": 3.5})


@pytest.mark.parametrize("controls", [True, False])
@pytest.mark.parametrize("time", [20, 2000])
def test_a_run_that_is_too_short_for_a_busy_queue_has_no_interval_and_says_why(time, controls):
    for seed in range(10):
        result = qsim.simulate(BUSY.model, time=time, seed=seed, controls=controls)
        assert result.get("desk", "wait").half_width == result.get("desk", "response").half_width == math.inf
        assert result.stopped == "time" and 'too short for the queue at "desk"' in result.warnings[0]


def test_such_a_run_keeps_its_exit_status(cli, tmp_path):
    qsim.save(BUSY.model, tmp_path / "busy.toml")
    done = cli("simulate", tmp_path / "busy.toml", "--time=2000", "--seed=3")
    assert done.exit_code == 0 and "run at least 6 times as long" in done.stderr


def test_the_length_that_it_advises_gives_intervals():
    assert holds(BUSY, Setting(visits=0.9 * 2000 * 12), runs=30).infinite < 0.2


@pytest.mark.parametrize("case", [BUSY, LOGNORMAL], ids=["busy", "lognormal"])
def test_loose_precisions_hold_without_control_variates(case):
    assert holds(case, Setting(precision=0.2), controls=False).width < 0.25


def test_a_slow_queue_is_noticed_where_the_load_is_not_known_beforehand():
    model = layered({"cpu": Processor()}, app=Task("cpu", {"serve": Entry(1, arrival_rate=0.9)}))
    holds(Case(model, {"app.all.wait": 9.0}), Setting(visits=2000))


def test_a_slow_queue_leaves_the_intervals_of_an_unrelated_one():
    stations = {"slow": qsim.Station(), "quick": qsim.Station()}
    classes = {
        name: qsim.JobClass(arrival_rate=rate, route=[name], service={name: 1})
        for name, rate in (("slow", 0.95), ("quick", 0.3))
    }
    result = qsim.simulate(qsim.Network(stations, classes), time=2e4, seed=1, confidence=0.999)
    assert result.get("slow", "wait").half_width == math.inf
    covers(result.get("quick", "wait"), 0.3 / 0.7, width=0.5)


def test_a_capacity_that_was_never_reached_is_not_extrapolated_away():
    """Until the queue is full, its controls explain every wait exactly as if it had no limit."""
    case = Case(open_queue(0.8, 1, capacity=35), {"desk.all.wait": formulas.finite_wait(0.8, 1, 35)})
    assert holds(case, Setting(visits=20_000), runs=60).width < 0.05


def test_a_server_that_was_never_seen_idle_may_still_be():
    model = qsim.multiserver(servers=1, population=9, service=1, think=1)
    row = qsim.simulate(model, time=2e4, seed=1).get("server", "utilization")
    idle = 1 / sum(math.factorial(9) / math.factorial(thinking) for thinking in range(10))
    assert abs(row.mean - (1 - idle)) < row.half_width < 1e-3 and row.half_width > 1 / 2e4


def test_a_run_says_that_it_has_not_met_its_long_times():
    model = open_queue(0.5, qsim.distribution("pareto", mean=1, shape=2.2))
    result = qsim.simulate(model, time=1e4, seed=1, controls=False)
    assert any('share of long times at "desk"' in each for each in result.warnings)
    row = result.get("desk", "wait")
    assert row.mean + row.half_width > formulas.priority_waits([0.5], [model.classes["jobs"].service["desk"]])[0]


def test_a_rare_client_does_not_hold_the_run_up():
    model = layered(
        {"cpu": Processor()},
        users=Task("desks", {"click": Entry(Activity(1, {"serve": 1}))}, "ref", threads=5, think=9),
        admin=Task("desks", {"audit": Entry(Activity(1, {"report": 1}))}, "ref", think=5000),
        app=Task("cpu", {"serve": Entry(1), "report": Entry(2)}),
    )
    result = qsim.simulate(model, seed=1, max_events=5 * 10**7)
    wait, response = result.get("audit:1->report", "wait"), result.get("audit", "phase1_time")
    assert result.stopped == "precision"
    assert wait.half_width <= 0.0101 * response.mean
    assert result.get("click:1->serve", "wait").half_width <= 0.01 * result.get("click:1->serve", "wait").mean


def test_chance_does_not_spread_a_missing_interval_to_another_queue():
    stations = {"slow": qsim.Station(), "quick": qsim.Station()}
    classes = {
        name: qsim.JobClass(arrival_rate=rate, route=[name], service={name: service})
        for name, rate, service in (("slow", 0.00995, 100), ("quick", 0.5, 1))
    }
    for seed in range(5):
        result = qsim.simulate(qsim.Network(stations, classes), time=1e5, seed=seed, confidence=0.999)
        covers(result.get("quick", "wait"), 1, width=0.2)


def test_a_load_that_is_high_only_on_paper_does_not_call_for_a_long_run():
    unreached = open_queue(0.5, 1, rates=[1] * 60 + [0.5001])
    result = qsim.simulate(unreached, seed=1, confidence=0.999, max_events=10**7)
    covers(result.get("desk", "wait"), 1)
    assert result.trusted and '"desk" slows down with 61 jobs' in result.warnings[-1]

    names = [f"s{number}" for number in range(20)]
    routing = {"start": {"round_robin": names}} | {name: {"end": 1} for name in names}
    jobs = qsim.JobClass(arrival_rate=19, service=dict.fromkeys(names, qsim.Time(1, 0)), routing=routing)
    taking_turns = qsim.simulate(qsim.Network(dict.fromkeys(names, qsim.Station()), {"jobs": jobs}), time=2e4, seed=1)
    assert all(row.half_width < math.inf for row in taking_turns.rows)


def test_a_station_that_is_often_slowed_draws_no_warning():
    assert not qsim.simulate(open_queue(0.5, 1, rates=[1, 1, 0.7]), seed=1).warnings


def test_a_percentile_gets_a_fair_run_though_the_means_are_soon_known():
    row = qsim.simulate(open_queue(0.7, 1), seed=1, confidence=0.999, percentiles=[99]).get("desk", "response_p99")
    covers(row, math.log(100) / 0.3)
    result = qsim.simulate(open_queue(0.7, 1), seed=1, precision=0.2, percentiles=[99.999])
    assert "_p99.999 has no interval yet; name it in --stop-on" in result.warnings[0]


def test_lqsim_spells_a_missing_interval_as_xml_schema_does(cli, tmp_path):
    qsim.save(
        layered({"cpu": Processor()}, app=Task("cpu", {"serve": Entry(1, arrival_rate=0.95)})), tmp_path / "m.lqn"
    )
    assert cli("lqsim", "-B10,100", "-S1", "-x", tmp_path / "m.lqn").exit_code == 0
    assert 'open-wait-time="INF"' in (tmp_path / "m.lqxo").read_text()
