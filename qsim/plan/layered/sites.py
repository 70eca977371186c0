"""The replicas of a layered model's tasks, with their resources and meters."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from qsim.model.layered.model import Layered, Link
from qsim.model.layered.parts import Task
from qsim.plan.builder import Builder, Resource
from qsim.plan.extras import Extras
from qsim.plan.steps import Acquire, Draw, Flag, Hold, Pause, Release, Spawn, Stop, Test, Work
from qsim.plan.sums import NOWHERE


class Core:
    """How one task's threads get, use and leave their processor. If none compete for it, that takes no steps."""

    def __init__(self, build: Builder, resource: int | None, rank: int, yields: bool) -> None:
        self.build = build
        self.resource = resource
        self.spec = Resource("", math.inf) if resource is None else build.plan.resources[resource]
        self.rank = rank if self.spec.ranked else 0
        self.yields = yields and resource is not None

    def take(self, wait: int, *, front: bool = False) -> None:
        if self.resource is not None:
            self.build.add(Acquire(self.resource, wait, self.rank, front=front))

    def leave(self, *, later: bool = False) -> None:
        """Where ranks matter, or if `later`, the core is given up only after the jobs just woken have asked for it."""
        if self.resource is None:
            return
        if self.spec.ranked or later:
            self.build.add(Spawn(helper := self.build.label()))
            with self.build.aside(helper):
                self.build.add(Release(self.resource), Stop())
        else:
            self.build.add(Release(self.resource))

    def use(self, stream: int, meter: int, wait: int) -> None:
        if self.resource is not None and (self.spec.preemptive or self.spec.quantum < math.inf):
            self.build.add(Draw(stream), Work(self.resource, meter, wait))
        else:
            self.build.add(Hold(stream, meter))

    def flag(self, value: bool) -> None:
        if self.yields:
            self.build.add(Flag(float(value)))

    def offer(self, wait: int) -> None:
        """Yield, if the job's flag says so and another thread is ready."""
        if self.yields and self.resource is not None:
            with self.build.when(Test.CONTESTED, resource=self.resource, value=self.rank):
                self.build.add(Release(self.resource), Pause())
                self.take(wait)


@dataclass(eq=False)
class Site:
    """One replica of a task."""

    name: str
    replica: int
    task: Task
    core: Core
    threads: int | None  # the resource, unless no request can wait for a thread
    resources: dict[object, int] = field(default_factory=dict)
    meters: dict[tuple[str, str], int] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return self.name if self.task.replicas == 1 else f"{self.name}_{self.replica + 1}"


class Route(NamedTuple):
    """Requests along one link, or open arrivals, from one replica to one replica."""

    name: str
    kind: str  # sync, async, forward or open
    source: Site
    target: Site
    entry: str
    rank: int = 0


class Sites:
    def __init__(self, model: Layered, build: Builder, extras: Extras) -> None:
        self.model, self.build, self.extras = model, build, extras
        self.pooled: dict[tuple[str, str], list[int]] = defaultdict(list)  # every replica's meters, by (name, role)
        self.routes: dict[Route, None] = {}
        active = dict.fromkeys(model.owner[entry] for entry in model.callers)
        load: dict[str, float] = defaultdict(float)
        for name in active:
            task = model.tasks[name]
            load[task.processor] += self.width(name) * task.replicas / model.processors[task.processor].replicas
        cores = {name: self._cores(name, threads) for name, threads in load.items()}
        self.of: dict[str, list[Site]] = {
            name: list(self._sites(name, cores[model.tasks[name].processor])) for name in active
        }

    def width(self, name: str) -> float:
        """The most flows of control that a task can have at once."""
        task = self.model.tasks[name]
        forks = [each for each in task.precedences if each.fork == "and"]
        return (
            math.inf
            if any(each.quorum for each in task.precedences)
            else task.size * (1 + sum(len(each.after) for each in forks))
        )

    def _cores(self, name: str, threads: float) -> list[int | None]:
        spec = self.model.processors[name]
        if threads <= spec.cores:
            return [None] * spec.replicas
        quantum = spec.quantum if spec.scheduling == "ps" and spec.quantum else math.inf
        resource = Resource(name, spec.cores, spec.scheduling in ("hol", "pri"), spec.scheduling == "pri", quantum)
        return [self.build.resource(resource) for _ in range(spec.replicas)]

    def _sites(self, name: str, cores: list[int | None]) -> Iterator[Site]:
        task, queues = self.model.tasks[name], self.can_queue(name)
        free = 0 if task.starts_held else task.size
        for replica in range(task.replicas):
            core = Core(
                self.build, cores[replica * len(cores) // task.replicas], task.priority, self.model.behaviour.yields
            )
            threads = self.build.resource(Resource(name, free, ranked=task.scheduling == "hol")) if queues else None
            yield Site(name, replica, task, core, threads)

    def can_queue(self, name: str) -> bool:
        """Whether a request can ever find all the task's threads busy."""
        model, task = self.model, self.model.tasks[name]
        if task.is_reference or task.size == math.inf:
            return False
        entries = {key: entry for key, entry in task.entries.items() if key in model.callers}
        links = [link for key in entries for link in model.callers[key]]
        lingers = any(
            entry.start or entry.phases[1:] or entry.arrival_rate or entry.forward for entry in entries.values()
        )
        if task.is_semaphore or lingers or any(link.kind != "sync" for link in links):
            return True
        callers = {model.owner[link.source] for link in links}
        return sum(self.width(caller) * task.fan_in.get(caller, 1) for caller in callers) > task.size

    def targets(self, site: Site, link: Link) -> list[Route]:
        """The replicas that this one calls along a link; each gets the link's whole mean."""
        there, out = self.of[self.model.owner[link.target]], self.model.fan_out(link)
        rank = 0 if link.kind == "forward" else site.task.priority + self.model.entry(link.target).priority
        return [
            Route(link.name, link.kind, site, there[(site.replica * out + step) % len(there)], link.target, rank)
            for step in range(out)
        ]

    def meter(self, site: Site, name: str, role: str, edges: tuple[float, ...] = (), *, copy: object = "") -> int:
        """A site's meter for some part. Results pool it with the same meter of the other replicas."""
        key = (name, f"{role}{copy}")
        if key not in site.meters:
            site.meters[key] = self.build.binned(edges) if edges else self.build.meter(name, site.title, role)
            self.pooled[name, role].append(site.meters[key])
        return site.meters[key]

    def route_meter(self, route: Route, role: str, edges: tuple[float, ...] = ()) -> int:
        return self.meter(route.source, route.name, role, edges, copy=f"#{route.target.replica}")

    def core_wait(self, site: Site, name: str) -> int:
        return NOWHERE if site.core.resource is None else self.meter(site, name, "processor_wait")

    def resource(self, site: Site, key: object, free: float, *, ranked: bool = False) -> int:
        if key not in site.resources:
            site.resources[key] = self.build.resource(Resource(site.name, free, ranked))
        return site.resources[key]
