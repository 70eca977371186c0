"""Asynchronous calls that are sent in quick succession, and so queue behind each other.

In a batch of B requests, one finds on average k = E[B (B − 1)] / 2 E[B] of the others ahead of it. That is (y − 1) / 2
for y calls in a fixed order, and y for a geometric number. They come a gap g apart, and leave a time h = H / m apart,
so each adds h × h / (h + g) to its wait. The rest of the queue that they cause follows as for any other work.
"""

import numpy as np

from analytic.layered.arrays import floats, ratio
from analytic.layered.flows import FlowKind, Flows
from analytic.layered.streams import Load, Streams
from analytic.layered.times import Times
from qsim.numerics import Floats


class Batches:
    """Arrays are by waiting flow."""

    def __init__(self, flows: Flows, streams: Streams) -> None:
        self.streams, traffic, own = streams, streams.traffic, streams.flows
        self._part = traffic.part[own]
        self._calls = floats(flows.flows[at].mean / flows.flows[at].fan_out for at in own)
        ahead = np.where(traffic.parts.stochastic[self._part], self._calls, np.maximum(self._calls - 1, 0) / 2)
        self.ahead = ahead * floats(flows.flows[at].kind is FlowKind.ASYNC for at in own)
        self._senders = floats(flows.model.tasks[flows.tasks[item]].size for item in traffic.item[own])

    def waits(self, times: Times, load: Load, all_busy: Floats) -> Floats:
        """By stream, as `all_busy` is."""
        streams = self.streams
        servers, full = streams.servers[streams.of_flow], all_busy[streams.of_flow]
        gap, step = times.part[self._part] / (self._calls + 1), load.hold / servers
        # A sender that does nothing else makes one even stream. And the first of a batch may find free threads.
        apart = np.maximum(1 - load.rate * gap / self._senders, 0)
        queued = self.ahead * (full + (1 - full) * ratio(self.ahead, self.ahead + 1) ** (servers - 1))
        return streams.mean(load.rate, apart * queued * step * ratio(step, step + gap))
