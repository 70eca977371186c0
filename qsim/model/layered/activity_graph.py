"""The structure of a task's activity graph: which join closes which fork, and how often each activity runs."""

import graphlib
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from qsim.errors import InputError, quote
from qsim.model import limits
from qsim.model.graphs import reachable
from qsim.model.layered.activities import BuildError, Precedence
from qsim.model.layered.tasks import Task


@dataclass
class Traversal:
    """What one pass from some activity does, on average."""

    visits: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    ends: dict[str, float] = field(
        default_factory=lambda: defaultdict(float)
    )  # the inputs of AND-joins at which it stops

    def add(self, other: "Traversal", times: float) -> None:
        for mine, theirs in ((self.visits, other.visits), (self.ends, other.ends)):
            for name, count in theirs.items():
                mine[name] += count * times


class Graph:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.following: dict[str, Precedence] = {}
        self.join_of: dict[Precedence, Precedence] = {}  # by fork
        self.inter_entry_joins: dict[Precedence, list[str]] = {}  # joins between entries, with the entry of each input
        self.crossed: list[Precedence] = []  # joins that reach across forks
        self._index()
        self._edges = {name: precedence.successors for name, precedence in self.following.items()}
        self._order = self._sorted()
        self._flows: dict[str, Traversal] = {}
        # The activities before any meeting; then those after, which one of the requests that meet runs for all.
        self.visits = {name: self._flow(entry.start, 0) for name, entry in task.entries.items() if entry.start}
        self._find_inter_entry_joins()

    def _index(self) -> None:
        entered: set[str] = set()
        starts = {entry.start for entry in self.task.entries.values()}
        for number, precedence in enumerate(self.task.precedences, 1):
            place = ("precedences", str(number))
            for name in precedence.before:
                if self.following.setdefault(name, precedence) is not precedence:
                    raise InputError(f"{quote(name)} is on the left of two precedences; use one fork", *place)
            for name in precedence.successors:
                if name in starts:
                    raise InputError(f"{quote(name)} starts an entry, so it cannot follow another activity", *place)
                if name in entered:
                    raise InputError(f"{quote(name)} is on the right of two precedences; use one join", *place)
                entered.add(name)

    def _sorted(self) -> dict[str, int]:
        try:
            backwards = list(
                graphlib.TopologicalSorter({**dict.fromkeys(self.task.activities, ()), **self._edges}).static_order()
            )
        except graphlib.CycleError as error:
            cycle = " -> ".join(reversed(error.args[1]))
            raise BuildError(
                f"the activities form a cycle ({cycle}); use a loop", "activities", error.args[1][0]
            ) from None
        return {name: -position for position, name in enumerate(backwards)}

    def reach(self, starts: Iterable[str]) -> list[str]:
        return reachable(starts, self._edges)

    def branch(self, start: str) -> frozenset[str]:
        """The activities that can run in the branch of an AND-fork that begins with this one."""
        return frozenset(name for name, times in self._flow(start, 0).visits.items() if times)

    def _flow(self, start: str, depth: int) -> Traversal:
        if depth > limits.NESTING:
            raise InputError(
                f"forks and loops are nested over {limits.NESTING} deep; flatten them", "activities", start
            )
        if start not in self._flows:
            flow, pending = Traversal(), {start: 1.0}
            while pending:
                name = min(pending, key=self._order.__getitem__)
                times = pending.pop(name)
                flow.visits[name] += times
                precedence = self.following.get(name)
                if precedence and precedence.join == "and":
                    flow.ends[name] += times
                else:
                    self._onward(precedence, times, flow, pending, depth)
            self._flows[start] = flow
        return self._flows[start]

    def _onward(
        self, precedence: Precedence | None, times: float, flow: Traversal, pending: dict[str, float], depth: int
    ) -> None:
        while precedence and precedence.fork == "and":
            inner = Traversal()
            for branch in precedence.after:
                inner.add(self._flow(branch, depth + 1), 1.0)
            join = self._closing(precedence, inner)
            flow.add(inner, times)
            precedence = join
        if precedence is None:
            return
        onward = zip(precedence.after, precedence.weights or [1.0] * len(precedence.after), strict=True)
        if precedence.fork == "loop":
            for body, count in onward:
                inner = self._flow(body, depth + 1)
                self._no_ends(inner, "a loop's body")
                self._no_replies(inner, "a loop")
                flow.add(inner, times * count)
            onward = zip([precedence.exit] if precedence.exit else [], [1.0], strict=False)
        scale = math.fsum(precedence.weights) if precedence.fork == "or" else 1.0
        for name, chance in onward:
            pending[name] = pending.get(name, 0.0) + times * chance / scale

    def _closing(self, fork: Precedence, inner: Traversal) -> Precedence | None:
        """The join whose inputs all lie on this fork's branches. Inputs of other joins are left to an outer fork."""
        for name in [name for name in inner.ends if self.following[name] in self.crossed]:
            del inner.ends[name]
        met = list(dict.fromkeys(self.following[name] for name in inner.ends))
        joins = [join for join in met if set(join.before) <= set(inner.ends)]
        if not joins:
            return self._crossing(fork, met, inner)
        if len(joins) > 1 or len(inner.ends) > len(joins[0].before):
            raise BuildError(
                "its forks and joins do not nest; give each fork one join of its own", "activities", fork.after[0]
            )
        for name in joins[0].before:
            if abs(inner.ends.pop(name) - 1) > 1e-6:
                raise BuildError(
                    "does not always run, so its AND-join could wait for ever; use an OR-join first", "activities", name
                )
        if joins[0].quorum:
            self._no_replies(inner, "a quorum's branch")
        self.join_of[fork] = joins[0]
        return joins[0]

    def _crossing(self, fork: Precedence, met: list[Precedence], inner: Traversal) -> Precedence | None:
        """If the branches end at two joins and one leads to the other, lqsim makes the earlier one close the fork."""
        for join in met:
            later = set(self.reach(join.successors))
            if not join.quorum and any(later & set(other.before) for other in met if other is not join):
                self.crossed.append(join)
                self.join_of[fork] = join
                for name in join.before:
                    inner.ends.pop(name, None)
                return join
        return None

    def _no_ends(self, flow: Traversal, where: str) -> None:
        for name in flow.ends:
            raise BuildError(f"leads from {where} into an AND-join outside it; join it inside", "activities", name)

    def _no_replies(self, flow: Traversal, where: str) -> None:
        for name in flow.visits:
            if self.task.activities[name].replies:
                raise BuildError(f"replies inside {where}; move the reply outside", "activities", name)

    def _find_inter_entry_joins(self) -> None:
        forked = {
            name
            for fork in self.task.precedences
            if fork.fork == "and"
            for branch in fork.after
            for name in self._flows.get(branch, Traversal()).ends
        }
        sources: dict[str, list[str]] = {}
        for entry, flow in self.visits.items():
            for name in flow.ends:
                sources.setdefault(name, []).append(entry)
        for join in dict.fromkeys(self.following[name] for name in sources):
            place = ("activities", join.before[0])
            entries = [entry for name in join.before for entry in sources.get(name, ())]
            if (
                not all(name in sources for name in join.before)
                or len(set(entries)) != len(entries)
                or len(entries) > len(join.before)
            ):
                raise BuildError(
                    "its AND-join needs the branches of one fork, or one input from each of several entries", *place
                )
            if self.task.size != 1 or self.task.is_reference or self.task.holds_threads:
                raise BuildError("its AND-join synchronises entries, which needs a server with one thread", *place)
            if forked & set(join.before) or join.quorum or join.histogram:
                raise BuildError(
                    "a join between entries cannot be inside a fork, or have a quorum or a histogram", *place
                )
            self.inter_entry_joins[join] = entries
            rest = self._after_inter_entry_join(join)
            for name, entry in zip(join.before, entries, strict=True):
                whole = Traversal()
                whole.add(self.visits[entry], 1.0)
                whole.add(rest, whole.ends[name])
                self.visits[entry] = whole

    def _after_inter_entry_join(self, join: Precedence) -> Traversal:
        rest: Traversal = Traversal()
        pending: dict[str, float] = {}
        self._onward(join, 1.0, rest, pending, 0)
        for name, times in pending.items():
            rest.add(self._flow(name, 0), times)
        self._no_ends(rest, "a join between entries")
        return rest

    def before_reply(self, entry: str) -> dict[str, float]:
        """The visits that can come before the entry's reply: all but those that a replying activity leads to."""
        visits = self.visits[entry].visits
        replying = [name for name in visits if entry in self.task.activities[name].replies]
        late = Traversal()
        for name in replying:
            late.add(self._from(name), visits[name])
            late.visits[name] -= visits[name]
        # The branches' chances need not add up to the last bit, and what is left of that is no visit.
        return {
            name: 0.0 if math.isclose(count, late.visits[name], rel_tol=1e-12) else max(count - late.visits[name], 0.0)
            for name, count in visits.items()
        }

    def _from(self, name: str) -> Traversal:
        """A pass from an activity to the graph's end, through the joins of any forks that it is inside."""
        flow = Traversal()
        flow.add(self._flow(name, 0), 1.0)
        while flow.ends:
            end, times = flow.ends.popitem()
            pending: dict[str, float] = {}
            for sibling in self.following[end].before:
                flow.ends.pop(sibling, None)
            self._onward(self.following[end], times, flow, pending, 0)
            for start, share in pending.items():
                flow.add(self._flow(start, 0), share)
        return flow
