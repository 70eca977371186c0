"""What each result's precision is relative to."""

from collections.abc import Sequence

import numpy as np

from qsim.numerics import Floats
from qsim.plan.measures import Measure

FLOOR = 0.1  # the share of its response below which a wait is too small to hold a run up


class Sizes:
    def __init__(self, measures: Sequence[Measure], named: bool) -> None:
        """A result that the caller has `named` is held to its own size, however little it matters."""
        position = {measure.key: index for index, measure in enumerate(measures)}
        self._named = named
        self.floor = np.array([position[measure.floor or measure.key] for measure in measures])
        self._least = np.array([measure.need.least for measure in measures])
        self._leeway = np.array([measure.need.leeway for measure in measures])
        self.is_loss = np.array([measure.bursts is not None for measure in measures])
        self.extras = np.flatnonzero([measure.extra and not named for measure in measures])
        stakes = [(index, stake) for index, measure in enumerate(measures) for stake in measure.need.stakes]
        self._staked, self._starts = np.unique([index for index, _ in stakes], return_index=True)
        self._jobs = [position[stake.jobs] for _, stake in stakes]
        self._throughputs = [position[stake.throughput] for _, stake in stakes]
        self._times = np.array([stake.times for _, stake in stakes])

    def own(self, mean: Floats) -> Floats:
        return np.maximum(mean, FLOOR * mean[self.floor])

    def needed(self, mean: Floats) -> Floats:
        """Larger than its own for a small loss chance, and for a result that adds little to any client's response."""
        size = self.own(mean)
        if self._named:
            return size
        if len(self._staked):
            with np.errstate(divide="ignore", invalid="ignore"):
                responses = mean[self._jobs] / mean[self._throughputs] / self._times
            size[self._staked] = np.fmax(size[self._staked], np.minimum.reduceat(responses, self._starts))
        return np.maximum(size * self._leeway, self._least)


def shares(width: Floats, size: Floats) -> Floats:
    """Each half-width as a share of a size."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(width == 0, 0.0, width / size)
    return np.where(np.isnan(share), np.inf, share)
