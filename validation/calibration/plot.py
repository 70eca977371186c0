"""The picture of a model over its measurements."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from qsim.results.plots import figures
from validation.calibration.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POINTS = 30
BEYOND = 1.3  # the lines go on to this many times the heaviest load
MOST_SETTINGS = 6
HEADROOM = 2.5  # the axis of the response ends at most this far above the measurements
PANEL = (4.2, 3.5)


def plot_calibration(system: System, ax: "Axes | Iterable[Axes] | None") -> "Figure":
    found = system.found
    loads = np.linspace(0, BEYOND * found.load.max(), POINTS + 1)[1:]
    loads = np.unique(np.ceil(np.append(loads, 1))) if found.is_closed else loads
    curves = {row: np.array([system.predict(row, load) for load in loads]).T for row in _settings(system)}
    xlabel = "users" if found.is_closed else "arrival rate"

    def compare(axes: Any, title: str, part: int, measured: Any) -> None:
        lines = [axes.plot(loads, each[part], color=figures.color(0), label="model")[0] for each in curves.values()]
        dots = axes.plot(found.load, measured, "o", color="black", markersize=4, label="measured")
        axes.set(title=title, xlabel=xlabel, xlim=(0, None), ylim=(0, None))
        figures.legend(axes, [*dots, lines[0]])

    def response(axes: Any) -> None:
        compare(axes, "response", 1, found.response)
        if (found.response > 0).any():
            highest = np.nanmax(found.response)
            axes.set_ylim(0, min(max(axes.get_ylim()[1], 1.2 * highest), HEADROOM * highest))

    def utilization(axes: Any) -> None:
        handles = []
        for number, name in enumerate(system.demands):
            shade = figures.color(number)
            for row, (throughput, _) in curves.items():
                axes.plot(loads, 100 * system.saturation(name, row, throughput), color=shade)
            measured = 100 * found.resources[name].saturation
            handles += axes.plot(found.load, measured, "o", color=shade, markersize=4, label=name)
        axes.set(title="utilization", xlabel=xlabel, ylabel="%", xlim=(0, None), ylim=(0, 105))
        figures.legend(axes, handles)

    panels = [lambda axes: compare(axes, "throughput", 0, found.throughput), response, utilization]
    if ax is not None:
        return figures.draw_into(ax, panels)
    with figures.canvas(1, len(panels), PANEL) as (figure, grid):
        figures.fill(grid, panels)
    return figure


def _settings(system: System) -> list[int]:
    """A row for each way in which the test was set up. If it was hardly ever the same twice, the model's own alone."""
    found = system.found
    threads = [] if found.threads is None else [found.threads]
    settings = zip(system.think, *threads, *(each.servers for each in found.resources.values()), strict=True)
    rows = {setting: row for row, setting in enumerate(settings)}
    return list(rows.values()) if len(rows) <= MOST_SETTINGS else [found.heaviest]
