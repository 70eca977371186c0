"""Which columns of the slices each measure reads, and what it needs beyond a plain ratio."""

import numpy as np
from scipy import special

from qsim.numerics import Floats
from qsim.plan.builder import Plan
from qsim.plan.measures import TIME, Congestion, Measure, Percentile, Sum, count, squares, total
from qsim.stats import batch_means
from qsim.stats.batch_means import Estimates
from qsim.stats.columns import Columns, Indices
from qsim.stats.quantiles import quantile, share_below

FEWEST = 10  # observations, below which no interval is given
NO_CONGESTION = Congestion(0.0, 0.0, ())


class Ledger:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        measures = plan.measures
        self.columns = Columns()
        place = self.columns.add
        self.time = place([TIME])[0]
        self.numerator = place(measure.numerator for measure in measures)
        self.denominator = place(measure.denominator for measure in measures)
        self.series = place(terms for _, _, terms in plan.series)
        self.unbounded = place(terms for _, terms in plan.unbounded)

        self._seen = place(measure.seen for measure in measures)
        self._counted = np.array([bool(measure.seen) for measure in measures])
        self._empty = np.array([not measure.numerator for measure in measures])
        self.maximum = np.array([measure.maximum for measure in measures])
        self.is_variance = np.array([bool(measure.about) for measure in measures])
        self._variances = np.flatnonzero(self.is_variance)
        self.is_of_tail = np.array([measure.is_of_tail for measure in measures])
        self._about = place(measures[index].about for index in self._variances)
        self._percentiles = [
            (index, measure.percentile, np.array([place(sums) for sums in _bins(measure.percentile)]))
            for index, measure in enumerate(measures)
            if measure.percentile
        ]

        places = [measure.congestion or (NO_CONGESTION,) for measure in measures]
        congestion = [episode for episodes in places for episode in episodes]
        self._congested = np.repeat(np.arange(len(measures)), [len(episodes) for episodes in places])
        self._saturation = place(episode.saturation for episode in congestion)
        self._gap = np.array([episode.gap for episode in congestion])
        self._most_present = np.array([episode.most_present for episode in congestion])
        self._worth = np.array([episode.gap if episode.worth is None else episode.worth for episode in congestion])

        self._idles = np.array([plan.random and _can_fill(measure) for measure in measures])
        self._losses = np.flatnonzero([bool(measure.bursts) for measure in measures])
        bursts = [measure.bursts for measure in measures if measure.bursts]
        self._queued, self._busy = place(each.queued for each in bursts), place(each.busy for each in bursts)
        self._tail = np.array([each.tail for each in bursts])

        self._sample_sizes = place(sample.seen for sample in plan.minimum_samples)
        self._least = np.array([sample.least for sample in plan.minimum_samples])

    def ratios(self, rows: Floats, run: Floats | None = None) -> tuple[Floats, Floats]:
        """Every measure's numerator and denominator. A variance sums the squares about the mean of the whole `run`."""
        numerator, denominator, run = rows[:, self.numerator], rows[:, self.denominator], rows if run is None else run
        if len(self._variances):
            seen = run[:, self.denominator[self._variances]].sum(axis=0)
            centre = run[:, self._about].sum(axis=0) / np.maximum(seen, 1)
            numerator[:, self._variances] += centre * (
                centre * denominator[:, self._variances] - 2 * rows[:, self._about]
            )
        return numerator, denominator

    def estimates(self, grouped: Floats, totals: Floats, confidence: float, unseen: Floats | None = None) -> Estimates:
        """The textbook intervals from these batches. `totals` are the run's own sums, before any correction."""
        rows, batches = grouped if unseen is None else np.vstack([grouped, unseen]), len(grouped)
        mean, width = batch_means.interval(*self.ratios(rows, grouped), batches, confidence)
        mean = np.clip(mean, 0, self.maximum)
        for index, wanted, bins in self._percentiles:
            mean[index], width[index], *_ = quantile(wanted, rows[:, bins[0]], batches, totals[bins], confidence)
        return Estimates(mean, width)

    def linearised(self, rows: Floats, confidence: float) -> tuple[Floats, Floats, Floats]:
        """From independent rows: the means, each row's part in their errors, and an allowance for what is unseen."""
        mean, residuals = batch_means.ratio(*self.ratios(rows))
        mean, totals = np.clip(mean, 0, self.maximum), rows.sum(axis=0)
        unseen = self.rarity(mean, totals, confidence)
        for index, wanted, bins in self._percentiles:
            found = quantile(wanted, rows[:, bins[0]], len(rows), totals[bins], confidence)
            mean[index], residuals[:, index], unseen[index] = found.value, found.residuals, found.unevenness
        return mean, residuals, self.finished(mean, unseen, totals).half_width

    def residuals(self, rows: Floats, chosen: Indices, mean: Floats) -> Floats:
        """Those of the chosen measures. A percentile's are those of the share below its estimate in `mean`."""
        numerator, denominator = (each[:, chosen] for each in self.ratios(rows))
        for index, wanted, bins in self._percentiles:
            if index in chosen:
                numerator[:, chosen == index] = share_below(mean[index], np.array(wanted.edges), rows[:, bins[0]])[
                    :, None
                ]
        return np.nan_to_num(batch_means.ratio(numerator, denominator)[1])

    def rarity(self, mean: Floats, totals: Floats, confidence: float) -> Floats:
        """How far each mean may be off because of episodes, such as of congestion, that are too rare to have been seen.

        Episodes are nearly Poisson, so a run that has seen none may well have been due z² of them: the "rule of three".
        """
        time, visits = totals[self.time], totals[self.denominator]
        idle = np.maximum(1 - totals[self._saturation] / time, np.where(self._most_present < np.inf, 1e-6, 0.05))
        # An episode delays those who arrive during it, and lasts longer the fuller the station is.
        delayed = np.minimum(self._most_present, (1 + visits[self._congested] / time * self._gap) / idle**2)
        worst = np.zeros(len(visits))
        np.maximum.at(worst, self._congested, self._worth * delayed)
        episode = worst / np.where(visits > 0, visits, 1)
        if len(self._losses):
            episode[self._losses] = self._burst_sizes(mean[self._losses], totals) / np.maximum(visits[self._losses], 1)
        episode[self._idles] = (mean / np.maximum(totals[self._seen], 1))[self._idles]
        return special.ndtri((1 + confidence) / 2) ** 2 * episode

    def observations(self, totals: Floats) -> Floats:
        """Those behind each measure; infinitely many for one that is watched all the time."""
        return np.where(self._counted, totals[self._seen], np.inf)

    def finished(self, mean: Floats, width: Floats, totals: Floats) -> Estimates:
        """Too few observations give no interval, and what cannot happen needs none."""
        width = np.where(self.observations(totals) < FEWEST, np.inf, width)
        width[self._empty] = 0.0
        width[np.isnan(mean)] = np.nan
        return Estimates(mean, width)

    def _burst_sizes(self, chance: Floats, totals: Floats) -> Floats:
        """The jobs lost in the burst that a lost job belongs to.

        At M/M/m/K with load r that is (1 + r) / |1 − r|. Below r = 1 it is near 1 + 2 (queue + √busy), which needs no
        knowledge of what limits the service. Above it, it is under 2 / chance.
        """
        queued, busy = (np.maximum(totals[each] / totals[self.time], 0) for each in (self._queued, self._busy))
        return np.fmin(1 + 2 * (queued + self._tail * np.sqrt(busy)), 2 * self._tail / np.maximum(chance, 1e-12))

    def shortfall(self, totals: Floats) -> tuple[str, float]:
        """The minimum sample that is furthest from being met, and how many times longer the run must be to meet it."""
        seen = totals[self._sample_sizes]
        growth = self._least / np.maximum(seen, 0.5)
        if not len(growth) or growth.max() <= 1:
            return "", 1.0
        worst = int(growth.argmax())
        sample = self._plan.minimum_samples[worst]
        return f"only {seen[worst]:,.0f} {sample.what} were measured; {sample.least:,.0f} are needed", float(
            growth[worst]
        )


def _can_fill(measure: Measure) -> bool:
    """Whether it is a utilization. One that is nearly full may not yet have met a spell of idleness."""
    return measure.maximum < np.inf and bool(measure.seen) and not (measure.congestion or measure.bursts)


def _bins(percentile: Percentile) -> list[list[Sum]]:
    bins = [[first + at for first in percentile.firsts] for at in range(len(percentile.edges) + 1)]
    return [[column(*meters) for meters in bins] for column in (count, total, squares)]
