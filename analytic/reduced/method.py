"""The method `reduced`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.multiserver import birth_death
from analytic.multiserver.cases import Floats
from analytic.reduced.chain import Chain
from analytic.reduced.groups import LARGE_LOSS, Groups, grouped, stages_of
from analytic.reduced.levels import levels
from qsim.model.times import NO_TIME, Time

SHORTEST = 1e-7  # a time of 0 is taken as this share of the others


class Multiserver(NamedTuple):
    servers: int
    population: Floats
    think: Floats
    times: Sequence[tuple[Time, Time]]  # each class's service and second phase


class Plan(NamedTuple):
    station: Multiserver
    chains: list[tuple[float, Groups]]  # the waits of these are added up, with these weights
    fluid: float
    lost: tuple[str, ...]  # what was too large to model


def prepare(station: Multiserver) -> Plan:
    servers, population, think, times = station
    service, after = np.array([(first.mean, second.mean) for first, second in times]).T
    hold = service + after
    if not hold.any() or (population.sum() <= servers and not after.any()) or servers > 1e12:
        return Plan(station, [], 0.0, ())
    fluid = _fluid_wait(servers, population * hold, think + service)
    throughput = population / (think + service + fluid + hold.max() * SHORTEST)
    times = [pair if each else (Time(hold.max() * SHORTEST), NO_TIME) for pair, each in zip(times, hold, strict=True)]

    def attempt(erlang: bool) -> Groups | None:
        return grouped([stage for at, pair in enumerate(times) for stage in stages_of(at, pair, erlang)], servers, population, throughput)

    lost = []
    if (plain := attempt(False)) is None:
        # A second phase is then served first, and taken off the think time.
        times, think = [(Time(each or hold.max() * SHORTEST), NO_TIME) for each in hold], np.maximum(think - after, 0)
        plain = attempt(False)
        lost.append("there are too many servers to follow second phases, so overtaking is ignored")
    assert plain is not None
    chains = [(1.0, plain)]
    # The wait is nearly linear in the variance: times with an scv below 1 lie on the line through 1 and an Erlang's 1/2.
    steady = [(rate * time.mean**2, time.scv) for rate, pair in zip(throughput, times, strict=True) for time in pair if time.mean and time.scv < 1]
    if steady and (erlang := attempt(True)):
        reach = 2 * sum(weight * (1 - scv) for weight, scv in steady) / sum(weight for weight, _ in steady)
        chains = [(1 - reach, plain), (reach, erlang)]
    elif steady:
        lost.append("there are too many servers to follow an scv below 1, so such times are taken as exponential")
    if plain.loss > 2 * LARGE_LOSS:
        lost.append("there are too many servers to tell long services from short ones, so waits will be too low")
    floor = SHORTEST * np.maximum(hold, hold.max() * SHORTEST)
    return Plan(Multiserver(servers, population, np.maximum(think, floor), times), [each for each in chains if each[0]], fluid, tuple(lost))


def _fluid_wait(servers: int, work: Floats, cycle: Floats) -> float:
    """The least wait at which the servers are not overloaded. Newton's method rises to it from below."""
    wait = 0.0
    for _ in range(100):
        busy = work / (cycle + wait)
        if busy.sum() <= servers * (1 + 1e-9):
            break
        wait += (busy.sum() - servers) * busy.sum() / servers / (busy / (cycle + wait)).sum()
    return wait


def waits(plan: Plan) -> tuple[Floats, int]:
    """Each class's wait, and the number of chains solved."""
    servers, population, think, times = plan.station
    service, after = np.array([(first.mean, second.mean) for first, second in times]).T
    if not plan.chains:
        return np.zeros(len(population)), 0
    if len(population) == 1 and len(plan.chains[-1][1].caps) == 1 and len(plan.chains) == 1:
        # With one phase the chain is a birth-death process, and every level can be kept.
        own = think[0] if think[0] > SHORTEST * service[0] else 0.0
        return np.array([birth_death.wait(servers, int(population[0]), service[0], own)]), 1
    throughput = population / (think + service + plan.fluid)
    centre, hold = throughput.sum() * plan.fluid, throughput @ (service + after) / throughput.sum()
    top = int(population.sum() - servers * (not after.any()))
    # A queue's spread is at least that of the number thinking.
    lengths = levels(max(top, 1), centre, np.sqrt(throughput @ think * centre / population.sum() + 1))
    wait, solves = np.zeros(len(population)), 0
    for weight, groups in plan.chains:
        found, rounds = Chain(groups, servers, population, think, lengths, plan.fluid + hold / servers).waits()
        wait, solves = wait + weight * found, solves + rounds
    return np.maximum(wait, 0), solves
