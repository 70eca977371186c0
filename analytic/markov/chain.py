"""List a network's states and transitions, and read the means from their probabilities."""

from collections.abc import Iterator

import numpy as np

from analytic.markov.layout import Layout, Queue, Stop
from analytic.markov.size import count_states
from analytic.markov.stationary import Floats, stationary
from analytic.solution import NotApplicable, Solution
from qsim.model import limits
from qsim.model.network import Network

State = tuple[int, ...]
Outcomes = list[tuple[State, float]]


def check_size(network: Network, most: int = limits.MARKOV_STATES) -> Layout:
    layout = Layout(network)
    if count_states(layout, most) > most:
        raise NotApplicable(f"its Markov chain has more than {most:,} states")
    return layout


def solve_chain(network: Network, most: int = limits.MARKOV_STATES) -> Solution:
    layout = check_size(network, most)
    states, transitions = explore(layout)
    return _means(layout, states, stationary(*transitions, len(states)))


def explore(layout: Layout) -> tuple[list[State], tuple[list[int], list[int], list[float]]]:
    state = (0,) * layout.size
    for name, job_class in layout.network.classes.items():
        for _ in range(job_class.population):
            state = _arrive(state, layout.first[name])[0][0]
    states, number = [state], {state: 0}
    sources, targets, rates = [], [], []
    for source, state in enumerate(states):
        for following, rate in _transitions(layout, state):
            target = number.setdefault(following, len(states))
            if target == len(states):
                states.append(following)
            sources.append(source)
            targets.append(target)
            rates.append(rate)
    return states, (sources, targets, rates)


def _transitions(layout: Layout, state: State) -> Iterator[tuple[State, float]]:
    for slot, (stop, phase) in enumerate(layout.slots):
        if state[slot]:
            rate, without = state[slot] * phase.rate, _add(state, slot, -1)
            for onward, chance in phase.onward:
                outcomes = _finish(without, stop) if onward is None else [(_add(without, stop.slot + onward, 1), 1.0)]
                for following, share in outcomes:
                    yield following, rate * chance * share


def _add(state: State, slot: int, change: int) -> State:
    return (*state[:slot], state[slot] + change, *state[slot + 1 :])


def _begin(state: State, stop: Stop) -> Outcomes:
    return [(_add(state, stop.slot + at, 1), phase.start) for at, phase in enumerate(stop.phases) if phase.start]


def _arrive(state: State, stop: Stop) -> Outcomes:
    queue = stop.queue
    if queue is None or sum(state[slot] for slot in queue.slots) < queue.servers:
        return _begin(state, stop)
    length, order = state[queue.at : queue.at + 2]
    order += queue.stops.index(stop) * len(queue.stops) ** length
    return [((*state[: queue.at], length + 1, order, *state[queue.at + 2 :]), 1.0)]


def _free(state: State, queue: Queue | None) -> Outcomes:
    if queue is None or not state[queue.at]:
        return [(state, 1.0)]
    order, first = divmod(state[queue.at + 1], len(queue.stops))
    return _begin((*state[: queue.at], state[queue.at] - 1, order, *state[queue.at + 2 :]), queue.stops[first])


def _finish(state: State, stop: Stop) -> Outcomes:
    left = _begin(state, stop.after) if stop.after else _free(state, stop.queue)
    if not stop.onward:
        return left
    return [
        (arrived, first * second * third)
        for between, first in left
        for target, second in stop.onward
        for arrived, third in _arrive(between, target)
    ]


def _means(layout: Layout, states: list[State], chance: Floats) -> Solution:
    network = layout.network
    in_slot = chance @ np.array([state[: len(layout.slots)] for state in states], float)
    served: dict[tuple[str | None, str], float] = {}
    for jobs, (stop, phase) in zip(in_slot, layout.slots, strict=True):
        if stop.onward:
            key = (stop.station, stop.job_class)
            served[key] = served.get(key, 0.0) + jobs * phase.rate * dict(phase.onward).get(None, 0.0)
    wait: dict[tuple[str, str], float] = {}
    for station, queue in layout.queues.items():
        for stop, queued in zip(queue.stops, _queued(queue, states, chance), strict=True):
            place = (station, stop.job_class)
            wait[place] = wait.get(place, 0.0) + queued / served[place]
    throughput = {
        name: served[paths.stations[0], name] / paths.visits[paths.stations[0]] for name, paths in network.paths.items()
    }
    return Solution(throughput, wait, exact=True)


def _queued(queue: Queue, states: list[State], chance: Floats) -> list[float]:
    """The mean number that wait for each stop."""
    kinds = len(queue.stops)
    means = [0.0] * kinds
    for state, weight in zip(states, chance.tolist(), strict=True):
        length, order = state[queue.at : queue.at + 2]
        while order:
            order, digit = divmod(order, kinds)
            means[digit] += weight
            length -= 1
        means[0] += weight * length
    return means
