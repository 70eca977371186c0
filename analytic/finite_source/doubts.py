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
FEW_CUSTOMERS = 3  # for each server
STEADY_SCV = 0.2
FAR_LONGER = 8  # times a class's own service
FAR_WEIGHT = 1.5
RISK = 0.25  # of a chain's response

LONGER_JOBS = "{who} spends much of its time behind the longer jobs of other classes at {where}"
BURSTS = "other stations send their jobs to {where} in bursts, which has a large effect on its wait"
EVEN_SPACING = "other stations send their jobs to {where} evenly spaced, which has a large effect on its wait"
IN_STEP = "a few customers with nearly constant times may fall into step at {where}"
ERRATIC_ARRIVALS = "{who} waits at {where} behind open arrivals whose times vary widely"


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
    light = np.maximum(light, _behind_far_longer(demands, load, waiting / response, response))
    scv = 2 * (load * demands.residual).sum(axis=1) / load.sum(axis=1) / usual_hold - 1
    queueing = waiting / response * demands.closed * ~demands.shared[:, None]
    few = np.minimum(FEW_CUSTOMERS * demands.servers / max(demands.population.sum(), 1), FEW_CUSTOMERS / 2)
    of_open = (load * ~demands.closed).sum(axis=1) / load.sum(axis=1)
    risks = {
        LONGER_JOBS: light,
        BURSTS: bursty * (burst_ratio > 1)[:, None],
        EVEN_SPACING: bursty * (burst_ratio < 1)[:, None],
        IN_STEP: queueing * (few * _is_steady(demands))[:, None],
        ERRATIC_ARRIVALS: queueing * (of_open * np.maximum(scv - 1, 0) / (np.abs(scv) + 1))[:, None],
    }
    risk = np.array(list(risks.values()))  # [cause, station, chain]
    if risk.sum(axis=(0, 1)).max(initial=0) > RISK:
        chain = int(risk.sum(axis=(0, 1)).argmax())
        cause, station = np.unravel_index(risk[:, :, chain].argmax(), risk.shape[:2])
        who, where = f"class {quote(demands.chains[chain])}", quote(demands.stations[station])
        yield list(risks)[cause].format(who=who, where=where)


def _is_steady(demands: Demands) -> Floats:
    """By station: 1 if all its service times are nearly constant."""
    return 1.0 * (2 * demands.residual <= (1 + STEADY_SCV) * demands.hold).all(axis=1)


def _behind_far_longer(demands: Demands, load: Floats, share: Floats, response: Floats) -> Floats:
    """Where other jobs are far longer, the wait that was found says little. So a rough second estimate counts too."""
    hold, servers = demands.hold, demands.servers[:, None]
    is_longer = hold[:, None, :] > FAR_LONGER * hold[:, :, None]  # [station, chain, other]
    busy, work = ((is_longer * each[:, None, :]).sum(axis=2) for each in (load, load * demands.residual))
    customers = is_longer @ np.where(demands.closed, demands.population, demands.servers.max(initial=1))
    all_busy = np.minimum(busy / servers, 1) ** servers * (customers >= servers)
    rough = demands.visits * all_busy * work / np.maximum(busy, TINY) / servers / response
    return FAR_WEIGHT * np.maximum(share, rough) * np.minimum(2 * busy / servers, 1) * ~demands.shared[:, None]
