"""A horizontal axis for the values of a parameter, which need not be numbers."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

from qsim.results.plots import figures
from validation.variants import shown

LONGEST_LABEL = 18
CROWDED = 0.05  # if half of the values lie in this first share of the range, the axis is logarithmic
FEWEST_FOR_LOG = 5


def positions(axes: Any, values: Sequence[Any]) -> list[float]:
    """Set the axis up for these values, and return where each of them is on it."""
    from matplotlib.ticker import MaxNLocator

    if not all(isinstance(each, numbers.Real) and math.isfinite(each) for each in values):
        labels = [shown(each) for each in values]
        labels = [label if len(label) <= LONGEST_LABEL else f"{label[: LONGEST_LABEL - 1]}…" for label in labels]
        axes.set_xticks(range(len(values)), labels)
        return list(range(len(values)))
    ranked = sorted(values)
    middle, span = ranked[len(ranked) // 2] - ranked[0], ranked[-1] - ranked[0]
    if len(values) >= FEWEST_FOR_LOG and ranked[0] > 0 and middle < CROWDED * span:
        figures.log_axis(axes)
    else:
        is_whole = all(each == int(each) for each in values)
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=is_whole, min_n_ticks=1))
    return list(values)
