"""Whether `size` is right when it must simulate, and at what cost: `python -m benchmarks.sizing [SEED]`.

Each problem has an exact answer. The cost is set beside that of simulating every value to ±1%. That has a budget for
each value, and counts nothing for values with no steady state, so the true saving is greater.
"""

import itertools
import math
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import analytic
import qsim
import validation
from benchmarks.panel import formulas
from qsim.errors import quietly
from qsim.results.text import aligned
from validation.workers.pool import spread, workers

PROBLEMS, SEARCHES = 5, 5  # of each kind; of each problem
BUDGET = 20_000_000


class Problem(NamedTuple):
    model: qsim.Network | qsim.Layered
    path: str
    values: Sequence[Any]
    result: str
    truth: Callable[[Any], float]  # NaN where there is no steady state
    bound: float
    at_most: bool = True

    @property
    def target(self) -> str:
        return f"{self.result}{'<=' if self.at_most else '>='}{self.bound!r}"

    @property
    def answer(self) -> Any:
        sign = 1 if self.at_most else -1
        return next((value for value in self.values if sign * self.truth(value) <= sign * self.bound), None)


def _pool(load: float, **station: Any) -> qsim.Network:
    calls = qsim.JobClass(arrival_rate=load, service={"desk": 1})
    return qsim.Network({"desk": qsim.Station(**station)}, {"calls": calls})


def service_level(rng: np.random.Generator) -> Problem:
    load, limit = rng.uniform(3, 30), round(rng.uniform(0.05, 0.3), 2)

    def truth(servers: int) -> float:
        return 1 - formulas.erlang_c(load, servers) * math.exp((load - servers) * limit) if servers > load else math.nan

    share = float(rng.choice([0.8, 0.9, 0.95]))
    return Problem(_pool(load), "stations.desk.servers", range(1, 60), f"desk.wait_within_{limit}", truth, share, False)


def pool_percentile(rng: np.random.Generator) -> Problem:
    """A region around a delay is M/M/m, though no solver knows it."""
    load = rng.uniform(4, 25)
    calls = qsim.JobClass(arrival_rate=load, service={"work": 1})
    model = qsim.Network({"work": qsim.Station("inf")}, {"calls": calls}, regions={"pool": qsim.Region(["work"], 1)})

    def truth(threads: int) -> float:
        return formulas.response_percentile(load, threads, 95) if threads > load else math.nan

    return Problem(model, "regions.pool.capacity", range(1, 50), "calls.response_p95", truth, rng.uniform(3.2, 6))


def lines(rng: np.random.Generator) -> Problem:
    load, servers = rng.uniform(3.2, 3.9), 4

    def truth(capacity: int) -> float:
        return formulas.birth_death(load, servers, capacity)[-1]

    model, bound = _pool(load, servers=servers, capacity=servers), 10 ** rng.uniform(-1.8, -1)
    return Problem(model, "stations.desk.capacity", range(4, 44), "calls.loss_chance", truth, bound)


def urgent_and_other(rng: np.random.Generator) -> Problem:
    """The most urgent work that still leaves the rest a short wait."""
    times = [qsim.Time(1, float(rng.choice([0.25, 1, 4]))), qsim.Time(1, 2)]
    classes = {
        name: qsim.JobClass(arrival_rate=0.2, service={"cpu": time}, priority=priority)
        for name, time, priority in zip(("urgent", "other"), times, (1, 0), strict=True)
    }

    def truth(rate: float) -> float:
        return formulas.priority_waits([rate, 0.2], times)[1]

    model, rates = qsim.Network({"cpu": qsim.Station(1, "priority")}, classes), np.arange(0.7, 0.01, -0.025).round(3)
    return Problem(model, "classes.urgent.arrival_rate", rates.tolist(), "cpu.other.wait", truth, rng.uniform(1.5, 8))


def _exactly(model: qsim.Network, path: str, name: str, metric: str) -> Callable[[Any], float]:
    return lambda value: analytic.solve(qsim.edit(model, {path: value}), "exact").get(name, metric).mean


