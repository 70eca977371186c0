"""How much sooner control variates bring a given precision."""

import time
from collections.abc import Mapping
from statistics import geometric_mean

import qsim
from benchmarks.measure import EXAMPLES
from qsim import JobClass, Network, Station, Time, distribution, multiserver
from qsim.model.kinds import Model
from qsim.plan.lowering import lower

VISITS = 5e6
SEEDS = (1, 2)


def _three_stations(scvs: tuple[float, float, float], discipline: str = "fifo") -> Network:
    stations = {"web": Station(2, discipline), "app": Station(1, discipline), "db": Station(4)}

    def job_class(population: int, think: float, *means: float) -> JobClass:
        service = {name: Time(mean, scv) for name, mean, scv in zip(stations, means, scvs, strict=True)}
        return JobClass(population=population, think=think, route=list(stations), service=service)

    return Network(stations, {"light": job_class(14, 5, 0.5, 0.3, 1), "heavy": job_class(8, 8, 1, 0.2, 2)})


def exponential() -> dict[str, Model]:
    return {
        "two-class example": qsim.load(EXAMPLES / "two-class.toml"),
        "80 customers, 4 servers": multiserver(servers=4, population=80, service=1, think=19),
        "100 customers, 32 servers": multiserver(servers=32, population=100, service=1, think=2.2),
        "3,000 customers": multiserver(servers=4, population=3000, service=1, think=760),
        "services 100 times apart": multiserver(servers=2, population=[12, 5], service=[0.02, 2], think=[0.3, 5]),
        "three classes": multiserver(servers=8, population=[30, 20, 9], service=[0.3, 0.9, 2], think=[4, 5, 6]),
        "four classes": multiserver(
            servers=3, population=[6, 8, 4, 5], service=[0.1, 0.4, 0.9, 1.5], think=[2, 3, 5, 9]
        ),
    }


def others() -> dict[str, Model]:
    def pool(service: Time, think: Time | float = 7) -> Model:
        return multiserver(servers=4, population=30, service=service, think=think)

    return {
        "constant service": pool(Time(1, 0)),
        "scv 16": pool(Time(1, 16)),
        "lognormal, scv 4": pool(distribution("lognormal", mean=1, scv=4)),
        "think times of scv 0.25": pool(Time(1), Time(7, 0.25)),
        "scv 0.25 and 4": multiserver(
            servers=4, population=[20, 10], service=[Time(0.4, 0.25), Time(1.8, 4)], think=[4, 9]
        ),
        "three stations": _three_stations((1, 1, 1)),
        "three stations, two shared": _three_stations((1, 1, 1), "ps"),
        "three stations, mixed scv": _three_stations((0.25, 4, 2)),
    }


def _run(model: Model, seed: int, *, controls: bool) -> tuple[float, float]:
    """The processor time, and the squared half-width of the merged wait: the geometric mean over the stations."""
    start = time.process_time()
    result = qsim.simulate(model, time=VISITS / lower(model).pace, seed=seed, controls=controls)
    waits = [row.half_width**2 for row in result.rows if (row.job_class, row.metric) == ("all", "wait")]
    return time.process_time() - start, geometric_mean(waits)


def gains(models: Mapping[str, Model], title: str) -> list[tuple[str, float, float, float]]:
    """For each model and then all: by what the variance is divided, the cost of an event, and their ratio."""
    rows = []
    for name, model in models.items():
        pairs = [(_run(model, seed, controls=False), _run(model, seed, controls=True)) for seed in SEEDS]
        variance = geometric_mean(plain[1] / controlled[1] for plain, controlled in pairs)
        cost = geometric_mean(controlled[0] / plain[0] for plain, controlled in pairs)
        rows.append((name, variance, cost, variance / cost))
    variance, cost = geometric_mean(row[1] for row in rows), geometric_mean(row[2] for row in rows)
    return [*rows, (f"{title}: geometric mean", variance, cost, variance / cost)]
