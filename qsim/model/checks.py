"""Checks of single values, shared by every kind of model and option."""

import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol, TypeVar

from frozendict import frozendict

from qsim.errors import InputError, quote, unknown

# Squares of times are summed, so times must stay well inside the range of a float.
LARGEST = 1e100
ROUNDING = 1.5e-3  # 0.333 three times is accepted as 1

Part = TypeVar("Part")


class Array(Protocol):
    """For type checkers: a NumPy array, which is taken wherever a list is."""

    def tolist(self) -> Any: ...


def number(value: Any, *place: str, positive: bool = False, most: float = LARGEST) -> float:
    """A finite number that is not negative."""
    wanted = "a number above 0" if positive else "a number, 0 or more"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"must be {wanted}, not {quote(value)}", *place)
    real: Any = value
    if real != real or real < 0 or (positive and real == 0):
        raise InputError(f"must be {wanted}, not {value}", *place)
    if real > most:
        raise InputError(f"must be at most {most:g}, not {quote(value)}", *place)
    if 0 < real < 1 / LARGEST:
        raise InputError(f"{value} is too small; the least above 0 is {1 / LARGEST:g}", *place)
    return float(value)


def whole(value: Any, *place: str, least: int = 1, most: float = 10**9) -> int:
    """A whole number; 4.0 passes for 4."""
    real: Any = value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= real < math.inf or real % 1:
        shown = value if isinstance(value, numbers.Real) else quote(value)
        raise InputError(f"must be a whole number, {least} or more, not {shown}", *place)
    if real > most:
        raise InputError(f"{quote(value)} is over the limit of {int(most):,}", *place)
    return int(real)


def capacity(value: Any, *place: str) -> float:
    """A whole number, or infinity."""
    if isinstance(value, str):
        if value.strip().lower() in ("inf", "infinite", "infinity"):
            return math.inf
        raise InputError(f'must be a whole number or "inf", not {quote(value)}', *place)
    return math.inf if isinstance(value, float) and value == math.inf else whole(value, *place)


def text(value: Any, *place: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be text in quotes, not {quote(value)}", *place)
    if not value.isascii() and any("\ud800" <= letter <= "\udfff" for letter in value):
        raise InputError("holds a character that is not valid Unicode; retype it", *place)
    return value


def name(value: Any, *place: str) -> str:
    if not text(value, *place).strip() or not value.isprintable():
        raise InputError(f"a name must be printable and not empty, unlike {quote(value)}", *place)
    return str(value)


def keyword(value: Any, kind: str, known: Collection[str], *place: str, also: Mapping[str, str] | None = None) -> str:
    """One of the `known` words, in any letter case. `also` maps other spellings to them."""
    word = text(value, *place).strip().lower()
    word = (also or {}).get(word, word)
    if word not in known:
        raise InputError(unknown(kind, value, known), *place)
    return word


def table(value: Any, *place: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table of names and values, not {quote(value)}", *place)
    for key in value:
        name(key, *place)
    return value


def is_list(value: object) -> bool:
    """Whether it is a sequence or an array, where a single value would do too."""
    return (isinstance(value, Sequence) and not isinstance(value, str | bytes)) or getattr(value, "ndim", 0) > 0


def items(value: Any, *place: str) -> tuple[Any, ...]:
    """A list, a tuple or a NumPy array, as a tuple."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str | bytes) or not isinstance(value, Sequence):
        raise InputError(f"must be a list in [brackets], not {quote(value)}", *place)
    return tuple(value)


def fields(value: Any, known: Collection[str], *place: str, required: Collection[str] = ()) -> dict[str, Any]:
    """A table whose keys are all `known` words, in any letter case."""
    found: dict[str, Any] = {}
    for key, item in table(value, *place).items():
        word = keyword(key, "key", known, *place)
        if word in found:
            raise InputError(f"{quote(word)} is given twice; keep one", *place)
        found[word] = item
    for word in required:
        if word not in found:
            raise InputError(f"{quote(word)} is missing; add it", *place)
    return found


def flag(value: Any, *place: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"must be true or false, not {quote(value)}", *place)
    return value


def names(value: Any, *place: str) -> tuple[str, ...]:
    """One name, or a list of different ones."""
    listed = tuple(name(each, *place) for each in ([value] if isinstance(value, str) else items(value, *place)))
    if len(set(listed)) < len(listed):
        raise InputError(f"names one of {quote(list(listed))} twice; keep one", *place)
    return listed


def instance(value: Any, kind: type[Part], *place: str) -> Part:
    if not isinstance(value, kind):
        raise InputError(f"must be a qsim.{kind.__name__}, not {quote(value)}", *place)
    return value


def members(value: Any, kind: type[Part], key: str, most: int, least: int = 1) -> Mapping[str, Part]:
    """A frozen table of a model's parts, by name."""
    found = table(value, key)
    if len(found) < least:
        raise InputError("there are none; add at least one", key)
    if len(found) > most:
        raise InputError(f"{len(found):,} are over the limit of {most:,}", key)
    return frozendict({title: instance(member, kind, key, title) for title, member in found.items()})


def probabilities(values: Collection[float], *place: str) -> None:
    total = math.fsum(values)
    if abs(total - 1) > ROUNDING:
        raise InputError(f"the probabilities sum to {total:g}; make them sum to 1", *place)


def set_fields(instance: object, **values: Any) -> None:
    """Store checked values on a frozen dataclass."""
    for key, value in values.items():
        object.__setattr__(instance, key, value)
