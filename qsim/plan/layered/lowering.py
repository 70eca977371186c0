"""The life of a request: it arrives, takes a thread and a core, runs its entry, and gives them back."""

from qsim.errors import InputError, quote
from qsim.model import limits
from qsim.model.distributions.times import Time
from qsim.model.layered.model import Layered
from qsim.model.layered.pragmas import QUEUE_LIMIT
from qsim.plan.builder import Builder, Plan
from qsim.plan.conditions import (
    AtLeast,
    HasCaller,
    PhaseJustBegun,
    Retaken,
)
from qsim.plan.extras import Extras
from qsim.plan.layered.activities import ActivitySteps
from qsim.plan.layered.activity_graphs import GraphSteps, begin_activity, phase_meter
from qsim.plan.layered.deadlock import deadlock_finder
from qsim.plan.layered.measures import add_measures
from qsim.plan.layered.quanta import with_ideal_sharing
from qsim.plan.layered.queues import queues_of
from qsim.plan.layered.replicas import Replica, Replicas, Route
from qsim.plan.layered.tokens import TokenSteps
from qsim.plan.measures import NOWHERE
from qsim.plan.steps import (
    PHASE,
    REQUEST,
    Acquire,
    Begin,
    Defer,
    End,
    Pass,
    Release,
    Return,
    Signal,
    Spawn,
    Stop,
    Tally,
)
from qsim.stopped import Stopped


def lower_layered(model: Layered, extras: Extras) -> Plan:
    if "distribution" in extras:
        raise InputError("the queue-length distribution is only for networks; leave it out", "extras")
    model, notes = with_ideal_sharing(model)
    replicas = Replicas(model, Builder(), extras)
    _Lowering(replicas).add_all()
    plan = replicas.build.finish()
    plan.notes += notes
    plan.most_spawned = limits.SPAWNED + plan.population * min(len(model.tasks), 20)
    plan.diagnose = deadlock_finder(replicas)
    add_measures(plan, replicas)
    plan.queues += queues_of(plan, replicas)
    return plan


