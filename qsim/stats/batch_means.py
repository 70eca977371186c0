"""Batch means for ratios."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from qsim.numerics import Floats

FINER = 4  # correlation is tested on batches this many times shorter than those used, where it is easier to see
FALSE_ALARM = 0.02
EPISODE_SKEW = 3.0
FEW_SUMS = 50_000
ROUNDING = 1e-9  # a smaller spread, relative to its mean, is not noise


class Estimates(NamedTuple):
    mean: Floats
    half_width: Floats


def boundaries(rows: int, groups: int) -> NDArray[np.intp]:
    """Where each of so many groups of nearly equal size begins, and where the last ends."""
    return np.arange(groups + 1) * rows // groups


def group(rows: Floats, groups: int) -> Floats:
    """Sum consecutive rows into groups of nearly equal size."""
    edges = boundaries(len(rows), groups)
    if groups == len(rows):
        return rows.copy()
    if rows.size < FEW_SUMS:
        return np.add.reduceat(rows, edges[:-1], axis=0)
    return np.array([rows[first:end].sum(axis=0) for first, end in pairwise(edges.tolist())])  # far quicker


def within(rows: Floats, groups: int) -> Floats:
    """Each row less its group's mean."""
    sizes = np.diff(boundaries(len(rows), groups))
    return rows - np.repeat(group(rows, groups) / sizes[:, None], sizes, axis=0)


def ratio(numerator: Floats, denominator: Floats) -> tuple[Floats, Floats]:
    """Each column's sum(top) / sum(bottom), and residuals whose mean has the same error (the delta method)."""
    size = denominator.mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.where(size > 0, numerator.mean(axis=0) / size, np.nan)
        return mean, (numerator - mean * denominator) / size


def student(confidence: float, freedom: float) -> float:
    return float(special.stdtrit(freedom, (1 + confidence) / 2))


def half_width(residuals: Floats, confidence: float) -> Floats:
    batches = len(residuals)
    if batches < 2:
        return np.full(residuals.shape[1], np.inf)
    return student(confidence, batches - 1) * np.sqrt((residuals**2).sum(axis=0) / (batches - 1) / batches)


def interval(numerator: Floats, denominator: Floats, batches: int, confidence: float) -> Estimates:
    """The first rows are the batches. Any after them are what something unseen would add, and count only as noise."""
    mean, residuals = ratio(numerator[:batches], denominator[:batches])
    with np.errstate(divide="ignore", invalid="ignore"):
        unseen = (numerator[batches:] - mean * denominator[batches:]) / denominator[:batches].sum(axis=0)
    extra = special.ndtri((1 + confidence) / 2) * np.linalg.norm(unseen, axis=0)
    return Estimates(mean, np.hypot(half_width(residuals, confidence), extra))


def autocorrelation(residuals: Floats, lag: int = 1) -> Floats:
    squares = (residuals**2).sum(axis=0)
    return (residuals[lag:] * residuals[:-lag]).sum(axis=0) / np.where(squares > 0, squares, np.inf)


def uncorrelated(numerator: Floats, denominator: Floats, batches: int) -> bool:
    """Whether these slices, made into so many batches, pass a one-sided test of lag-1 correlation in every column."""
    groups = min(len(numerator), FINER * batches)
    if groups < 8:
        return False
    mean, residuals = ratio(group(numerator, groups), group(denominator, groups))
    varies = np.abs(residuals).max(axis=0) > 1e-7 * np.abs(mean)  # not rounding, and not unseen
    if not varies.any():
        return True
    critical = -special.ndtri(FALSE_ALARM / varies.sum()) / np.sqrt(groups)
    return bool(np.all(autocorrelation(residuals[:, varies]) + 1 / groups < critical))


def skew_allowance(width: Floats, room: Floats) -> Floats:
    """What to add to a half-width, in squares, if it is not small beside the `room` from the mean to its nearest bound.

    A sum of a few episodes of unequal size has a skewness of about four times its relative error.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(room > 0, EPISODE_SKEW * width * np.minimum(width / room, 1), 0.0)
