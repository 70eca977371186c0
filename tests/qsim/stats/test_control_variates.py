import tracemalloc

import numpy as np
import pytest
from scipy import stats

import analytic
import qsim
from benchmarks.panel import formulas
from benchmarks.panel.cases import open_queue
from qsim.stats import batch_means, control_variates
from qsim.stats.control_variates import Controls
from tests.support.checks import SURE, covers
from tests.support.paths import TWO_CLASS


def controls(values, jump=0.0):
    return Controls(values, np.full(values.shape[1], jump), *np.zeros((2, values.shape[1])))


def interval(values, candidates, batches=32):
    """The controlled estimate of a column's mean."""
    chosen = control_variates.choose(candidates, values - values.mean(), batches)
    groups, unseen, _ = control_variates.correction(chosen, batches, batches)
    rows = np.vstack([groups, unseen])
    mean, width = batch_means.interval(rows @ values, rows @ np.ones_like(values), batches, 0.95)
    return mean[0], width[0]


def test_each_part_is_corrected_by_the_textbook_regression_on_the_others():
    rng = np.random.default_rng(1)
    luck = rng.normal(size=40)
    values = 5 + 2 * luck + rng.normal(size=40)
    found = control_variates.correction(controls(luck[:, None]), 4, 4).groups @ values
    for part, inside in enumerate(np.arange(40).reshape(4, 10)):
        slope = stats.linregress(np.delete(luck, inside), np.delete(values, inside)).slope
        assert found[part] == pytest.approx((values - slope * luck)[inside].sum(), rel=1e-5)


@pytest.mark.parametrize("draw", ["normal", "exponential"])
def test_hundreds_of_candidates_do_not_flatter_the_interval(draw):
    rng, runs, hits, widths = np.random.default_rng(1), 300, 0, []
    for _ in range(runs):
        luck = rng.normal(size=(256, 150)) if draw == "normal" else rng.exponential(size=(256, 150)) - 1
        values = 10 + luck[:, :5].sum(axis=1, keepdims=True) + rng.normal(size=(256, 1))
        mean, width = interval(values, controls(luck))
        hits += abs(mean - 10) <= width
        widths.append(width)
    assert stats.binomtest(int(hits), runs, 0.95).pvalue > 1e-3
    assert np.mean(widths) < 0.6 * 1.96 * np.sqrt(6 / 256)


def test_a_surprise_that_has_never_come_does_not_explain_away_the_time_spent_waiting_for_it():
    """The control is the count of events in some state, less their rate times the time there; and none has come."""
    rng = np.random.default_rng(1)
    time = rng.exponential(size=(256, 1)) * (rng.random((256, 1)) < 0.16)
    assert interval(time, controls(-0.05 * time))[0] == pytest.approx(0, abs=1e-3)
    mean, width = interval(time, controls(-0.05 * time, jump=1.0))
    assert abs(mean - 0.16) < width < 0.16


def test_controls_narrow_the_wait_tenfold_and_totals_still_add_up():
    plain, controlled = (qsim.simulate(qsim.load(TWO_CLASS), time=1e5, seed=2, controls=on) for on in (False, True))
    assert plain.controls == 0 < controlled.controls and plain.events == controlled.events
    assert controlled.get("app", "wait").half_width < 0.1 * plain.get("app", "wait").half_width
    parts = [controlled.get("app", "throughput", name).mean for name in ("browsers", "buyers")]
    assert controlled.get("app", "throughput").mean == pytest.approx(sum(parts))


def test_a_model_with_too_many_random_steps_to_weight_them_all_still_gains():
    model = qsim.multiserver(servers=4, population=[1] * 30, service=1, think=7)
    plain, result = (
        qsim.simulate(model, time=1e5, seed=1, confidence=SURE, stop_on=["server.all.wait"], controls=on)
        for on in (False, True)
    )
    assert result.get("server", "wait").half_width < 0.5 * plain.get("server", "wait").half_width
    truth = analytic.solve(qsim.multiserver(servers=4, population=30, service=1, think=7))
    covers(result.get("server", "wait"), truth.get("server", "wait").mean)


def test_in_a_large_network_the_bottleneck_is_found_and_watched():
    stations = {f"s{number}": qsim.Station() for number in range(12)}
    service = dict.fromkeys(stations, 0.2) | {"s7": 0.85}
    model = qsim.Network(stations, {"jobs": qsim.JobClass(arrival_rate=1, route=list(stations), service=service)})
    plain, weighted = (
        qsim.simulate(model, time=5e4, seed=1, confidence=SURE, stop_on=["s7.all.wait"], controls=on).get("s7", "wait")
        for on in (False, True)
    )
    assert weighted.half_width < 0.5 * plain.half_width
    covers(weighted, 0.85 * 0.85 / 0.15)


@pytest.mark.parametrize(
    "service",
    [qsim.distribution("lognormal", mean=1, scv=6), qsim.distribution("pareto", mean=1, shape=3), qsim.Time(1, 0)],
    ids=str,
)
def test_squared_draws_give_the_wait_behind_long_services_in_a_short_run(service):
    result = qsim.simulate(open_queue(0.5, service), time=2e5, seed=1, confidence=SURE)
    covers(result.get("desk", "wait"), formulas.priority_waits([0.5], [service])[0], width=0.02)


def test_a_percentile_takes_the_same_controls():
    plain, controlled = (
        qsim.simulate(
            open_queue(0.7, 1),
            time=3e5,
            seed=1,
            confidence=SURE,
            percentiles=[80],
            stop_on=["response_p80"],
            controls=on,
        ).get("desk", "response_p80")
        for on in (False, True)
    )
    assert controlled.half_width < 0.5 * plain.half_width
    covers(controlled, -np.log(0.2) / 0.3)


def test_choosing_controls_takes_memory_in_proportion_to_the_model():
    luck, noise = np.random.default_rng(1).normal(size=(2, 64, 6000))
    tracemalloc.start()
    try:
        assert 0 < len(control_variates.choose(controls(luck), luck[:, :1] + noise[:, :32] / 10, 16).jumps) <= 16
        assert tracemalloc.get_traced_memory()[1] < 6000 * 6000 * 8 / 4
    finally:
        tracemalloc.stop()
