"""The life of a request: it arrives, takes a thread and a core, runs its entry, and gives them back."""

from qsim.errors import InputError, quote
from qsim.model import limits
from qsim.model.layered.model import Layered
from qsim.model.layered.pragmas import QUEUE_LIMIT
from qsim.model.times import Time
from qsim.plan.builder import Builder, Plan
from qsim.plan.extras import Extras
from qsim.plan.layered.deadlock import deadlock_finder
from qsim.plan.layered.graphs import GraphSteps, phase_meter
from qsim.plan.layered.measures import add_measures
from qsim.plan.layered.pieces import Pieces
from qsim.plan.layered.sites import Route, Site, Sites
from qsim.plan.steps import PHASE, REQUEST, RESPONSE, Acquire, Begin, End, Flag, Release, Spawn, Stop, Tally, Test
from qsim.plan.sums import NOWHERE


def lower_layered(model: Layered, extras: Extras) -> Plan:
    if "distribution" in extras:
        raise InputError("the queue-length distribution is only for networks; leave it out", "extras")
    sites = Sites(model, Builder(), extras)
    _Lowering(sites).add_all()
    plan = sites.build.finish()
    plan.most_spawned = limits.SPAWNED + plan.population * min(len(model.tasks), 20)
    plan.diagnose = deadlock_finder(sites)
    add_measures(plan, sites)
    return plan


