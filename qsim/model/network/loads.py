"""What follows from a network's visits without solving it."""

import math

from qsim.errors import quote
from qsim.model.network.model import ALL, Network


def groups_of(network: Network, classes: list[str]) -> dict[str, list[str]]:
    """The rows that results have for these classes: each class, each chain of several classes, and all."""
    groups = {name: [name] for name in classes}
    for name in classes:
        if len((chain := network.chain_of[name]).classes) > 1:
            groups.setdefault(chain.name, []).append(name)
    return groups | {ALL: classes}


def population(network: Network, classes: list[str]) -> float:
    """The most customers that can be in these classes at once."""
    chains = {network.chain_of[name].name for name in classes}
    return sum(network.chains[name].population or math.inf for name in chains)


def open_visits(network: Network) -> dict[str, dict[str, float]]:
    """By station and open class, the rate of its visits, where no loss and no queue's length can change that."""
    sure = {
        chain.name
        for chain in network.chains.values()
        if chain.rate
        and not any(way.policy == "shortest_queue" for ways in chain.ways.values() for way, _ in ways)
        and not any(stop.station and network.stations[stop.station].capacity for stop in chain.ways)
    }
    return {
        station: {
            name: network.chain_of[name].rate * network.visits[station, name]
            for name in network.visitors[station]
            if network.chain_of[name].name in sure
        }
        for station in network.stations
    }


def open_load(network: Network, station: str, visits: dict[str, float]) -> float:
    """The share of what a station can serve that visits at these rates bring."""
    spec, classes = network.stations[station], network.classes
    work = math.fsum(
        rate * (classes[name].service[station].mean + classes[name].second_phase_at(station).mean)
        for name, rate in visits.items()
    )
    return work / (spec.servers * (spec.rates[-1] if spec.rates else 1))


def overloads(network: Network) -> list[str]:
    """A message for each station that open arrivals alone would swamp."""
    return [
        f"the queue at {quote(station)} grows without bound: arrivals bring {share:.0%} of what it can serve"
        for station, visits in open_visits(network).items()
        if (share := open_load(network, station, visits)) >= 1 - 1e-12
    ]
