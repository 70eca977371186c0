"""Whether a layered model must deadlock in the long run.

In a deadlock every thread of some tasks is blocked on a request that waits at one of those tasks. An integer program
looks for such a state within every task's threads and customers; if there is none, the model is safe. A state that can
also be reached is sure to come some day, since times are random.
"""

import graphlib
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple, assert_never

import numpy as np

from analytic.layered.stacks import Blocked, Hop, Stack, obstacles
from qsim.errors import quote
from qsim.model.graphs import reachable, reversed_edges
from qsim.model.layered import features
from qsim.model.layered.model import Layered
from qsim.model.layered.structure import Link, LinkKind

ATTEMPTS = 20  # deadlocked states that are tried, in search of one that can surely be reached
REMOTE = 1e-20  # a chance that all threads are busy, below which nobody will see it
MOST_NODES = 2000  # of branch and bound
SOLVED, INFEASIBLE = 0, 2  # SciPy's statuses


class Deadlock(NamedTuple):
    tasks: list[str]
    sure: bool

    @property
    def message(self) -> str:
        names = ", ".join(map(quote, self.tasks))
        if len(self.tasks) == 1:
            what = f"all threads of the task {names} come to wait for that task itself"
        else:
            what = f"all threads of the tasks {names} come to wait for each other"
        if self.sure:
            return f"deadlock: sooner or later {what}; change the calls, or give more threads than they can fill"
        return f"it cannot tell whether {what}, and assumes no such deadlock; simulate the model to see"


class _Undecided(Exception):
    pass


def find_deadlock(model: Layered) -> Deadlock | None:
    """None if there can be none. The model has no semaphores."""
    links = _awaited_links(model)
    if not (cyclic := _in_cycles(model, links)):
        return None
    if any(features.AND_FORKS.uses(model)) or any(features.REPLICATION.uses(model)):
        return Deadlock(cyclic, sure=False)  # the search counts one request for a thread, and one replica of a task
    program, suspects = _IntegerProgram(model, links, cyclic), None
    # A state that may be out of reach gives way to those that do without one of its obstacles.
    todo: list[frozenset[Blocked]] = [frozenset()]
    for avoided in itertools.islice(todo, ATTEMPTS):
        try:
            stacks = program.solve(avoided)
        except _Undecided:
            return Deadlock(suspects or cyclic, sure=False)
        if stacks is None:
            continue
        awaited = {model.owner[stack.waits_at] for stack in stacks}
        tasks = [name for name in cyclic if name in awaited]
        if not (found := obstacles(model, stacks)):
            return Deadlock(tasks, sure=True)
        suspects = suspects or tasks
        todo += [avoided | {each} for each in dict.fromkeys(found) if avoided | {each} not in todo]
    return Deadlock(suspects, sure=False) if suspects else None


def is_remote(model: Layered, busy: Mapping[str, float]) -> bool:
    """Whether, with these mean numbers of busy threads, no task in a cycle will fill in any time that matters.

    The requests at a task are taken to be geometric, as at one server, and each to hold a thread for every entry.
    """
    links = _awaited_links(model)
    return all(
        (busy[name] / (1 + busy[name])) ** (model.tasks[name].size / len(model.tasks[name].entries)) < REMOTE
        for name in _in_cycles(model, links)
    )


def _awaited_links(model: Layered) -> list[Link]:
    """The links whose requests keep a caller blocked."""
    links = []
    for link in itertools.chain.from_iterable(model.callers.values()):
        match kind := link.kind:
            case LinkKind.SYNC | LinkKind.FORWARD:
                links.append(link)
            case LinkKind.ASYNC:
                pass
            case _:
                assert_never(kind)
    return links


def _in_cycles(model: Layered, links: list[Link]) -> list[str]:
    """The finite tasks that can wait for themselves. A task that forwards a request does not wait for it."""
    forwards = defaultdict(list)
    for link in links:
        if link.kind == LinkKind.FORWARD:
            forwards[link.source].append(link.target)
    awaits: dict[str, set[str]] = defaultdict(set)
    for link in links:
        if link.kind == LinkKind.SYNC:
            awaits[model.owner[link.source]].update(model.owner[each] for each in reachable([link.target], forwards))
    try:
        graphlib.TopologicalSorter(awaits).prepare()
    except graphlib.CycleError:
        callers = reversed_edges(awaits)
        return [
            name
            for name, task in model.tasks.items()
            if task.size < math.inf and name in reachable(callers.get(name, ()), callers)
        ]
    return []


class _Constraint(Enum):
    """The kinds of row in the integer program."""

    REQUESTS = auto()  # as many requests come to an entry as are held, forwarded or queued there
    THREADS = auto()  # a task has no more blocked threads than it has threads
    FULL = auto()  # all threads of a deadlocked task are blocked
    QUEUE = auto()  # requests are queued only at deadlocked tasks
    SOME = auto()  # at least one task is deadlocked


