"""The parameters of a SPEX file: its loops, and the values of its variables at each point."""

import itertools
import math
import random
from collections.abc import Iterator, Mapping
from typing import Any

from qsim.errors import InputError, quote, unknown, warn, within
from qsim.formats.lqn.document import Assignment, Document, expressions_in
from qsim.formats.lqn.expressions import Expression, evaluate, variables
from qsim.model import checks, limits
from qsim.model.layered.model import Layered

SOLVE_NUMBER = "$0"
CONTROLS = {"$spex_convergence": 0.001, "$spex_iteration_limit": 50.0, "$spex_underrelaxation": 0.7}


class Experiment:
    """A document with some variables bound from outside. Binding a loop's variable removes the loop."""

    def __init__(self, document: Document, changes: Mapping[str, Any] | None = None) -> None:
        self.document = document
        with document.locating():
            self.parameters = self._defined_once()
            others = [each.value for each in (*self.parameters.values(), *document.report, *document.updates)]
            trees = [*expressions_in(document.data), *expressions_in(others)]
            known = {*self.parameters, *CONTROLS, *(name for tree in trees for name in variables(tree))}
            self.bound = {_variable(name, known): _given(name, value) for name, value in (changes or {}).items()}
            self._refuse_program()
            indexed = {each.parts[0].op for tree in trees for each in tree.walk() if each.op == "[]"}
            lists = {name: self._items(each) for name, each in self.parameters.items() if _is_list(each.value)}
            lists |= self.bound
            self.loops = {
                name: items for name, items in lists.items() if isinstance(items, tuple) and name not in indexed
            }
            self.fixed = {name: value for name, value in lists.items() if name not in self.loops}
            self.updates = [each for each in document.updates if each.name not in self.bound]
            self.size = math.prod(map(len, self.loops.values()))
            if self.size > limits.CASES:
                raise InputError(
                    f"its loops make {self.size:,} models, over the limit of {limits.CASES:,}; shorten them"
                )

    @property
    def is_sweep(self) -> bool:
        return bool(self.loops or self.updates)

    def _defined_once(self) -> dict[str, Assignment]:
        defined: dict[str, Any] = {}
        observed = [Assignment(each.variable, None, each.line) for each in self.document.observations]
        for each in (*self.document.parameters, *observed):
            if each.name in defined or each.name == SOLVE_NUMBER:
                raise InputError(f"{each.name} is already defined; rename one", line=each.line)
            defined[each.name or ""] = each
        if defined.pop("$solver", None):
            warn(f"{self.document.file}: $solver is skipped; options go on the command line")
        return {name: each for name, each in defined.items() if each.value is not None}

    def _refuse_program(self) -> None:
        if self.document.program is None:
            return
        needed = sorted({name for tree in expressions_in(self.document.data) for name in variables(tree)})
        missing = [name for name in needed if name not in self.bound and name not in self.parameters]
        if missing:
            how = " ".join(f"--set {name[1:]}=VALUE" for name in missing)
            what = f"its LQX program sets the model's variables; run it with qsim solve or qsim simulate, or give {how}"
            raise InputError(what, line=self.document.program.line)
        warn(f"{self.document.file}: its LQX program is not run")

    def _items(self, assignment: Assignment) -> tuple[float, ...]:
        known: dict[str, Any] = dict(self.bound)
        with within(str(assignment.name), line=assignment.line):
            if variables(assignment.value):  # a list may use the plain numbers above it
                known = {
                    name: each.value for name, each in self.parameters.items() if isinstance(each.value, float)
                } | known
            items = [evaluate(part, known, random.Random(0)) for part in assignment.value.parts]
            if assignment.value.op == "list":
                return tuple(items)
            if (
                not all(isinstance(item, float) and math.isfinite(item) for item in items)
                or items[2] <= 0
                or items[1] < items[0]
            ):
                raise InputError("a range needs [start : end, step], with end at least start and a step above 0")
            first, last, step = items
            if (last - first) / step >= limits.CASES:
                raise InputError(f"this range is over the limit of {limits.CASES:,} values; take a longer step")
            return tuple(
                float(f"{first + step * index:.14g}") for index in range(int((last - first) / step + 1e-9) + 1)
            )

    def points(self) -> Iterator[dict[str, Any]]:
        """The loops' values, with the first loop outermost."""
        return (dict(zip(self.loops, values, strict=True)) for values in itertools.product(*self.loops.values()))

    def first_models(self) -> Iterator[Layered]:
        """Enough of them for a bad point to be found before any time is spent."""
        for number, point in enumerate(itertools.islice(self.points(), limits.CHECKED_POINTS), 1):
            yield self.model_at(point, number)

    def values(self, point: Mapping[str, Any], number: int, rng: random.Random) -> dict[str, Any]:
        """Every variable before a solve. Those in `point` are taken as they are."""
        pragmas = self.document.data["pragmas"]
        known: dict[str, Any] = {name: _control(pragmas, name) for name in CONTROLS}
        known |= {each.name: 1.0 for each in self.updates if each.name}
        given = {**self.fixed, **point, SOLVE_NUMBER: float(number)}
        known |= {name: each.value for name, each in self.parameters.items() if not isinstance(each.value, Expression)}
        known |= given
        with self.document.locating():
            for name, each in self.parameters.items():
                if name not in given:
                    with within(name, line=each.line):
                        known[name] = evaluate(each.value, known, rng)
        return known

    def start(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """As in lqsim, a variable that the C section updates starts at 1."""
        return {**point, **{str(each.name): 1.0 for each in self.updates}}

    def model(self) -> Layered:
        """The one model of a file that is no sweep."""
        if self.is_sweep:
            names = [*self.loops, *(str(each.name) for each in self.updates)]
            how = " ".join(f"--set {name[1:]}=VALUE" for name in names)
            raise InputError(
                f"is a sweep of many models; run it with qsim simulate, or pick one with {how}", file=self.document.file
            )
        return self.model_at({}, 1)

    def controls(self) -> dict[str, float]:
        """lqns's controls in the first model. Nothing here needs them, so one with no value is only left out."""
        rng = random.Random(1)
        known = self.values(self.start(next(self.points())), 1, rng)
        found = {}
        for name, value in self.document.controls.items():
            try:
                found[name] = checks.number(evaluate(value, known, rng))
            except InputError as error:
                warn(f"{self.document.file}: lqns's {name} is left out: {error}")
        return found

    def model_at(self, point: Mapping[str, Any], number: int) -> Layered:
        rng = random.Random(number)
        return self.document.build(self.values(self.start(point), number, rng), rng)


def _is_list(value: Any) -> bool:
    return isinstance(value, Expression) and value.op in ("list", "range")


def _control(pragmas: Mapping[str, str], name: str) -> float:
    from qsim.model.layered.pragmas import amount

    return amount(pragmas, name[1:].replace("_", "-")) or CONTROLS[name]


def _variable(name: str, known: set[str]) -> str:
    variable = "$" + checks.text(name).removeprefix("$")
    if variable not in known:
        raise InputError(unknown("variable", variable[1:], sorted(each[1:] for each in known - set(CONTROLS))), "--set")
    return variable


def _given(name: str, value: Any) -> Any:
    if isinstance(value, list | tuple) and value:
        return tuple(
            _given(name, item) for item in value if not isinstance(item, list | tuple) or checks.number(item, name)
        )
    if isinstance(value, str):
        return math.inf if value.lower() in ("inf", "@infinity") else value
    if isinstance(value, bool) or not hasattr(value, "__float__") or abs(value) > checks.LARGEST and value != math.inf:  # noqa: RUF021
        raise InputError(f"must be a number or a list of numbers, not {quote(value)}", "--set", name)
    return float(value)
