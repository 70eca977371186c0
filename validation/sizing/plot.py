"""The picture of a search."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from qsim.results.plots import figures
from validation.axes import positions
from validation.sizing.judges import Trial
from validation.sizing.targets import Target, Verdict
from validation.variants import shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMNS, PANEL = 3, (6.0, 3.6)
GREEN, RED = figures.color(2), figures.color(1)
MARKS = {Verdict.MET: ("o", GREEN), Verdict.MISSED: ("X", RED), Verdict.UNDECIDED: ("s", figures.GREY)}
WIDE_RANGE = 20  # results that differ by more than this factor get a logarithmic axis


def plot_sizing(
    path: str,
    targets: Sequence[Target],
    trials: Sequence[tuple[Any, Trial]],
    answer: Any,
    ax: "Axes | Iterable[Axes] | None",
) -> "Figure":
    panels = [
        partial(_panel, path=path, target=each, number=at, trials=trials, answer=answer)
        for at, each in enumerate(targets)
    ]
    if ax is not None:
        return figures.draw_into(ax, panels)
    columns = min(len(panels), COLUMNS)
    with figures.canvas(math.ceil(len(panels) / columns), columns, PANEL) as (figure, grid):
        figures.fill(grid, panels)
    return figure


def _panel(axes: Any, path: str, target: Target, number: int, trials: Sequence[tuple[Any, Trial]], answer: Any) -> None:
    places = positions(axes, [value for value, _ in trials])
    rows = [trial.rows[number] for _, trial in trials]
    axes.plot(places, [row.mean for row in rows], color=figures.GREY, linewidth=0.8, zorder=1)
    handles = [axes.axhline(target.bound, color="black", linestyle="--", linewidth=1, label="target")]
    for verdict, (marker, color) in MARKS.items():
        own = [at for at, (_, trial) in enumerate(trials) if trial.finding.verdicts[number] is verdict]
        if own := [at for at in own if not math.isnan(rows[at].mean)]:
            widths = [rows[at].half_width if math.isfinite(rows[at].half_width) else math.nan for at in own]
            xs, ys = [places[at] for at in own], [rows[at].mean for at in own]
            handles.append(axes.errorbar(xs, ys, widths, fmt=marker, color=color, capsize=3, label=str(verdict)))
    if failed := [place for place, row in zip(places, rows, strict=True) if math.isnan(row.mean)]:
        along_top = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        handles += axes.plot(failed, [1] * len(failed), "^", color=RED, label="no steady state", **along_top)
    for place in (place for place, (value, _) in zip(places, trials, strict=True) if value is answer):
        handles.append(axes.axvline(place, color=GREEN, alpha=0.25, linewidth=9, label=f"answer: {shown(answer)}"))
    sizes = [size for size in (target.bound, *(row.mean for row in rows)) if not math.isnan(size)]
    if min(sizes) > 0 and max(sizes) > WIDE_RANGE * min(sizes):
        figures.log_axis(axes, "y")
    axes.set(title=str(target), xlabel=path, ylabel=target.key[3])
    figures.legend(axes, handles)
