"""A layered model as flows of work into its tasks and processors.

Work starts at a *chain*: a reference task, or an entry's open arrivals. An *item* is one chain's requests to one entry,
a *part* is a phase or activity of an item, and a *flow* is what one part sends to one task or to its processor. All the
replicas of a task are one task here, since they behave alike.
"""

import graphlib
import math
from enum import StrEnum
from typing import NamedTuple, assert_never

from analytic.layered.arrays import floats, ints
from analytic.layered.presence import Presence
from analytic.layered.work import Fork, Step, work_of
from analytic.solution import NotApplicable
from qsim.model.layered.model import Layered
from qsim.model.layered.structure import callees_first

MOST_FLOWS = 500_000
MOST_WITH_CONTEXTS = 100_000  # flows; beyond this, items are not told apart by their contexts


class Item(NamedTuple):
    chain: int
    entry: str
    waits: bool  # whether a caller waits for its reply
    context: str = (
        ""  # the nearest task above it whose threads can run out; requests that need the same one seldom meet
    )


class Part(NamedTuple):
    item: int
    step: Step
    first_branch: int  # the number of the first branch of its item


class FlowKind(StrEnum):
    SYNC = "sync"
    ASYNC = "async"
    FORWARD = "forward"
    OPEN = "open"  # arrivals from outside
    START = "start"  # a turn on a core, with which a part begins
    RESUME = "resume"  # one after a reply
    JOIN = "join"  # one to note the end of a fork

    @property
    def is_awaited(self) -> bool:
        """Whether some thread is blocked until a request is done, so that threads limit how many there can be."""
        match self:
            case FlowKind.SYNC | FlowKind.FORWARD | FlowKind.START | FlowKind.RESUME | FlowKind.JOIN:
                return True
            case FlowKind.ASYNC | FlowKind.OPEN:
                return False
            case _:
                assert_never(self)


class Resource(NamedTuple):
    """A station of a layered model: a task, whose servers are threads, or a processor, whose servers are cores."""

    name: str
    is_task: bool


class Flow(NamedTuple):
    name: str  # of the call, or of the part
    kind: FlowKind
    station: Resource
    item: int  # where it comes from; for open arrivals, where it goes
    part: int | None
    target: int | None
    mean: float  # for each run of its part, or else for each request to its item; to all replicas together
    rank: int  # its priority
    fan_out: int = 1  # the replicas of the station over which one replica of the sender spreads it


class _TooMany(Exception):
    pass


