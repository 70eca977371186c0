"""Lower a network to a plan."""

from typing import assert_never

from qsim.model.distributions.families import distribution
from qsim.model.network.model import Network
from qsim.model.network.routing import Chain, Place, Way
from qsim.plan.builder import Builder, Plan, Resource
from qsim.plan.conditions import AtLeast
from qsim.plan.extras import Extras
from qsim.plan.measures import NOWHERE
from qsim.plan.network.measures import add_measures
from qsim.plan.network.meters import NetworkMeters
from qsim.plan.network.queues import queues_of
from qsim.plan.network.visits import Visits
from qsim.plan.steps import (
    REQUEST,
    SLOTS,
    Acquire,
    Begin,
    Branch,
    Discard,
    End,
    Release,
    RoundRobin,
    ShortestQueue,
    Spawn,
    Step,
    Stop,
    Tally,
)

# The slots for the span of a cycle, and of a stay in an outermost region. Each region further in takes the next.
CYCLE, REGION = SLOTS, SLOTS + 1
HERD, STEADY = 20, 0.1  # customers; the scv of their think time


def lower_network(network: Network, extras: Extras) -> Plan:
    lowering = _Lowering(network, extras)
    for chain in network.chains.values():
        for place in chain.ways:
            lowering.add_stop(chain, place)
    plan = lowering.build.finish()
    add_measures(plan, network, lowering.meters, extras)
    plan.queues += queues_of(network, lowering.meters)
    return plan


class _Lowering:
    def __init__(self, network: Network, extras: Extras) -> None:
        self.network, self.extras = network, extras
        self.build = Builder()
        self.meters = NetworkMeters(self.build, network, extras)
        self.visits = Visits(self.build, network, self.meters, extras)
        self._slots: dict[tuple[str, str | None], int] = {}

    def add_stop(self, chain: Chain, place: Place) -> None:
        """Think, arrive or visit; and then move on."""
        build, (name, station, _) = self.build, place
        job_class = self.network.classes[name]
        build.place(build.label(place))
        if station is not None:
            self._lose_if_full(place)
            self.visits.add(station, name)
        elif job_class.arrivals:
            build.start(again := build.place(build.label()), 1)
            build.hold(("arrival", name), job_class.arrivals, self.meters.start(name, "arrival"))
            build.add(Spawn(arrived := build.label(), arrival=True))
            build.goto(again)
            build.place(arrived)
        else:
            self._think(place)
        if station is None and self._spans_cycles(chain):
            self._begin(CYCLE, self.meters.cycle(chain.name))
        ways = [(build.label(), share) for _, share in chain.ways[place]]
        build.choose(("switch", name, station or ""), ways)
        for (label, _), (way, _) in zip(ways, chain.ways[place], strict=True):
            build.place(label)
            self._move(place, way)

    def _think(self, place: Place) -> None:
        """Many customers with a steady think time would stay in step for an age, so they start part of the way in."""
        build, name = self.build, place.job_class
        think, population = self.network.classes[name].think, self.network.classes[name].population or 0
        is_herd = population >= HERD and think.mean and think.scv < STEADY and not think.is_replayed
        build.start(first := build.label() if is_herd else build.label(place), population)
        build.hold(("think", name), think, meter := self.meters.start(name, "think"))
        if is_herd:
            build.goto(done := build.label())
            build.place(first)
            left = distribution("uniform", min=0, max=think.mean)
            build.hold(("first think", name), left, meter)
            build.place(done)

    def _move(self, place: Place, way: Way) -> None:
        build, stream = self.build, ("routing", way.job_class, place.station or "")
        options = [(build.label(), chance) for _, chance in way.moves]
        match way.policy:
            case None:
                build.choose(stream, options)
            case "round_robin":
                build.add(RoundRobin(build.meter(), tuple(Branch(*option, NOWHERE) for option in options)))
            case "shortest_queue":
                present = [self.meters.present(str(target and target.station)) for target, _ in way.moves]
                branches = tuple(Branch(*option, meter) for option, meter in zip(options, present, strict=True))
                build.add(ShortestQueue(build.stream(stream), branches))
            case _:
                assert_never(way.policy)
        for (label, _), (target, _) in zip(options, way.moves, strict=True):
            build.place(label)
            self._cross(place, target)

    def _cross(self, place: Place, target: Place | None, *, lost: bool = False) -> None:
        """Leave the regions that the next stop is outside of, and then enter its own, outermost first.

        The time of a job that is `lost` counts in the response of neither its class nor the regions that it is in.
        """
        build, meters, close = self.build, self.meters, Discard if lost else End
        here, there = (self.network.regions_at[stop.station if stop else None] for stop in (place, target))
        for depth, region in reversed(list(enumerate(here))):
            if region not in there:
                build.add(*map(Release, self._limits(region, place.job_class)))
                build.add(Tally(meters.inside(region, place.job_class), -1))
                if self._spans_stays(region):
                    build.add(close(REGION + depth))
        chain = self.network.chain_of[place.job_class]
        if (target is None or target.station is None) and self._spans_cycles(chain):
            build.add(close(CYCLE))
        if target is None:
            build.add(Stop(NOWHERE if lost else meters.finished(chain.name)))
            return
        for depth, region in enumerate(there):
            if region not in here:
                self._enter(region, depth, target.job_class)
            elif target.job_class != place.job_class:
                build.add(Tally(meters.inside(region, place.job_class), -1))
                build.add(Tally(meters.inside(region, target.job_class), +1))
        build.goto(build.label(target))

    def _enter(self, region: str, depth: int, name: str) -> None:
        if self._spans_stays(region):
            self._begin(REGION + depth, self.meters.stay(region, name))
        limits = self._limits(region, name)
        admission: list[Step] = list(map(Acquire, limits, self.meters.entering(region, name, len(limits))))
        if self.extras.times(region):
            admission = [Begin(REQUEST, self.meters.admission(region, name)), *admission, End(REQUEST)]
        self.build.add(*admission, Tally(self.meters.inside(region, name), +1))

    def _spans_cycles(self, chain: Chain) -> bool:
        return self.meters.loses(chain.name) or self.extras.times(chain.name)

    def _spans_stays(self, region: str) -> bool:
        return self.meters.times_stays(region) or self.extras.times(region)

    def _begin(self, slot: int, meter: int) -> None:
        self.build.plan.slots = max(self.build.plan.slots, slot + 1)
        self.build.add(Begin(slot, meter))

    def _limits(self, region: str, name: str) -> list[int]:
        """A customer takes its class's own slot first, so that while it waits for one it holds up no other class."""
        spec, found = self.network.regions[region], []
        for key, capacity in (((region, name), spec.class_capacity.get(name)), ((region, None), spec.capacity)):
            if capacity and key not in self._slots:
                self._slots[key] = self.build.resource(Resource(region, capacity))
            found += [self._slots[key]] if capacity else []
        return found

    def _lose_if_full(self, place: Place) -> None:
        station = str(place.station)
        if capacity := self.network.stations[station].capacity:
            with self.build.when(AtLeast(self.meters.present(station), capacity)):
                self.build.add(Tally(self.meters.lost(station, place.job_class), 0))
                self._cross(place, None, lost=True)
