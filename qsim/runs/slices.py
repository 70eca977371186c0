"""A run, recorded as a bounded number of equal slices of time. Batches are made from slices afterwards."""

from collections.abc import Callable

import numpy as np

from qsim.engines.protocol import Engine
from qsim.numerics import Floats
from qsim.stats.columns import Columns
from qsim.stats.recorder import Recorder, Snapshots

SCRATCH = 2**20  # floats held before they are reduced to columns
MOST_HELD = 64  # slices, however small


class Slices:
    """Holds each slice's own sums, so that a large model's can be read without a copy."""

    def __init__(self, engine: Engine, recorder: Recorder, *, origin: float, width: float, room: int, budget: int):
        self.engine = engine
        self._origin = origin
        self.width = width
        self._recorder = recorder
        self._budget = budget
        self._rows = np.zeros((room, len(recorder)))
        self._filled = 0  # the boundaries that have been reached
        self._total = np.zeros(len(recorder))  # the running sums at the last of them

    def __len__(self) -> int:
        return max(self._filled - 1, 0)

    def sums(self) -> Floats:
        """A row for each slice. It must not be changed, and is only valid until `widen`."""
        return self._rows[: len(self)]

    def widen(self) -> None:
        """Join the slices in pairs."""
        pairs, odd = divmod(len(self), 2)
        if odd:  # the last slice becomes the first half of the next
            self._total -= self._rows[2 * pairs]
        for pair in range(pairs):
            self._rows[pair] = self._rows[2 * pair] + self._rows[2 * pair + 1]
        self._filled = min(self._filled, pairs + 1)
        self.width *= 2

    def extend(self, slices: int, tick: Callable[[], None]) -> bool:
        """Run until there are this many slices, calling `tick` often. False means that the budget ran out."""
        engine = self.engine
        held = min(max(SCRATCH // engine.sums().size, 1), MOST_HELD)
        meters, weighted, weights = (np.empty((held, *each.shape)) for each in (engine.sums(), *engine.weighted()))
        while self._filled <= slices:
            times = self._origin + self.width * np.arange(self._filled, min(slices + 1, self._filled + held))
            taken = 0
            try:
                for time in times.tolist():
                    if not self._reach(time, tick):
                        return False
                    meters[taken] = engine.sums()
                    if weights.size:
                        weighted[taken], weights[taken] = engine.weighted()
                    taken += 1
            finally:  # keep what there is after Ctrl-C, too
                if taken:
                    snapshots = Snapshots(meters[:taken], weighted[:taken], weights[:taken])
                    self._record(self._recorder.read(snapshots, times[:taken], self._total))
        return True

    def _record(self, totals: Floats) -> None:
        """Add the slices that end at these running sums. The very first only begins one."""
        rows = np.diff(totals, axis=0, prepend=self._total[None]) if self._filled else np.diff(totals, axis=0)
        self._rows[len(self) : len(self) + len(rows)] = rows
        self._total = totals[-1].copy()
        self._filled += len(totals)

    def _reach(self, time: float, tick: Callable[[], None]) -> bool:
        engine = self.engine
        while not engine.advance(time, min(self._budget, engine.events + engine.stride)):
            if engine.events >= self._budget or engine.halted is not None:
                return False
            tick()
        tick()
        return True


def measured_once(engine: Engine, columns: Columns, warmup: float, time: float, budget: int) -> Floats | None:
    """The sums of one replication, or None if the budget ran out."""
    slices = Slices(engine, Recorder(columns), origin=warmup, width=time, room=1, budget=budget)
    return slices.sums()[0] if slices.extend(1, lambda: None) else None
