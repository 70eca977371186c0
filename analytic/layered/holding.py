"""The threads that each flow's requests keep blocked, and the branches of forks that they belong to.

A request keeps its sender's thread blocked, and the thread of that one's caller if it has not yet replied, and so on up
to a customer. A *pool* is a task whose threads can run out; the others do not matter here. For a flow f and a pool t,
h(f, t) is the share of f's requests that keep a thread of t blocked.

With k(f) the share of f that is sent while its own caller still waits, and above(i, t) the mean of h over the requests
to the item i, h(f, t) is 1 for f's sender, and otherwise k(f) above(f's item, t).
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from analytic.layered.arrays import floats, ints, ratio, sums
from analytic.layered.flows import FlowKind, Flows
from analytic.layered.traffic import Traffic
from qsim.numerics import TINY, Floats, Ints

MOST_POOLS = 12  # that are followed for an item: its chain's, and those that hold it most tightly
MOST_BRANCHES = 12
ALWAYS = 1 - 1e-12  # a share above this is 1 but for rounding


class Held(NamedTuple):
    share: float  # h
    replicas: float  # of the pool, from which requests come to one replica of this station


class Above(NamedTuple):
    pools: dict[int, Held]
    branches: dict[int, float]


class Holds(NamedTuple):
    """Arrays of (flow, pool) where h is not 0, or of (flow, branch)."""

    flow: Ints
    what: Ints
    share: Floats


class Holding:
    def __init__(self, flows: Flows, traffic: Traffic) -> None:
        self.flows, self.traffic, model = flows, traffic, flows.model
        self.pools = [name for name in dict.fromkeys(flows.tasks) if flows.presence.can_run_out(name)]
        self.numbers = {name: number for number, name in enumerate(self.pools)}
        tasks = [model.tasks[name] for name in self.pools]
        self.size, self.is_client = floats(task.size for task in tasks), np.array([t.is_reference for t in tasks], bool)
        self._replicas = [task.replicas for task in tasks]
        # By item: the share of its requests whose callers need the same processor.
        local = sums(traffic.target, traffic.flow_visits * traffic.stays_on_host, traffic.items)
        self.shares_host = ratio(local, traffic.visits)
        self._above: dict[int, Above] = {}
        sources: dict[int, list[int]] = defaultdict(list)
        for at in np.flatnonzero(traffic.gets_reply).tolist():
            sources[flows.flows[at].target or 0].append(at)
        # In a ring of forwarding, an item may come before all of its callers. It was numbered after one, though.
        for item in [*range(traffic.items if traffic.is_forward.any() else 0), *flows.callers_first]:
            self._above[item] = self._mix([at for at in sources[item] if flows.flows[at].item in self._above])

    def pools_above(self, item: int) -> list[int]:
        """The pools of which a request to this item can hold a thread, its own task's included."""
        own = self.numbers.get(self.flows.tasks[item])
        return [*self._above[item].pools, *([] if own is None else [own])]

    def of(self, chosen: Ints) -> tuple[Holds, Floats, Floats, Holds]:
        """For these flows: the pools held, with h' and the replicas of each; and the branches.

        h' is the share that is held just as a request comes. A second phase asks for its core at the moment of the
        reply, when the caller cannot yet have sent anything else. But a caller that needs the same core is as likely to
        be first.
        """
        pools: list[tuple[int, int, float, float, float]] = []
        branches: list[tuple[int, int, float]] = []
        for number, at in enumerate(chosen.tolist()):
            flow, early = self.flows.flows[at], self._early(at)
            arriving = found = self._held(at, early)
            if flow.kind is FlowKind.START and self.flows.parts[flow.part or 0].step.follows_reply:
                arriving = self._held(at, max(early, 1 - self.shares_host[flow.item] / 2))
            for pool, (share, replicas) in arriving.pools.items():
                pools.append((number, pool, found.pools[pool].share if pool in found.pools else 0, share, replicas))
            branches += [(number, branch, share) for branch, share in found.branches.items()]
        flow_of, pool_of, held, on_arrival, replicas_of = np.array(pools, float).reshape(-1, 5).T
        in_fork, branch_of, inside = np.array(branches, float).reshape(-1, 3).T
        by_pool = Holds(ints(flow_of), ints(pool_of), held)
        return by_pool, on_arrival, replicas_of, Holds(ints(in_fork), ints(branch_of), inside)

    def _early(self, at: int) -> float:
        """k."""
        if (part := self.flows.flows[at].part) is None:
            return 1.0
        step = self.flows.parts[part].step
        return step.early / step.piece.times

    def _held(self, at: int, early: float) -> Above:
        flows, flow = self.flows, self.flows.flows[at]
        if not flow.kind.is_awaited:
            return Above({}, {})
        sender, above = flows.model.tasks[flows.tasks[flow.item]], self._above[flow.item]
        fan_in = sender.replicas * flow.fan_out / flows.replicas(flow.station)
        found = Above({}, {})
        if early:
            for pool, (share, replicas) in above.pools.items():
                found.pools[pool] = Held(share * early, min(replicas * fan_in, self._replicas[pool]))
            found.branches.update((branch, share * early) for branch, share in above.branches.items())
        if flow.part is not None:
            if (own := self.numbers.get(flows.tasks[flow.item])) is not None:
                found.pools[own] = Held(1.0, fan_in)
            part = flows.parts[flow.part]
            found.branches.update((part.first_branch + branch, 1.0) for branch in part.step.branches)
        return found

    def _mix(self, sources: list[int]) -> Above:
        weights = [float(self.traffic.flow_visits[at]) + TINY for at in sources]
        mixed, total = Above({}, {}), sum(weights)
        for at, weight in zip(sources, weights, strict=True):
            found = self._held(at, self._early(at))
            for pool, (share, replicas) in found.pools.items():
                before = mixed.pools.get(pool, Held(0, 1))
                share = before.share + share * weight / total
                mixed.pools[pool] = Held(1.0 if share > ALWAYS else share, max(before.replicas, replicas))
            for branch, share in found.branches.items():
                mixed.branches[branch] = mixed.branches.get(branch, 0) + share * weight / total
        if len(mixed.pools) <= MOST_POOLS and len(mixed.branches) <= MOST_BRANCHES:
            return mixed
        tightness = {pool: (self.is_client[pool], held.share / self.size[pool]) for pool, held in mixed.pools.items()}
        pools = sorted(mixed.pools, key=tightness.__getitem__)[-MOST_POOLS:]
        branches = sorted(mixed.branches, key=mixed.branches.__getitem__)[-MOST_BRANCHES:]
        return Above({pool: mixed.pools[pool] for pool in pools}, {each: mixed.branches[each] for each in branches})
