"""Checks of results against the truth, and of one engine against the other."""

import csv
import itertools
import math
import random

import numpy as np
import pytest
from scipy import stats

import analytic
import qsim
from benchmarks.panel.cells import measure_cell
from qsim.engines.registry import make_engine
from qsim.metric_names import mean_behind
from qsim.plan.lowering import lower
from qsim.plan.measures import LEVEL
from qsim.plan.surprises import surprises_of
from qsim.plan.weighting import MOST_QUEUES, UNWEIGHTED, weighting_of
from tests.support.paths import DATA

SURE = 0.9999  # the confidence of an interval that a test expects to cover
WIDTH = 0.1  # the usual bound on a half-width, relative to the truth
ROUNDING = 1e-9
UNSEEN = 1e-5  # the chance of a state too rare for a run to show, such as a saturated server being idle


def reference_cases():
    """(number, model, the rows of its classes) for each case of multiserver.csv."""
    with open(DATA / "multiserver.csv") as file:
        for number, group in itertools.groupby(csv.DictReader(file), lambda row: row["case"]):
            rows = list(group)
            columns = {
                key: [float(row[key]) for row in rows] for key in ("population", "service", "think", "second_phase")
            }
            yield number, qsim.multiserver(servers=int(rows[0]["servers"]), **columns), rows


def narrow(row, width=WIDTH, scale=None):
    """The half-width is at most `width` times the `scale`, which is the mean by default."""
    assert row.half_width <= width * abs(row.mean if scale is None else scale) + 1e-12, f"too wide to tell: {row}"


def covers(row, truth, width=WIDTH, scale=None, slack=ROUNDING):
    """The interval holds the truth, and is narrow enough for that to mean something.

    Its half-width may be `width` times the truth. For a truth near 0, give another `scale` to measure it by.
    It may miss by `slack` times the truth.
    """
    narrow(row, width, truth if scale is None else scale)
    assert abs(row.mean - truth) <= row.half_width + slack * abs(truth) + 1e-14, (row, truth)


def agree(simulated, solved, width=WIDTH, slack=ROUNDING):
    """Every simulated interval covers the solved value. A wait may be tiny, so its scale is the response."""
    truth = {row[:4]: row.mean for row in solved.rows}
    assert set(truth) == {row[:4] for row in simulated.rows}
    assert solved.trusted
    for row in simulated.rows:
        if not np.isnan(truth[row[:4]]):
            scale = truth.get((*row[:3], "response")) if row.metric == "wait" else None
            covers(row, truth[row[:4]], width, scale, slack)


def holds(case, setting, runs=100, **options):
    """The 95% intervals of a panel's case hold the truth about that often, or more. It returns the cell."""
    cell = measure_cell(case, setting, runs, seed=1, **options)
    for coverage in cell.coverage.values():
        assert stats.binomtest(round(coverage * runs), runs, 0.95, alternative="less").pvalue > 1e-2, cell
    return cell


def some_weighting(plan, seed):
    rng, surprises = random.Random(seed), surprises_of(plan)
    if not plan.queues or not surprises:
        return UNWEIGHTED
    queues = rng.sample(plan.queues, min(len(plan.queues), MOST_QUEUES))
    return weighting_of(plan, queues, rng.sample(surprises, min(len(surprises), 12)))


def engines_agree(model, seed, events=1500, extras=None):
    """Both engines, paused at the same points, have the same counts and sums."""
    plan = lower(model, extras)
    weighting = some_weighting(plan, seed) if seed % 4 else UNWEIGHTED
    compiled, readable = (make_engine(name, plan, seed, weighting) for name in ("compiled", "simpy"))
    for until, limit in ((3.0, events), (1e9, events // 2), (1e9, events)):
        assert compiled.advance(until, limit) == readable.advance(until, limit)
        assert compiled.events == readable.events
        ours, theirs = compiled.sums()[1:], readable.sums()[1:]
        np.testing.assert_array_equal(ours[:, 0], theirs[:, 0])
        # The last column is only where an area has got to.
        areas = [sums[:, 3] - sums[:, 4] * sums[:, 5] for sums in (ours, theirs)]
        np.testing.assert_allclose(*areas, rtol=1e-9, atol=1e-7)
        np.testing.assert_allclose(ours[:, [1, 2, 4]], theirs[:, [1, 2, 4]], rtol=1e-9)
    later = readable.env.peek() + 0.1
    if later < math.inf and compiled.advance(later, 2 * events) and readable.advance(later, 2 * events):
        for ours, theirs in zip(compiled.weighted(), readable.weighted(), strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-7 * (1 + np.abs(theirs).max(initial=0)))


def spans_match_means(model, extras, seed):
    """Each percentile is of the times whose mean has the same name. They differ only by what is still under way."""
    plan = lower(model, extras)
    engine = make_engine("compiled", plan, seed)
    engine.advance(1e9, 100_000)
    sums, measures = engine.sums().ravel(), {measure.key: measure for measure in plan.measures}

    def read(terms):
        return sum(sums[index] * weight for index, weight in terms)

    timed = [measure for measure in plan.measures if measure.percentile]
    assert timed
    for measure in timed if engine.halted is None and engine.sums()[:, LEVEL].max() < 50 else ():
        mean = measures[(*measure.key[:3], mean_behind(measure.key[3]))]
        if read(mean.denominator) > 2000:
            for part in ("numerator", "denominator"):
                wanted = pytest.approx(read(getattr(mean, part)), rel=0.03, abs=1e-6)
                assert read(getattr(measure, part)) == wanted, measure.key


def same(first, second, tolerance=1e-8):
    assert [row[:4] for row in first.rows] == [row[:4] for row in second.rows]
    np.testing.assert_allclose(first.table["mean"], second.table["mean"], rtol=tolerance, atol=tolerance)


def near(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def said(model, method, words):
    return any(words in each for each in analytic.solve(model, method).warnings)
