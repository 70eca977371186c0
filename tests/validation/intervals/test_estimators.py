import pytest
from scipy import stats

import qsim
import validation
from validation.intervals.estimators import ESTIMATORS

MODEL = qsim.multiserver(servers=2, population=20, service=1, think=10)
WAIT = ["server.all.wait"]


def test_sound_estimators_cover_and_the_naive_one_does_not():
    found = validation.coverage(
        MODEL, runs=120, time=2e4, confidence=0.8, estimators=ESTIMATORS, metrics=WAIT, seed=1, jobs=1
    )
    assert found.truth.exact
    for line in found.rows:
        assert (stats.binomtest(round(line.coverage * 120), 120, 0.8).pvalue > 1e-3) == (line.estimator != "naive"), (
            line
        )


def test_the_sums_of_a_variance_are_taken_about_the_mean():
    def ratio(sums, counts, confidence):
        return sums.sum() / counts.sum(), 1.0

    model = qsim.Layered({"cpu": qsim.Processor()}, {"user": qsim.Task("cpu", {"work": qsim.Entry(1)}, "ref")})
    found = validation.coverage(
        model, runs=2, time=2000, metrics=["work:1.variance"], estimators=["batch-means", ratio], seed=1, jobs=1
    )
    assert found.rows[1].bias == pytest.approx(found.rows[0].bias, abs=1e-9)
