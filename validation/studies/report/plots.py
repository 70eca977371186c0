"""A study's pictures."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qsim.results.plots import figures
from validation.comparison.measures import HEAVY, LIGHT
from validation.studies.report.ranking import ranking
from validation.studies.report.sweeps import MOST_VECTOR_DOTS, sweep_pictures

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_METRICS = 6
MOST_SERVER_COUNTS = 8
HEADROOM = 1.3
BINS = 61  # odd, so that one is centred on no error
LEAST_REACH = 1e-9  # of a histogram, if all errors are 0


def pictures(
    table: pd.DataFrame, tried: Sequence[str], swept: Sequence[str] = (), drawn: Sequence[str] = ()
) -> Iterator[tuple[str, str, "Figure"]]:
    """(file name, caption, figure) for each picture that the study's data allow."""
    groups = list(table.groupby("metric", sort=False))
    for number, (metric, cases) in enumerate(groups[:MOST_METRICS], 1):
        tag = f"-{number}" if len(groups) > 1 else ""
        methods = _with_errors(cases, tried)
        placed = _placed(cases)
        for name, caption, figure in sweep_pictures(cases, methods, swept, drawn):
            yield f"{name}{tag}", caption, figure
        if methods:
            yield f"errors{tag}", f"Histograms of RE in {metric}", histograms(cases, methods)
        if methods and len(placed):
            caption = f"RE in {metric} against traffic ratio; crosses mark references that fell short"
            yield f"errors-by-traffic{tag}", caption, by_traffic(placed, methods)
        if len(placed):
            yield f"saturation{tag}", f"The reference's saturation against traffic ratio ({metric})", saturation(placed)


def overview(table: pd.DataFrame, tried: Sequence[str], ax: "Axes | Iterable[Axes] | None") -> "Figure":
    """The first of the `pictures`, or else the references alone."""
    if ax is not None:
        given = figures.given_axes(ax)
        return figures.draw_into(given, _overview_panels(table, tried, together=len(given) == 1))
    for _, _, figure in pictures(table, tried):
        return figure
    with figures.canvas() as (figure, [axes]):
        _references(axes, table)
    return figure


def _overview_panels(table: pd.DataFrame, tried: Sequence[str], *, together: bool) -> Sequence[figures.Panel]:
    for _, cases in table.groupby("metric", sort=False):
        if methods := _with_errors(cases, tried):
            if together:
                return [partial(_overlaid, cases=cases, methods=methods)]
            return [partial(_histogram, cases=cases, methods=methods, method=method) for method in methods]
        if len(placed := _placed(cases)):
            return [partial(_saturation, cases=placed)]
    return [partial(_references, table=table)]


def _references(axes: "Axes", table: pd.DataFrame) -> None:
    axes.plot(table.case, table.reference, ".")
    axes.set(xlabel="case", ylabel="reference")


def _with_errors(cases: pd.DataFrame, tried: Sequence[str]) -> list[str]:
    return [method for method in tried if cases[f"{method}_re"].notna().any()]


def _placed(cases: pd.DataFrame) -> pd.DataFrame:
    return cases[np.isfinite(cases.traffic_ratio) & (cases.traffic_ratio > 0)]


def _dot_area(cases: pd.DataFrame) -> float:
    """In square points: a few dots must be large to be seen, and many must be small to be told apart."""
    return float(np.clip(200 / math.sqrt(len(cases)), 6, 45))


def _grid(methods: list[str]) -> Any:
    columns = 2 if len(methods) == 4 else min(len(methods), 3)
    return figures.canvas(math.ceil(len(methods) / columns), columns, (3.6, 2.9), sharex=True, sharey=True)


def histograms(cases: pd.DataFrame, methods: list[str]) -> "Figure":
    with _grid(methods) as (figure, grid):
        figures.fill(grid, [partial(_histogram, cases=cases, methods=methods, method=method) for method in methods])
        for axes in grid[1:]:
            axes.set(ylabel="")
    return figure


def _histogram(axes: "Axes", cases: pd.DataFrame, methods: list[str], method: str) -> None:
    edges = _edges(cases, methods)
    axes.hist(cases[f"{method}_re"].dropna(), edges, color=figures.color(methods.index(method)))
    axes.set(title=_verdict(cases, methods, method))
    _count_axis(axes, cases, methods, edges)


