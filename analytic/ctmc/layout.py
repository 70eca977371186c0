"""What a state of the chain records.

A state is a tuple: a count of the jobs in each *slot* (one phase of one time), and then for each queue its length and
its order, written as a number whose digits say who waits there.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import assert_never

from analytic.ctmc.phases import Phase, phases_of
from analytic.solution import NotApplicable
from qsim.errors import quote
from qsim.model.distributions.times import Time
from qsim.model.network import routing
from qsim.model.network.model import Network

QUEUE_FIELDS = 2  # its length and its order


class ServiceOrder(StrEnum):
    """The disciplines that a state can record. Any other raises an error."""

    FIFO = "fifo"
    LCFS = "lcfs"
    LCFS_PR = "lcfs-pr"
    PS = "ps"


@dataclass(eq=False)
class StationQueue:
    station: str
    servers: int
    discipline: ServiceOrder
    sojourns: list["Sojourn"] = field(default_factory=list)
    slots: list[int] = field(default_factory=list)  # all that hold a server
    at: int = 0  # where its length and order stand in a state

    @cached_property
    def is_shared(self) -> bool:
        """Whether all the jobs are in service at once, so that there is no order to record."""
        match self.discipline:
            case ServiceOrder.PS:
                return True
            case ServiceOrder.FIFO | ServiceOrder.LCFS | ServiceOrder.LCFS_PR:
                return False
            case _:
                assert_never(self.discipline)

    @property
    def digits(self) -> list[tuple["Sojourn", int]]:
        """Who can wait. A job that was pre-empted also remembers its phase."""
        if self.discipline is ServiceOrder.LCFS_PR:
            return [(sojourn, phase) for sojourn in self.sojourns for phase in range(len(sojourn.phases))]
        return [(sojourn, 0) for sojourn in self.sojourns]


@dataclass(eq=False)
class Sojourn:
    """One time that a class spends: a think, a service, or a second phase."""

    job_class: str
    station: str | None
    phases: list[Phase]
    slot: int  # its first
    queue: StationQueue | None
    second_phase: "Sojourn | None" = None
    onward: list[tuple["Sojourn", float]] = field(default_factory=list)  # empty for a second phase


class Layout:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.slots: list[tuple[Sojourn, Phase]] = []
        self.sojourns: list[Sojourn] = []
        self.queues: dict[str, StationQueue] = {}
        for name, station in network.stations.items():
            if not station.is_delay and network.visitors[name]:
                has_second_phase = any(
                    network.classes[each].second_phase_at(name).mean for each in network.visitors[name]
                )
                discipline = "fifo" if station.discipline == "priority" else station.discipline
                if (discipline == "lcfs-pr" and station.servers > 1) or (discipline == "ps" and has_second_phase):
                    raise NotApplicable(
                        f"it does not handle the discipline {discipline} as it is used at {quote(name)}"
                    )
                self.queues[name] = StationQueue(name, int(station.servers), ServiceOrder(discipline))
        self.first = {name: self._add_chain(chain) for name, chain in network.chains.items()}
        for number, queue in enumerate(self.queues.values()):
            queue.at = len(self.slots) + QUEUE_FIELDS * number
        self.size = len(self.slots) + QUEUE_FIELDS * len(self.queues)
        self.digits = {queue: queue.digits for queue in self.queues.values()}

    def _add_chain(self, chain: routing.Chain) -> Sojourn:
        sojourns: dict[routing.Place | None, Sojourn] = {}
        for place in chain.ways:
            name, station = place.job_class, place.station
            job_class = self.network.classes[name]
            if station:
                sojourn = sojourns[place] = self._sojourn(
                    name, station, job_class.service[station], f"service at {quote(station)}"
                )
                if sojourn.queue:
                    sojourn.queue.sojourns.append(sojourn)
                    if job_class.second_phase_at(station).mean:
                        sojourn.second_phase = self._sojourn(
                            name, station, job_class.second_phase_at(station), f"second phase at {quote(station)}"
                        )
            elif job_class.think.mean:
                sojourns[place] = self._sojourn(name, None, job_class.think, "think time")

        def resolve(place: routing.Place | None) -> list[tuple[Sojourn, float]]:
            """A think that takes no time is passed straight through."""
            if place in sojourns or place is None:
                return [(sojourns[place], 1.0)]
            moves = [(sojourns[target], chance) for target, chance in chain.moves(place) if target in sojourns]
            return [(sojourn, chance / sum(each for _, each in moves)) for sojourn, chance in moves]

        for place in [place for place in chain.ways if place in sojourns]:
            sojourns[place].onward = [
                (sojourn, chance * share) for target, chance in chain.moves(place) for sojourn, share in resolve(target)
            ]
        self.sojourns += sojourns.values()
        (first, _), *_ = resolve(next(iter(chain.sources)))
        return first

    def _sojourn(self, name: str, station: str | None, time: Time, what: str) -> Sojourn:
        what = f"the {what} of class {quote(name)}"
        if not time.mean:
            raise NotApplicable(f"{what} takes no time, which a Markov chain cannot hold")
        queue = self.queues.get(station) if station else None
        sojourn = Sojourn(name, station, phases_of(time, what), len(self.slots), queue)
        self.slots += [(sojourn, phase) for phase in sojourn.phases]
        if queue:
            queue.slots += range(sojourn.slot, len(self.slots))
        return sojourn
