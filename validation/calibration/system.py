"""The model of the system that was tested, with the settings of any row."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import analytic
import qsim
from qsim.errors import quietly
from qsim.numerics import Floats
from validation.calibration.demands import Demand
from validation.calibration.measurements import Measurements

POOL, LATENCY = "threads", "latency"
DIGITS = 4


class Prediction(NamedTuple):
    """NaN where the model has no steady state."""

    throughput: float
    response: float


@dataclass(frozen=True)
class System:
    found: Measurements
    demands: Mapping[str, Demand]
    think: Floats
    latency: float = 0.0  # the part of a response that none of the resources accounts for

    @property
    def job_class(self) -> str:
        return "users" if self.found.is_closed else "requests"

    @property
    def delay(self) -> str:
        return LATENCY if LATENCY not in self.demands else f"other_{LATENCY}"

    def model(self, row: int, load: float | None = None, stretch: float = 1.0) -> qsim.Network:
        """`stretch` multiplies every demand."""
        found, load = self.found, self.found.load[row] if load is None else load
        stations = {name: self._station(name, row) for name in self.demands}
        service = {name: _tidy(each.mean * stretch) for name, each in self.demands.items()}
        if self.latency:
            stations[self.delay], service[self.delay] = qsim.Station("inf"), _tidy(self.latency)
        source: dict[str, Any] = {"arrival_rate": _tidy(load)}
        if found.is_closed:
            source = {"population": max(round(load), 1), "think": _tidy(self.think[row])}
        jobs = qsim.JobClass(service=service, route=list(stations), **source)
        regions = {} if found.threads is None else {POOL: qsim.Region(list(stations), int(found.threads[row]))}
        return qsim.Network(stations, {self.job_class: jobs}, regions=regions)

    def _station(self, name: str, row: int) -> qsim.Station:
        background = self.demands[name].background
        return qsim.Station(
            int(self.found.resources[name].servers[row]),
            "ps" if "cpu" in name else "fifo",
            rates=[_tidy(1 - background)] if background else None,
        )

    def saturation(self, name: str, row: int | np.ndarray, throughput: Any) -> Any:
        demand = self.demands[name]
        return demand.background + throughput * demand.mean / self.found.resources[name].servers[row]

    def predict(self, row: int, load: float | None = None, stretch: float = 1.0) -> Prediction:
        model = self.model(row, load, stretch)
        with quietly():
            try:
                result = analytic.solve(model)
            except analytic.NotApplicable:  # no solver takes a pool with open arrivals
                result = analytic.solve(replace(model, regions={}))
        if not result.trusted:
            return Prediction(math.nan, math.nan)
        return Prediction(*(result.get(self.job_class, each, kind="class").mean for each in Prediction._fields))


def _tidy(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")
