"""How well `calibrate` recovers known demands from simulated load tests: `python -m benchmarks.calibration [SEED]`."""

import sys
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import qsim
import validation
from qsim.errors import quietly
from qsim.results.text import aligned

SYSTEMS = 200
LEVELS = 8
REQUESTS = 30_000  # that the system could serve in the time for which each level is measured
NOISES = (0.0, 0.01, 0.02, 0.05)  # the standard deviation of each reading, as a share of it
TARGET = 0.03


class LoadTest(NamedTuple):
    demands: dict[str, float]
    servers: dict[str, int]
    rows: pd.DataFrame


def load_test(seed: int, requests: int = REQUESTS) -> LoadTest:
    """One to four resources, each at least a fifth as busy as the busiest; two systems in three are closed."""
    rng = np.random.default_rng(seed)
    capacity, names = float(10 ** rng.uniform(0.5, 2.5)), ["cpu", "disk", "db", "net"][: rng.integers(1, 5)]
    servers = {name: int(rng.choice([1, 1, 2, 4, 8, 16])) for name in names}
    shares = rng.permutation([1.0, *rng.uniform(0.2, 1, len(names) - 1)])
    demands = {name: float(share * servers[name] / capacity) for name, share in zip(names, shares, strict=True)}
    visits = {name: float(rng.choice([1, 1, 2.5])) for name in names}
    service = {name: qsim.Time(demands[name] / visits[name], float(rng.choice([0.25, 1, 2, 4]))) for name in names}
    stations = {name: qsim.Station(servers[name], "ps" if name == "cpu" else "fifo") for name in names}
    if rng.random() < 1 / 2:
        stations["remote"], visits["remote"] = qsim.Station("inf"), 1.0
        service["remote"] = qsim.Time(float(rng.uniform(0.2, 2)) * sum(demands.values()))
    is_closed, think, rows = rng.random() < 2 / 3, float(rng.uniform(40, 300) / capacity), []
    for level, share in enumerate(np.linspace(0.1, rng.uniform(0.8, 1.4) if is_closed else 0.9, LEVELS)):
        source: dict[str, Any] = {"arrival_rate": share * capacity}
        if is_closed:
            source = {"population": round(share * capacity * think), "think": think}
        model = qsim.Network(stations, {"load": qsim.JobClass(service=service, visits=visits, **source)})
        time = requests / capacity
        with quietly():
            result = qsim.simulate(model, time=time, warmup=time / 10, controls=False, seed=seed * LEVELS + level)
        row = {"users": source["population"]} if is_closed else {"arrival rate": source["arrival_rate"]}
        row |= {metric: result.get("load", metric).mean for metric in ("throughput", "response")}
        rows.append(row | {f"{name} %": 100 * result.get(name, "saturation").mean for name in names})
    return LoadTest(demands, servers, pd.DataFrame(rows))


def with_noise(rows: pd.DataFrame, noise: float, seed: int) -> pd.DataFrame:
    """The load is set, and so is exact. Utilizations are read to a tenth of a percent."""
    readings = rows.iloc[:, 1:] * np.random.default_rng([seed, 1]).normal(1, noise, rows.iloc[:, 1:].shape)
    busy = [title for title in readings if title.endswith("%")]
    readings[busy] = readings[busy].clip(upper=100).round(1)
    return pd.concat([rows.iloc[:, :1], readings], axis=1)


def main(first_seed: int) -> None:
    tests, lines = {seed: load_test(seed) for seed in range(first_seed, first_seed + SYSTEMS)}, []
    for noise in NOISES:
        errors, held, alarms = [], [], []
        for seed, test in tests.items():
            with quietly():
                found = validation.calibrate(with_noise(test.rows, noise, seed), servers=test.servers)
            errors += [abs(row.demand / test.demands[row.name] - 1) for row in found.rows]
            held += [abs(row.demand - test.demands[row.name]) <= row.half_width for row in found.rows]
            alarms.append([any(word in each for each in found.warnings) for word in ("changes with", "Little's")])
        within = np.mean(np.array(errors) <= TARGET)
        lines.append([noise, len(errors), np.mean(errors), max(errors), within, np.mean(held), *np.mean(alarms, 0)])
    columns = ["noise", "demands", "mean_error", "worst", "within_3%", "coverage", "false_trend", "false_little"]
    print(aligned(columns, lines, 3))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
