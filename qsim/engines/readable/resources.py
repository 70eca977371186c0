"""Servers, cores, threads and tokens.

`simpy.Resource` would do for a plain queue, but it ties a unit to the request that took it, while a second phase
gives back a server that its customer took. It also makes even a job that finds a free unit wait its turn.
"""

import heapq
import itertools
import math

import simpy

from qsim.engines.readable.parts import Job
from qsim.plan.builder import Resource
from qsim.plan.steps import Acquire, Order


class Pool:
    """Interchangeable units, and a queue in order of rank and then of arrival."""

    def __init__(self, env: simpy.Environment, resource: Resource) -> None:
        self.env = env
        self.free = resource.capacity
        self.quantum = resource.quantum
        self.preemptive = resource.preemptive
        self.queue: list[tuple[float, int, simpy.Event]] = []  # a heap of (−rank, place, turn)
        self.working: list[Job] = []  # those that could be displaced
        self._places = itertools.count(1)
        self._mark = 0.0

    def rank(self, job: Job, step: Acquire, uniform: float) -> float:
        if step.order == Order.NEWEST:
            self._mark += 1
            return self._mark
        if step.order == Order.RANDOM:
            # Each job's place is an exponential step beyond the last one served. Having no memory, all that wait are
            # then equally likely to be first.
            return self._mark + math.log1p(-uniform)
        return -job.work if step.order == Order.SHORTEST else step.value

    def request(self, job: Job, front: bool) -> simpy.Event | None:
        """Take a unit at once, or return the event that will hand one over."""
        job.quantum = self.quantum
        if self.free > 0:
            self.free -= 1
            return None
        if self.preemptive:
            running = [other for other in reversed(self.working) if other.due > self.env.now]
            lowest = min(running, key=lambda other: other.rank, default=job)
            if lowest.rank < job.rank:
                self.working.remove(lowest)
                lowest.process.interrupt(self.join_queue(lowest, front=True))
                return None
        return self.join_queue(job, front)

    def join_queue(self, job: Job, front: bool) -> simpy.Event:
        turn, place = self.env.event(), next(self._places)
        heapq.heappush(self.queue, (-job.rank, -place if front else place, turn))
        return turn

    def release(self) -> None:
        if self.queue:
            order, _, turn = heapq.heappop(self.queue)
            self._mark = self._mark if order < 0 else -order
            turn.succeed()
        else:
            self.free += 1

    @property
    def best(self) -> float:
        """The highest rank that waits."""
        return -self.queue[0][0] if self.queue else -math.inf
