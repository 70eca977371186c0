"""The named shapes. To add a distribution, write its class and list it in `SHAPES`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, final

from qsim.errors import InputError
from qsim.model import limits
from qsim.model.distributions.base import Family, Fill, Shape, Smooth, filling, signed
from qsim.model.distributions.markovian import MarkovianProcess
from qsim.model.distributions.normal import Normal
from qsim.model.distributions.phase_type import PhaseType
from qsim.model.distributions.trace import Trace
from qsim.model.distributions.two_moments import TwoMoments, gamma_top_moments

if TYPE_CHECKING:
    from numpy.random import Generator

    from qsim.numerics import Floats

MOST_UNIFORM_SCV = 1 / 3  # that of one that begins at 0
LEAST_WEIBULL_SCV = 1e-6
WEIBULL_SHAPES = (0.05, 1e4)  # their scvs lie on either side of all that are allowed


@final
@dataclass
class Uniform(Smooth):
    """Any time from `min` to `max` is as likely as any other."""

    dist = "uniform"
    min: float
    max: float

    @classmethod
    def family(cls) -> Family:
        return Family({"min max": cls.checked}, may_be_zero=("min", "max"))

    @classmethod
    def checked(cls, min: float, max: float) -> Shape:
        if max < min:
            raise InputError('"max" is below "min"; swap them')
        return cls(min, max) if max > min else TwoMoments(min, 0)

    @classmethod
    def fitted(cls, mean: float, scv: float) -> Shape:
        if scv > MOST_UNIFORM_SCV:
            raise InputError(f"a uniform time's scv is at most 1/3, not {scv:g}; use gamma", "scv")
        half_width = mean * math.sqrt(3 * scv)
        return cls.checked(mean - half_width, mean + half_width)

    def moments(self) -> tuple[float, float]:
        return (self.min + self.max) / 2, ((self.max - self.min) / (self.max + self.min)) ** 2 / 3

    def faster(self, factor: float) -> Shape:
        return Uniform(self.min / factor, self.max / factor)

    def sampler(self, random: Generator) -> Fill:
        return filling(lambda size: random.uniform(self.min, self.max, size))

    def quantiles(self, hazard: Floats) -> Floats:
        import numpy as np

        return self.min - (self.max - self.min) * np.expm1(-hazard)

    def top_moments(self, chance: float) -> tuple[float, float]:
        low = self.max - chance * (self.max - self.min)
        return chance * (low + self.max) / 2, chance * (low * low + low * self.max + self.max * self.max) / 3


@final
@dataclass
class Gamma(Shape):
    """A gamma whose `shape` is below 1. Any other is the `TwoMoments` of its mean and scv."""

    dist = "gamma"
    shape: float
    scale: float

    @classmethod
    def family(cls) -> Family:
        return Family({"mean scv": cls.fitted, "shape scale": cls.simplest})

    @classmethod
    def simplest(cls, shape: float, scale: float) -> Shape:
        return TwoMoments(shape * scale, 1 / shape) if shape >= 1 else cls(shape, scale)

    @classmethod
    def fitted(cls, mean: float, scv: float) -> Shape:
        return cls.simplest(1 / scv, mean * scv)

    def moments(self) -> tuple[float, float]:
        return self.shape * self.scale, 1 / self.shape

    def faster(self, factor: float) -> Shape:
        return Gamma(self.shape, self.scale / factor)

    def sampler(self, random: Generator) -> Fill:
        return filling(lambda size: random.gamma(self.shape, self.scale, size))

    def top_moments(self, chance: float) -> tuple[float, float]:
        return gamma_top_moments(*self.moments(), chance)


@final
@dataclass
class Lognormal(Smooth):
    """Its logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    dist = "lognormal"
    mu: float
    sigma: float

    @classmethod
    def family(cls) -> Family:
        return Family({"mean scv": cls.fitted, "mu sigma": cls.checked}, checked_by_form=("mu",))

    @classmethod
    def checked(cls, mu: object, sigma: float) -> Shape:
        return cls(signed(mu, "mu"), sigma)

    @classmethod
    def fitted(cls, mean: float, scv: float) -> Shape:
        return cls.checked(math.log(mean) - math.log1p(scv) / 2, math.sqrt(math.log1p(scv)))

    def moments(self) -> tuple[float, float]:
        return math.exp(self.mu + self.sigma**2 / 2), math.expm1(self.sigma**2)

    def faster(self, factor: float) -> Shape:
        return Lognormal(self.mu - math.log(factor), self.sigma)

    def sampler(self, random: Generator) -> Fill:
        return filling(lambda size: random.lognormal(self.mu, self.sigma, size))

    def quantiles(self, hazard: Floats) -> Floats:
        import numpy as np
        from scipy import special

        return np.exp(self.mu - self.sigma * special.ndtri_exp(-hazard))

    def top_moments(self, chance: float) -> tuple[float, float]:
        from scipy import special

        first, second = (
            math.exp(power * self.mu + (power * self.sigma) ** 2 / 2)
            * float(special.ndtr(power * self.sigma + special.ndtri(chance)))
            for power in (1, 2)
        )
        return first, second


