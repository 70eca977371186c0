"""Make a model from the rows of a load test."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from qsim.errors import InputError, quote, warn, within
from qsim.formats import disk
from qsim.model import checks
from validation.calibration.calibration import Calibration, DemandRow
from validation.calibration.demands import Demand, estimate
from validation.calibration.littles_law import think_times
from validation.calibration.measurements import Measurements, read_measurements
from validation.calibration.resources import Note
from validation.calibration.responses import misfits, percentile_misfits, with_latency
from validation.calibration.system import System

if TYPE_CHECKING:
    import pandas as pd


def calibrate(
    measurements: "disk.PathLike | pd.DataFrame",
    *,
    think: float | None = None,
    servers: Mapping[str, int] | None = None,
    threads: int | None = None,
) -> Calibration:
    """Estimate each resource's demand from a load test, by the utilization law, and make a model of the system.

    Parameters
    ----------
    measurements : str, path or pandas.DataFrame
        A CSV file or a table, with a row for each load. Its columns are the users or the arrival rate, the throughput,
        the mean response, and each resource's utilization; and optionally the next three.
    think : float, optional
        The users' think time, in seconds. By default it is the sheet's, or else what Little's law implies.
    servers : mapping, optional
        The number of servers or cores, by resource. By default it is the sheet's, or else 1.
    threads : int, optional
        The most requests that are let in at once. The model then has a region named `threads`.

    Returns
    -------
    Calibration
        The demands, and the `model`.

    Raises
    ------
    InputError
        If a column is missing, a cell is not a number, or a unit cannot be told.

    Examples
    --------
    At 10 requests a second two cores are 25% busy, so each request needs 2 × 0.25 / 10 seconds of one.

    >>> import pandas, validation
    >>> rows = pandas.DataFrame({"users": [20, 40], "throughput": [10, 20], "cpu %": [25, 50]})
    >>> validation.calibrate(rows, think=1.95, servers={"cpu": 2}).model.classes["users"].service["cpu"].mean
    0.05
    """
    think = None if think is None else checks.number(think, "think")
    threads = None if threads is None else checks.whole(threads, "threads")
    if isinstance(measurements, str | os.PathLike):
        text, file = disk.read_text(measurements), str(measurements)
    elif hasattr(measurements, "to_csv"):
        text, file = measurements.to_csv(index=any(measurements.index.names)), None
    else:
        raise InputError(f"must be a CSV file or a pandas DataFrame, not {quote(measurements)}", "measurements")
    notes: list[str] = []
    with within(file=file):
        found = read_measurements(text, think, servers or {}, threads, notes.append)
        demands = _demands(found, notes.append)
        thinks, sound = think_times(found, sum(each.mean for each in demands.values()), notes.append)
        system = with_latency(System(found, demands, thinks), sound)
        row = found.heaviest
        # An open test may have been pushed past what the system can carry, and such a model has no steady state.
        load = found.load[row] if found.is_closed or not sound.any() else found.load[sound].max()
        model = system.model(row, load)
    notes += [*misfits(system, sound), *percentile_misfits(system, sound)]
    for message in notes:
        warn(message)
    return Calibration(
        model=model,
        rows=tuple(_row(system, name) for name in demands),
        think=float(thinks[row]) if found.is_closed else None,
        latency=system.latency,
        warnings=tuple(notes),
        _system=system,
    )


def _demands(found: Measurements, note: Note) -> dict[str, Demand]:
    demands = {name: estimate(found, name, note) for name in found.resources}
    if not any(each.mean for each in demands.values()):
        raise InputError("shows no resource at work; add the utilization of one that is")
    return {name: each for name, each in demands.items() if each.mean}


def _row(system: System, name: str) -> DemandRow:
    row, (demand, half_width, background) = system.found.heaviest, system.demands[name]
    servers = int(system.found.resources[name].servers[row])
    saturation = float(system.saturation(name, row, system.found.throughput[row]))
    return DemandRow(name, servers, demand, half_width, saturation, servers * (1 - background) / demand)
