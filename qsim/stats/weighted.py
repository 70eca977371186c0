"""The columns of the weighted control variates, and of the terms for a slice's two ends."""

from itertools import combinations_with_replacement

import numpy as np

from qsim.numerics import TINY, Floats
from qsim.plan.measures import area, level, scaled, total
from qsim.plan.weighting import (
    ONE,
    OUTLOOK,
    QUEUED,
    ROOT_QUEUED,
    WEIGHTS,
    WORK_IN_SERVICE,
    WORK_QUEUED,
    Watched,
    Weighting,
)
from qsim.stats.columns import Columns
from qsim.stats.control_variates import Controls
from qsim.stats.recorder import Snapshots

AMOUNTS = [QUEUED, WORK_IN_SERVICE, WORK_QUEUED, OUTLOOK]


class WeightedControls:
    """An end term is the change in some function of the state, which has mean 0 in the steady state.

    It stands for what a slice inherits from the one before, and leaves to the next. The waiting that a state leads to
    grows about as the square of the work present, so the functions are the weights and the products of their amounts.
    The jobs in each meter, and the time that they have spent there, stand for the visits that are not yet counted.
    """

    def __init__(self, weighting: Weighting) -> None:
        self.weighting = weighting
        queues = len(weighting.queues)
        amounts = [queue * WEIGHTS + weight for queue in range(queues) for weight in AMOUNTS]
        roots = [(queue * WEIGHTS + QUEUED, queue * WEIGHTS + ROOT_QUEUED) for queue in range(queues)]
        self._left, self._right = np.array([*combinations_with_replacement(amounts, 2), *roots]).T
        self._unfinished = Columns()
        for queue in weighting.queues:
            self._unfinished.add(level(member.meter) for member in queue.members)
            self._unfinished.add(area(meter) + scaled(total(meter), -1) for meter in queue.timed)
        self.each = queues * WEIGHTS  # the columns of one surprise; those of all the surprises come first
        self._sizes = np.concatenate([_typical_weights(queue) for queue in weighting.queues])

    def __len__(self) -> int:
        return (len(self.weighting.surprises) + 1) * self.each + len(self._left) + len(self._unfinished)

    def read(self, snapshots: Snapshots, before: Floats) -> Floats:
        sums, weights = (each.reshape(len(each), -1) for each in (snapshots.weighted, snapshots.weights))
        products = weights[:, self._left] * weights[:, self._right]
        return np.hstack([sums, weights, products, self._unfinished.read(snapshots, before)])

    def controls(self, columns: Floats, unweighted: Controls) -> tuple[Controls, Controls]:
        """The weighted surprises, given the same ones `unweighted`, and the end terms."""
        surprises = self.weighting.surprises
        values = columns[:, : len(surprises) * self.each]
        jumps = np.outer(np.where([surprise.hold is None for surprise in surprises], unweighted.jumps, 1), self._sizes)
        # The times that were not met would have come with the same weights, on average, as those that were.
        blocks = values.reshape(len(values), len(surprises), self.each)
        ones = blocks[:, :, ONE] / np.maximum(np.abs(blocks[:, :, ONE]).max(axis=0), TINY)
        means = np.einsum("nsw,ns->sw", blocks, ones)
        means /= np.maximum(means[:, [ONE]], TINY)
        doubted, followed = ((means * each[:, None]).ravel() for each in (unweighted.doubted, unweighted.followed))
        return Controls(values, jumps.ravel(), doubted, followed), Controls.of_ends(columns[:, values.shape[1] :])


def _typical_weights(queue: Watched) -> Floats:
    """What one job adds to each."""
    works = [max(member.work_queued, member.work_in_service) for member in queue.members]
    works += [known.hold.mean * known.work_in_service for known in queue.known]
    sizes = np.ones(WEIGHTS)
    sizes[[WORK_IN_SERVICE, WORK_QUEUED]] = max(works)
    return sizes
