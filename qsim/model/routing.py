"""A class's cycle as a graph, whether it was given as a route or as probabilities."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from frozendict import frozendict

from qsim.errors import InputError, quote
from qsim.model import checks

START = "start"
END = "end"

Node = TypeVar("Node", bound=Hashable)
Moves = tuple[tuple[int | None, float], ...]  # (the next stop, or None to end the cycle; its probability)


@dataclass(frozen=True)
class Paths:
    """The stops that a cycle can reach. A route that returns to a station has a stop for each visit."""

    stations: tuple[str, ...]
    first: Moves
    onward: tuple[Moves, ...]

    @cached_property
    def reached(self) -> frozenset[str]:
        return frozenset(self.stations)

    @cached_property
    def visits(self) -> Mapping[str, float]:
        """The mean number of visits to each station in a cycle."""
        totals = dict.fromkeys(self.stations, 0.0)
        for station, count in zip(self.stations, self._stop_visits(), strict=True):
            totals[station] += count
        return totals

    def _stop_visits(self) -> list[float]:
        if all(len(moves) == 1 for moves in (self.first, *self.onward)):
            return [1.0] * len(self.stations)
        import numpy as np

        balance = np.eye(len(self.stations))
        entering = np.zeros(len(self.stations))
        for stop, chance in self.first:
            if stop is not None:
                entering[stop] += chance
        for source, moves in enumerate(self.onward):
            for stop, chance in moves:
                if stop is not None:
                    balance[stop, source] -= chance
        return [float(count) for count in np.linalg.solve(balance, entering)]


def reachable(starts: Iterable[Node], edges: Mapping[Node, Iterable[Node]]) -> list[Node]:
    """The starts and all that they lead to, nearest first."""
    order = list(dict.fromkeys(starts))
    seen = set(order)
    for node in order:
        for other in edges.get(node, ()):
            if other not in seen:
                seen.add(other)
                order.append(other)
    return order


def checked_routing(value: Any) -> Mapping[str, Mapping[str, float]]:
    rows = {}
    for source, row in checks.table(value, "routing").items():
        place = ("routing", source)
        rows[source] = frozendict(
            {target: checks.number(chance, *place, target) for target, chance in checks.table(row, *place).items()}
        )
        checks.probabilities(rows[source].values(), *place)
    return frozendict(rows)


def paths_of(route: Sequence[str] | None, routing: Mapping[str, Mapping[str, float]] | None) -> Paths:
    if routing is not None:
        return _random_paths(routing)
    if not route:
        raise InputError("is empty; name at least one station", "route")
    onward: list[Moves] = [((stop, 1.0),) for stop in range(1, len(route))]
    return Paths(tuple(route), ((0, 1.0),), (*onward, ((None, 1.0),)))


def _random_paths(routing: Mapping[str, Mapping[str, float]]) -> Paths:
    if START not in routing:
        raise InputError(f"has no {quote(START)}; add one, as in start = {{ app = 1 }}", "routing")
    # A chance lost in the rounding of its row's sum would never be drawn.
    edges = {source: [target for target, chance in row.items() if chance > 1e-15] for source, row in routing.items()}
    stations = [name for name in reachable([START], edges)[1:] if name != END]
    if not stations:
        raise InputError("visits no station; send some customers to one", "routing", START)
    sources: dict[str, list[str]] = {}
    for station in stations:
        if station not in routing:
            raise InputError(
                f"does not say where to go after {quote(station)}; add {station} = {{ end = 1 }}", "routing"
            )
        for target in edges[station]:
            sources.setdefault(target, []).append(station)
    ending = set(reachable([END], sources))
    for station in stations:
        if station not in ending:
            raise InputError(f"a cycle never ends once it reaches {quote(station)}; add a way to {END}", "routing")
    stop = {name: index for index, name in enumerate(stations)}

    def moves(source: str) -> Moves:
        total = math.fsum(routing[source][target] for target in edges[source])
        return tuple((stop.get(target), routing[source][target] / total) for target in edges[source])

    return Paths(tuple(stations), moves(START), tuple(moves(station) for station in stations))
