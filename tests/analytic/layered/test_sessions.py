import numpy as np
import pytest

import analytic
import qsim
from analytic.layered.sessions.recursion import gains, recursion, rules
from tests.support.checks import SURE, covers, near
from tests.support.results import waits

# From Hristov, Bosman, van der Mei and Bhulai: sessions, rates, the recursion, and the exact throughput.
SESSIONS = [
    ((2, 1, 1), (0.6, 1, 1), 0.42038217, 0.43001120),
    ((3, 1, 1), (0.3, 1, 1), 0.42007673, 0.43076250),
    ((12, 8, 5), (5, 5, 5), 18.1974002, 18.2489341),
    ((4, 3, 3, 2, 2, 2, 1, 1, 1, 1), (0.5, 0.75, 0.75, 0.9, 0.9, 0.9, 1, 1, 1, 1), 0.19895355, None),
]


@pytest.mark.parametrize(("sessions", "rates", "approximate", "exact"), SESSIONS)
def test_the_published_table_of_nested_sessions(sessions, rates, approximate, exact):
    model = qsim.nested_sessions(sessions=sessions, rates=rates)
    found, truth = (analytic.solve(model, method) for method in ("nested", "exact"))
    throughput = truth.get("layer1", "throughput").mean
    assert found.get("layer1", "throughput").mean == pytest.approx(approximate, abs=1e-7)
    assert (
        throughput == pytest.approx(exact, abs=1e-7)
        if exact
        else 1 - approximate / throughput == pytest.approx(0.077, abs=0.005)
    )
    simulated = qsim.simulate(model, seed=1, confidence=SURE, stop_on=["throughput", "layer3.wait"])
    for metric in ("throughput", "utilization", "wait"):
        covers(simulated.get("layer3", metric), truth.get("layer3", metric).mean)


def test_the_recursion_is_exact_for_two_layers_with_both_utilizations():
    model = qsim.nested_sessions(sessions=[5, 2], rates=[0.7, 1.3])
    found, truth = (analytic.solve(model, method) for method in ("nested", "exact"))
    assert found.exact and [row.mean for row in found.rows] == pytest.approx([row.mean for row in truth.rows])
    assert found.get("layer1", "normal_utilization").mean == pytest.approx(1)
    assert found.get("layer1", "effective_utilization").mean < 0.99


def test_the_rules_find_a_plain_bottleneck():
    sessions, rates = (12, 8, 5), np.array([[10, 0.1, 10]])
    scores = rules(sessions, rates, recursion(sessions, rates))
    guesses = (
        gains(sessions, rates).argmax(),
        scores["eff"].argmin(),
        scores["slowest_server"].argmin(),
        np.nanargmax(scores["bstrength"]),
    )
    assert guesses == (1, 1, 1, 1)


@pytest.mark.parametrize("method", ["nested", "exact"])
def test_a_layer_as_wide_as_the_one_above_has_no_wait(method):
    for rate in (0.3, 0.7, 1.1, 1.9, 2.3):
        result = analytic.solve(qsim.nested_sessions(sessions=[3, 3, 2, 2], rates=[rate, 1, 0.9, 1.3]), method)
        assert [result.get(f"layer{number}", "wait").mean > 0 for number in (2, 3, 4)] == [False, True, False]
        assert min(waits(result)) >= 0


@pytest.mark.parametrize("method", ["nested", "exact"])
def test_two_layers_wait_as_a_finite_source_does_however_little(method):
    truth = analytic.solve(qsim.multiserver(servers=5, population=8, service=1e-6, think=1), "exact")
    found = analytic.solve(qsim.nested_sessions(sessions=[8, 5], rates=[1, 1e6]), method)
    assert 0 < found.get("layer2", "wait").mean == near(truth.get("server", "wait").mean, 1e-6)
