"""The method of layers (Rolia and Sevcik, 1995), with all layers solved in one iteration."""

import dataclasses
import math
from collections import defaultdict

import numpy as np

from analytic.amva.iteration import SCALE, TINY_TIME, Estimate
from analytic.amva.populations import FULL, Populations
from analytic.amva.rules import CONWAY, MultiserverRule
from analytic.layered.caveats import broken_assumptions, results_left_out
from analytic.layered.contention import Contention
from analytic.layered.deadlock import Deadlock, find_deadlock, is_remote
from analytic.layered.flows import FlowKind, Flows
from analytic.layered.times import Times, Timing
from analytic.options import SolverOptions
from analytic.solution import NOT_CONVERGED, Attempt, Solution
from qsim.errors import quote
from qsim.model.layered.model import Layered
from qsim.model.network.model import ALL
from qsim.numerics import Floats
from qsim.results.result import Row
from qsim.stopped import Failure, Stopped

QUICK_FLOWS = 500  # fewer take about a second or less
MOST_LINEARIZED = 12  # reference tasks; above this, Schweitzer's rule
ORDER = ("task", "entry", "phase", "activity", "call", "processor")  # of the rows
TOLERANCE = 1e-8
SHORTEST_SCALE = 0.01  # of the longest holding time; it keeps the waits for very short work from holding up convergence
UNBOUNDED = 1e12  # a wait of this many holding times has stopped growing only because of rounding
SATURATED = 0.999  # the share of its threads that an unstable task keeps busy
MOST_THREADS = 1e6  # an infinite task with this many busy is unstable too


def layers(model: Layered, how: SolverOptions) -> Attempt:
    flows, rule = Flows(model), how.rule or CONWAY
    broken = list(broken_assumptions(model, rule))
    deadlock = find_deadlock(model)
    quick = len(flows.flows) < QUICK_FLOWS
    if deadlock and deadlock.sure:
        return Attempt(
            lambda: _until_deadlock(flows, MultiserverRule(rule), how, deadlock), False, tuple(broken), quick, rule
        )
    if deadlock:
        broken.append(deadlock.message)
    return Attempt(
        lambda: _solve(flows, MultiserverRule(rule), how), False, tuple(broken), quick, rule, results_left_out(model)
    )


def _until_deadlock(flows: Flows, rule: MultiserverRule, how: SolverOptions, deadlock: Deadlock) -> Solution:
    """A deadlock that needs far more threads than are ever busy leaves a long steady state before it."""
    found = _solve(flows, rule, how)
    busy = {row.name: row.mean for row in found.rows if (row.kind, row.metric) == ("task", "utilization")}
    if found.failure or not is_remote(flows.model, busy):
        return Solution(found.rows, failure=Failure(Stopped.DEADLOCK, deadlock.message))
    names = ", ".join(map(quote, deadlock.tasks))
    remote = f"a deadlock of {names} is possible, but needs far more threads than are ever busy; it is left out"
    return dataclasses.replace(found, notes=(remote, *results_left_out(flows.model)))


def _solve(flows: Flows, rule: MultiserverRule, how: SolverOptions) -> Solution:
    timing = Timing(flows)
    populations = Populations(flows.population, linearizer=len(flows.references) <= MOST_LINEARIZED)
    contention = Contention(flows, timing, populations, rule)
    waiting = contention.waiting
    waits = np.zeros((len(populations.sizes), len(flows.flows)))

    def update(some: Floats) -> Estimate:
        waits[:, waiting.index] = some
        return contention.waits_at(timing.at(waits), some)

    unqueued = timing.at(waits)
    hold = np.where(waiting.is_core, waiting.slice, unqueued.whole[FULL, waiting.target])
    scale = SCALE * np.maximum(hold, SHORTEST_SCALE * hold.max(initial=0) + TINY_TIME)
    start, how = np.zeros((len(waits), len(scale))), dataclasses.replace(how, tolerance=how.tolerance or TOLERANCE)
    found, iterations, converged = rule.fixed_point(update, start, scale, how)
    if not converged and contention.removes_own_delay and not how.max_iterations:
        contention.removes_own_delay = False  # the stiffest of the corrections, and the one that matters least
        found, more, converged = rule.fixed_point(update, start, scale, how)
        iterations += more
    waits[:, waiting.index] = found
    rows = _rows(flows, timing, timing.at(waits), waits[FULL], populations.sizes[FULL])
    if converged and waits.max() < UNBOUNDED * unqueued.whole.max() + TINY_TIME:
        return Solution(rows, iterations)
    open_to = {flow.station.name for flow in flows.flows if not flow.kind.is_awaited}
    full = [
        row.name
        for row in rows
        if (row.kind, row.metric) == ("task", "utilization")
        and row.name in open_to
        and row.mean >= SATURATED * min(flows.model.tasks[row.name].size, MOST_THREADS)
    ]
    failure = (
        Failure(
            Stopped.UNSTABLE, f"the queue of task {', '.join(map(quote, full))} grows without bound; lower its load"
        )
        if full
        else NOT_CONVERGED
    )
    return Solution(rows, iterations, failure)


