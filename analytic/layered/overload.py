"""Whether a layered model has no steady state. Only requests that block nobody can pile up without bound."""

import numpy as np

from analytic.layered.arrays import floats, sums
from analytic.layered.contention import Contention, State
from qsim.errors import quote
from qsim.stopped import Failure, Stopped

UNBOUNDED = 1e12  # a wait of this many holding times has stopped growing only because of rounding
SATURATED = 0.999  # the share of its threads that an unstable task keeps busy
SURELY_OVERLOADED = 1.1
MOST_THREADS = 1e6  # an infinite task with this many busy is unstable too


def by_open_arrivals(contention: Contention) -> Failure | None:
    """If they bring more work than a processor can do, or a task with no forks, even when nothing waits below it."""
    flows, streams, traffic = contention.flows, contention.streams, contention.traffic
    load, own = streams.load(contention.unqueued), streams.flows
    counts = (flows.population[traffic.chain[own]] == 0) & (traffic.is_core[own] | (not flows.forks))
    busy = sums(traffic.station[own], load.rate * load.hold * counts, len(traffic.stations))
    saturation = busy / floats(map(flows.servers, traffic.stations))
    if saturation.max() < 1:
        return None
    station = traffic.stations[int(saturation.argmax())]
    what = f"the queue of {'task' if station.is_task else 'processor'} {quote(station.name)} grows without bound"
    mend = "lower its load" + ("" if flows.model.behaviour.stop_on_loss else ", or simulate it to count what is lost")
    return Failure(Stopped.UNSTABLE, f"{what}: open arrivals need {saturation.max():.0%} of it or more; {mend}")


def by_starving(contention: Contention, state: State) -> Failure | None:
    """Open arrivals go on coming, even if work of a higher priority leaves them too little."""
    streams, pairs = contention.streams, contention.pairs
    is_open = contention.flows.population[pairs.chain] == 0
    starved = is_open & (pairs.total(1.0 * pairs.is_higher) > 0) & (state.guess.wait > contention.starved / 2)
    if not starved.any():
        return None
    name = quote(contention.traffic.stations[streams.station[starved.argmax()]].name)
    what = f"the queue at {name} grows without bound: higher priorities leave too little for its open arrivals"
    return Failure(Stopped.UNSTABLE, f"{what}; lower their load, or simulate the model to be sure")


def has_run_away(contention: Contention, state: State) -> bool:
    return bool(state.waits.max() > UNBOUNDED * contention.unqueued.whole.max())


def by_full_tasks(contention: Contention, state: State) -> Failure | None:
    """For an iteration that has not settled: the tasks that get such requests, and have all their threads busy."""
    flows, traffic = contention.flows, contention.traffic
    rate = state.times.throughput[traffic.chain] * traffic.flow_visits / traffic.replicas
    count, is_request = len(traffic.stations), ~traffic.is_core
    busy = sums(traffic.station, rate * state.times.whole[traffic.target] * is_request, count)
    can_pile_up = sums(traffic.station, floats(is_request & ~traffic.gets_reply), count) > 0
    threads = np.minimum(floats(map(flows.servers, traffic.stations)), MOST_THREADS)
    full = np.flatnonzero(can_pile_up & (busy >= SATURATED * threads))
    if not full.size:
        return None
    names = ", ".join(quote(traffic.stations[at].name) for at in full)
    message = f"the queue of task {names} grows without bound; lower its load"
    if (load := (busy / threads)[full].max()) < SURELY_OVERLOADED:
        message += f". That is put at {load:.0%}, which is within the method's error of 100%; a simulation can tell"
    return Failure(Stopped.UNSTABLE, message)
