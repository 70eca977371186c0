"""How long things take."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, InitVar, dataclass, field
from typing import Any

from frozendict import frozendict

from qsim.errors import InputError, unknown
from qsim.model import checks, limits
from qsim.model.distributions.base import Shape, refusing_extremes
from qsim.model.distributions.shapes import SHAPES
from qsim.model.distributions.two_moments import TwoMoments

INFINITE_TAIL = 100.0  # stands for an infinite scv where a number is needed
MOST_PRINTED = 20  # items of a list of parameters; a longer list is abbreviated
FIRST_PRINTED = 3  # items of an abbreviated list


class _Itself:
    """A default that is None on the class, and the instance itself on an instance."""

    def __get__(self, instance: object, owner: type) -> object:
        return instance


_ITSELF: Any = _Itself()


@dataclass(frozen=True, repr=False)
class Time:
    """A random time with a given mean and variability.

    It is constant for `scv` 0, gamma below 1, exponential at 1, and a two-branch hyperexponential above 1.
    `qsim.distribution` makes times of other shapes.

    Parameters
    ----------
    mean : float
        The mean, 0 or more, in whatever unit of time the model uses.
    scv : float, default 1
        The squared coefficient of variation: the variance over the square of the mean.

    Attributes
    ----------
    dist : str or None
        The name of the shape, such as ``"lognormal"``. It is None if the mean and scv say everything.
    parameters : mapping
        The parameters of a named shape, as a model file stores them.

    Raises
    ------
    InputError
        If a value is negative, not a number, or over its limit.

    Notes
    -----
    `dataclasses.replace` keeps a named shape. A new `mean` scales every draw. A new `scv` picks another member of the
    family, which a trace, a phase type or a map cannot do. The new moments are met to within rounding.

    Examples
    --------
    >>> import dataclasses
    >>> import qsim
    >>> qsim.Time(0.5, scv=4)
    Time(mean=0.5, scv=4.0)
    >>> dataclasses.replace(qsim.distribution("uniform", min=1, max=3), mean=4)
    distribution('uniform', min=2.0, max=6.0)
    """

    mean: float
    scv: float = 1.0
    dist: str | None = field(default=None, init=False)
    parameters: Mapping[str, Any] = field(default=frozendict(), init=False)
    _: KW_ONLY
    # `dataclasses.replace` reads this from the old time and passes it on, so the new one can take its shape.
    _original: InitVar["Time | None"] = _ITSELF

    def __post_init__(self, _original: "Time | None") -> None:
        if _original is not None and _original.dist:
            checks.set_fields(self, **vars(_with_moments(_original, self.mean, self.scv)))
        else:
            checks.set_fields(
                self, mean=checks.number(self.mean, "mean"), scv=checks.number(self.scv, "scv", most=limits.SCV)
            )

    def __repr__(self) -> str:
        if not self.dist:
            return f"{type(self).__qualname__}(mean={self.mean!r}, scv={self.scv!r})"
        parameters = ", ".join(f"{key}={_printed(value)}" for key, value in self.parameters.items())
        return f"distribution({self.dist!r}, {parameters})"

    @property
    def random(self) -> bool:
        """Whether its draws differ from one another."""
        return self.mean > 0 and self.scv > 0

    @property
    def is_exponential(self) -> bool:
        """Whether it has scv 1 and no named shape."""
        return self.scv == 1 and self.dist is None

    @property
    def is_replayed(self) -> bool:
        """Whether it is a trace whose values are taken in order."""
        return self.dist is not None and shape_of(self).is_replayed

    @property
    def is_heavy_tailed(self) -> bool:
        """Whether its fourth moment is infinite."""
        return self.dist is not None and shape_of(self).is_heavy_tailed

    @property
    def tail(self) -> float:
        """Roughly, how many exponential draws one of these is worth in making a run noisy."""
        return max(self.scv, dispersion(self), 1.0) if self.scv < math.inf else INFINITE_TAIL

    @property
    def longest_left(self) -> float:
        """The most that can be expected to remain of such a time, once it has begun."""
        return self.mean * (1 + self.tail) if self.scv > 1 else self.mean

    def branches(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The (probability, mean) of each exponential of a hyperexponential; both carry half the mean."""
        return TwoMoments(self.mean, self.scv).branches()


NO_TIME = Time(0.0)


def shape_of(time: Time) -> Shape:
    """The object that holds the facts of a time's distribution."""
    if time.dist is None:
        return TwoMoments(time.mean, time.scv)
    if time.dist not in SHAPES:
        raise InputError(unknown("distribution", time.dist, SHAPES), "dist")
    return SHAPES[time.dist](**time.parameters)


def is_correlated(time: Time) -> bool:
    return time.dist is not None and shape_of(time).is_correlated


def dispersion(time: Time) -> float:
    """As `Shape.dispersion`. A replayed trace may undo its own noise."""
    if not is_correlated(time):
        return time.scv
    return 0.0 if time.is_replayed else shape_of(time).dispersion()


def time_of(shape: Shape) -> Time:
    """The inverse of `shape_of`."""
    mean, scv = shape.moments()
    if shape.dist is None:
        return Time(mean, scv)
    if scv == math.inf:
        time = Time(mean)
        checks.set_fields(time, scv=scv)  # only a named shape may have it, so `Time` would refuse it
    else:
        time = Time(mean, max(scv, 0.0))
    checks.set_fields(time, dist=shape.dist, parameters=frozendict(shape.parameters))
    return time


def faster(time: Time, factor: float) -> Time:
    """The same shape, with every draw divided by the factor."""
    shape = shape_of(time)
    if time.dist is None:
        return time_of(shape.faster(factor))
    with refusing_extremes(time.dist):
        # Scaling may take a parameter out of its range, so they are checked again.
        return time_of(shape.family().member(time.dist, shape.faster(factor).parameters))


def _with_moments(time: Time, mean: float, scv: float) -> Time:
    """A time of the same named family, with this mean and scv."""
    if mean == 0 or scv == 0 != time.scv:  # a constant has no shape to keep
        return Time(mean, 0.0)
    mean = checks.number(mean, "mean", positive=True)
    if isinstance(scv, int | float) and scv == time.scv:
        return time if mean == time.mean else faster(time, time.mean / mean)
    with refusing_extremes(str(time.dist)):
        return time_of(shape_of(time).fitted(mean, checks.number(scv, "scv", positive=True, most=limits.SCV)))


def _printed(value: object) -> str:
    if not isinstance(value, tuple):
        return repr(value)
    if len(value) <= MOST_PRINTED:
        return f"[{', '.join(map(_printed, value))}]"
    return f"[{', '.join(map(_printed, value[:FIRST_PRINTED]))}, ... {len(value):,} in all]"
