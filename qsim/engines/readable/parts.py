"""Jobs, meters and random streams, as the SimPy engine keeps them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qsim.plan.builder import Stream
from qsim.plan.draws import filler


@dataclass(slots=True)
class Meter:
    """Adds up the stays of jobs in one place."""

    count: float = 0.0
    total: float = 0.0
    squares: float = 0.0
    area: float = 0.0
    level: float = 0.0
    last: float = 0.0

    def shift(self, now: float, change: int) -> None:
        self.area += self.level * (now - self.last)
        self.last = now
        self.level += change

    def add(self, value: float) -> None:
        self.count += 1
        self.total += value


@dataclass(slots=True, eq=False)
class Job:
    """One flow of control. A job that another starts works for the same customer."""

    customer: int
    meter: int = 0  # where it is spending its time
    since: float = 0.0


def draws(stream: Stream, seed: int) -> Iterator[float]:
    fill = filler(stream, seed)
    block = np.empty(256)
    while True:
        fill(block)
        yield from block.tolist()
