"""Queueing networks: stations, and the classes of customers that visit them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from frozendict import frozendict

from qsim.errors import InputError, quote, unknown, within
from qsim.model import checks, limits
from qsim.model.routing import END, START, Paths, checked_routing, paths_of
from qsim.model.times import NO_TIME, Time, as_time

ALL = "all"
DISCIPLINES = ("fifo",)


@dataclass(frozen=True, init=False)
class Station:
    """A queue with `servers` servers; `"inf"` of them make a pure delay."""

    servers: float
    discipline: str

    def __init__(self, servers: float | str = 1, discipline: str = "fifo") -> None:
        checks.settle(
            self,
            servers=checks.capacity(servers, "servers"),
            discipline=checks.keyword(discipline, "discipline", DISCIPLINES, "discipline", also={"fcfs": "fifo"}),
        )

    @property
    def is_delay(self) -> bool:
        return self.servers == math.inf


@dataclass(frozen=True, init=False)
class JobClass:
    """Customers who behave alike: each thinks, makes one cycle through the stations, and repeats.

    A time is a number (the mean of an exponential), a `Time`, or a table as in a model file. `service` and
    `second_phase` map station names to times. A cycle follows `route` in order, or the probabilities in `routing`.
    """

    population: int
    think: Time
    service: Mapping[str, Time]
    second_phase: Mapping[str, Time]
    route: tuple[str, ...] | None
    routing: Mapping[str, Mapping[str, float]] | None

    def __init__(
        self,
        *,
        population: int,
        service: Mapping[str, Any],
        think: Any = 0.0,
        second_phase: Mapping[str, Any] | None = None,
        route: Sequence[str] | None = None,
        routing: Mapping[str, Mapping[str, float]] | None = None,
    ) -> None:
        if route is not None and routing is not None:
            raise InputError('has both "route" and "routing"; keep one')
        checks.settle(
            self,
            population=checks.whole(population, "population", most=limits.POPULATION),
            think=as_time(think, "think"),
            service=_times(service, "service"),
            second_phase=_times({} if second_phase is None else second_phase, "second_phase"),
            route=None if route is None else tuple(checks.name(stop, "route") for stop in checks.items(route, "route")),
            routing=None if routing is None else checked_routing(routing),
        )

    def after(self, station: str) -> Time:
        """The second phase at a station; no time if it has none."""
        return self.second_phase.get(station, NO_TIME)


def _times(value: Any, key: str) -> Mapping[str, Time]:
    if not isinstance(value, Mapping):
        raise InputError(f"must give a time for each station, as in {{ app = 0.4 }}, not {quote(value)}", key)
    return frozendict({name: as_time(time, key, name) for name, time in checks.table(value, key).items()})


@dataclass(frozen=True)
class Network:
    """Stations and classes, each by name. A network that exists is valid."""

    stations: Mapping[str, Station]
    classes: Mapping[str, JobClass]
    name: str = ""

    def __post_init__(self) -> None:
        checks.settle(
            self,
            name=checks.text(self.name, "name"),
            stations=checks.members(self.stations, Station, "stations", limits.STATIONS),
            classes=checks.members(self.classes, JobClass, "classes", limits.CLASSES),
        )
        if ALL in self.classes:
            raise InputError(f"results use {quote(ALL)} for totals; rename this class", "classes", ALL)
        customers = sum(job_class.population for job_class in self.classes.values())
        if customers > limits.POPULATION:
            raise InputError(f"{customers:,} customers are over the limit of {limits.POPULATION:,}", "classes")
        routed = {}
        for name, job_class in self.classes.items():
            with within("classes", name):
                routed[name] = self._routed(job_class)
        checks.settle(self, classes=frozendict(routed))
        for name, paths in self.paths.items():
            with within("classes", name):
                _check_times(self.classes[name], paths)

    @cached_property
    def paths(self) -> Mapping[str, Paths]:
        """Each class's cycle as a graph."""
        found = {}
        for name, job_class in self.classes.items():
            with within("classes", name):
                found[name] = paths_of(job_class.route, job_class.routing)
        return found

    @property
    def is_multiserver(self) -> bool:
        """Whether there is one station, which every cycle visits once."""
        once = (((0, 1.0),), (((None, 1.0),),))
        return len(self.stations) == 1 and all((paths.first, paths.onward) == once for paths in self.paths.values())

    def visitors(self, station: str) -> list[str]:
        """The classes that can reach a station."""
        return [name for name, paths in self.paths.items() if station in paths.reached]

    def summary(self) -> str:
        return f"stations: {len(self.stations)}, classes: {len(self.classes)}"

    def warnings(self) -> list[str]:
        """What is valid, but probably not meant."""
        found = [f"no class visits the station {quote(name)}" for name in self.stations if not self.visitors(name)]
        for name, job_class in self.classes.items():
            for station in {**job_class.service, **job_class.second_phase}:
                if station not in self.paths[name].reached:
                    found.append(f"class {quote(name)} has a time at {quote(station)}, but never goes there")
        return found

    def _routed(self, job_class: JobClass) -> JobClass:
        """Check that the class names only real stations, and fill in the route of a one-station network."""
        named = [(("service",), job_class.service), (("second_phase",), job_class.second_phase)]
        mentions = [(place, name) for place, names in named for name in names]
        mentions += [(("route",), name) for name in job_class.route or ()]
        if job_class.routing is not None:
            for word in {START, END} & set(self.stations):
                raise InputError(f"routing reserves the word {quote(word)}; rename that station", "routing")
            mentions += [(("routing",), name) for name in job_class.routing if name != START]
        for place, name in mentions:
            if name not in self.stations:
                also = [START] if place == ("routing",) else []
                raise InputError(unknown("station", name, [*self.stations, *also]), *place)
        for source, row in (job_class.routing or {}).items():
            for name in row:
                if name != END and name not in self.stations:
                    raise InputError(unknown("station", name, [*self.stations, END]), "routing", source)
        if job_class.route is not None or job_class.routing is not None:
            return job_class
        if len(self.stations) > 1:
            raise InputError('needs a "route" or "routing", because there are several stations')
        return replace(job_class, route=tuple(self.stations))


