"""Pictures of the references and the methods against what a study varied."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qsim.results.plots import figures
from validation.axes import positions
from validation.variants import shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PARAMETERS, MOST_PANELS, COLUMNS = 4, 12, 3
PANEL, LONE_PANEL = (3.8, 3.0), (6.4, 3.8)
MARKERS = "osD^vP"
MOST_VECTOR_DOTS = 3000  # more are drawn as pixels, to keep an SVG small


def sweep_pictures(
    cases: pd.DataFrame, methods: Sequence[str], swept: Sequence[str], drawn: Sequence[str]
) -> Iterator[tuple[str, str, "Figure"]]:
    """(file name, caption, figure) for one metric, against each parameter that takes several values.

    A picture has a panel for each combination of the other swept parameters.
    """
    metric = cases.metric.iloc[0]
    swept, drawn = ([name for name in names if name in cases and cases[name].nunique() > 1] for names in (swept, drawn))
    for number, parameter in enumerate([*swept, *drawn][:MOST_PARAMETERS], 1):
        others = [name for name in swept if name != parameter]
        groups = list(cases.groupby(others, sort=False)) if others else [((), cases)]
        kept = [groups[round(at)] for at in np.linspace(0, len(groups) - 1, min(len(groups), MOST_PANELS))]
        values = list(cases[parameter].dropna().unique())
        panel = partial(_panel, methods=methods, parameter=parameter, values=values, is_swept=parameter in swept)
        columns = 2 if len(kept) == 4 else min(len(kept), COLUMNS)
        size = PANEL if others else LONE_PANEL
        with figures.canvas(math.ceil(len(kept) / columns), columns, size) as (figure, grid):
            figures.fill(grid, [partial(panel, cases=part) for _, part in kept])
            for axes, (point, _) in zip(grid, kept, strict=False):
                title = "\n".join(f"{name} = {shown(value)}" for name, value in zip(others, point, strict=True))
                axes.set_title(title, fontsize=9)
            for axes in grid[::columns]:
                axes.set(ylabel=metric)
            figures.legend(grid[0], _handles(methods))
        caption = f"The reference, with its interval, and each method's {metric} against {parameter}"
        if parameter in swept and kept[0][1][parameter].duplicated().any():
            caption += "; a line joins the means of the cases at each value"
        if len(kept) < len(groups):
            caption += f"; {len(kept)} of {len(groups)} combinations of the other parameters are shown"
        yield f"sweep{number}", caption, figure


def _style(number: int | None) -> dict[str, Any]:
    """Of a method by its number, or of the reference."""
    if number is None:
        return {"color": "black", "marker": "o", "markersize": 3.5}
    marker = MARKERS[number % len(MARKERS)]
    return {"color": figures.color(number), "marker": marker, "markersize": 5, "markerfacecolor": "none"}


def _handles(methods: Sequence[str]) -> list[Any]:
    from matplotlib.lines import Line2D

    named = [("reference", None), *((method, number) for number, method in enumerate(methods))]
    return [Line2D([], [], label=label, linestyle="", **_style(number)) for label, number in named]


def _panel(
    axes: Any, cases: pd.DataFrame, methods: Sequence[str], parameter: str, values: Sequence[Any], is_swept: bool
) -> None:
    xs = cases[parameter].map(dict(zip(values, positions(axes, values), strict=True))).astype(float)
    dots = {"linestyle": "", "rasterized": len(cases) > MOST_VECTOR_DOTS}
    for number, column in [*enumerate(methods), (None, "reference")]:
        style = _style(number)
        widths = cases.half_width.replace(math.inf, math.nan) if number is None else None
        axes.errorbar(xs, cases[column], widths if widths is not None and widths.any() else None, **style, **dots)
        if is_swept:  # a mean over only the cases that a method solved would flatter it
            means = cases[column].groupby(xs).agg(lambda found: found.mean(skipna=False))
            axes.plot(means.index, means, color=style["color"], linewidth=1)
    axes.set(xlabel=parameter)
