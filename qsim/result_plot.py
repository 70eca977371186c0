"""The picture of a result."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qsim import figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The first three of these that a result has are drawn.
SHOWN = (
    ("station", "wait"),
    ("class", "throughput"),
    ("station", "utilization"),
    ("task", "throughput"),
    ("entry", "phase1_time"),
    ("processor", "utilization"),
)
MOST_BARS = 20


def plot_result(rows: Sequence[Any], points: Sequence[Any], warmup: float | None, value: str = "mean") -> "Figure":
    groups = [found for key in SHOWN if (found := [row for row in rows if (row.kind, row.metric) == key])][:3]
    levels = [row for row in rows if row.metric.startswith("jobs_is_")]
    extra = bool(levels or points)
    height = max(2.8, 0.8 + 0.25 * min(max(map(len, groups)), MOST_BARS))
    with figures.canvas(1 + extra, 3, (4.0, height)) as (figure, panels):
        for axes, group in zip(panels, groups, strict=False):
            bars(axes, group, f"{group[0].kind} {group[0].metric}" + ("" if value == "mean" else f": {value}"), value)
        spare = panels[3:]
        if levels:
            _distribution(spare.pop(0), levels)
        for metric in ("queue", "busy") if points else ():
            _series(spare.pop(0), [point for point in points if point.metric == metric], warmup)
        for axes in (*panels[len(groups) : 3], *spare):
            axes.set_visible(False)
    return figure


def bars(axes: Any, rows: Sequence[Any], title: str, value: str) -> None:
    """A bar with its interval for each row; the largest, if there are very many."""
    if len(rows) > MOST_BARS:
        title += f" (largest {MOST_BARS} of {len(rows)})"
        rows = sorted(rows, key=lambda row: -abs(getattr(row, value)))[:MOST_BARS]
    widths = [row.half_width if math.isfinite(row.half_width) else math.nan for row in rows]
    labels = [row.name if row.job_class in (row.name, "all") else f"{row.name}: {row.job_class}" for row in rows]
    axes.barh(range(len(rows)), [getattr(row, value) for row in rows], 0.6, xerr=widths, capsize=3, alpha=0.75)
    axes.set_yticks(range(len(rows)), labels)
    axes.set(title=title, ylim=(len(rows) - 0.4, -0.6))


def _distribution(axes: Any, rows: Sequence[Any]) -> None:
    for name in dict.fromkeys(row.name for row in rows):
        spans = [([float(end) for end in re.findall(r"\d+", row.metric)], row.mean) for row in rows if row.name == name]
        seen = [(ends, share) for ends, share in spans if share > 0]
        density = [share / (ends[-1] - ends[0] + 1) for ends, share in seen]
        axes.plot([(ends[0] + ends[-1]) / 2 for ends, _ in seen], density, ".-", label=name)
    axes.set(title="jobs at the station", xlabel="jobs", ylabel="share of the time")
    axes.legend()


def _series(axes: Any, points: Sequence[Any], warmup: float | None) -> None:
    for name in dict.fromkeys(point.name for point in points):
        axes.plot(*zip(*(point[2:] for point in points if point.name == name), strict=True), linewidth=0.9, label=name)
    axes.axvspan(0, warmup or 0, color=figures.GREY, alpha=0.2, linewidth=0, label="warm-up")
    axes.set(
        title="queue length" if points[0].metric == "queue" else "busy servers",
        xlabel="time",
        ylim=(0, 1.15 * axes.get_ylim()[1]),
    )
    axes.locator_params("x", nbins=4)
    axes.legend()