def _check_times(job_class: JobClass, paths: Paths) -> None:
    for station in paths.stations:
        if station not in job_class.service:
            raise InputError(f"no time for the station {quote(station)}, which the class visits; add one", "service")
    if not job_class.think.mean and not any(job_class.service[station].mean for station in paths.stations):
        raise InputError("a cycle takes no time; give the class a think time or a service time above 0")


def multiserver(
    *, servers: float | str, population: Any, service: Any, think: Any = 0.0, second_phase: Any = 0.0
) -> Network:
    """One FIFO station named `server`, shared by closed classes named `class1`, `class2` and so on.

    Each argument but `servers` is one value, or a list with a value for each class.
    """
    given = {"population": population, "service": service, "think": think, "second_phase": second_phase}
    listed = {
        key: checks.items(value, key)
        for key, value in given.items()
        if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    }
    sizes = {len(values) for values in listed.values()} or {1}
    if len(sizes) > 1:
        lengths = ", ".join(f"{key} has {len(values)}" for key, values in listed.items())
        raise InputError(f"the lists need one value for each class, but {lengths}")
    classes = {}
    for index in range(sizes.pop()):
        own = {key: listed[key][index] if key in listed else value for key, value in given.items()}
        name = f"class{index + 1}"
        with within(name):
            after = as_time(own["second_phase"], "second_phase")
            classes[name] = JobClass(
                population=own["population"],
                think=own["think"],
                service={"server": as_time(own["service"], "service")},
                second_phase={"server": after} if after.mean else None,
            )
    return Network({"server": Station(servers)}, classes)
