"""What a state of the chain records.

A state is a tuple: a count of the jobs in each *slot* (one phase of one time), and then for each queue its length and
its order, written as a number whose digits are the stops that wait there.
"""

from dataclasses import dataclass, field

from analytic.markov.phases import Phase, phases_of
from analytic.solution import NotApplicable
from qsim.errors import quote
from qsim.model.network import Network
from qsim.model.routing import Moves
from qsim.model.times import Time


@dataclass(eq=False)
class Queue:
    station: str
    servers: int
    stops: list["Stop"] = field(default_factory=list)
    slots: list[int] = field(default_factory=list)  # all that hold a server
    at: int = 0  # where its length and order stand in a state


@dataclass(eq=False)
class Stop:
    """One time that a class spends: a think, a service, or a second phase."""

    job_class: str
    station: str | None
    phases: list[Phase]
    slot: int  # its first
    queue: Queue | None
    after: "Stop | None" = None  # its second phase
    onward: list[tuple["Stop", float]] = field(default_factory=list)  # empty for a second phase


class Layout:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.slots: list[tuple[Stop, Phase]] = []
        self.stops: list[Stop] = []
        self.queues = {
            name: Queue(name, int(station.servers))
            for name, station in network.stations.items()
            if not station.is_delay and network.visitors(name)
        }
        self.first = {name: self._add_class(name) for name in network.classes}
        for number, queue in enumerate(self.queues.values()):
            queue.at = len(self.slots) + 2 * number
        self.size = len(self.slots) + 2 * len(self.queues)

    def _add_class(self, name: str) -> Stop:
        job_class, paths = self.network.classes[name], self.network.paths[name]
        think = self._stop(name, None, job_class.think, "think time") if job_class.think.mean else None
        stops = []
        for station in paths.stations:
            stop = self._stop(name, station, job_class.service[station], f"service at {quote(station)}")
            if stop.queue:
                stop.queue.stops.append(stop)
                if job_class.after(station).mean:
                    stop.after = self._stop(
                        name, station, job_class.after(station), f"second phase at {quote(station)}"
                    )
            stops.append(stop)
        entering = [(stops[stop], chance) for stop, chance in paths.first if stop is not None]
        total = sum(chance for _, chance in entering)
        restart = [(think, 1.0)] if think else [(stop, chance / total) for stop, chance in entering]

        def follow(moves: Moves) -> list[tuple[Stop, float]]:
            return [
                (target, chance * share)
                for stop, chance in moves
                for target, share in (restart if stop is None else [(stops[stop], 1.0)])
            ]

        for stop, moves in zip(stops, paths.onward, strict=True):
            stop.onward = follow(moves)
        if think:
            think.onward = follow(paths.first)
        self.stops += [think, *stops] if think else stops
        return restart[0][0]

    def _stop(self, name: str, station: str | None, time: Time, what: str) -> Stop:
        what = f"the {what} of class {quote(name)}"
        if not time.mean:
            raise NotApplicable(f"{what} takes no time, which a Markov chain cannot hold")
        queue = self.queues.get(station) if station else None
        stop = Stop(name, station, phases_of(time, what), len(self.slots), queue)
        self.slots += [(stop, phase) for phase in stop.phases]
        if queue:
            queue.slots += range(stop.slot, len(self.slots))
        return stop
