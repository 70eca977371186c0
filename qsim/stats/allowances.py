"""Widening intervals for what a run has seen too little of. docs/explanation/statistics.md gives the reasons.

Each allowance shrinks faster than the interval as a run grows. The largest is added to the half-width, in squares.
"""

import math
from collections.abc import Iterator

import numpy as np

from qsim.errors import quote
from qsim.numerics import Floats
from qsim.stats import batch_means
from qsim.stats.batch_means import ROUNDING, Estimates
from qsim.stats.ledger import Ledger
from qsim.stats.long_times import LongTimes, Unmet
from qsim.stats.queue_lengths import GROUPS, Survey

FEWEST_LOOKS = 30  # below this many, no interval is given
SLOW_QUEUE_SKEW = 7.5  # a busy queue's mean has a skewness of about 5 / √looks, and t needs 1.5 times that
# What control variates leave is more skewed than what they remove, and much more so where times are erratic.
LEFT_SKEWED, LEFT_ERRATIC = 1.2, 2.0
LEFT_EXTRAPOLATED = 10.0  # a slope is followed beyond the draws only as far as the fit is nearly exact
ROUGHNESS = 3.0  # how many times too large the guess at the effect of unmet times may be
VARIANCE_SKEW, SPARSE_SKEW = 3.0, 2.0  # times the usual: of a variance, and of anything that a few long times decide
CHANCE_CORRELATION = 0.15  # its square, which unrelated series pass once in 500 times
OBSERVATIONS_A_GROUP = 3
UNEXPLORED = 3.0  # episodes that may have been due in a state that the run has hardly reached
NOTABLE_LOOKS, NOTABLE_MISSING = 100, 0.1  # from which an allowance is large enough to be explained
MOST_GROWTH = 1e6


class Allowances:
    def __init__(
        self,
        ledger: Ledger,
        plain: Estimates,
        sums: Floats,
        confidence: float,
        survey: Survey,
        long_times: LongTimes,
        unmet: dict[int, Unmet],
    ) -> None:
        self._ledger, self._plain, self._survey, self._totals = ledger, plain, survey, sums.sum(axis=0)
        missing = long_times.missing(self._totals, unmet)
        self._left_skew = LEFT_ERRATIC if unmet else LEFT_SKEWED
        self._sparse = any(each.sparse for each in unmet.values())
        self._missing = dict(zip(long_times.queues, missing.tolist(), strict=True))
        grouped = batch_means.group(sums, min(GROUPS, len(sums)))
        residuals = np.nan_to_num(batch_means.ratio(*ledger.ratios(grouped))[1])
        self._unknown = survey.looks_behind(residuals, beyond=CHANCE_CORRELATION) < FEWEST_LOOKS
        if self.growth() > 1:  # a result that is seldom observed cannot show whether it follows the queue
            self._unknown |= ledger.observations(self._totals) < OBSERVATIONS_A_GROUP * GROUPS
        self._rare = ledger.rarity(plain.mean, self._totals, confidence)
        through_queues = (survey.effects(residuals, long_times.queues) * missing).max(axis=1, initial=0)
        self._unmet = np.maximum(through_queues, long_times.effects(grouped, residuals, unmet))
        with np.errstate(invalid="ignore"):
            self._per_look = plain.half_width / np.sqrt(survey.looks_behind(residuals, at_least=FEWEST_LOOKS))
        skew = np.where(ledger.is_variance, VARIANCE_SKEW, SPARSE_SKEW if self._sparse else 1.0)
        room = np.minimum(plain.mean, ledger.maximum - plain.mean) / skew
        self._own = batch_means.skew_allowance(plain.half_width, room)
        self._usual = np.fmax.reduce([self._rare, self._own, SLOW_QUEUE_SKEW * skew * self._per_look])

    def widened(self) -> Estimates:
        return self._with(self._plain, np.fmax(self._usual, self._unmet))

    def widened_controlled(self, found: Estimates, extrapolated: Floats, explored: bool) -> Estimates:
        """The better the controls explain what was seen, the better they can be trusted with more of the same.

        They say nothing of what is different in kind, such as a limit that was never reached.
        """
        plain = self._plain.half_width
        with np.errstate(divide="ignore", invalid="ignore"):
            left = np.where(plain > 0, np.fmin(found.half_width / plain, 1), 1)
            extra = np.fmax.reduce(
                [
                    np.minimum(self._left_skew * left, 1) * self._usual,
                    np.where(self._ledger.is_of_tail, self._own, 0.0),
                    np.minimum(LEFT_EXTRAPOLATED * left, 1) * extrapolated,
                    self._unmet - ROUGHNESS * extrapolated,
                ]
            )
        if self._sparse or not (explored and self._survey.explored):
            extra = np.fmax.reduce([extra, self._rare, UNEXPLORED * self._per_look])
        return self._with(found, extra)

    def _with(self, found: Estimates, extra: Floats) -> Estimates:
        width = np.hypot(found.half_width, extra)
        width[self._unknown & (width > ROUNDING * np.abs(found.mean))] = np.inf
        return self._ledger.finished(found.mean, width, self._totals)

    def growth(self) -> float:
        """How many times longer the run must be for every result to have an interval."""
        return FEWEST_LOOKS / max(float(self._survey.looks.min(initial=FEWEST_LOOKS)), FEWEST_LOOKS / MOST_GROWTH)

    def reasons(self) -> Iterator[str]:
        """Why intervals have been widened a lot, if they have."""
        queues, looks = self._survey.queues, self._survey.looks
        if looks.min(initial=np.inf) < NOTABLE_LOOKS:
            slow = (
                f"the run is too short for the queue at {quote(queues[int(looks.argmin())].name)}, which changes slowly"
            )
            if self.growth() > 1:
                longer = math.ceil(self.growth())
                yield f"{slow}, so the results that follow it have no interval; run at least {longer:,} times as long"
            else:
                yield f"{slow}, so the intervals of the results that follow it have been widened; run longer"
        if max(self._missing.values(), default=0.0) > NOTABLE_MISSING:
            name = queues[max(self._missing, key=self._missing.__getitem__)].name
            yield f"the run has not met its share of long times at {quote(name)}, so intervals have been widened"

    def unreached(self) -> Iterator[str]:
        """A queue that is served more slowly when long can stay long, once it gets there."""
        for queue, crowded in zip(self._survey.queues, self._survey.often_crowded, strict=True):
            if queue.slows_at and not crowded:
                yield (
                    f"{quote(queue.name)} slows down with {queue.slows_at:g} jobs, and the run seldom or never had "
                    "so many there; if it can stay that congested for long, the results leave that out"
                )
