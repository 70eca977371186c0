"""The results of a network, as ratios of its meters' sums."""

import math

from qsim.errors import quote
from qsim.model.network import ALL, Network
from qsim.plan.builder import Plan
from qsim.plan.extras import Extras, level_measures, time_measures
from qsim.plan.network_meters import NetworkMeters, Visit
from qsim.plan.sums import CYCLES_EACH, DRAWS, NOWHERE, TIME, Congestion, Measure, Quota, area, count, scaled, total


def add_measures(plan: Plan, network: Network, meters: NetworkMeters, extras: Extras) -> None:
    for station in network.stations:
        visits = {name: meters.visits[station, name] for name in network.visitors(station)}
        busy = area(*(meter for visit in visits.values() for meter in (visit.service, visit.second_phase)))
        gap = _gap(network, station)
        for name, members in [*((name, [name]) for name in visits), (ALL, list(visits))]:
            crowd = sum(network.classes[member].population for member in members)
            congestion = Congestion(gap, crowd, scaled(busy, 1 / network.stations[station].servers))
            plan.measures += _station(network, station, name, [visits[member] for member in members], congestion)
            if extras.timed and members:
                waits, responses = zip(*(meters.spans(station, member) for member in members), strict=True)
                where, rare = ("station", station, name), congestion if visits[members[0]].wait != NOWHERE else None
                plan.measures += time_measures(plan, extras, where, "wait", waits, rare)
                plan.measures += time_measures(plan, extras, where, "response", responses)
        if "distribution" in extras and visits:
            for what, meter in zip(("queue", "jobs"), meters.levels(station), strict=True):
                plan.measures += level_measures(
                    plan, ("station", station, ALL), what, meter, meters.crowd(station), gap
                )
        if "series" in extras:
            waiting = area(*(visit.wait for visit in visits.values()))
            plan.series += [(station, "queue", waiting), (station, "busy", busy)]
    plan.pace = 0.0
    for name, job_class in network.classes.items():
        visited = network.paths[name].visits
        own = [meters.visits[station, name] for station in visited]
        cycles = count(meters.cycles[name])
        away = total(*(meter for visit in own for meter in (visit.wait, visit.service)))
        plan.measures += [
            Measure(("class", name, name, "throughput"), cycles, TIME, cycles, stop=True),
            Measure(("class", name, name, "response"), away, cycles, cycles),
        ]
        least = max(CYCLES_EACH * job_class.population * max(1.0, job_class.think.scv / 4), DRAWS)
        plan.quotas.append(Quota(f"cycles of class {quote(name)}", cycles, least))
        for station, visit in zip(visited, own, strict=True):
            tail = max(1.0, job_class.service[station].scv, job_class.after(station).scv)
            what = f"visits of class {quote(name)} to {quote(station)}"
            plan.quotas.append(Quota(what, count(visit.service), DRAWS * tail))
        demand = sum(times * job_class.service[station].mean for station, times in visited.items())
        plan.pace += job_class.population * sum(visited.values()) / (job_class.think.mean + demand)


def _station(network: Network, station: str, name: str, visits: list[Visit], congestion: Congestion) -> list[Measure]:
    waits = [visit.wait for visit in visits if visit.wait != NOWHERE]
    services = [visit.service for visit in visits]
    busy = area(*services, *(visit.second_phase for visit in visits))
    served = count(*services)
    servers = network.stations[station].servers
    where = ("station", station, name)
    return [
        Measure((*where, "throughput"), served, TIME, served),
        Measure(
            (*where, "wait"),
            total(*waits),
            served,
            served if waits else (),
            stop=bool(waits),
            floor=(*where, "response"),
            congestion=congestion if waits else None,
        ),
        Measure((*where, "response"), total(*waits, *services), served, served),
        Measure((*where, "jobs"), area(*waits, *services), TIME, served),
        Measure((*where, "utilization"), busy, TIME, served, most=servers),
        Measure((*where, "saturation"), scaled(busy, 1 / servers), TIME, served, most=1.0),
    ]


def _gap(network: Network, station: str) -> float:
    """The mean time until a server frees, when the slowest customers that there are hold them all."""
    holders = []
    for name in network.visitors(station):
        job_class = network.classes[name]
        after = job_class.after(station)
        left = job_class.service[station].longest_left + after.longest_left
        if left:
            holders.append((left, math.inf if after.mean else job_class.population))
    free, rate = network.stations[station].servers, 0.0
    for left, most in sorted(holders, reverse=True):
        taken = min(free, most)
        rate += taken / left
        free = free - taken if taken < free else 0
    return 1 / rate if rate else 0.0
