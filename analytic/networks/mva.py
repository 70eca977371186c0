"""Exact mean value analysis (Reiser and Lavenberg, 1980)."""

import math

import numpy as np

from analytic.multiserver.cases import Floats
from analytic.networks import lattice
from analytic.networks.convolution import QUICK_WORK, Parts, cost, lattice_shape, throughputs
from analytic.networks.demands import Demands, as_if_shared, refuse
from analytic.networks.means import network_rows
from analytic.solution import Attempt, NotApplicable, Solution
from qsim.model import limits
from qsim.model.network import Network

MOST_LEVELS = 300_000


def mva(network: Network) -> Attempt:
    refuse(network, "regions", "second phases", "rates")
    demands, broken = Demands(network), as_if_shared(network)
    shape = lattice_shape(demands)
    if np.any((demands.demand @ demands.rate > 0) & (demands.servers > 1)):
        raise NotApplicable("it does not handle open classes at a station with several servers")
    if sum(shape) > MOST_LEVELS or math.prod(shape) * len(demands.stations) > 5 * limits.LATTICE:
        raise NotApplicable("it would step through too many populations")
    return Attempt(
        lambda: _solve(demands, shape), not broken, broken, cost(demands, shape) + 1e3 * sum(shape) < QUICK_WORK
    )


def _idle_terms(parts: Parts) -> Floats:
    """For each station and population, Σ (m − 1 − j) p(j) over j < m − 1.

    The usual recursion finds p(0) as 1 less the rest, which loses all accuracy near saturation and can go negative.
    Here the chances come from normalising constants instead.
    """
    idle = np.zeros((len(parts.queues), math.prod(parts.shape)))
    if np.all(parts.demands.servers == 1):
        return idle
    delay = lattice.poisson(parts.closed(parts.demands.delay), parts.shape)
    for row, others in enumerate(lattice.without_each(delay, parts.queues)):
        queue = parts.queues[row]
        whole = queue.joined(others)
        for jobs, term in zip(range(len(queue.speeds) - 1), queue.holding(others, len(queue.speeds)), strict=False):
            idle[row] += (len(queue.speeds) - 1 - jobs) * np.exp(term - whole).ravel()
    return idle


def _solve(demands: Demands, shape: tuple[int, ...]) -> Solution:
    parts, closed = Parts(demands, shape), demands.closed
    idle = _idle_terms(parts)
    speed = np.array([queue.speeds[-1] for queue in parts.queues])  # less the open load
    places = np.indices(shape).reshape(len(shape), -1)
    strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
    jobs = np.zeros_like(idle)
    slowdown = np.ones((len(speed), int(closed.sum()), 1))
    for level in lattice.by_level(places.sum(axis=0))[1:]:
        before = np.maximum(level - strides[:, None], 0)  # unused where the chain is empty
        slowdown = (1 + jobs[:, before] + idle[:, before]) / speed[:, None, None]
        times = demands.demand[:, closed, None] * slowdown
        jobs[:, level] = (times * places[:, level] / (demands.delay[closed, None] + times.sum(axis=0))).sum(axis=1)
    factor = np.repeat(((1 + jobs[:, -1]) / speed)[:, None], len(closed), axis=1)
    factor[:, closed] = slowdown[:, :, 0]
    wait = np.maximum(factor - 1, 0) * demands.service
    return Solution(network_rows(demands.network, demands.means(throughputs(demands, wait), wait)))
