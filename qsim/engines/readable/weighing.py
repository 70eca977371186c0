"""Adding up surprises, each multiplied by the weights of the state that it came in. See `qsim.plan.weighting`."""

import math

import numpy as np

from qsim.engines.readable.meters import Meters
from qsim.engines.readable.sharing import SharedServers
from qsim.plan.surprises import Holding, Surprise
from qsim.plan.weighting import ONE, WEIGHTS, Watched, Weighting

Weights = list[float]


class Weighing:
    def __init__(self, weighting: Weighting, meters: Meters, shared: list[SharedServers]) -> None:
        self._weighting, self._meters, self._shared = weighting, meters, shared
        self._time = 0.0
        self._seen = np.zeros(len(weighting.surprises))
        self._done = [[0.0] * len(queue.known) for queue in weighting.queues]  # of the time that each hold has drawn
        self.weights = np.zeros((len(weighting.queues), WEIGHTS))  # just before the next instant
        self.weights[:, ONE] = 1.0
        self.sums = np.zeros((len(weighting.surprises), *self.weights.shape))

    def weigh(self, time: float) -> None:
        """Close the instant that has ended, and move on to `time`."""
        surprises, elapsed = self._weighting.surprises, time - self._time
        seen = np.array([self._jumps(surprise) for surprise in surprises])
        expected = [self._rate(each.hold) / each.hold.mean * elapsed if each.hold else 0.0 for each in surprises]
        read = (
            self._read(queue, done, elapsed) for queue, done in zip(self._weighting.queues, self._done, strict=True)
        )
        between, after = map(np.array, zip(*read, strict=True))
        self.sums += np.multiply.outer(seen - self._seen, self.weights) - np.multiply.outer(expected, between)
        self._time, self._seen, self.weights = time, seen, after

    def _jumps(self, surprise: Surprise) -> float:
        """A memoryless hold surprises as it ends. Any other time, and any choice, does so as it is drawn."""
        if surprise.hold:
            return self._meters[surprise.hold.meter].count
        return sum(self._meters.cell(index) * factor for index, factor in surprise.deviation)

    def _rate(self, hold: Holding) -> float:
        """How fast the jobs in a hold get through their times, all together."""
        jobs = self._meters[hold.meter].level
        return jobs * hold.weight * self._shared[hold.shared].pace if jobs and hold.shared is not None else jobs

    def _read(self, queue: Watched, done: list[float], elapsed: float) -> tuple[Weights, Weights]:
        """A queue's weights halfway through the time that elapses, which are their means, and at its end."""
        present = work_queued = work = outlook = 0.0
        for member in queue.members:
            level = self._meters[member.meter].level
            present += level * member.present
            work_queued += level * member.work_queued
            work += level * member.work_in_service
            outlook += level * member.outlook
        work_done = outlook_passed = 0.0
        for place, known in enumerate(queue.known):
            progress = self._rate(known.hold) * elapsed
            done[place] += progress
            left = self._meters[known.hold.drawn].total - done[place]
            work += left * known.work_in_service
            work_done += progress * known.work_in_service
            outlook += left * known.outlook
            outlook_passed += progress * known.outlook
        busy = min(present, queue.servers)
        counts = [1.0, present - busy, math.sqrt(present - busy), busy, 1.0 if busy == queue.servers else 0.0]
        return (
            [*counts, work + work_done / 2, work_queued, outlook + outlook_passed / 2],
            [*counts, work, work_queued, outlook],
        )
