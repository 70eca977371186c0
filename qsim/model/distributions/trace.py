"""Measured times."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, final

from qsim.errors import InputError
from qsim.model import checks
from qsim.model.distributions.base import BLOCK, Family, Fill, Shape, filling, in_order

if TYPE_CHECKING:
    from numpy.random import Generator

MODES = ("resample", "replay")


@final
@dataclass
class Trace(Shape):
    """The `values`, drawn at random (resample) or in order, again and again (replay)."""

    dist = "trace"
    values: tuple[float, ...]
    mode: str

    @classmethod
    def family(cls) -> Family:
        return Family({"values": cls.checked, "values mode": cls.checked}, checked_by_form=("values", "mode"))

    @classmethod
    def checked(cls, values: object, mode: object = "resample") -> Shape:
        times = tuple(checks.number(value, "values") for value in checks.items(values, "values"))
        if not any(times):
            raise InputError("needs at least one time above 0", "values")
        return cls(times, checks.keyword(mode, "mode", MODES, "mode"))

    def moments(self) -> tuple[float, float]:
        mean = math.fsum(self.values) / len(self.values)
        return mean, math.fsum((time / mean - 1) ** 2 for time in self.values) / len(self.values)

    def faster(self, factor: float) -> Shape:
        return Trace(tuple(value / factor for value in self.values), self.mode)

    def sampler(self, random: Generator) -> Fill:
        import numpy as np

        values = np.array(self.values)
        if self.is_replayed:
            return in_order(lambda: np.tile(values, 1 + BLOCK // len(values)))
        return filling(lambda size: values[(random.random(size) * len(values)).astype(int)])

    def top_moments(self, chance: float) -> tuple[float, float]:
        import numpy as np

        values = np.sort(self.values)[::-1]
        chances = np.clip(chance - np.arange(len(values)) / len(values), 0, 1 / len(values))
        return float(chances @ values), float(chances @ values**2)

    @property
    def is_replayed(self) -> bool:
        return self.mode == "replay"
