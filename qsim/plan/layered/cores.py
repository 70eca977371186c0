"""How threads get, use and leave their processors. docs/explanation/instants.md states the rules."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from qsim.model.layered.tasks import Processor
from qsim.plan.builder import Builder, Resource
from qsim.plan.conditions import (
    Contested,
    Flagged,
)
from qsim.plan.layered.fair_shares import FairShare
from qsim.plan.measures import NOWHERE
from qsim.plan.steps import FLAGS, Acquire, Defer, Draw, Hold, Pause, Release, SetFlag, Share, Tally, Work


def processor_resource(name: str, processor: Processor) -> Resource:
    """The cores of a processor. On a delay, threads take turns at what takes no time, as if it had one."""
    if processor.scheduling == "inf":
        return Resource(name, 1, stacked=True)
    quantum = processor.quantum if processor.scheduling == "ps" else None
    ranked, preemptive = processor.scheduling in ("hol", "pri"), processor.scheduling == "pri"
    return Resource(name, processor.cores, ranked, preemptive, quantum or math.inf, stacked=True)


class Core:
    """One task's dealings with its processor. Where no thread can wait for it, it has no `resource`."""

    def __init__(
        self,
        build: Builder,
        processor: Processor,
        resource: int | FairShare | None,
        *,
        rank: int,
        yields: bool,
        defers: bool,
    ) -> None:
        self.build = build
        # Ideal sharing has no queue: its resource only slows the slices.
        self.fair = resource if isinstance(resource, FairShare) else None
        self.shared = self.resource = None
        if isinstance(resource, FairShare):
            self.shared = resource.portions[0].resource  # it stands for the processor
        elif processor.shares_ideally:
            self.shared = resource
        else:
            self.resource = resource
        self.spec = Resource("", math.inf) if self.resource is None else build.plan.resources[self.resource]
        self.is_delay = processor.scheduling == "inf"
        self.rank = rank if self.spec.ranked else 0
        self.yields = yields and self.resource is not None
        self._defers = defers
        self._flag = 0

    @property
    def can_queue(self) -> bool:
        """Whether a thread can spend any time waiting for it."""
        return self.resource is not None and not self.is_delay

    @property
    def origin(self) -> int:
        """What a call from here carries, for the callee to tell whether it shares its caller's processor."""
        return -1 if self.resource is None else self.resource

    def is_shared_with(self, other: "Core") -> bool:
        return self.resource is not None and self.resource == other.resource

    def take(self, wait: int) -> None:
        if self.resource is not None:
            self.build.add(Acquire(self.resource, wait, self.rank))

    def wake(self, wait: int) -> None:
        """A thread that another wakes claims a core at once, but runs only when its waker has had to wait."""
        self.take(wait)
        if self._defers:
            self.build.add(Defer())

    def leave(self) -> None:
        if self.resource is not None:
            self.build.add(Release(self.resource))

    def use(self, stream: int, meter: int, wait: int) -> None:
        """One slice. Under ideal sharing `wait` instead totals the time that the slice needed of a core."""
        if fair := self.fair:
            self.build.add(Tally(fair.own.meter, 1), fair.apportion(), Draw(stream))
            self.build.add(Share(fair.own.resource, meter, NOWHERE, 1.0), Tally(fair.own.meter, -1), fair.apportion())
        elif self.shared is not None:
            self.build.add(Draw(stream), Share(self.shared, meter, wait, 1.0))
        elif self.resource is not None and (self.spec.preemptive or self.spec.quantum < math.inf):
            self.build.add(Draw(stream), Work(self.resource, meter, wait))
        elif self.is_delay:
            self.leave()
            self.build.add(Hold(stream, meter))
            self.take(NOWHERE)
        else:
            self.build.add(Hold(stream, meter))

    def will_yield(self, value: bool) -> None:
        """Say whether the thread is to offer its core before its next phase or activity."""
        if self.yields:
            self.build.add(SetFlag(self._flag, value))

    def offer(self, wait: int) -> None:
        """Yield, if the thread is to and another is ready."""
        if self.yields and self.resource is not None:
            with self.build.when(Contested(self.resource, self.rank, self._flag)):
                self.build.add(Release(self.resource), Pause())
                self.take(wait)

    @contextmanager
    def loop_body(self) -> Iterator[None]:
        """Each round of a loop, and its exit, yield only if its start would have. So a round has its own flag."""
        outer, inner = self._flag, min(self._flag + 1, FLAGS - 1)
        if self.yields and inner != outer:
            self.build.add(SetFlag(inner, False))
            with self.build.when(Flagged(outer)):
                self.build.add(SetFlag(inner, True))
        self._flag = inner
        yield
        self._flag = outer
