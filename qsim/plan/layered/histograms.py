"""The edges of the histograms that a layered model, or the caller, asks for."""

from qsim.model.layered.activities import Bins
from qsim.model.layered.model import Layered
from qsim.plan.extras import Extras, time_edges

# A meter's bins include their top edge, and an LQN file's include their bottom one. Lowering each edge a little turns
# one into the other, and keeps a constant time that falls on an edge clear of rounding.
NUDGE = 1 - 1e-9


def bin_edges(bins: Bins | None) -> list[float]:
    if bins is None:
        return []
    edges = (bins.low + (bins.high - bins.low) * step / bins.number for step in range(bins.number + 1))
    return [edge * NUDGE if edge else -1.0 for edge in edges]


def span_edges(bins: Bins | None, limit: float | None = None) -> tuple[float, ...]:
    return tuple(sorted({*bin_edges(bins), *([limit * NUDGE] if limit else [])}))


def wait_edges(model: Layered, extras: Extras) -> tuple[float, ...]:
    """One set for every call, so that a task's can be added up."""
    times = [time for each in model.least_times.values() for time in each if time]
    customers = sum(task.threads * task.replicas for task in model.tasks.values() if task.is_reference)
    return time_edges(extras, min(times, default=0.0) / 4, max(times, default=0.0) * (customers + 100))
