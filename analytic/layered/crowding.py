"""How much slower a pool serves while all its threads are busy.

A pool's threads compete for what is below them, such as fewer cores. So the holding time is longest just when requests
wait for it, and its mean would make that wait far too short. The pool's *slowdown* g is the holding time with all m
threads busy, over the mean. For each station that they use directly, the threads are taken as a finite source, with the
rest of their time as it is on average. The station that slows them most decides.
"""

import numpy as np

from analytic.amva.queues import MANY, all_busy
from analytic.finite_source.station import finite_source
from analytic.layered.arrays import floats, ints, ratio, sums
from analytic.layered.arrival import Arrival
from analytic.layered.flows import Resource
from analytic.layered.pairs import Pairs
from qsim.numerics import TINY, Floats

SHORTEST_AWAY = 1e-9  # of the time at the station
THETAS = (0.5, 100)
LEAST_SHARE, LEAST_IDLE = 0.05, 1e-6


def crowded_all_busy(busy: Floats, queued: Floats, servers: Floats, customers: Floats, slowdown: Floats) -> Floats:
    """The chance that all threads are busy, where more busy threads mean slower service.

    With few customers, more busy threads also mean fewer arrivals. The slowdown first cancels that, as if there were
    more customers. What is left of it makes the pool like a larger one, with as many idle threads and a higher load.
    """
    usual = np.minimum(busy, servers) * (1 - 1 / servers)  # others, beside a thread that is busy
    outside = np.maximum(customers - usual, TINY)
    thinning = np.clip((customers - servers + 1) / outside, 0, 1)  # of arrivals, by the time that it fills
    net = slowdown * thinning
    more = np.where(slowdown > 1, np.minimum(outside * (net - thinning) / np.maximum(1 - net, 1 / MANY), MANY), 0)
    load = np.maximum(net, 1) * busy / servers
    larger = np.maximum((servers - busy) / np.maximum(1 - load, LEAST_IDLE), servers)
    return np.minimum(all_busy(load * larger, queued, larger, customers + more), busy / servers)


class Crowding:
    """A *group* is the streams that come to one station from one pool, by way of no other."""

    def __init__(self, pairs: Pairs) -> None:
        self.pairs, streams, holding = pairs, pairs.streams, pairs.holding
        flows, traffic = holding.flows, streams.traffic
        nearest = ints(
            holding.numbers.get(task, holding.numbers.get(item.context, -1))
            for task, item in zip(flows.tasks, flows.items, strict=True)
        )
        own = streams.flows[streams.member]
        pool = nearest[traffic.item[own]]
        can_crowd = np.append(~holding.is_client & (holding.size > 1), False)
        self._streams = np.flatnonzero(can_crowd[pool] & (traffic.is_core | traffic.is_sync)[own])
        keys = (pool * len(traffic.stations) + streams.station)[self._streams]
        _, first, self._group = np.unique(keys, return_index=True, return_inverse=True)
        self.count, self._first = len(first), self._streams[first]
        self._pool = pool[self._first]
        self.station = ints(traffic.station_numbers.get(Resource(name, is_task=True), -1) for name in holding.pools)
        group = np.full(streams.count, -1)
        group[self._streams] = self._group
        self._pairs = np.flatnonzero((group[pairs.arriving] >= 0) & (group[pairs.arriving] == group[pairs.met]))
        self._pair_group = group[pairs.arriving[self._pairs]]
        replicas = floats(flows.model.tasks[name].replicas for name in holding.pools)[self._pool]
        self._spread = streams.replicas[self._first] / replicas  # replicas of the station, for each of the pool
        self._is_shared = streams.turns[streams.member[self._first]] > 1

    def by_stream(self, slowdown: Floats) -> Floats:
        """The g of the station at which each waits."""
        by_station = np.ones(len(self.pairs.streams.traffic.stations) + 1)
        by_station[self.station] = slowdown
        return by_station[self.pairs.streams.station]

    def slowdown(self, arrival: Arrival, slowdown: Floats) -> Floats:
        """A better g, by pool. All times are multiplied by the pool's throughput, and so are numbers of threads."""
        streams, own, first, spread = self.pairs.streams, self._streams, self._first, self._spread

        def total(values: Floats) -> Floats:
            return sums(self._group, values[own], self.count)

        threads = sums(streams.station, arrival.busy, len(streams.traffic.stations))[self.station[self._pool]]
        served = total(arrival.busy) * spread
        queued = sums(self._pair_group, arrival.queued_behind[self._pairs], self.count) * spread * np.minimum(spread, 1)
        theta = ratio(total(arrival.busy * arrival.load.residual), total(arrival.busy * arrival.load.hold))
        theta = np.where(self._is_shared, 1, np.clip(theta, *THETAS))
        servers = np.maximum((streams.servers / self.by_stream(slowdown))[first] * np.maximum(spread, 1), 1)
        # Others whose threads are mostly away keep their share of the station, however crowded it is.
        steady = arrival.busy * (1 - arrival.thread.present)
        taken = (streams.at_station(steady)[first] - total(steady) * np.minimum(spread, 1)) / streams.servers[first]
        served /= np.maximum(1 - taken, LEAST_SHARE)
        away = np.maximum(threads - served - queued, SHORTEST_AWAY * served + TINY)
        crowded = finite_source(servers, self.pairs.holding.size[self._pool], np.maximum(served / away, 1e-12), theta)
        better = np.ones(len(slowdown))
        np.maximum.at(better, self._pool, 1 + ratio(crowded.wait * served - queued, threads))
        return np.minimum(better, self.pairs.holding.size)
