"""Where customers go, as graphs. Classes that switches link form one chain; most chains are a single class."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

from qsim.errors import InputError, quote, within
from qsim.model.graphs import reachable, reversed_edges
from qsim.model.network.classes import JobClass, Policy
from qsim.model.network.itinerary import Leg, itinerary, onward

START = "start"
END = "end"
NEVER = 1e-15  # a chance lost in the rounding of its row's sum would never be drawn


class Place(NamedTuple):
    """A visit to a station, or the start of a cycle if that is None. A route may return to a station."""

    job_class: str
    station: str | None
    position: int = 0


Moves = tuple[tuple[Place | None, float], ...]  # None leaves the network


class Way(NamedTuple):
    """One class's choice of where to go next. With a policy, the chances are only an even split."""

    job_class: str
    moves: Moves
    policy: Policy | None = None


@dataclass(frozen=True)
class Chain:
    classes: tuple[str, ...]
    population: int  # 0 if it is open
    sources: Mapping[Place, float]  # where cycles first start: with the population, or the arrival rate
    ways: Mapping[Place, tuple[tuple[Way, float], ...]]  # from each stop, with the chance of leaving as that class

    @property
    def name(self) -> str:
        return "+".join(self.classes)

    @property
    def kind(self) -> str:
        """Of its rows in a result."""
        return "class" if len(self.classes) == 1 else "chain"

    @property
    def rate(self) -> float:
        """Of arrivals; 0 if it is closed."""
        return 0.0 if self.population else math.fsum(self.sources.values())

    def moves(self, stop: Place) -> Moves:
        return tuple((target, share * chance) for way, share in self.ways[stop] for target, chance in way.moves)

    @cached_property
    def visits(self) -> Mapping[Place, float]:
        """The mean number of times that a cycle comes to each stop."""
        stops = list(self.ways)
        if len(self.classes) == 1 and all(len(self.moves(stop)) == 1 for stop in stops):
            return dict.fromkeys(stops, 1.0)
        import numpy as np
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        # Flow balance, with the flow out of each source given. A closed chain has one source, and is scaled afterwards.
        given = dict.fromkeys(list(self.sources)[:1], 1.0) if self.population else self.sources
        index = {stop: number for number, stop in enumerate(stops)}
        moves = [
            (index[target], index[stop], -chance)
            for stop in stops
            for target, chance in self.moves(stop)
            if target and target not in given
        ]
        rows, columns, values = zip(*moves, *((number, number, 1.0) for number in index.values()), strict=True)
        flows = np.atleast_1d(
            spsolve(sparse.csc_array((values, (rows, columns))), np.array([given.get(stop, 0.0) for stop in stops]))
        )
        cycles = sum(flow for stop, flow in zip(stops, flows, strict=True) if stop.station is None)
        return dict(zip(stops, (flows / cycles).tolist(), strict=True))


def chains_of(classes: Mapping[str, JobClass]) -> list[Chain]:
    links = {
        name: [to for row in each.switch.values() for to, chance in row.items() if chance > NEVER]
        for name, each in classes.items()
    }
    backwards = reversed_edges(links)
    both = {name: [*links[name], *backwards.get(name, ())] for name in classes}
    chains, placed = [], set()
    for name in classes:
        if name not in placed:
            placed |= (members := set(reachable([name], both)))
            chains.append(_chain({key: each for key, each in classes.items() if key in members}))
    return chains


