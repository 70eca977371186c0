"""The results of a network, as ratios of its meters' sums."""

import math
from collections.abc import Iterable

from qsim.errors import quote
from qsim.model.network.loads import groups_of, overloads, population
from qsim.model.network.model import ALL, Network
from qsim.model.network.routing import Chain
from qsim.plan.builder import Plan
from qsim.plan.extras import Extras, Where, level_measures, time_measures
from qsim.plan.measures import (
    CYCLES_EACH,
    DRAWS,
    TIME,
    Bursts,
    Congestion,
    Measure,
    MinimumSample,
    Sum,
    area,
    count,
    loss_chance,
    scaled,
    total,
)
from qsim.plan.network.meters import NetworkMeters, Visit
from qsim.stopped import Failure, Stopped


def add_measures(plan: Plan, network: Network, meters: NetworkMeters, extras: Extras) -> None:
    measures = _Measures(plan, network, meters, extras)
    for station in network.stations:
        measures.station(station)
    for region in network.regions:
        measures.region(region)
    plan.pace = 0.0
    for chain in network.chains.values():
        measures.chain(chain)
    if overloaded := overloads(network):
        plan.diagnose = lambda _: Failure(Stopped.UNSTABLE, overloaded[0])


class _Measures:
    def __init__(self, plan: Plan, network: Network, meters: NetworkMeters, extras: Extras) -> None:
        self.plan, self.network, self.meters, self.extras = plan, network, meters, extras
        self._congestion: dict[tuple[str, str], tuple[Congestion, ...]] = {}  # by kind and name, over all classes

    def _busy(self, station: str, visits: Iterable[Visit]) -> Sum:
        if self.meters.shares(station):
            return total(*(meter for visit in visits for meter in (visit.busy, visit.second_phase)))
        return area(*(meter for visit in visits for meter in (visit.service, visit.second_phase)))

    def station(self, station: str) -> None:
        network, meters, plan = self.network, self.meters, self.plan
        visits = {name: meters.visit(station, name) for name in network.visitors[station]}
        busy, gap = self._busy(station, visits.values()), _gap(network, station)
        saturation = scaled(busy, 1 / network.stations[station].servers)
        for name, members in groups_of(network, list(visits)).items():
            most_present = min(population(network, members), meters.most_present(station))
            congestion = (Congestion(gap, most_present, saturation),) if meters.can_wait(station) else ()
            self._congestion["station", station] = congestion  # that of all classes comes last
            self._group(station, name, members, congestion)
            if self.extras.times(station) and members:
                where = ("station", station, name)
                waits, responses = zip(*(meters.spans(station, member) for member in members), strict=True)
                if not meters.interrupts(station):
                    plan.measures += time_measures(plan, self.extras, where, "wait", waits, congestion)
                plan.measures += time_measures(plan, self.extras, where, "response", responses, congestion)
        if meters.interrupts(station) and (self.extras.times(station) or "distribution" in self.extras):
            plan.notes.append(
                f"service at {quote(station)} is shared or interrupted, so its extras cover only response and jobs"
            )
        if "distribution" in self.extras and visits:
            queue, jobs = meters.levels(station)
            levels = {"jobs": jobs} if meters.interrupts(station) else {"queue": queue, "jobs": jobs}
            for what, meter in levels.items():
                plan.measures += level_measures(
                    plan, ("station", station, ALL), what, meter, meters.most_present(station), gap
                )
        present = area(*(meter for visit in visits.values() for meter in (visit.wait, visit.service)))
        if "series" in self.extras:
            waiting = (
                present + scaled(total(*(each.busy for each in visits.values())), -1)
                if meters.shares(station)
                else area(*(each.wait for each in visits.values()))
            )
            plan.series += [(station, "queue", waiting), (station, "busy", busy)]
        if meters.most_present(station) == math.inf and meters.can_wait(station):
            plan.unbounded.append((quote(station), present))

    def _group(self, station: str, name: str, members: list[str], congestion: tuple[Congestion, ...]) -> None:
        spec, visits = self.network.stations[station], [self.meters.visit(station, member) for member in members]
        waits, services = [visit.wait for visit in visits], [visit.service for visit in visits]
        served, busy, where = (
            count(*(visit.done for visit in visits)),
            self._busy(station, visits),
            ("station", station, name),
        )
        # Under processor sharing the wait is the part of the response in which a job had less than a whole server.
        waited = (
            total(*services) + scaled(total(*(visit.busy for visit in visits)), -1)
            if self.meters.shares(station)
            else total(*waits)
        )
        self.plan.measures += [
            Measure((*where, "throughput"), served, TIME, served),
            _wait(where, waited, served, congestion),
            Measure((*where, "response"), total(*waits, *services), served, served),
            Measure((*where, "jobs"), area(*waits, *services), TIME, served),
            Measure((*where, "utilization"), busy, TIME, served, maximum=spec.servers),
            Measure((*where, "saturation"), scaled(busy, 1 / spec.servers), TIME, served, maximum=1.0),
        ]
        if spec.capacity:
            lost = count(*(self.meters.lost(station, member) for member in members))
            self.plan.measures.append(loss_chance(where, lost, served + lost, self._bursts([station])))

    def _bursts(self, stations: Iterable[str]) -> Bursts:
        queued: Sum = ()
        busy: Sum = ()
        times = []
        for station in stations:
            visits = [self.meters.visit(station, name) for name in self.network.visitors[station]]
            held = area(*(meter for each in visits for meter in (each.wait, each.service, each.second_phase)))
            queued += held + scaled(self._busy(station, visits), -1)
            busy += self._busy(station, visits)
            for each in map(self.network.classes.__getitem__, self.network.visitors[station]):
                times += [each.service[station], each.second_phase_at(station), each.arrivals or each.think]
        return Bursts(queued, busy, max((time.tail for time in times), default=1.0))

    def region(self, region: str) -> None:
        network, meters, spec = self.network, self.meters, self.network.regions[region]
        classes = [
            name
            for name in network.classes
            if (region, name) in network.entries or any(name in network.visitors[at] for at in spec.stations)
        ]
        gap = sum(_gap(network, station) for station in spec.stations)
        full = scaled(area(*(meters.inside(region, name) for name in classes)), 1 / (spec.capacity or math.inf))
        for name, members in groups_of(network, classes).items():
            limits = [meters.region_waits.get((region, member), []) for member in members]
            inside = [meters.inside(region, member) for member in members]
            waits, where = [meter for each in limits for meter in each], ("region", region, name)
            entered = count(
                *(
                    each[-1] if each else meter
                    for each, meter, member in zip(limits, inside, members, strict=True)
                    if (region, member) in network.entries
                )
            )
            binds = population(network, classes) > (spec.capacity or math.inf) or any(
                population(network, [member]) > spec.class_capacity.get(member, math.inf) for member in members
            )
            waited = total(*waits) if binds else ()
            congestion = (Congestion(gap, population(network, members), full),) if waited else ()
            self._congestion["region", region] = congestion
            spent, stays = waited + area(*inside), entered
            if meters.times_stays(region):
                spans = [meters.stay(region, member) for member in members]
                spent, stays = total(*spans), count(*spans)
            self.plan.measures += [
                Measure((*where, "throughput"), entered, TIME, entered),
                _wait(where, waited, entered, congestion),
                Measure((*where, "response"), spent, stays, stays),
                Measure((*where, "jobs"), area(*waits, *inside), TIME, entered),
                Measure((*where, "utilization"), area(*inside), TIME, entered, maximum=spec.capacity or math.inf),
            ]
            if self.extras.times(region):
                self._region_times(where, members, congestion)
            if name == ALL and population(network, classes) == math.inf:
                self.plan.unbounded.append((quote(region), area(*waits)))

    def _region_times(self, where: Where, members: list[str], congestion: tuple[Congestion, ...]) -> None:
        plan, (_, region, _) = self.plan, where
        if entering := [name for name in members if (region, name) in self.network.entries]:
            waits = [self.meters.admission(region, name) for name in entering]
            stays = [self.meters.stay(region, name) for name in entering]
            inside = self._congestion_at(self.network.regions[region].stations, besides=region)
            plan.measures += time_measures(plan, self.extras, where, "wait", waits, congestion)
            plan.measures += time_measures(plan, self.extras, where, "response", stays, (*congestion, *inside))

    def _congestion_at(self, stations: Iterable[str], besides: str | None = None) -> list[Congestion]:
        """At these stations, and at the regions around them that have been measured so far."""
        places = dict.fromkeys(("station", station) for station in stations)
        for _, station in list(places):
            places |= {("region", region): None for region in self.network.regions_at[station] if region != besides}
        return [each for place in places for each in self._congestion.get(place, ())]

    def chain(self, chain: Chain) -> None:
        network, meters, plan = self.network, self.meters, self.plan
        places = list(dict.fromkeys((stop.station, stop.job_class) for stop in chain.ways if stop.station))
        visits = [meters.visit(*place) for place in places]
        outside = [
            meter for (_, name), waits in meters.region_waits.items() if name in chain.classes for meter in waits
        ]
        away = total(*(meter for visit in visits for meter in (visit.wait, visit.service)), *outside)
        started = count(*(meters.starts[name] for name in chain.classes if name in meters.starts))
        done, where = (
            started if chain.population else count(meters.finished(chain.name)),
            (chain.kind, chain.name, chain.name),
        )
        if meters.loses(chain.name):
            away = total(meters.cycle(chain.name))
        plan.measures += [
            Measure((*where, "throughput"), done, TIME, done, stop=True),
            Measure((*where, "response"), away, done, done),
        ]
        if meters.loses(chain.name):
            limited = [(str(station), name) for station, name in places if network.stations[str(station)].capacity]
            lost = count(*(meters.lost(*place) for place in limited))
            plan.measures.append(loss_chance(where, lost, done + lost, self._bursts(dict(limited))))
        if self.extras.times(chain.name):
            congestion = self._congestion_at(str(station) for station, _ in places)
            plan.measures += time_measures(plan, self.extras, where, "response", [meters.cycle(chain.name)], congestion)
        tail = max((network.classes[name].arrivals or network.classes[name].think).tail for name in chain.classes)
        least = max(CYCLES_EACH * chain.population * max(1.0, tail / 4), DRAWS * (1 if chain.population else tail))
        plan.minimum_samples.append(MinimumSample(f"cycles of class {quote(chain.name)}", started, least))
        for (station, name), visit in zip(places, visits, strict=True):
            times = network.classes[name].service[str(station)], network.classes[name].second_phase_at(str(station))
            plan.minimum_samples.append(
                MinimumSample(
                    f"visits of class {quote(name)} to {quote(station)}",
                    count(visit.done),
                    DRAWS * max(time.tail for time in times),
                )
            )
        means = (
            (network.classes[name].service[at] if at else network.classes[name].think).mean
            for name, at, _ in chain.visits
        )
        cycle = sum(mean * times for mean, times in zip(means, chain.visits.values(), strict=True))
        plan.pace += (chain.rate or chain.population / cycle) * (sum(chain.visits.values()) - 1)


def _wait(where: Where, waited: Sum, visits: Sum, congestion: tuple[Congestion, ...]) -> Measure:
    """Where nobody can wait, `waited` is empty, and a run does not stop on it."""
    seen, floor = visits if waited else (), (*where, "response")
    return Measure((*where, "wait"), waited, visits, seen, bool(waited), floor, congestion)


def _gap(network: Network, station: str) -> float:
    """The mean time until a server frees, when the slowest customers that there are hold them all."""
    holders = []
    for name in network.visitors[station]:
        after = network.classes[name].second_phase_at(station)
        if left := network.classes[name].service[station].longest_left + after.longest_left:
            holders.append((left, math.inf if after.mean else population(network, [name])))
    spec = network.stations[station]
    free, rate = 1 if spec.is_delay else spec.servers, 0.0
    for left, most in sorted(holders, reverse=True):
        rate += min(free, most) / left
        free -= min(free, most)
    return 1 / (rate * min(spec.rates or (1.0,))) if rate else 0.0