class _IntegerProgram:
    """The unknowns count the threads blocked in each call, the requests forwarded along each link, and those that wait
    at each entry; then, for each task in a cycle, 1 if all its threads are blocked.
    """

    def __init__(self, model: Layered, links: list[Link], cyclic: list[str]) -> None:
        self.model, self.cyclic = model, cyclic
        self.blocked: list[Blocked] = []
        for link in [link for link in links if link.kind == LinkKind.SYNC]:
            callers = model.callers[link.source]
            if link.early and any(each.kind != LinkKind.ASYNC for each in callers):
                self.blocked.append(Blocked(link, is_root=False))
            if (
                link.early < link.mean
                or link.source in model.sources
                or any(each.kind == LinkKind.ASYNC for each in callers)
            ):
                self.blocked.append(Blocked(link, is_root=True))
        self.forwards = [link for link in links if link.kind == LinkKind.FORWARD]
        self.queues = [entry for name in cyclic for entry in model.tasks[name].entries if entry in model.callers]

    def solve(self, avoided: frozenset[Blocked]) -> list[Stack] | None:
        """The smallest deadlock in which no thread is blocked in these ways."""
        from scipy import optimize, sparse

        model = self.model
        first_queue = len(self.blocked) + len(self.forwards)
        first_task = first_queue + len(self.queues)
        terms: dict[tuple[_Constraint, str], dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for at, (link, is_root) in enumerate(self.blocked):
            terms[_Constraint.REQUESTS, link.target][at] += 1
            terms[_Constraint.REQUESTS, link.source][at] -= 0 if is_root else 1
            terms[_Constraint.THREADS, model.owner[link.source]][at] = 1
        for at, link in enumerate(self.forwards, len(self.blocked)):
            terms[_Constraint.REQUESTS, link.target][at] += 1
            terms[_Constraint.REQUESTS, link.source][at] -= 1
        for at, entry in enumerate(self.queues, first_queue):
            terms[_Constraint.REQUESTS, entry][at] -= 1
            terms[_Constraint.QUEUE, model.owner[entry]][at] = 1
        roots = {model.owner[link.source] for link, is_root in self.blocked if is_root}
        most_waiting = min(sum(model.tasks[name].size for name in names) for names in (roots, self.cyclic))
        for at, name in enumerate(self.cyclic, first_task):
            terms[_Constraint.FULL, name].update(terms[_Constraint.THREADS, name] | {at: -model.tasks[name].size})
            terms[_Constraint.QUEUE, name][at] = -most_waiting
            terms[_Constraint.SOME, ""][at] = 1
        low, high = np.array([self._range(kind, name) for kind, name in terms], float).T
        cells = [(value, row, at) for row, term in enumerate(terms.values()) for at, value in term.items()]
        values, rows, columns = zip(*cells, strict=True)
        matrix = sparse.csr_array((values, (rows, columns)))
        most = np.full(matrix.shape[1], math.inf)
        most[first_task:] = 1
        most[[at for at, each in enumerate(self.blocked) if each in avoided]] = 0
        found = optimize.milp(
            np.ones(len(most)),
            integrality=1,
            bounds=optimize.Bounds(0, most),
            constraints=optimize.LinearConstraint(matrix, low, high),
            options={"node_limit": MOST_NODES},
        )
        if found.status == INFEASIBLE:
            return None
        if found.status != SOLVED:
            raise _Undecided
        counts = np.round(found.x)
        if np.any(matrix @ counts < low) or np.any(matrix @ counts > high):  # with huge pools, its tolerance lets slip
            raise _Undecided
        return self._stacks([int(count) for count in counts[:first_task]])

    def _range(self, kind: _Constraint, name: str) -> tuple[float, float]:
        match kind:
            case _Constraint.REQUESTS:
                return 0, 0
            case _Constraint.THREADS:
                return 0, self.model.tasks[name].size
            case _Constraint.FULL:
                return 0, math.inf
            case _Constraint.QUEUE:
                return -math.inf, 0
            case _Constraint.SOME:
                return 1, math.inf
            case _:
                assert_never(kind)

    def _stacks(self, counts: list[int]) -> list[Stack]:
        """Follow the counts from each root to where its requests wait."""
        steps: list[Blocked | Link | str] = [*self.blocked, *self.forwards, *self.queues]
        roots: list[int] = []
        onward: dict[str, list[int]] = defaultdict(list)
        for at, step in enumerate(steps):
            if isinstance(step, Blocked):
                (roots if step.is_root else onward[step.link.source]).append(at)
            else:
                onward[step if isinstance(step, str) else step.source].append(at)
        stacks = []
        for root in roots:
            while counts[root]:
                path, hops = [root], []
                forwarders: list[str] = []
                while not isinstance(step := steps[path[-1]], str):
                    if isinstance(step, Blocked):
                        hops.append(Hop(step, tuple(forwarders)))
                        target, forwarders = step.link.target, []
                    else:
                        target, forwarders = step.target, [*forwarders, step.source]
                    path.append(next(at for at in onward[target] if counts[at]))
                copies = min(counts[at] for at in path)
                for at in path:
                    counts[at] -= copies
                stacks.append(Stack(tuple(hops), step, copies))
        return stacks