class _Lowering:
    def __init__(self, replicas: Replicas) -> None:
        self.replicas, self.model, self.build = replicas, replicas.model, replicas.build
        self.pieces = ActivitySteps(replicas)
        self.spans = self.pieces.spans

    def add_all(self) -> None:
        model = self.model
        for replica in (replica for copies in self.replicas.of.values() for replica in copies):
            if replica.task.is_reference:
                self._customer(replica)
                continue
            for name in [name for name in replica.task.entries if name in model.callers]:
                if model.entry(name).arrival_rate:
                    self._arrivals(replica, name)
                kinds = {link.kind != "async" for link in model.callers[name]} | (
                    {False} if model.entry(name).arrival_rate else set()
                )
                for waits in sorted(kinds):
                    self._serve(replica, name, waits)
        for route in self.replicas.routes:
            self._arrive(route)

    def _customer(self, replica: Replica) -> None:
        """Think, run an entry, and repeat. Without a think time, the core is kept from cycle to cycle."""
        build, core, task = self.build, replica.core, replica.task
        build.start(build.place(build.label()), int(task.threads))
        if not task.think:
            core.take(self.replicas.core_wait(replica, self._first(replica, next(iter(task.entries)))))
        again = build.place(build.label())
        if task.think:
            build.hold(
                self.pieces.stream(replica, "think", replica.name),
                Time(task.think),
                self.replicas.meter(replica, replica.name, "think"),
            )
        entries = {name: build.label() for name in task.entries}
        build.choose(
            self.pieces.stream(replica, "entry", replica.name),
            [(label, 1 / len(entries)) for label in entries.values()],
        )
        for name, label in entries.items():
            build.place(label)
            self.spans.cycle_begins(replica, name)
            self._open(replica, name, waits=False)
            if task.think:
                core.take(self.replicas.core_wait(replica, self._first(replica, name)))
            core.will_yield(not task.think)
            self._entry(replica, name, waits=False)
            self.spans.cycle_ends(replica)
            if task.think:
                core.leave()
            build.goto(again)

    def _arrivals(self, replica: Replica, name: str) -> None:
        build = self.build
        build.start(again := build.place(build.label()), 1)
        gap = Time(1 / replica.task.entries[name].arrival_rate)
        build.hold(self.pieces.stream(replica, "arrival", name), gap, build.meter())
        route = Route(f"open->{name}", "open", replica, replica, name, replica.task.entries[name].priority)
        build.add(Spawn(self.pieces.start_of(route), arrival=True))
        build.goto(again)

    def _arrive(self, route: Route) -> None:
        """From the sending of a request until it has a thread."""
        build, replicas, replica = self.build, self.replicas, route.target
        waits = route.kind in ("sync", "forward")
        build.place(build.label(route))
        if not waits:
            self._admit(route)
        self.spans.arrived(route, waits=waits)
        if self._joins_entries(replica, route.entry):
            build.add(
                Acquire(replicas.resource(replica, ("gate", route.entry), 1), replicas.route_meter(route, "held"))
            )
        tokens = TokenSteps(replicas, replica, route.entry) if replica.task.holds_threads else None
        threads = tokens.arrive(route) if tokens else replica.threads
        wait, inherits = replicas.route_meter(route, "wait"), build.label() if self._passes_core(replica) else None
        if threads is None:
            build.add(Tally(wait, 0))
        else:
            build.add(Acquire(threads, wait, route.rank if replica.task.scheduling == "hol" else 0, target=inherits))
        if threads is not None and replicas.is_rewoken(replica):
            with build.when(Retaken(threads)):
                replica.core.will_yield(True)
        if tokens:
            tokens.has_thread()
        self.spans.has_thread(replica)
        if not replica.is_lone:
            self._dispatch(route)
        build.goto(build.label((replica, route.entry, waits, "woken")))
        if inherits is not None:
            build.place(inherits)
            self.spans.has_thread(replica)
            build.goto(build.label((replica, route.entry, waits, "awake")))

    def _dispatch(self, route: Route) -> None:
        """A dispatcher takes its turn like a woken thread, and then wakes a thread for each request in order."""
        replica = route.target
        if not self.replicas.calm:
            dispatcher = self.replicas.dispatcher(replica)
            self.build.add(Acquire(dispatcher, NOWHERE), Defer(), Release(dispatcher))
        elif replica.core.can_queue:
            self.build.add(Defer())

    def _admit(self, route: Route) -> None:
        """The queue limit covers requests without a caller, until the end of their first phase."""
        build, replica, rules = self.build, route.target, self.model.behaviour
        inside, limit = (
            self.replicas.meter(replica, replica.name, "admitted"),
            rules.queue_size or replica.task.queue_length or QUEUE_LIMIT,
        )
        with build.when(AtLeast(inside, limit)):
            if rules.stop_on_loss:
                mend = "lower its load, raise its queue length, or set the pragma stop-on-message-loss=false"
                build.fail(
                    Stopped.UNSTABLE,
                    f"the queue of task {quote(replica.title)} overflowed its limit of {limit:,}; {mend}",
                )
            build.add(Tally(self.replicas.route_meter(route, "lost"), 0), Stop())
        waits = self.replicas.route_meter(route, "waits", self.spans.edges(replica))
        build.add(Tally(inside, 1), Begin(REQUEST, waits))

    def _serve(self, replica: Replica, name: str, waits: bool) -> None:
        """From getting a thread to giving it back."""
        build, core, working = self.build, replica.core, self.build.label()
        if self._passes_core(replica):
            build.place(build.label((replica, name, waits, "awake")))
            self._open(replica, name, waits=waits)
            core.will_yield(True)
            build.goto(working)
        build.place(build.label((replica, name, waits, "woken")))
        self._open(replica, name, waits=waits)
        core.wake(self.replicas.core_wait(replica, self._first(replica, name)))
        if replica.task.holds_threads:
            TokenSteps(self.replicas, replica, name).has_core()
        if self.replicas.is_rewoken(replica):
            with build.unless(PhaseJustBegun()):
                core.will_yield(False)
        build.place(working)
        returning = build.label() if waits and self._can_return(replica, name) else None
        self._entry(replica, name, waits=waits, returning=returning)
        if self._joins_entries(replica, name):
            build.add(Signal(self.replicas.resource(replica, ("gate", name), 1)))
        self._free(replica, name)
        build.add(Stop())
        if returning is not None:
            build.place(returning)
            self._free(replica, name)
            build.add(Return())

    def _can_return(self, replica: Replica, name: str) -> bool:
        """Whether the thread may free itself and then reply, which comes to the same in fewer steps."""
        ranks_decide = replica.core.spec.ranked and self.pieces.has_neighbours(replica, name)
        return len(replica.task.entries[name].phases) == 1 and not replica.task.holds_threads and not ranks_decide

    def _open(self, replica: Replica, name: str, *, waits: bool) -> None:
        """Begin the spans that include the first wait for a core."""
        self.build.add(Begin(PHASE, phase_meter(self.pieces, replica, name, self._opening(name))))
        if start := replica.task.entries[name].start:
            self.build.add(begin_activity(self.replicas, replica, start))
        if self._opening(name) > 1:
            self.spans.served(replica, waits=waits)
        self._shift_busy(replica, +1)

    def _entry(self, replica: Replica, name: str, *, waits: bool, returning: int | None = None) -> None:
        """The entry's work, from its open spans."""
        if replica.task.entries[name].start:
            self._graph(replica, name, waits)
            return
        build, phases, opening = self.build, replica.task.entries[name].phases, self._opening(name)
        later = [number for number, phase in enumerate(phases, 1) if number > 1 and not phase.empty]
        if opening == 1:
            self.pieces.run(replica, f"{name}:1", phases[0])
            build.add(End(PHASE))
            self.spans.served(replica, waits=waits)
            if later:
                build.add(Begin(PHASE, phase_meter(self.pieces, replica, name, later[0])))
        if not waits:
            self._delivered(replica)
        elif later:
            self.pieces.answer(replica, name, goes_on=True, wait=self.replicas.core_wait(replica, f"{name}:{later[0]}"))
        else:
            self.pieces.answer(replica, name, goes_on=False, wait=self._finishing(replica, name), returning=returning)
        for number in later:
            if number != later[0]:
                build.add(Begin(PHASE, phase_meter(self.pieces, replica, name, number)))
            self.pieces.run(replica, f"{name}:{number}", phases[number - 1])
            build.add(End(PHASE))

    def _finishing(self, replica: Replica, name: str) -> int:
        """The meter of a thread that has done its work, but has been displaced before it could take another request."""
        return self.replicas.meter(replica, name, "finishing") if replica.core.spec.preemptive else NOWHERE

    def _graph(self, replica: Replica, name: str, waits: bool) -> None:
        def finish_early() -> None:
            self._end_graph(replica, name, waits)
            self._free(replica, name)

        graph = GraphSteps(self.pieces, replica, name, waits, finish_early)
        graph.sequence(str(replica.task.entries[name].start), opened=True)
        graph.gather()
        if waits and self.model.behaviour.implicit_reply:
            with self.build.when(HasCaller()):
                self.pieces.answer(replica, name, goes_on=False, wait=self.replicas.core_wait(replica, graph.between))
        self._end_graph(replica, name, waits)

    def _end_graph(self, replica: Replica, name: str, waits: bool) -> None:
        self.build.add(End(PHASE), Tally(self.replicas.meter(replica, name, "done"), 0))
        self.spans.served(replica, waits=waits)  # unless it has replied, its first phase lasts until now
        if not waits:
            self._delivered(replica)

    def _delivered(self, replica: Replica) -> None:
        if not replica.task.is_reference:
            self.build.add(End(REQUEST), Tally(self.replicas.meter(replica, replica.name, "admitted"), -1))

    def _free(self, replica: Replica, name: str) -> None:
        build, passed = self.build, self.build.label()
        self._shift_busy(replica, -1)
        threads = TokenSteps(self.replicas, replica, name).end() if replica.task.holds_threads else replica.threads
        if threads is not None:
            build.add(Pass(threads, passed) if self._passes_core(replica) else Release(threads))
        replica.core.leave()
        build.place(passed)

    def _passes_core(self, replica: Replica) -> bool:
        """A lone thread keeps its core when it takes a request that was waiting, and then yields as it starts work."""
        return replica.is_lone and replica.threads is not None and replica.core.resource is not None

    def _shift_busy(self, replica: Replica, change: int) -> None:
        """A task that synchronises entries is busy from the first arrival on, even with its thread free."""
        if replica.task.activities and self.model.graphs[replica.name].inter_entry_joins:
            with self.build.unless(AtLeast(self.replicas.meter(replica, replica.name, "parked"), 1)):
                self.build.add(Tally(self.replicas.meter(replica, replica.name, "busy"), change))

    def _joins_entries(self, replica: Replica, entry: str) -> bool:
        return bool(replica.task.activities) and any(
            entry in entries for entries in self.model.graphs[replica.name].inter_entry_joins.values()
        )

    def _opening(self, name: str) -> int:
        """The first phase that is not empty. Its time includes the first wait for a core."""
        return next((number for number, phase in enumerate(self.model.entry(name).phases, 1) if not phase.empty), 1)

    def _first(self, replica: Replica, name: str) -> str:
        start = replica.task.entries[name].start
        return f"{replica.name}:{start}" if start else f"{name}:{self._opening(name)}"
