"""Processors, tasks and entries, each checked on its own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Never

from frozendict import frozendict

from qsim.errors import InputError, quote, unknown
from qsim.model import checks, limits
from qsim.model.layered.activities import (
    Activity,
    Bins,
    BinsLike,
    BuildError,
    PhasesLike,
    Precedence,
    checked_bins,
    numbers,
    phases_of,
)
from qsim.model.layered.part import Part

PROCESSORS = ("fcfs", "ps", "hol", "pri", "inf", "rand", "cfs")
REFERENCES = ("ref", "burst", "uniform")
TASKS = ("fcfs", "hol", "pri", "poll", "lcfs", "inf", "semaphore", "rwlock", *REFERENCES)
LOCK_ROLES = ("r-lock", "r-unlock", "w-lock", "w-unlock")
GIVES_BACK = ("signal", "r-unlock", "w-unlock")  # the roles that end the holding of a thread
SPELLINGS = {"fifo": "fcfs", "priority": "hol"}
NONE: Mapping[str, Never] = frozendict()


def _scheduling(value: object, known: Sequence[str]) -> str:
    return checks.keyword(checks.text(value, "scheduling"), "scheduling", known, "scheduling", also=SPELLINGS)


@dataclass(frozen=True, init=False)
class Group(Part):
    """Some of the tasks on a fair-share (``"cfs"``) processor.

    A busy group gets its share. What is left over is split equally among the busy groups that have no cap.

    Parameters
    ----------
    share : float
        The part of the whole processor that it is sure of, above 0 and at most 1.
    cap : bool, default False
        Whether it never gets more, even if the processor is otherwise idle.

    Examples
    --------
    >>> import qsim
    >>> host = qsim.Processor("cfs", groups={"shop": qsim.Group(0.7), "batch": qsim.Group(0.3, cap=True)})
    >>> host.groups["batch"]
    Group(share=0.3, cap=True)
    """

    share: float
    cap: bool = False

    def __init__(self, share: float, cap: bool = False) -> None:
        checks.set_fields(self, share=checks.number(share, "share", positive=True, most=1), cap=checks.flag(cap, "cap"))


@dataclass(frozen=True, init=False)
class Processor(Part):
    """The hardware on which the tasks of a layered model run.

    Parameters
    ----------
    scheduling : str, default "fcfs"
        ``"fcfs"`` (first come, first served); ``"ps"`` (processor sharing); ``"hol"`` (head of line: by the tasks'
        priorities, and also spelt ``"priority"``); ``"pri"`` (the same, with pre-emption); ``"inf"`` (a pure delay);
        ``"cfs"`` (fair shares, by `groups`); or ``"rand"``, which runs as ``"fcfs"``.
    cores : int or "inf", default 1
        Infinitely many are stored as `math.inf`, and make the scheduling ``"inf"``.
    quantum : float, optional
        The time slice of ``"ps"``, which is round robin with one and ideal sharing without.
    speed : float, default 1
        Every demand on it is divided by this.
    replicas : int, default 1
        The number of identical copies of it.
    groups : mapping of str to Group, optional
        For ``"cfs"``: the groups among which it is shared, by names that are unique in the model.

    Examples
    --------
    >>> import qsim
    >>> host = qsim.Processor("priority", cores=2)
    >>> host.scheduling, host.cores
    ('hol', 2)
    """

    scheduling: str = "fcfs"
    cores: float = 1
    quantum: float | None = None
    speed: float = 1.0
    replicas: int = 1
    groups: Mapping[str, Group] = NONE

    def __init__(
        self,
        scheduling: str = "fcfs",
        cores: float | str = 1,
        quantum: float | None = None,
        speed: float = 1.0,
        replicas: int = 1,
        groups: Mapping[str, Group] = NONE,
    ) -> None:
        scheduling, cores = _scheduling(scheduling, PROCESSORS), checks.capacity(cores, "cores")
        quantum = None if quantum is None else checks.number(quantum, "quantum") or None
        if scheduling == "inf" or cores == math.inf:
            scheduling, cores, quantum = "inf", math.inf, None
        checks.set_fields(
            self,
            scheduling=scheduling,
            cores=cores,
            quantum=quantum,
            speed=checks.number(speed, "speed", positive=True),
            replicas=checks.whole(replicas, "replicas", most=limits.TASKS),
            groups=checks.members(groups, Group, "groups", limits.TASKS, least=0),
        )

    @property
    def shares_ideally(self) -> bool:
        """Whether it is processor sharing with no quantum."""
        return self.scheduling == "ps" and self.quantum is None


@dataclass(frozen=True, init=False)
class Entry(Part):
    """A service that a task offers. Its work is up to three phases, or else an activity graph.

    Parameters
    ----------
    phases : Activity, float, or a sequence of up to three of them
        The reply comes after phase 1, and the thread then goes on to the later ones. A number stands for an
        `Activity` with that demand. They are stored as a tuple of activities.
    start : str, optional
        In place of `phases`: the activity of its task at which its graph begins.
    forward : mapping of str to float, optional
        The probability of passing the request on to each of these entries, in place of replying.
    arrival_rate : float, default 0
        The rate of Poisson arrivals from outside the model.
    priority : int, default 0
        Where its task's scheduling is ``"hol"``, requests with a higher priority go first.
    semaphore : {"wait", "signal"}, optional
        Its role, in a semaphore task.
    histograms : mapping of str to (low, high, bins), optional
        With a graph, asks for histograms of the time before (``"1"``) and after (``"2"``) the reply.
    rwlock : {"r-lock", "r-unlock", "w-lock", "w-unlock"}, optional
        Its role, in a read-write lock.

    Examples
    --------
    >>> import qsim
    >>> entry = qsim.Entry([qsim.Activity(0.2, calls={"query": 3}), 0.1])
    >>> [phase.demand for phase in entry.phases]
    [0.2, 0.1]
    """

    phases: Sequence[Activity] = ()
    start: str | None = None
    forward: Mapping[str, float] = NONE
    arrival_rate: float = 0.0
    priority: int = 0
    semaphore: str | None = None
    histograms: Mapping[str, Bins | None] = NONE  # with a graph: of the time before ("1") and after ("2") the reply
    rwlock: str | None = None

    def __init__(
        self,
        phases: PhasesLike = (),
        start: str | None = None,
        forward: Mapping[str, float] = NONE,
        arrival_rate: float = 0.0,
        priority: int = 0,
        semaphore: str | None = None,
        histograms: Mapping[str, BinsLike | None] = NONE,
        rwlock: str | None = None,
    ) -> None:
        phases = phases_of(phases)
        if start is not None and checks.name(start, "start") and phases:
            raise InputError("has both phases and a start activity; keep one")
        if start is None and not phases:
            raise BuildError("has neither phases nor a start activity; define it")
        forward = numbers(forward, "forward", partial(checks.number, most=1))
        if set(checks.table(histograms, "histograms")) - ({"1", "2"} if start else set()):
            raise InputError('only an entry with activities has these, for its phases "1" and "2"', "histograms")
        checks.set_fields(
            self,
            phases=phases,
            start=start,
            forward=frozendict({name: chance for name, chance in forward.items() if chance}),
            arrival_rate=checks.number(arrival_rate, "arrival_rate"),
            priority=checks.whole(priority, "priority", least=0),
            semaphore=None if semaphore is None else checks.keyword(semaphore, "role", ("wait", "signal"), "semaphore"),
            histograms=frozendict({key: checked_bins(bins) for key, bins in histograms.items() if bins is not None}),
            rwlock=None if rwlock is None else checks.keyword(rwlock, "role", LOCK_ROLES, "rwlock"),
        )

    @property
    def role(self) -> str | None:
        """Its role in a semaphore or a lock."""
        return self.semaphore or self.rwlock

    @cached_property
    def forwards(self) -> dict[str, float]:
        """The chances that are used: if they sum to more than 1, later targets lose the excess."""
        used, left = {}, 1.0
        for name, chance in self.forward.items():
            if left > 1e-12:
                used[name] = min(chance, left)
                left -= chance
        return used


@dataclass(frozen=True, init=False)
class Task(Part):
    """A pool of threads that run on a processor and serve entries.

    The threads of a reference task are the model's customers: each thinks, runs an entry, and repeats.

    Parameters
    ----------
    processor : str
        The name of its processor.
    entries : mapping of str to Entry
        Its entries, by names that are unique in the model.
    scheduling : str, default "fcfs"
        For a server, ``"fcfs"`` (first come, first served) or ``"hol"`` (head of line: by priority, and also spelt
        ``"priority"``). For a reference task ``"ref"``, or ``"burst"`` or ``"uniform"``, whose demands are Pareto or
        uniform. ``"semaphore"`` makes a semaphore, with a token for each thread, and ``"rwlock"`` a
        read-write lock, with a thread for each reader and one more for a writer. ``"inf"`` means infinitely many
        threads, and ``"poll"`` and ``"lcfs"`` tasks run with one.
    threads : int or "inf", default 1
        Infinitely many are stored as `math.inf`.
    think : float, default 0
        The mean of a reference task's think time, which is exponential.
    priority : int, default 0
        Its priority on its processor, and at the ``"hol"`` tasks that it calls. Higher goes first.
    queue_length : int, optional
        The most requests without a waiting caller that it holds. If left out, the model's limit applies.
    activities : mapping of str to Activity, optional
        The nodes of its activity graph, by name.
    precedences : sequence of Precedence, optional
        The order in which those activities run.
    replicas : int, default 1
        The number of identical copies of it.
    fan_in : mapping of str to int, optional
        By calling task, how many of that task's replicas call each replica of this one.
    fan_out : mapping of str to int, optional
        By called task, how many of that task's replicas each replica of this one calls.
    starts_held : bool, default False
        Whether a semaphore begins with all its tokens taken.
    histogram : (low, high, bins), optional
        Asks for a histogram of a semaphore's holding time.
    group : str, optional
        Its group, on a ``"cfs"`` processor.

    Examples
    --------
    >>> import qsim
    >>> browse = qsim.Entry(qsim.Activity(calls={"page": 1}))
    >>> users = qsim.Task("desks", {"browse": browse}, "ref", threads=20, think=5)
    >>> users.is_reference
    True
    >>> qsim.Task("host", {"page": qsim.Entry(0.2)}, threads="inf").threads
    inf
    """

    processor: str
    entries: Mapping[str, Entry]
    scheduling: str = "fcfs"
    threads: float = 1
    think: float = 0.0
    priority: int = 0
    queue_length: int | None = None
    activities: Mapping[str, Activity] = NONE
    precedences: Sequence[Precedence] = ()
    replicas: int = 1
    fan_in: Mapping[str, int] = NONE
    fan_out: Mapping[str, int] = NONE
    starts_held: bool = False  # a semaphore's tokens
    histogram: Bins | None = None  # of a semaphore's holding time
    group: str | None = None

    def __init__(
        self,
        processor: str,
        entries: Mapping[str, Entry],
        scheduling: str = "fcfs",
        threads: float | str = 1,
        think: float = 0.0,
        priority: int = 0,
        queue_length: int | None = None,
        activities: Mapping[str, Activity] = NONE,
        precedences: Sequence[Precedence] = (),
        replicas: int = 1,
        fan_in: Mapping[str, int] = NONE,
        fan_out: Mapping[str, int] = NONE,
        starts_held: bool = False,
        histogram: BinsLike | None = None,
        group: str | None = None,
    ) -> None:
        scheduling, threads = _scheduling(scheduling, TASKS), checks.capacity(threads, "threads")
        if scheduling == "inf" or (threads == math.inf and scheduling in ("hol", "pri")):
            scheduling, threads = "fcfs", math.inf
        precedences = checks.items(precedences, "precedences")
        checks.set_fields(
            self,
            processor=checks.name(processor, "processor"),
            entries=checks.members(entries, Entry, "entries", limits.ENTRIES),
            scheduling=scheduling,
            threads=threads,
            think=checks.number(think, "think"),
            priority=checks.whole(priority, "priority", least=0),
            queue_length=checks.whole(queue_length or 0, "queue_length", least=0) or None,
            activities=checks.members(activities, Activity, "activities", limits.ENTRIES, least=0),
            precedences=tuple(checks.instance(each, Precedence, "precedences") for each in precedences),
            replicas=checks.whole(replicas, "replicas", most=limits.TASKS),
            fan_in=numbers(fan_in, "fan_in", checks.whole),
            fan_out=numbers(fan_out, "fan_out", checks.whole),
            starts_held=checks.flag(starts_held, "starts_held"),
            histogram=checked_bins(histogram),
            group=None if group is None else checks.name(group, "group"),
        )
        if threads == math.inf and (self.is_reference or self.holds_threads):
            raise InputError(f"a {scheduling} task cannot be infinite; give it a number of threads", "threads")
        if self.think and not self.is_reference:
            raise InputError("only a reference task thinks; put the think time on a phase instead", "think")
        self._check_roles()
        self._check_names()

    @property
    def is_reference(self) -> bool:
        """Whether its threads are customers, who make requests and get none."""
        return self.scheduling in REFERENCES

    @property
    def is_semaphore(self) -> bool:
        """Whether it is a semaphore, with a wait entry and a signal entry."""
        return self.scheduling == "semaphore"

    @property
    def holds_threads(self) -> bool:
        """Whether it is a semaphore or a lock, in which one entry takes a thread and another gives it back."""
        return self.scheduling in ("semaphore", "rwlock")

    @property
    def most_busy(self) -> float:
        """The threads that can be busy at once, a lock's writer included."""
        return self.size + 1 if self.scheduling == "rwlock" else self.size

    @property
    def size(self) -> float:
        """The threads that it really has. As in lqsim, `poll` and `lcfs` tasks have one."""
        return 1 if self.scheduling in ("poll", "lcfs") else self.threads

    def _check_roles(self) -> None:
        roles = sorted(entry.semaphore or "" for entry in self.entries.values())
        if self.is_semaphore and roles != ["signal", "wait"]:
            raise BuildError("a semaphore needs exactly one wait entry and one signal entry")
        if not self.is_semaphore and (any(roles) or self.starts_held or self.histogram):
            raise BuildError("has settings of a semaphore; make its scheduling semaphore, or drop them")
        locks = tuple(sorted(entry.rwlock or "" for entry in self.entries.values()))
        if self.scheduling == "rwlock" and locks != LOCK_ROLES:
            raise BuildError(f"a read-write lock needs exactly four entries, one for each of {', '.join(LOCK_ROLES)}")
        if self.scheduling != "rwlock" and any(locks):
            raise BuildError("has entries of a read-write lock; make its scheduling rwlock, or drop their roles")
        for name, entry in self.entries.items():
            if self.is_reference and (entry.forward or entry.arrival_rate):
                raise InputError(
                    "a reference task gets no requests, so it cannot forward or have arrivals", "entries", name
                )

    def _check_names(self) -> None:
        mentions = [(("entries", name), entry.start) for name, entry in self.entries.items() if entry.start]
        for number, precedence in enumerate(self.precedences, 1):
            mentions += [(("precedences", str(number)), name) for name in (*precedence.before, *precedence.successors)]
        for place, name in mentions:
            if name not in self.activities:
                raise BuildError(unknown("activity", name, self.activities), *place)
        for name, activity in self.activities.items():
            for entry_name in activity.replies:
                if entry_name not in self.entries:
                    raise InputError(unknown("entry of this task", entry_name, self.entries), "activities", name)
                if not self.entries[entry_name].start:
                    raise BuildError(
                        f"replies to {quote(entry_name)}, which has phases and replies itself", "activities", name
                    )
