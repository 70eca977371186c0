"""The files that a program may touch. A model can come from a stranger, so they are only those in certain folders."""

import os
import stat
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

from qsim.errors import InputError, quote
from qsim.formats import disk
from qsim.model import limits

FLAG = "--allow-folder"
MODES = {
    "read": (os.O_RDONLY, "rb"),
    "write": (os.O_WRONLY | os.O_CREAT | os.O_TRUNC, "wb"),
    "append": (os.O_WRONLY | os.O_CREAT | os.O_APPEND, "ab"),
}


class Folders:
    """The current folder, the model's, and any that the user allows; with all below them.

    `before_use` is called before the program opens a file or waits for input.
    """

    def __init__(
        self, model: str | None, allowed: Iterable[str] = (), before_use: Callable[[], None] = lambda: None
    ) -> None:
        self._model, self.before_use = model, before_use
        for folder in (allowed := list(allowed)):
            if not os.path.isdir(folder):
                raise InputError(f"{quote(folder)} is not a folder; name one that exists", FLAG)
        beside = [os.path.dirname(model) or os.curdir] if model else []
        self._roots = [Path(os.path.realpath(folder)) for folder in (os.curdir, *beside, *allowed)]

    def resolved(self, name: str | Path) -> Path:
        """Its real path, with every link followed."""
        try:
            path = Path(os.path.realpath(name))
        except (OSError, ValueError):
            raise InputError(f"{quote(str(name))} is not the name of a file") from None
        if not any(path.is_relative_to(root) for root in self._roots):
            raise InputError(
                f"{quote(str(name))} is outside the current folder and the model's; "
                f"if you trust the program, allow that with {FLAG}"
            )
        return path

    def open(self, name: str, mode: str) -> BinaryIO:
        self.before_use()
        path, (flags, word) = self.resolved(name), MODES[mode]
        try:
            if path.exists() and not stat.S_ISREG(path.stat().st_mode):
                raise InputError(f"{quote(name)} is not an ordinary file; name one")
            if mode != "read" and self._model and path.exists() and path.samefile(self._model):
                raise InputError(f"{quote(name)} is the model itself; write to another file")
            stream: BinaryIO = open(os.open(path, flags | getattr(os, "O_NOFOLLOW", 0), 0o666), word)  # type: ignore[assignment]  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot open {quote(name)} to {mode} ({error.strerror})") from None
        return stream

    def read_text(self, name: str) -> str:
        with self.open(name, "read") as stream:
            return disk.decode(stream.read(limits.FILE_BYTES + 1), name)
