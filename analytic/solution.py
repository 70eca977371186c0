"""What a network method finds, and the result table that follows from it by Little's law."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from qsim.errors import InputError
from qsim.model.network import ALL, Network
from qsim.results import Row


class NotApplicable(InputError):
    """The method cannot solve this model. The message says why."""


@dataclass(frozen=True)
class Solution:
    throughput: Mapping[str, float]  # cycles, by class
    wait: Mapping[tuple[str, str], float]  # per visit, by (station, class); 0 where absent
    exact: bool = False
    iterations: int | None = None
    converged: bool = True
    broken: tuple[str, ...] = ()  # the method's assumptions that the model breaks


def network_rows(network: Network, solution: Solution) -> list[Row]:
    rows = []
    away = dict.fromkeys(network.classes, 0.0)
    for station, spec in network.stations.items():
        sums = {}  # throughput, and the mean numbers waiting, in service and in a second phase
        for name in network.visitors(station):
            job_class, visits = network.classes[name], network.paths[name].visits[station]
            times = (
                solution.wait.get((station, name), 0.0),
                job_class.service[station].mean,
                job_class.after(station).mean,
            )
            rate = solution.throughput[name] * visits
            sums[name] = [rate, *(rate * time for time in times)]
            away[name] += visits * (times[0] + times[1])
        sums[ALL] = [math.fsum(values[column] for values in sums.values()) for column in range(4)]
        for name, (rate, waiting, served, after) in sums.items():
            metrics = {
                "throughput": rate,
                "wait": waiting / rate if rate else math.nan,
                "response": (waiting + served) / rate if rate else math.nan,
                "jobs": waiting + served,
                "utilization": served + after,
                "saturation": (served + after) / spec.servers,
            }
            rows += [Row("station", station, name, metric, float(mean)) for metric, mean in metrics.items()]
    for name in network.classes:
        rows.append(Row("class", name, name, "throughput", float(solution.throughput[name])))
        rows.append(Row("class", name, name, "response", float(away[name])))
    return rows
