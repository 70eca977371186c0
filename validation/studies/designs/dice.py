"""Random choices that are the same in every version of Python, which promises that of `random()` alone."""

import random
from collections.abc import Sequence
from typing import TypeVar

from qsim.numerics import derive_seed

Item = TypeVar("Item")

DIGITS = 4


class Dice:
    def __init__(self, *seed: object) -> None:
        self._random = random.Random(derive_seed(*seed)).random

    def chance(self, share: float) -> bool:
        return self._random() < share

    def between(self, low: float, high: float) -> float:
        return tidy(low + (high - low) * self._random())

    def log_between(self, low: float, high: float) -> float:
        return tidy(low * (high / low) ** self._random())

    def whole(self, least: int, most: int) -> int:
        return least + int((most - least + 1) * self._random())

    def one_of(self, items: Sequence[Item]) -> Item:
        return items[self.whole(0, len(items) - 1)]

    def some_of(self, items: Sequence[Item], count: int) -> list[Item]:
        """In random order; all of them, if there are no more."""
        return sorted(items, key=lambda _: self._random())[:count]


def tidy(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")
