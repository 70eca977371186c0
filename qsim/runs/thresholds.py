"""Run a model only until its results are known to lie on one side of some bounds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qsim.model.kinds import Model
from qsim.plan.extras import Extras
from qsim.plan.lowering import lower
from qsim.plan.measures import Key
from qsim.results.result import Result
from qsim.runs.growth import needed_growth
from qsim.runs.options import Options, select
from qsim.runs.simulation import result_of
from qsim.runs.stopping import Outcome, Progress, Run
from qsim.stats.analysis import Analysis, Analyst
from qsim.stats.sizes import shares

EVEN_PORTIONS = 4  # about so many of the first portions of a risk are of like size
RAREST = 1e-4  # a share nearer than this to 0 or 1 is resolved no more finely


class Threshold(NamedTuple):
    key: Key
    at_most: bool  # or else at least
    bound: float


def portions(risk: float) -> Iterator[float]:
    """Ever smaller ones, however many are taken, whose sum stays under the whole."""
    taken = EVEN_PORTIONS
    while True:
        yield risk * EVEN_PORTIONS / (taken * (taken + 1))
        taken += 1


def simulate_until_clear(
    model: Model,
    extras: Extras,
    thresholds: Sequence[Threshold],
    risk: float,
    options: Options,
    progress: Progress | None = None,
) -> Result:
    """Stop when one interval lies wholly on the wrong side of its bound, or all on the right side.

    A result whose interval is narrower than the precision times its bound is not pursued further. However often the
    run looks, the chance that an interval is ever on a side where the truth is not stays under `risk`.
    """
    plan = lower(model, extras)
    analyst = Analyst(plan, select(plan.measures, [each.key for each in thresholds], "targets"), 0.95, options.controls)
    outcome = _Sequential(analyst, options, thresholds, risk, progress).finish()
    outcome = replace(outcome, analysis=replace(outcome.analysis, worst=None))  # it owes nobody a precision
    return replace(result_of(model, analyst, options, outcome), confidence=analyst.confidence)


class _Sequential(Run):
    # An estimate that happens to lie near its bound asks for a far longer run than will be needed.
    least_growth, most_growth = 1.5, 3.0

    def __init__(
        self,
        analyst: Analyst,
        options: Options,
        thresholds: Sequence[Threshold],
        risk: float,
        progress: Progress | None,
    ) -> None:
        super().__init__(analyst, options, progress)
        position = {measure.key: index for index, measure in enumerate(analyst.plan.measures)}
        self._chosen = np.array([position[each.key] for each in thresholds])
        self._bounds = np.array([each.bound for each in thresholds])
        self._signs = np.array([1.0 if each.at_most else -1.0 for each in thresholds])
        self._risks = portions(risk / len(thresholds))
        is_share = analyst.ledger.maximum[self._chosen] == 1
        self._sizes = np.where(is_share, np.maximum(np.minimum(self._bounds, 1 - self._bounds), RAREST), self._bounds)

    def _look(self) -> Outcome:
        self.analyst.confidence = 1 - 2 * next(self._risks)  # only one of an interval's ends can mislead
        return super()._look()

    def _growth(self, outcome: Outcome) -> float:
        analysis = replace(outcome.analysis, precision=self._shortfall(outcome.analysis))
        return needed_growth(analysis, 1.0, settled=outcome.settled, weighing=self._weighing)

    def _shortfall(self, analysis: Analysis) -> float:
        """How many times too wide the intervals are."""
        excess = self._signs * (analysis.mean[self._chosen] - self._bounds)
        width = analysis.half_width[self._chosen]
        sizes = np.where(self._sizes > 0, self._sizes, self.analyst.sizes.own(analysis.mean)[self._chosen])
        to_settle_all = shares(width, np.fmax(np.abs(excess), self._precision * sizes)).max()
        return float(min(to_settle_all, shares(width, excess)[excess > 0].min(initial=math.inf)))
