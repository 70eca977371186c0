"""A program's printing and reading."""

import re
from collections.abc import Callable
from typing import BinaryIO

from qsim.errors import InputError, quote
from qsim.model import limits
from qsim.scripts.lqx.values import ENDL, Opaque, Value, checked_text, described, shown

NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|inf|infinity|nan)", re.IGNORECASE)
ESCAPES = "surrogateescape"  # an octal escape may give a byte that is no character


class File(Opaque):
    """`write` is None if it was opened for reading, and `source` is None if not."""

    kind = "file"

    def __init__(
        self,
        name: str,
        write: Callable[[bytes], object] | None = None,
        source: BinaryIO | None = None,
        close: Callable[[], None] = lambda: None,
        before_reading: Callable[[], None] = lambda: None,
    ) -> None:
        self._before_reading = before_reading
        self.name, self._write, self._source, self._close, self.is_open = name, write, source, close, True
        self._words: list[str] = []  # of the line in hand, last first

    @classmethod
    def of(cls, name: str, stream: BinaryIO) -> "File":
        def write(raw: bytes) -> None:
            stream.write(raw)
            stream.flush()

        return cls(name, None, stream, stream.close) if stream.readable() else cls(name, write, None, stream.close)

    def __str__(self) -> str:
        return f"file({self.name})"

    def _trouble(self, error: OSError) -> InputError:
        return InputError(f"the file {quote(self.name)} cannot be used ({error.strerror})")

    def close(self) -> None:
        self.is_open = False
        try:
            self._close()
        except OSError as error:
            raise self._trouble(error) from None

    def print(self, text: str) -> None:
        if not self.is_open or self._write is None:
            raise InputError(f"the file {quote(self.name)} is not open for writing; open it with write or append")
        try:
            self._write(text.encode(errors=ESCAPES))
        except OSError as error:
            raise self._trouble(error) from None

    def word(self) -> str:
        if not self.is_open or self._source is None:
            raise InputError(f"the file {quote(self.name)} is not open for reading; open it with read")
        while not self._words:
            self._before_reading()
            try:
                line = self._source.readline(limits.PROGRAM_TEXT + 1)
            except OSError as error:
                raise self._trouble(error) from None
            if not line:
                raise InputError(f"the file {quote(self.name)} has no more data")
            self._words = checked_text(line.decode(errors=ESCAPES)).removeprefix("\ufeff").split()[::-1]
        return self._words.pop()

    def read_like(self, old: Value) -> Value:
        """The next item, of the same type as a variable's present value."""
        if not isinstance(old, bool | float | str):
            raise InputError(f"read_data reads into a number, a boolean or text, not {described(old)}; set it first")
        word = self.word()
        if isinstance(old, bool) and word in ("true", "false"):
            return word == "true"
        if isinstance(old, float) and NUMBER.fullmatch(word):
            return float(word)
        if isinstance(old, str) and word.startswith('"'):
            while len(word) == 1 or not word.endswith('"'):
                word = checked_text(f"{word} {self.word()}")
            return word[1:-1]
        wanted = (
            "true or false" if isinstance(old, bool) else "a number" if isinstance(old, float) else "text in quotes"
        )
        raise InputError(f"the file {quote(self.name)} has {quote(word)} where {wanted} should be")


def joined(values: list[Value], between: str = "") -> str:
    pieces, length = [], 0
    for value in values:
        pieces.append(shown(value))
        if (length := length + len(pieces[-1]) + len(between)) > limits.PROGRAM_TEXT:
            raise InputError(f"this text is over the limit of {limits.PROGRAM_TEXT:,} characters")
    return between.join(pieces)


def spaced(values: list[Value]) -> str:
    """The first value is text to put between the others, or the width to which each is padded."""
    if not values or not isinstance(values[0], str | float):
        raise InputError("the first thing to print spaced is the separator; give text, or a width")
    spacing, *values = values
    if isinstance(spacing, str):
        return joined(values, spacing)
    if not 0 <= spacing * max(len(values), 1) <= limits.PROGRAM_TEXT:
        raise InputError(f"{spacing:g} is no width; give a small number that is not negative")
    return joined([value if value is ENDL else shown(value).ljust(int(spacing)) for value in values])
