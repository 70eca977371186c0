"""The queue with m servers and N customers, in closed form, for any real N and any variability.

A customer who is away comes back at the rate a, in units of the service rate. While a server is free, the number
present is a binomial of N trials with the chance p = a / (1 + a). While all are busy, the number away is a Poisson of
mean m / a, cut off at N − m: Erlang's loss system. Both are exact for exponential times.

Other times scale the variance of the work by θ = (1 + scv) / 2. So the queue is counted in lumps of θ jobs: there are
n = (N − m) / θ of them, under the load x = m / (a θ). That gives Pollaczek and Khinchine's formula as N grows, and the
diffusion limit in heavy traffic.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from qsim.numerics import TINY, Floats

FAR = 4  # standard deviations of the Poisson, beyond which its tail is taken from a continued fraction
TERMS = 12


class Queue(NamedTuple):
    wait: Floats  # in mean services
    busy: Floats  # servers
    idle: Floats  # m − busy, with all its digits
    lumps: Floats  # in the queue, while all servers are busy


def finite_source(servers: Floats, customers: Floats, rate: Floats, theta: Floats) -> Queue:
    servers, customers, rate, theta = np.broadcast_arrays(servers, customers, rate, theta)
    can_wait, present = customers > servers, rate / (1 + rate)
    crowd = np.where(can_wait, customers, servers + 1)  # a stand-in where nobody waits
    log_loss, lumps = _erlang_loss((crowd - servers) / theta, servers / rate / theta)
    # The states with a free server, and those with none, each against the one in which just all are busy.
    beyond = crowd - servers + 1
    with np.errstate(divide="ignore"):
        log_free = np.log(special.betaincc(servers, beyond, present)) + crowd * np.log1p(rate)
    log_free += np.log(servers) + special.betaln(servers, beyond) - servers * np.log(rate)
    all_busy, some_free = special.expit(-log_loss - log_free), special.expit(log_loss + log_free)
    queued = all_busy * theta * lumps * can_wait
    idle = some_free * (servers - present * crowd) + all_busy * servers / (1 + rate) * np.exp(log_loss)
    idle = np.where(can_wait, idle, servers - present * customers)
    busy = np.where(idle < servers / 2, servers - idle, (customers - queued) * present)
    return Queue(queued / np.maximum(busy, TINY), busy, idle, lumps * can_wait)


def _erlang_loss(places: Floats, load: Floats) -> tuple[Floats, Floats]:
    """The logarithm of Erlang's B(n, x), where 1 / B = eˣ x⁻ⁿ Γ(n + 1, x); and the free places, n − x (1 − B)."""
    is_far = load - places > FAR * (np.sqrt(load) + 1)
    excess, free = np.where(is_far, load - places, 1.0), np.zeros(load.shape)
    for term in range(TERMS, 0, -1):  # Legendre's continued fraction
        free = term * np.maximum(places - term + 1, 0) / (excess + 2 * term + free)
    near = np.where(is_far, places + 1, load)
    log_loss = places * np.log(near) - near - special.gammaln(places + 1) - np.log(special.gammaincc(places + 1, near))
    log_loss = np.where(is_far, np.log((excess + free) / load), log_loss)
    return log_loss, np.where(is_far, free, np.maximum(places + load * np.expm1(log_loss), 0))
