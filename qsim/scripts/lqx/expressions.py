"""Turn the expressions of a program into functions of a scope, which are much quicker to run than a tree is to walk."""

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from qsim.errors import InputError, unknown
from qsim.scripts.lqx.library import CONSTANTS, array_of, map_of
from qsim.scripts.lqx.machine import Machine, Scope
from qsim.scripts.lqx.operators import BINARY, PREFIX, number, truth
from qsim.scripts.lqx.streams import ESCAPES, File
from qsim.scripts.lqx.syntax import Node, Token, Where
from qsim.scripts.lqx.values import Array, Opaque, Value, described

Evaluate = Callable[[Scope], Value]
WORDS = {"true": True, "false": False, "null": None, "NULL": None, "infinity": math.inf} | CONSTANTS
LETTERS = {b"n": b"\n", b"t": b"\t", b"r": b"\r", b"b": b"\b", b"f": b"\f"}


class Target(NamedTuple):
    """A variable, an item or an attribute, once the expressions that pick it have been evaluated."""

    load: Callable[[], Value]
    store: Callable[[Value], None]


def fault(what: str, where: Where | None) -> InputError:
    return InputError(what, file=where.file, line=where.line) if where else InputError(what)


def items_of(value: Value, what: str) -> Iterable[tuple[Value, Value]]:
    """Null counts as an empty array."""
    if value is not None and not isinstance(value, Array):
        raise InputError(f"{what} goes through an array, not {described(value)}")
    return value.items() if isinstance(value, Array) else ()


def _array(value: Value) -> Array:
    if not isinstance(value, Array):
        raise InputError(f"only an array has items, not {described(value)}; make one with [] or array_create()")
    return value


def _object(value: Value) -> Opaque:
    if not isinstance(value, Opaque):
        raise InputError(f"{described(value)} has no attributes")
    return value


def _file(value: Value) -> File:
    if not isinstance(value, File):
        raise InputError(f"read_data reads from a file or stdin, not {described(value)}")
    return value


def _unescaped(found: re.Match[bytes]) -> bytes:
    return bytes([int(found[1], 8) % 256]) if found[1] else LETTERS.get(found[2], found[2])


