"""The meters of a network, each made when it is first asked for."""

from typing import NamedTuple

from qsim.model.network import Network
from qsim.plan.builder import Builder
from qsim.plan.extras import Extras, level_edges, time_edges
from qsim.plan.sums import NOWHERE


class Visit(NamedTuple):
    """The meters of one class at one station."""

    wait: int
    service: int
    second_phase: int


class NetworkMeters:
    def __init__(self, build: Builder, network: Network, extras: Extras) -> None:
        self._build, self._network, self._extras = build, network, extras
        self.visits: dict[tuple[str, str], Visit] = {}
        self.cycles: dict[str, int] = {}
        self._spans: dict[tuple[str, str], tuple[int, int]] = {}
        self._levels: dict[str, tuple[int, int]] = {}

    def visit(self, station: str, name: str, *, queues: bool) -> Visit:
        if (station, name) not in self.visits:
            meter, lingers = self._build.meter, self._network.classes[name].after(station).mean
            self.visits[station, name] = Visit(
                wait=meter(station, name, "wait") if queues else NOWHERE,
                service=meter(station, name, "service"),
                second_phase=meter(station, name, "second_phase") if lingers else NOWHERE,
            )
        return self.visits[station, name]

    def spans(self, station: str, name: str) -> tuple[int, int]:
        """For each visit's wait and response."""
        if (station, name) not in self._spans:
            visitors = [self._network.classes[visitor] for visitor in self._network.visitors(station)]
            times = [time for each in visitors for time in (each.service[station], each.after(station)) if time.mean]
            servers = self._network.stations[station].servers
            servers = 1 if servers > self.crowd(station) else servers
            longest = max((time.mean * (1 + time.scv) for time in times), default=0.0)
            shortest = min((time.mean for time in times), default=0.0)
            edges = time_edges(
                self._extras, shortest / servers, longest * (1 + min(self.crowd(station), 1e7) / servers)
            )
            self._spans[station, name] = (self._build.binned(edges), self._build.binned(edges))
        return self._spans[station, name]

    def levels(self, station: str) -> tuple[int, int]:
        """For the number waiting, and the number waiting or in service."""
        if station not in self._levels:
            edges = level_edges(self.crowd(station))
            self._levels[station] = (self._build.binned(edges, levels=True), self._build.binned(edges, levels=True))
        return self._levels[station]

    def crowd(self, station: str) -> float:
        """The most customers that can be at a station."""
        return sum(self._network.classes[name].population for name in self._network.visitors(station))
