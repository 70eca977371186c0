"""Lower a network to a plan."""

from qsim.model.network import Network
from qsim.model.routing import Moves
from qsim.plan.builder import Builder, Plan, Resource
from qsim.plan.extras import Extras
from qsim.plan.network_measures import add_measures
from qsim.plan.network_meters import NetworkMeters
from qsim.plan.steps import REQUEST, RESPONSE, Acquire, Begin, End, Release, Spawn, Step, Stop, Tally
from qsim.plan.sums import NOWHERE


def lower_network(network: Network, extras: Extras) -> Plan:
    return _Lowering(network, extras).plan


class _Lowering:
    def __init__(self, network: Network, extras: Extras) -> None:
        self.network = network
        self.extras = extras
        self.build = Builder()
        self.meters = NetworkMeters(self.build, network, extras)
        self.servers = {
            name: self.build.resource(Resource(name, station.servers))
            for name, station in network.stations.items()
            if _can_queue(network, name)
        }
        for name in network.classes:
            self._cycle(name)
        for (station, name), visit in self.meters.visits.items():
            if visit.second_phase != NOWHERE:
                self._second_phase(station, name)
        self.plan = self.build.finish()
        add_measures(self.plan, network, self.meters, extras)

    def _cycle(self, name: str) -> None:
        """Think, visit stations until the routing says to end, and repeat."""
        build, job_class, paths = self.build, self.network.classes[name], self.network.paths[name]
        build.start(build.place(build.label((name, None))), job_class.population)
        self.meters.cycles[name] = build.meter("", name, "think")
        build.hold(("think", name), job_class.think, self.meters.cycles[name])
        self._move(name, "", paths.first)
        for stop, station in enumerate(paths.stations):
            build.place(build.label((name, stop)))
            self._visit(station, name)
            self._move(name, station, paths.onward[stop])

    def _move(self, name: str, source: str, moves: Moves) -> None:
        options = [(self.build.label((name, stop)), chance) for stop, chance in moves]
        self.build.choose(("routing", name, source), options)

    def _visit(self, station: str, name: str) -> None:
        build, job_class = self.build, self.network.classes[name]
        visit = self.meters.visit(station, name, queues=station in self.servers)
        arriving, starting, leaving = self._extra_steps(station, name)
        build.add(*arriving)
        if station in self.servers:
            build.add(Acquire(self.servers[station], visit.wait))
        build.add(*starting)
        build.hold(("service", name, station), job_class.service[station], visit.service)
        build.add(*leaving)
        if visit.second_phase != NOWHERE:
            build.add(Spawn(build.label(("second_phase", name, station))))
        elif station in self.servers:
            build.add(Release(self.servers[station]))

    def _extra_steps(self, station: str, name: str) -> tuple[list[Step], list[Step], list[Step]]:
        """What the extras need measured as a customer arrives, starts its service, and leaves."""
        arriving: list[Step] = []
        starting: list[Step] = []
        leaving: list[Step] = []
        if self.extras.timed:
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

    def _second_phase(self, station: str, name: str) -> None:
        """A job of its own, which inherits the customer's server."""
        key = ("second_phase", name, station)
        self.build.place(self.build.label(key))
        self.build.hold(key, self.network.classes[name].after(station), self.meters.visits[station, name].second_phase)
        if station in self.servers:
            self.build.add(Release(self.servers[station]))
        self.build.add(Stop())


def _can_queue(network: Network, station: str) -> bool:
    """Whether a customer can ever find all the servers busy. If not, the steps that cannot wait are dropped."""
    if network.stations[station].is_delay:
        return False
    visitors = [network.classes[name] for name in network.visitors(station)]
    if any(job_class.after(station).mean for job_class in visitors):
        return True  # a customer can come back while its own second phases still hold servers
    if not any(job_class.service[station].mean for job_class in visitors):
        return False
    return sum(job_class.population for job_class in visitors) > network.stations[station].servers
