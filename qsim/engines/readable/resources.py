"""Servers, threads and tokens.

`simpy.Resource` would do for a plain queue, but it ties a unit to the request that took it, while a second phase
gives back a server that its customer took. It also makes even a job that finds a free unit wait its turn.
"""

from collections import deque

import simpy

from qsim.plan.builder import Resource


class Pool:
    """Interchangeable units, with a FIFO queue."""

    def __init__(self, env: simpy.Environment, resource: Resource) -> None:
        self.env = env
        self.free = resource.capacity
        self.queue: deque[simpy.Event] = deque()

    def request(self) -> simpy.Event | None:
        """Take a unit at once, or return the event that will hand one over."""
        if self.free > 0:
            self.free -= 1
            return None
        turn = self.env.event()
        self.queue.append(turn)
        return turn

    def release(self) -> None:
        if self.queue:
            self.queue.popleft().succeed()
        else:
            self.free += 1
