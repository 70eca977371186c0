"""What a load test says of a system."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from qsim.formats import disk
from qsim.formats.native.models import model_data
from qsim.model.network.model import Network
from qsim.results.blocks import Block
from qsim.results.plots import figures
from qsim.results.report import Report
from qsim.results.rounding import rounded
from validation.calibration.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class DemandRow(NamedTuple):
    name: str
    servers: int
    demand: float
    half_width: float
    saturation: float
    most_throughput: float


@dataclass(frozen=True, kw_only=True)
class Calibration(Report):
    """What `calibrate` returns: a model, and a row for each resource.

    Attributes
    ----------
    model : Network
        The system at the heaviest load that was measured. `qsim.save` writes it.
    rows : tuple
        Named tuples, with each resource's `name` and `servers`; its `demand`, which is the time for which one request
        keeps one server busy; the `half_width` of a 95% interval for that, from the scatter of the rows; its
        `saturation` at the heaviest load; and the `most_throughput` that it could carry.
    think : float or None
        The users' think time. None if requests arrive at a rate.
    latency : float
        The part of a response that none of the resources accounts for.
    warnings : tuple of str
        How the sheet was read where it left room for doubt, and where it disagrees with itself or with the model.
    """

    columns = DemandRow._fields
    model: Network = field(repr=False)
    rows: tuple[DemandRow, ...]
    think: float | None
    latency: float
    warnings: tuple[str, ...]
    _system: System = field(repr=False)

    @property
    def trusted(self) -> bool:
        return True

    def summary(self) -> str:
        found, first = self._system.found, min(self.rows, key=lambda row: row.most_throughput)
        parts = [f"{len(found.load):,} row{'s' if len(found.load) > 1 else ''}, up to {found.at(found.heaviest)}"]
        if self.think is not None:
            parts.append(f"think time {self.think:.4g}" + (", by Little's law" if found.think is None else ""))
        if self.latency:
            parts.append(f"latency outside the resources {self.latency:.3g}")
        if found.threads is not None:
            parts.append(f"a pool of {found.threads[found.heaviest]:g} threads")
        lines = ["; ".join(parts), f"bottleneck: {first.name}, at a throughput of {first.most_throughput:.4g}"]
        if not found.percentiles:
            lines.append("times are taken to be exponential; a column such as p95 would check that")
        return "\n".join(lines)

    def _facts(self) -> dict[str, Any]:
        facts = {key: getattr(self, key) for key in ("think", "latency", "warnings")}
        return {"model": model_data(self.model), **facts}

    def _overview(self) -> list[Block]:
        lines = [
            [name, str(servers), rounded(demand, half_width), f"{saturation:.0%}", rounded(most)]
            for name, servers, demand, half_width, saturation, most in self.rows
        ]
        return [Block(["resource", "servers", "demand", "saturation", "most_throughput"], lines)]

    def _footer(self, whole: str) -> str:
        return self.summary()

    def plot(self, path: disk.PathLike | None = None, *, ax: "Axes | Iterable[Axes] | None" = None) -> "Figure":
        """Draw the model's throughput, response and utilizations as lines, over the measurements.

        Parameters
        ----------
        path : str or path, optional
            Also save the figure there, as .png, .svg or .pdf.
        ax : matplotlib.axes.Axes, or a list or array of them, optional
            Where to draw. One Axes takes the first panel, and several take the panels in order. The rest of your
            figure is left as it is.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, or the one that holds `ax`.

        Examples
        --------
        >>> import validation
        >>> figure = validation.calibrate("examples/load-test.csv").plot("fit.png")
        >>> [axes.get_title() for axes in figure.axes]
        ['throughput', 'response', 'utilization']
        """
        from validation.calibration.plot import plot_calibration

        return figures.finish(plot_calibration(self._system, ax), path)
