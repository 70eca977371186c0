"""Percentiles of waits and responses, and the shares within a time, in a network with a product form.

An arrival finds n jobs at a FIFO station with the chance that the arrival theorem gives. With m exponential servers of
rate μ it waits for n − m + 1 completions, which come at the rate m μ. Each later one is its own with the chance 1 / m.
So both its wait and its response last for a random number of steps of a Poisson process.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal, special

from analytic.networks.conditions import can_wait
from analytic.networks.demands import Demands
from analytic.product_form import lattice
from analytic.product_form.convolution import Parts, lattice_shape
from analytic.product_form.occupancy import FIRST_LEVELS, GROWTH, NEGLIGIBLE
from analytic.product_form.station import Speeds
from qsim.errors import quote
from qsim.metric_names import percentile_metric, within_metric
from qsim.model.network.loads import groups_of
from qsim.model.network.model import Network
from qsim.model.network.routing import Chain
from qsim.numerics import Floats
from qsim.results.rows import Row
from qsim.tails import Tails

MOST_TERMS = 3_000_000  # numbers of open jobs, times those of closed ones
SERVICES = 30  # a service outlasts this many of its means with a negligible chance
MOST_NAMED = 3


class Steps(NamedTuple):
    """A time that is a random number of exponential steps."""

    mean: float  # of one step
    more_than: Floats  # the chance of more than 0, 1, 2, ... steps

    def exceeds(self, time: float) -> float:
        if not self.mean:
            return 0.0
        taken, expected = np.arange(len(self.more_than)), time / self.mean
        return float(np.exp(special.xlogy(taken, expected) - expected - special.gammaln(taken + 1)) @ self.more_than)


NO_TIME = Steps(0.0, np.zeros(1))
Times = Mapping[str, Steps]  # "wait" and "response"
Mixture = Sequence[tuple[float, Steps]]  # with weights


def tail_rows(network: Network, means: Sequence[Row], tails: Tails) -> tuple[list[Row], tuple[str, ...]]:
    """The rows that can be had exactly, and a note on those that cannot."""
    times, (percentiles, within) = dict(_visit_times(network)), tails
    rates = {row.key: row.mean for row in means if row.metric == "throughput"}
    rows: list[Row] = []
    left_out: list[str] = []

    def add(where: tuple[str, str, str], what: str, mixture: Mixture) -> None:
        rows.extend(Row(*where, percentile_metric(what, level), _percentile(mixture, level)) for level in percentiles)
        rows.extend(Row(*where, within_metric(what, limit), 1 - _exceeds(mixture, limit)) for limit in within)

    for station, visitors in network.visitors.items():
        for group, members in groups_of(network, visitors).items() if visitors else ():
            for what in ("wait", "response"):
                if not all(what in times.get((station, name), ()) for name in members):
                    left_out.append(station)
                    continue
                weights = [rates["station", station, name, "throughput"] for name in members]
                steps = [times[station, name][what] for name in members]
                add(("station", station, group), what, list(zip(weights, steps, strict=True)))
    for chain in network.chains.values():
        if response := times.get(_only_visit(chain), {}).get("response"):
            add((chain.kind, chain.name, chain.name), "response", [(1.0, response)])
        else:
            left_out.append(chain.name)
    return rows, _note(list(dict.fromkeys(left_out)))


def _note(names: list[str]) -> tuple[str, ...]:
    if not names:
        return ()
    listed = ", ".join(map(quote, names[:MOST_NAMED])) + (" and others" if len(names) > MOST_NAMED else "")
    known = "they are exact only for one visit to a FIFO station with exponential service"
    return (f"percentiles and shares within a time are left out for {listed}, since {known}; simulate it for the rest",)


def _only_visit(chain: Chain) -> tuple[str, str]:
    """The station and class, if every cycle is just that one visit."""
    _, *visits = chain.ways
    if len(visits) > 1 or any(len(chain.moves(stop)) > 1 for stop in chain.ways):
        return "", ""
    return str(visits[0].station), visits[0].job_class


def _visit_times(network: Network) -> Iterator[tuple[tuple[str, str], Times]]:
    for station, spec in network.stations.items():
        for name in network.visitors[station] if not (can_wait(network, station) or spec.rates) else ():
            service = network.classes[name].service[station]
            known = {"response": Steps(service.mean, np.ones(1))} if service.is_exponential or not service.mean else {}
            yield (station, name), {"wait": NO_TIME, **known}
    demands = Demands(network)
    parts = Parts(demands, lattice_shape(demands))
    axes = {int(column): axis for axis, column in enumerate(parts.columns)}
    delay = lattice.poisson(parts.closed(demands.delay), parts.shape)
    for row, others in enumerate(lattice.without_each(delay, parts.queues)):
        station, spec, factor = demands.stations[row], demands.specs[row], parts.queues[row].factor()
        if spec.discipline != "fifo" or spec.rates or not can_wait(network, station):
            continue
        for name in network.visitors[station]:
            closed = parts.found(row, others, axes.get(demands.column[network.chain_of[name].name]), factor)
            if (found := _with_open_jobs(parts.speeds[row], closed)) is not None:
                yield (station, name), _in_order(found, int(spec.servers), network.classes[name].service[station].mean)


def _with_open_jobs(speeds: Speeds, closed: Floats) -> Floats | None:
    """None if the station is so nearly full that the list would be too long."""
    if not speeds.load:
        return closed
    more = FIRST_LEVELS
    while more * np.count_nonzero(closed) <= MOST_TERMS:
        chances, rest = speeds.with_open_jobs(closed, more)
        if rest <= NEGLIGIBLE:
            return chances
        more *= GROWTH
    return None


def _in_order(found: Floats, servers: int, service: float) -> Times:
    """From the chances of the number of jobs that an arrival finds."""
    waits = np.cumsum(found[::-1])[::-1][servers:]  # for more than 0, 1, 2, ... completions
    if not len(waits) or waits[0] < NEGLIGIBLE:
        return {"wait": NO_TIME, "response": Steps(service, np.ones(1))}
    # It is not done after j steps if it was still waiting before the last, or was being served and another job left.
    before = np.concatenate([[servers], waits, np.zeros(SERVICES * servers)]) / servers
    response = signal.lfilter([1.0], [1.0, 1 / servers - 1], before)
    return {"wait": Steps(service / servers, waits), "response": Steps(service / servers, response)}


def _exceeds(mixture: Mixture, time: float) -> float:
    total = math.fsum(weight for weight, _ in mixture)
    return min(math.fsum(weight * steps.exceeds(time) for weight, steps in mixture) / total, 1.0)


def _percentile(mixture: Mixture, level: float) -> float:
    def excess(time: float) -> float:
        return _exceeds(mixture, time) - (1 - level / 100)

    if excess(0.0) <= 0:
        return 0.0
    high = max(steps.mean * (1 + steps.more_than.sum()) for _, steps in mixture)
    while excess(high) > 0:
        high *= 2
    return float(optimize.brentq(excess, 0, high, xtol=high * 1e-14))
