"""Result files that are written on another core. In a loop of quick solves, they take a third of the time."""

import contextlib
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable

from qsim.errors import InputError

AT_ONCE = 50  # the first solves; their files never wait
BATCH = 40
QUICK = 0.2  # seconds between solves; after a longer one, the files are not kept waiting either


class Backlog:
    """Each batch goes to a forked copy of this process, which needs nothing sent to it. The order of writes is kept."""

    def __init__(self) -> None:
        self._count, self._last, self._catches = 0, 0.0, False
        self._waiting: list[Callable[[], None]] = []
        self._running: tuple[int, list[Callable[[], None]]] | None = None  # a process, and its batch

    def __enter__(self) -> None:
        self._catches = threading.current_thread() is threading.main_thread()
        self._catches &= signal.getsignal(signal.SIGTERM) is signal.SIG_DFL

    def __exit__(self, *_: object) -> None:
        self.finish()

    def _terminate(self, number: int, _frame: object) -> None:
        """A time limit that ends the run must not lose the solves that are done."""
        with contextlib.suppress(InputError):
            self.finish()
        signal.raise_signal(number)

    def add(self, write: Callable[[], None]) -> None:
        self._count += 1
        self._waiting.append(write)
        if self._count <= AT_ONCE or time.monotonic() - self._last > QUICK or not hasattr(os, "fork"):
            self.finish()
        elif len(self._waiting) == BATCH:
            self._hand_over()
        elif self._catches:
            signal.signal(signal.SIGTERM, self._terminate)
        self._last = time.monotonic()

    def finish(self) -> None:
        """Return when all is written."""
        if self._catches:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._join()
        batch, self._waiting = self._waiting, []
        for write in batch:
            write()

    def _join(self) -> None:
        """A batch that failed is done again here, which raises its error."""
        if self._running:
            (process, batch), self._running = self._running, None
            try:
                has_failed = os.waitpid(process, 0)[1] != 0
            except ChildProcessError:  # our caller has us ignore how children end
                has_failed = True
            if has_failed:
                self._waiting[:0] = batch
                self.finish()

    def _hand_over(self) -> None:
        self._join()
        try:
            # Python warns of NumPy's idle threads, but the copy only formats and writes.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                process = os.fork()
        except OSError:
            self.finish()
            return
        if process:
            self._running, self._waiting = (process, self._waiting), []
            return
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            self.finish()
            os._exit(0)
        finally:
            os._exit(1)
