"""The measures by which an approximation is judged."""

import math

from qsim.model.network import Network
from qsim.results import Result

DEFAULT_METHODS = ("ab", "db", "rf")
LEVELS = ("light", "intermediate", "heavy")
LIGHT, HEAVY = 0.8, 1.5


def relative_error(wait: float, true_wait: float, true_response: float) -> float:
    """RE = (W − W_ref) / (S + W_ref): the error of the wait, as a share of the response time."""
    return (wait - true_wait) / true_response if true_response else math.nan


def level(ratio: float) -> str:
    if math.isnan(ratio):
        return ""
    return LEVELS[0] if ratio < LIGHT else LEVELS[1] if ratio <= HEAVY else LEVELS[2]


def traffic_ratio(network: Network, station: str, result: Result) -> float:
    """T = N S / (m Z), with S (second phases included) and the time away Z merged by the result's throughputs."""
    mean = {row[:4]: row.mean for row in result.rows}
    customers = away = 0.0
    for name in network.visitors(station):
        job_class = network.classes[name]
        customers += job_class.population
        away += mean["class", name, name, "throughput"] * job_class.think.mean
        away += sum(mean["station", other, name, "jobs"] for other in network.paths[name].visits if other != station)
    busy = sum(
        mean["station", station, name, "throughput"]
        * (network.classes[name].service[station].mean + network.classes[name].after(station).mean)
        for name in network.visitors(station)
    )
    return customers * busy / (network.stations[station].servers * away) if away else math.inf


def queues(network: Network) -> list[str]:
    """The stations at which a wait is worth comparing."""
    visited = [name for name in network.stations if network.visitors(name)]
    return [name for name in visited if not network.stations[name].is_delay] or visited
