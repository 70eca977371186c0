"""What a running program has: its variables, its functions and its files."""

import random
import re
import sys
from collections.abc import Callable, Iterable
from typing import NamedTuple

from qsim import __version__
from qsim.errors import InputError, quote, unknown
from qsim.formats import console
from qsim.model import limits
from qsim.scripts.lqx.folders import Folders
from qsim.scripts.lqx.library import CONSTANTS, Builtin, array_of, library
from qsim.scripts.lqx.streams import File
from qsim.scripts.lqx.values import ENDL, UNSET, Array, Memory, Value, described, shown

Scope = dict[str, Value]


class Function(NamedTuple):
    parameters: list[str]
    takes_more: bool
    body: Callable[[Scope], Value]


class Machine:
    def __init__(
        self, model_variables: Iterable[str], folders: Folders, write: Callable[[bytes], None], seed: int | None
    ) -> None:
        self.folders, self.memory, self.output = folders, Memory(), File(console.OUTPUT, write)
        self.model_variables: Scope = dict.fromkeys(model_variables)
        self.scopes: list[Scope] = [{}]  # the main program's, and one for each call in progress
        self.functions: dict[str, Function] = {}
        self.everywhere = {
            "endl": ENDL,
            "stdout": self.output,
            "stderr": File("standard error", lambda raw: console.say(raw.decode(errors="replace"), end="")),
            "stdin": File(console.INPUT, source=getattr(sys.stdin, "buffer", None), before_reading=folders.before_use),
        }
        self._files: list[File] = []
        self.builtins = library(self.memory, random.Random(seed), self.output) | {
            "print_symbol_table": Builtin(lambda: self._list(self.scopes[-1])),
            "print_special_table": Builtin(lambda: self._list(self.model_variables | CONSTANTS)),
            "copyright": Builtin(lambda: self.output.print(f"LQX, as run by qsim {__version__}\n")),
        }

    def _list(self, variables: Scope) -> None:
        for name in sorted(variables):
            self.output.print(f"{name} = {shown(variables[name])}\n")

    def load(self, name: str, scope: Scope) -> Value:
        if name in scope:
            return scope[name]
        return self.model_variables[self._known(name)] if name[0] == "$" else self.everywhere.get(name, UNSET)

    def store(self, name: str, scope: Scope, value: Value) -> None:
        if name[0] == "$":
            self.model_variables[self._known(name)] = value
        else:
            scope[name] = value

    def _known(self, name: str) -> str:
        if name not in self.model_variables:
            raise InputError(f"the model has {unknown('variable', name, sorted(self.model_variables))}")
        return name

    def call(self, name: str, values: list[Value]) -> Value:
        if name in self.builtins:
            return self.builtins[name].call(name, values)
        if name not in self.functions:
            raise InputError(unknown("function", name, [*self.functions, *self.builtins]))
        parameters, takes_more, body = self.functions[name]
        if len(values) < len(parameters) or (len(values) > len(parameters) and not takes_more):
            count = f"{'at least ' if takes_more else ''}{len(parameters)}"
            raise InputError(f"{name} takes {count} arguments, not {len(values)}")
        if len(self.scopes) > limits.PROGRAM_CALLS:
            raise InputError(f"calls are nested over {limits.PROGRAM_CALLS:,} deep; does {name} call itself for ever?")
        scope = dict(zip(parameters, values, strict=False))
        if takes_more:
            scope["_va_list"] = array_of(self.memory, values[len(parameters) :])
        # Each call could otherwise keep long texts of its own, which no array counts.
        held = self.memory.take_text(self.scopes[-1].values())
        self.scopes.append(scope)
        try:
            return body(scope)
        finally:
            self.scopes.pop()
            self.memory.cells -= held

    def open(self, old: Value, name: Value, mode: str) -> File:
        if isinstance(old, File) and old.is_open and old in self._files:
            raise InputError(f"this variable still holds the open file {quote(old.name)}; close that first")
        if not isinstance(name, str | float):
            raise InputError(f"a file's name is text, not {described(name)}")
        self._files = [file for file in self._files if file.is_open]
        if len(self._files) == limits.PROGRAM_FILES:
            raise InputError(f"{limits.PROGRAM_FILES} files are open already; close some")
        self._files.append(File.of(shown(name), self.folders.open(shown(name), mode)))
        return self._files[-1]

    def read_pairs(self, file: File, scope: Scope) -> None:
        """Names and values, up to the word STOP_READ."""
        while (word := file.word()) != "STOP_READ":
            if item := re.fullmatch(r'(\w+)\["(.*)"\]', word):
                array, key = scope.get(item[1]), item[2]
                if not isinstance(array, Array) or not array.has(key):
                    raise InputError(
                        f"the file {quote(file.name)} names {quote(word)}, which does not exist; make it first"
                    )
                array.set(key, file.read_like(array.get(key)))
            elif word in scope or word in self.model_variables:
                old = self.load(word, scope)
                self.store(word, scope, file.read_like(0.0 if old is None and word[0] == "$" else old))
            else:
                raise InputError(
                    f"the file {quote(file.name)} names {unknown('variable', word, [*scope, *self.model_variables])}"
                )

    def close(self) -> None:
        for file in self._files:
            if file.is_open:
                file.close()
