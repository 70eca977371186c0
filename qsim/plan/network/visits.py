"""The steps of a visit to a station, for each discipline."""

import math
from typing import NamedTuple, assert_never

from qsim.model.distributions.times import Time
from qsim.model.network.classes import JobClass
from qsim.model.network.disciplines import DISCIPLINES, Discipline, Selection
from qsim.model.network.model import Network
from qsim.model.network.routing import Place
from qsim.model.network.structure import can_abandon
from qsim.plan.builder import Builder, Resource
from qsim.plan.extras import Extras
from qsim.plan.measures import NOWHERE
from qsim.plan.network.meters import Blocked, NetworkMeters
from qsim.plan.steps import (
    ACTIVITY,
    JOIN,
    REQUEST,
    RESPONSE,
    Abandon,
    Acquire,
    Begin,
    Discard,
    Divide,
    Draw,
    End,
    Hold,
    Order,
    Patience,
    Portion,
    Release,
    Remember,
    SetRate,
    Share,
    Spawn,
    Step,
    Stop,
    Tally,
    Work,
)


def _ranking(selection: Selection, job_class: JobClass, station: str) -> tuple[float, Order]:
    match selection:
        case Selection.OLDEST:
            return 0, Order.FIXED
        case Selection.PRIORITY:
            return job_class.priority or 0, Order.FIXED
        case Selection.SHORTEST_MEAN:
            return -_rounded(job_class.service[station].mean), Order.FIXED
        case Selection.LONGEST_MEAN:
            return _rounded(job_class.service[station].mean), Order.FIXED
        case Selection.NEWEST:
            return 0, Order.NEWEST
        case Selection.SHORTEST:
            return 0, Order.SHORTEST
        case Selection.LONGEST:
            return 0, Order.LONGEST
        case Selection.RANDOM:
            return 0, Order.RANDOM
        case _:
            assert_never(selection)


def _rounded(mean: float) -> float:
    """Means that were meant to be equal must rank alike, although those of some shapes are computed."""
    return float(f"{mean:.12g}")


class _Notes(NamedTuple):
    """What must be noted as a job does each of these."""

    coming: list[Step]  # before it may be blocked
    arriving: list[Step]
    starting: list[Step]
    leaving: list[Step]
    abandoning: list[Step]


