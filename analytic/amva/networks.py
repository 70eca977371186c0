"""Bard-Schweitzer and Linearizer, with a choice of rule at FIFO multiservers."""

from dataclasses import replace

import numpy as np

from analytic.amva import queues
from analytic.amva.iteration import SCALE, TINY_TIME, Estimate, FixedPoint
from analytic.amva.populations import FULL, Populations
from analytic.amva.rules import CONWAY, REDUCED, MultiserverRule
from analytic.multiserver.model import variability_ignored
from analytic.networks.caveats import beyond_two_moments, orders_ignored, shapes_ignored
from analytic.networks.conditions import (
    can_wait,
    not_poisson,
    not_product_form,
    replays,
    uneven_arrivals,
    unlike_service,
)
from analytic.networks.demands import Demands
from analytic.networks.means import network_rows
from analytic.options import SolverOptions
from analytic.product_form.convolution import throughputs
from analytic.solution import NOT_CONVERGED, Attempt, NotApplicable, Solution
from qsim.errors import quote
from qsim.model.network.model import Network
from qsim.numerics import TINY, Floats

QUICK_WORK, MOST_WORK = 3e5, 2e7  # numbers handled in one iteration
FIRST_TRY, RENEWALS = 500, 3


def schweitzer(network: Network, how: SolverOptions) -> Attempt:
    return _approximate(network, how, linearizer=False)


def linearizer(network: Network, how: SolverOptions) -> Attempt:
    return _approximate(network, how, linearizer=True)


def _approximate(network: Network, how: SolverOptions, *, linearizer: bool) -> Attempt:
    demands, rule = Demands(network), how.rule or CONWAY
    chains = len(demands.chains)
    work = len(demands.stations) * chains * (chains * (demands.closed.sum() + 1) if linearizer else 1)
    if work > MOST_WORK:
        raise NotApplicable("it has too many classes and stations together")
    model = _Model(demands, rule, linearizer)
    broken = [
        *not_product_form(network),
        *(variability_ignored(network, model.ruled_names) if rule not in (CONWAY, REDUCED) else ()),
        *beyond_two_moments(network),
        *shapes_ignored(network),
        *orders_ignored(network),
    ]
    for name in np.array(demands.stations)[model.multi & ~model.ruled] if rule != CONWAY else ():
        broken.append(f"{rule} is for closed classes, so {CONWAY} is used at {quote(str(name))}")
    # Pollaczek and Khinchine's formula.
    lone = (
        len(network.stations) == 1
        and not demands.closed.any()
        and np.all(demands.servers == 1)
        and np.all(demands.visits == 1)
    )
    poisson = not uneven_arrivals(network) and not any(replays(network))
    exact = bool(lone and poisson and not demands.second_phase.any() and _once(network))
    return Attempt(
        lambda: model.solve(how),
        exact,
        () if exact else tuple(broken),
        work < QUICK_WORK,
        rule,
        estimated=tuple(unlike_service(network)),
        severe=tuple(not_poisson(network)),
    )


def _once(network: Network) -> bool:
    return all(len(chain.ways) == 2 and len(chain.moves(list(chain.ways)[1])) == 1 for chain in network.chains.values())