class Expressions:
    """It has a method for each kind of node in `lqx.lark`."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine

    def of(self, node: Node) -> Evaluate:
        made: Evaluate = getattr(self, f"_{node.kind}")(*node.parts)
        return made

    def test(self, node: Node | None, what: str) -> Callable[[Scope], bool]:
        """No test is a true one."""
        if node is None:
            return lambda _: True
        value = self.of(node)
        return lambda scope: truth(value(scope), what)

    def effect(self, node: Node | None) -> Evaluate:
        return self.of(node) if node else lambda _: None

    def _each(self, nodes: list[Node | None]) -> Callable[[Scope], list[Value]]:
        parts = [self.of(node) for node in nodes if node]
        return lambda scope: [part(scope) for part in parts]

    def _list(self, *items: Node) -> Evaluate:
        values = self._each(list(items))

        def run(scope: Scope) -> None:
            values(scope)

        return run

    def _number(self, token: Token) -> Evaluate:
        value = float(token.text)
        return lambda _: value

    def _string(self, token: Token) -> Evaluate:
        raw = re.sub(rb"\\(?:([0-7]{1,3})|(.))", _unescaped, token.text[1:-1].encode(errors="replace"))
        text = raw.decode(errors=ESCAPES)
        return lambda _: text

    def _constant(self, token: Token) -> Evaluate:
        if token.text not in WORDS:
            raise fault(unknown("constant", token.text, CONSTANTS), token.where)
        value = WORDS[token.text]
        return lambda _: value

    def _variable(self, token: Token) -> Evaluate:
        name, load = token.text, self.machine.load
        return lambda scope: load(name, scope)

    def _binary(self, left: Node, sign: Token, right: Node) -> Evaluate:
        """Both sides are always evaluated, even of && and ||."""
        first, apply, second = self.of(left), BINARY[sign.text], self.of(right)
        return lambda scope: apply(first(scope), second(scope))

    def _prefix(self, sign: Token, operand: Node) -> Evaluate:
        apply, value = PREFIX[sign.text], self.of(operand)
        return lambda scope: apply(value(scope))

    def _index(self, holder: Node, key: Node) -> Evaluate:
        array, picked = self.of(holder), self.of(key)
        return lambda scope: _array(array(scope)).get(picked(scope))

    def _attribute(self, holder: Node, name: Token) -> Evaluate:
        value = self.of(holder)
        return lambda scope: _object(value(scope)).attribute(name.text)

    def _call(self, name: Token, arguments: Node) -> Evaluate:
        values, call = self._each(arguments.parts), self.machine.call
        return lambda scope: call(name.text, values(scope))

    def _array(self, arguments: Node) -> Evaluate:
        values = self._each(arguments.parts)
        return lambda scope: array_of(self.machine.memory, values(scope))

    def _map(self, *items: Node) -> Evaluate:
        values = self._each(list(items))
        return lambda scope: map_of(self.machine.memory, values(scope))

    def target(self, node: Node) -> Callable[[Scope], Target]:
        machine = self.machine
        if node.kind == "variable":
            name = node.parts[0].text
            return lambda scope: Target(lambda: machine.load(name, scope), lambda new: machine.store(name, scope, new))
        if node.kind not in ("index", "attribute"):
            raise fault("only a variable, an item or an attribute can be assigned", node.where)
        holder, picker = self.of(node.parts[0]), node.parts[1]
        key = self.of(picker) if node.kind == "index" else None

        def find(scope: Scope) -> Target:
            if key is None:
                owner = _object(holder(scope))
                return Target(lambda: owner.attribute(picker.text), lambda new: owner.assign(picker.text, new))
            array, picked = _array(holder(scope)), key(scope)
            return Target(lambda: array.get(picked), lambda new: array.set(picked, new))

        return find

    def _assign(self, left: Node, sign: Token, right: Node) -> Evaluate:
        find, apply, given = self.target(left), BINARY.get(sign.text[:-1]), self.of(right)

        def run(scope: Scope) -> Value:
            target, value = find(scope), given(scope)
            value = apply(target.load(), value) if apply else value
            target.store(value)
            return value

        return run

    def _select_from(self, variable: Node, source: Node, condition: Node) -> Evaluate:
        find, array, passes = self.target(variable), self.of(source), self.test(condition, "select")

        def run(scope: Scope) -> Array:
            chosen, items = Array(self.machine.memory), items_of(array(scope), "select")
            for _, value in items:
                find(scope).store(value)
                if passes(scope):
                    chosen.append(value)
            return chosen

        return run

    def _select_by_step(
        self, variable: Node, _: Token | None, first: Node | None, condition: Node, step: Node | None
    ) -> Evaluate:
        find, goes_on = self.target(variable), self.test(condition, "select")
        start, advance = self.of(first) if first else None, self.of(step) if step else None

        def run(scope: Scope) -> Array:
            chosen, counter = Array(self.machine.memory), find(scope)
            counter.store(start(scope) if start else 0.0)
            while goes_on(scope):
                chosen.append(counter.load())
                if advance:
                    advance(scope)
                else:
                    counter.store(number(counter.load(), "select") + 1)
            return chosen

        return run

    def _file_open(self, variable: Node, name: Node, mode: Token) -> Evaluate:
        find, named = self.target(variable), self.of(name)

        def run(scope: Scope) -> None:
            target = find(scope)
            target.store(self.machine.open(target.load(), named(scope), mode.text))

        return run

    def _read_data(self, source: Node, *variables: Node) -> Evaluate:
        file, finders = self.of(source), [self.target(variable) for variable in variables]

        def run(scope: Scope) -> None:
            opened = _file(file(scope))
            for find in finders:
                target = find(scope)
                target.store(opened.read_like(target.load()))

        return run

    def _read_loop(self, source: Node) -> Evaluate:
        file = self.of(source)
        return lambda scope: self.machine.read_pairs(_file(file(scope)), scope)
