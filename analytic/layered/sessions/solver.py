"""Nested sessions by the recursion, or exactly."""

import math
from collections.abc import Sequence

import numpy as np

from analytic.layered.caveats import results_left_out
from analytic.layered.sessions.recursion import recursion
from analytic.solution import Attempt, NotApplicable, Solution
from qsim.model import limits
from qsim.model.layered.model import Layered
from qsim.model.layered.sessions import as_sessions
from qsim.model.network.model import ALL
from qsim.numerics import Floats
from qsim.results.result import Row

QUICK_WORK, MOST_WORK = 1e7, 1e9  # terms of the recursion
QUICK_STATES = 20_000


def _shape(model: Layered) -> tuple[list[str], list[int], list[float]]:
    found = as_sessions(model)
    assert found  # the method's record asks for this shape
    return found


def nested(model: Layered) -> Attempt:
    names, sessions, rates = _shape(model)
    if (work := sum(count**2 for count in sessions[1:]) * len(sessions)) > MOST_WORK:
        raise NotApplicable("it has too many sessions")

    def run() -> Solution:
        layers = recursion(sessions, np.array([rates]))
        return Solution(_rows(model, names, float(layers.capacity[0, 0]), layers.held[0], layers.waiting[0], rates))

    return Attempt(run, len(sessions) <= 2, quick=work < QUICK_WORK, notes=results_left_out(model))


def nested_exactly(model: Layered) -> Attempt:
    names, sessions, rates = _shape(model)
    ways = np.eye(1, sessions[0] + 1, sessions[0])[0]  # by the number that have reached a layer
    for count in sessions[:-1]:
        ways = np.minimum(np.cumsum(ways[::-1])[::-1][: count + 1], 1e30)
    if ways.sum() > limits.MARKOV_STATES:
        raise NotApplicable(f"its Markov chain has more than {limits.MARKOV_STATES:,} states")

    def run() -> Solution:
        held, waiting = _mean_numbers(sessions, rates)
        return Solution(_rows(model, names, float(held[-1] * rates[-1]), held, waiting, rates))

    return Attempt(run, True, quick=ways.sum() < QUICK_STATES, notes=results_left_out(model))


def _mean_numbers(sessions: Sequence[int], rates: Sequence[float]) -> tuple[Floats, Floats]:
    """By layer, the customers that hold a session, and those that wait for one.

    A state counts the customers that have reached each layer, whether they have a session there yet or not.
    """
    from analytic.ctmc.stationary import stationary

    states = [(sessions[0], *[0] * (len(sessions) - 1))]
    number, moves = {states[0]: 0}, []
    for source, state in enumerate(states):
        for layer, (reached, passed) in enumerate(zip(state, (*state[1:], 0), strict=True)):
            if serving := min(reached, sessions[layer]) - passed:
                done = layer == len(state) - 1
                following = (
                    (state[0], *(count - 1 for count in state[1:]))
                    if done
                    else (*state[: layer + 1], passed + 1, *state[layer + 2 :])
                )
                if number.setdefault(following, len(states)) == len(states):
                    states.append(following)
                moves.append((source, number[following], serving * rates[layer]))
    sources, targets, speeds = zip(*moves, strict=True)
    chance, holding = stationary(sources, targets, speeds, len(states)), np.minimum(states, sessions)
    return chance @ holding, chance @ (states - holding)


def _rows(
    model: Layered, names: list[str], throughput: float, held: Floats, waiting: Floats, rates: Sequence[float]
) -> list[Row]:
    rows = []
    for layer, name in enumerate(names):
        [entry], size, busy = model.tasks[name].entries, model.tasks[name].size, float(held[layer])
        metrics = {"throughput": throughput, "utilization": busy, "normal_utilization": busy / size}
        metrics["effective_utilization"] = throughput / rates[layer] / size
        times = {"response": busy / throughput}
        if layer:
            times = {"wait": waiting[layer] / throughput, "response": (waiting[layer] + busy) / throughput}
        metrics |= times
        rows += [
            Row("task", name, ALL, metric, float(value)) for metric, value in metrics.items() if math.isfinite(value)
        ]
        own = {"throughput": throughput, "utilization": busy, "phase1_time": busy / throughput} | times
        rows += [Row("entry", entry, ALL, metric, float(value)) for metric, value in own.items()]
    return sorted(rows, key=lambda row: row.kind != "task")
