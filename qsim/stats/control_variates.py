"""Removing from a run the noise that its control variates explain.

A control variate has mean 0, so any multiple of it may be taken off a sum. The multiples come from a regression on the
slices. Each part of the run is corrected by the regression on the other parts ("splitting": Nelson, 1990), so a fit to
noise widens the interval instead of narrowing it. Every sum is corrected by the same linear map, so totals add up.

A surprise that is due now and then in some rare state, but has never come there, leaves a control that only measures
the time in that state. A regression would explain that time away. So each control is given one *unseen* jump of a
typical size, which explains nothing. That keeps its slope modest, and what the jump would do widens the interval.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsim.numerics import Floats
from qsim.stats import batch_means
from qsim.stats.columns import Indices

SLICES_A_CONTROL = 3
MOST_CANDIDATES = 600
FEWEST_ACTIVE = 32  # slices in which a control must differ from 0
LEAST_GAIN = 4.0  # times what a control that is only noise takes off the residuals
COLLINEAR = 1e-9  # the share of a control's variance that the others must leave unexplained
NEAR_TIE = 1e-6  # so that rounding does not choose among equals
IMPLAUSIBLE = 5.0  # standard errors
FOLDS = 16
RIDGE = 1e-6  # bounds the slope of a control that hardly varies outside one fold


class Controls(NamedTuple):
    values: Floats  # a row for each slice
    jumps: Floats  # the typical size of each one's; 0 for an end term
    # What long times that the run has not met would add to each, where its slope may not hold so far, and where it may.
    doubted: Floats
    followed: Floats

    @classmethod
    def of_ends(cls, values: Floats) -> "Controls":
        return cls(values, *np.zeros((3, values.shape[1])))

    def only(self, columns: Indices | NDArray[np.bool_]) -> "Controls":
        return Controls(*(field[..., columns] for field in self))


def joined(*parts: Controls) -> Controls:
    return Controls(*(np.hstack(fields) for fields in zip(*parts, strict=True)))


class Correction(NamedTuple):
    """Matrices, to be applied to any columns of the slices."""

    groups: Floats  # sums them into groups, less what the controls explain of each
    unseen: Floats  # gives errors that the groups do not show: of each unseen jump, the slopes and the doubted times
    extrapolated: Floats  # gives what the followed times add to the whole run


def choose(candidates: Controls, targets: Floats, batches: int) -> Controls:
    """Those that together explain most of the `targets`' variance, by forward selection.

    It looks only at how slices differ within their batches, which is independent of the batch sums. So the choice does
    not flatter the interval.
    """
    usable, freedom = _usable(candidates), len(targets) - batches
    values, jumps = usable.values, usable.jumps
    inputs, outputs = batch_means.within(values, batches), batch_means.within(targets, batches)
    spread = np.sqrt(np.einsum("ij,ij->j", inputs, inputs) + jumps**2 + COLLINEAR)
    likeness = inputs.T @ outputs / spread[:, None]
    kept = np.sort(np.argsort(-(likeness**2).sum(axis=1), kind="stable")[:MOST_CANDIDATES])
    inputs = inputs[:, kept] / spread[kept]
    gram = inputs.T @ inputs + np.diag((jumps / spread)[kept] ** 2)
    chosen = kept[_forward(gram, likeness[kept], float((outputs**2).sum()), freedom)]
    return usable.only(chosen)


def _usable(candidates: Controls) -> Controls:
    """Those that are often active and can have a mean of 0, in units in which no square overflows."""
    values = candidates.values
    size = np.abs(values).max(axis=0)
    active = (np.count_nonzero(values, axis=0) >= min(FEWEST_ACTIVE, len(values) / 2)) & (size < np.inf)
    scaled = Controls(*(field / size[active] for field in candidates.only(active)))
    # Only the end terms of a queue that never settles can fail to.
    spread = np.sqrt(np.einsum("ij,ij->j", scaled.values, scaled.values))
    return scaled.only((np.abs(scaled.values.sum(axis=0)) < IMPLAUSIBLE * spread) | (scaled.jumps > 0))


def _forward(gram: Floats, likeness: Floats, unexplained: float, freedom: int) -> list[int]:
    """Take the input that explains most, make the others orthogonal to it, and repeat: a pivoted Cholesky factor."""
    most = max(min(freedom // SLICES_A_CONTROL, len(gram)), 0)
    factor, left, rounding = np.zeros((most, len(gram))), gram.diagonal().copy(), COLLINEAR * unexplained
    likeness = likeness.T.copy()
    chosen: list[int] = []
    for step in range(most):
        gains = np.einsum("ij,ij->j", likeness, likeness) / np.where(left > COLLINEAR, left, np.inf)
        best = int((gains >= (1 - NEAR_TIE) * gains.max()).argmax())
        if gains[best] <= LEAST_GAIN * unexplained / (freedom - step) + rounding:
            break
        size = math.sqrt(left[best])
        factor[step] = (gram[best] - factor[:step, best] @ factor[:step]) / size
        likeness -= likeness[:, best, None] / size * factor[step]
        left -= factor[step] ** 2
        unexplained -= gains[best]
        chosen.append(best)
    return chosen


def correction(controls: Controls, batches: int, groups: int) -> Correction:
    """Each batch must be made of whole groups."""
    values, jumps = controls.values, np.diag(controls.jumps)
    slices, folds = len(values), min(FOLDS, batches)
    # In this basis the scatter of the controls is the identity matrix, so a fold can be taken out of it accurately.
    basis = np.linalg.inv(np.linalg.qr(np.vstack([values - values.mean(axis=0), jumps]), mode="r"))
    values, jumps = values @ basis, jumps @ basis
    gram, sums = values.T @ values + jumps.T @ jumps + RIDGE * np.eye(len(basis)), values.sum(axis=0)
    grouped, firsts = batch_means.group(values, groups), batch_means.boundaries(slices, groups)
    found, whole = np.empty((groups, slices)), np.empty((folds, slices))
    edges = batch_means.boundaries(groups, batches)[batch_means.boundaries(batches, folds)]
    for number, (first, end) in enumerate(pairwise(edges)):
        inside = slice(firsts[first], firsts[end])
        fold = values[inside]
        others = slices - len(fold)
        centre = (sums - fold.sum(axis=0)) / others
        scatter = gram - fold.T @ fold - others * np.outer(centre, centre)
        explained = np.linalg.solve(scatter, np.vstack([grouped[first:end], sums]).T).T @ (values - centre).T
        explained[:, inside] = 0.0
        found[first:end], whole[number] = -explained[:-1], explained[-1]
    found[np.repeat(np.arange(groups), np.diff(firsts)), np.arange(slices)] = 1.0
    jackknife = (whole - whole.mean(axis=0)) * math.sqrt((folds - 1) / folds)
    slopes = (values - sums / slices).T
    doubted = controls.doubted @ basis
    # Halved, these are standard errors, and an interval then allows for about their whole effect.
    unseen = np.vstack([jumps @ slopes / 2, doubted @ slopes / 2, jackknife])
    return Correction(found, unseen, controls.followed @ basis @ slopes)
