"""SPEX expressions, as trees that are walked, never run."""

import math
import operator
import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from qsim.errors import InputError, quote, unknown
from qsim.model import limits


def _normal(rng: random.Random, mean: float, deviation: float) -> float:
    return rng.normalvariate(mean, deviation)


def _poisson(rng: random.Random, mean: float) -> float:
    import numpy as np

    return float(np.random.default_rng(rng.getrandbits(64)).poisson(mean))


COMPARISONS: dict[str, Callable[..., Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": math.fmod,
    "**": math.pow,
    **COMPARISONS,
    "!": operator.not_,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "ceil": math.ceil,
    "floor": math.floor,
    "round": lambda value: math.copysign(math.floor(abs(value) + 0.5), value),
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "pow": math.pow,
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
}
RANDOM: dict[str, Callable[..., float]] = {
    "rand": lambda rng: rng.random(),
    "uniform": lambda rng, low, high: rng.uniform(low, high),
    "normal": _normal,
    "gamma": lambda rng, mean, shape: rng.gammavariate(shape, mean / shape),
    "poisson": _poisson,
}


@dataclass(frozen=True)
class Expression:
    """`op` is an operator, a function, "?", "[]", "list", "range", or a variable such as "$n"."""

    op: str
    parts: tuple[Any, ...] = ()
    depth: int = 1

    @property
    def is_variable(self) -> bool:
        return self.op.startswith("$")

    def walk(self) -> Iterator["Expression"]:
        yield self
        for part in self.parts:
            if isinstance(part, Expression):
                yield from part.walk()


def node(op: str, *parts: Any) -> Expression:
    depth = 1 + max((part.depth for part in parts if isinstance(part, Expression)), default=0)
    if depth > limits.EXPRESSION:
        raise InputError(f"an expression is nested over {limits.EXPRESSION} deep; split it into several variables")
    return Expression(op, parts, depth)


def variables(value: Any) -> set[str]:
    return {each.op for each in value.walk() if each.is_variable} if isinstance(value, Expression) else set()


def source(value: Any, *, outer: bool = True) -> str:
    """The text that reads back as this value."""
    if isinstance(value, str):
        # Carleton's reader takes any quote after a backslash as escaped. `unquoted` removes the space again.
        gap = " " if value.rstrip(" ").endswith("\\") else ""
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + gap + '"'
    if not isinstance(value, Expression):
        return "@infinity" if value == math.inf else repr(float(value)).removesuffix(".0")
    parts = [source(part, outer=value.op not in (*OPERATORS, "&&", "||", "?")) for part in value.parts]
    if value.op in ("list", "range"):
        return f"[{', '.join(parts)}]" if value.op == "list" else "[{} : {}, {}]".format(*parts)
    if value.op == "[]":
        return "{}[{}]".format(*parts)
    if value.op[0].isalpha() or value.is_variable:
        return value.op if value.is_variable else f"{value.op}({', '.join(parts)})"
    text = (
        "{} ? {} : {}".format(*parts)
        if value.op == "?"
        else f"!{parts[0]}"
        if value.op == "!"
        else f" {value.op} ".join(parts)
    )
    return text if outer else f"({text})"


def evaluate(value: Any, known: Mapping[str, Any], rng: random.Random) -> Any:
    if not isinstance(value, Expression):
        return value
    op = value.op
    if value.is_variable:
        if op not in known:
            raise InputError(f"nothing sets {op}; define it, or give --set {op[1:]}=VALUE")
        return known[op]
    if op in ("?", "&&", "||"):  # only the part that is needed
        first = bool(evaluate(value.parts[0], known, rng))
        if op == "?":
            return evaluate(value.parts[1 if first else 2], known, rng)
        return float(bool(evaluate(value.parts[1], known, rng)) if first == (op == "&&") else first)
    parts = [evaluate(part, known, rng) for part in value.parts]
    if op == "[]":
        table, index = parts
        if not isinstance(table, tuple) or not isinstance(index, float) or not 0 <= index < len(table) or index % 1:
            raise InputError(f"{quote(source(value))} has the index {quote(index)}; it needs a list, indexed from 0")
        return table[int(index)]
    if not all(isinstance(part, float) for part in parts):
        raise InputError(f"{quote(source(value))} needs numbers, not text or lists")
    return _apply(value, parts, rng)


def _apply(value: Expression, parts: list[float], rng: random.Random) -> float:
    op = value.op
    if op not in (*OPERATORS, *FUNCTIONS, *RANDOM):
        raise InputError(unknown("function", op, [*FUNCTIONS, *RANDOM]))
    try:
        if op in RANDOM and not all(abs(part) < 1e12 for part in parts):
            raise ValueError
        return float(RANDOM[op](rng, *parts) if op in RANDOM else (OPERATORS.get(op) or FUNCTIONS[op])(*parts))
    except TypeError:
        raise InputError(f"{quote(source(value))} has the wrong number of arguments") from None
    except (ArithmeticError, ValueError):
        shown = ", ".join(f"{part:g}" for part in parts)
        raise Undefined(f"{quote(source(value))} has no value for {shown}; change the numbers") from None


class Undefined(InputError):
    """Division by zero, and the like."""
