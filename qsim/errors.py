"""The one error and the one warning that qsim's users meet."""

import difflib
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Bad input. The message says where, what, and how to mend it.

    Parameters
    ----------
    what : str
        What is wrong, and how to mend it.
    *place : str
        The keys that lead to the bad value, outermost first.
    file : str, optional
        The file that holds it.
    line : int, optional
        Its line in that file, counted from 1.

    Attributes
    ----------
    what, place, file, line
        The parts of the message, for programs to read.

    Examples
    --------
    >>> import qsim
    >>> try:
    ...     qsim.JobClass(population=5, service={"db": -1})
    ... except qsim.InputError as error:
    ...     print(error)
    ...     print(error.place)
    service.db: must be a number, 0 or more, not -1
    ('service', 'db')
    """

    def __init__(self, what: str, *place: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(what)
        self.what = what
        self.place = place
        self.file = file
        self.line = line

    def __str__(self) -> str:
        source = f"{self.file}:{self.line}" if self.file and self.line else self.file
        if self.line and not self.file:
            source = f"line {self.line}"
        keys = ".".join(key if re.fullmatch(r"[\w-]+", key) else quote(key) for key in self.place)
        return ": ".join(part for part in (source, keys, self.what) if part)


class DiskError(InputError):
    """A file or a stream cannot be read or written, whatever it holds."""


class Unreadable(DiskError):
    """It is an input."""


class QsimWarning(UserWarning):
    """Something that the user should know before trusting a result.

    The filters of Python's `warnings` module can silence these, or turn them into errors.

    Examples
    --------
    >>> import warnings
    >>> import qsim
    >>> wild = qsim.distribution("pareto", mean=1, shape=1.5)
    >>> qsim.save(qsim.multiserver(servers=1, population=2, service=wild), "wild.toml")
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", qsim.QsimWarning)
    ...     model = qsim.check("wild.toml")
    >>> print(caught[0].message)
    class "class1": its time at "server" has infinite variance, ...
    """


OUT_OF_MEMORY = "out of memory; use a smaller model, or fewer --jobs, --batches or extras"

_quiet = ContextVar("quiet", default=False)


def warn(message: str) -> None:
    if not _quiet.get():
        warnings.warn(message, QsimWarning, stacklevel=3)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence our warnings in this thread, for callers that read them from the result instead."""
    before = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(before)


@contextmanager
def within(*place: str, file: str | None = None, line: int | None = None) -> Iterator[None]:
    """Add the outer part of its place to any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if error.file:  # it is about another file, and complete
            raise
        error.place = (*place, *error.place)
        error.file = file
        error.line = error.line or line
        raise


def quote(value: object) -> str:
    """A user's value as it should appear in a message: short, and on one line."""
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest one that does."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name)[:200].casefold(), folded, n=1)
    if near:
        hint = f"did you mean {quote(folded[near[0]])}?"
    elif choices:
        hint = "choose from " + ", ".join(choices[:16]) + (", ..." if len(choices) > 16 else "")
    else:
        hint = "none is defined"
    return f"no {kind} named {quote(name)} ({hint})"
