"""One step of the method of layers: from a guess at all the waits, through the times of the entries, to better waits.

An arrival waits with the chance P that all m servers are busy for the next departure, a time D away; then for the work
that is queued ahead of it, and for any that passes it (de Souza e Silva and Muntz, 1987):

    W = P D + (queued work + passing work) / m
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from analytic.amva import queues
from analytic.amva.iteration import SCALE, TINY_TIME, Estimate
from analytic.amva.rules import MultiserverRule
from analytic.layered.arrays import floats, ratio, sums
from analytic.layered.arrival import Arrival, Found
from analytic.layered.batches import Batches
from analytic.layered.crowding import Crowding, crowded_all_busy
from analytic.layered.flows import Flows
from analytic.layered.forks import Forks, Joined, Overlap
from analytic.layered.holding import Holding
from analytic.layered.pairs import Pairs
from analytic.layered.priorities import with_priorities
from analytic.layered.relief import Relief
from analytic.layered.returns import Returns
from analytic.layered.senders import RuledStations
from analytic.layered.streams import Load, Streams
from analytic.layered.times import Times, Timing
from analytic.layered.traffic import Traffic
from qsim.numerics import TINY, Floats

SHORTEST_SCALE = (
    0.1  # of the longest turn at a station; it keeps the waits for very short work from holding up convergence
)
NEGLIGIBLE = 1e-6  # of the longest time in the model
STARVED = 1e6  # times that; a wait behind higher priorities is cut off here
PUSH, MOST_OVERLOAD = 3, 0.2  # a station that seems overloaded has its responses lengthened by PUSH × the excess


class Guess(NamedTuple):
    """The unknowns. All start at 0."""

    wait: Floats  # by stream, for one turn
    all_busy: Floats  # by stream: P
    binds: Floats  # by pool: ε
    crowding: Floats  # by pool: its slowdown, less 1
    saving: Floats  # by fork, as in `Overlap`
    variance_saving: Floats


class State(NamedTuple):
    """What follows from a guess."""

    guess: Guess
    better: Guess
    waits: Floats  # by flow, for one request
    times: Times
    load: Load  # by stream
    arrival: Arrival | None
    joined: Joined | None
    gain: Floats  # by stream: how many times a delay is multiplied by the work that passes meanwhile
    in_batch: Floats  # by stream: the wait behind asynchronous calls of the same batch


class Contention:
    def __init__(self, flows: Flows, rule: MultiserverRule) -> None:
        self.flows, self.traffic = flows, Traffic(flows)
        self.timing = Timing(flows, self.traffic)
        self.unqueued = self.timing.at(np.zeros(len(flows.flows)))
        self.streams = streams = Streams(flows, self.traffic, self.unqueued)
        self.holding = holding = Holding(flows, self.traffic)
        self.pairs, self.returns = Pairs(streams, holding), Returns(flows, streams, holding)
        self.forks = Forks(flows, self.traffic, self.pairs) if flows.forks else None
        self.ruled = RuledStations(flows, streams, rule)
        self.relief: Relief | None = Relief(self.pairs)
        self.starved = STARVED * self.unqueued.whole.max()
        self._always_binds = holding.is_client | (holding.size == 1)
        self.crowding = Crowding(self.pairs)
        self.batches = batches if (batches := Batches(flows, streams)).ahead.any() else None
        self._most_queued = _most_queued(flows, self.pairs)
        sizes = [*[streams.count] * 2, *[len(holding.pools)] * 2, *[len(flows.forks)] * 2]
        self._places = [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]  # of a `Guess`
        self.latest: State | None = None  # of the last update

    def scale(self) -> Floats:
        """For each unknown, the size below which it need only converge in absolute terms."""
        hold, station = self.streams.bundled(self.streams.load(self.unqueued)).hold, self.streams.station
        longest = np.full(len(self.traffic.stations), TINY_TIME)
        np.maximum.at(longest, station, hold)
        least = NEGLIGIBLE * self.unqueued.whole.max() / self.streams.turns[self.streams.member]
        of_waits = SCALE * np.maximum(np.maximum(hold, SHORTEST_SCALE * longest[station]), least)
        return np.concatenate([of_waits, np.ones(self._places[-1].stop - len(hold))])[None]

    def update(self, unknowns: Floats) -> Estimate:
        self.latest = state = self.at(unknowns)
        streams = self.streams
        hold, saturation = np.zeros((2, *unknowns.shape))
        # An overload is corrected by stretching W + H. The lower priorities take most of that.
        hold[0, : streams.count] = (state.better.wait + state.load.hold) * state.gain - state.better.wait
        saturation[0, : streams.count] = streams.at_station(state.load.rate * state.load.hold) / streams.servers
        return Estimate(np.concatenate(state.better)[None], hold, saturation)

    def at(self, unknowns: Floats) -> State:
        streams, guess = self.streams, Guess(*(unknowns[0, place] for place in self._places))
        guess = guess._replace(all_busy=np.minimum(guess.all_busy, 1), binds=np.minimum(guess.binds, 1))
        waits, overlap = streams.flow_waits(guess.wait), Overlap(guess.saving, guess.variance_saving)
        times = self.timing.at(waits, self.forks.weights(overlap) if self.forks else None)
        by_flow = streams.load(times)
        hidden = self.returns.hidden(by_flow, waits)
        load = streams.bundled(by_flow._replace(second_phase=by_flow.second_phase - hidden))
        better, arrival, joined = guess._replace(binds=np.zeros(len(guess.binds))), None, None
        gain, in_batch = np.ones(streams.count), np.zeros(streams.count)
        if streams.count:
            own = self.pairs.own(np.where(self._always_binds, 1, guess.binds))
            lanes = self.forks.lanes(overlap) if self.forks else np.ones(streams.count)
            gaps = self.returns.gaps(times, by_flow.rate, hidden, guess.all_busy)
            arrival = Arrival(self.pairs, load, guess.wait, guess.all_busy, own, lanes, gaps)
            in_batch = self.batches.waits(times, by_flow, guess.all_busy) if self.batches else in_batch
            better, gain = self._better(arrival, guess, by_flow, in_batch)
        if self.forks:
            joined = self.forks.joined(times, overlap, load, guess.wait, guess.all_busy)
            better = better._replace(**joined.overlap._asdict())
        return State(guess, better, waits, times, load, arrival, joined, gain, in_batch)

    def _better(self, arrival: Arrival, guess: Guess, by_flow: Load, in_batch: Floats) -> tuple[Guess, Floats]:
        streams, servers = self.streams, self.streams.servers
        (found, present, last_visit), passing = arrival.found(self.relief), np.zeros(streams.count)
        gain = np.ones(streams.count)
        slowdown, crowding = None, guess.crowding
        if self.crowding.count:
            slowdown = self.crowding.by_stream(1 + guess.crowding)
            crowding = self.crowding.slowdown(arrival, 1 + guess.crowding) - 1
        if has_priorities := self.pairs.is_lower.any():
            found, passing, gain = with_priorities(
                arrival, found, present, last_visit, np.ones(streams.count) if slowdown is None else slowdown
            )
        wait, all_busy, busy = _wait(arrival, found, passing, slowdown)
        wait += in_batch
        if self.relief:
            wait *= 1 - self.relief.of_holding(arrival.queued_behind, arrival.station_busy)
        # There is a queue only while all the servers are busy, and it has room for no more than the other threads.
        queued = streams.at_station(arrival.load.rate * wait)
        room = self._most_queued * (arrival.station_busy / servers + TINY)
        wait *= np.minimum(room, queued + TINY) / (queued + TINY)
        # The estimates of what is found can fall short enough to overload a station. This takes up most of that.
        wait += (wait + arrival.load.hold) * PUSH * np.clip(arrival.station_busy / servers - 1, 0, MOST_OVERLOAD)
        if has_priorities:
            # Under a higher load near 1, a plain step closes little of the gap, and a wait may have no end.
            wait = np.where(gain > 1, np.clip(guess.wait + gain * (wait - guess.wait), 0, self.starved), wait)
        if self.ruled.stations:
            wait = self.ruled.waits(wait, by_flow, guess.wait)
        # A pool binds in the share of its busy threads' time in which all of them are busy.
        full, any_busy = (
            sums(streams.station, arrival.busy * each, len(self.traffic.stations))[self.crowding.station]
            for each in (all_busy * servers, np.minimum(busy, servers))
        )
        binds = ratio(full, any_busy) * ~self._always_binds
        return guess._replace(wait=wait, all_busy=all_busy, binds=binds, crowding=crowding), gain


def _most_queued(flows: Flows, pairs: Pairs) -> Floats:
    """By stream: the threads that can wait for its processor. Under priorities, that bounds no single wait."""
    streams = pairs.streams
    most = floats(
        math.inf if each.is_task else flows.most_present(each) - flows.servers(each) if flows.can_wait(each) else 0
        for each in streams.traffic.stations
    )
    return np.where(streams.at_station(pairs.total(1.0 * pairs.is_higher)) > 0, math.inf, most[streams.station])


def _wait(arrival: Arrival, found: Found, passing: Floats, slowdown: Floats | None) -> tuple[Floats, Floats, Floats]:
    """W, P, and the servers that are found busy.

    P is that of a queue with as many customers as make the odds of their presence right. D is the time to the first of
    m departures; behind a long queue and a large population, it tends to a server's residual over m, as in Tijms's
    formula for M/G/m.
    """
    pairs, thread, servers, (rate, hold, second_phase, _) = arrival.pairs, arrival.thread, arrival.servers, arrival.load
    total, j = pairs.total, pairs.met
    others, queued = total(found.busy), total(found.queued)
    busy, ending = others + thread.second_phases, ratio(found.busy, hold[j])
    left = ratio(total(found.busy * found.residual) + thread.second_phases * thread.second_phase, busy)
    departures = total(ending) + ratio(thread.second_phases, thread.second_phase)
    all_busy, waits, departure = busy, busy, left
    if (servers > 1).any():
        present = total(ending * (hold - second_phase)[j]) + queued
        each_present = 1 - 1 / np.maximum(ratio(total(found.busy / (1 - found.present)), others), 1)
        customers = np.minimum(present / np.maximum(each_present, 1 / queues.MANY), queues.MANY)
        # Second phases can fill a multiserver while their callers are away.
        customers += servers * (pairs.streams.at_station(rate * second_phase) > 0)
        all_busy = waits = queues.all_busy(busy, queued, servers, customers)
        if slowdown is not None:
            waits = crowded_all_busy(busy, queued, servers, customers, slowdown)
        departure = left / (1 + (servers - 1) * ratio(left * departures, busy))
        behind_queue = (1 - each_present) ** 2 * ratio(queued, queued + all_busy)
        departure += behind_queue * (left / servers - departure)
    wait = waits * departure + (total(found.queued_work) + passing) / servers
    if slowdown is not None:
        wait *= slowdown
    return np.maximum(wait, 0), np.minimum(all_busy, 1), busy
