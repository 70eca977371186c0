"""The built-in study `networks`: random closed networks of FIFO multiservers, most of them with no product form."""

import numpy as np
from scipy.optimize import brentq

import qsim
from validation.studies.designs.dice import Dice, tidy
from validation.studies.study import Case, Study

CASES = 500
SERVERS = (1, 1, 2, 2, 3, 4, 4, 6, 8, 12, 16)
SCVS = (0.25, 0.5, 1, 2, 4)
MOST_CLASSES = 3
CLASS_SPREAD = 2.5  # a class's service is up to this many times the station's usual one, or as many times shorter
LONGEST_SCALE = 1e3  # of the services; if that does not load the network enough, it has too few customers


def networks(seed: int) -> Study:
    cases = [random_network(Dice("networks", seed, number)) for number in range(CASES)]
    names = [f"class{number}" for number in range(1, MOST_CLASSES + 1)]
    rows = {f"{name}.response": ("class", name, name, "response") for name in names}
    return Study("networks", cases, (), ("auto", "linearizer"), seed, 0.005, published="networks", rows=rows)


def random_network(dice: Dice) -> Case:
    """The load is what the customers would bring to the busiest station if none of them ever waited."""
    load, names = dice.between(0.6, 1.3), [f"station{number}" for number in range(1, dice.whole(2, 5) + 1)]
    count, is_row = dice.whole(1, MOST_CLASSES), dice.chance(0.6)
    while True:
        servers = np.array([dice.one_of(SERVERS) for _ in names])
        routes = [names if is_row or not number else _route(dice, names) for number in range(count)]
        visits = np.array([[route.count(name) for name in names] for route in routes])
        usual = servers * [dice.between(0.3, 1) for _ in names]
        service = usual * [[dice.log_between(1 / CLASS_SPREAD, CLASS_SPREAD) for _ in names] for _ in routes]
        population = np.array([round(dice.log_between(3, 300)) for _ in routes])
        think = np.array([dice.between(1, 20) for _ in routes])
        given = (visits * service, population, think, servers, load)
        if _excess(LONGEST_SCALE, *given) > 0:
            break
    service *= brentq(_excess, 0, LONGEST_SCALE, given)
    scvs = [dice.one_of(SCVS) for _ in names]
    classes = {
        f"class{number + 1}": qsim.JobClass(
            population=int(population[number]),
            think=float(think[number]),
            route=route,
            service={
                name: qsim.Time(tidy(mean), scv)
                for name, mean, scv in zip(names, service[number], scvs, strict=True)
                if name in route
            },
        )
        for number, route in enumerate(routes)
    }
    stations = {name: qsim.Station(int(size)) for name, size in zip(names, servers, strict=True)}
    facts = {"stations": len(names), "classes": count, "customers": int(population.sum()), "load": load}
    return Case(facts, qsim.Network(stations, classes))


def _route(dice: Dice, names: list[str]) -> list[str]:
    """Some of the stations in any order, and perhaps the first of those again."""
    route = dice.some_of(names, dice.whole(1, len(names)))
    return [*route, route[0]] if len(route) > 1 and dice.chance(0.3) else route


def _excess(
    scale: float, demand: np.ndarray, population: np.ndarray, think: np.ndarray, servers: np.ndarray, load: float
) -> float:
    throughput = population / (think + scale * demand.sum(axis=1))
    return float((throughput @ demand * scale / servers).max() - load)
