"""The method `finite-source`. docs/explanation/whole-models.md derives it.

Each station is solved as one class of customers who come to it from a delay. Those are chosen to bring the same work as
the real ones do, to vary it as much, and to bring less of it just as quickly when the wait grows.
"""

from typing import NamedTuple

import numpy as np

from analytic.amva.iteration import SCALE, TINY_TIME, iterate
from analytic.finite_source import bursts
from analytic.finite_source.doubts import doubts
from analytic.finite_source.station import finite_source
from analytic.networks.caveats import beyond_two_moments, orders_ignored, shapes_ignored
from analytic.networks.conditions import can_wait, replays, unlike_service
from analytic.networks.demands import Demands
from analytic.networks.means import network_rows
from analytic.options import SolverOptions
from analytic.solution import NOT_CONVERGED, Attempt, NotApplicable, Solution
from qsim.model.network.model import Network
from qsim.numerics import TINY, Floats

TOLERANCE = 1e-6
QUICK_WORK, MOST_WORK = 3e7, 3e9  # stations × chains², for one iteration
MOST_CUSTOMERS = 1e6  # for each server, beyond the real ones; so many are as good as an open stream
SHORTEST_AWAY = 1e-9  # of a cycle
STIFFEST = 1e4  # in cycles; a saturated station is infinitely stiff
MOST_THETA = 1e6
SLOPE_STEP = 0.01  # of the customers that it takes to change the wait much; a stiffness is measured over so many


def finite_sources(network: Network, how: SolverOptions) -> Attempt:
    demands = Demands(network)
    if (work := len(demands.stations) * len(demands.chains) ** 2) > MOST_WORK:
        raise NotApplicable("it has too many classes and stations together")
    estimated = tuple(unlike_service(network))
    ignored = [*replays(network), *beyond_two_moments(network), *shapes_ignored(network), *orders_ignored(network)]
    if estimated and not bursts.is_affordable(demands):
        ignored.append("with so many stations and classes, it ignores how one station's scv affects the next")
    model = _Model(demands, has_bursts=bool(estimated) and bursts.is_affordable(demands))
    return Attempt(lambda: model.solve(how), False, (*estimated, *ignored), work < QUICK_WORK, estimated=estimated)


def _mean(weights: Floats, values: Floats) -> Floats:
    """Over the chains, as a column."""
    return (weights * values).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)


class _Source(NamedTuple):
    """By station: the one class that stands for all."""

    hold: Floats
    customers: Floats
    rate: Floats  # at which one who is away comes back, in units of the service rate
    weights: Floats  # by chain too: its part in how the work falls as the wait grows
    elasticity: Floats  # −(dU/dW) / U


