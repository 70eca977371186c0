"""Compile the loop once, and keep it on disk."""

import functools
import hashlib
import logging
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

    try:
        with event.install_listener("numba:compile", _Notice("Compiling the simulation engine; this happens once.")):
            return numba.njit(cache=True, nogil=True, **OPTIONS)(entry).compile((machine_type,))
    except (RuntimeError, OSError, EOFError) as error:
        _log.warning("The compiled engine cannot be cached (%s). Set NUMBA_CACHE_DIR to a writable folder.", error)
        return numba.njit(nogil=True, **OPTIONS)(entry).compile((machine_type,))
