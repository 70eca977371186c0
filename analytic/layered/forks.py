"""How long an AND-fork takes.

Branches that never meet take the longest of their times; each is taken to be gamma. Branches that need the same server
all the time take their sum. So with κ the share of the time that two branches overlap in which they collide,

    T = E[max] + κ (Σ t − E[max])

A branch's time t has its waits for other requests' work, but not for its siblings', which hold the same thread. The
parts of the branches then count toward their entry with the weight T / Σ t, and their variances in the same way.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from analytic.layered.arrays import floats, ints, matches, ratio, sums
from analytic.layered.flows import Flows
from analytic.layered.pairs import Pairs
from analytic.layered.streams import Load
from analytic.layered.times import Times, Weights, runs_variance
from analytic.layered.traffic import Traffic
from qsim.numerics import TINY, Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
# Gauss and Legendre's rule, stretched from (−1, 1) to (0, ∞) in units of a branch's mean time.
POINTS, STEPS = 1.5 * (1 + _NODES) / (1 - _NODES), 3 * _WEIGHTS / (1 - _NODES) ** 2
SCVS = (0.02, 50)  # of a branch; the rule's points would miss a sharper step, or a longer tail
MOST_VARIANCE = 2  # times the sum of the branches'
LEAST_WEIGHT = 1e-6


class Overlap(NamedTuple):
    """By fork. Both are 0 if the branches run one after the other."""

    saving: Floats  # Σ t / T − 1
    variance_saving: Floats  # likewise, from `MOST_VARIANCE` times their sum


class Joined(NamedTuple):
    overlap: Overlap
    time: Floats  # by fork: T
    variance: Floats  # of T
    sibling_wait: Floats  # by stream: for other branches of its own fork


class Forks:
    def __init__(self, flows: Flows, traffic: Traffic, pairs: Pairs) -> None:
        self.traffic, self.pairs, self.count = traffic, pairs, len(flows.forks)
        self.item, self.runs = ints(item for item, _ in flows.forks), floats(fork.runs for _, fork in flows.forks)
        self.chain = flows.chain[self.item]
        self.width = floats(len(fork.branches) for _, fork in flows.forks)
        self.fork = np.repeat(np.arange(self.count), self.width.astype(int))  # by branch
        self._delays_answer = np.array([fork.replying is None for _, fork in flows.forks], bool)[self.fork]
        self.replies_inside = ~self._delays_answer  # by branch
        # Each part with each branch that it is in; and each branch with those around it, itself included.
        members = [(at, part.first_branch + each) for at, part in enumerate(flows.parts) for each in part.step.branches]
        self._part, self._branch = np.array(members, np.int64).reshape(-1, 2).T
        activities = [branch for _, fork in flows.forks for branch in fork.branches]
        around = {branch: part for part, branch in members}  # any part of a branch is in all those around it
        nested = [
            (branch, flows.parts[part].first_branch + each)
            for branch, part in around.items()
            for each in flows.parts[part].step.branches
        ]
        nested = [(inner, outer) for inner, outer in nested if activities[inner] <= activities[outer]]
        self._inner, self._outer = np.array(nested, np.int64).reshape(-1, 2).T
        one, other = matches(self.fork, self.fork)
        self._siblings = one[one != other], other[one != other]
        self._find_meetings(flows)

    def _find_meetings(self, flows: Flows) -> None:
        """Each two streams at one station that come from different branches of one fork."""
        pairs, holding, (stream, branch, share) = self.pairs, self.pairs.holding, self.pairs.branches
        key = pairs.streams.station[stream] * self.count + self.fork[branch]
        left, right = matches(key, key)
        left, right = left[branch[left] != branch[right]], right[branch[left] != branch[right]]
        self._waiting, self._served = stream[left], stream[right]
        self._waiting_branch, self._served_branch = branch[left], branch[right]
        fork, pair = self.fork[branch[left]], pairs.number(stream[left], stream[right])
        replicas = floats(flows.model.tasks[flows.tasks[item]].replicas for item in self.item)
        self._meets = share[left] * share[right] * np.minimum(pairs.streams.replicas[stream[left]], replicas[fork])
        self._meets *= ~pairs.is_preempted[pair]
        # If both need one thread below the fork, they collide there, and cannot here.
        meeting, term = matches(pair, pairs.term_pair)
        pools, pool = len(holding.pools), pairs.term_pool[term]
        above = [at * pools + each for at, item in enumerate(self.item.tolist()) for each in holding.pools_above(item)]
        excludes = (holding.size[pool] == 1) & ~np.isin(fork[meeting] * pools + pool, above)
        np.multiply.at(self._meets, meeting, 1 - pairs.term_both[term] * excludes)

    def _logs(self, overlap: Overlap) -> tuple[Floats, Floats]:
        """By branch, the logarithms of the weights of means and of variances."""
        of_variance = np.maximum(MOST_VARIANCE / (1 + overlap.variance_saving), LEAST_WEIGHT)
        return np.log(np.maximum(1 / (1 + overlap.saving), LEAST_WEIGHT))[self.fork], np.log(of_variance)[self.fork]

    def _weights(self, logs: Floats) -> Weights:
        count = self.traffic.parts.count
        return Weights(
            *(np.exp(sums(self._part, each[self._branch], count)) for each in (logs, logs * self._delays_answer))
        )

    def weights(self, overlap: Overlap) -> tuple[Weights, Weights]:
        of_mean, of_variance = self._logs(overlap)
        return self._weights(of_mean), self._weights(of_variance)

    def lanes(self, overlap: Overlap) -> Floats:
        """By stream: how much of its presence counts toward its thread's, whose branches are here side by side."""
        stream, branch, share = self.pairs.branches
        return np.exp(sums(stream, share * self._logs(overlap)[0][branch], self.pairs.streams.count))

    def _by_branch(self, values: Floats, logs: Floats) -> Floats:
        """Σ over a branch's parts, with the weights of the forks inside it."""
        weighted = values * self._weights(logs).whole[self._part]
        around = np.exp(sums(self._inner, logs[self._outer], len(self.fork)))
        return sums(self._branch, weighted, len(self.fork)) / around

    def joined(self, times: Times, overlap: Overlap, load: Load, wait: Floats, all_busy: Floats) -> Joined:
        of_mean, of_variance = self._logs(overlap)
        runs, part = self.traffic.parts.runs[self._part] / self.runs[self.fork[self._branch]], times.part[self._part]
        mean = self._by_branch(runs * part, of_mean)
        variance = self._by_branch(runs * times.part_variance[self._part] + runs_variance(runs) * part**2, of_variance)
        total, total_variance = (sums(self.fork, each, self.count) for each in (mean, variance))
        longest, longest_variance = self._longest(mean, variance, total)
        sibling_wait, collisions = self._collisions(times, mean, load, wait, all_busy)
        time = longest + collisions * (total - longest)
        variance = longest_variance + collisions * (total_variance - longest_variance)
        variance = np.clip(variance, LEAST_WEIGHT * total_variance, MOST_VARIANCE * total_variance)
        savings = (
            np.maximum(ratio(total, time) - 1, 0),
            np.maximum(ratio(MOST_VARIANCE * total_variance, variance) - 1, 0),
        )
        return Joined(Overlap(*savings), time, variance, sibling_wait)

    def _longest(self, mean: Floats, variance: Floats, total: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the longest of independent branches."""
        scv = np.clip(variance / np.maximum(mean**2, TINY + variance / SCVS[1]), *SCVS)[:, None]
        unit = (total / self.width)[:, None]
        over = unit[self.fork] * POINTS / np.maximum(mean, unit[self.fork, 0] * 1e-12 + TINY)[:, None]
        ended = special.gammainc(1 / scv, over / scv)
        running = 1 - np.multiply.reduceat(ended, np.searchsorted(self.fork, np.arange(self.count)))
        longest, square = (unit * running) @ STEPS, (2 * unit**2 * POINTS * running) @ STEPS
        slowest = np.zeros(self.count)
        np.maximum.at(slowest, self.fork, mean)
        # Steadier branches than the rule can take spread less, in proportion to their deviations.
        spread = np.minimum(ratio(*(sums(self.fork, each, self.count) for each in (variance, SCVS[0] * mean**2))), 1)
        steady = slowest + np.sqrt(spread) * (np.clip(longest, slowest, total) - slowest)
        return steady, spread * np.maximum(square - longest**2, 0)

    def _collisions(
        self, times: Times, mean: Floats, load: Load, wait: Floats, all_busy: Floats
    ) -> tuple[Floats, Floats]:
        """Each stream's wait for its siblings, and κ.

        Branches a and b overlap for t_a t_b / (t_a + t_b). In that time, a request of a finds one of b at its station
        in proportion to b's time there. It waits for that work if it has to share a server with it.
        """
        i, j, a, b = self._waiting, self._served, self._waiting_branch, self._served_branch
        streams, fork = self.pairs.streams, self.fork[a]
        rate = times.throughput[self.chain] * self.traffic.visits[self.item] * self.runs  # by fork
        servers, width, full = streams.servers[i], self.width[fork], all_busy[i]
        shares = np.where(servers > 1, (full + (1 - full) * np.maximum(width - servers, 0) / (width - 1)) / servers, 1)
        found = ratio((load.rate * (wait + load.hold))[j], rate[fork] * (mean[a] + mean[b]))
        delay = shares * self._meets * found * load.hold[j]
        lost = ratio(sums(fork, delay * (load.rate * streams.replicas)[i], self.count), rate)
        one, other = (mean[each] for each in self._siblings)
        together = sums(self.fork[self._siblings[0]], ratio(one * other, one + other), self.count)
        return sums(i, delay, streams.count), ratio(np.minimum(lost, together), together)