class _Model:
    """Arrays are [station, chain]. The unknowns are the waits W, and each station's stiffness U dW/dU.

    A shared server is taken as first in, first out, with many short visits of one length, which has the same means.
    """

    def __init__(self, demands: Demands, *, has_bursts: bool) -> None:
        self.demands, self.servers, shared = demands, demands.servers, demands.shared[:, None]
        usual = np.maximum(demands.demand.sum(axis=1) / np.maximum(demands.visits.sum(axis=1), TINY), TINY_TIME)
        self.usual = usual[:, None]
        self.turns = np.where(shared, demands.hold / self.usual, 1.0)  # in a visit
        self.visits = demands.visits * self.turns
        self.hold = np.where(shared, self.usual, demands.hold)
        self.second_phase = demands.second_phase / np.maximum(self.turns, TINY)
        self.residual = np.where(shared, self.usual, demands.residual)
        self.can_wait = np.array([can_wait(demands.network, name) for name in demands.stations], bool)
        self.can_wait &= demands.demand.any(axis=1)
        self.bursts = bursts.Bursts(demands) if has_bursts and len(demands.stations) > 1 else None

    def solve(self, how: SolverOptions) -> Solution:
        start = np.zeros((len(self.servers), len(self.demands.chains) + 1))
        scale, tolerance = SCALE * self.usual, how.tolerance or TOLERANCE
        found, iterations, converged = iterate(self._update, start, scale, tolerance, how.max_iterations)
        wait, (cycle, throughput) = found[:, :-1] * self.turns, self._cycles(found[:, :-1])
        rows = network_rows(self.demands.network, self.demands.means(throughput, wait))
        if not converged:
            return Solution(rows, iterations, NOT_CONVERGED)
        source = self._source(cycle, throughput, found[:, :-1], found[:, -1])
        sensitivity = 1 / (1 + found[:, -1] * source.elasticity)
        load, ratio = (
            self._loads(cycle, throughput)[0],
            self._bursts(throughput, found[:, :-1], found[:, -1], source)[0],
        )
        return Solution(rows, iterations, doubts=tuple(doubts(self.demands, load, wait, sensitivity, ratio)))

    def _cycles(self, wait: Floats) -> tuple[Floats, Floats]:
        """By chain, the time of a cycle, and the throughput."""
        demands = self.demands
        cycle = np.maximum(
            demands.delay + (self.visits * (wait + self.hold - self.second_phase)).sum(axis=0), TINY_TIME
        )
        return cycle, np.where(demands.closed, demands.population / cycle, demands.rate)

    def _loads(self, cycle: Floats, throughput: Floats) -> tuple[Floats, Floats]:
        """By chain: the busy servers U, and the rate at which one customer visits."""
        return self.visits * throughput * self.hold + TINY, self.demands.closed * self.visits / cycle

    def _update(self, unknowns: Floats) -> Floats:
        wait, stiffness, servers = unknowns[:, :-1], unknowns[:, -1], self.servers
        cycle, throughput = self._cycles(wait)
        load, presence = self._loads(cycle, throughput)
        busy, source = load.sum(axis=1), self._source(cycle, throughput, wait, stiffness)
        ratio, own_ratio = self._bursts(throughput, wait, stiffness, source)
        theta = self._theta(source, load, throughput, ratio)
        # One who has only just left finds services that began since, and not the long ones of a random moment.
        shift = self._returning(wait, theta * source.hold) * (1 - theta)[:, None]
        theta = theta + _mean(load, shift)[:, 0]

        step = SLOPE_STEP * np.maximum(np.sqrt(source.customers), source.customers * (1 - busy / servers))
        own = self._own_part(load, presence, wait)
        changes = np.column_stack(
            [np.zeros(len(busy)), -np.maximum(step, 1), (1 - own) * own.any(axis=1, keepdims=True)]
        )
        crowds = np.maximum(source.customers[:, None] + changes, 0)
        queues = finite_source(servers[:, None], crowds, source.rate[:, None], theta[:, None])
        waits = queues.wait * (source.hold * self.can_wait)[:, None]
        full, fewer, by_chain = waits[:, 0], waits[:, 1], waits[:, 2:] * own_ratio
        by_chain *= full[:, None] / np.maximum(_mean(source.weights, by_chain), TINY)
        if shift.any():
            departure = source.hold / servers
            has_to_wait = full / np.maximum(full + theta * departure, TINY)  # as at an open queue, roughly
            by_chain = np.maximum(by_chain + (has_to_wait * departure)[:, None] * (shift - _mean(load, shift)), 0)
        relief = np.maximum(queues.idle[:, 1] - queues.idle[:, 0], TINY_TIME)
        stiffness = np.minimum(queues.busy[:, 1] * np.maximum(full - fewer, 0) / relief, STIFFEST * cycle.max())
        return np.column_stack([by_chain * (self.visits > 0), stiffness])

    def _bursts(self, throughput: Floats, wait: Floats, stiffness: Floats, source: _Source) -> tuple[Floats, Floats]:
        """What the other stations' variability multiplies a wait by: for the station, and for each chain."""
        if not self.bursts:
            return np.ones(len(wait)), np.ones(wait.shape)
        ratio, by_chain = self.bursts.ratios(throughput, wait * self.turns, stiffness, source.elasticity)
        ratio[self.demands.shared], by_chain[self.demands.shared] = 1.0, 1.0
        return ratio, by_chain

    def _own_part(self, load: Floats, presence: Floats, wait: Floats) -> Floats:
        """How many of the usual customers an arrival of each chain does not find, on account of itself.

        It finds the station as it is while that customer is away. That leaves out the work which the customer brings,
        and the long queues in which it would be caught. For a usual customer, the two are equal.
        """
        brought = self.hold * (self.residual + wait)
        caught = _mean(load, self.hold) * (_mean(load, self.residual) + wait)
        # One who would come many times during another's long service is caught only once.
        longer = np.maximum(_mean(load, self.residual) - self.residual, 0) / self.servers[:, None]
        own = presence * (brought + caught / (1 + presence * longer))
        return own / np.maximum(_mean(load, own), TINY)

    def _returning(self, wait: Floats, residual: Floats) -> Floats:
        """The share of a chain's visits that come so soon after its last that the station is much as it was left."""
        demands, here = self.demands, self.visits * (wait + self.hold)
        visits = np.maximum(demands.visits, 1)
        gap = np.maximum(here.sum(axis=0) - here + demands.delay - demands.think, 0) / visits
        lasts = wait + (residual / self.servers)[:, None]
        return (1 - 1 / visits) * ~demands.shared[:, None] * lasts / np.maximum(lasts + gap, TINY)

    def _source(self, cycles: Floats, throughput: Floats, wait: Floats, stiffness: Floats) -> _Source:
        """One class with the cycle C has the elasticity 1 / C. Other stations lessen it, as their waits give way."""
        load, presence = self._loads(cycles, throughput)
        busy, slowing = load.sum(axis=1), load / np.maximum(self.visits, TINY) * presence  # −dU/dC, by chain
        gain = stiffness / busy  # dW/dU
        chains = np.eye(load.shape[1]) + self.visits.T @ (gain[:, None] * slowing)
        with_all = (np.linalg.solve(chains.T, slowing.T).T * self.visits).sum(axis=1)
        weights = load * presence
        fall = np.minimum(with_all / np.maximum(1 - gain * with_all, 1e-12), weights.sum(axis=1))
        weights = np.where(weights.any(axis=1, keepdims=True), weights, load)
        weights /= weights.sum(axis=1, keepdims=True)
        hold = np.maximum((weights * self.hold).sum(axis=1), TINY_TIME)
        mean_wait = (weights * wait).sum(axis=1)
        longest = (hold + mean_wait) * (MOST_CUSTOMERS + self.demands.population.sum() / np.maximum(busy, 1e-6))
        cycle = 1 / np.maximum(fall / busy, 1 / longest)
        # The stand-in stays for its second phase too, and is then away for what the real one has left, if anything.
        second_phase = (weights * self.second_phase).sum(axis=1)
        away = np.maximum(cycle - hold + second_phase - mean_wait, SHORTEST_AWAY * cycle)
        overlap = second_phase**2 / (away + second_phase)
        away *= away / (away + second_phase)
        return _Source(hold, busy * (cycle + overlap) / hold, hold / away, weights, 1 / cycle)

    def _theta(self, source: _Source, load: Floats, throughput: Floats, ratio: Floats) -> Floats:
        """The time between departures, in units of H / m. It is that of Tijms's formula for M/G/m.

        With no queue, an arrival waits for the first of m services to end. Behind a long one, it is their mean residual
        that counts.
        """
        busy, servers = load.sum(axis=1), self.servers
        residual = np.maximum((load * self.residual).sum(axis=1) / busy, TINY_TIME)
        first = servers / ((servers - 1) * (self.visits @ throughput) / busy + 1 / residual)
        heavy = np.clip(ratio * residual / source.hold, 1 / MOST_THETA, MOST_THETA)
        lumps = finite_source(servers, source.customers, source.rate, heavy).lumps
        theta = ratio * (first + lumps / (1 + lumps) * (residual - first)) / source.hold
        return np.clip(theta, 1 / MOST_THETA, MOST_THETA)
