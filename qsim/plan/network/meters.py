"""The meters of a network, each made when it is first asked for."""

import functools
import math
from collections import defaultdict
from typing import NamedTuple

from qsim.model.network.disciplines import DISCIPLINES
from qsim.model.network.loads import population
from qsim.model.network.model import Network
from qsim.model.network.structure import all_ways
from qsim.plan.builder import Builder
from qsim.plan.extras import Extras, level_edges, time_edges
from qsim.plan.measures import NOWHERE

MOST_AHEAD = 1e7  # jobs, in the longest queue that a histogram of times allows for


class Visit(NamedTuple):
    """The meters of one class at one station."""

    wait: int
    service: int
    second_phase: int
    done: int  # counts the visits: the service's meter, unless service can be interrupted
    busy: int  # under processor sharing, totals the server time that the visits got


class NetworkMeters:
    def __init__(self, build: Builder, network: Network, extras: Extras) -> None:
        self._build, self._network, self._extras = build, network, extras
        self.starts: dict[str, int] = {}
        self.region_waits: dict[tuple[str, str], list[int]] = defaultdict(list)
        self.inside = functools.cache(lambda region, name: build.meter())
        self.lost = functools.cache(lambda station, name: build.meter(station, name, "lost"))
        self.stay = functools.cache(lambda region, name: self._passage(region))  # by the class in which the job entered
        self.admission = functools.cache(lambda region, name: self._passage(region))  # each job's own wait to enter
        self.cycle = functools.cache(self._passage)
        self.finished = functools.cache(lambda chain: build.meter())  # counts the open jobs that were not lost
        self.loses, self.times_stays = functools.cache(self._loses), functools.cache(self._times_stays)
        self.present = functools.cache(lambda station: build.meter())
        self.visit, self.spans = functools.cache(self._visit), functools.cache(self._spans)
        self.levels, self.most_present = functools.cache(self._levels), functools.cache(self._most_present)
        self.can_wait = functools.cache(self._can_wait)
        ways = all_ways(network)
        self._compared = {
            stop.station for way in ways if way.policy == "shortest_queue" for stop, _ in way.moves if stop
        }

    def start(self, name: str, activity: str) -> int:
        """Counts the cycles that a class starts."""
        self.starts[name] = self._build.meter("", name, activity)
        return self.starts[name]

    def entering(self, region: str, name: str, limits: int) -> list[int]:
        """For the wait at each of a region's limits. The last one counts the entries."""
        if (region, name) not in self.region_waits:
            self.region_waits[region, name] = [self._build.meter(region, name, "wait") for _ in range(limits)]
        return self.region_waits[region, name]

    def is_counted(self, station: str) -> bool:
        """Whether the simulation itself needs to know the number present."""
        return (
            bool(self._network.stations[station].capacity or self._network.stations[station].rates)
            or station in self._compared
        )

    def shares(self, station: str) -> bool:
        return DISCIPLINES[self._network.stations[station].discipline].shares and self.can_wait(station)

    def interrupts(self, station: str) -> bool:
        """Whether a job can wait again once its service has begun."""
        discipline = DISCIPLINES[self._network.stations[station].discipline]
        return (discipline.shares or discipline.preemptive) and self.can_wait(station)

    def _loses(self, chain: str) -> bool:
        """Whether its jobs can be lost. Each must then be timed, since the stations' totals include the lost ones."""
        stops = self._network.chains[chain].ways
        return any(stop.station and self._network.stations[stop.station].capacity for stop in stops)

    def _times_stays(self, region: str) -> bool:
        """Whether each stay must be timed, because a job can be lost inside, or leave in another class."""
        network = self._network
        return any(
            network.stations[station].capacity
            or any(station in network.classes[name].switch for name in network.visitors[station])
            for station in network.regions[region].stations
        )

    def _passage(self, part: str) -> int:
        """For the time that jobs take through a region or a chain."""
        return self._build.binned(self._passage_edges) if self._extras.times(part) else self._build.meter()

    @functools.cached_property
    def _passage_edges(self) -> tuple[float, ...]:
        """From the quickest service, to a cycle whose every visit finds all the other customers ahead of it."""
        network, shortest = self._network, math.inf
        cycles: dict[str, float] = defaultdict(float)
        for (station, name), visits in network.visits.items():
            if station is None:
                continue
            spec, job_class = network.stations[station], network.classes[name]
            speeds, servers = spec.rates or (1.0,), spec.servers if self.can_wait(station) else 1
            for time in (job_class.service[station], job_class.second_phase_at(station)):
                if time.mean:
                    shortest = min(shortest, time.mean / max(speeds) / servers)
                    cycles[network.chain_of[name].name] += max(visits, 1) * time.longest_left / min(speeds)
        longest = max(cycles.values(), default=0.0) * (2 + min(population(network, list(network.classes)), MOST_AHEAD))
        return time_edges(self._extras, shortest if cycles else 0.0, longest)

    def _visit(self, station: str, name: str) -> Visit:
        meter, shares = self._build.meter, self.shares(station)
        service = meter(station, name, "service")
        return Visit(
            wait=meter(station, name, "wait") if self.can_wait(station) and not shares else NOWHERE,
            service=service,
            second_phase=meter(station, name, "second_phase")
            if self._network.classes[name].second_phase_at(station).mean
            else NOWHERE,
            done=meter() if self.interrupts(station) and not shares else service,
            busy=meter() if shares else NOWHERE,
        )

    def _spans(self, station: str, name: str) -> tuple[int, ...]:
        """For each visit's wait and response."""
        spec, visitors = (
            self._network.stations[station],
            map(self._network.classes.__getitem__, self._network.visitors[station]),
        )
        times = [
            time for each in visitors for time in (each.service[station], each.second_phase_at(station)) if time.mean
        ]
        servers, speeds = spec.servers if self.can_wait(station) else 1, spec.rates or (1.0,)
        longest = max((time.longest_left for time in times), default=0.0) / min(speeds)
        shortest = min((time.mean for time in times), default=0.0) / max(speeds)
        edges = time_edges(
            self._extras, shortest / servers, longest * (2 + min(self.most_present(station), MOST_AHEAD) / servers)
        )
        return self._build.binned(edges), self._build.binned(edges)

    def _levels(self, station: str) -> tuple[int, ...]:
        """For the number waiting, and the number waiting or in service."""
        return tuple(self._build.binned(level_edges(self.most_present(station)), levels=True) for _ in range(2))

    def _most_present(self, station: str) -> float:
        """The most customers that can be at a station."""
        network = self._network
        limits = [
            network.stations[station].capacity,
            *(network.regions[region].capacity for region in network.regions_at[station]),
        ]
        return min(population(network, network.visitors[station]), *(limit or math.inf for limit in limits))

    def _can_wait(self, station: str) -> bool:
        """Whether a customer can ever find all the servers busy. If not, the steps that cannot wait are dropped."""
        visitors = [self._network.classes[name] for name in self._network.visitors[station]]
        if self._network.stations[station].is_delay:
            return False
        if any(each.second_phase_at(station).mean for each in visitors):
            return True  # a customer can come back while its own second phases still hold servers
        return (
            any(each.service[station].mean for each in visitors)
            and self.most_present(station) > self._network.stations[station].servers
        )
