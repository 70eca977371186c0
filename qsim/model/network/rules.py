"""The rules that hold between the parts of a network."""

import itertools
import math
from collections.abc import Iterator

from qsim.errors import InputError, quote, unknown
from qsim.model import limits
from qsim.model.network.disciplines import DISCIPLINES, PREEMPTIVE
from qsim.model.network.routing import END, START
from qsim.model.network.structure import NetworkStructure


def check_names(network: NetworkStructure) -> None:
    stations, classes = list(network.stations), list(network.classes)

    def need(name: str, *place: str, kind: str = "station", also: str = "") -> None:
        known = stations if kind == "station" else classes
        if name not in (network.stations if kind == "station" else network.classes) and name != also:
            raise InputError(unknown(kind, name, [*known, also] if also else known), *place)

    for title, each in network.classes.items():
        for key in ("service", "second_phase", "route", "visits", "switch"):
            for name in getattr(each, key) or ():
                need(name, "classes", title, key)
        for source, chances in each.switch.items():
            for name in chances:
                need(name, "classes", title, "switch", source, kind="class")
        for word in {START, END} & set(stations) if each.routing is not None else ():
            raise InputError(
                f"routing reserves the word {quote(word)}; rename that station", "classes", title, "routing"
            )
        for source, row in (each.routing or {}).items():
            need(source, "classes", title, "routing", also=START)
            for key, value in row.items():
                for name in value if isinstance(value, tuple) else [key]:
                    need(name, "classes", title, "routing", source, also="" if isinstance(value, tuple) else END)
    for title, region in network.regions.items():
        for name in region.stations:
            need(name, "regions", title, "stations")
        for name in region.class_capacity:
            need(name, "regions", title, "class_capacity", kind="class")


def check(network: NetworkStructure) -> None:
    customers = sum(each.population or 0 for each in network.classes.values())
    if customers > limits.POPULATION:
        raise InputError(f"{customers:,} customers are over the limit of {limits.POPULATION:,}", "classes")
    for station, names in network.visitors.items():
        for name in names:
            _check_visit(network, station, name)
    for chain in network.chains.values():
        times = (
            network.classes[name].service[station] if station else network.classes[name].think
            for name, station, _ in chain.ways
        )
        if chain.population and not any(time.mean for time in times):
            what = "a cycle takes no time; give the class a think time or a service time above 0"
            raise InputError(what, "classes", chain.classes[0])
        if len(chain.classes) > 1 and chain.name in network.classes:
            raise InputError("results use this name for a chain of other classes; rename it", "classes", chain.name)
        for name in chain.classes:
            if not chain.population and network.classes[name].think.mean:
                raise InputError(
                    "an open class does not think; put the time at a delay station", "classes", name, "think"
                )
    _check_regions(network)


def _check_visit(network: NetworkStructure, station: str, name: str) -> None:
    spec, job_class = network.stations[station], network.classes[name]
    if station not in job_class.service:
        raise InputError(
            f"no time for the station {quote(station)}, which the class visits; add one", "classes", name, "service"
        )
    if spec.capacity and network.chain_of[name].population:
        what = f"the closed class {quote(name)} cannot be lost; to make it wait instead, use a region"
        raise InputError(what, "stations", station, "capacity")
    if job_class.second_phase_at(station).mean and (spec.rates or spec.discipline in PREEMPTIVE):
        what = f"{quote(station)} is pre-emptive or has rates, and so cannot have a second phase; drop one"
        raise InputError(what, "classes", name, "second_phase")
    weights = (
        {network.classes[other].weight or 1 for other in network.visitors[station]} if spec.discipline == "ps" else ()
    )
    if len(weights) > 1 and spec.servers > 1:
        raise InputError(
            "weighted sharing needs one server; use rates to make it faster under load", "stations", station, "servers"
        )


def _check_regions(network: NetworkStructure) -> None:
    for around in network.regions_at.values():
        for outer, inner in itertools.pairwise(around):
            if not set(network.regions[inner].stations) <= set(network.regions[outer].stations):
                raise InputError(
                    f"overlaps {quote(outer)}, which could deadlock; put one wholly inside the other", "regions", inner
                )
    for title, region in network.regions.items():
        for name, station in itertools.product(network.classes, region.stations) if region.class_capacity else ():
            if station in network.classes[name].switch:
                what = f"{quote(name)} switches class inside it, at {quote(station)}"
                raise InputError(
                    f"{what}; switch outside, or use only a shared capacity", "regions", title, "class_capacity"
                )


def doubts(network: NetworkStructure) -> Iterator[str]:
    for name, visitors in network.visitors.items():
        station = network.stations[name]
        if not visitors:
            yield f"no class visits the station {quote(name)}"
        elif station.is_delay and station.discipline != "fifo":
            yield f"the station {quote(name)} is a delay, so its discipline has no effect"
        elif (
            DISCIPLINES[station.discipline].uses_priority
            and len({network.classes[each].priority or 0 for each in visitors}) == 1
        ):
            yield f"all classes at the station {quote(name)} have the same priority"
    for name, job_class in network.classes.items():
        title = f"class {quote(name)}"
        visited = {
            station: network.stations[station] for station in job_class.service if name in network.visitors[station]
        }
        for place in {**job_class.service, **job_class.second_phase, **job_class.switch}:
            if place not in visited:
                yield f"{title} has a time or a switch at {quote(place)}, but never goes there"
        disciplines = [DISCIPLINES[each.discipline] for each in visited.values()]
        if job_class.priority is not None and not any(each.uses_priority for each in disciplines):
            yield f"{title} has a priority, but visits no station whose discipline uses it"
        if job_class.weight is not None and not any(each.shares for each in disciplines):
            yield f"{title} has a weight, but visits no station whose discipline uses it"
        times = {"its think time": job_class.think, "its interarrival time": job_class.arrivals}
        times |= {
            f"its time at {quote(station)}": max(
                job_class.service[station], job_class.second_phase_at(station), key=lambda time: time.scv
            )
            for station in visited
        }
        for what, time in times.items():
            if time and time.scv == math.inf:
                yield f"{title}: {what} has infinite variance, so intervals are meaningless and waits may have no mean"
            elif time and time.is_heavy_tailed:
                yield f"{title}: {what} has so heavy a tail that the intervals of waits may be too narrow"
