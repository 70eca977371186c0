"""A run, recorded as a bounded number of equal slices of time. Batches are made from slices afterwards."""

from collections.abc import Callable

import numpy as np

from qsim.engines.base import Engine
from qsim.plan.draws import Floats
from qsim.stats.columns import Columns

SCRATCH = 2**20  # floats held before they are reduced to columns


class Slices:
    """Holds the running sums at each boundary, so that joining slices only drops rows."""

    def __init__(self, engine: Engine, columns: Columns, *, origin: float, width: float, room: int, budget: int):
        self.engine = engine
        self._origin = origin
        self.width = width
        self._columns = columns
        self._budget = budget
        self._rows = np.zeros((room + 1, len(columns)))
        self._filled = 0

    def __len__(self) -> int:
        return max(self._filled - 1, 0)

    def sums(self) -> Floats:
        """A row for each slice."""
        return np.diff(self._rows[: max(self._filled, 1)], axis=0)

    def widen(self) -> None:
        """Join the slices in pairs."""
        kept = self._rows[: self._filled : 2].copy()
        self._rows[: len(kept)] = kept
        self._filled = len(kept)
        self.width *= 2

    def extend(self, slices: int, tick: Callable[[], None]) -> bool:
        """Run until there are this many slices, calling `tick` often. False means that the budget ran out."""
        shape = self.engine.sums().shape
        scratch = np.empty((min(max(SCRATCH // (shape[0] * shape[1]), 1), 64), *shape))
        while self._filled <= slices:
            times = self._origin + self.width * np.arange(self._filled, min(slices + 1, self._filled + len(scratch)))
            taken = 0
            try:
                for time in times.tolist():
                    if not self._reach(time, tick):
                        return False
                    scratch[taken] = self.engine.sums()
                    taken += 1
            finally:  # keep what there is after Ctrl-C, too
                if taken:
                    rows = self._columns.read(scratch[:taken], times[:taken])
                    self._rows[self._filled : self._filled + taken] = rows
                    self._filled += taken
        return True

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
    slices = Slices(engine, columns, origin=warmup, width=time, room=1, budget=budget)
    return slices.sums()[0] if slices.extend(1, lambda: None) else None
