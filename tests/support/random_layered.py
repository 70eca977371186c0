"""Seeded random layered models. Each has a few of the features that qsim simulates, and together they have them all."""

import itertools
import random
from dataclasses import replace

from qsim import Activity, Call, Entry, Group, Layered, Precedence, Processor, Task
from qsim.model.layered.tasks import LOCK_ROLES

BINS = (0.25, 2, 3)
QUEUE = 20  # short, since the senders of asynchronous requests may well outrun their server
PROCESSORS = [
    *[("fcfs", None)] * 3,
    *[("inf", None)] * 2,
    ("hol", None),
    ("pri", None),
    ("rand", None),
    ("ps", 0.3),
    ("ps", None),
]
SERVERS = [*["fcfs"] * 9, *["hol"] * 3, "pri", "poll", "lcfs"]
CLIENTS = [*["ref"] * 4, "uniform", "burst"]
PRAGMAS = [
    *[{}] * 5,
    {"scheduling-model": "default-natural"},
    {"reschedule-on-async-send": "true"},
    {"queue-size": str(QUEUE)},
    {"quorum-reply": "true"},
]


def random_layered(seed, *, graphs=None, ties=True):
    """`graphs` allows activity graphs, by default for odd seeds. `ties` allows constant times, which make events tie.

    The models of the first `effort.USUAL` seeds have every feature, as test_random_layered.py checks.
    """
    if graphs is None:
        graphs = seed % 2 == 1
    builder = _Builder(random.Random(seed), graphs, ties)
    builder.add_tasks()
    if seed % 9 == 7:
        builder.add_lock()
    if seed % 10 in (2, 9):
        builder.share_fairly(builder.tasks["task0"].processor)
    return Layered(builder.processors, builder.with_fans(), f"random {seed}", builder.pragmas)


def fits_text(model):
    """Whether the LQN text format can hold it: that has histograms only for phases and activities."""
    return not any(
        task.histogram
        or any(each.histogram for each in task.precedences)
        or any(each.histograms for each in task.entries.values())
        for task in model.tasks.values()
    )


