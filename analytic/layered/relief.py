"""What changes at the other stations while a customer is at this one, and so delays nobody there.

The others come here more often, since they wait less elsewhere. And a task serves faster, since its own calls do.
"""

import numpy as np

from analytic.layered.arrays import ints, matches, ratio, sums
from analytic.layered.flows import Resource
from analytic.layered.pairs import Pairs
from qsim.numerics import Floats

MOST_SHORTENED = 0.5  # of a holding time


class Relief:
    """Its methods take, by pair, the requests of i that are queued because of j."""

    def __init__(self, pairs: Pairs) -> None:
        self.pairs, streams, population = pairs, pairs.streams, pairs.holding.flows.population
        chains, met, arriving = len(population), pairs.chain[pairs.met], pairs.chain[pairs.arriving]
        # Pairs are grouped by their two chains, and then by their station too.
        self._anywhere = np.unique(arriving * chains + met, return_inverse=True)[1]
        by_station = self._anywhere * len(streams.traffic.stations) + streams.station[pairs.met]
        self._here = np.unique(by_station, return_inverse=True)[1]
        couples = np.maximum(population[met], 1) * np.maximum(population[arriving] - (met == arriving), 1)
        self._for_a_couple = pairs.holds_customer[pairs.met] * pairs.brings_customer[pairs.arriving] / couples

        # The pairs in which a call of some task meets a chain that also waits at that task, but has come by another
        # way.
        (stream, pool, held), numbers = pairs.pools, streams.traffic.station_numbers
        stations = ints(numbers.get(Resource(name, is_task=True), -1) for name in pairs.holding.pools)[pool]
        keys, self._of_stream = np.unique(streams.station * chains + pairs.chain, return_inverse=True)
        serving = np.flatnonzero(stations >= 0)
        pair, entry = matches(pairs.arriving, stream[serving])
        entry = serving[entry]
        key = stations[entry] * chains + met[pair]
        pair, entry, key = (each[np.isin(key, keys)] for each in (pair, entry, key))
        both, other = matches(
            pairs.met[pair] * len(numbers) + stations[entry], (stream * len(numbers) + stations)[serving]
        )
        another_way = 1 - sums(both, held[serving[other]], len(pair))
        weight = (
            held[entry] * another_way * (pairs.holds_customer / np.maximum(population[pairs.chain], 1))[pairs.met[pair]]
        )
        used = weight > 0
        self._pair, self._key = pair[used], np.searchsorted(keys, key[used])
        self._weight = weight[used] * streams.replicas[pairs.arriving[self._pair]]

    def of_cycles(self, queued_behind: Floats) -> Floats:
        """By pair: the share of j's cycle that is spent behind i's customer at other stations."""
        pairs = self.pairs
        caused = queued_behind * (pairs.streams.replicas * pairs.holds_customer)[pairs.arriving]
        elsewhere = sums(self._anywhere, caused)[self._anywhere] - sums(self._here, caused)[self._here]
        return elsewhere[pairs.reversed] * self._for_a_couple

    def of_holding(self, queued_behind: Floats, station_busy: Floats) -> Floats:
        """By stream: the share of its station's holding times that is spent behind its customer at stations below."""
        streams = self.pairs.streams
        threads = sums(self._key, self._weight * queued_behind[self._pair], streams.count)[self._of_stream]
        share = ratio(threads, station_busy * streams.replicas) * self.pairs.brings_customer
        return np.minimum(share, MOST_SHORTENED)
