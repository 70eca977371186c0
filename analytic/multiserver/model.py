"""The multiserver methods, applied to a network that is one multiserver."""

import numpy as np

from analytic.multiserver import birth_death
from analytic.multiserver.cases import Cases
from analytic.multiserver.rules import Solver, approximate
from analytic.solution import NotApplicable, Solution
from qsim.errors import quote
from qsim.model.network import Network


def as_cases(network: Network) -> tuple[str, Cases]:
    if not network.is_multiserver:
        raise NotApplicable("it needs one station that each cycle visits once")
    [(station, spec)] = network.stations.items()
    columns = [
        (each.population, each.service[station].mean, each.think.mean, each.after(station).mean)
        for each in network.classes.values()
    ]
    return station, Cases(np.array([min(spec.servers, 1e15)], float), *np.array(columns, float).T[:, None, :])


def variability_ignored(network: Network, method: str) -> tuple[str, ...]:
    return tuple(
        f"{method} ignores the scv of class {quote(name)} at {quote(station)}, and treats the time as exponential"
        for name, job_class in network.classes.items()
        for station in network.paths[name].visits
        if not network.stations[station].is_delay
        and any(time.mean and time.scv != 1 for time in (job_class.service[station], job_class.after(station)))
    )


def solve_approximately(network: Network, method: str, how: Solver) -> Solution:
    station, cases = as_cases(network)
    found = approximate(method, cases, how)
    return Solution(
        throughput=dict(zip(network.classes, found.throughput[0], strict=True)),
        wait={(station, name): wait for name, wait in zip(network.classes, found.wait[0], strict=True)},
        iterations=int(found.iterations[0]),
        converged=bool(found.converged[0]),
        broken=variability_ignored(network, method),
    )


def solve_simply(network: Network) -> Solution | None:
    """The exact solution, if nobody can wait or if there is one class with plain exponential service."""
    if not network.is_multiserver:
        return None
    station, cases = as_cases(network)
    first = next(iter(network.classes.values()))
    plain = not cases.second_phase.any()
    if network.stations[station].is_delay or (plain and cases.population.sum() <= cases.servers[0]):
        wait = 0.0
    elif plain and len(network.classes) == 1 and first.service[station].scv == 1:
        wait = birth_death.wait(int(cases.servers[0]), first.population, first.service[station].mean, first.think.mean)
    else:
        return None
    throughput = (cases.population * cases.rate(np.array(wait)))[0]
    return Solution(
        throughput=dict(zip(network.classes, throughput, strict=True)),
        wait={(station, name): wait for name in network.classes},
        exact=True,
    )
