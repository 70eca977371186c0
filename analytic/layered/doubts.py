"""Whether the answer of the method of layers is likely to be far off, and why.

Each of the method's weak points is put to a *trial*: the model is solved again, roughly, with that part changed by
about as much as it can be wrong. A result that moves far in the trials cannot be relied on.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from analytic.amva.iteration import iterate
from analytic.layered.arrays import ratio, sums
from analytic.layered.arrival import Arrival
from analytic.layered.contention import Contention, State
from analytic.layered.flows import Resource
from analytic.layered.forks import Forks
from qsim.errors import quote
from qsim.numerics import Floats

TOLERANCE, MOST_ITERATIONS = 1e-3, 30
THROUGHPUT_MOVE = 0.06  # in all the trials together
RESPONSE_MOVE = 0.1  # in those that bear on it; a response moves more than a throughput, and is wrong by more
NEGLIGIBLE = 0.02  # a cause with less weight than this at every station needs no trial
RESIDUAL_ERROR = 0.3  # of the wait for the next departure, behind forks or erratic times
WIDE, WIDE_ERROR = 6, 0.15  # branches; of the time of such a fork, if they share a multiserver
OVERTAKING_ERROR = 0.2  # of the wait for one's own second phase
BATCH_ERROR = 0.3  # of the wait behind the same batch
# Of a wait behind higher priorities. A larger step could leave no steady state.
PRIORITY_STEP, PRIORITY_ERROR = 0.1, 0.4
NEARLY_FULL = 0.95  # of a task's threads


class Move(NamedTuple):
    """Relative changes, by chain."""

    cause: str
    throughput: Floats
    response: Floats
    bears_on_response: bool


def doubts(contention: Contention, state: State) -> Iterator[str]:
    if state.arrival is None:
        return
    has_higher = contention.pairs.total(1.0 * contention.pairs.is_higher) > 0
    if (starved := has_higher & (state.guess.wait > contention.starved / 2)).any():
        where = _named(contention.traffic.stations[contention.streams.station[starved.argmax()]])
        yield f"work of a higher priority takes all of {where}, so the rest may wait for ever"
        return
    streams, traffic = contention.streams, contention.traffic
    sent = streams.flows[streams.member]
    is_sent = ~(traffic.is_core | traffic.gets_reply | traffic.is_open)[sent]
    if (full := is_sent & (state.arrival.station_busy > NEARLY_FULL * streams.servers)).any():
        where = _named(traffic.stations[streams.station[full.argmax()]])
        yield f"asynchronous calls keep {where} nearly full, so its wait hangs on how evenly they come"
        return
    moves = list(_Trials(contention, state, state.arrival).moves())
    throughput = sum((move.throughput for move in moves), np.zeros(1))
    response = sum((move.response for move in moves if move.bears_on_response), np.zeros(1))
    if throughput.max() > THROUGHPUT_MOVE:
        yield max(moves, key=lambda move: move.throughput[throughput.argmax()]).cause
    elif response.max() > RESPONSE_MOVE:
        yield max(moves, key=lambda move: move.bears_on_response * move.response[response.argmax()]).cause


def _named(station: Resource) -> str:
    return f"the {'task' if station.is_task else 'processor'} {quote(station.name)}"


class _Trials:
    def __init__(self, contention: Contention, state: State, arrival: Arrival) -> None:
        self.contention, self.state, self.arrival = contention, state, arrival
        self.streams, self.scale = contention.streams, contention.scale()

    def moves(self) -> Iterator[Move]:
        contention, streams, arrival, pairs = self.contention, self.streams, self.arrival, self.contention.pairs
        load, wait, busy = arrival.load, arrival.wait, arrival.station_busy

        def at_station(values: Floats) -> Floats:
            return ratio(streams.at_station(arrival.busy * values), busy)

        relief, contention.relief = contention.relief, None
        try:
            few = self._move(np.zeros(streams.count), "each of the few threads or customers at {} has a large effect")
        finally:
            contention.relief = relief
        yield few._replace(bears_on_response=True)

        higher = np.minimum(pairs.total(pairs.is_higher * arrival.busy[pairs.met]) / streams.servers, 1)
        if higher.max() > NEGLIGIBLE:
            move = self._move(PRIORITY_STEP * higher * wait, "work of a higher priority takes much of {}")
            times, is_open = PRIORITY_ERROR / PRIORITY_STEP, contention.flows.population == 0
            yield Move(move.cause, times * move.throughput, times * move.response * is_open, bears_on_response=True)

        full = at_station(arrival.all_busy)
        first_departure = wait * ratio(full, full + streams.at_station(load.rate * wait))
        in_forks = at_station(np.minimum(sums(pairs.branches.flow, pairs.branches.share, streams.count), 1))
        if in_forks.max() > NEGLIGIBLE:
            yield self._move(RESIDUAL_ERROR * in_forks * first_departure, "the branches of forks come to {} together")

        if contention.forks and (joined := self.state.joined):
            stream, branch, share = pairs.branches
            replies = np.minimum(sums(stream, share * contention.forks.replies_inside[branch], streams.count), 1)
            yield from self._if_large(joined.sibling_wait * replies / 2, "a branch that replies waits for others at {}")
            yield from self._wide_forks(contention.forks, joined.time)

        thread = arrival.thread
        overtaking = OVERTAKING_ERROR * thread.second_phases * thread.second_phase / streams.servers
        yield from self._if_large(overtaking, "callers come back to {} while their second phases still run")
        yield from self._if_large(BATCH_ERROR * self.state.in_batch, "asynchronous calls come to {} in batches")

        residual = at_station(load.residual)
        erratic = ratio(np.maximum(residual - at_station(load.hold), 0), residual)
        if erratic.max() > NEGLIGIBLE:
            move = self._move(
                RESIDUAL_ERROR * erratic * first_departure, "{} is busy, and its holding times vary widely"
            )
            yield move._replace(throughput=0 * move.throughput, bears_on_response=True)

    def _wide_forks(self, forks: Forks, time: Floats) -> Iterator[Move]:
        """These need no trial: the error is in the fork's own time."""
        streams, traffic, (stream, branch, _) = self.streams, self.contention.traffic, self.contention.pairs.branches
        if (is_unsure := (streams.servers[stream] > 1) & (forks.width[forks.fork[branch]] >= WIDE)).any():
            time = time * (sums(forks.fork[branch], is_unsure.astype(float), forks.count) > 0)
            response = self._response(self.state)
            share = ratio(sums(forks.chain, time * traffic.visits[forks.item] * forks.runs, len(response)), response)
            where = _named(traffic.stations[streams.station[stream[is_unsure.argmax()]]])
            cause = f"the many branches of a fork share the servers of {where}"
            yield Move(cause, 0 * share, WIDE_ERROR * np.minimum(share, 1), bears_on_response=True)

    def _if_large(self, longer: Floats, cause: str) -> Iterator[Move]:
        if (longer > NEGLIGIBLE * (self.arrival.wait + self.arrival.load.hold)).any():
            yield self._move(longer, cause)._replace(bears_on_response=True)

    def _move(self, longer: Floats, cause: str) -> Move:
        """Solve with these times added to the waits. The cause is laid at the station whose queue was changed most."""
        contention, streams, before = self.contention, self.streams, self.state
        start = np.concatenate(before.guess)[None]
        update = _lengthened(contention, longer)
        first = update(start)[0, : streams.count] - before.guess.wait
        after = contention.at(iterate(update, start, self.scale, TOLERANCE, MOST_ITERATIONS).wait)
        changed = sums(streams.station, before.load.rate * np.abs(first) * streams.replicas)
        where = _named(contention.traffic.stations[int(changed.argmax())])
        old, new = (np.array([each.times.throughput, self._response(each)]) for each in (before, after))
        throughput, response = ratio(np.abs(new - old), old)
        return Move(cause.format(where), throughput, response, bears_on_response=False)

    def _response(self, state: State) -> Floats:
        """By chain: of a client's entry, or from an open arrival to the end of its entry."""
        flows, traffic = self.contention.flows, self.contention.traffic
        served = sums(flows.chain, state.times.whole * traffic.starts, len(flows.population))
        return served + sums(traffic.chain, state.waits * traffic.is_open, len(flows.population))


def _lengthened(contention: Contention, longer: Floats) -> Callable[[Floats], Floats]:
    def update(unknowns: Floats) -> Floats:
        better = contention.at(unknowns).better
        return np.concatenate(better._replace(wait=better.wait + longer))[None]

    return update
