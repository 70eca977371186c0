import numpy as np
import pytest

import qsim
from benchmarks.panel import formulas
from benchmarks.panel.cases import CLOSED, Case, open_queue, solved
from benchmarks.panel.cells import Setting
from qsim import distribution
from qsim.model.distributions.times import shape_of
from tests.support.checks import holds
from tests.support.strategies import NAMED


def rarely(chance, long, usual=1):
    return distribution("hyperexponential", probabilities=[1 - chance, chance], means=[usual, long])


@pytest.mark.parametrize("time", [*NAMED, qsim.Time(2), qsim.Time(2, 0.3), qsim.Time(2, 5)], ids=str)
@pytest.mark.parametrize("chance", [1, 0.5, 1 / 64])
def test_the_moments_of_the_longest_draws_are_those_of_a_large_sample(time, chance):
    draws = np.empty(256_000)
    shape_of(time).sampler(np.random.default_rng(1))(draws)
    longest = np.sort(draws)[-round(chance * len(draws)) :]
    for power, moment in enumerate(shape_of(time).top_moments(chance), 1):
        error = np.linalg.norm(longest**power) / len(draws)
        assert moment == pytest.approx((longest**power).sum() / len(draws), abs=4 * error)


@pytest.mark.parametrize("service", [rarely(1e-5, 100), rarely(1e-4, 50)], ids=["unmet", "seldom met"])
def test_a_closed_model_does_not_follow_the_squares_into_times_that_it_has_not_met(service):
    """On ordinary times its wait grows as their square, but a very long one can hold up only five customers."""
    case = solved(qsim.multiserver(servers=1, population=6, service=service, think=8), *CLOSED)
    assert holds(case, Setting(precision=0.05), runs=50).width < 0.05


@pytest.mark.parametrize("visits", [5000, 20_000])
def test_a_time_that_is_nearly_always_the_same_does_not_explain_the_results_away(visits):
    service = distribution("trace", values=[*[1.0] * 9999, 30.0])
    truths = {"jobs.jobs.throughput": 0.7, "desk.all.utilization": 0.7 * service.mean}
    truths["desk.all.wait"] = formulas.priority_waits([0.7], [service])[0]
    assert holds(Case(open_queue(0.7, service), truths), Setting(visits=visits), runs=50).width < 0.1


def test_a_run_waits_for_the_rare_long_thinks_that_lower_its_throughput():
    model = qsim.multiserver(servers=1, population=6, service=1, think=rarely(1e-4, 1000, usual=8))
    holds(solved(model, CLOSED[1]), Setting(precision=0.05), runs=30)


@pytest.mark.parametrize("unit", [1e-99, 1e99])
def test_the_squares_of_squares_do_not_overflow_in_any_unit_of_time(unit):
    service = qsim.Time(unit, 4)
    result = qsim.simulate(open_queue(0.5 / unit, service), seed=1, confidence=0.999, max_events=10**6)
    assert result.controls
    assert result.get("desk", "wait").mean / unit == pytest.approx(2.5, rel=0.01)
