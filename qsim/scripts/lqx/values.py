"""A program's values. They are Python's bool, float, str and None (for null), and the classes here."""

import bisect
import math
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

from qsim.errors import InputError, quote
from qsim.model import limits

Value = Any
Key = tuple[int, Any]  # the rank of its type, and the value

TEXT_A_CELL = 64  # characters
EMPTY_ARRAY = 4  # cells


class Opaque:
    """A value that a program can hand around, but has no operators for."""

    kind = "object"

    def attribute(self, name: str) -> Value:
        raise InputError(f"{described(self)} has no attribute {quote(name)}")

    def assign(self, name: str, value: Value) -> None:
        raise InputError(f"{quote(name)} of {described(self)} cannot be assigned")


class _Unset(Opaque):
    kind = "uninitialized"

    def __str__(self) -> str:
        return "<<uninitialized>>"


class _LineEnd(str):
    """Unlike any other text, it is never padded."""


UNSET, ENDL = _Unset(), _LineEnd("\n")


class Memory:
    """Counts what a program's arrays hold."""

    def __init__(self) -> None:
        self.cells = 0
        self._held: dict[weakref.ref[Array], int] = {}
        self._dropped: list[weakref.ref[Array]] = []

    def open_account(self, array: "Array") -> "weakref.ref[Array]":
        """No code of ours runs when an array is dropped, since Python would ignore a Ctrl-C that came just then."""
        account = weakref.ref(array, self._dropped.append)
        self._held[account] = 0
        return account

    def take(self, cells: int, account: "weakref.ref[Array] | None" = None) -> None:
        while self._dropped:
            self.cells -= self._held.pop(self._dropped.pop())
        if account:
            self._held[account] += cells
        self.cells += cells
        if self.cells > limits.PROGRAM_CELLS:
            raise InputError(f"the arrays are over the limit of {limits.PROGRAM_CELLS:,} items; does a loop never end?")

    def take_text(self, values: Iterable[Value]) -> int:
        """Count the texts among these too, and return the cells that they took."""
        self.take(cells := sum(map(_cells, values)))
        return cells


def key_of(value: Value) -> Key:
    """Keys sort as booleans, then numbers, then text."""
    if isinstance(value, bool):
        return 0, value
    if isinstance(value, float) and not math.isnan(value):
        return 1, value
    if isinstance(value, str):
        return 2, value
    raise InputError(f"a key is a number, text or a boolean, not {described(value)}")


def _cells(value: Value) -> int:
    return len(value) // TEXT_A_CELL if isinstance(value, str) else 0


class Array(Opaque):
    """A map that is kept in the order of its keys."""

    kind = "array"

    def __init__(self, memory: Memory) -> None:
        self._memory, self._account, self._cells = memory, memory.open_account(self), 0
        self._items: dict[Key, Value] = {}
        self._keys: list[Key] = []
        self._is_sorted = True
        self._take(EMPTY_ARRAY)

    def _take(self, cells: int) -> None:
        self._cells += cells
        self._memory.take(cells, self._account)

    def __len__(self) -> int:
        return len(self._items)

    def attribute(self, name: str) -> Value:
        return float(len(self)) if name == "size" else super().attribute(name)

    def has(self, key: Value) -> bool:
        return key_of(key) in self._items

    def get(self, key: Value) -> Value:
        """Reading a missing key makes it."""
        if not self.has(key):
            self.set(key, None)
        return self._items[key_of(key)]

    def set(self, key: Value, value: Value) -> None:
        if (found := key_of(key)) in self._items:
            self._take(_cells(value) - _cells(self._items[found]))
        else:
            self._take(1 + _cells(key) + _cells(value))
            self._is_sorted = self._is_sorted and (not self._keys or self._keys[-1] < found)
            self._keys.append(found)
        self._items[found] = value

    def append(self, value: Value) -> None:
        self.set(float(len(self)), value)

    def clear(self) -> None:
        self._take(EMPTY_ARRAY - self._cells)
        self._items, self._keys = {}, []

    def items(self) -> Iterator[tuple[Value, Value]]:
        """In order. Keys that are added meanwhile come too, if they lie ahead."""
        last: tuple[Any, ...] = ()
        while True:
            if not self._is_sorted:
                self._keys.sort()
                self._is_sorted = True
            if (place := bisect.bisect_right(self._keys, last)) == len(self._keys):
                return
            last = self._keys[place]
            yield last[1], self._items[last]


def described(value: Value) -> str:
    """For an error."""
    if value is None:
        return "null"
    if value is UNSET:
        return "a variable that was never set"
    if isinstance(value, str):
        return f"the text {quote(value)}"
    return "an array" if isinstance(value, Array) else shown(value)


def checked_text(text: str) -> str:
    if len(text) > limits.PROGRAM_TEXT:
        raise InputError(f"this text is over the limit of {limits.PROGRAM_TEXT:,} characters")
    return text


def shown(value: Value) -> str:
    """As it is printed."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return f"{value:g}"
    if value is None:
        return "(NULL)"
    if not isinstance(value, Array):
        return str(value)
    pieces, length = [], 0
    for piece in _pieces(value, 0):
        pieces.append(piece)
        if (length := length + len(piece) + 1) > limits.PROGRAM_TEXT:
            raise InputError(f"this array is over the limit of {limits.PROGRAM_TEXT:,} characters; print it in parts")
    return "".join(pieces)


def _check_depth(depth: int) -> None:
    if depth > limits.NESTING:
        raise InputError(f"arrays are nested over {limits.NESTING} deep; does one hold itself?")


def _pieces(array: Array, depth: int) -> Iterator[str]:
    _check_depth(depth)
    for number, (_, value) in enumerate(array.items()):
        yield ", " if number else ""
        if isinstance(value, Array):
            yield from _pieces(value, depth + 1)
        else:
            yield f'"{value}"' if isinstance(value, str) else shown(value)


def same(one: Value, other: Value, known: set[tuple[int, int]], depth: int = 0) -> bool:
    """Arrays are equal if their keys and values are. `known` has the pairs that have been compared already."""
    if not isinstance(one, Array) or not isinstance(other, Array):
        return isinstance(one, bool) == isinstance(other, bool) and bool(one == other)
    _check_depth(depth)
    if one is other or (id(one), id(other)) in known:
        return True
    known.add((id(one), id(other)))
    return len(one) == len(other) and all(
        key_of(key) == key_of(other_key) and same(value, other_value, known, depth + 1)
        for (key, value), (other_key, other_value) in zip(one.items(), other.items(), strict=True)
    )
