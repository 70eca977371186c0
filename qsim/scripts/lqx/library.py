"""The built-in functions that have nothing to do with the model."""

import math
import random
from collections.abc import Callable, Iterable
from typing import NamedTuple

from qsim.errors import InputError
from qsim.formats.lqn.expressions import RANDOM
from qsim.scripts.lqx.operators import power
from qsim.scripts.lqx.streams import NUMBER, File, joined, spaced
from qsim.scripts.lqx.values import UNSET, Array, Memory, Opaque, Value, checked_text, described, key_of

TYPE_IDS = {"boolean": -1.0, "double": -2.0, "string": -3.0, "null": -8.0, "un": 0.0}
CONSTANTS = {"@infinity": math.inf} | {f"@type_{name}": number for name, number in TYPE_IDS.items()}
ARRAY_ID, FILE_ID, OBJECT_ID = 1.0, -5.0, 11.0
LARGEST_PARAMETER = 1e12  # of a distribution
_NAMES: dict[type, str] = {float: "a number", str: "text", bool: "true or false", Array: "an array", File: "a file"}


class Builtin(NamedTuple):
    run: Callable[..., Value]
    takes: tuple[type, ...] = ()  # `object` stands for any value
    takes_more: bool = False

    def call(self, name: str, values: list[Value]) -> Value:
        if len(values) < len(self.takes) or (len(values) > len(self.takes) and not self.takes_more):
            count = f"{'at least ' if self.takes_more else ''}{len(self.takes)}"
            raise InputError(f"{name} takes {count} arguments, not {len(values)}")
        for number, (kind, value) in enumerate(zip(self.takes, values, strict=False), 1):
            if not isinstance(value, kind):
                wanted = _NAMES.get(kind, "a part of the model")
                raise InputError(f"argument {number} of {name} must be {wanted}, not {described(value)}")
        return self.run(*values)


def array_of(memory: Memory, values: Iterable[Value]) -> Array:
    return _append(Array(memory), *values)


def map_of(memory: Memory, values: list[Value]) -> Array:
    if len(values) % 2:
        raise InputError("a map needs a value for each key")
    array = Array(memory)
    for key, value in zip(values[::2], values[1::2], strict=True):
        array.set(key, value)
    return array


def _append(array: Array, *values: Value) -> Array:
    for value in values:
        array.append(value)
    return array


def _whole(rounding: Callable[[float], int]) -> Callable[[float], float]:
    return lambda value: math.copysign(rounding(value), value) if math.isfinite(value) else value


def _round(value: float) -> int:
    """Halves go away from zero."""
    below = math.floor(abs(value))
    return below + 1 if abs(value) - below >= 0.5 else below


def _not_negative(name: str, value: float) -> float:
    if value < 0:
        raise InputError(f"{name} needs a number that is not negative, not {value:g}")
    return value


def _exp(value: float) -> float:
    try:
        return math.exp(value)
    except OverflowError:
        return math.inf


def _extreme(choose: Callable[..., Value]) -> Builtin:
    def run(*values: Value) -> Value:
        if len(values) == 1 and isinstance(values[0], Array):
            values = tuple(value for _, value in values[0].items())
        if any(isinstance(value, float) and math.isnan(value) for value in values):
            return math.nan
        return choose(values, key=key_of, default=None)

    return Builtin(run, takes_more=True)


def _random(name: str, count: int, rng: random.Random) -> Builtin:
    def run(*given: float) -> float:
        is_valid = all(abs(value) < LARGEST_PARAMETER for value in given) and (name != "uniform" or given[0] < given[1])
        try:
            if is_valid:
                return float(RANDOM[name](rng, *given))
        except (ArithmeticError, ValueError):
            pass
        raise InputError(f"{name} has no distribution for {joined(list(given), ' and ')}")

    return Builtin(run, (float,) * count)


def _double(value: Value) -> Value:
    if isinstance(value, str):
        return float(value) if NUMBER.fullmatch(value) else None
    return float(value or 0) if value is None or isinstance(value, bool | float) else None


def _bool(value: Value) -> Value:
    if isinstance(value, str):
        return {"true": True, "yes": True, "false": False, "no": False}.get(value.lower())
    return bool(value) if value is None or isinstance(value, bool | float) else None


def _type_id(value: Value) -> float:
    if value is None or value is UNSET:
        return TYPE_IDS["null" if value is None else "un"]
    if isinstance(value, Opaque):
        return {"array": ARRAY_ID, "file": FILE_ID}.get(value.kind, OBJECT_ID)
    return TYPE_IDS["boolean" if isinstance(value, bool) else "double" if isinstance(value, float) else "string"]


def _assert(holds: bool) -> None:
    if not holds:
        raise InputError("an assertion failed")


def _abort(code: float, reason: str) -> None:
    raise InputError(f"the program aborted with the code {code:g}: {described(reason).removeprefix('the text ')}")


def _printer(output: File, layout: Callable[[list[Value]], str], end: str) -> Builtin:
    def run(*values: Value) -> None:
        file, rest = (values[0], values[1:]) if values and isinstance(values[0], File) else (output, values)
        file.print(layout(list(rest)) + end)

    return Builtin(run, takes_more=True)


def library(memory: Memory, rng: random.Random, output: File) -> dict[str, Builtin]:
    of_a_number: dict[str, Callable[[float], float]] = {
        "abs": abs,
        "ceil": _whole(math.ceil),
        "floor": _whole(math.floor),
        "round": _whole(_round),
        "exp": _exp,
        "sqrt": lambda value: math.sqrt(_not_negative("sqrt", value)),
        "log": lambda value: math.log(value) if _not_negative("log", value) else -math.inf,
    }
    distributions = {"rand": 0, "uniform": 2, "normal": 2, "gamma": 2, "poisson": 1}
    return {
        **{name: Builtin(run, (float,)) for name, run in of_a_number.items()},
        **{name: _random(name, count, rng) for name, count in distributions.items()},
        "pow": Builtin(power, (float, float)),
        "min": _extreme(min),
        "max": _extreme(max),
        "str": Builtin(lambda *values: joined(list(values)), takes_more=True),
        "str_concat": Builtin(lambda one, other: checked_text(one + other), (str, str)),
        "str_cmp": Builtin(lambda one, other: float((one > other) - (one < other)), (str, str)),
        "double": Builtin(_double, (object,)),
        "bool": Builtin(_bool, (object,)),
        "type_id": Builtin(_type_id, (object,)),
        "array_create": Builtin(lambda *values: array_of(memory, values), takes_more=True),
        "array_create_map": Builtin(lambda *values: map_of(memory, list(values)), takes_more=True),
        "array_get": Builtin(Array.get, (Array, object)),
        "array_set": Builtin(Array.set, (Array, object, object)),
        "array_has": Builtin(Array.has, (Array, object)),
        "array_append": Builtin(_append, (Array,), takes_more=True),
        "array_keys": Builtin(lambda array: array_of(memory, [key for key, _ in array.items()]), (Array,)),
        "array_clear": Builtin(Array.clear, (Array,)),
        "assert": Builtin(_assert, (bool,)),
        "abort": Builtin(_abort, (float, str)),
        "print": _printer(output, joined, ""),
        "println": _printer(output, joined, "\n"),
        "print_spaced": _printer(output, spaced, ""),
        "println_spaced": _printer(output, spaced, "\n"),
        "file_close": Builtin(File.close, (File,)),
    }
