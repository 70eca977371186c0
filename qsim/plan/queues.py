"""The places where jobs contend, as the statistics see them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Queue:
    """A station, a region, a task or a processor at which jobs can be held up.

    The amounts of work may be rough. They weight control variates, which stay unbiased under any weights.
    """

    name: str
    servers: float
    present: tuple[int, ...]  # the meters whose levels add up to the jobs that wait or hold a server
    waiting: Mapping[int, float]  # by meter, the mean work that a job there has not begun
    serving: Mapping[int, float]  # by meter, the mean work that a job has left when it gets there
    most_present: float
    look_rate: float = math.inf  # the most independent looks at its length that a unit of time can give, if known
    slows_at: int | None = None  # the number of jobs at which its service first gets clearly slower


def heavy_traffic_looks(spare: float, noise: float) -> float:
    """A `look_rate`, from the work that could be done but is not, and the variance of the work that comes.

    Both are for a unit of time. This is the rule for a reflected Brownian motion (Whitt, 1989). It only says how long
    a run must be, and enters no estimate.
    """
    return spare * spare / (2 * noise) if noise else math.inf
