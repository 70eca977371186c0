"""Compare analytic methods with the simulator on one model."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import analytic
import qsim
from analytic.methods import METHODS, affordable_exact
from qsim.errors import quietly, warn
from qsim.formats import disk
from qsim.formats.files import Model, as_model
from qsim.model import checks
from qsim.model.network import ALL
from qsim.report import Report
from qsim.results import SIMULATION, Result
from validation.measures import DEFAULT_METHODS, level, relative_error, traffic_ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Line(NamedTuple):
    name: str
    job_class: str
    method: str
    wait: float
    half_width: float
    throughput: float
    re: float
    significant: bool | None  # whether the wait lies outside the simulation's interval
    traffic_ratio: float
    level: str
    seconds: float


@dataclass(frozen=True)
class Comparison(Report):
    """Each method's wait beside the reference. `results` holds every method's full result, by name."""

    columns = Line._fields
    rows: tuple[Line, ...] = field(repr=False)
    reference: str
    results: Mapping[str, Result] = field(repr=False)

    @property
    def trusted(self) -> bool:
        return all(result.trusted for result in self.results.values())

    def summary(self) -> str:
        return (
            f"re: (wait - reference wait) / reference response; the reference is {self.reference}\n"
            "significant: the wait lies outside the simulation's interval\n"
            f"{self.results[SIMULATION].summary()}"
        )

    def _facts(self) -> dict[str, Any]:
        return {"reference": self.reference, "results": {name: each.to_dict() for name, each in self.results.items()}}

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        """Draw the waits and their errors, and save the picture if a path is given."""
        from validation.comparison_plot import plot_comparison

        return plot_comparison(self, path)


def compare(model: Model, methods: Iterable[str] | None = None, **options: Any) -> Comparison:
    """Simulate a model with these options, and set analytic methods beside it.

    The exact solution is added, and becomes the reference, where it is affordable.
    """
    model = as_model(model)
    asked = None if methods is None else [methods] if isinstance(methods, str) else methods
    names = [checks.keyword(name, "method", METHODS, "method") for name in asked or DEFAULT_METHODS]
    timed: dict[str, tuple[Result, float]] = {}
    with quietly():
        if "exact" not in names and (found := _timed(lambda: affordable_exact(model)))[0]:
            timed["exact"] = found
    for name in names:  # before the simulation, so that a refusal costs no time
        try:
            timed[name] = _timed(lambda: analytic.solve(model, name))  # noqa: B023
        except analytic.NotApplicable as error:
            if asked:
                raise
            warn(error.what)
    with quietly():  # loading or compiling the engine is no part of the simulation's time
        qsim.simulate(model, engine=options.get("engine", "compiled"), max_events=1, seed=0)
    start = time.perf_counter()
    timed = {SIMULATION: (qsim.simulate(model, **options), time.perf_counter() - start), **timed}
    reference = "exact" if "exact" in timed else SIMULATION
    return Comparison(
        tuple(_lines(model, timed, reference)), reference, {name: each[0] for name, each in timed.items()}
    )


def _timed(solve: Callable[[], Any]) -> tuple[Any, float]:
    """A quick method is run twice, since its first call also loads libraries."""
    for _ in range(2):
        start = time.perf_counter()
        result = solve()
        seconds = time.perf_counter() - start
        if seconds > 0.6:
            break
    return result, seconds


def _lines(model: Model, timed: Mapping[str, tuple[Result, float]], reference: str) -> Iterable[Line]:
    rows = {method: {row[:4]: row for row in result.rows} for method, (result, _) in timed.items()}
    if not isinstance(model, qsim.Network):
        return
    visited = [name for name in model.stations if model.visitors(name)]
    for station in [name for name in visited if not model.stations[name].is_delay] or visited:
        ratio = traffic_ratio(model, station, timed[reference][0])
        visitors = model.visitors(station)
        for job_class in [ALL, *visitors] if len(visitors) > 1 else [ALL]:
            wait, response, throughput = (
                ("station", station, job_class, name) for name in ("wait", "response", "throughput")
            )
            simulated = rows[SIMULATION][wait]
            for method, found in rows.items():
                error = relative_error(found[wait].mean, rows[reference][wait].mean, rows[reference][response].mean)
                difference = abs(found[wait].mean - simulated.mean) - simulated.half_width
                yield Line(
                    station,
                    job_class,
                    method,
                    found[wait].mean,
                    found[wait].half_width,
                    found[throughput].mean,
                    math.nan if method == reference else error,
                    None if method == SIMULATION or math.isnan(difference) else difference > 0,
                    ratio,
                    level(ratio),
                    float(f"{timed[method][1]:.2g}"),
                )
