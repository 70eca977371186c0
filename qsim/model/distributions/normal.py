"""Normal times, cut off at 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, final

from qsim.errors import InputError
from qsim.model.distributions.base import Family, Fill, Shape, Smooth, filling, signed
from qsim.model.distributions.two_moments import TwoMoments

if TYPE_CHECKING:
    from numpy.random import Generator

    from qsim.numerics import Floats

LOWEST_CENTRE = -10.0  # mu / sigma; what is left above 0 is then nearly exponential
UNCUT_CENTRE = 10.0  # from here on, the part below 0 is lost in rounding


@final
@dataclass
class Normal(Smooth):
    """A normal with mean `mu` and standard deviation `sigma`, drawn again until it is positive."""

    dist = "normal"
    mu: float
    sigma: float

    @classmethod
    def family(cls) -> Family:
        forms = {"mean scv": cls.fitted, "mean sd": cls.by_deviation, "mu sigma": cls.checked}
        return Family(forms, may_be_zero=("sd", "sigma"), checked_by_form=("mu",))

    @classmethod
    def checked(cls, mu: object, sigma: float) -> Shape:
        centre = signed(mu, "mu")
        if centre < LOWEST_CENTRE * sigma:
            raise InputError(f"is over {-LOWEST_CENTRE:g} times sigma below 0, so hardly a draw is positive", "mu")
        return cls(centre, sigma) if sigma else TwoMoments(centre, 0)

    @classmethod
    def by_deviation(cls, mean: float, sd: float) -> Shape:
        return cls.fitted(mean, (sd / mean) ** 2)

    @classmethod
    def fitted(cls, mean: float, scv: float) -> Shape:
        if scv <= UNCUT_CENTRE**-2:
            return cls.checked(mean, mean * math.sqrt(scv))
        from scipy.optimize import brentq

        if scv >= (most := cls(LOWEST_CENTRE, 1.0).moments()[1]):
            raise InputError(
                f"a normal that is cut off at 0 has an scv below {most:.2f}, not {scv:g}; use gamma or lognormal, "
                "or give the mu and sigma that it has before the cut"
            )
        centre = brentq(lambda mu: cls(mu, 1.0).moments()[1] - scv, LOWEST_CENTRE, UNCUT_CENTRE + 1, xtol=1e-14)
        sigma = mean / cls(centre, 1.0).moments()[0]
        return cls(centre * sigma, sigma)

    def _above(self, time: float) -> tuple[float, float]:
        """The mean and the variance of the draws that exceed a time."""
        centre = (self.mu - time) / self.sigma
        shift = math.sqrt(2 / math.pi) * math.exp(-centre * centre / 2) / math.erfc(-centre / math.sqrt(2))
        return self.mu + self.sigma * shift, self.sigma**2 * (1 - shift * (centre + shift))

    def moments(self) -> tuple[float, float]:
        mean, variance = self._above(0.0)
        return mean, variance / mean**2

    def faster(self, factor: float) -> Shape:
        return Normal(self.mu / factor, self.sigma / factor)

    def sampler(self, random: Generator) -> Fill:
        return filling(lambda size: self.quantiles(random.standard_exponential(size)))

    def quantiles(self, hazard: Floats) -> Floats:
        import numpy as np
        from scipy import special

        exceeded = special.log_ndtr(self.mu / self.sigma) - hazard
        return np.maximum(self.mu - self.sigma * special.ndtri_exp(exceeded), 0.0)

    def top_moments(self, chance: float) -> tuple[float, float]:
        import numpy as np

        mean, variance = self._above(float(self.quantiles(-np.log([chance]))[0]))
        return chance * mean, chance * (variance + mean * mean)
