"""From the waits of all flows to the times of all entries: a server's service is its demand plus its waits below.

For a part with the think time Z and the demand D, whose flows f make y_f requests that each wait W_f:

    core   = Σ y_f W_f, over its turns on a core
    own    = Z + D + core
    part   = own + Σ y_f (W_f + answer of f's target), over its synchronous calls

An item's `answer` is the sum of its parts before the reply, and of W_f + answer for each request that it forwards. That
is linear in the waits, and is solved for all depths of calls at once. A part in a fork counts only in part, since the
branches overlap (`analytic.layered.forks`). A customer's cycle is its think time and the whole of its reference entry.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analytic.layered.arrays import floats, ratio, sums
from analytic.layered.flows import Flows
from analytic.layered.traffic import Traffic
from qsim.numerics import Floats

SHORTEST_CYCLE = 1e-15  # of the longest entry; before any wait is known, a cycle may seem to take no time
ROUNDING = 1e-9  # a mean number of runs this near to 1 is no loop


class Weights(NamedTuple):
    """By part: the share of its time, or of its variance, that counts."""

    whole: Floats
    answer: Floats


class Times(NamedTuple):
    core_wait: Floats  # by part, for one run of it
    part: Floats
    part_variance: Floats
    first: Floats  # by item: until its reply
    whole: Floats
    variance: Floats  # of the whole
    answer: Floats  # until its caller is answered, which forwarding delays
    blocked: Floats  # by flow: how long a synchronous call takes
    throughput: Floats  # by chain, in cycles


def runs_variance(runs: Floats) -> Floats:
    """An activity runs once or never after a choice, and a geometric number of times in a loop."""
    return runs * np.where(runs > 1 + ROUNDING, runs + 1, np.abs(1 - runs))


class Timing:
    def __init__(self, flows: Flows, traffic: Traffic) -> None:
        self.flows, self.traffic = flows, traffic
        self.slices = 1 + traffic.by_part(floats(~traffic.is_core & ~traffic.is_forward & ~traffic.is_open))
        self._runs_variance = runs_variance(traffic.parts.runs)
        self._think = floats([*(flows.model.tasks[name].think for name in flows.references), *[1] * len(flows.opened)])
        self._all = Weights(*np.ones((2, traffic.parts.count)))
        self._without_forks = self._answers(self._all)

    def _answers(self, weights: Weights) -> Callable[[Floats, Floats], Floats]:
        """The function that sums values by part and by flow over all that each item's caller waits for."""
        traffic, early = self.traffic, self.traffic.parts.early * weights.answer
        awaited = traffic.mean * np.where(traffic.is_sync, early[traffic.part], traffic.is_forward)
        used = traffic.gets_reply
        solve = traffic.solver(traffic.item[used], traffic.target[used], awaited[used], is_downward=False)
        return lambda by_part, by_flow: solve(
            sums(traffic.parts.item, by_part * early, traffic.items)
            + sums(traffic.item, by_flow * awaited, traffic.items)
        )

    def at(self, wait: Floats, overlaps: tuple[Weights, Weights] | None = None) -> Times:
        """The times at these waits. With forks, `overlaps` has the weights for means and for variances.

        For the variances, thinks and waits are taken to be exponential. A part's demand and core waits come in k equal
        slices, one more than its calls, each of mean g; that gives the variance Z² + scv D² / k + Σ y_f W_f². A
        stochastic part makes a geometric number of calls, each followed by a slice. If a call takes d_f, that adds

            Σ y_f d_f² + 2 g Σ y_f d_f + g² (k − 1) + (Σ y_f d_f + g (k − 1))²

        Each call also adds W_f² and the variance of its answer, and a random number of runs adds its variance × part².
        """
        traffic, parts, slices = self.traffic, self.traffic.parts, self.slices
        of_mean, of_variance = overlaps or (self._all, self._all)
        answers, answer_variances = map(self._answers, overlaps) if overlaps else [self._without_forks] * 2

        def by_item(values: Floats) -> Floats:
            return sums(parts.item, values, traffic.items)

        core_wait = traffic.by_part(wait * traffic.is_core)
        own = parts.think + parts.demand + core_wait
        answer = answers(own, wait)
        blocked = (wait + answer[traffic.target]) * traffic.is_sync
        calling = traffic.by_part(blocked)
        part = own + calling

        one_slice = (parts.demand + core_wait) / slices
        of_count = traffic.by_part(blocked**2) + 2 * one_slice * calling + one_slice**2 * (slices - 1)
        of_count += (calling + one_slice * (slices - 1)) ** 2
        local = parts.think**2 + parts.scv * parts.demand**2 / slices + parts.stochastic * of_count
        local += traffic.by_part(wait**2 * traffic.is_core)
        of_runs = part**2 * self._runs_variance
        answer_variance = answer_variances(local + ratio(of_runs, parts.runs), wait**2)
        part_variance = local + traffic.by_part((wait**2 + answer_variance[traffic.target]) * traffic.is_sync)

        first = by_item(part * parts.early * of_mean.answer)
        whole = np.maximum(by_item(part * parts.runs * of_mean.whole), first)
        variance = by_item((part_variance * parts.runs + of_runs) * of_variance.whole)
        flows = self.flows
        cycle = self._think + sums(flows.chain, whole * traffic.starts, len(self._think))
        throughput = ratio(flows.population, np.maximum(cycle, SHORTEST_CYCLE * whole.max())) + flows.arrivals
        return Times(core_wait, part, part_variance, first, whole, variance, answer, blocked, throughput)
