"""The steps of an activity graph, as one request to one entry runs it."""

from collections.abc import Callable

from qsim.model.layered.activities import Precedence
from qsim.plan.conditions import (
    AtLeast,
    HasCaller,
    Joined,
)
from qsim.plan.layered.activities import ActivitySteps
from qsim.plan.layered.histograms import span_edges
from qsim.plan.layered.replicas import Replica, Replicas
from qsim.plan.measures import NOWHERE
from qsim.plan.steps import (
    ACTIVITY,
    PHASE,
    Acquire,
    Begin,
    BeginFork,
    Defer,
    End,
    Finish,
    Fork,
    Join,
    Order,
    Release,
    Return,
    Signal,
    Stop,
    Tally,
)


class GraphSteps:
    """`finish_early` adds the steps by which a request that is the first at an inter-entry join frees its thread."""

    def __init__(
        self, pieces: ActivitySteps, replica: Replica, entry: str, waits: bool, finish_early: Callable[[], None]
    ) -> None:
        self.pieces, self.replicas, self.build = pieces, pieces.replicas, pieces.build
        self.replica, self.entry, self.waits, self.finish_early = replica, entry, waits, finish_early
        self.graph = pieces.model.graphs[replica.name]
        self.visited = {name for name, times in self.graph.visits[entry].visits.items() if times}
        self.stragglers = any(each.quorum for each in replica.task.precedences)
        self.between = f"{entry}:graph"  # names the waits for a core that belong to no activity
        self._forks_around = 0

    def sequence(self, start: str, *, opened: bool = False) -> None:
        """Add the steps from an activity, whose span may be `opened` already, to wherever its thread's path ends."""
        build, end = self.build, self.build.label()
        labels = {start: build.label()}
        todo = [start]

        def label(name: str | None) -> int:
            if name is None or name not in self.visited:
                return end
            if name not in labels:
                labels[name] = build.label()
                todo.append(name)
            return labels[name]

        for name in todo:
            build.place(labels[name])
            if name != start or not opened:
                build.add(begin_activity(self.replicas, self.replica, name))
            self._activity(name)
            precedence = self.graph.following.get(name)
            if precedence in self.graph.inter_entry_joins:
                self._join_entries(precedence)
            elif precedence and precedence.join == "and":
                precedence = None
            while precedence and precedence.fork == "and":
                precedence = self._fork(precedence)
            self._onward(precedence, label)
        build.place(end)

    def _activity(self, name: str) -> None:
        replica, activity, title = self.replica, self.replica.task.activities[name], f"{self.replica.name}:{name}"
        self.pieces.run(replica, title, activity)
        self.build.add(End(ACTIVITY))
        for entry in activity.replies:
            if entry == self.entry and self.waits:
                self.build.add(End(PHASE), Begin(PHASE, phase_meter(self.pieces, replica, entry, 2)))
                self.pieces.spans.served(replica, waits=True)
                self.pieces.answer(replica, entry, goes_on=True, wait=self.replicas.core_wait(replica, self.between))
            elif entry != self.entry and self._has_joined(entry, name):
                self.build.add(Signal(self.replicas.resource(replica, ("answer", entry), 0)))

    def _has_joined(self, entry: str, activity: str) -> bool:
        """Whether, at this activity, a request to that entry has met this one and waits for its reply."""
        meetings = [
            join for join, entries in self.graph.inter_entry_joins.items() if {entry, self.entry} <= set(entries)
        ]
        return any(activity in self.graph.reach(join.successors) for join in meetings)

    def _onward(self, precedence: Precedence | None, label: Callable[[str | None], int]) -> None:
        build = self.build
        if precedence is None or precedence.fork is None:
            build.goto(label(precedence.after[0] if precedence and precedence.after else None))
            return
        stream, total = (
            self.pieces.stream(self.replica, "branch", self.replica.name, precedence.after[0]),
            sum(precedence.weights),
        )
        taken = [(name, weight) for name, weight in zip(precedence.after, precedence.weights, strict=True) if weight]
        if precedence.fork == "or":
            build.choose(stream, [(label(name), weight / total) for name, weight in taken])
            return
        again, bodies = build.place(build.label()), [(build.label(), count / (total + 1)) for _, count in taken]
        build.choose(stream, [*bodies, (label(precedence.exit), 1 / (total + 1))])
        for (body, _), (name, _) in zip(bodies, taken, strict=True):
            build.place(body)
            with self.replica.core.loop_body():
                self.sequence(name)
            build.goto(again)

    def _fork(self, fork: Precedence) -> Precedence | None:
        """Run the branches, and return the join that closes them."""
        build, replica, core = self.build, self.replica, self.replica.core
        join = self.graph.join_of.get(fork)
        needed = join.quorum if join and join.quorum else len(fork.after)
        delay = (
            self.replicas.meter(replica, f"{replica.name}:{join.title}", "join", span_edges(join.histogram))
            if join
            else NOWHERE
        )
        # The branches start in random order, by passing a gate that lets them out that way.
        gate = self.replicas.resource(replica, "fork", 0, ranked=True)
        shuffle = build.stream(self.pieces.stream(replica, "fork", replica.name, fork.after[0]))
        branches = {name: build.label() for name in fork.after}
        build.add(BeginFork(delay, min(needed, len(fork.after))), *map(Fork, branches.values()))
        self._dispatch([Signal(gate) for _ in branches])
        self._forks_around += 1
        for name, label in branches.items():
            with build.aside(label):
                build.add(Acquire(gate, NOWHERE, order=Order.RANDOM, stream=shuffle))
                build.add(begin_activity(self.replicas, replica, name))
                core.wake(self.replicas.core_wait(replica, f"{replica.name}:{name}"))
                self.sequence(name, opened=True)
                self.gather()
                build.add(Finish())
                core.leave()
                if self._forks_around > 1 and core.resource is not None and not core.spec.ranked:
                    # An inner fork's dispatcher needs a core to note the branch's end too, and others yield to it.
                    core.wake(NOWHERE)
                    core.leave()
                build.add(Stop())
        self._forks_around -= 1
        # The parent needs a core to notice each branch's end.
        first = 1 if core.resource is not None else min(needed, len(fork.after))
        build.add(Join(first))
        core.wake(self.replicas.core_wait(replica, self.between))
        for ended in range(first + 1, needed + 1):
            self._wait(min(ended, len(fork.after)))
        return join

    def _dispatch(self, wakings: list[Signal]) -> None:
        """The parent leaves its core, and a dispatcher wakes the branches. An inner fork's needs a core itself."""
        core = self.replica.core
        if not self._forks_around or core.resource is None:
            dispatcher = self.replicas.dispatcher(self.replica)
            core.leave()
            self.build.add(Acquire(dispatcher, NOWHERE), Defer(), *wakings, Release(dispatcher))
            return
        if not core.spec.ranked:  # where there are ranks, its own is the highest
            core.leave()
            core.wake(self.replicas.core_wait(self.replica, self.between))
        self.build.add(*wakings)
        core.leave()

    def gather(self) -> None:
        """Wait for the branches that a quorum left running."""
        if self.stragglers:
            self._wait(0)

    def _wait(self, ended: int) -> None:
        with self.build.unless(Joined(ended)):
            self.replica.core.leave()
            self.build.add(Join(ended))
            self.replica.core.wake(self.replicas.core_wait(self.replica, self.between))

    def _join_entries(self, join: Precedence) -> None:
        """Requests to several entries meet here. All but the last free the thread; the last carries on for them all."""
        build, replica, replicas = self.build, self.replica, self.replicas
        entries, title = self.graph.inter_entry_joins[join], f"{replica.name}:{join.title}"
        here, delay, parked = (
            replicas.meter(replica, title, "met"),
            replicas.meter(replica, title, "meeting"),
            replicas.meter(replica, replica.name, "parked"),
        )
        others = len(entries) - 1
        with build.unless(AtLeast(here, others)):
            build.add(Tally(here, 1), Tally(parked, 1))
            with build.when(AtLeast(here, others)):
                build.add(Tally(delay, 1))
            self.gather()
            self.finish_early()
            with build.when(HasCaller()):
                build.add(
                    Acquire(
                        replicas.resource(replica, ("answer", self.entry), 0),
                        replicas.meter(replica, self.entry, "unanswered"),
                    )
                )
                if self.waits:
                    self.pieces.answer(replica, self.entry, goes_on=False, returning=(returning := build.label()))
                    with build.aside(returning):
                        build.add(Return())
            build.add(Stop())
        build.add(Tally(here, -others), Tally(parked, -others), Tally(delay, -1))
        build.add(*(Signal(replicas.resource(replica, ("gate", entry), 1)) for entry in entries if entry != self.entry))


def begin_activity(replicas: Replicas, replica: Replica, name: str) -> Begin:
    activity = replica.task.activities[name]
    edges = span_edges(activity.histogram, activity.limit)
    return Begin(ACTIVITY, replicas.meter(replica, f"{replica.name}:{name}", "time", edges))


def phase_meter(pieces: ActivitySteps, replica: Replica, name: str, number: int) -> int:
    entry = replica.task.entries[name]
    if entry.start:
        edges = span_edges(entry.histograms.get(str(number)))
    else:
        edges = span_edges(entry.phases[number - 1].histogram, entry.phases[number - 1].limit)
    return pieces.replicas.meter(replica, f"{name}:{number}", "time", edges)