class _Builder:
    """Callees are made before their callers, so calls cannot form a cycle."""

    def __init__(self, rng, graphs, ties):
        self.rng, self.graphs = rng, graphs
        self.scvs = [0, 0.5, 1, 1, 3] if ties else [0.5, 1, 1, 3]
        self.pragmas = dict(rng.choice(PRAGMAS))
        # Rare features are drawn for the whole model, which leaves many models plain enough for the solvers.
        self.replicated, self.locked = self.chance(0.25), self.chance(0.2)
        self.observed, self.prioritized = self.chance(0.35), self.chance(0.5)
        self.processors = {f"cpu{number}": self.processor() for number in range(rng.randint(1, 3))}
        if self.replicated:
            self.processors["pair"] = self.processor(replicas=2)
        self.tasks = {}
        self.targets = []  # (entry, whether its calls are asynchronous)

    def chance(self, probability):
        return self.rng.random() < probability

    def sometimes(self, value):
        """A limit or a histogram, in a model that asks for those."""
        return value if self.observed and self.chance(0.3) else None

    def priority(self, highest):
        return self.rng.randint(0, highest) if self.prioritized else 0

    def add_tasks(self):
        if self.locked:
            self.add_semaphore("lock")
        servers = self.rng.randint(1, 4)
        for number in range(servers + self.rng.randint(1, 2)):
            self.add_task(f"task{number}", is_client=number >= servers)
        if self.chance(0.08):
            self.add_held_semaphore()
        if self.graphs and self.chance(0.15):
            self.add_inter_entry_join()
        if any(sends for _, sends in self.targets):
            self.pragmas["stop-on-message-loss"] = "false"

    def processor(self, replicas=1):
        kind, quantum = self.rng.choice(PROCESSORS)
        speed = 1 if kind == "inf" else self.rng.choice([1, 1, 2])
        return Processor(kind, self.rng.choice([1, 1, 2]), quantum, speed, replicas)

    def host(self, replicas=1):
        return self.rng.choice([name for name, each in self.processors.items() if each.replicas <= replicas])

    def work(self, scale=1.0, **more):
        rng, deterministic = self.rng, self.chance(0.3)
        if self.locked and self.chance(0.3):
            # Nothing is called while the token is held, so the semaphore cannot deadlock.
            calls, deterministic = [Call("lock_wait"), Call("lock_signal", asynchronous=self.chance(0.5))], True
        else:
            chosen = rng.sample(self.targets, min(len(self.targets), rng.randint(0, 2)))
            calls = [Call(name, rng.choice([1, 2] if deterministic else [0.3, 1]), sends) for name, sends in chosen]
        return Activity(
            scale * rng.choice([0.25, 0.5, 1.0]),
            calls,
            scv=rng.choice(self.scvs),
            think=rng.choice([0, 0, 0, 0.5]),
            deterministic=deterministic,
            limit=self.sometimes(0.75),
            histogram=self.sometimes(BINS),
            **more,
        )

    def graph(self, entry, replies):
        """The first activity of an entry's graph, all its activities, and their precedences."""
        activities, precedences, numbers = {}, [], itertools.count()

        def node(**more):
            activities[name := f"{entry}_a{next(numbers)}"] = self.work(0.3, **more)
            return name

        def block(depth):
            """(first, last) of a sequence, a choice, a loop or a fork."""
            first, kind = node(), self.rng.choice(["one", "or", "loop", "and", "quorum"] if depth else ["one"])
            if kind == "one":
                return first, first
            (starts, ends), last = zip(*(block(depth - 1) for _ in range(2)), strict=True), node()
            if kind == "loop":
                precedences.append(Precedence(first, starts, fork="loop", weights=[0.5, 1], exit=last))
            elif kind == "or":
                precedences.extend([Precedence(first, starts, fork="or", weights=[0.25, 0.75]), Precedence(ends, last)])
            else:
                quorum = 1 if kind == "quorum" else None
                join = Precedence(ends, last, "and", quorum=quorum, histogram=self.sometimes(BINS))
                precedences.extend([Precedence(first, starts, fork="and"), join])
            return first, last

        first, last = block(self.rng.randint(1, 2))
        answer = node(replies=[entry] if replies and "quorum-reply" not in self.pragmas else [])
        precedences.append(Precedence(last, answer))
        ending = self.rng.choice(["one", "one", "one", "fork with no join", "loop with no exit"])
        if ending == "one":
            precedences.append(Precedence(answer, node()))
        elif ending == "fork with no join":
            precedences.append(Precedence(answer, [node(), node()], fork="and"))
        else:
            precedences.append(Precedence(answer, [node()], fork="loop", weights=[0.5]))
        return first, activities, precedences

    def add_task(self, name, *, is_client):
        rng, entries, activities, precedences, offered = self.rng, {}, {}, [], []
        for number in range(rng.choice([1, 1, 1, 2] if is_client else [1, 2])):
            entry, sends = f"{name}_e{number}", not is_client and self.chance(0.2)
            replies = not (sends or is_client)
            onward = [target for target, asynchronous in self.targets if not asynchronous]
            more = {
                "forward": {rng.choice(onward): 0.5} if onward and replies and self.chance(0.25) else {},
                "arrival_rate": 0.02 if sends and self.chance(0.5) else 0,
                "priority": self.priority(1),
            }
            if self.graphs and self.chance(0.6):
                start, own, order = self.graph(entry, replies)
                histograms = {phase: BINS for phase in "12" if self.sometimes(BINS)}
                entries[entry] = Entry(start=start, histograms=histograms, **more)
                activities |= own
                precedences += order
            else:
                phases = [self.work(0.2 if sends else 1) for _ in range(rng.choice([1, 1, 2, 3]))]
                entries[entry] = Entry([0, *phases[1:]] if phases[1:] and self.chance(0.2) else phases, **more)
            offered.append((entry, sends))
        replicas = rng.choice([1, 2]) if self.replicated else 1
        needs_limit = any(sends for _, sends in offered) and "queue-size" not in self.pragmas
        host, scheduling = self.host(replicas), rng.choice(CLIENTS if is_client else SERVERS)
        threads = rng.choice([1, 2, 4] if is_client else [1, 1, 2, "inf"])
        self.tasks[name] = Task(
            host,
            entries,
            scheduling,
            threads,
            think=rng.choice([0, 3]) if is_client else 0,
            priority=self.priority(2),
            queue_length=QUEUE if needs_limit else None,
            activities=activities,
            precedences=precedences,
            replicas=replicas,
        )
        if not is_client:
            self.targets += offered

    def add_semaphore(self, name, *, starts_held=False):
        entries = {f"{name}_{role}": Entry(self.rng.choice([0, 0.1]), semaphore=role) for role in ("wait", "signal")}
        tokens, histogram = self.rng.choice([1, 2]), BINS if self.observed else None
        self.tasks[name] = Task(self.host(), entries, "semaphore", tokens, starts_held=starts_held, histogram=histogram)

    def add_lock(self):
        entries = {role.replace("-", "_"): Entry(self.rng.choice([0, 0.1]), rwlock=role) for role in LOCK_ROLES}
        self.tasks["rwlock"] = Task(self.host(), entries, "rwlock", self.rng.choice([1, 2]))
        for kind, customers in (("r", 3), ("w", 2)):
            release = Call(f"{kind}_unlock", asynchronous=self.chance(0.5))
            phases = [Activity(0.25, [call], deterministic=True) for call in (Call(f"{kind}_lock"), release)]
            self.tasks[f"{kind}_users"] = Task(self.host(), {f"{kind}_use": Entry(phases)}, "ref", customers, think=3)

    def share_fairly(self, host):
        groups = {"major": Group(0.6), "minor": Group(0.3, cap=self.chance(0.5))}
        old = self.processors[host]
        self.processors[host] = Processor("cfs", self.rng.choice([1, 2]), 0.1, old.speed, old.replicas, groups)
        guests = [name for name, task in self.tasks.items() if task.processor == host]
        for name, group in zip(guests, itertools.cycle(groups)):
            self.tasks[name] = replace(self.tasks[name], group=group)

    def add_lone_client(self, name, *calls):
        cycle = Activity(0.25, [Call(entry) for entry in calls], deterministic=True)
        self.tasks[name] = Task(self.host(), {f"{name}_e0": Entry([cycle])}, "ref", think=3)

    def add_held_semaphore(self):
        """It has one user, since more could signal it more often than it has tokens."""
        self.add_semaphore("held", starts_held=True)
        self.add_lone_client("signaller", "held_signal", "held_wait")

    def add_inter_entry_join(self):
        """Each side has one customer, so neither can get ahead of the other."""
        self.tasks["joiner"] = Task(
            self.host(),
            {"left": Entry(start="from_left"), "right": Entry(start="from_right")},
            activities={
                "from_left": Activity(0.25),
                "from_right": Activity(0.5),
                "both": Activity(think=0.5, replies=["left", "right"]),
            },
            precedences=[Precedence(["from_left", "from_right"], "both", "and")],
        )
        for side in ("left", "right"):
            self.add_lone_client(f"{side}_user", side)

    def with_fans(self):
        """The tasks, with a fan-in or a fan-out wherever a caller and its callee differ in their replicas."""
        tasks = dict(self.tasks)
        owner = {entry: name for name, task in tasks.items() for entry in task.entries}
        for name, task in self.tasks.items():
            phases = [phase for entry in task.entries.values() for phase in entry.phases]
            called = [call.entry for each in (*phases, *task.activities.values()) for call in each.calls]
            called += [target for entry in task.entries.values() for target in entry.forward]
            for callee in map(owner.get, called):
                if task.replicas < tasks[callee].replicas:
                    tasks[name] = replace(tasks[name], fan_out={**tasks[name].fan_out, callee: 2})
                elif task.replicas > tasks[callee].replicas:
                    tasks[callee] = replace(tasks[callee], fan_in={**tasks[callee].fan_in, name: 2})
        return tasks
