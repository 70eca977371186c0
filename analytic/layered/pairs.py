"""Each arriving stream i with each stream j at the same station, and how much of j an arrival cannot find.

An arrival holds threads, and cannot meet a request that needs one of those. Of a pool t with m threads, it has taken
one, so it misses the share 1 / m of the work that t sends. That is the arrival theorem, with threads for customers.

But a pool is only a closed population while all its threads are busy. At other times its callers are, and above all the
clients. So let ε(t) be the chance that t *binds*; it is 1 for a client or a single thread. The smallest pool that both
streams hold, and that binds, decides. With c = h'(i, t) h(j, t) / replicas from `analytic.layered.holding`,

    own(i, j) = Σ_t c ε(t) / m(t) × Π (1 − c ε), over the pools smaller than t
"""

import numpy as np

from analytic.layered.arrays import matches, sums
from analytic.layered.holding import Holding, Holds
from analytic.layered.streams import Streams
from qsim.numerics import Floats, Ints


class Pairs:
    """Arrays are by pair, sorted by i and then by j."""

    def __init__(self, streams: Streams, holding: Holding) -> None:
        self.streams, self.holding = streams, holding
        self.arriving, self.met = i, j = matches(streams.station, streams.station)
        self._keys = i * streams.count + j
        self.reversed = self.number(j, i)
        self.is_higher, self.is_lower = streams.rank[j] > streams.rank[i], streams.rank[j] < streams.rank[i]
        self.is_equal = ~self.is_higher & ~self.is_lower
        self.is_preempted = self.is_lower & streams.preempts[i]

        levels = streams.station + 1j * streams.rank  # a priority at a station, as one number
        self.level = np.unique(levels, return_inverse=True)[1][i]

        by_flow, on_arrival, replicas, branches = holding.of(streams.flows)
        self.branches = self._by_stream(branches)
        self.pools = stream, pool, held = self._by_stream(by_flow)
        arriving = self._by_stream(by_flow._replace(share=on_arrival)).share
        replicas = self._by_stream(by_flow._replace(share=on_arrival * replicas)).share / arriving
        # The terms: a pair with a pool that both hold, the smallest pools first.
        key = streams.station[stream] * len(holding.pools) + pool
        left, right = matches(key, key)
        pair, order = self.number(stream[left], stream[right]), holding.size + holding.is_client / 2
        terms = np.lexsort((order[pool[left]], pair))
        left, right = left[terms], right[terms]
        self.term_pair, self.term_pool = pair[terms], pool[left]
        self.term_both = arriving[left] * held[right] / np.maximum(replicas[left], replicas[right])
        place = np.arange(len(terms)) - np.searchsorted(self.term_pair, self.term_pair)
        self._layers = [np.flatnonzero(place == each) for each in range(place.max(initial=-1) + 1)]

        # By stream: the chance that it keeps a customer of its chain blocked, and that it does as it arrives.
        self.chain = streams.traffic.chain[streams.flows[streams.member]]
        clients = np.array(
            [holding.numbers[name] for name in holding.flows.references] + [-1] * len(holding.flows.opened)
        )
        is_own = pool == clients[self.chain[stream]]
        self.holds_customer, self.brings_customer = (sums(stream, h * is_own, streams.count) for h in (held, arriving))

    def _by_stream(self, holds: Holds) -> Holds:
        if not self.streams.is_bundled:
            return holds
        kinds = int(holds.what.max(initial=0)) + 1
        keys, merged = np.unique(self.streams.of_flow[holds.flow] * kinds + holds.what, return_inverse=True)
        return Holds(
            keys // kinds, keys % kinds, sums(merged, holds.share * self.streams.weights[holds.flow], len(keys))
        )

    def number(self, arriving: Ints, met: Ints) -> Ints:
        return np.searchsorted(self._keys, arriving * self.streams.count + met)

    def own(self, binds: Floats) -> Floats:
        """`binds` is ε, by pool."""
        own, undecided = np.zeros(len(self.met)), np.ones(len(self.met))
        for terms in self._layers:
            pair, pool = self.term_pair[terms], self.term_pool[terms]
            decides = undecided[pair] * self.term_both[terms] * binds[pool]
            own[pair] += decides / self.holding.size[pool]
            undecided[pair] -= decides
        return np.minimum(own, 1)

    def total(self, values: Floats) -> Floats:
        """Σ over j: from pairs to arriving streams."""
        return sums(self.arriving, values, self.streams.count)
