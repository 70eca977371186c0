"""How long things take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qsim.errors import InputError, within
from qsim.model import checks, limits


@dataclass(frozen=True)
class Time:
    """A random time with this mean and squared coefficient of variation (variance / mean²).

    It is constant for `scv` 0, gamma below 1, exponential at 1, and a two-branch hyperexponential above 1.
    """

    mean: float
    scv: float = 1.0
    dist: str | None = None

    def __post_init__(self) -> None:
        checks.settle(self, mean=checks.number(self.mean, "mean"), scv=checks.number(self.scv, "scv", most=limits.SCV))

    @property
    def random(self) -> bool:
        return self.mean > 0 and self.scv > 0

    @property
    def longest_left(self) -> float:
        """The most that can be expected to remain of such a time, once it has begun."""
        return self.mean * (1 + self.scv) if self.scv > 1 else self.mean

    def branches(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The (probability, mean) of each exponential of a hyperexponential; both carry half the mean."""
        rare = (1 - math.sqrt((self.scv - 1) / (self.scv + 1))) / 2
        return (rare, self.mean / (2 * rare)), (1 - rare, self.mean / (2 * (1 - rare)))


NO_TIME = Time(0.0)


def as_time(value: Any, *place: str) -> Time:
    """A `Time` from a number (the mean of an exponential) or a table."""
    if isinstance(value, Time):
        return value
    with within(*place):
        if not isinstance(value, Mapping):
            return Time(checks.number(value))
        if "dist" in value:
            raise InputError('named distributions ("dist") are not supported; give { mean, scv }')
        return Time(**checks.fields(value, ("mean", "scv"), required=("mean",)))


def time_data(time: Time) -> Any:
    """The inverse of `as_time`."""
    return time.mean if time.scv == 1 else {"mean": time.mean, "scv": time.scv}
