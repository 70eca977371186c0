"""The think time, and the rows that break Little's law: users = throughput × (response + think time)."""

import numpy as np

from qsim.numerics import Floats
from validation.calibration.measurements import Measurements
from validation.calibration.resources import Note

TOLERANCE = 0.1


def think_times(found: Measurements, work: float, note: Note) -> tuple[Floats, np.ndarray]:
    """For each row: the think time, and whether the row is sound. `work` stands in for a response that is not known."""
    running = (found.load > 0) & (found.throughput > 0)
    if len(stalled := np.flatnonzero((found.load > 0) != (found.throughput > 0))):
        note(f"{found.where(stalled)}: either the load or the throughput is 0, but not both; check the sheet")
    if not found.is_closed:
        return np.zeros(len(found.load)), running & _keeps_up(found, running, note)
    cycle = np.divide(found.load, found.throughput, out=np.full(len(running), np.nan), where=running)
    known = running & ~np.isnan(found.response)
    if found.think is not None:
        think = found.think
    elif known.any():
        think = np.full(len(cycle), _implied(cycle[known], found.response[known]))
    else:
        think = np.full(len(cycle), max(np.nanmin(cycle) - work, 0.0))
        note(f"with no response and no think time, the think time was put at {think[0]:.3g}; give --think")
    explained = found.throughput * (found.response + think)
    broken = np.flatnonzero(known & (np.abs(explained - found.load) > TOLERANCE * found.load))
    if len(broken):
        worst = broken[np.argmax(np.abs(explained[broken] / found.load[broken] - 1))]
        if found.think is not None and len(broken) > known.sum() / 2:
            mend = f"the rows suggest a think time of {_implied(cycle[known], found.response[known]):.3g}"
        elif explained[worst] < found.load[worst]:
            mend = "the load generator may have fallen behind, or failed requests gone uncounted"
        else:
            mend = "the throughput may count more than one request for each response"
        note(
            f"{found.where(broken)}: Little's law is broken; at {found.at(worst)}, throughput × (response + think "
            f"time of {think[worst]:.3g}) is {explained[worst]:.4g}; {mend}"
        )
    running[broken] = False
    return think, running


def _implied(cycle: Floats, response: Floats) -> float:
    """A mean over the rows that agree with the median. Long cycles count for less, as their noise is greater."""
    each = cycle - response
    middle = np.quantile(each, 0.5, weights=1 / cycle, method="inverted_cdf")
    near = np.abs(each - middle) <= TOLERANCE * cycle
    mean = float(np.average(each[near], weights=(cycle.min() / cycle[near]) ** 2))
    return mean if mean > TOLERANCE / 10 * cycle.min() else 0.0


def _keeps_up(found: Measurements, running: np.ndarray, note: Note) -> np.ndarray:
    apart = running & (np.abs(found.throughput - found.load) > TOLERANCE * found.load)
    if len(rows := np.flatnonzero(apart)):
        note(
            f"{found.where(rows)}: the throughput is not the arrival rate, as Little's law needs; at "
            f"{found.at(rows[-1])} it is {found.throughput[rows[-1]]:.4g}, so requests were lost or piling up, or the "
            "units differ"
        )
    return ~apart