def closed_servers(rng: np.random.Generator) -> Problem:
    model = qsim.multiserver(servers=1, population=int(rng.integers(20, 150)), service=1, think=rng.uniform(5, 12))
    path = "stations.server.servers"
    return Problem(
        model, path, range(1, 33), "server.wait", _exactly(model, path, "server", "wait"), rng.uniform(0.1, 1)
    )


def most_users(rng: np.random.Generator) -> Problem:
    service = {"app": rng.uniform(0.1, 0.3), "db": rng.uniform(0.02, 0.08)}
    users = qsim.JobClass(population=1, think=rng.uniform(1, 3), service=service, route=list(service))
    model = qsim.Network({"app": qsim.Station(3), "db": qsim.Station()}, {"users": users})
    path = "classes.users.population"
    truth = _exactly(model, path, "users", "response")
    return Problem(model, path, range(120, 0, -2), "users.response", truth, rng.uniform(0.45, 1.2))


def layered_threads(rng: np.random.Generator) -> Problem:
    users, think = int(rng.integers(20, 100)), rng.uniform(3, 8)
    model = qsim.multiserver(servers=1, population=users, service=1, think=think)
    user = qsim.Entry(qsim.Activity(calls={"serve": 1}, deterministic=True))
    tasks = {
        "Users": qsim.Task("host", {"user": user}, "ref", threads=users, think=think),
        "Server": qsim.Task("host", {"serve": qsim.Entry(1.0)}),
    }
    layered = qsim.Layered(processors={"host": qsim.Processor("inf")}, tasks=tasks)
    truth = _exactly(model, "stations.server.servers", "class1", "response")
    return Problem(layered, "tasks.Server.threads", range(1, 33), "Users.response", truth, rng.uniform(1.1, 2.5))


def knife_edge(rng: np.random.Generator) -> Problem:
    """The bound is within 0.5% of what some value gives, which is where a search is most likely to be wrong."""
    problem = closed_servers(rng)
    return problem._replace(bound=problem.truth(problem.answer) * rng.uniform(0.995, 1.005))


KINDS = (
    service_level,
    pool_percentile,
    lines,
    urgent_and_other,
    closed_servers,
    most_users,
    layered_threads,
    knife_edge,
)


def verdict(problem: Problem, found: validation.Sizing) -> str:
    if found.outcome == "too close":
        return "too close" if problem.answer in (*found.undecided, found.value) else "wrong"
    if not found.trusted:
        return found.outcome
    return "right" if found.value == problem.answer else "wrong"


def _tried(jobs: Sequence[tuple[int, int]]) -> list[tuple[str, list[str], list[int], int]]:
    number, seed = jobs[0]
    with quietly():
        problem = KINDS[number](np.random.default_rng([number, seed]))
        found = [
            validation.size(problem.model, problem.path, problem.values, problem.target, method="simulation", seed=each)
            for each in range(seed * SEARCHES, (seed + 1) * SEARCHES)
        ]
        models = [
            qsim.edit(problem.model, {problem.path: v}) for v in problem.values if not math.isnan(problem.truth(v))
        ]
        whole = sum(
            qsim.simulate(each, seed=seed, stop_on=[problem.result], max_events=BUDGET).events or 0 for each in models
        )
        return [
            (KINDS[number].__name__, [verdict(problem, each) for each in found], [each.events for each in found], whole)
        ]


def main(first_seed: int) -> None:
    jobs = [(kind, first_seed + each) for kind in range(len(KINDS)) for each in range(PROBLEMS)]
    searches: dict[str, list[tuple[str, int, int]]] = defaultdict(list)
    with workers(None) as pool:
        for [(kind, verdicts, events, whole)] in spread(pool, _tried, jobs):
            searches[kind] += [(*each, whole) for each in zip(verdicts, events, strict=True)]
    rows = []
    for kind, own in [*sorted(searches.items()), ("all", list(itertools.chain(*searches.values())))]:
        said, spent, baseline = zip(*own, strict=True)
        shares = np.divide(spent, baseline)
        counts = [said.count(word) for word in ("right", "too close", "unfinished", "wrong")]
        rows.append([kind, *counts, sum(spent) / sum(baseline), np.median(shares), shares.max()])
    print(aligned(["kind", "right", "too_close", "unfinished", "wrong", "share_of_events", "median", "worst"], rows, 3))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
