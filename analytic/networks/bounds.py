"""Asymptotic bounds on each closed chain's throughput."""

import numpy as np

from analytic.asymptotes import asymptotes
from analytic.networks.caveats import orders_ignored
from analytic.networks.conditions import replays
from analytic.networks.demands import Demands
from analytic.solution import Attempt, Solution
from qsim.model.network.model import Network
from qsim.results.result import Row


def bounds(network: Network) -> Attempt:
    return Attempt(lambda: Solution(_rows(Demands(network))), broken=(*replays(network), *orders_ignored(network)))


def _rows(demands: Demands) -> list[Row]:
    """At best nobody waits, or a station is always busy. At worst every visit finds all the other customers there.

    A chain of N customers has the cycle C if nobody waits, and the largest demand for each server D. At a station with
    m servers, a visit waits at most T for each of the n others who come there: its own service if the servers are
    shared, and otherwise the longest mean time that can be left of a service. With V visits, the throughput X obeys

        N / (C + Σ V T n / m) ≤ X ≤ min(N / C, 1 / D)
    """
    network, servers = demands.network, demands.servers[:, None]
    alone = demands.delay + demands.demand.sum(axis=0)
    longest = [
        max(network.classes[name].service[at].longest_left for name in network.visitors[at]) for at in demands.stations
    ]
    others = ((demands.visits > 0) @ demands.population - 1)[:, None]
    wait_for_each = np.where(demands.shared[:, None], demands.service, np.array(longest).reshape(-1, 1))
    longest_waits = (demands.visits * wait_for_each * others / servers).sum(axis=0)
    lower = demands.population / (alone + longest_waits)
    rows = []
    for column, chain in enumerate(network.chains.values()):
        service = sum(
            visits * network.classes[name].service[station].mean
            for (station, name), visits in network.visits.items()
            if station and name in chain.classes
        )
        best = asymptotes(network, (chain.kind, chain.name, chain.name))
        assert best  # its demands are known, or it would have been refused
        values = {"throughput_lower": lower[column], "throughput_upper": best.most_throughput}
        values |= {"response_lower": best.least_response, "response_upper": service + longest_waits[column]}
        rows += [Row(chain.kind, chain.name, chain.name, key, float(value)) for key, value in values.items()]
    return rows
