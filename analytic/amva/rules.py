"""A multiserver rule as one step inside a larger iteration."""

import numpy as np

from analytic.multiserver.cases import Cases, Floats
from analytic.multiserver.rules import RULES

CONWAY = "conway"
CHOICES = (*RULES, CONWAY)


def rule_step(
    rule: str, servers: Floats, customers: Floats, rate: Floats, service: Floats, after: Floats, wait: Floats
) -> Floats:
    """A better wait for each [station, class]. A class's think time is its time away: customers / rate − wait − service.

    Where the rule falls steeply as the wait rises, the step is shortened as in Newton's method.
    """
    present = (rate > 0) & (customers > 0)
    rate = np.where(present, rate, 0)
    think = np.where(
        present,
        np.maximum(customers / np.where(present, rate, 1) - wait - service, 1e-12 * (service + wait) + 1e-200),
        1,
    )
    cases = Cases(servers, customers * present, service * present, think, after * present)
    total = np.maximum(rate.sum(axis=1, keepdims=True), 1e-300)
    if RULES[rule].has_forms:  # these give all classes one wait
        wait = (rate * wait).sum(axis=1, keepdims=True) / total
    nudge = 1e-4 * (rate * (wait + cases.holding)).sum(axis=1, keepdims=True) / total + 1e-200
    used = present.any(axis=1)
    new, nudged = np.zeros((2, *wait.shape))
    both = cases.take(np.tile(np.flatnonzero(used), 2))
    new[used], nudged[used] = np.split(RULES[rule].rule(both, np.vstack([wait[used], (wait + nudge)[used]])), 2)
    return np.broadcast_to(wait + (new - wait) / np.maximum(1 - (nudged - new) / nudge, 1), service.shape)
