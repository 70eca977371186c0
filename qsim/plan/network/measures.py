"""The results of a network, as ratios of its meters' sums."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from qsim.errors import quote
from qsim.model.distributions.times import Time, is_correlated
from qsim.model.graphs import reachable
from qsim.model.network.chains import ancestors
from qsim.model.network.counts import mean_of, scv_of
from qsim.model.network.loads import groups_of, population
from qsim.model.network.model import ALL, Network
from qsim.model.network.regions import drops
from qsim.model.network.routing import Chain, Place
from qsim.model.network.structure import can_abandon, exits_at, mean_time, stations_of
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

WAYS = ("loss", "balk", "abandon")  # of leaving unserved
LONG_BURSTS = 10


def add_measures(plan: Plan, network: Network, meters: NetworkMeters, extras: Extras) -> None:
    measures = _Measures(plan, network, meters, extras)
    for station in network.stations:
        measures.station(station)
    for region in network.regions:
        measures.region(region)
    for fork in network.forks:
        measures.fork(fork)
    for join in network.joins:
        measures.join(join)
    plan.pace = 0.0
    for chain in network.chains.values():
        measures.chain(chain)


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
            blocking = (Congestion(gap, most_present, saturation),) if _can_fill(network, station) else ()
            self._congestion["station", station] = congestion or blocking  # that of all classes comes last
            self._group(station, name, members, congestion, blocking)
            if self.extras.times(station) and members:
                where = ("station", station, name)
                waits, responses = zip(*(meters.spans(station, member) for member in members), strict=True)
                if not meters.interrupts(station):
                    plan.measures += time_measures(plan, self.extras, where, "wait", waits, congestion)
                plan.measures += time_measures(plan, self.extras, where, "response", responses, congestion or blocking)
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
        blocked = area(*meters.blocked_from(station, visits))
        patient = [name for name in visits if blocked or not can_abandon(network, station, name)]
        if meters.most_present(station) == population(network, patient) == math.inf and (
            meters.can_wait(station) or blocked
        ):
            plan.unbounded.append((quote(station), present + blocked))

    def _group(
        self,
        station: str,
        name: str,
        members: list[str],
        congestion: tuple[Congestion, ...],
        blocking: tuple[Congestion, ...],
    ) -> None:
        meters, spec, where = self.meters, self.network.stations[station], ("station", station, name)
        visits = [meters.visit(station, member) for member in members]
        waits, services = [visit.wait for visit in visits], [visit.service for visit in visits]
        served, busy = count(*(visit.done for visit in visits)), self._busy(station, visits)
        blocked, unserved = meters.blocked_from(station, members), self._unserved(station, members)
        abandoned = unserved.get("abandon", [])
        queued = total(*waits) + scaled(total(*abandoned), -1)
        # Under processor sharing the wait is the part of the response in which a job had less than a whole server.
        waited = (
            total(*services) + scaled(total(*(visit.busy for visit in visits)), -1)
            if meters.shares(station)
            else queued
        )
        spent = queued + total(*services, *blocked)
        if meters.times_visits(station):
            spent = total(*(meters.spans(station, member)[1] for member in members))
        self.plan.measures += [
            Measure((*where, "throughput"), served, TIME, served),
            _wait(where, waited, served, congestion),
            Measure((*where, "response"), spent, served, served),
            Measure((*where, "jobs"), area(*waits, *services, *blocked), TIME, served),
            Measure((*where, "utilization"), busy, TIME, served, maximum=spec.servers),
            Measure((*where, "saturation"), scaled(busy, 1 / spec.servers), TIME, served, maximum=1.0),
        ]
        offered = served + count(*(meter for each in unserved.values() for meter in each))
        for way, each in unserved.items():
            self.plan.measures.append(loss_chance(where, count(*each), offered, self._bursts([station]), way))
        if abandoned:
            left = count(*abandoned)
            self.plan.measures.append(Measure((*where, "abandon_wait"), total(*abandoned), left, left))
        if spec.blocks:
            self.plan.measures.append(_wait(where, total(*blocked) if blocking else (), offered, blocking, "blocked"))
        if meters.holds_servers(station):
            keys = meters.blocked.items()
            held = area(*(meter for key, meter in keys if key.sender == station and key.sender_class in members))
            self.plan.measures.append(Measure((*where, "held"), held, TIME, served, maximum=spec.servers))

    def _unserved(self, station: str, members: list[str]) -> dict[str, list[int]]:
        """The meters of these classes, for each way in which any class can leave the station unserved."""
        network, visitors = self.network, self.network.visitors[station]
        leaving = {
            "loss": visitors if network.stations[station].drops else [],
            "balk": [name for name in visitors if any(network.classes[name].balk.get(station, ()))],
            "abandon": [name for name in visitors if can_abandon(network, station, name)],
        }
        can_happen = {"loss": True, "balk": True, "abandon": self.meters.can_wait(station)}
        return {
            way: [self.meters.unserved(station, name, way) for name in members if name in names and can_happen[way]]
            for way, names in leaving.items()
            if names
        }

    def _bursts(self, stations: Iterable[str]) -> Bursts:
        queued: Sum = ()
        busy: Sum = ()
        tails = []
        for station in stations:
            visits = [self.meters.visit(station, name) for name in self.network.visitors[station]]
            held = area(*(meter for each in visits for meter in (each.wait, each.service, each.second_phase)))
            queued += held + scaled(self._busy(station, visits), -1)
            busy += self._busy(station, visits)
            for each in map(self.network.classes.__getitem__, self.network.visitors[station]):
                batch = mean_of(each.batch or 1) * (1 + scv_of(each.batch or 1))  # that of a job picked at random
                tails += [each.service[station].tail, each.second_phase_at(station).tail]
                tails.append((each.arrivals or each.think).tail * batch)
        return Bursts(queued, busy, max(tails, default=1.0))

    def region(self, region: str) -> None:
        network, meters, spec = self.network, self.meters, self.network.regions[region]
        parts = meters.region_parts[region]
        classes = list(filter({place.job_class for place in parts.places}.__contains__, network.classes))
        dropped = [name for name in classes if drops(spec, name)]
        gap = sum(_gap(network, station) for station in parts.stations)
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
            waited = total(*waits) if binds and not set(members) <= set(dropped) else ()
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
            if dropped:
                lost = count(*(meters.turned_away(region, member) for member in members if member in dropped))
                self.plan.measures.append(loss_chance(where, lost, entered + lost, self._bursts(parts.stations)))
            if self.extras.times(region):
                self._region_times(where, members, congestion)
            if name == ALL and population(network, classes) == math.inf:
                self.plan.unbounded.append((quote(region), area(*waits)))

    def _region_times(self, where: Where, members: list[str], congestion: tuple[Congestion, ...]) -> None:
        plan, (_, region, _) = self.plan, where
        if entering := [name for name in members if (region, name) in self.network.entries]:
            waits = [self.meters.admission(region, name) for name in entering]
            stays = [self.meters.stay(region, name) for name in entering]
            inside = self._congestion_at(self.meters.region_parts[region].stations, besides=region)
            plan.measures += time_measures(plan, self.extras, where, "wait", waits, congestion)
            plan.measures += time_measures(plan, self.extras, where, "response", stays, (*congestion, *inside))

    def _congestion_at(self, stations: Iterable[str], besides: str | None = None) -> list[Congestion]:
        """At these stations, and at the regions around them that have been measured so far."""
        places = dict.fromkeys(("station", station) for station in stations)
        for _, station in list(places):
            places |= {("region", region): None for region in self.network.regions_at[station] if region != besides}
        return [each for place in places for each in self._congestion.get(place, ())]

    def fork(self, fork: str) -> None:
        network, meters, places = self.network, self.meters, self._places[fork]
        classes = list(filter({place.job_class for place in places}.__contains__, network.classes))
        losing = [name for name in classes if "loss" in network.exits[network.chain_of[name].name]]
        chains = {network.chain_of[name].name: network.chain_of[name] for name in classes}.values()
        inside = [stop for chain in chains for stop in chain.ways if not set(places).isdisjoint(ancestors(stop))]
        stations = dict.fromkeys(str(stop.station) for stop in inside if stop.station in network.stations)
        can_lose = any(exits_at(network, stop) for stop in inside) or network.forks[fork].when_empty == "drop"
        for name, members in groups_of(network, classes).items() if classes else ():
            spans, where = [meters.forked(fork, member) for member in members], ("fork", fork, name)
            done = count(*spans)
            self.plan.measures += [
                Measure((*where, "throughput"), done, TIME, done),
                Measure((*where, "response"), total(*spans), done, done, stop=True),
                Measure((*where, "jobs"), area(*spans), TIME, done),
            ]
            if losing and can_lose:
                lost = count(*(meters.unserved(fork, member, "loss") for member in members if member in losing))
                self.plan.measures.append(loss_chance(where, lost, done + lost, self._bursts(stations)))
            if self.extras.times(fork):
                congestion = self._congestion_at(stations)
                self.plan.measures += time_measures(self.plan, self.extras, where, "response", spans, congestion)

    def join(self, join: str) -> None:
        """Its throughput counts jobs, and its other rows count pieces."""
        network, meters, places = self.network, self.meters, self._places[join]
        pieces = {place.job_class for place in places if not network.chain_of[place.job_class].ways[place]}
        jobs = {place.job_class for place in places if network.chain_of[place.job_class].ways[place]}
        classes = list(filter((pieces | jobs).__contains__, network.classes))
        for name, members in groups_of(network, classes).items() if classes else ():
            where = ("join", join, name)
            if done := count(*(meters.joined(join, member) for member in members if member in jobs)):
                self.plan.measures.append(Measure((*where, "throughput"), done, TIME, done))
            if waits := [meters.merging(join, member) for member in members if member in pieces]:
                self.plan.measures += [
                    Measure((*where, "wait"), total(*waits), count(*waits), count(*waits)),
                    Measure((*where, "jobs"), area(*waits), TIME, count(*waits)),
                ]

    @functools.cached_property
    def _places(self) -> dict[str | None, list[Place]]:
        found: dict[str | None, list[Place]] = defaultdict(list)
        for place in (place for chain in self.network.chains.values() for place in chain.ways):
            found[place.station].append(place)
        return found

    def chain(self, chain: Chain) -> None:
        network, meters, plan = self.network, self.meters, self.plan
        places, where = list(dict.fromkeys(stations_of(network, chain))), (chain.kind, chain.name, chain.name)
        visits = [meters.visit(*place) for place in places]
        outside = [
            meter for (_, name), waits in meters.region_waits.items() if name in chain.classes for meter in waits
        ]
        outside += [meter for key, meter in meters.blocked.items() if key.job_class in chain.classes]
        away = total(*(meter for visit in visits for meter in (visit.wait, visit.service)), *outside)
        started = count(*(meters.starts[name] for name in chain.classes if name in meters.starts))
        done = started if chain.population else count(meters.finished(chain.name))
        if meters.times_cycles(chain.name):
            away, done = total(meters.cycle(chain.name)), count(meters.cycle(chain.name))
        plan.measures += [
            Measure((*where, "throughput"), done, TIME, done, stop=True),
            Measure((*where, "response"), away, done, done),
        ]
        ways = {way: count(meters.unfinished(chain.name, way)) for way in WAYS if way in network.exits[chain.name]}
        if ways:
            exits = [stop for stop in chain.ways if stop.station in network.stations and exits_at(network, stop)]
            stations = dict.fromkeys(str(stop.station) for stop in exits) or dict(places)
            offered = done + tuple(term for left in ways.values() for term in left)
            if not any(meters.can_wait(station) and meters.abandons(station) for station in stations):
                ways |= {"abandon": ()} if "abandon" in ways else {}
            plan.measures += [
                loss_chance(where, left, offered, self._bursts(stations), way) for way, left in ways.items()
            ]
        if self.extras.times(chain.name):
            congestion = self._congestion_at(station for station, _ in places)
            plan.measures += time_measures(plan, self.extras, where, "response", [meters.cycle(chain.name)], congestion)
        tail = max(_tail(network.classes[name].arrivals or network.classes[name].think) for name in chain.classes)
        least = max(CYCLES_EACH * chain.population * max(1.0, tail / 4), DRAWS * (1 if chain.population else tail))
        plan.minimum_samples.append(MinimumSample(f"cycles of class {quote(chain.name)}", started, least))
        for station, name in dict.fromkeys(_sure_visits(network, chain)):
            times = network.classes[name].service[station], network.classes[name].second_phase_at(station)
            plan.minimum_samples.append(
                MinimumSample(
                    f"visits of class {quote(name)} to {quote(station)}",
                    count(meters.visit(station, name).done),
                    DRAWS * max(map(_tail, times)),
                )
            )
        cycle = sum(mean_time(network, place) * times for place, times in chain.visits.items())
        plan.pace += (chain.rate or chain.population / cycle) * (sum(chain.visits.values()) - 1)


def _tail(time: Time) -> float:
    """A run cannot tell how many of a MAP's long bursts it has missed, as it can of long times. So it must see many."""
    return time.tail * (LONG_BURSTS if is_correlated(time) and not time.is_replayed else 1)


def _sure_visits(network: Network, chain: Chain) -> Iterator[tuple[str, str]]:
    """The stations and classes of the visits that come whatever the numbers of jobs are."""
    edges = {
        stop: [target for way, _ in ways if way.policy != "by_jobs" for target, _ in way.moves if target]
        + [piece for piece, _ in chain.pieces.get(stop, ())]
        for stop, ways in chain.ways.items()
    }
    sure = set(reachable(chain.sources, edges))
    return (
        (str(stop.station), stop.job_class) for stop in chain.ways if stop in sure and stop.station in network.stations
    )


def _can_fill(network: Network, station: str) -> bool:
    """Whether a job can be blocked on its way there."""
    spec = network.stations[station]
    return spec.blocks and population(network, network.visitors[station]) > (spec.capacity or math.inf)


def _wait(where: Where, waited: Sum, visits: Sum, congestion: tuple[Congestion, ...], metric: str = "wait") -> Measure:
    """Where nobody can wait, `waited` is empty, and a run does not stop on it."""
    seen, floor = visits if waited else (), (*where, "response")
    return Measure((*where, metric), waited, visits, seen, bool(waited), floor, congestion)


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
