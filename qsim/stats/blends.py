"""Blends of many control variates, for a model in which none explains enough to be chosen by itself.

The shares come from a ridge regression on how slices differ within their batches, which is independent of the batch
sums. The same shares then blend the weighted controls, since surprises of one kind differ mostly in size.
"""

import numpy as np

from qsim.numerics import TINY, Floats
from qsim.stats import batch_means
from qsim.stats.control_variates import Controls

FEW = 16  # surprises, which need no blend
MOST_BLENDED = 100
MOST_BLENDS = 3


def blend_shares(deviations: Floats, targets: Floats, batches: int) -> Floats:
    """A column for each blend, with a share for each of the deviations' columns."""
    if deviations.shape[1] <= FEW or not targets.size or len(targets) < 2 * batches:
        return np.zeros((deviations.shape[1], 0))
    size = np.maximum(np.abs(deviations).max(axis=0), TINY)
    inputs, outputs = (batch_means.within(each, batches) for each in (deviations / size, targets))
    spread = np.maximum(np.linalg.norm(inputs, axis=0), 1.0)
    inputs /= spread
    kept = np.argsort(-((inputs.T @ outputs) ** 2).sum(axis=1), kind="stable")[:MOST_BLENDED]
    inputs = inputs[:, kept]
    slopes = np.linalg.solve(inputs.T @ inputs + np.eye(len(kept)) * len(kept) / len(inputs), inputs.T @ outputs)
    directions = np.linalg.svd(inputs @ slopes, full_matrices=False)[2][:MOST_BLENDS]
    shares = np.zeros((len(size), len(directions)))
    shares[kept] = slopes @ directions.T / (size * spread)[kept, None]
    return shares


def blended(controls: Controls, shares: Floats) -> Controls:
    """`controls` has the same number of columns for each row of the `shares`, and each of them is blended apart."""

    def blend(rows: Floats) -> Floats:
        return (rows.reshape(len(rows), len(shares), -1).transpose(0, 2, 1) @ shares).reshape(len(rows), -1)

    jumps = np.abs(controls.jumps.reshape(len(shares), -1, 1) * shares[:, None, :]).max(axis=0).ravel()
    return Controls(blend(controls.values), jumps, *blend(np.array([controls.doubted, controls.followed])))
