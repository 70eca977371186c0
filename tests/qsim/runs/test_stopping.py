import numpy as np
import pytest

import qsim
from qsim import JobClass, Network, Station
from qsim.runs.stopping import Run
from tests.support.checks import SURE, covers, reference_cases
from tests.support.paths import TWO_CLASS


@pytest.mark.parametrize(("model", "rows"), [pytest.param(*case[1:], id=case[0]) for case in reference_cases()])
def test_intervals_cover_the_reference(model, rows):
    result = qsim.simulate(model, precision=0.03, confidence=SURE, seed=1)
    assert result.trusted
    for name, row in zip(model.classes, rows, strict=True):
        covers(result.get("server", "wait", name), float(row["exact_wait"]))


def test_the_run_stops_at_the_stated_precision():
    result = qsim.simulate(qsim.load(TWO_CLASS), precision=0.02, seed=1)
    for name in ("browsers", "buyers", "all"):
        wait, response = (result.get("app", metric, name) for metric in ("wait", "response"))
        assert 0 < wait.half_width <= 0.02 * max(wait.mean, response.mean / 10)
    for name in ("browsers", "buyers"):
        assert result.get(name, "throughput").half_width <= 0.02 * result.get(name, "throughput").mean


def test_a_caller_can_stop_on_other_metrics():
    model = qsim.load(TWO_CLASS)
    result = qsim.simulate(model, seed=1, stop_on=["app.all.utilization"], controls=False)
    assert result.get("app", "utilization").half_width <= 0.01 * result.get("app", "utilization").mean
    assert result.events < qsim.simulate(model, seed=1, controls=False).events
    with pytest.raises(qsim.InputError, match='did you mean "wait"'):
        qsim.simulate(model, stop_on=["wiat"])


def test_a_slow_start_is_discarded():
    model = qsim.multiserver(servers=2, population=4000, service=1, think=1000)
    result = qsim.simulate(model, seed=1, confidence=SURE)
    assert result.warmup > 1000
    covers(result.get("server", "wait"), 4000 / 2 - 1000 - 1)


def test_a_fixed_run_uses_the_time_warmup_and_batches_given():
    result = qsim.simulate(qsim.load(TWO_CLASS), time=5000, warmup=70, batches=10, seed=1)
    assert (result.time, result.warmup, result.batches, result.stopped) == (5000, 70, 10, "time")


def test_a_class_that_has_barely_cycled_is_not_precise():
    model = qsim.multiserver(servers=2, population=[5, 1], service=1, think=[1, qsim.Time(1e5, 0)])
    result = qsim.simulate(model, seed=1, max_events=2e6, stop_on=["server.all.wait"])
    assert result.stopped == "budget"
    assert any("class2" in message for message in result.warnings)
    assert result.get("class2", "throughput").half_width == np.inf


def test_a_budget_ends_a_run_repeatably():
    first, second = (qsim.simulate(qsim.load(TWO_CLASS), precision=1e-5, max_events=300_000, seed=1) for _ in "ab")
    assert (first.stopped, first.trusted, first.events) == ("budget", False, 300_000)
    assert first.to_json() == second.to_json()


def test_ctrl_c_keeps_what_there_is(monkeypatch):
    ticks = iter(range(900))

    def tick(_run):
        if next(ticks, None) is None:
            raise KeyboardInterrupt

    monkeypatch.setattr(Run, "_tick", tick)
    result = qsim.simulate(qsim.load(TWO_CLASS), precision=1e-5, seed=1)
    assert (result.stopped, result.trusted) == ("interrupted", False)
    assert 0 < result.get("app", "wait").half_width < np.inf


def lines(number):
    return Network(
        {"lines": Station(number, capacity=number)}, {"calls": JobClass(arrival_rate=6, service={"lines": 1})}
    )


def erlang_b(servers, load=6):
    loss = 1.0
    for busy in range(1, servers + 1):
        loss = load * loss / (busy + load * loss)
    return loss


@pytest.mark.parametrize("number", [12, 14])
def test_a_loss_chance_is_held_to_the_precision(number):
    result = qsim.simulate(lines(number), precision=0.1, seed=1, confidence=SURE)
    loss = result.get("lines", "loss_chance")
    covers(loss, erlang_b(number), width=0.12)
    assert loss.half_width <= 0.1 * loss.mean and "(all within ±10%)" in result.summary()


def test_a_loss_too_rare_to_measure_ends_well_and_is_named():
    result = qsim.simulate(lines(40), seed=1)
    assert result.stopped == "precision" and result.events < 10**7
    assert "loss_chance" in result.summary().partition("; not: ")[2]
    assert qsim.simulate(lines(40), seed=1, stop_on="loss_chance", max_events=10**6).stopped == "budget"


def test_the_loss_of_asynchronous_requests_is_held_to_the_precision():
    task = qsim.Task("cpu", {"job": qsim.Entry(1, arrival_rate=0.5)}, queue_length=4)
    model = qsim.Layered({"cpu": qsim.Processor()}, {"app": task}, pragmas={"stop-on-message-loss": "false"})
    loss = qsim.simulate(model, precision=0.05, seed=1, confidence=SURE).get("open->job", "loss_chance")
    covers(loss, 1 / 31)
    assert loss.half_width <= 0.05 * loss.mean
