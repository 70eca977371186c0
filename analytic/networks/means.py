"""From a network's throughputs and waits to its whole result table, by Little's law."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from qsim.model.loads import groups_of
from qsim.model.network import Network
from qsim.results import Row

Place = tuple[str, str]


@dataclass(frozen=True)
class Means:
    throughput: Mapping[str, float]  # cycles, by chain
    wait: Mapping[Place, float]  # per visit, by (station, class); 0 where absent
    service: Mapping[Place, float] = field(default_factory=dict)  # where load-dependent rates change it
    outside: Mapping[Place, float] = field(default_factory=dict)  # the wait per entry, by (region, class)


def network_rows(network: Network, means: Means) -> list[Row]:
    rows: list[Row] = []
    cycles = {name: means.throughput[network.chain_of[name].name] for name in network.classes}
    present: dict[Place, float] = {}
    away = dict.fromkeys(network.chains, 0.0)

    def add(kind: str, name: str, sums: Mapping[str, list[float]], servers: float | None) -> None:
        """Each class's sums are its throughput, and the mean numbers waiting, being served, and in a second phase."""
        for group, members in groups_of(network, list(sums)).items():
            rate, waiting, served, after = (math.fsum(sums[each][column] for each in members) for column in range(4))
            metrics = {
                "throughput": rate,
                "wait": waiting / rate if rate else math.nan,
                "response": (waiting + served) / rate if rate else math.nan,
                "jobs": waiting + served,
                "utilization": served + after,
            } | ({"saturation": (served + after) / servers} if servers else {})
            rows.extend(Row(kind, name, group, metric, mean) for metric, mean in metrics.items())

    for station, spec in network.stations.items():
        sums = {}
        for name in network.visitors[station]:
            job_class, place = network.classes[name], (station, name)
            times = (
                means.wait.get(place, 0.0),
                means.service.get(place, job_class.service[station].mean),
                job_class.after(station).mean,
            )
            rate = cycles[name] * network.visits[place]
            sums[name] = [rate, *(rate * time for time in times)]
            present[place] = rate * (times[0] + times[1])
            away[network.chain_of[name].name] += network.visits[place] * (times[0] + times[1])
        add("station", station, sums, spec.servers)
    for region, limits in network.regions.items():
        sums = {}
        for name in [
            name for name in network.classes if any((station, name) in present for station in limits.stations)
        ]:
            entries, wait = network.entries.get((region, name), 0.0), means.outside.get((region, name), 0.0)
            inside = sum(present.get((station, name), 0.0) for station in limits.stations)
            sums[name] = [cycles[name] * entries, cycles[name] * entries * wait, inside, 0.0]
            away[network.chain_of[name].name] += entries * wait
        add("region", region, sums, None)
    for name, chain in network.chains.items():
        rows += [
            Row(chain.kind, name, name, "throughput", float(means.throughput[name])),
            Row(chain.kind, name, name, "response", float(away[name])),
        ]
    return rows
