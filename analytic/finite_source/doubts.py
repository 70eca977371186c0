"""Where `finite-source` is likely to be far off.

It solves each station for one usual customer, and only then tells the classes apart. And it scales the wait for the
bursts from other stations by a linear model. So it is weakest where much of a response rests on either.
"""

from collections.abc import Iterator

import numpy as np

from analytic.networks.demands import Demands
from qsim.errors import quote
from qsim.numerics import TINY, Floats

BURST_WEIGHT = 2
RISK = 0.25  # of a chain's response


def doubts(demands: Demands, load: Floats, wait: Floats, sensitivity: Floats, burst_ratio: Floats) -> Iterator[str]:
    """Arrays are [station, chain], but the last two are by station.

    `sensitivity` is the share of an error in a wait that would remain. The rest is taken up by the customers, who come
    less often when they wait longer.
    """
    hold, waiting = demands.hold, demands.visits * wait
    response = np.maximum((waiting + demands.visits * demands.service).sum(axis=0), TINY)
    share = waiting / response * (sensitivity * ~demands.shared)[:, None]
    usual_hold = np.maximum((load * hold).sum(axis=1) / load.sum(axis=1), TINY)
    light = share * np.maximum(1 - hold / usual_hold[:, None], 0)
    bursty = share * BURST_WEIGHT * np.abs(np.log(burst_ratio))[:, None]
    risk = light + bursty
    if risk.sum(axis=0).max(initial=0) <= RISK:
        return
    chain = int(risk.sum(axis=0).argmax())
    station = int(risk[:, chain].argmax())
    who, where = f"class {quote(demands.chains[chain])}", quote(demands.stations[station])
    if light[station, chain] > bursty[station, chain]:
        yield f"{who} spends much of its time behind the longer jobs of other classes at {where}"
    else:
        how = "in bursts" if burst_ratio[station] > 1 else "evenly spaced"
        yield f"other stations send their jobs to {where} {how}, which has a large effect on its wait"
