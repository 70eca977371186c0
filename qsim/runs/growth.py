"""How many times longer a run to a precision should be. At most 1 means that it may stop."""

import numpy as np

from qsim.runs.options import PRECISION
from qsim.stats.analysis import Analysis, Analyst
from qsim.stats.sizes import shares

MOST_SHORTFALL = 1e6  # so that its square stays finite
UNSETTLED_GROWTH = 2.0
HOPEFUL_GROWTH = 3.0  # while a run is too short for its weighted controls, which may yet make it precise at a stroke
# The most that is spent on results that need not reach their own precision: small loss chances, and any others.
SMALL_LOSS_EVENTS, MINOR_EVENTS = 100_000_000, 2_000_000


def needed_growth(analysis: Analysis, precision: float, *, settled: bool, weighing: bool) -> float:
    shortfall = min(analysis.precision / precision, MOST_SHORTFALL) ** 2
    if weighing and not analysis.controls:
        shortfall = min(shortfall, HOPEFUL_GROWTH)
    return max(shortfall, analysis.sample_growth, 1.0 if settled and analysis.uncorrelated else UNSETTLED_GROWTH)


def optional_growth(analyst: Analyst, analysis: Analysis, precision: float, events: int, budget: int) -> float:
    """For the results that a run pursues only while that is cheap."""
    sizes, mean, events = analyst.sizes, analysis.mean, max(events, 1)
    size, width = sizes.own(mean), analysis.half_width
    wanted = np.minimum(shares(width, size) / precision, MOST_SHORTFALL) ** 2

    # A minor result is pursued while the top of its interval would put its own precision within reach.
    minor = analyst.stop_on[size[analyst.stop_on] < sizes.needed(mean)[analyst.stop_on]]
    room = np.minimum(np.where(sizes.is_loss[minor], SMALL_LOSS_EVENTS, MINOR_EVENTS), budget / 2) / events
    hopeful = np.isfinite(width[minor]) & (width[minor] <= precision * np.sqrt(room) * (size + width)[minor])
    for_minor = np.minimum(wanted[minor], room)[hopeful].max(initial=1.0)

    # Control variates can make the means precise long before a percentile is, so the extras get a fair run.
    fair = min(MINOR_EVENTS * min(PRECISION / precision, 1) ** 2, budget / 2) / events
    return float(max(for_minor, min(wanted[sizes.extras].max(initial=1.0), fair)))
