"""From slices to estimates with intervals, and a verdict on how far they can be trusted."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from qsim.plan.builder import Plan
from qsim.plan.draws import Floats
from qsim.plan.sums import TIME, Congestion, Key
from qsim.stats import batches
from qsim.stats.columns import Columns

BATCHES = (64, 32, 16, 8)  # tried in turn, so that batches grow until they test as uncorrelated
FLOOR = 0.1
FEWEST = 10  # observations, below which no interval is given
NO_CONGESTION = Congestion(0.0, 0.0, ())


@dataclass(frozen=True)
class Analysis:
    mean: Floats
    half_width: Floats
    batches: int
    uncorrelated: bool
    precision: float  # the worst among the measures that the run stops on
    worst: Key | None
    short: str  # the quota that is furthest from being met, if any is not
    quota_growth: float  # how many times longer the run must be to meet them all


class Analyst:
    def __init__(self, plan: Plan, stop_on: Collection[int], confidence: float) -> None:
        self.plan = plan
        self.confidence = confidence
        self.stop_on = np.array(sorted(stop_on), dtype=np.intp)
        measures = plan.measures
        congestion = [measure.congestion or NO_CONGESTION for measure in measures]
        wanted = (
            [measure.top for measure in measures],
            [measure.bottom for measure in measures],
            [measure.seen for measure in measures],
            [spell.saturation for spell in congestion],
            [quota.seen for quota in plan.quotas],
            [TIME],
        )
        self.columns = Columns(terms for sums in wanted for terms in sums)
        self.top, self.bottom, self._seen, self._saturation, self._quotas, self._time = map(self.columns.of, wanted)
        self._gap = np.array([spell.gap for spell in congestion])
        self._crowd = np.array([spell.crowd for spell in congestion])
        self._most = np.array([measure.most for measure in measures])
        self._counted = np.array([bool(measure.seen) for measure in measures])
        self._empty = np.array([not measure.top for measure in measures])
        self._least = np.array([quota.least for quota in plan.quotas])
        position = {measure.key: index for index, measure in enumerate(measures)}
        self._floor = np.array([position[measure.floor or measure.key] for measure in measures])
        # Slow drift shows in the default measures even when the caller stops on others.
        self._watched = np.union1d(self.stop_on, np.flatnonzero([measure.stop for measure in measures]))
        self._random = plan.random

    def watched(self, slices: Floats) -> Floats:
        """The series in which to look for a transient."""
        return slices[:, np.union1d(self.top[self._watched], self.top[self._floor[self._watched]])]

    def analyse(self, slices: Floats, counts: Collection[int]) -> Analysis:
        """Estimates from the first of these batch counts that tests as uncorrelated, or else from the last."""
        if not len(slices):
            unknown = np.full(len(self.top), np.nan)
            return Analysis(unknown, unknown, 0, False, np.inf, None, "", 1.0)
        top, bottom = slices[:, self.top[self._watched]], slices[:, self.bottom[self._watched]]
        for count in counts:
            if independent := not self._random or batches.uncorrelated(top, bottom, count):
                break
        grouped = batches.group(slices, min(count, len(slices)))
        mean, residuals = batches.ratio(grouped[:, self.top], grouped[:, self.bottom])
        totals = slices.sum(axis=0)
        mean, width = self.bounded(mean, batches.half_width(residuals, self.confidence), totals)
        precision, worst = self._precision(mean, width)
        return Analysis(mean, width, len(grouped), independent, precision, worst, *self._shortfall(totals))

    def bounded(self, mean: Floats, width: Floats, totals: Floats) -> tuple[Floats, Floats]:
        """Allow for what a run has seen too little of."""
        time, visits = totals[self._time], totals[self.bottom]
        idle = np.maximum(1 - totals[self._saturation] / time, 1e-6)
        # A spell delays those who arrive during it, and lasts longer the fuller the station is.
        delayed = np.minimum(self._crowd, (1 + visits / time * self._gap) / idle**2)
        width = batches.widened_for_rarity(width, self._gap * delayed / np.maximum(visits, 1), self.confidence)
        width[self._counted & (totals[self._seen] < FEWEST)] = np.inf
        width[self._empty] = 0.0
        width[np.isnan(mean)] = np.nan
        return np.clip(mean, 0, self._most), width

    def relative(self, mean: Floats, width: Floats) -> Floats:
        """Each half-width as a share of what its precision is measured against."""
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(width == 0, 0.0, width / np.maximum(mean, FLOOR * mean[self._floor]))
        return np.where(np.isnan(share), np.inf, share)

    def _precision(self, mean: Floats, width: Floats) -> tuple[float, Key | None]:
        if not len(self.stop_on):
            return 0.0, None
        share = self.relative(mean, width)[self.stop_on]
        return float(share.max()), self.plan.measures[self.stop_on[share.argmax()]].key

    def _shortfall(self, totals: Floats) -> tuple[str, float]:
        seen = totals[self._quotas]
        growth = self._least / np.maximum(seen, 0.5)
        if not len(growth) or growth.max() <= 1:
            return "", 1.0
        worst = int(growth.argmax())
        quota = self.plan.quotas[worst]
        return f"only {seen[worst]:,.0f} {quota.what} were measured; {quota.least:,.0f} are needed", float(
            growth[worst]
        )
