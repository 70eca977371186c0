"""What a run has not met of the long times that its distributions hold.

The longest draws of a run are few, and there are longer ones that it has not made at all. Its sums fall short of their
known means by about what those would have added.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from qsim.model.distributions.times import Time, is_correlated, shape_of
from qsim.numerics import TINY, Floats
from qsim.plan.builder import Plan
from qsim.plan.measures import TIME, area, count, squares, total
from qsim.plan.queues import Queue
from qsim.plan.surprises import holds_of
from qsim.stats.batch_means import ROUNDING
from qsim.stats.columns import Columns

# A shortfall counts as unmet long times only within what this many of the longest draws are expected to add.
FEWEST_UNMET, MOST_UNMET = 0.3, 4.0
SPARSE = 0.2  # a share of the variance
BARELY = 0.5  # of a server; with less to spare, the others hardly keep up
MOST_STREAMS = 16  # whose direct effects are estimated
LARGEST_SHARE = 10.0  # stands for any larger one, as of an infinite moment


class Unmet(NamedTuple):
    """The sum of a stream's unmet times, and of their squares."""

    first: float
    second: float
    quadratic: bool  # they are served one by one at a queue without bound, whose waits go on growing as their squares
    longest: float  # the mean of the few longest draws that are due
    sparseness: float  # up to 1, from which those carry much of the variance

    @property
    def sparse(self) -> bool:
        return self.sparseness >= 1


class LongTimes:
    def __init__(self, plan: Plan, columns: Columns) -> None:
        times = {stream.meter: stream.time for stream in plan.streams if stream.time}
        self._times = {meter: time for meter, time in times.items() if _may_hide_a_tail(time)}
        drawn = {hold.meter: hold.drawn for hold in holds_of(plan)} if self._times else {}
        served = [[drawn[meter] for meter in queue.serving if meter in drawn] for queue in plan.queues]
        self.queues = [place for place, streams in enumerate(served) if self._times.keys() & streams]
        self._served = [(plan.queues[place], served[place]) for place in self.queues]
        self._quadratic = {meter for queue, streams in self._served if _is_open(queue) for meter in streams}
        self._moments = {
            meter: columns.add([count(meter), total(meter), squares(meter)])
            for meter in (*self._times, *(meter for _, streams in self._served for meter in streams))
        }
        self._loads = [columns.add([TIME, area(*queue.serving), area(*queue.present)]) for queue, _ in self._served]

    def unmet(self, totals: Floats) -> dict[int, Unmet]:
        """By the meter of each stream that may hide a tail."""
        found = {}
        for meter, time in self._times.items():
            draws, first, second = totals[self._moments[meter]].tolist()
            if draws >= 1:
                due = draws * time.mean, draws * time.mean * time.mean * (1 + time.scv)
                least, most = (_top(time, number, draws).tolist() for number in (FEWEST_UNMET, MOST_UNMET))
                short = np.clip([due[0] - first, due[1] - second], least, most).tolist()
                variance = draws * time.mean * time.mean * time.scv
                sparseness = min(most[1] / variance / SPARSE, 1.0) if 0 < variance < math.inf else 1.0
                found[meter] = Unmet(short[0], short[1], meter in self._quadratic, most[0] / MOST_UNMET, sparseness)
        return found

    def effects(self, grouped: Floats, residuals: Floats, unmet: dict[int, Unmet]) -> Floats:
        """What the unmet times would add to each result, at the rate at which it follows the times that were drawn."""
        found = np.zeros(residuals.shape[1])
        scaled = []
        for meter, short in unmet.items():
            draws, sums, _ = grouped[:, self._moments[meter]].T
            deviations = sums - draws * (sums.sum() / draws.sum())
            if (size := float(np.linalg.norm(deviations))) > ROUNDING * sums.sum():
                scaled.append((short.first / size, deviations / size))
        for reach, direction in sorted(scaled, key=lambda each: -each[0])[:MOST_STREAMS]:
            found = np.maximum(found, np.abs(direction @ residuals) * reach / len(grouped))
        return found

    def missing(self, totals: Floats, unmet: dict[int, Unmet]) -> Floats:
        """For each of the `queues`, roughly the share by which the unmet times would lengthen it.

        Behind one long service a queue grows for as long as that lasts, unless the other servers keep up, or it runs
        out of jobs. That makes it follow the squares of the times. Otherwise it follows the times themselves.
        """
        shares = []
        for (queue, streams), load in zip(self._served, self._loads, strict=True):
            _, first, second = np.maximum(sum(totals[self._moments[meter]] for meter in streams), TINY).tolist()
            time, busy, present = totals[load].tolist()
            long, squared = (sum(unmet[meter][power] for meter in streams if meter in unmet) for power in (0, 1))
            share = long / first
            if _is_open(queue) and busy > (queue.servers - 1 - BARELY) * time:
                share = squared / second
            elif queue.waiting and queue.servers == 1:
                share = max(share, min(squared / second, queue.most_present * long / max(present, TINY)))
            shares.append(min(share, LARGEST_SHARE))
        return np.array(shares)


def _may_hide_a_tail(time: Time) -> bool:
    return time.random and not is_correlated(time) and (time.scv > 1 or time.dist is not None)


def _is_open(queue: Queue) -> bool:
    return queue.most_present == math.inf and bool(queue.waiting)


def _top(time: Time, number: float, draws: float) -> Floats:
    """The sum, and the sum of squares, that so many of the longest among the draws are expected to have."""
    halvings = max(round(math.log2(draws / number)), 0)
    return np.array(_top_moments(time, halvings)) * draws


@functools.lru_cache(maxsize=4096)
def _top_moments(time: Time, halvings: int) -> tuple[float, float]:
    return shape_of(time).top_moments(0.5**halvings)
