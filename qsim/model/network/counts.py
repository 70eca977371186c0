"""Numbers of jobs that may be left to chance: the size of a batch, or the pieces that a fork sends."""

import math
from collections.abc import Mapping
from typing import Any

from frozendict import frozendict

from qsim.errors import InputError, quote
from qsim.model import checks, limits

Count = int | Mapping[int, float]  # or the chance of each
CountLike = int | Mapping[int, float] | Mapping[str, float]


def by_number(table: Mapping[Any, Any], *place: str, least: int = 0, most: float = limits.AT_ONCE) -> dict[int, Any]:
    """A table whose keys are whole numbers, which a file has as text. They are put in order."""
    found = {}
    for key, value in table.items():
        is_digits = isinstance(key, str) and key.isascii() and key.isdigit() and len(key) < 20
        if (number := checks.whole(int(key) if is_digits else key, *place, least=least, most=most)) in found:
            raise InputError(f"gives {number} twice; keep one", *place)
        found[number] = value
    return dict(sorted(found.items()))


def checked_count(value: Any, *place: str, least: int = 0) -> Count:
    if checks.is_list(value):
        raise InputError(f"must be a whole number, or chances as in {{ 1 = 0.5, 4 = 0.5 }}, not {quote(value)}", *place)
    if not isinstance(value, Mapping):
        return checks.whole(value, *place, least=least, most=limits.AT_ONCE)
    table = by_number(value, *place, least=least)
    chances = {number: checks.number(chance, *place, str(number)) for number, chance in table.items()}
    checks.probabilities(chances.values(), *place)
    return frozendict(chances)


def chances_of(count: Count) -> dict[int, float]:
    """Of the numbers that can come up."""
    if isinstance(count, int):
        return {count: 1.0}
    total = math.fsum(count.values())
    return {number: chance / total for number, chance in count.items() if chance}


def mean_of(count: Count) -> float:
    return math.fsum(number * chance for number, chance in chances_of(count).items())


def scv_of(count: Count) -> float:
    mean = mean_of(count)
    return math.fsum((number / mean - 1) ** 2 * chance for number, chance in chances_of(count).items())