def _overlaid(axes: "Axes", cases: pd.DataFrame, methods: list[str]) -> None:
    edges, outlines = _edges(cases, methods), []
    for index, method in enumerate(methods):
        counts, _ = np.histogram(cases[f"{method}_re"].dropna(), edges)
        label = _verdict(cases, methods, method)
        outlines.append(axes.stairs(counts, edges, color=figures.color(index), linewidth=1.3, label=label))
    axes.set(title=f"RE in {cases.metric.iloc[0]}")
    _count_axis(axes, cases, methods, edges)
    figures.legend(axes, outlines)


def _edges(cases: pd.DataFrame, methods: list[str]) -> list[float]:
    reach = max(cases[[f"{method}_re" for method in methods]].abs().max().max(), LEAST_REACH)
    return list(np.linspace(-reach, reach, BINS + 1))


def _verdict(cases: pd.DataFrame, methods: list[str], method: str) -> str:
    order, errors = ranking(cases, methods), cases[f"{method}_re"].dropna()
    title = f"{method}: MARE {errors[order.common].abs().mean():.3g}" if method in order.compared else method
    if any(cases[f"{each}_re"].count() != len(order.common) for each in methods):
        shared = f"on the {len(order.common)} common cases" if method in order.compared else "not comparable"
        title += f"\n{shared}; solves {len(errors)}"
    return title


def _count_axis(axes: "Axes", cases: pd.DataFrame, methods: list[str], edges: list[float]) -> None:
    """The same for every method, and up to 10 at least, so that the ticks are whole numbers."""
    tallest = max(np.histogram(cases[f"{method}_re"].dropna(), edges)[0].max() for method in methods)
    figures.log_axis(axes, "y")
    axes.set(xlabel="RE", ylabel="cases", ylim=(0.6, max(HEADROOM * tallest, 10)))


def by_traffic(cases: pd.DataFrame, methods: list[str]) -> "Figure":
    with _grid(methods) as (figure, panels):
        for index, (axes, method) in enumerate(zip(panels, methods, strict=False)):
            for precise, style in (
                (True, {"marker": "o", "s": _dot_area(cases), "linewidths": 0}),
                (False, {"marker": "x", "s": max(_dot_area(cases), 22)}),
            ):
                part = cases[cases.precise == precise]
                shade = figures.color(index) if precise else "black"
                axes.scatter(
                    part.traffic_ratio,
                    part[f"{method}_re"],
                    color=shade,
                    alpha=0.6,
                    rasterized=len(part) > MOST_VECTOR_DOTS,
                    **style,
                )
            axes.axhline(0, color=figures.GREY, linewidth=0.6)
            _traffic_axis(axes)
            axes.set(title=method)
        panels[0].set(ylabel="RE")
        for axes in panels[len(methods) :]:
            axes.set_visible(False)
    return figure


def saturation(cases: pd.DataFrame) -> "Figure":
    with figures.canvas(size=(6.5, 3.6)) as (figure, [axes]):
        _saturation(axes, cases)
    return figure


def _saturation(axes: Any, cases: pd.DataFrame) -> None:
    groups = list(cases.groupby("station_servers"))
    style = {"s": _dot_area(cases), "linewidths": 0, "alpha": 0.7, "rasterized": len(cases) > MOST_VECTOR_DOTS}
    if len(groups) > MOST_SERVER_COUNTS:
        dots = axes.scatter(cases.traffic_ratio, cases.saturation, c=cases.station_servers, **style)
        # An inset belongs to these axes, so a caller's figure keeps its layout.
        axes.figure.colorbar(dots, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label="servers")
    else:
        for servers, part in groups:
            axes.scatter(part.traffic_ratio, part.saturation, label=f"m = {servers:g}", **style)
        axes.legend(frameon=True)  # or its dots pass for cases
    _traffic_axis(axes)
    axes.set(ylabel="saturation")


def _traffic_axis(axes: Any) -> None:
    figures.log_axis(axes)
    axes.axvspan(LIGHT, HEAVY, color=figures.GREY, alpha=0.12, linewidth=0)
    axes.set(xlabel="traffic ratio (intermediate is shaded)")
