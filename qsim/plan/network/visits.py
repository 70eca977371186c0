"""The steps of a visit to a station, for each discipline."""

import math
from typing import assert_never

from qsim.model.distributions.times import Time
from qsim.model.network.disciplines import DISCIPLINES, Discipline, Selection
from qsim.model.network.model import Network
from qsim.plan.builder import Builder, Resource
from qsim.plan.extras import Extras
from qsim.plan.measures import NOWHERE
from qsim.plan.network.meters import NetworkMeters
from qsim.plan.steps import (
    REQUEST,
    RESPONSE,
    Acquire,
    Begin,
    Draw,
    End,
    Hold,
    Order,
    Release,
    SetRate,
    Share,
    Spawn,
    Step,
    Stop,
    Tally,
    Work,
)


def _order(selection: Selection) -> Order:
    match selection:
        case Selection.OLDEST | Selection.PRIORITY:
            return Order.FIXED
        case Selection.NEWEST:
            return Order.NEWEST
        case Selection.SHORTEST:
            return Order.SHORTEST
        case Selection.RANDOM:
            return Order.RANDOM
        case _:
            assert_never(selection)


class Visits:
    def __init__(self, build: Builder, network: Network, meters: NetworkMeters, extras: Extras) -> None:
        self.build, self.network, self.meters, self.extras = build, network, meters, extras
        self.servers: dict[str, int] = {}  # where jobs can queue
        self.shared: dict[str, int] = {}  # where a job's speed depends on the others
        for name, station in network.stations.items():
            contended, discipline = meters.can_wait(name), self._discipline(name)
            if contended and not discipline.shares:
                ranked = discipline.selection is not Selection.OLDEST
                self.servers[name] = build.resource(Resource(name, station.servers, ranked, discipline.preemptive))
            if station.rates or (contended and discipline.shares):
                self.shared[name] = build.resource(Resource(name, station.servers if discipline.shares else math.inf))

    def _discipline(self, station: str) -> Discipline:
        return DISCIPLINES[self.network.stations[station].discipline]

    def add(self, station: str, name: str) -> None:
        build, job_class, discipline = self.build, self.network.classes[name], self._discipline(station)
        visit = self.meters.visit(station, name)
        stream = build.stream(("service", name, station), job_class.service[station])
        arriving, starting, leaving = self._bookkeeping(station, name)
        queues = station in self.servers
        drawn_early = queues and (discipline.selection is Selection.SHORTEST or discipline.preemptive)
        build.add(*arriving)
        if drawn_early:
            build.add(Draw(stream))
        if queues and discipline.selection:
            order, rank = _order(discipline.selection), (job_class.priority or 0) if discipline.uses_priority else 0
            shuffle = build.stream(("order", station)) if order == Order.RANDOM else 0
            build.add(Acquire(self.servers[station], visit.wait, rank, order, stream=shuffle))
        build.add(*starting)
        if station in self.shared:
            if not drawn_early:
                build.add(Draw(stream))
            build.add(self._share(station, name, visit.service, visit.busy))
        elif drawn_early:
            build.add(Work(self.servers[station], visit.service, visit.wait))
        else:
            build.add(Hold(stream, visit.service))
        build.add(*leaving)
        if visit.done != visit.service:
            build.add(Tally(visit.done, 0))
        if job_class.second_phase_at(station).mean:
            self._second_phase(station, name, job_class.second_phase_at(station))
        elif queues:
            build.add(Release(self.servers[station]))

    def _share(self, station: str, name: str, meter: int, busy: int) -> Share:
        weight = (self.network.classes[name].weight or 1.0) if self._discipline(station).shares else 1.0
        return Share(self.shared[station], meter, busy, weight)

    def _second_phase(self, station: str, name: str, time: Time) -> None:
        """A job of its own, which inherits the customer's server."""
        build, meter = self.build, self.meters.visit(station, name).second_phase
        stream = build.stream(("second_phase", name, station), time)
        build.add(Spawn(label := build.label()))
        with build.aside(label):
            if station in self.shared:
                build.add(Draw(stream), self._share(station, name, NOWHERE, meter))
            else:
                build.add(Hold(stream, meter))
            if station in self.servers:
                build.add(Release(self.servers[station]))
            build.add(Stop())

    def _bookkeeping(self, station: str, name: str) -> tuple[list[Step], list[Step], list[Step]]:
        """What must be noted as a customer arrives, starts its service, and leaves."""
        arriving: list[Step] = []
        starting: list[Step] = []
        leaving: list[Step] = []
        if self.meters.is_counted(station):
            present, rates = self.meters.present(station), self.network.stations[station].rates
            for steps, change in ((arriving, +1), (leaving, -1)):
                steps += [Tally(present, change), *([SetRate(self.shared[station], present, rates)] if rates else [])]
        if self.extras.times(station):
            wait, response = self.meters.spans(station, name)
            arriving += [Begin(REQUEST, wait), Begin(RESPONSE, response)]
            starting.append(End(REQUEST))
            leaving.append(End(RESPONSE))
        if "distribution" in self.extras:
            queue, jobs = self.meters.levels(station)
            arriving += [Tally(queue, +1), Tally(jobs, +1)]
            starting.append(Tally(queue, -1))
            leaving.append(Tally(jobs, -1))
        return arriving, starting, leaving
