"""Compile the loop once, and keep it on disk."""

import functools
import hashlib
import logging
import os
import stat
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from qsim.engines.compiled.layout import OPTIONS, Machine
from qsim.engines.compiled.loop import run
from qsim.plan import steps

_log = logging.getLogger("qsim")
_lock = threading.Lock()
_loop: list[Callable[[Machine], int]] = []


class _Notice(event.Listener):
    """Numba sends this event only when its cache had nothing to offer."""

    def __init__(self, message: str) -> None:
        self.say = functools.cache(lambda: _log.warning(message))

    def on_start(self, event: Any) -> None:
        self.say()

    def on_end(self, event: Any) -> None:
        pass


def compiled_loop(machine: Machine) -> Callable[[Machine], int]:
    """The loop's machine code. Every plan has the same types, so one compile serves them all."""
    with _lock:
        if not _loop:
            _loop.append(_compile(numba.typeof(machine)))
    return _loop[0]


def _compile(machine_type: Any) -> Callable[[Machine], int]:
    # Numba's cache watches only this file, but it also keys on closures: this makes it notice edits to the others.
    sources = b"".join(
        path.read_bytes() for path in [*sorted(Path(__file__).parent.glob("*.py")), Path(steps.__file__)]
    )
    version = int(hashlib.sha256(sources + repr(numba.config.BOUNDSCHECK).encode()).hexdigest()[:15], 16)

    def entry(m: Machine) -> int:
        return run(m) if version >= 0 else 0

    usual = numba.config.CACHE_DIR
    for folder in (lambda: usual, _private_folder):
        try:
            numba.config.CACHE_DIR = folder()
            with event.install_listener(
                "numba:compile", _Notice("Compiling the simulation engine; this happens once.")
            ):
                return numba.njit(cache=True, nogil=True, **OPTIONS)(entry).compile((machine_type,))
        except (RuntimeError, OSError, EOFError):
            continue
        finally:
            numba.config.CACHE_DIR = usual
    _log.warning("Compiling the simulation engine. To keep it for next time, set NUMBA_CACHE_DIR to a writable folder.")
    return numba.njit(nogil=True, **OPTIONS)(entry).compile((machine_type,))


def _private_folder() -> str:
    """For when neither the package nor the home folder can be written. A cache is code, so it must be ours alone."""
    user = getattr(os, "getuid", lambda: None)()
    folder = Path(tempfile.gettempdir(), f"qsim-cache-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if user is not None and (found.st_uid != user or found.st_mode != stat.S_IFDIR | 0o700):
        raise PermissionError(folder)
    return str(folder)
