"""Where an approximation of a network is likely to be far off."""

from collections.abc import Iterator

from analytic.networks.demands import Demands
from qsim.numerics import Floats


def doubts(demands: Demands, throughput: Floats, wait: Floats) -> Iterator[str]:
    yield from ()
