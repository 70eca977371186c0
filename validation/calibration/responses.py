"""Fit the time that no resource accounts for, and find where the model and the measured responses still differ."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import qsim
from qsim.errors import quietly
from qsim.metric_names import percentile_metric
from validation.calibration.system import System

LIGHT = 0.7  # a saturation; above it, a response says more of the queues than of the latency
NOTABLE_LATENCY = 0.05  # of the response
ROUNDS = 3  # the latency takes a little load off the queues, and so changes what they explain
MOST_ROWS = 24  # that are solved
DOUBT = 0.03  # in the demands, to which the response of a busy system is very sensitive
MISFIT, PERCENTILE_MISFIT = 0.2, 0.15
PRECISION, BUDGET = 0.03, 20_000_000  # of the simulations that check percentiles


def with_latency(system: System, sound: np.ndarray) -> System:
    found = system.found
    known = found.response > 0
    rows = np.flatnonzero(sound & known if (sound & known).any() else known & (found.load > 0))
    if not len(rows):
        return system
    busiest = np.max([system.saturation(name, rows, found.throughput[rows]) for name in system.demands], axis=0)
    if found.threads is not None:
        busiest = np.maximum(busiest, (found.throughput * found.response / found.threads)[rows])
    # What queues unseen only ever adds to a response, so the lighter half of the rows is the best guide.
    light = _some(system, rows[busiest <= max(min(LIGHT, np.median(busiest)), busiest.min())])
    for _ in range(ROUNDS):
        gaps = np.array([found.response[row] - system.predict(row).response for row in light]) + system.latency
        latency = float(np.median(gaps[~np.isnan(gaps)])) if not np.isnan(gaps).all() else 0.0
        if latency <= NOTABLE_LATENCY * np.median(found.response[light]):
            return replace(system, latency=0.0)
        system = replace(system, latency=latency)
    return system


def _some(system: System, rows: np.ndarray) -> list[int]:
    """From the lightest load to the heaviest."""
    rows = rows[np.argsort(system.found.load[rows], kind="stable")]
    return [int(rows[round(at)]) for at in np.linspace(0, len(rows) - 1, min(len(rows), MOST_ROWS))]


def misfits(system: System, sound: np.ndarray) -> Iterator[str]:
    found = system.found
    ratios: dict[int, float] = {}
    for row in _some(system, np.flatnonzero(sound & (found.response > 0))):
        least, most = (system.predict(row, stretch=1 + side * DOUBT).response for side in (-1, 1))
        if found.response[row] > (1 + MISFIT) * most:
            ratios[row] = found.response[row] / most
        elif found.response[row] < (1 - MISFIT) * least:
            ratios[row] = found.response[row] / least
    causes = {
        "longer": "something that the sheet does not list, such as a lock or a pool, may hold requests up",
        "shorter": "a resource may have more servers than were given, or work in parallel or after the reply",
    }
    for word, cause in causes.items():
        if rows := sorted(row for row, ratio in ratios.items() if (ratio > 1) == (word == "longer")):
            worst = max(rows, key=lambda row: abs(math.log(ratios[row])))
            yield (
                f"{found.where(rows)}: the response is {word} than the model's; at {found.at(worst)} it is "
                f"{found.response[worst]:.3g} against {system.predict(worst).response:.3g}; {cause}"
            )


def percentile_misfits(system: System, sound: np.ndarray) -> Iterator[str]:
    """Each is checked at the lightest load and the heaviest, as a multiple of the mean where there is one."""
    found = system.found
    for level, measured in found.percentiles.items():
        rows, metric = _some(system, np.flatnonzero(sound & (measured > 0))), percentile_metric("response", level)
        for row in dict.fromkeys([*rows[:1], *rows[-1:]]):
            with quietly():
                name = f"class.{system.job_class}.{system.job_class}.{metric}"
                result = qsim.simulate(
                    system.model(row), precision=PRECISION, seed=1, max_events=BUDGET, stop_on=[name]
                )
            if not result.trusted:
                continue
            tail, mean = (result.get(system.job_class, each, kind="class").mean for each in (metric, "response"))
            is_off = abs(tail / measured[row] - 1) > PERCENTILE_MISFIT
            if is_off and not abs(tail / mean * found.response[row] / measured[row] - 1) <= PERCENTILE_MISFIT:
                yield (
                    f"{found.where([row])}: {metric} is {measured[row]:.3g}, but {tail:.3g} in the model, whose times "
                    "are exponential; give its longest time an scv that fits before you size for a percentile"
                )
                break
