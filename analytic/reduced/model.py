"""The reduced chain, applied to a network that is one multiserver."""

import numpy as np

from analytic.multiserver.model import as_cases, rows_for
from analytic.reduced.method import Multiserver, prepare, waits
from analytic.solution import Attempt, Solution
from qsim.model.network import Network


def reduced(network: Network) -> Attempt:
    station, cases = as_cases(network)
    classes = network.classes.values()
    times = [(each.service[station], each.after(station)) for each in classes]
    plan = prepare(Multiserver(int(cases.servers[0]), cases.population[0], cases.think[0], times))

    def run() -> Solution:
        found, solves = waits(plan)
        return Solution(rows_for(network, np.asarray(found)), solves)

    replays = any(each.think.parameters.get("mode") == "replay" for each in classes)
    plain = times[0][0].is_exponential and not cases.second_phase.any() and not replays
    return Attempt(run, not plan.lost and (not plan.chains or (plan.is_birth_death and plain)), plan.lost)
