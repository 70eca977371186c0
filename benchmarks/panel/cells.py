"""One cell of the panel: many runs of one model with one setting."""

from statistics import fmean, median
from typing import Any, NamedTuple

import qsim
from benchmarks.panel.cases import Case
from qsim.errors import quietly
from qsim.numerics import derive_seed
from qsim.plan.lowering import lower


class Setting(NamedTuple):
    precision: float | None = None
    visits: float | None = None  # for a run of fixed time: about how many visits, or cycles of a layered model, it has

    def __str__(self) -> str:
        return f"±{self.precision:.0%}" if self.precision else f"{self.visits:,.0f} visits"


class Cell(NamedTuple):
    coverage: dict[str, float]  # of each result that is studied
    infinite: float  # the share of the intervals; they count as holding the truth
    width: float  # the median half-width, relative to the truth
    events: float


def measure_cell(case: Case, setting: Setting, runs: int, seed: int, *, controls: bool = True) -> Cell:
    options: dict[str, Any] = {
        "precision": setting.precision,
        "time": setting.visits and setting.visits / lower(case.model).pace,
        "percentiles": case.percentiles,
        "stop_on": list(case.truths) if case.named else None,
        "controls": controls,
    }
    held: dict[str, list[bool]] = {selector: [] for selector in case.truths}
    widths, events = [], []
    for run in range(runs):
        with quietly():
            result = qsim.simulate(case.model, seed=derive_seed(seed, run), **options)
        events.append(result.events or 0)
        for selector, truth in case.truths.items():
            name, job_class, metric = selector.split(".")
            row = result.get(name, metric, job_class)
            held[selector].append(abs(row.mean - truth) <= row.half_width)
            widths.append(row.half_width / truth)
    coverage = {selector: fmean(hits) for selector, hits in held.items()}
    return Cell(coverage, fmean(width == float("inf") for width in widths), median(widths), fmean(events))
