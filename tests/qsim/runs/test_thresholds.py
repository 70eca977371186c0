import itertools

from scipy import stats

import qsim
from qsim.plan.extras import Extras
from qsim.runs.options import Options
from qsim.runs.thresholds import Threshold, portions, simulate_until_clear

QUEUE = qsim.Network({"cpu": qsim.Station()}, {"jobs": qsim.JobClass(arrival_rate=0.5, service={"cpu": 1})})
WAIT = ("station", "cpu", "all", "wait")  # it is 1


def run(bound, risk, **options):
    return simulate_until_clear(QUEUE, Extras(), [Threshold(WAIT, True, bound)], risk, Options(**options)).result


def test_the_portions_of_a_risk_never_add_up_to_more():
    assert 0.0499 < sum(itertools.islice(portions(0.05), 10_000)) < 0.05


def test_a_far_bound_needs_a_far_shorter_run_than_a_near_one():
    far, near = (run(bound, 0.01, seed=1, controls=False) for bound in (2, 1.05))
    assert far.events < near.events / 10
    assert near.get("cpu", "wait").mean + near.get("cpu", "wait").half_width <= 1.05


def test_looking_again_and_again_does_not_raise_the_risk():
    """With the truth on the bound, any verdict is a mistake, and each side may take the whole risk."""
    rows = [run(1, 0.05, seed=seed, precision=0.08, controls=False).get("cpu", "wait") for seed in range(60)]
    mistakes = sum(abs(row.mean - 1) > row.half_width for row in rows)
    assert stats.binomtest(mistakes, len(rows), 0.1, alternative="greater").pvalue > 0.01
