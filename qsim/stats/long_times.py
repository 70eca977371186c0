"""Whether a run has met its share of long service times."""

import numpy as np

from qsim.model.distributions.times import Time
from qsim.numerics import Floats
from qsim.plan.builder import Plan
from qsim.plan.measures import TIME, Sum, area, count, scaled, squares, total
from qsim.plan.queues import Queue
from qsim.plan.surprises import holds_of
from qsim.stats import batch_means
from qsim.stats.columns import Columns

ORDINARY = 0.5  # standard errors of a shortfall, which the batches themselves allow for
LEAST_MET = 0.1  # stands for any smaller share, as of an infinite moment
LARGEST_SCV = 1e9
SUMS = 5


class LongTimes:
    """Sets the draws at each queue that has erratic times against their known moments.

    Behind one long service, a queue without bound grows for as long as that lasts, unless the other servers keep up.
    The waiting there follows the squares of the times. Anywhere else it follows the times themselves.
    """

    def __init__(self, plan: Plan, columns: Columns) -> None:
        times = {stream.meter: stream.time for stream in plan.streams if stream.time and not stream.time.is_replayed}
        holds = holds_of(plan) if any(map(_is_erratic, times.values())) else []
        drawn = {hold.meter: hold.drawn for hold in holds if hold.drawn in times}
        self.queues: list[int] = []  # by their places in the plan
        rows = []
        for place, queue in enumerate(plan.queues):
            served = {drawn[meter]: times[drawn[meter]] for meter in queue.serving if meter in drawn}
            if any(map(_is_erratic, served.values())):
                self.queues.append(place)
                rows.append(columns.add(_sums(queue, served)))
        self._columns = np.array(rows, np.intp).reshape(-1, SUMS).T

    def missing(self, grouped: Floats) -> Floats:
        """For each of the `queues`, what the run has not met of its work's moment, as a share of what it has."""
        drawn, due, squared, squares_due, overload = (grouped[:, each] for each in self._columns)
        blocks = overload.sum(axis=0) > 0
        met, residuals = batch_means.ratio(np.where(blocks, squared, drawn), np.where(blocks, squares_due, due))
        error = np.linalg.norm(residuals, axis=0) / len(residuals)
        return np.nan_to_num(np.maximum(1 - met - ORDINARY * error, 0.0) / np.maximum(met, LEAST_MET))


def _is_erratic(time: Time) -> bool:
    return time.scv > 1 or time.is_heavy_tailed


def _sums(queue: Queue, served: dict[int, Time]) -> list[Sum]:
    """The draws and their due, the same of their squares, and the work that one server fewer could not do."""
    due: Sum = ()
    squares_due: Sum = ()
    for meter, time in served.items():
        due += scaled(count(meter), time.mean)
        squares_due += scaled(count(meter), time.mean * time.mean * (1 + min(time.scv, LARGEST_SCV)))
    can_block = queue.most_present == np.inf and queue.waiting
    overload = area(*queue.serving) + scaled(TIME, 1 - queue.servers) if can_block else ()
    return [total(*served), due, squares(*served), squares_due, overload]