def _rows(flows: Flows, timing: Timing, times: Times, wait: Floats, sizes: Floats) -> list[Row]:
    """The full population's results. Over the chains, rates and utilizations add up, and times are averaged."""
    model, items = flows.model, list(flows.items)
    cycles = times.cycles[FULL] * sizes
    rates = cycles[timing.chain] * timing.visits
    numerators: dict[tuple[str, str, str], float] = defaultdict(float)
    denominators: dict[tuple[str, str, str], float] = defaultdict(float)

    def total(kind: str, name: str, **values: float) -> None:
        for metric, value in values.items():
            numerators[kind, name, metric] += value
            denominators[kind, name, metric] = 1.0

    def mean(kind: str, name: str, rate: float, **values: float) -> None:
        for metric, value in values.items():
            numerators[kind, name, metric] += rate * value
            denominators[kind, name, metric] += rate

    for name, task in model.tasks.items():
        total("task", name, throughput=0, utilization=0, processor_utilization=0)
        for entry in task.entries:
            total("entry", entry, throughput=0, utilization=0)
            mean("entry", entry, 0, phase1_time=0)
    for name in model.processors:
        total("processor", name, utilization=0, saturation=0)
    for item, rate, first, second_phase, whole in zip(
        items, rates, times.first[FULL], times.second_phase[FULL], times.whole[FULL], strict=True
    ):
        total("task", model.owner[item.entry], throughput=rate, utilization=rate * whole)
        total("entry", item.entry, throughput=rate, utilization=rate * whole)
        mean("entry", item.entry, rate, phase1_time=first)
        if model.task_of(item.entry).is_reference:
            mean("task", model.owner[item.entry], rate, response=whole)
            mean("entry", item.entry, rate, response=whole)
        if model.entry(item.entry).start and item.waits:
            mean("entry", item.entry, rate, phase2_time=second_phase)
    for (at, piece), time, demand, core in zip(
        flows.parts, times.part[FULL], timing.demand, wait @ timing.turns, strict=True
    ):
        entry, rate = items[at].entry, rates[at] * piece.times
        kind, host = "activity" if model.entry(entry).start else "phase", model.task_of(entry).processor
        if kind == "phase" and not piece.early:
            mean("entry", entry, rate, **{f"phase{piece.place[-1]}_time": time})
        total(kind, piece.name, utilization=rate * time, processor_utilization=rate * demand)
        if kind == "activity":
            total(kind, piece.name, throughput=rate)
        mean(kind, piece.name, rate, time=time, processor_wait=core)
        total("task", model.owner[entry], processor_utilization=rate * demand)
        total("processor", host, utilization=rate * demand, saturation=rate * demand / model.processors[host].cores)
    for flow, visits, waited in zip(flows.flows, timing.flow_visits, wait, strict=True):
        if flow.target is not None:
            rate, first = cycles[timing.chain[flow.item]] * visits, times.first[FULL, flow.target]
            total("call", flow.name, throughput=rate)
            # With no reply to wait for, a call's wait runs to the end of the first phase.
            mean("call", flow.name, rate, wait=waited if flow.kind.is_awaited else waited + first)
            if flow.kind is FlowKind.SYNC:
                mean("call", flow.name, rate, response=waited + times.answer[FULL, flow.target])
            mean("task", flow.station.name, rate, wait=waited, response=waited + first)
            mean("entry", items[flow.target].entry, rate, wait=waited, response=waited + first)
    rows = []
    for (kind, name, metric), numerator in numerators.items():
        denominator = denominators[kind, name, metric]
        rows.append(Row(kind, name, ALL, metric, float(numerator / denominator) if denominator else math.nan))
    places = {key: number for number, key in enumerate(dict.fromkeys((row.kind, row.name) for row in rows))}
    return sorted(rows, key=lambda row: (ORDER.index(row.kind), places[row.kind, row.name]))
