"""The percentiles, and the limits for shares within a time, that a simulation or a solver is asked for."""

from collections.abc import Iterable
from numbers import Number
from typing import Any, NamedTuple

from qsim.errors import InputError
from qsim.metric_names import tail_of
from qsim.model import checks, limits


class Tails(NamedTuple):
    percentiles: tuple[float, ...] = ()
    within: tuple[float, ...] = ()


NO_TAILS = Tails()


def checked_tails(percentiles: Any, within: Any, named: Iterable[str] = ()) -> Tails:
    """A result that is `named`, such as `users.response_p95`, brings its own number with it."""
    levels, times = _numbers(percentiles, "percentiles"), _numbers(within, "within")
    for tail in filter(None, map(tail_of, named)):
        numbers = levels if tail.is_percentile else times
        if f"{tail.number:g}" not in {f"{each:g}" for each in numbers}:
            numbers.add(tail.number)
    for level in levels:
        if not 1 <= level < 100:
            raise InputError(f"must be from 1 to below 100, as in 95, not {level:g}", "percentiles")
    return Tails(_distinct(levels, "percentiles"), _distinct(times, "within"))


def _numbers(given: Any, option: str) -> set[float]:
    listed = () if given is None else [given] if isinstance(given, Number | str) else given
    return {abs(checks.number(each, option)) for each in checks.items(listed, option)}  # -0.0 would print its sign


def _distinct(numbers: set[float], option: str) -> tuple[float, ...]:
    if len({f"{checks.number(each, option):g}" for each in numbers}) < len(numbers):
        raise InputError("has two values that agree to six digits, so their rows would share a name; keep one", option)
    if len(numbers) > limits.BINS:
        raise InputError(f"{len(numbers):,} values are over the limit of {limits.BINS:,}; ask for fewer", option)
    return tuple(sorted(numbers))
