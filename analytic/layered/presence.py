"""Bounds on the requests that can be at each task and processor. They show where nobody can ever wait.

There are two. Each request blocks a thread of its sender. And each traces back to a *root*: a thread at which work
starts, or carries on after a reply. Forks multiply both.
"""

import graphlib
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from analytic.layered.work import Work
from qsim.model.layered.model import Layered
from qsim.model.layered.structure import LinkKind, gets_requests_without_caller

MOST_ROOTS = 32  # that are followed one by one; beyond that, the first bound stands alone
MOST_PASSES = 20  # over tasks that call each other in a cycle; each pass leaves true bounds


class Bound(NamedTuple):
    requests: float  # at one replica
    roots: Mapping[str, float] | None  # the requests that can trace back to each task's threads; None if unknown


UNBOUNDED = Bound(math.inf, None)


class Presence:
    def __init__(self, model: Layered, work: Mapping[str, Work]) -> None:
        self.model = model
        by_task: dict[str, list[Work]] = defaultdict(list)
        for entry, each in work.items():
            by_task[model.owner[entry]].append(each)
        self.width = {name: max(each.width for each in works) for name, works in by_task.items()}
        self.with_second_phases = {
            name for name, works in by_task.items() if any(each.has_second_phase for each in works)
        }
        self._at = dict.fromkeys(by_task, UNBOUNDED)
        self._roots = set(self.with_second_phases)
        # By task, and by its senders and how they send: the replicas of the sender that call one replica.
        senders: dict[str, dict[tuple[str, LinkKind], float]] = {}
        for name in by_task:
            task = model.tasks[name]
            if task.is_reference or gets_requests_without_caller(model, task):
                self._roots.add(name)
                continue
            senders[name] = {
                (model.owner[link.source], link.kind): task.fan_in.get(model.owner[link.source], 1)
                for entry in task.entries
                for link in model.callers.get(entry, ())
            }
        self._settle(senders)
        hosted: dict[str, list[tuple[Bound, float]]] = defaultdict(list)
        for name in by_task:
            task = model.tasks[name]
            hosted[task.processor].append((self._sent(name), task.replicas / model.processors[task.processor].replicas))
        self.at_processor = {name: _together(each).requests for name, each in hosted.items()}

    def at_task(self, name: str) -> float:
        """The most requests that have not yet had their replies."""
        return self._at[name].requests

    def most_sent(self, name: str) -> float:
        """The most calls that one replica can have out."""
        return self._sent(name).requests

    def can_run_out(self, name: str) -> bool:
        """Whether all of a task's threads can be taken while there is more to do. A client's always are."""
        size = self.model.tasks[name].size
        return size < math.inf and (name in self._roots or self.at_task(name) > size)

    def _settle(self, senders: Mapping[str, Mapping[tuple[str, LinkKind], float]]) -> None:
        try:
            above = {name: [sender for sender, _ in found] for name, found in senders.items()}
            order, passes = [name for name in graphlib.TopologicalSorter(above).static_order() if name in senders], 1
        except graphlib.CycleError:
            order, passes = list(senders), MOST_PASSES
        for _ in range(passes):
            before = dict(self._at)
            for name in order:
                # A forwarded request blocks no thread of its sender, but was one of the requests there.
                self._at[name] = _together(
                    (self._at[sender] if kind is LinkKind.FORWARD else self._sent(sender), copies)
                    for (sender, kind), copies in senders[name].items()
                )
            if before == self._at:
                break

    def _sent(self, name: str) -> Bound:
        task, width, (requests, roots) = self.model.tasks[name], self.width[name], self._at[name]
        if name in self._roots:
            requests, roots = task.size, {name: task.size * task.replicas}
        if roots and width > 1:
            roots = {root: most * width for root, most in roots.items()}
        return Bound(min(requests, task.size) * width, roots)


def _together(sources: Iterable[tuple[Bound, float]]) -> Bound:
    requests, is_known = 0.0, True
    roots: dict[str, float] = {}
    for bound, copies in sources:
        requests += bound.requests * copies
        is_known = is_known and bound.roots is not None and len(roots) <= MOST_ROOTS
        for root, most in bound.roots.items() if is_known and bound.roots else ():
            # The branches of a fork may go by different ways, so the widest count stands for them all.
            roots[root] = max(roots.get(root, 0), most)
    return Bound(min(requests, sum(roots.values())), roots) if is_known else Bound(requests, None)
