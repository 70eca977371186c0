"""Where `finite-source` is likely to be far off.

It takes every arrival to find its station as at a random moment, but for the customer's own part. Two kinds of arrival
do not: one that has only just left the station, and one from a class that comes round much faster while the queue is
short.
"""

from collections.abc import Iterator

import numpy as np

from analytic.networks.demands import Demands
from qsim.errors import quote
from qsim.numerics import TINY, Floats

RETURN_ERROR = 2  # as against that of a light class
RISK = 0.08  # of a chain's response


def doubts(demands: Demands, throughput: Floats, wait: Floats, sensitivity: Floats) -> Iterator[str]:
    """Arrays are [station, chain]. By station, `sensitivity` is the share of an error in its wait that would remain.

    The rest is taken up by the customers, who come less often when they wait longer.
    """
    hold, waiting, in_order = demands.hold, demands.visits * wait, ~demands.shared[:, None]
    response = np.maximum((waiting + demands.visits * demands.service).sum(axis=0), TINY)
    rate = demands.visits * throughput
    load, share = rate * hold + TINY, waiting / response * in_order
    busy = load.sum(axis=1, keepdims=True)
    theta = (load * demands.residual).sum(axis=1, keepdims=True) / busy * rate.sum(axis=1, keepdims=True) / busy
    unlike_exponential = np.abs(theta - 1) / np.maximum(theta, 1)
    returning = RETURN_ERROR * share * (demands.visits > 1.01) * unlike_exponential * sensitivity[:, None]
    lightness = np.maximum(1 - hold * busy / np.maximum((load * hold).sum(axis=1, keepdims=True), TINY), 0)
    of_cycle = waiting / (response + demands.delay) * demands.closed
    light = share * lightness * np.sqrt(sensitivity[:, None] * of_cycle)
    risk = returning + light
    if risk.sum(axis=0).max(initial=0) <= RISK:
        return
    chain = int(risk.sum(axis=0).argmax())
    station = int(risk[:, chain].argmax())
    who, where = f"class {quote(demands.chains[chain])}", quote(demands.stations[station])
    if returning[station, chain] > light[station, chain]:
        yield f"{who} comes back to the busy station {where}, whose service times are far from one exponential"
    else:
        yield f"{who} spends much of its time behind the longer jobs of other classes at {where}"
