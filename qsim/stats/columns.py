"""From an engine's meters to just the sums that the results need."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from qsim.plan.draws import Floats
from qsim.plan.sums import AREA, LAST, LEVEL, Sum

Indices = NDArray[np.intp]


class Columns:
    """Gives each distinct sum a column."""

    def __init__(self, sums: Iterable[Sum]) -> None:
        self._column = {terms: column for column, terms in enumerate(dict.fromkeys(sums))}
        padded = [terms or ((0, 0.0),) for terms in self._column]
        self._index = np.array([index for terms in padded for index, _ in terms])
        self._weight = np.array([weight for terms in padded for _, weight in terms])
        self._starts = np.cumsum([0] + [len(terms) for terms in padded[:-1]])

    def __len__(self) -> int:
        return len(self._column)

    def of(self, sums: Iterable[Sum]) -> Indices:
        return np.array([self._column[terms] for terms in sums], dtype=np.intp)

    def read(self, meters: Floats, times: Floats) -> Floats:
        """A row for each copy of the meters, taken at the given times. The copies are changed."""
        meters[:, :, AREA] += meters[:, :, LEVEL] * (times[:, None] - meters[:, :, LAST])
        terms = meters.reshape(len(times), -1)[:, self._index] * self._weight
        return np.add.reduceat(terms, self._starts, axis=1)