class _Model:
    """The equations of approximate mean value analysis. Arrays are indexed by [population, station, chain].

    A customer with the delay Z, and V visits that each wait W for a service S, has the cycle C = Z + Σ V (W + S). So
    it visits a station at the rate λ = V / C; an open chain counts as one customer, with λ = V × its arrival rate.
    `analytic.amva.queues` turns these rates into new waits, and defines the symbols P, Q, m and c.
    """

    def __init__(self, demands: Demands, rule: str, linearizer: bool) -> None:
        self.demands, self.rule = demands, MultiserverRule(rule)
        self.populations = Populations(demands.population, linearizer=linearizer)
        self.visited = demands.visits > 0
        self.multi = (demands.servers > 1) & ~demands.shared
        self.ruled = self.multi & (demands.demand @ demands.rate == 0) & (rule != CONWAY)
        self.ruled_names = [name for name, ruled in zip(demands.stations, self.ruled, strict=True) if ruled]
        queueing = np.array([can_wait(demands.network, name) for name in demands.stations], bool)
        self.may_wait = self.visited & (queueing | self.ruled)[:, None]
        self.factors = np.ones_like(demands.hold)  # for arrivals that are not Poisson
        most_present = self.populations.left * np.where(demands.closed, 1, queues.MANY)
        self.others = np.einsum("lcr,mr->lmc", most_present, self.visited.astype(float))
        # Second phases can fill a multiserver while their customers are elsewhere.
        self.others += (demands.servers * demands.second_phase.any(axis=1))[:, None] * (demands.servers[:, None] > 1)

    def solve(self, how: SolverOptions) -> Solution:
        demands = self.demands
        scale = np.maximum(demands.hold.max(axis=1, keepdims=True, initial=0), TINY_TIME) * SCALE
        start = np.zeros((len(self.populations.sizes), *demands.hold.shape))
        wait, iterations, converged = self._settle(start, scale, how)
        if converged and uneven_arrivals(demands.network):
            from analytic.classical.variability import wait_factors

            # Solving with Poisson arrivals has shown how far the closed classes load each station.
            self.factors = wait_factors(demands, throughputs(demands, wait[FULL]))
            wait, more, converged = self._settle(start, scale, how)
            iterations += more
        rows = network_rows(demands.network, demands.means(throughputs(demands, wait[FULL]), wait[FULL]))
        return Solution(rows, iterations, None if converged else NOT_CONVERGED)

    def _settle(self, start: Floats, scale: Floats, how: SolverOptions) -> FixedPoint:
        """Linearizer's changes are found together with the waits. Near saturation, that may have no solution.

        They are then held fixed while the waits settle, and renewed three times, as Chandy and Neuse did.
        """
        self._changes: Floats | None = None
        if how.max_iterations or not self.populations.linearizer:
            return self.rule.fixed_point(self._update, start, scale, how)
        found = self.rule.fixed_point(self._update, start, scale, replace(how, max_iterations=FIRST_TRY))
        if found.converged:
            return found
        wait, total = start, found.iterations
        self._changes = 0 * self._own_changes(self._shares(start)[1])
        for _ in range(1 + RENEWALS):
            wait, count, converged = self.rule.fixed_point(self._update, wait, scale, how)
            total += count
            if not converged:
                break
            self._changes = self._own_changes(self._shares(wait)[1])
        return FixedPoint(wait, total, converged)

    def _shares(self, wait: Floats) -> tuple[Floats, Floats]:
        """One customer's rate of visits, and its share of each sum."""
        demands = self.demands
        cycle = demands.delay + (demands.visits * (wait + demands.service)).sum(axis=1)
        rate = demands.visits * np.where(demands.closed, 1 / np.maximum(cycle, TINY), demands.rate)[:, None, :]
        return rate, queues.shares(rate, demands.hold, demands.second_phase, demands.residual, wait)

    def _own_changes(self, shares: Floats) -> Floats:
        """By [sum, arriving chain, station, chain]: s(N − e_c) − s(N)."""
        return shares[:, self.populations.without] - shares[:, FULL, None]

    def _update(self, wait: Floats) -> Estimate:
        demands, sizes, servers = self.demands, self.populations.sizes, self.demands.servers[:, None]
        second_phase = demands.second_phase
        rate, shares = self._shares(wait)
        found = self._found(shares)
        if second_phase.any():
            # A customer finds its own second phase S₂ if it wins a race of exponentials, with chance S₂ / (S₂ + away).
            away = np.maximum(1 / np.maximum(rate, TINY) - wait - demands.service, 0)
            overtakes = demands.closed * second_phase / np.maximum(second_phase + away, TINY)
            found = queues.with_own_second_phase(found, overtakes, second_phase, servers)
        in_order, all_busy = queues.arrival_wait(found, servers, self.others, self.factors)
        sharing = demands.service * (self.factors * all_busy + found[queues.QUEUED]) / servers  # W = S (c P + Q) / m
        new = np.where(demands.shared[:, None], sharing, in_order)
        if self.ruled.any():
            at, customers = self.ruled, sizes[:, None, :]
            variance = 2 * demands.residual * demands.hold - demands.hold**2
            times = demands.service[at], second_phase[at], variance[at]
            new[:, at] = self.rule.step(demands.servers[at], customers, (rate * customers)[:, at], times, wait[:, at])
        return Estimate(new * self.may_wait, demands.hold, (rate * demands.hold) @ sizes[:, :, None] / servers)

    def _found(self, shares: Floats) -> Floats:
        """The sums that each chain's arrivals find at each station, by the rules in `analytic.amva.populations`."""
        populations = self.populations
        found = shares @ populations.left.transpose(0, 2, 1)
        if populations.linearizer:
            change = self._own_changes(shares) if self._changes is None else self._changes
            found += (change @ populations.left.transpose(1, 2, 0)).transpose(0, 3, 2, 1)
        return np.maximum(found, 0)
