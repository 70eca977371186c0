"""How soon the thread behind an arrival last left the same station.

It matters twice. The thread may *overtake*: find the second phase of its own last request still running. And after a
short absence it finds the station much as it left it, not as at a random moment.

An absence is of three kinds. It is *none*, as when a thread yields its core between phases. It is *soon* over if it is
a gap within a part: one that makes y calls to a task makes another with the chance y / (y + 1) if their number is
geometric, and (y − 1) / y if it is fixed. The rest end *later*, after whatever keeps the mean absence right. Both are
taken to be exponential, so an absence with the mean A is shorter than an exponential time x with the chance x / (x +
A).
"""

from typing import NamedTuple

import numpy as np

from analytic.layered.arrays import floats, ints, ratio, sums
from analytic.layered.flows import Flows, Resource
from analytic.layered.holding import Holding
from analytic.layered.streams import Load, Streams
from analytic.layered.times import Times
from qsim.numerics import Floats, Ints

MOST_HIDDEN = 0.999  # of a second phase


class Gaps(NamedTuple):
    """By stream: the absence that comes before an arrival."""

    none: Floats  # its chance
    again: Floats  # the chance that it is over soon
    soon: Floats  # its mean, if so
    keeps: Floats  # the part of `none` in which no other thread can take the server, whatever its priority


class Absence(NamedTuple):
    none: Floats
    again: Floats
    soon: Floats
    later: Floats

    def take(self, streams: Ints) -> "Absence":
        return Absence(*(each[streams] for each in self))

    def shorter_than(self, time: Floats) -> Floats:
        """The chance that it is shorter than an exponential time with this mean."""
        rest = 1 - self.none - self.again
        return self.none + self.again * ratio(time, time + self.soon) + rest * ratio(time, time + self.later)


class Returns:
    def __init__(self, flows: Flows, streams: Streams, holding: Holding) -> None:
        self.streams, self.shares_host = streams, holding.shares_host
        traffic, tasks = streams.traffic, [flows.model.tasks[name] for name in flows.tasks]
        # The calls that a part makes to the entries of one replica of a task are counted together.
        self._group = np.unique(traffic.part * len(traffic.stations) + traffic.station, return_inverse=True)[1]
        self._for_a_replica = traffic.mean / floats(flow.fan_out for flow in flows.flows)
        self._calls = calls = self._by_group(floats(traffic.is_sync))
        fixed = np.maximum(calls - 1, 0) / np.maximum(calls, 1)
        self._again = np.where(traffic.parts.stochastic[traffic.part], calls / (calls + 1), fixed) * traffic.is_sync
        # A thread comes back to its core after each call. If the call ran on that core, it has not been away at all.
        self._is_remote = traffic.is_sync & ~traffic.stays_on_host
        self._remote_calls = traffic.by_part(floats(self._is_remote))
        remote = ratio(self._remote_calls, traffic.by_part(floats(traffic.is_sync)))[traffic.part]
        self._again = np.where(traffic.is_resume, remote, self._again)
        is_first = np.array([part.step.is_first for part in flows.parts])[traffic.part] & traffic.is_start
        goes_on = (traffic.is_start & (traffic.parts.think[traffic.part] == 0)) | traffic.is_join
        is_client = np.array([task.is_reference for task in tasks])[traffic.item]
        thinks = np.array([task.think > 0 for task in tasks])[traffic.item]
        self._takes_request = goes_on & is_first & ~is_client
        self._none = np.where(traffic.is_resume, 1 - remote, goes_on & ~(is_first & is_client & thinks))
        numbers = {name: number for number, name in enumerate(dict.fromkeys(flows.tasks))}
        self._task = ints(numbers[name] for name in flows.tasks)  # by item
        self._threads = ints(traffic.station_numbers.get(Resource(name, is_task=True), -1) for name in flows.tasks)

    def _by_group(self, values: Floats) -> Floats:
        return sums(self._group, self._for_a_replica * values)[self._group]

    def hidden(self, load: Load, wait: Floats) -> Floats:
        """By waiting flow: how much of a second phase passes while the caller waits behind it for the same core.

        The caller cannot overtake that part. Its wait is laid to the server in proportion to the server's work.
        """
        traffic, own = self.streams.traffic, self.streams.flows
        is_local = (traffic.stays_on_host & traffic.is_sync)[own]
        if not (is_local & (load.second_phase > 0)).any():
            return np.zeros(len(own))
        item, target, work = traffic.item[own], traffic.target[own], load.rate * load.hold * traffic.is_core[own]
        by_task = sums(self._task[item], work, len(self._task))
        others = sums(traffic.host[item], work)[traffic.host[item]] - by_task[self._task[item]]
        share = ratio(np.minimum(by_task[self._task[target]], others), others)
        resuming = sums(traffic.part, wait * traffic.is_resume, traffic.parts.count)[traffic.part[own]]
        return np.minimum(resuming * share, MOST_HIDDEN * load.second_phase) * is_local

    def gaps(self, times: Times, rate: Floats, hidden: Floats, all_busy: Floats) -> Gaps:
        """`rate` and `hidden` are by waiting flow, and `all_busy` is by stream."""
        streams, traffic, own = self.streams, self.streams.traffic, self.streams.flows
        between = np.maximum(times.part[traffic.part] - self._by_group(times.blocked), 0) / (self._calls + 1)
        calling = ratio(traffic.by_part(times.blocked * self._is_remote), self._remote_calls)[traffic.part]
        soon = np.maximum(np.where(traffic.is_resume, calling, between)[own] - hidden, 0)
        # A server goes straight on to its next request if one is waiting, or if its caller has just left the core.
        station, places = traffic.station[own], len(traffic.stations) + 1
        has_queue = ratio(sums(station, rate * all_busy[streams.of_flow], places), sums(station, rate, places))
        at_once = (1 - (1 - has_queue[self._threads]) * (1 - self.shares_host))[traffic.item]
        none = 1 - (1 - np.where(self._takes_request, at_once, self._none)[own]) / streams.turns
        again = self._again[own] / streams.turns
        # A caller gives up its core before the server is ready to ask for it.
        handed_over = ((1 - has_queue[self._threads]) * self.shares_host)[traffic.item] * self._takes_request
        keeps = none - handed_over[own] / streams.turns
        mean = streams.mean
        return Gaps(mean(rate, none), mean(rate, again), mean(rate * again, soon), mean(rate, keeps))
