"""Which value to try next. Values are known here only by their places in the list.

The search assumes that the values which meet every target stand together. Its answer then rests on two findings: that
one value meets them, and that the one before does not.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from validation.sizing.targets import ROUNDING, Verdict

MOST_SCANNED = 40  # values, while none has a steady state
STRIDE_GROWTH = 2  # each stride is this many times the ground covered so far


class Finding(NamedTuple):
    """What is known of one value, by target."""

    verdicts: Sequence[Verdict]
    excess: Sequence[tuple[float, float]]  # the ends of the interval of how far it is on the wrong side

    @property
    def verdict(self) -> Verdict:
        if Verdict.MISSED in self.verdicts:
            return Verdict.MISSED
        return Verdict.UNDECIDED if Verdict.UNDECIDED in self.verdicts else Verdict.MET

    @property
    def is_hopeless(self) -> bool:
        return any(low == math.inf for low, _ in self.excess)


Findings = Mapping[int, Finding]


def search(judge: Callable[[int], Finding], count: int, start: int | None) -> dict[int, Finding]:
    """From the place `start`. If that is None the values have no order, and each is tried in turn."""
    found: dict[int, Finding] = {}
    while (place := _in_turn(found, count) if start is None else next(_wanted(found, count, start), None)) is not None:
        found[place] = judge(place)
    return found


def _in_turn(found: Findings, count: int) -> int | None:
    return None if first_met(found) is not None or len(found) == count else len(found)


def first_met(found: Findings) -> int | None:
    return min((place for place, each in found.items() if each.verdict is Verdict.MET), default=None)


def nearest_miss(found: Findings) -> int:
    """The last place that is not clearly further from the targets than some other."""
    best = min(max(high for _, high in each.excess) for each in found.values())
    return max(place for place, each in found.items() if max(low for low, _ in each.excess) <= best + ROUNDING)


def _wanted(found: Findings, count: int, start: int) -> Iterator[int]:
    hopeful = sorted(place for place, each in found.items() if each.verdict is not Verdict.MISSED)
    places = _around(found, hopeful) if hopeful else _anywhere(found)
    within = (min(max(place, 0), count - 1) for place in (places if found else [start]))
    return (place for place in within if place not in found)


def _around(found: Findings, hopeful: list[int]) -> Iterator[int]:
    """Find where the missed values end, and where the met ones begin."""
    first, met = hopeful[0], first_met(found)
    undecided = [place for place in hopeful if met is None or place < met]
    # Values beside an undecided one take the longest runs, so the ends of a wide band are not found exactly.
    slack = max((undecided[-1] - first) // 2, 1) if undecided else 1
    yield from _toward(found, first, -1, slack)
    if undecided:
        yield from _toward(found, undecided[-1], +1, slack)


def _toward(found: Findings, place: int, direction: int, slack: int) -> Iterator[int]:
    """Halve the gap to the next value that has been tried; or, if there is none, stride on."""
    gaps = [abs(other - place) for other in found if (other - place) * direction > 0]
    if not gaps:
        yield place + direction * max(STRIDE_GROWTH * (max(found) - min(found)), 1)
    elif min(gaps) > slack:
        yield place + direction * (min(gaps) // 2)


def _anywhere(found: Findings) -> Iterator[int]:
    """Every value so far has missed."""
    for low, high in pairwise(sorted(found)):
        if _may_hold_an_answer(found, low, high):
            yield (low + high) // 2
    yield from _toward(found, max(found), +1, 1)
    yield from _toward(found, min(found), -1, 1)
    # If the best is at an end, its neighbour shows whether the results were still getting better there.
    best = nearest_miss(found)
    if best in (min(found), max(found)):
        yield from (best - 1, best + 1)
    # Values with no steady state say nothing of each other: a system may be too slow below some, and thrash above.
    if all(each.is_hopeless for each in found.values()):
        yield from _scan(found)


def _scan(found: Findings) -> Iterator[int]:
    """The middle of the widest gap, in proportion to the distance from the nearer end, where values differ most."""
    last = max(found)
    gaps = [(low, high) for low, high in pairwise(sorted(found)) if high - low > 1]
    if gaps and len(found) < MOST_SCANNED:
        low, high = max(gaps, key=lambda gap: (gap[1] - gap[0]) / (1 + min(gap[0], last - gap[1])))
        yield (low + high) // 2


def _may_hold_an_answer(found: Findings, low: int, high: int) -> bool:
    """A target that is missed at both ends is missed between them, unless it is at its best thereabouts."""
    ends = zip(found[low].verdicts, found[high].verdicts, strict=True)
    missed = [target for target, both in enumerate(ends) if set(both) == {Verdict.MISSED}]
    return all(_is_dip(found, low, high, target) for target in missed)


def _is_dip(found: Findings, low: int, high: int, target: int) -> bool:
    """Whether one of two neighbours is the best so far, with clearly worse values on each side; or both alone are."""
    least = min(each.excess[target][1] for each in found.values())
    best = {place for place, each in found.items() if each.excess[target][0] <= least + ROUNDING}
    for place in best & {low, high}:
        top = found[place].excess[target][1]
        worse = [other for other, each in found.items() if each.excess[target][0] > top + ROUNDING]
        if worse and min(worse) < place < max(worse):
            return True
    return best == {low, high}
