"""The shape of a time that is given by its mean and scv alone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, final

from qsim.model.distributions.base import Family, Fill, Shape
from qsim.model.distributions.phase_type import PhaseType

if TYPE_CHECKING:
    from numpy.random import Generator


@final
@dataclass
class TwoMoments(Shape):
    """Constant for scv 0, gamma below 1, exponential at 1, and a two-branch hyperexponential above 1."""

    dist = None
    mean: float
    scv: float = 1.0

    @classmethod
    def family(cls) -> Family:
        return Family({"mean scv": cls}, may_be_zero=("mean", "scv"))

    @classmethod
    def fitted(cls, mean: float, scv: float) -> Shape:
        return cls(mean, scv)

    def moments(self) -> tuple[float, float]:
        return self.mean, self.scv

    def faster(self, factor: float) -> Shape:
        return TwoMoments(self.mean / factor, self.scv)

    def branches(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The (probability, mean) of each exponential of the hyperexponential; both carry half the mean."""
        rare = (1 - math.sqrt((self.scv - 1) / (self.scv + 1))) / 2
        return (rare, self.mean / (2 * rare)), (1 - rare, self.mean / (2 * (1 - rare)))

    def top_moments(self, chance: float) -> tuple[float, float]:
        if self.scv <= 1:
            return gamma_top_moments(self.mean, self.scv, chance)
        (rare, long), (usual, short) = self.branches()
        return PhaseType((rare, usual), ((-1 / long, 0.0), (0.0, -1 / short))).top_moments(chance)

    def sampler(self, random: Generator) -> Fill:
        import numpy as np

        mean, scv = self.mean, self.scv
        if scv == 0:
            return lambda out: out.fill(mean)
        if scv == 1:
            return lambda out: np.multiply(random.standard_exponential(out=out), mean, out=out)
        if scv < 1:
            return lambda out: np.multiply(random.standard_gamma(1 / scv, out=out), mean * scv, out=out)
        (rare, long), (_, short) = self.branches()
        coin = random.spawn(1)[0]
        return lambda out: np.multiply(
            random.standard_exponential(out=out), np.where(coin.random(len(out)) < rare, long, short), out=out
        )


def gamma_top_moments(mean: float, scv: float, chance: float) -> tuple[float, float]:
    from scipy import special

    if not scv:
        return chance * mean, chance * mean * mean
    first, second = special.gammaincc([1 / scv + 1, 1 / scv + 2], special.gammainccinv(1 / scv, chance)).tolist()
    return mean * first, mean * mean * (1 + scv) * second
