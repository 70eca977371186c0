"""The stops of one cycle, in order, for a class that gives a `route` or `visits`."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from qsim.errors import InputError
from qsim.model import limits
from qsim.model.network.classes import JobClass

MOST_STOPS = 200  # at one station; more visits than this are made by repeating stops at random


class Leg(NamedTuple):
    station: str
    chance: float = 1.0  # that a cycle makes it at all
    again: float = 0.0  # the chance that a visit here is followed by another


def itinerary(job_class: JobClass) -> list[Leg]:
    """It is empty for a class that gives a `routing`."""
    if job_class.visits:
        return _spread(job_class.visits)
    return [Leg(station) for station in job_class.route or ()]


def _spread(visits: Mapping[str, float]) -> list[Leg]:
    """As little is left to chance as can be, so that `visits` of 1 each are a route."""
    placed: list[tuple[float, Leg]] = []
    for station, mean in visits.items():
        if mean > MOST_STOPS:
            stops = [Leg(station, again=1 - MOST_STOPS / mean)] * MOST_STOPS
        else:
            stops = [Leg(station, min(mean - made, 1.0)) for made in range(math.ceil(mean))]
        placed += [((number + 0.5) / len(stops), stop) for number, stop in enumerate(stops)]
    optional = sum(stop.chance < 1 for _, stop in placed)
    if len(placed) + optional**2 / 2 > limits.MOVES:  # each optional stop can be reached from those before it
        raise InputError(f"lists {len(visits):,} stations, which is too many for it; give a routing instead", "visits")
    return [stop for _, stop in sorted(placed, key=lambda each: each[0])]


def onward(stops: list[Leg], position: int) -> Iterator[tuple[int | None, float]]:
    """The positions that can follow one, or the start if that is -1, with their chances. None is the cycle's end."""
    left = 1.0
    if position >= 0 and stops[position].again:
        yield position, stops[position].again
        left -= stops[position].again
    for following in range(position + 1, len(stops)):
        yield following, left * stops[following].chance
        left *= 1 - stops[following].chance
        if not left:
            return
    yield None, left
