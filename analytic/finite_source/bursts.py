"""How much the other stations' service times add to, or take from, the variance of the work at each station.

A busy station passes the variability of its service on to its departures. A later station feels that only if it reacts
faster than the first one's queue smooths it out, and the closed loop feeds part of it back. A linear noise
approximation has all of this: the numbers x of each chain at each place follow dx = A x dt + noise, so their covariance
solves a Lyapunov equation.
"""

import numpy as np
from scipy import linalg

from analytic.networks.demands import Demands
from qsim.numerics import TINY, Floats

MOST_STATES = 150  # places × chains; the work grows with the cube of this, for each station
SHORTEST_AWAY = 1e-4  # of a cycle; with no think time, customers still pass through a place for it
LEAST_SHARE = 1e-3  # of a station's work
RATIOS = (0.15, 10.0)  # a linear model is not trusted to scale a wait by more


def is_affordable(demands: Demands) -> bool:
    return (len(demands.stations) + 1) * len(demands.chains) <= MOST_STATES


class Bursts:
    """Arrays are [station, chain]. The last place, after the stations, holds those who think or are at a delay."""

    def __init__(self, demands: Demands) -> None:
        self.demands = demands
        away, chains = len(demands.stations), len(demands.chains)
        place = {name: number for number, name in enumerate(demands.stations)}
        moves = np.zeros((chains, away + 1, away + 1))  # in a cycle, from each place to each
        for own, chain in zip(moves, demands.network.chains.values(), strict=True):
            for stop in chain.ways:
                for target, chance in chain.moves(stop):
                    to = place.get(target.station or "", away) if target else away
                    own[place.get(stop.station or "", away), to] += chain.visits[stop] * chance
        onward = moves / np.maximum(moves.sum(axis=2, keepdims=True), TINY)
        onward[~demands.closed, away] = 0  # open arrivals do not depend on how many have left
        # What a departure from each place does to x, on average; and the covariance of Poisson moves, for a cycle.
        self._changes = self._by_state(onward.transpose(0, 2, 1) - np.eye(away + 1))
        turnover = (moves.sum(axis=1) + moves.sum(axis=2))[:, :, None] * np.eye(away + 1)
        self._noise = self._by_state(turnover - moves - moves.transpose(0, 2, 1))

    @staticmethod
    def _by_state(by_chain: Floats) -> Floats:
        """From [chain, place, place] to a matrix over the states, which are numbered place by place."""
        chains, places, _ = by_chain.shape
        return np.einsum("cab,cd->acbd", by_chain, np.eye(chains)).reshape(places * chains, -1)

    def ratios(self, throughput: Floats, wait: Floats, stiffness: Floats, elasticity: Floats) -> tuple[Floats, Floats]:
        """By station, the variance of its work, over what it would be if all the others had one exponential service.

        Also, by chain, the like for its own wait. A chain that has not come through a station with bursts is not in
        them, and feels only the queue that they leave.

        `stiffness` is U dW/dU as if its arrivals were open, and `elasticity` is −(dU/dW) / U through the rest.
        """
        demands, chains = self.demands, len(self.demands.chains)
        hold, rate = demands.hold, demands.visits * throughput
        busy = np.maximum((rate * hold).sum(axis=1), TINY)
        response = np.maximum((rate * hold * (wait + hold)).sum(axis=1) / busy, TINY)
        queueing = stiffness / (response + stiffness)  # the share of any extra work that queues; for M/M/1, its load
        residual = (rate * hold * demands.residual).sum(axis=1) / busy
        factors, basis = linalg.schur(self._drift(throughput, wait, response, queueing))
        noise = self._noise * np.tile(throughput, len(busy) + 1)
        # The departures of servers that never idle, as a renewal-reward process, less those of a Poisson process.
        excess = (
            rate[:, :, None] * rate[:, None, :] * (2 * residual[:, None, None] - hold[:, :, None] - hold[:, None, :])
        )
        excess *= (queueing * ~demands.shared / busy)[:, None, None]
        changes = self._changes[:, :-chains].reshape(-1, len(busy), chains)
        # The departures of many servers look like a Poisson process over times shorter than a service.
        memory = 1 / (1 / (response + stiffness) + elasticity)
        lag = residual * (1 - 1 / demands.servers)
        ratios, by_chain, passes = np.ones(len(busy)), np.zeros(hold.shape), demands.visits > 0
        for station, sizes in enumerate(hold):
            work = sizes @ basis[station * chains : (station + 1) * chains]
            weights, scale, _ = linalg.lapack.dtrsyl(factors, factors, -np.outer(work, work), trana="T")
            weights = basis @ weights @ basis.T / scale  # the variance of its work is the sum of these × the noise
            felt = np.einsum("asc,asd,scd->s", changes, np.tensordot(weights, changes, 1), excess)
            usual, felt[station] = (weights * noise).sum() + felt[station], 0.0
            felt *= memory[station] / (memory[station] + lag) / max(usual, TINY)
            ratios[station] += felt.sum()
            through = np.maximum(passes @ (rate * hold)[station] / busy[station], LEAST_SHARE)
            by_chain[station] = ratios[station] + (1 - queueing[station]) * (felt / through @ passes - felt.sum())
        return np.clip(ratios, *RATIOS), np.clip(by_chain, *RATIOS)

    def _drift(self, throughput: Floats, wait: Floats, response: Floats, queueing: Floats) -> Floats:
        """A. A chain leaves a station at the rate x / response, and more work there lengthens every response."""
        demands, chains = self.demands, len(self.demands.chains)
        cycle = demands.delay + (demands.visits * (wait + demands.hold)).sum(axis=0)
        stays = np.maximum(np.where(demands.visits > 0, wait + demands.hold, cycle), SHORTEST_AWAY * response[:, None])
        stays = np.maximum(stays, SHORTEST_AWAY**2 * cycle)
        blocks = []
        for rate, hold, stay, share in zip(demands.visits * throughput, demands.hold, stays, queueing, strict=True):
            slowing = np.outer(rate / stay, hold / stay) / max((rate * hold / stay).sum(), TINY)
            blocks.append(np.diag(1 / stay) - share * slowing)
        drift = self._changes @ linalg.block_diag(
            *blocks, np.diag(1 / np.maximum(demands.delay, SHORTEST_AWAY * cycle))
        )
        # A closed chain's total never changes. Letting it decay makes the equation regular, and changes nothing else.
        drift[-chains:] -= np.tile(np.diag(demands.closed / cycle), len(demands.stations) + 1)
        return drift