class Flows:
    def __init__(self, model: Layered) -> None:
        self.model = model
        self.work = {entry: work_of(model, entry) for entry in model.callers}
        self.presence = Presence(model, self.work)
        self.references = [name for name, task in model.tasks.items() if task.is_reference]
        self.opened = [name for name in model.owner if model.entry(name).arrival_rate]
        clients = [model.tasks[name] for name in self.references]
        self.population = floats([*(task.threads * task.replicas for task in clients), *[0] * len(self.opened)])
        rates = (model.entry(name).arrival_rate * model.task_of(name).replicas for name in self.opened)
        self.arrivals = floats([*[0] * len(clients), *rates])
        try:
            self._expand(MOST_WITH_CONTEXTS, has_contexts=True)
        except _TooMany:
            try:
                self._expand(MOST_FLOWS, has_contexts=False)
            except _TooMany:
                raise NotApplicable("its clients reach too many entries and calls between them") from None
        self.tasks = [model.owner[item.entry] for item in self.items]  # by item
        self.chain = ints(item.chain for item in self.items)
        place = {entry: number for number, entry in enumerate(self._callers_first())}
        self.callers_first = sorted(range(len(self.items)), key=lambda at: place[self.items[at].entry])

    def servers(self, station: Resource) -> float:
        return self.model.tasks[station.name].size if station.is_task else self.model.processors[station.name].cores

    def replicas(self, station: Resource) -> int:
        return (self.model.tasks if station.is_task else self.model.processors)[station.name].replicas

    def most_present(self, station: Resource) -> float:
        return self.presence.at_task(station.name) if station.is_task else self.presence.at_processor[station.name]

    def can_wait(self, station: Resource) -> bool:
        if station.is_task:
            return self.presence.can_run_out(station.name)
        return self.servers(station) < min(self.most_present(station), math.inf)

    def _callers_first(self) -> list[str]:
        """Where they form no cycle, asynchronous calls count too."""
        sources = {entry: [link.source for link in links] for entry, links in self.model.callers.items()}
        try:
            return list(graphlib.TopologicalSorter(sources).static_order())
        except graphlib.CycleError:
            return callees_first(self.model)[::-1]

    def _expand(self, most_flows: int, *, has_contexts: bool) -> None:
        model = self.model
        self._numbers: dict[Item, int] = {}
        self.items: list[Item] = []
        self.parts: list[Part] = []
        self.flows: list[Flow] = []
        self.forks: list[tuple[int, Fork]] = []  # each with its item
        self.starts: dict[int, float] = {}  # the share of its chain's cycles that begin at an item
        for chain, name in enumerate(self.references):
            for entry in (entries := model.tasks[name].entries):
                self.starts[self._number(Item(chain, entry, waits=False))] = 1 / len(entries)
        for chain, entry in enumerate(self.opened, len(self.references)):
            self.starts[at := self._number(Item(chain, entry, waits=False))] = 1.0
            self._request(f"open->{entry}", FlowKind.OPEN, at, None, self.items[at], 1.0, model.entry(entry).priority)
        branches = 0
        for at, item in enumerate(self.items):
            work, task = self.work[item.entry], model.task_of(item.entry)
            is_context = has_contexts and not task.is_reference and self.presence.can_run_out(model.owner[item.entry])
            for step in work.steps:
                self.parts.append(Part(at, step, branches))
                inherited = item.context if 2 * step.early > step.piece.times else ""
                self._step(at, step, model.owner[item.entry] if is_context else inherited)
            for entry, chance in model.entry(item.entry).forwards.items() if item.waits else ():
                target = item._replace(entry=entry)
                self._request(f"{item.entry}->{entry}", FlowKind.FORWARD, at, None, target, chance, rank=0)
            self.forks += [(at, fork) for fork in work.forks]
            branches += sum(len(fork.branches) for fork in work.forks)
            if len(self.flows) > most_flows:
                raise _TooMany

    def _number(self, item: Item) -> int:
        if item not in self._numbers:
            self._numbers[item] = len(self.items)
            self.items.append(item)
        return self._numbers[item]

    def _step(self, at: int, step: Step, context: str) -> None:
        model, item, part, resumes = self.model, self.items[at], len(self.parts) - 1, 0.0
        task = model.task_of(item.entry)
        for call in step.piece.activity.calls:
            kind = FlowKind.ASYNC if call.asynchronous else FlowKind.SYNC
            target = Item(item.chain, call.entry, kind.is_awaited, context if kind.is_awaited else "")
            rank = task.priority + model.entry(call.entry).priority
            self._request(f"{step.piece.name}->{call.entry}", kind, at, part, target, call.mean, rank)
            resumes += 0 if call.asynchronous else self.flows[-1].mean
        host = Resource(task.processor, is_task=False)
        for kind, turns in ((FlowKind.START, step.starts), (FlowKind.RESUME, resumes), (FlowKind.JOIN, step.joins)):
            if turns:
                self.flows.append(Flow(step.piece.name, kind, host, at, part, None, turns, task.priority))

    def _request(
        self, name: str, kind: FlowKind, at: int, part: int | None, target: Item, mean: float, rank: int
    ) -> None:
        station = Resource(self.model.owner[target.entry], is_task=True)
        fan_out = 1 if kind is FlowKind.OPEN else self.model.task_of(self.items[at].entry).fan_out.get(station.name, 1)
        self.flows.append(Flow(name, kind, station, at, part, self._number(target), mean * fan_out, rank, fan_out))
