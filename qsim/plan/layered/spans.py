"""The spans that time each request and each client's cycle, for percentiles and the like. Only on request."""

from functools import cached_property

from qsim.plan.layered.histograms import wait_edges
from qsim.plan.layered.replicas import Replica, Replicas, Route
from qsim.plan.steps import REQUEST, RESPONSE, SLOTS, Begin, End

WHOLE = SLOTS  # the slot for a client's cycle, and for a request without a caller, whose REQUEST slot is taken


class RequestSpans:
    """A request's wait lasts until it has a thread, and its response until the end of its first phase."""

    def __init__(self, replicas: Replicas) -> None:
        self._replicas, self._build = replicas, replicas.build

    @cached_property
    def _edges(self) -> tuple[float, ...]:
        return wait_edges(self._replicas.model, self._replicas.extras)

    def edges(self, replica: Replica) -> tuple[float, ...]:
        """Of the histograms of the requests to a task; none if they are not timed."""
        return self._edges if self._replicas.extras.times(replica.name) else ()

    def arrived(self, route: Route, *, waits: bool) -> None:
        if edges := self.edges(route.target):
            self._build.add(Begin(RESPONSE, self._replicas.route_meter(route, "waits" if waits else "queued", edges)))
            self._begin(route.target, route.entry, REQUEST if waits else WHOLE)

    def has_thread(self, replica: Replica) -> None:
        if self.edges(replica):
            self._build.add(End(RESPONSE))

    def served(self, replica: Replica, *, waits: bool) -> None:
        if self.edges(replica) and not replica.task.is_reference:
            self._build.add(End(REQUEST if waits else WHOLE))

    def cycle_begins(self, replica: Replica, entry: str) -> None:
        if self.edges(replica):
            self._begin(replica, entry, WHOLE)

    def cycle_ends(self, replica: Replica) -> None:
        if self.edges(replica):
            self._build.add(End(WHOLE))

    def _begin(self, replica: Replica, entry: str, slot: int) -> None:
        self._build.plan.slots = max(self._build.plan.slots, slot + 1)
        self._build.add(Begin(slot, self._replicas.meter(replica, entry, "served", self._edges)))
