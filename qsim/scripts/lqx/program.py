"""Run a model's LQX program."""

import gc
import random
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from qsim.errors import InputError, quote
from qsim.formats import console, disk
from qsim.formats.lqn.document import Document, Rebuilder
from qsim.model import limits
from qsim.model.layered.model import Layered
from qsim.scripts.attributes import Attributes
from qsim.scripts.lqx.bindings import Bindings, Latest
from qsim.scripts.lqx.folders import Folders
from qsim.scripts.lqx.library import Builtin
from qsim.scripts.lqx.machine import Machine
from qsim.scripts.lqx.statements import Statements
from qsim.scripts.lqx.syntax import parse
from qsim.scripts.lqx.values import Value, described, shown

FRAMES_A_CALL = 20  # of Python's, at most, for a call that is not nested in many statements
LONGEST_LABEL = 100
OBJECTS_BETWEEN_COLLECTIONS = 20_000


class Solved(NamedTuple):
    attributes: Attributes | None  # None if there are no results, and those before stay
    succeeded: bool = True  # what `solve()` returns
    valid: bool = True
    iterations: int = 0


Solve = Callable[[Layered, str], Solved]  # from a model, and the label for its files


class Program:
    """Making one checks its syntax, and runs nothing."""

    def __init__(
        self,
        document: Document,
        folders: Folders,
        seed: int | None = None,
        pragmas: Mapping[str, str] | None = None,
    ) -> None:
        assert document.program is not None
        if document.has_spex:
            raise InputError(
                "has both an LQX program and SPEX; keep one", file=document.file, line=document.program.line
            )
        self.document, self.solves, self._latest = document, 0, Latest(document)
        # The times that the present model has been solved before. A simulation of it then takes another seed.
        self.repeat, self._solved = 0, Counter[tuple[Value, ...]]()
        self._rebuilder = Rebuilder(document)
        self._machine = machine = Machine(sorted(document.variables), folders, lambda raw: self._write(raw), seed)
        machine.builtins |= Bindings(self._latest, dict(pragmas or document.data["pragmas"])).builtins()
        machine.builtins["solve"] = Builtin(self._solve, takes_more=True)
        with _room_to_recurse():
            self._run = Statements(machine).of(parse(document.program, document.file, folders))

    def run(self, solve: Solve, write: Callable[[bytes], None]) -> None:
        self._solver, self._write = solve, write
        try:
            with _room_to_recurse(), _with_less_collecting():
                self._run(self._machine.scopes[0])
        finally:
            self._machine.close()

    def model(self) -> Layered:
        """With the present values of its variables."""
        values = self._machine.model_variables
        for name, value in values.items():
            if not isinstance(value, float):
                state = "has not been set" if value is None else f"is {described(value)}"
                raise InputError(f"{name} {state}; give it a number before the model is solved")
        return self._rebuilder.build(values, random.Random(0))

    def control(self, name: str) -> Value:
        """One of lqns's controls, as the file or the program has set it; or None."""
        value = self.document.controls.get(name)
        return value if value is None or isinstance(value, float) else self._machine.model_variables[value.op]

    def _solve(self, *labels: Value) -> bool:
        if len(labels) > 1 or not all(isinstance(label, str | float) for label in labels):
            raise InputError("solve takes no argument, or one label: text or a number")
        label = shown(labels[0]) if labels else f"{self.solves + 1:03d}"
        if not label.isprintable() or len(label) > LONGEST_LABEL or set(label) & set("/\\"):
            raise InputError(
                f"the label {quote(label)} cannot be part of a file's name; leave out slashes, and keep it short"
            )
        self.solves += 1
        clock, cpu = time.perf_counter(), time.process_time()
        model, values = self.model(), tuple(self._machine.model_variables.values())
        self.repeat = self._solved[values]
        self._solved[values] += 1
        found = self._solver(model, label)
        self._latest.attributes = found.attributes or self._latest.attributes
        self._latest.general |= {
            "valid": found.valid,
            "invocation": float(self.solves),
            "iterations": float(found.iterations),
            "elapsed_time": time.perf_counter() - clock,
            "user_cpu_time": time.process_time() - cpu,
        }
        return found.succeeded


@contextmanager
def printing_to(path: str | None, *inputs: str) -> Iterator[Callable[[bytes], None]]:
    """What writes a program's output as it comes: to standard output, or to a file that is first emptied."""
    if path is None:
        yield console.show
        return
    disk.check_writable(path, *inputs)
    if disk.is_stream(path):
        yield lambda raw: disk.write(path, raw)
        return
    disk.write(path, b"")
    with open(path, "ab", buffering=0) as stream:
        yield lambda raw: console.write_all(stream, raw)


@contextmanager
def _room_to_recurse() -> Iterator[None]:
    """Calls from Python to Python use no C stack, so the limit can safely be raised."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, FRAMES_A_CALL * limits.PROGRAM_CALLS))
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)


@contextmanager
def _with_less_collecting() -> Iterator[None]:
    """Each solve makes thousands of small objects, and the search for cycles among them would take a tenth longer."""
    usual = gc.get_threshold()
    gc.set_threshold(max(usual[0], OBJECTS_BETWEEN_COLLECTIONS))
    try:
        yield
    finally:
        gc.set_threshold(*usual)
