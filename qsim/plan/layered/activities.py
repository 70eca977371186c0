"""The steps of one phase or activity, and of a reply. The thread holds its core before and after each."""

from qsim.model.distributions.families import distribution
from qsim.model.distributions.times import Time
from qsim.model.graphs import reachable
from qsim.model.layered.activities import Activity
from qsim.model.layered.structure import Link
from qsim.plan.conditions import (
    Answered,
    CalledFrom,
)
from qsim.plan.layered.replicas import Replica, Replicas, Route
from qsim.plan.layered.spans import RequestSpans
from qsim.plan.measures import NOWHERE
from qsim.plan.steps import RESPONSE, Ask, Await, Begin, End, Forward, Repeat, Reply, Send, SyncCall


class ActivitySteps:
    def __init__(self, replicas: Replicas) -> None:
        self.replicas, self.model, self.build = replicas, replicas.model, replicas.build
        self.spans = RequestSpans(replicas)
        self._links = {link.name: link for links in self.model.links.values() for link in links}
        self._forwarders = {
            name: [link.source for link in links if link.kind == "forward"]
            for name, links in self.model.callers.items()
        }

    def stream(self, replica: Replica, *words: str) -> tuple[str, ...]:
        return (*words, str(replica.number)) if replica.number else words

    def run(self, replica: Replica, name: str, activity: Activity) -> None:
        core, wait = replica.core, self.replicas.core_wait(replica, name)
        if activity.think:
            core.leave()
            self.build.hold(
                self.stream(replica, "think", name), Time(activity.think), self.replicas.meter(replica, name, "think")
            )
            core.take(wait)
        if activity.works:
            core.offer(wait)
            self._slices(replica, name, activity)
            core.will_yield(True)

    def _slices(self, replica: Replica, name: str, activity: Activity) -> None:
        """Slice, call, slice, and so on, ending with a slice."""
        build = self.build
        calls = [
            (route, call.mean)
            for call in activity.calls
            for route in self.replicas.targets(replica, self._link(name, call.entry))
        ]
        slices = 1 + sum(mean for _, mean in calls)
        time = _slice_time(
            replica, activity.demand / slices / self.model.processors[replica.task.processor].speed, activity.scv
        )

        def compute() -> None:
            if time.mean:
                stream = build.stream(self.stream(replica, "demand", name), time)
                self._slice(replica, name, stream)

        if activity.deterministic or not calls:
            for route, mean in calls:
                again = build.place(build.label())
                compute()
                self._send(replica, name, route)
                if mean > 1:
                    build.add(Repeat(again, int(mean)))
            compute()
            return
        again, done = build.place(build.label()), build.label()
        compute()
        options = sorted(
            ((build.label(), mean / slices, route) for route, mean in calls), key=lambda option: -option[1]
        )
        build.choose(self.stream(replica, "calls", name), [*(option[:2] for option in options), (done, 1 / slices)])
        for label, _, route in options:
            build.place(label)
            self._send(replica, name, route)
            build.goto(again)
        build.place(done)

    def _slice(self, replica: Replica, name: str, stream: int) -> None:
        if replica.core.shared is None:
            replica.core.use(
                stream, self.replicas.meter(replica, name, "service"), self.replicas.core_wait(replica, name)
            )
        elif replica.core.fair:
            # A group's server has any speed, so it is the work drawn that says how much of a core a slice needed.
            drawn, needed = self.build.plan.streams[stream].meter, self.replicas.pooled[name, "share"]
            needed += [] if drawn in needed else [drawn]
            replica.core.use(stream, self.replicas.meter(replica, name, "sharing"), NOWHERE)
        else:
            replica.core.use(
                stream, self.replicas.meter(replica, name, "sharing"), self.replicas.meter(replica, name, "share")
            )

    def _link(self, name: str, target: str) -> Link:
        return self._links[f"{name}->{target}"]

    def start_of(self, route: Route) -> int:
        self.replicas.routes[route] = None
        return self.build.label(route)

    def _send(self, replica: Replica, name: str, route: Route) -> None:
        build, core, wait = self.build, replica.core, self.replicas.core_wait(replica, name)
        if route.kind == "async":
            build.add(Send(self.start_of(route), wait))
            if self.model.behaviour.yield_on_send:
                core.will_yield(True)
                core.offer(wait)
            return
        edges = self.spans.edges(route.target)
        meter = self.replicas.route_meter(route, "call", edges if self._asks(route) else ())
        if self._asks(route):
            build.add(Ask(self.start_of(route), meter, core.origin, wait))
            with build.unless(Answered()):
                core.leave()
                build.add(Await())
                core.wake(wait)
            return
        core.leave()
        if edges:
            build.add(Begin(RESPONSE, self.replicas.route_meter(route, "responses", edges)))
        build.add(SyncCall(self.start_of(route), meter, core.origin))
        if edges:
            build.add(End(RESPONSE))
        core.wake(wait)

    def _asks(self, route: Route) -> bool:
        """A callee claims a core before its caller has left one. That order matters only where ranks decide."""
        core = route.source.core
        return core.spec.ranked and route.target.is_lone and core.is_shared_with(route.target.core)

    def answer(
        self, replica: Replica, entry: str, *, goes_on: bool, wait: int = NOWHERE, returning: int | None = None
    ) -> None:
        """Reply to the caller, or forward its request.

        `goes_on` says whether the thread has more to do, and `wait` is its meter if whoever it wakes displaces it.
        With the label `returning`, a reply is left to the steps there.
        """
        build, core = self.build, replica.core
        links = [link for link in self.model.links[entry] if link.kind == "forward"]
        routes = [(route, link.mean) for link in links for route in self.replicas.targets(replica, link)]
        if goes_on and core.yields and self.has_neighbours(replica, entry):
            # If the caller runs on the same processor, a fair coin decides whether it goes first.
            with build.when(CalledFrom(core.origin)):
                keeps, after = build.label(), build.label()
                build.choose(self.stream(replica, "coin", entry), [(keeps, 0.5), (after, 0.5)])
                build.place(keeps)
                core.will_yield(False)
                build.place(after)
        options = [(build.label(), chance) for _, chance in routes]
        reply, done, rest = build.label(), build.label(), 1 - sum(chance for _, chance in routes)
        build.choose(self.stream(replica, "forward", entry), [*options, (reply, rest if rest > 1e-12 else 0)])
        for (label, _), (route, _) in zip(options, routes, strict=True):
            build.place(label)
            build.add(Forward(self.start_of(route), wait))
            build.goto(done)
        build.place(reply)
        if returning is None:
            build.add(Reply(wait))
        else:
            build.goto(returning)
        build.place(done)

    def has_neighbours(self, replica: Replica, entry: str) -> bool:
        """Whether a caller of the entry, even one whose request was forwarded, may run on the same processor."""
        links = (link for name in reachable([entry], self._forwarders) for link in self.model.callers[name])
        return any(
            link.kind == "sync" and self.model.task_of(link.source).processor == replica.task.processor
            for link in links
        )


def _slice_time(replica: Replica, mean: float, scv: float) -> Time:
    if replica.task.scheduling == "uniform":
        return distribution("uniform", min=0, max=2 * mean)
    return (
        distribution("pareto", mean=mean, scv=scv)
        if replica.task.scheduling == "burst" and scv and mean
        else Time(mean, scv)
    )
