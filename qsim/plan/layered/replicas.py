"""The replicas of a layered model's tasks, with their resources and meters."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from qsim.model.layered.model import Layered
from qsim.model.layered.structure import Link
from qsim.model.layered.tasks import Task
from qsim.plan.builder import Builder, Resource
from qsim.plan.extras import Extras
from qsim.plan.layered.cores import Core, processor_resource
from qsim.plan.layered.fair_shares import FairShare, fair_shares
from qsim.plan.layered.instants import first_pieces, is_calm, is_eager
from qsim.plan.measures import NOWHERE

Cores = int | dict[str, FairShare] | None  # of one replica of a processor: a resource, or what each task gets


@dataclass(eq=False)
class Replica:
    """One replica of a task."""

    name: str
    number: int
    task: Task
    core: Core
    threads: int | None  # the resource, unless no step needs it
    resources: dict[object, int] = field(default_factory=dict)
    meters: dict[tuple[str, str], int] = field(default_factory=dict)

    @property
    def is_lone(self) -> bool:
        """Whether one thread takes the requests itself. Otherwise a dispatcher hands them out."""
        return self.task.size == 1 and not self.task.holds_threads

    @property
    def title(self) -> str:
        return self.name if self.task.replicas == 1 else f"{self.name}_{self.number + 1}"


class Route(NamedTuple):
    """Requests along one link, or open arrivals, from one replica to one replica."""

    name: str
    kind: str  # sync, async, forward or open
    source: Replica
    target: Replica
    entry: str
    rank: int = 0


class Replicas:
    def __init__(self, model: Layered, build: Builder, extras: Extras) -> None:
        self.model, self.build, self.extras = model, build, extras
        self.pooled: dict[tuple[str, str], list[int]] = defaultdict(list)  # every replica's meters, by (name, role)
        self.routes: dict[Route, None] = {}
        self._dispatchers: dict[Replica | None, int] = {}
        active = dict.fromkeys(model.owner[entry] for entry in model.callers)
        load: dict[str, float] = defaultdict(float)
        for name in active:
            task = model.tasks[name]
            load[task.processor] += self.width(name) * task.replicas / model.processors[task.processor].replicas
        self._contended = {name for name, threads in load.items() if threads > model.processors[name].cores}
        self._eager = {name for name in active if is_eager(model.tasks[name])}
        self.calm = is_calm(model, self._eager, self._contended)
        self._eager_hosts = {model.tasks[name].processor for name in self._eager}
        guests: dict[str, list[str]] = defaultdict(list)
        for name, task in model.tasks.items():
            guests[task.processor].append(name)
        cores = {name: self._cores(name, guests[name]) for name in load}
        self.of: dict[str, list[Replica]] = {
            name: list(self._replicas(name, cores[model.tasks[name].processor])) for name in active
        }

    @cached_property
    def most_present(self) -> float:
        """The most requests that can be at any one place. It must not be asked for until all the routes are known."""
        references = [task for task in self.model.tasks.values() if task.is_reference]
        if any(route.kind != "sync" for route in self.routes) or any(task.activities for task in references):
            return math.inf
        return sum(task.threads * task.replicas for task in references)

    def width(self, name: str) -> float:
        """The most flows of control that a task can have at once."""
        task = self.model.tasks[name]
        forks = [each for each in task.precedences if each.fork == "and"]
        return (
            math.inf
            if any(each.quorum for each in task.precedences)
            else task.most_busy * (1 + sum(len(each.after) for each in forks))
        )

    def _cores(self, name: str, guests: list[str]) -> list[Cores]:
        """Each replica's resource, if its threads can get in each other's way."""
        spec = self.model.processors[name]
        if spec.scheduling == "cfs":
            return [fair_shares(self.model, self.build, name, guests) for _ in range(spec.replicas)]
        takes_turns = spec.scheduling == "inf" and name in self._eager_hosts and not self.calm
        if name in self._contended or takes_turns:
            return [self.build.resource(processor_resource(name, spec)) for _ in range(spec.replicas)]
        return [None] * spec.replicas

    def _replicas(self, name: str, cores: list[Cores]) -> Iterator[Replica]:
        model, task, queues = self.model, self.model.tasks[name], self.can_queue(name)
        pool = Resource(name, 0 if task.starts_held else task.size, ranked=task.scheduling == "hol", stacked=True)
        for number in range(task.replicas):
            host = cores[number * len(cores) // task.replicas]
            core = Core(
                self.build,
                model.processors[task.processor],
                host[name] if isinstance(host, dict) else host,
                rank=task.priority,
                yields=model.behaviour.yields,
                defers=name in self._eager or not self.calm,
            )
            replica = Replica(name, number, task, core, None)
            if queues or self.is_rewoken(replica):
                replica.threads = self.build.resource(pool)
            yield replica

    def is_rewoken(self, replica: Replica) -> bool:
        """Whether it can matter that a thread which is woken at the instant at which it fell idle yields first."""
        task = replica.task
        if task.is_reference or not replica.core.yields:
            return False
        return not self.calm or any(first.think for first in first_pieces(task))

    def can_queue(self, name: str) -> bool:
        """Whether a request can ever find all the task's threads busy."""
        model, task = self.model, self.model.tasks[name]
        if task.is_reference or task.size == math.inf:
            return False
        entries = {key: entry for key, entry in task.entries.items() if key in model.callers}
        links = [link for key in entries for link in model.callers[key]]
        outlives_caller = any(
            entry.start or entry.phases[1:] or entry.arrival_rate or entry.forward for entry in entries.values()
        )
        displaced = task.processor in self._contended and model.processors[task.processor].scheduling == "pri"
        if task.holds_threads or outlives_caller or displaced or any(link.kind != "sync" for link in links):
            return True
        callers = {model.owner[link.source] for link in links}
        return sum(self.width(caller) * task.fan_in.get(caller, 1) for caller in callers) > task.size

    def targets(self, replica: Replica, link: Link) -> list[Route]:
        """The replicas that this one calls along a link; each gets the link's whole mean."""
        there, out = self.of[self.model.owner[link.target]], self.model.fan_out(link)
        rank = 0 if link.kind == "forward" else replica.task.priority + self.model.entry(link.target).priority
        return [
            Route(link.name, link.kind, replica, there[(replica.number * out + step) % len(there)], link.target, rank)
            for step in range(out)
        ]

    def meter(self, replica: Replica, name: str, role: str, edges: tuple[float, ...] = (), *, copy: object = "") -> int:
        """A replica's meter for some part. Results pool it with the same meter of the other replicas."""
        key = (name, f"{role}{copy}")
        if key not in replica.meters:
            replica.meters[key] = self.build.binned(edges) if edges else self.build.meter(name, replica.title, role)
            self.pooled[name, role].append(replica.meters[key])
        return replica.meters[key]

    def route_meter(self, route: Route, role: str, edges: tuple[float, ...] = ()) -> int:
        return self.meter(route.source, route.name, role, edges, copy=f"#{route.target.number}")

    def core_wait(self, replica: Replica, name: str) -> int:
        return self.meter(replica, name, "processor_wait") if replica.core.can_queue else NOWHERE

    def dispatcher(self, replica: Replica) -> int:
        """What takes turns at waking threads. Clients and lone threads need one only to fork, and all share it."""
        owner = None if replica.is_lone or replica.task.is_reference else replica
        if owner not in self._dispatchers:
            self._dispatchers[owner] = self.build.resource(Resource("dispatcher", 1, stacked=True))
        return self._dispatchers[owner]

    def resource(self, replica: Replica, key: object, free: float, *, ranked: bool = False) -> int:
        if key not in replica.resources:
            replica.resources[key] = self.build.resource(Resource(replica.name, free, ranked, stacked=True))
        return replica.resources[key]
