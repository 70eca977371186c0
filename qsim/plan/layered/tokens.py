"""Semaphores and read-write locks. A thread of theirs is held from the start of one entry to the end of another."""

from typing import NamedTuple

from qsim.errors import quote
from qsim.plan.builder import Resource
from qsim.plan.conditions import AtLeast, Full
from qsim.plan.layered.replicas import Replica, Replicas, Route
from qsim.plan.layered.spans import WHOLE
from qsim.plan.measures import NOWHERE
from qsim.plan.steps import Acquire, Begin, End, Release, Signal, Tally
from qsim.stopped import Stopped

LOCKING = WHOLE + 1  # the slot for the time until a request for a lock begins to run


class Role(NamedTuple):
    threads: str  # which of the task's threads it uses; results name their meters so
    takes: bool  # whether it takes one, or gives one back
    surplus: str = ""  # what has gone wrong if there is none to give back


ROLES = {
    "wait": Role("tokens", takes=True),
    "signal": Role("tokens", False, "the semaphore {} got a signal while none of its tokens was held"),
    "r-lock": Role("readers", takes=True),
    "r-unlock": Role("readers", False, "the lock {} got a read unlock while no reader held it"),
    "w-lock": Role("writers", takes=True),
    "w-unlock": Role("writers", False, "the lock {} got a write unlock while no writer held it"),
}


class TokenSteps:
    """The steps that a request to such an entry adds to those of any other."""

    def __init__(self, replicas: Replicas, replica: Replica, entry: str) -> None:
        self.replicas, self.replica, self.build = replicas, replica, replicas.build
        self.name = str(replica.task.entries[entry].role)
        self.role, held = ROLES[self.name], replica.task.size if replica.task.starts_held else 0
        kind, self._is_timed = self.role.threads, self.name in ("r-lock", "w-lock")
        self._owed = replicas.resource(replica, ("owed", kind), held)  # taken, with nothing yet sent to give them back
        self._held = replicas.resource(replica, ("held", kind), held)  # those whose first entry has ended
        self._idle = replicas.resource(replica, "writer", 1) if kind == "writers" else replica.threads
        self._taken = self._meter(kind)
        self.build.plan.levels[self._taken] = held

    def _meter(self, role: str) -> int:
        return self.replicas.meter(self.replica, self.replica.name, role)

    def arrive(self, route: Route) -> int | None:
        """Add the steps before the request queues for a thread, and return the threads for which it does."""
        build = self.build
        if not self.role.takes:
            with build.when(Full(self._owed)):
                build.fail(Stopped.FAILED, self.role.surplus.format(quote(self.replica.title)))
            build.add(Acquire(self._owed, NOWHERE))
        if self._is_timed:
            build.plan.slots = max(build.plan.slots, LOCKING + 1)
            waits = self.replicas.meter(self.replica, self.replica.name, f"{self.role.threads} waiting", edges=(0.0,))
            build.add(Begin(LOCKING, waits))
        if self.name == "r-lock":
            self._read_lock(route)
        elif self.name == "w-lock":
            self._write_lock(route)
        elif self.name == "r-unlock":
            self._read_unlock()
        elif self.name == "w-unlock":
            self._write_unlock()
        return self._idle if self.role.takes else self._held

    def has_thread(self) -> None:
        if self.role.takes:
            self.build.add(Release(self._owed))
        if self.name == "wait":
            self.build.add(Tally(self._taken, 1))

    def has_core(self) -> None:
        """As in lqsim, a lock counts as held only from here."""
        if self._is_timed:
            self.build.add(End(LOCKING), Tally(self._taken, 1))

    def end(self) -> int | None:
        """Add the steps at the entry's end, and return the threads that its own then joins."""
        if self.role.takes:
            return self._held
        self.build.add(Tally(self._taken, -1))
        return self._idle

    # A lock's rules. Requests are *admitted* as they arrive, or when an unlock does; they may then wait for a thread.

    def _gate(self, kind: str) -> int:
        """Where requests wait to be admitted. The readers' is not stacked, so that those let in keep their order."""
        if (key := ("admission", kind)) not in self.replica.resources:
            self.replica.resources[key] = self.build.resource(Resource(self.replica.name, 0, stacked=kind == "writers"))
        return self.replica.resources[key]

    def _read_lock(self, route: Route) -> None:
        build, admitted = self.build, self.build.label()
        with build.unless(AtLeast(self._meter("writers present"), 1)):
            build.add(Tally(self._meter("readers admitted"), 1))
            build.goto(admitted)
        build.add(Tally(self._meter("readers held back"), 1))
        build.add(Acquire(self._gate("readers"), self.replicas.route_meter(route, "held")))
        build.place(admitted)

    def _write_lock(self, route: Route) -> None:
        build, writers, admitted = self.build, self._meter("writers present"), self.build.label()
        build.add(Tally(writers, 1))
        with build.unless(AtLeast(writers, 2)), build.unless(AtLeast(self._meter("readers admitted"), 1)):
            build.goto(admitted)
        build.add(Acquire(self._gate("writers"), self.replicas.route_meter(route, "held")))
        build.place(admitted)

    def _read_unlock(self) -> None:
        build, readers = self.build, self._meter("readers admitted")
        build.add(Tally(readers, -1))
        with build.unless(AtLeast(readers, 1)), build.when(AtLeast(self._meter("writers present"), 1)):
            build.add(Signal(self._gate("writers")))  # as in lqsim, the writer claims a core before this unlock does

    def _write_unlock(self) -> None:
        build, writers, held_back = self.build, self._meter("writers present"), self._meter("readers held back")
        build.add(Tally(writers, -1))
        with build.when(AtLeast(writers, 1)):
            build.add(Release(self._gate("writers")))
        with build.unless(AtLeast(writers, 1)):
            again = build.place(build.label())
            with build.when(AtLeast(held_back, 1)):
                build.add(Tally(held_back, -1), Tally(self._meter("readers admitted"), 1))
                build.add(Release(self._gate("readers")))
                build.goto(again)
