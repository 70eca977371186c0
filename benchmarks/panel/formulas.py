"""Exact answers from textbooks, for the models that the solvers do not cover."""

import math
from collections.abc import Sequence

from scipy import optimize

from qsim import Time


def _second_moment(time: Time) -> float:
    return time.mean**2 * (1 + time.scv)


def priority_waits(rates: Sequence[float], services: Sequence[Time], *, preemptive: bool = False) -> list[float]:
    """Cobham's waits at one server, highest priority first. With one class it is Pollaczek and Khinchine's."""
    waits = []
    for place, service in enumerate(services):
        ahead = place + 1 if preemptive else len(services)
        residual = sum(rate * _second_moment(time) / 2 for rate, time in zip(rates[:ahead], services, strict=False))
        above = sum(rate * time.mean for rate, time in zip(rates[:place], services, strict=False))
        wait = residual / (1 - above) / (1 - above - rates[place] * service.mean)
        waits.append(wait + service.mean * above / (1 - above) if preemptive else wait)
    return waits


def birth_death(load: float, servers: int, capacity: int) -> list[float]:
    """The chance of each number of jobs at M/M/m/K, where `load` is the arrival rate times the mean service."""
    weights = [1.0]
    for jobs in range(1, capacity + 1):
        weights.append(weights[-1] * load / min(jobs, servers))
    return [weight / math.fsum(weights) for weight in weights]


def finite_wait(load: float, servers: int, capacity: int) -> float:
    """The wait of those who join M/M/m/K, in mean services."""
    chances = birth_death(load, servers, capacity)
    return sum(max(jobs - servers, 0) * chance for jobs, chance in enumerate(chances)) / (load * (1 - chances[-1]))


def erlang_c(load: float, servers: int) -> float:
    lost = birth_death(load, servers, servers)[-1]
    return lost / (1 - load / servers * (1 - lost))


def erlang_wait(load: float, servers: int) -> float:
    """The wait at M/M/m, in mean services."""
    return erlang_c(load, servers) / (servers - load)


def wait_percentile(load: float, servers: int, level: float) -> float:
    return math.log(erlang_c(load, servers) / (1 - level / 100)) / (servers - load)


def response_percentile(load: float, servers: int, level: float) -> float:
    """At M/M/m the response is a service, and with the chance of waiting an exponential wait too."""
    waits, rate = erlang_c(load, servers), servers - load

    def beyond(time: float) -> float:
        both = (rate * math.exp(-time) - math.exp(-rate * time)) / (rate - 1)
        return (1 - waits) * math.exp(-time) + waits * both - (1 - level / 100)

    return float(optimize.brentq(beyond, 0, 1e6))
