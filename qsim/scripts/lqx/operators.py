"""LQX's operators. Nothing is converted, and arithmetic follows C but for division by zero."""

import math
import operator
from collections.abc import Callable

from qsim.errors import InputError
from qsim.formats.lqn.expressions import COMPARISONS
from qsim.scripts.lqx.values import UNSET, Opaque, Value, described, same

Binary = Callable[[Value, Value], Value]
LONGEST_SHIFT = 1100  # bits; any more leave 0 or infinity


def number(value: Value, what: str) -> float:
    if not isinstance(value, float):
        raise InputError(f"{what} needs a number, not {described(value)}")
    return value


def truth(value: Value, what: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{what} needs true or false, not {described(value)}; compare it with something")
    return value


def power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):
        if base < 0 and exponent % 1:
            return math.nan
        return math.copysign(math.inf, base) if exponent % 2 == 1 else math.inf


def _divide(dividend: float, divisor: float) -> float:
    if not divisor:
        raise InputError("division by zero")
    return dividend / divisor


def _remainder(dividend: float, divisor: float) -> float:
    return math.fmod(dividend, divisor) if divisor and math.isfinite(dividend) else math.nan


def _shift(value: float, bits: float, direction: int) -> float:
    if not all(each >= 0 and each.is_integer() for each in (value, bits)):
        raise InputError(f"a shift needs whole numbers that are not negative, not {value:g} and {bits:g}")
    try:
        return float(math.floor(math.ldexp(value, direction * int(min(bits, LONGEST_SHIFT)))))
    except OverflowError:
        return math.inf


def _arithmetic(sign: str, apply: Callable[[float, float], float]) -> Binary:
    what = f"the operator {sign}" + (" (join text with str)" if sign == "+" else "")
    return lambda left, right: apply(number(left, what), number(right, what))


def _logical(sign: str, apply: Callable[[bool, bool], bool]) -> Binary:
    return lambda left, right: apply(truth(left, sign), truth(right, sign))


def _comparison(sign: str, apply: Callable[[Value, Value], bool]) -> Binary:
    def compare(left: Value, right: Value) -> bool:
        if any(isinstance(left, kind) and isinstance(right, kind) for kind in (float, str)):
            return apply(left, right)
        both_truths = isinstance(left, bool) and isinstance(right, bool)
        both_things = all(each is None or (isinstance(each, Opaque) and each is not UNSET) for each in (left, right))
        if sign in ("==", "!=") and (both_truths or both_things):
            return same(left, right, set()) == (sign == "==")
        raise InputError(f"{sign} cannot compare {described(left)} with {described(right)}")

    return compare


_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "%": _remainder,
    "**": power,
    "<<": lambda value, bits: _shift(value, bits, 1),
    ">>": lambda value, bits: _shift(value, bits, -1),
}
BINARY = (
    {sign: _arithmetic(sign, apply) for sign, apply in _ARITHMETIC.items()}
    | {sign: _comparison(sign, apply) for sign, apply in COMPARISONS.items()}
    | {"&&": _logical("&&", operator.and_), "||": _logical("||", operator.or_)}
)
PREFIX: dict[str, Callable[[Value], Value]] = {
    "!": lambda value: not truth(value, "!"),
    "-": lambda value: -number(value, "the sign -"),
    "+": lambda value: number(value, "the sign +"),
}
