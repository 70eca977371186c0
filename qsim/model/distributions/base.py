"""What every shape of distribution must say about itself. NumPy and SciPy are imported only when they are used."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from qsim.errors import InputError
from qsim.model import checks

if TYPE_CHECKING:
    from numpy.random import Generator

    from qsim.numerics import Floats

# Fills an array with the next draws, which do not depend on the arrays' sizes.
Fill = Callable[["Floats"], object]

BLOCK = 4096  # draws made at once, where their values depend on how many are made together


class Shape(ABC):
    """A distribution. Each subclass is a dataclass whose fields are the parameters that a model file stores."""

    dist: ClassVar[str | None]  # its name in `Time.dist` and in files

    @classmethod
    @abstractmethod
    def family(cls) -> Family:
        """The sets of parameters by which it may be given. Its own fields are one of them."""

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean, and the squared coefficient of variation, which may be infinite."""

    @abstractmethod
    def faster(self, factor: float) -> Shape:
        """The same shape, with every draw divided by the factor."""

    @abstractmethod
    def sampler(self, random: Generator) -> Fill:
        """Draws made from this generator's numbers."""

    @abstractmethod
    def top_moments(self, chance: float) -> tuple[float, float]:
        """What the longest draws, which together have this chance, add to the mean and to the mean square."""

    @classmethod
    def fitted(cls, mean: float, scv: float) -> Shape:
        """The member of the family that has these moments, both of which are above 0."""
        raise InputError(
            f"a {cls.dist} is not set by a mean and an scv; make a new one with qsim.distribution, "
            "or use qsim.Time(mean, scv)",
            "scv",
        )

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(vars(self))

    @property
    def is_heavy_tailed(self) -> bool:
        """Whether its fourth moment is infinite."""
        return False

    @property
    def is_replayed(self) -> bool:
        """Whether its draws come in a fixed order."""
        return False

    @property
    def is_correlated(self) -> bool:
        """Whether a draw depends on those before it."""
        return self.is_replayed

    def dispersion(self) -> float:
        """The scv of independent draws whose long sums would vary as much: the index of dispersion for intervals."""
        return self.moments()[1]


class Smooth(Shape):
    """A shape whose quantiles are a smooth formula, so that a mean over it can be found by quadrature."""

    @abstractmethod
    def quantiles(self, hazard: Floats) -> Floats:
        """The times that are exceeded with chance exp(−hazard)."""


class Family(NamedTuple):
    """The ways in which a distribution may be given. Each parameter must be a number above 0, unless listed here."""

    forms: Mapping[str, Callable[..., Shape]]  # by the names of their parameters, with spaces between
    may_be_zero: tuple[str, ...] = ()
    checked_by_form: tuple[str, ...] = ()  # lists, words and numbers that may be negative

    def member(self, name: str, parameters: Mapping[str, object]) -> Shape:
        """The shape with these parameters, once they are checked. `name` is what messages call the family."""
        forms = {frozenset(keys.split()): make for keys, make in self.forms.items()}
        given = checks.fields(parameters, sorted({key for keys in forms for key in keys}))
        if frozenset(given) not in forms:
            raise InputError(f"{name} needs " + ", or ".join(" and ".join(keys.split()) for keys in self.forms))
        for key, value in given.items():
            if key not in self.checked_by_form:
                given[key] = checks.number(value, key, positive=key not in self.may_be_zero)
        return forms[frozenset(given)](**given)


@contextmanager
def refusing_extremes(name: str) -> Iterator[None]:
    """Turn a failure of arithmetic on a family's parameters into an `InputError`."""
    try:
        yield
    except (OverflowError, ZeroDivisionError):
        raise InputError(f"these parameters of {name} are too extreme to compute with; use milder ones") from None


def signed(value: Any, *place: str) -> float:
    """A finite number that may be negative."""
    negative = isinstance(value, numbers.Real) and value < 0
    return -checks.number(-value, *place) if negative else checks.number(value, *place)


def filling(sample: Callable[[int], Floats]) -> Fill:
    """From a function that returns as many draws as it is asked for."""

    def fill(out: Floats) -> None:
        out[:] = sample(len(out))

    return fill


def in_order(block: Callable[[], Floats]) -> Fill:
    """Hand out whole blocks in pieces of any size."""
    import numpy as np

    left = np.empty(0)

    def sample(size: int) -> Floats:
        nonlocal left
        while len(left) < size:
            left = np.concatenate([left, block()])
        taken, left = left[:size], left[size:]
        return taken

    return filling(sample)