class Visits:
    def __init__(self, build: Builder, network: Network, meters: NetworkMeters, extras: Extras) -> None:
        self.build, self.network, self.meters, self.extras = build, network, meters, extras
        self.servers: dict[str, int] = {}  # where jobs can queue
        self.shared: dict[str, dict[str, int]] = {}  # by class, where a job's speed depends on the others
        self.portions: dict[str, dict[str, Portion]] = {}  # by class, where the classes share a server
        self.rooms: dict[str, int] = {}  # the places of a station that blocks
        for name, station in network.stations.items():
            contended, discipline, visitors = meters.can_wait(name), self._discipline(name), network.visitors[name]
            if contended and not discipline.shares:
                # Only from a ranked queue can a job be taken out.
                ranked = discipline.selection is not Selection.OLDEST or meters.abandons(name)
                self.servers[name] = build.resource(Resource(name, station.servers, ranked, discipline.preemptive))
            if contended and discipline.by_class:
                self.shared[name] = {each: build.resource(Resource(name, 1)) for each in visitors}
                self.portions[name] = {
                    each: Portion(resource, build.meter(), network.classes[each].weight or 1.0, cap=False)
                    for each, resource in self.shared[name].items()
                }
            elif station.rates or (contended and discipline.shares):
                resource = build.resource(Resource(name, station.servers if discipline.shares else math.inf))
                self.shared[name] = dict.fromkeys(visitors, resource)
            if station.blocks:
                self.rooms[name] = build.resource(Resource(name, station.capacity or 0))

    def _discipline(self, station: str) -> Discipline:
        return DISCIPLINES[self.network.stations[station].discipline]

    def admit(self, station: str, name: str, holder: Place | None) -> None:
        """Wait for a place at a station that blocks, and only then depart from the `holder`."""
        build, sender = self.build, str(holder.station) if holder else ""
        build.add(*self._notes(station, name).coming)
        blocked = Blocked(sender, holder.job_class if holder else "", station, name)
        if not holder:
            build.add(Acquire(self.rooms[station], self.meters.blocked_at(blocked)))
        elif sender == station:
            self.depart(sender, holder.job_class, frees_place=False)
        elif self.network.stations[station].when_full == "block":
            build.add(*self._counting(sender, holder.job_class, +1))
            build.add(Acquire(self.rooms[station], self.meters.blocked_at(blocked)))
            build.add(*self._counting(sender, holder.job_class, -1))
            self.depart(sender, holder.job_class)
        else:
            self._free_place(sender)
            build.add(Acquire(self.rooms[station], self.meters.blocked_at(blocked)))
            self.depart(sender, holder.job_class, frees_place=False)

    def add(self, station: str, name: str, given_up: int | None) -> None:
        """Up to the end of the service. A job that abandons goes to the label `given_up`."""
        build, job_class, discipline = self.build, self.network.classes[name], self._discipline(station)
        visit, notes = self.meters.visit(station, name), self._notes(station, name)
        stream = build.stream(("service", name, station), job_class.service[station])
        queues = station in self.servers
        by_length = discipline.selection in (Selection.SHORTEST, Selection.LONGEST)
        drawn_early = queues and (by_length or discipline.preemptive)
        build.add(*([] if station in self.rooms else notes.coming), *notes.arriving)
        if drawn_early:
            build.add(Draw(stream))
        if given_up is not None:
            build.add(Patience(build.stream(("patience", name, station), job_class.patience[station]), given_up))
        if queues and discipline.selection:
            rank, order = _ranking(discipline.selection, job_class, station)
            shuffle = build.stream(("order", station)) if order == Order.RANDOM else 0
            build.add(Acquire(self.servers[station], visit.wait, rank, order, stream=shuffle))
        build.add(*notes.starting)
        if station in self.shared:
            if not drawn_early:
                build.add(Draw(stream))
            self._share(station, name, visit.service, visit.busy)
        elif drawn_early:
            build.add(Work(self.servers[station], visit.service, visit.wait))
        else:
            build.add(Hold(stream, visit.service))
        build.add(*notes.leaving)
        if visit.done != visit.service:
            build.add(Tally(visit.done, 0))

    def depart(self, station: str, name: str, *, frees_place: bool = True) -> None:
        """Give the server back, or to a second phase."""
        if (time := self.network.classes[name].second_phase_at(station)).mean:
            self._second_phase(station, name, time)
        elif station in self.servers:
            self.build.add(Release(self.servers[station]))
        if frees_place:
            self._free_place(station)

    def abandon(self, station: str, name: str) -> None:
        assert can_abandon(self.network, station, name)
        self.build.add(Abandon(self.servers[station], self.meters.unserved(station, name, "abandon")))
        self.build.add(*self._notes(station, name).abandoning)
        self._free_place(station)

    def _free_place(self, station: str) -> None:
        if station in self.rooms:
            self.build.add(Release(self.rooms[station]))

    def _share(self, station: str, name: str, meter: int, busy: int) -> None:
        resource = self.shared[station][name]
        if portions := self.portions.get(station):
            everyone, own = tuple(portions.values()), portions[name].meter
            self.build.add(Tally(own, +1), Divide(everyone), Share(resource, meter, busy, 1.0))
            self.build.add(Tally(own, -1), Divide(everyone))
        else:
            weight = (self.network.classes[name].weight or 1.0) if self._discipline(station).shares else 1.0
            self.build.add(Share(resource, meter, busy, weight))

    def _second_phase(self, station: str, name: str, time: Time) -> None:
        """A job of its own, which inherits the customer's server."""
        build, meter = self.build, self.meters.visit(station, name).second_phase
        stream = build.stream(("second_phase", name, station), time)
        build.add(Spawn(label := build.label()))
        with build.aside(label):
            if station in self.shared:
                build.add(Draw(stream))
                self._share(station, name, NOWHERE, meter)
            else:
                build.add(Hold(stream, meter))
            if station in self.servers:
                build.add(Release(self.servers[station]))
            build.add(Stop())

    def _counting(self, station: str, name: str, change: int) -> list[Step]:
        """For whatever depends on the number present."""
        meters, steps = self.meters, list[Step]()
        if meters.is_counted(station):
            steps.append(Tally(meters.present(station), change))
        if rates := self.network.stations[station].rates:
            resources = dict.fromkeys(self.shared[station].values())
            steps += [SetRate(resource, meters.present(station), rates) for resource in resources]
        if meters.is_counted_apart(station, name):
            steps.append(Tally(meters.present_of(station, name), change))
        return steps

    def _notes(self, station: str, name: str) -> _Notes:
        meters = self.meters
        notes = _Notes(
            [], self._counting(station, name, +1), [], *(self._counting(station, name, -1) for _ in range(2))
        )
        if self.extras.times(station) or meters.times_visits(station):
            wait, response = meters.spans(station, name)
            notes.coming.append(Begin(RESPONSE, response))
            notes.arriving.append(Begin(REQUEST, wait))
            notes.starting.append(End(REQUEST))
            notes.leaving.append(End(RESPONSE))
            notes.abandoning.extend([Discard(REQUEST), Discard(RESPONSE)])
        if "distribution" in self.extras:
            queue, jobs = meters.levels(station)
            notes.coming.append(Tally(jobs, +1))
            notes.arriving.append(Tally(queue, +1))
            notes.starting.append(Tally(queue, -1))
            notes.leaving.append(Tally(jobs, -1))
            notes.abandoning.extend([Tally(queue, -1), Tally(jobs, -1)])
        for policy, slot, begun in (
            ("shortest_response", JOIN, notes.coming),
            ("fastest_service", ACTIVITY, notes.starting),
        ):
            if meters.is_remembered(station, name, policy):
                begun.append(Begin(slot, NOWHERE))
                notes.leaving.append(Remember(slot, meters.latest(station, name, policy)))
        return notes
