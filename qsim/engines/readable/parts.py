"""Jobs and random streams, as the SimPy engine keeps them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qsim.plan.builder import Stream
from qsim.plan.draws import filler


@dataclass(slots=True, eq=False)
class Job:
    """One flow of control. A job that another starts works for the same customer."""

    customer: int
    meter: int = 0  # where it is spending its time
    since: float = 0.0
    spans: dict[int, tuple[int, float]] = field(default_factory=dict)  # (meter, since) by slot


def draws(stream: Stream, seed: int) -> Iterator[float]:
    fill = filler(stream, seed)
    block = np.empty(256)
    while True:
        fill(block)
        yield from block.tolist()