class _Lowering:
    def __init__(self, sites: Sites) -> None:
        self.sites, self.model, self.build = sites, sites.model, sites.build
        self.pieces = Pieces(sites)

    def add_all(self) -> None:
        model = self.model
        for site in (site for replicas in self.sites.of.values() for site in replicas):
            if site.task.is_reference:
                self._customer(site)
                continue
            for name in [name for name in site.task.entries if name in model.callers]:
                if model.entry(name).arrival_rate:
                    self._arrivals(site, name)
                kinds = {link.kind != "async" for link in model.callers[name]} | (
                    {False} if model.entry(name).arrival_rate else set()
                )
                for waits in sorted(kinds):
                    self._serve(site, name, waits)
        for route in self.sites.routes:
            self._arrive(route)

    def _customer(self, site: Site) -> None:
        """Think, run an entry, and repeat. Without a think time, the core is kept from cycle to cycle."""
        build, core, task = self.build, site.core, site.task
        build.start(build.place(build.label()), int(task.threads))
        if not task.think:
            core.take(self.sites.core_wait(site, self._first(site, next(iter(task.entries)))))
            core.flag(True)
        again = build.place(build.label())
        if task.think:
            build.hold(
                self.pieces.stream(site, "think", site.name),
                Time(task.think),
                self.sites.meter(site, site.name, "think"),
            )
        entries = {name: build.label() for name in task.entries}
        build.choose(
            self.pieces.stream(site, "entry", site.name), [(label, 1 / len(entries)) for label in entries.values()]
        )
        for name, label in entries.items():
            build.place(label)
            build.add(Begin(PHASE, phase_meter(self.pieces, site, name, self._opening(name))))
            if task.think:
                core.take(self.sites.core_wait(site, self._first(site, name)))
            core.flag(not task.think)
            self._entry(site, name, waits=False)
            if task.think:
                core.leave()
            build.goto(again)

    def _arrivals(self, site: Site, name: str) -> None:
        build = self.build
        build.start(again := build.place(build.label()), 1)
        build.hold(self.pieces.stream(site, "arrival", name), Time(1 / site.task.entries[name].arrival_rate))
        build.add(
            Spawn(
                self.pieces.start_of(Route(f"open->{name}", "open", site, site, name, site.task.entries[name].priority))
            )
        )
        build.goto(again)

    def _arrive(self, route: Route) -> None:
        """From the sending of a request until it has a thread."""
        build, sites, site = self.build, self.sites, route.target
        waits = route.kind in ("sync", "forward")
        build.place(build.label(route))
        if not waits:
            self._admit(route)
        timed = waits and self.pieces.edges
        if timed:
            build.add(Begin(RESPONSE, sites.route_meter(route, "waits", self.pieces.edges)))
        if self._meets(site, route.entry):
            build.add(Acquire(sites.resource(site, ("gate", route.entry), 1), sites.route_meter(route, "held")))
        threads, role = site.threads, site.task.entries[route.entry].semaphore
        if role == "signal":
            owed = sites.resource(site, "owed", site.task.size if site.task.starts_held else 0)
            with build.when(Test.FULL, resource=owed):
                build.fail(
                    "failed", f"the semaphore {quote(site.title)} got a signal while none of its tokens was held"
                )
            build.add(Acquire(owed, NOWHERE))
            threads = self._held(site)
        if threads is None:
            build.add(Tally(sites.route_meter(route, "wait"), 0))
        else:
            if self._keeps_core(site):
                with build.when(Test.FULL, resource=threads):
                    build.add(Flag(1))
            build.add(
                Acquire(threads, sites.route_meter(route, "wait"), route.rank if site.task.scheduling == "hol" else 0)
            )
        if role == "wait":
            build.add(
                Release(sites.resource(site, "owed", site.task.size if site.task.starts_held else 0)),
                Tally(self._tokens(site), 1),
            )
        if timed:
            build.add(End(RESPONSE))
        build.goto(build.label((site, route.entry, waits)))

    def _admit(self, route: Route) -> None:
        """The queue limit covers requests without a caller, until the end of their first phase."""
        build, site, rules = self.build, route.target, self.model.behaviour
        inside, limit = (
            self.sites.meter(site, site.name, "admitted"),
            rules.queue_size or site.task.queue_length or QUEUE_LIMIT,
        )
        with build.when(Test.LEVEL, meter=inside, value=limit):
            if rules.stop_on_loss:
                mend = "lower its load, raise its queue length, or set the pragma stop-on-message-loss=false"
                build.fail(
                    "unstable", f"the queue of task {quote(site.title)} overflowed its limit of {limit:,}; {mend}"
                )
            build.add(Tally(self.sites.route_meter(route, "lost"), 0), Stop())
        build.add(Tally(inside, 1), Begin(REQUEST, self.sites.route_meter(route, "waits", self.pieces.edges)))

    def _serve(self, site: Site, name: str, waits: bool) -> None:
        """From getting a thread to giving it back."""
        build, core, wait = self.build, site.core, self.sites.core_wait(site, self._first(site, name))
        build.place(build.label((site, name, waits)))
        build.add(Begin(PHASE, phase_meter(self.pieces, site, name, self._opening(name))))
        self._shift_busy(site, +1)
        if self._keeps_core(site):
            after = build.label()
            with build.when(Test.FLAG):
                core.take(wait, front=True)
                build.goto(after)
            core.take(wait)
            build.place(after)
        else:
            core.take(wait)
        self._entry(site, name, waits=waits)
        if self._meets(site, name):
            build.add(Release(self.sites.resource(site, ("gate", name), 1)))
        self._free(site, name)
        build.add(Stop())

    def _entry(self, site: Site, name: str, *, waits: bool) -> None:
        """The entry's work, from the open span of its first phase."""
        build, entry = self.build, site.task.entries[name]
        if entry.start:

            def finish_early() -> None:
                self._end_graph(site, name, waits)
                self._free(site, name)

            graph = GraphSteps(self.pieces, site, name, waits, finish_early)
            graph.sequence(entry.start)
            graph.gather()
            if waits and self.model.behaviour.implicit_reply:
                with build.when(Test.CALLER):
                    self.pieces.answer(site, name, goes_on=False)
            self._end_graph(site, name, waits)
            return
        opening = self._opening(name)
        for number, phase in enumerate(entry.phases, 1):
            if number == opening or (number > opening and not phase.empty):
                build.add(*[Begin(PHASE, phase_meter(self.pieces, site, name, number))] * (number > opening))
                self.pieces.run(site, f"{name}:{number}", phase)
                build.add(End(PHASE))
            if number == 1 and waits:
                self.pieces.answer(site, name, goes_on=len(entry.phases) > 1)
            elif number == 1:
                self._delivered(site)

    def _end_graph(self, site: Site, name: str, waits: bool) -> None:
        self.build.add(End(PHASE), Tally(self.sites.meter(site, name, "done"), 0))
        if not waits:
            self._delivered(site)

    def _delivered(self, site: Site) -> None:
        if not site.task.is_reference:
            self.build.add(End(REQUEST), Tally(self.sites.meter(site, site.name, "admitted"), -1))

    def _free(self, site: Site, name: str) -> None:
        role, core = site.task.entries[name].semaphore, site.core
        self._shift_busy(site, -1)
        threads = self._held(site) if role == "wait" else site.threads
        release = [] if threads is None else [Release(threads)]
        if role == "signal":
            self.build.add(Tally(self._tokens(site), -1))
        if core.spec.ranked or self._keeps_core(site):
            self.build.add(*release)
            core.leave(later=True)
        else:
            core.leave()
            self.build.add(*release)

    def _keeps_core(self, site: Site) -> bool:
        """A lone thread keeps its core when it takes a request that was waiting, and then yields as it starts work.

        That is the same as queueing afresh, which takes fewer steps, unless yields are off or something comes first.
        """
        if site.core.resource is None or site.threads is None or site.task.size != 1 or site.task.is_semaphore:
            return False
        firsts = [
            site.task.activities[entry.start] if entry.start else entry.phases[0]
            for entry in site.task.entries.values()
        ]
        return not site.core.yields or any(first.think or not first.works for first in firsts)

    def _shift_busy(self, site: Site, change: int) -> None:
        """A task that synchronises entries is busy from the first arrival on, even with its thread free."""
        if site.task.activities and self.model.graphs[site.name].meetings:
            with self.build.unless(Test.LEVEL, meter=self.sites.meter(site, site.name, "parked"), value=1):
                self.build.add(Tally(self.sites.meter(site, site.name, "busy"), change))

    def _meets(self, site: Site, entry: str) -> bool:
        return bool(site.task.activities) and any(
            entry in entries for entries in self.model.graphs[site.name].meetings.values()
        )

    def _held(self, site: Site) -> int:
        """The tokens whose wait entry has ended, and that a signal may run on."""
        return self.sites.resource(site, "held", site.task.size if site.task.starts_held else 0)

    def _tokens(self, site: Site) -> int:
        meter = self.sites.meter(site, site.name, "tokens")
        self.build.plan.levels[meter] = site.task.size if site.task.starts_held else 0
        return meter

    def _opening(self, name: str) -> int:
        """The first phase that is not empty. Its time includes the first wait for a core."""
        return next((number for number, phase in enumerate(self.model.entry(name).phases, 1) if not phase.empty), 1)

    def _first(self, site: Site, name: str) -> str:
        start = site.task.entries[name].start
        return f"{site.name}:{start}" if start else f"{name}:{self._opening(name)}"
