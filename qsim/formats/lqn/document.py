"""An LQN file after reading: a model whose numbers may be expressions, and the SPEX around it."""

import math
import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from qsim.errors import InputError, quote, warn, within
from qsim.formats.lqn.expressions import Expression, evaluate, variables
from qsim.formats.native.layered import layered_from_data
from qsim.model.layered.model import Layered

Place = tuple[str, ...]
Table = dict[str, Any]


class Assignment(NamedTuple):
    name: str | None  # None for an unnamed column of the report
    value: Any
    line: int | None


class Observation(NamedTuple):
    """A result to be kept in a variable. `attribute` is its name in the XML format, as in phase1-service-time."""

    place: Place
    attribute: str
    variable: str
    level: int = 0  # if not 0, the variable gets the half-width at this level, in percent
    line: int | None = None


class Program(NamedTuple):
    """The text of an LQX program, and the line of the file at which it begins."""

    text: str
    line: int


@dataclass
class Document:
    file: str = ""
    data: Table = field(default_factory=lambda: {"processors": {}, "tasks": {}, "pragmas": {}})
    lines: dict[Place, int] = field(default_factory=dict)
    parameters: list[Assignment] = field(default_factory=list)
    observations: list[Observation] = field(default_factory=list)
    report: list[Assignment] = field(default_factory=list)
    updates: list[Assignment] = field(default_factory=list)
    program: Program | None = None
    form: str = "lqn"  # or "xml" or "json"
    controls: Table = field(default_factory=dict)  # lqns's
    heading: dict[str, str] = field(default_factory=dict)  # the name and description of an XML file's root
    comments: dict[Place, str] = field(default_factory=dict)  # the comment attributes of its parts
    skipped: dict[str, int] = field(default_factory=dict)  # what else the file holds, and where it first does

    @property
    def has_spex(self) -> bool:
        return bool(self.parameters or self.observations or self.report or self.updates)

    @property
    def variables(self) -> set[str]:
        """Those that the model's numbers name."""
        return {name for tree in expressions_in([self.data, self.controls]) for name in variables(tree)}

    def add(self, table: Table, place: Place, value: Table, line: int) -> Table:
        """Enter a named part, whose name ends its place."""
        if place[-1] in table:
            raise InputError(f"is already defined on line {self.lines[place]}; rename one", *place, line=line)
        table[place[-1]] = value
        self.lines[place] = line
        return value

    def skip(self, what: str, line: int) -> None:
        """Note something that has no effect, and that no copy of the file will have."""
        self.skipped.setdefault(what, line)

    def phase(self, entry: Table, place: Place, number: int, line: int) -> tuple[Table, Place]:
        phases = entry.setdefault("phases", [])
        phases += [{} for _ in range(number - len(phases))]
        place = (*place, "phases", str(number))
        self.lines.setdefault(place, line)
        return phases[number - 1], place

    def call(self, activity: Table, place: Place, call: Table, line: int) -> Place:
        calls, place = activity.setdefault("calls", []), (*place, "calls", call["entry"])
        if place in self.lines:
            warn(f"{self.file}:{line}: the call to {quote(call['entry'])} is given twice; the last one is used")
            calls[:] = [call if old["entry"] == call["entry"] else old for old in calls]
        else:
            calls.append(call)
        self.lines[place] = line
        return place

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give an error its file, and the line of the nearest part that it is about."""
        with within(file=self.file):
            try:
                yield
            except InputError as error:
                known = (self.lines.get(error.place[:length]) for length in range(len(error.place), 0, -1))
                error.line = error.line or next(filter(None, known), None)
                raise

    def build(self, known: Mapping[str, Any], rng: random.Random) -> Layered:
        with self.locating():
            return layered_from_data(_filled(self.data, (), known, rng))


class Rebuilder:
    """Builds a document's model again and again. The tasks and processors with no expression are built only once."""

    def __init__(self, document: Document) -> None:
        self._document, self._is_first = document, True

    def build(self, known: Mapping[str, Any], rng: random.Random) -> Layered:
        model, data = self._document.build(known, rng), self._document.data
        if self._is_first:
            parts = {
                key: {
                    name: table if next(expressions_in(table), None) else getattr(model, key)[name]
                    for name, table in data[key].items()
                }
                for key in ("processors", "tasks")
            }
            self._document, self._is_first = replace(self._document, data=data | parts), False
        return model


def _filled(value: Any, place: Place, known: Mapping[str, Any], rng: random.Random) -> Any:
    if isinstance(value, dict):
        return {key: _filled(item, (*place, key), known, rng) for key, item in value.items()}
    if isinstance(value, list):
        keys = [item["entry"] if place[-1] == "calls" else str(number) for number, item in enumerate(value, 1)]
        return [_filled(item, (*place, key), known, rng) for key, item in zip(keys, value, strict=True)]
    if not isinstance(value, Expression):
        return value
    with within(*place):
        found = evaluate(value, known, rng)
    if place[-1] == "name" and isinstance(found, float):
        return f"{found:g}"
    return bool(found) if place[-1] == "deterministic" and isinstance(found, float) and not math.isnan(found) else found


def expressions_in(value: Any) -> Iterator[Expression]:
    """The expressions in a document's data."""
    if isinstance(value, Expression):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from expressions_in(item)
