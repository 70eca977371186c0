import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize, stats

import qsim
from analytic.multiserver.birth_death import distribution
from qsim.plan.extras import EXTRAS, Extras
from qsim.plan.lowering import lower
from qsim.plan.steps import Begin, Tally
from tests.support.checks import SURE, covers, engines_agree
from tests.support.effort import examples
from tests.support.strategies import networks

SERVERS, CUSTOMERS, THINK = 2, 10, 5.0
MODEL = qsim.multiserver(servers=SERVERS, population=CUSTOMERS, service=1, think=THINK)


@pytest.fixture(scope="module")
def result():
    return qsim.simulate(MODEL, time=3e5, seed=1, confidence=SURE, percentiles=[10, 50, 95], extras=EXTRAS)


def test_the_wait_has_the_distribution_that_the_arrival_theorem_gives(result):
    found, chance = distribution(SERVERS, CUSTOMERS - 1, 1, THINK)
    ahead, chance = found[SERVERS:] - SERVERS + 1, chance[SERVERS:]
    covers(result.get("server", "wait_chance"), chance.sum())
    covers(result.get("server", "wait_variance"), (chance @ (ahead * (ahead + 1)) - (chance @ ahead) ** 2) / SERVERS**2)
    for level in (50, 95):
        truth = optimize.brentq(lambda t, p=level: chance @ stats.gamma.sf(t * SERVERS, ahead) - 1 + p / 100, 0, 50)
        covers(result.get("server", f"wait_p{level}"), truth, width=0.15)
        assert result.get("server", f"wait_p{level}").half_width < 0.05 * result.get("server", "response").mean
    assert result.get("server", "wait_p10")[4:] == (0, 0)


def test_the_queue_length_distribution_is_the_birth_death_one(result):
    chance = distribution(SERVERS, CUSTOMERS, 1, THINK)[1]
    for jobs, truth in enumerate(chance):
        covers(result.get("server", f"jobs_is_{jobs}"), truth, scale=max(truth, 0.01))
    covers(result.get("server", "queue_is_0"), chance[: SERVERS + 1].sum())


def test_the_series_averages_to_the_mean_and_is_stored(result, tmp_path):
    busy = result.series.query("metric == 'busy'")
    assert len(busy) <= 512
    row = result.get("server", "utilization")
    assert abs(busy["mean"].mean() - row.mean) < 4 * busy["mean"].sem()  # the series has no control variates
    (tmp_path / "r.json").write_text(result.to_json())
    assert qsim.load_result(tmp_path / "r.json").points == result.points


@pytest.mark.parametrize("scv", [0, 1e-5, 1, 9])
def test_percentiles_of_a_delay_hold_even_when_a_bin_is_uneven(scv):
    time = qsim.Time(2, scv)
    model = qsim.multiserver(servers="inf", population=5, service=time, think=1)
    row = qsim.simulate(model, time=1e5, seed=1, confidence=SURE, percentiles=90).get("server", "response_p90")
    if scv > 1:
        covers(row, optimize.brentq(lambda t: sum(p * np.exp(-t / mean) for p, mean in time.branches()) - 0.1, 0, 99))
    else:
        covers(row, stats.gamma.ppf(0.9, 1 / scv, scale=2 * scv) if scv else 2)


def test_a_run_can_stop_on_a_percentile():
    row = qsim.simulate(MODEL, seed=1, percentiles=[99], stop_on=["response_p99"]).get("server", "response_p99")
    assert row.half_width <= 0.01 * row.mean


def test_extras_cost_no_steps_unless_asked_for():
    assert not any(isinstance(step, Begin | Tally) for step in lower(MODEL).steps)


@settings(max_examples=examples(20))
@given(networks())
def test_the_engines_agree_on_extras(model):
    engines_agree(model, 1, extras=Extras((50.0,), EXTRAS))