def _chain(classes: Mapping[str, JobClass]) -> Chain:
    closed = {Place(name, None): float(each.population) for name, each in classes.items() if each.population}
    opened = {Place(name, None): 1 / each.arrivals.mean for name, each in classes.items() if each.arrivals}
    first = next(iter(classes))
    if closed and opened:
        raise InputError("switches link an open class with a closed one; keep them apart", "classes", first, "switch")
    if not closed and not opened:
        if classes[first].population == 0:
            raise InputError(
                "must be 1 or more, unless another class switches to this one", "classes", first, "population"
            )
        raise InputError('"population" is missing; add it, or an "arrival_rate"', "classes", first)
    ways: dict[Place, tuple[tuple[Way, float], ...]] = dict.fromkeys(closed or opened, ())
    todo, stops = list(ways), {}
    for name, each in classes.items():
        with within("classes", name):
            stops[name] = itinerary(each)
    for stop in todo:
        ways[stop] = tuple(
            (_way(classes[name], name, stops[name], stop, bool(closed)), share)
            for name, share in _leaving_as(classes[stop.job_class], stop)
        )
        for target in (target for way, _ in ways[stop] for target, _ in way.moves):
            if target and target not in ways:
                ways[target] = ()
                todo.append(target)
    chain = Chain(tuple(classes), int(sum(closed.values())), closed or opened, ways)
    _check_flow(chain)
    return chain


def _leaving_as(job_class: JobClass, stop: Place) -> list[tuple[str, float]]:
    shares = dict(job_class.switch.get(stop.station or "", {}))
    shares[stop.job_class] = shares.get(stop.job_class, 0.0) + max(1 - math.fsum(shares.values()), 0.0)
    total = math.fsum(shares.values())
    return [(name, share / total) for name, share in shares.items() if share > 1e-12]


def _way(job_class: JobClass, name: str, stops: list[Leg], stop: Place, closed: bool) -> Way:
    """For a customer who leaves `stop` in this class, whose itinerary is `stops`."""
    end = Place(name, None) if closed else None
    with within("classes", name):
        if stops:
            position = -1 if stop.station is None else stop.position
            if name != stop.job_class:
                position = _position_of(stop.station, stops, "visits" if job_class.visits else "route")
            ahead = [(at, chance) for at, chance in onward(stops, position) if chance > NEVER]
            return Way(name, tuple((end if at is None else Place(name, stops[at].station, at), p) for at, p in ahead))
        row = (job_class.routing or {}).get(stop.station or START)
        if row is None and stop.station is None:
            raise InputError(
                f"has no {quote(START)}, but cycles begin in this class; add start = {{ STATION = 1 }}", "routing"
            )
        if row is None:
            raise InputError(
                f"does not say where to go after {quote(stop.station)}; add {stop.station} = {{ end = 1 }}", "routing"
            )
    policy: Policy | None = None
    chances: dict[str, float] = {}
    for key, value in row.items():
        if isinstance(value, tuple):  # a policy and its stations, which are then the whole row
            policy, chances = cast(Policy, key), dict.fromkeys(value, 1.0)
        elif value > NEVER:
            chances[key] = value
    total = math.fsum(chances.values())
    moves = tuple((end if target == END else Place(name, target), chance / total) for target, chance in chances.items())
    return Way(name, moves, policy if len(moves) > 1 else None)


def _position_of(station: str | None, stops: list[Leg], key: str) -> int:
    found = [position for position, stop in enumerate(stops) if stop.station == station]
    if len(found) != 1:
        raise InputError(f"customers switch to it at {quote(station)}, so it must list that station once", key)
    return found[0]


def _check_flow(chain: Chain) -> None:
    edges: dict[Place | None, list[Place | None]] = {
        stop: [target for target, _ in chain.moves(stop)] for stop in chain.ways
    }
    backwards = reversed_edges(edges)
    ending = set(
        reachable([None, *(stop for stop in chain.ways if stop.station is None and chain.population)], backwards)
    )
    for stop in chain.ways:
        if stop.station and stop not in ending:
            what = f"a cycle never ends once it reaches {quote(stop.station)}; add a way to {END}"
            raise InputError(what, "classes", stop.job_class, "routing")
    if not any(stop.station for stop in chain.ways):
        raise InputError("visits no station; send some customers to one", "classes", chain.classes[0], "routing", START)
    for source in chain.sources if chain.population and len(chain.classes) > 1 else ():
        if len(reachable([source], backwards)) < len(edges):
            what = "its customers switch away and never come back; give the population to a class that they return to"
            raise InputError(what, "classes", source.job_class)