@final
@dataclass
class Weibull(Smooth):
    """It exceeds t with chance exp(−(t / scale)^shape)."""

    dist = "weibull"
    shape: float
    scale: float

    @classmethod
    def family(cls) -> Family:
        return Family({"mean scv": cls.fitted, "mean shape": cls.by_mean, "shape scale": cls})

    @classmethod
    def by_mean(cls, mean: float, shape: float) -> Shape:
        return cls(shape, mean / math.gamma(1 + 1 / shape))

    @classmethod
    def fitted(cls, mean: float, scv: float) -> Shape:
        from scipy.optimize import brentq

        if not LEAST_WEIBULL_SCV <= scv <= limits.SCV:
            raise InputError(f"must be from {LEAST_WEIBULL_SCV:g} to {limits.SCV:g}", "scv")
        return cls.by_mean(mean, float(brentq(lambda shape: cls._scv(shape) - scv, *WEIBULL_SHAPES)))

    @staticmethod
    def _scv(shape: float) -> float:
        return math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape))

    def moments(self) -> tuple[float, float]:
        return self.scale * math.gamma(1 + 1 / self.shape), self._scv(self.shape)

    def faster(self, factor: float) -> Shape:
        return Weibull(self.shape, self.scale / factor)

    def sampler(self, random: Generator) -> Fill:
        return filling(lambda size: self.scale * random.weibull(self.shape, size))

    def quantiles(self, hazard: Floats) -> Floats:
        return self.scale * hazard ** (1 / self.shape)

    def top_moments(self, chance: float) -> tuple[float, float]:
        from scipy import special

        mean, scv = self.moments()
        first, second = special.gammaincc([1 + 1 / self.shape, 1 + 2 / self.shape], -math.log(chance)).tolist()
        return mean * first, mean * mean * (1 + scv) * second


@final
@dataclass
class Pareto(Smooth):
    """It exceeds t with chance (min / t)^shape. Only the moments of an order below `shape` are finite."""

    dist = "pareto"
    shape: float
    min: float

    @classmethod
    def family(cls) -> Family:
        return Family({"mean shape": cls.by_mean, "mean scv": cls.fitted, "shape min": cls.checked})

    @classmethod
    def checked(cls, shape: float, min: float) -> Shape:
        if shape <= 1:
            raise InputError(f"must be above 1, or the mean is infinite; {shape:g} is not", "shape")
        return cls(shape, min)

    @classmethod
    def by_mean(cls, mean: float, shape: float) -> Shape:
        return cls.checked(shape, mean * (shape - 1) / shape)

    @classmethod
    def fitted(cls, mean: float, scv: float) -> Shape:
        return cls.by_mean(mean, 1 + math.sqrt(1 + 1 / scv))

    def moments(self) -> tuple[float, float]:
        scv = 1 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf
        return self.min * self.shape / (self.shape - 1), scv

    def faster(self, factor: float) -> Shape:
        return Pareto(self.shape, self.min / factor)

    def sampler(self, random: Generator) -> Fill:
        return filling(lambda size: self.min * (1 + random.pareto(self.shape, size)))

    def quantiles(self, hazard: Floats) -> Floats:
        import numpy as np

        return self.min * np.exp(hazard / self.shape)

    def top_moments(self, chance: float) -> tuple[float, float]:
        mean, scv = self.moments()
        return mean * chance ** (1 - 1 / self.shape), mean * mean * (1 + scv) * chance ** max(1 - 2 / self.shape, 0)

    @property
    def is_heavy_tailed(self) -> bool:
        return self.shape <= 4


# By `Time.dist`. A time that has none is a `TwoMoments`.
SHAPES: Mapping[str, type[Shape]] = {
    shape.dist: shape
    for shape in (Uniform, Gamma, Lognormal, Weibull, Pareto, Normal, PhaseType, MarkovianProcess, Trace)
}
