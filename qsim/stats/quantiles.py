"""Percentiles from histograms."""

import math
from typing import NamedTuple

import numpy as np

from qsim.numerics import Floats
from qsim.plan.measures import Percentile
from qsim.stats import batch_means

FEWEST_FOR_ATOM = 1000  # observations in a bin, for its moments to be taken as known
ROUNDING = 1e-7


class Quantile(NamedTuple):
    value: float
    half_width: float
    residuals: Floats  # by batch: what each adds to the value's error, if the histogram were straight there
    unevenness: float  # the part of the half-width that is due to the bins, and not to chance


def quantile(wanted: Percentile, counts: Floats, batches: int, moments: Floats, confidence: float) -> Quantile:
    """The value that this share of the observations does not exceed, and its half-width.

    `counts` has a row for each batch, then any rows of unseen errors, and a column for each bin. The first bin holds
    exact zeros, and the last all that is above the last edge. `moments` holds each bin's count, total and sum of
    squares. The interval is Woodruff's: batch means give one for the share below the estimate, which the histogram
    turns back into values.
    """
    share, edges, filled = wanted.share, np.array(wanted.edges), counts[:batches].sum(axis=0)
    if not moments[0].any() or filled.sum() <= 0:
        return Quantile(math.nan, math.nan, np.zeros(batches), math.nan)
    below = np.maximum.accumulate(np.cumsum(filled) / filled.sum())  # control variates can make a bin negative

    def locate(level: float) -> tuple[int, float, float]:
        """The bin in which the level falls, how far into it, and the value there."""
        at = min(int(np.searchsorted(below, max(level, 1e-300))), len(edges))
        if at == 0 or at == len(edges) or level >= 1:
            return at, 1.0, 0.0 if at == 0 and level < 1 else math.inf
        part = max(level - below[at - 1], 0) / (below[at] - below[at - 1])
        return at, part, float(edges[at - 1] + part * (edges[at] - edges[at - 1]))

    at, part, value = locate(share)
    if value == math.inf:
        return Quantile(float(edges[-1]), math.inf, np.zeros(batches), math.inf)
    under, seen = (counts[:, :at].sum(axis=1) + part * counts[:, at])[:, None], counts.sum(axis=1)[:, None]
    _, plain = batch_means.interval(under, seen, batches, confidence)
    slack = float(np.hypot(plain, batch_means.skew_allowance(plain, np.array(min(share, 1 - share))))[0])
    low, high = locate(share - slack)[2], locate(share + slack)[2]
    width = high - value if low == value or high == math.inf else (high - low) / 2
    uneven = _unevenness(edges, at, moments[1:, at] / max(moments[0, at], 1)) if at else 0.0
    if at and moments[0, at] >= FEWEST_FOR_ATOM and locate(share - slack)[0] == at == locate(share + slack)[0]:
        ends = [_cantelli(moments[:, at], locate(share + side * slack)[1]) for side in (-1, 1)]
        if (reach := (ends[1][1] - ends[0][0]) / 2) < uneven:
            return Quantile((ends[1][1] + ends[0][0]) / 2, reach, np.zeros(batches), reach)
    if width == math.inf:
        return Quantile(value, width, np.zeros(batches), width)
    errors = batch_means.ratio(under[:batches], seen[:batches])[1][:, 0]
    return Quantile(value, math.hypot(width, uneven), -errors * (width / plain[0] if plain[0] else 0.0), uneven)


def _cantelli(moments: Floats, part: float) -> tuple[float, float]:
    """Bounds on the value that this part of a bin's observations lies below. They are close if most are equal."""
    mean = moments[1] / moments[0]
    deviation = math.sqrt(max(moments[2] / moments[0] - mean**2, 0)) + ROUNDING * mean
    odds = min(max(part, 1e-9), 1 - 1e-9) / max(1 - part, 1e-9)
    return float(mean - deviation / math.sqrt(odds)), float(mean + deviation * math.sqrt(odds))


def share_below(value: float, edges: Floats, counts: Floats) -> Floats:
    """Each row's observations in the bins up to the one that holds the value."""
    return counts[:, : int(np.searchsorted(edges, value)) + 1].sum(axis=1)


def _unevenness(edges: Floats, at: int, moments: Floats) -> float:
    """How far interpolation may be off because the bin is not evenly filled, as when many times are equal."""
    width, middle = edges[at] - edges[at - 1], (edges[at] + edges[at - 1]) / 2
    spread = math.sqrt(12 * max(moments[1] - moments[0] ** 2, 0))
    return float(min(2 * abs(moments[0] - middle) + abs(spread - width) / 2, width))
