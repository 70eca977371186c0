"""The method of layers (Rolia and Sevcik, 1995), with all layers solved in one iteration."""

import dataclasses
from typing import NamedTuple

import numpy as np

from analytic.amva.iteration import MOST_ITERATIONS
from analytic.amva.rules import CONWAY, MultiserverRule
from analytic.layered import overload
from analytic.layered.caveats import broken_assumptions, results_left_out, shares_averaged
from analytic.layered.contention import Contention, State
from analytic.layered.deadlock import Deadlock, find_deadlock, is_remote
from analytic.layered.doubts import doubts
from analytic.layered.flows import Flows
from analytic.layered.rows import layered_rows
from analytic.layered.series import Series
from analytic.layered.shares import has_shares, with_shares
from analytic.options import SolverOptions
from analytic.solution import NOT_CONVERGED, Attempt, Solution
from qsim.errors import quote
from qsim.model.layered.model import Layered
from qsim.numerics import Floats
from qsim.results.result import Row
from qsim.stopped import Failure, Stopped

QUICK_FLOWS = 5000  # fewer take about a second or less
TOLERANCE, TOLERANCE_IF_SLOW = 1e-7, 1e-5
FIRST_TRY = 400  # iterations, before the stiffest corrections are left out
WARM_TRY = 60


class _Try(NamedTuple):
    start: Floats
    iterations: int
    has_relief: bool


def layers(model: Layered, how: SolverOptions, series: Series | None = None) -> Attempt:
    rule = how.rule or CONWAY
    contention = Contention(Flows(model), MultiserverRule(rule))
    severe, deadlock = tuple(shares_averaged(model)), find_deadlock(model)
    broken = (
        *broken_assumptions(model, rule),
        *severe,
        *([deadlock.message] if deadlock and not deadlock.sure else []),
    )

    def run() -> Solution:
        if not has_shares(model):
            return _solve(contention, how, series)
        rounds = Series(has_doubts=False, has_variances=bool(series))
        return with_shares(model, lambda apart: _solve(Contention(Flows(apart), MultiserverRule(rule)), how, rounds))

    attempt = Attempt(run, False, broken, _is_quick(contention), rule, severe=severe)
    if deadlock and deadlock.sure:
        return dataclasses.replace(attempt, run=lambda: _until_deadlock(model, run(), deadlock))
    return dataclasses.replace(attempt, notes=results_left_out(model))


def _is_quick(contention: Contention) -> bool:
    return len(contention.flows.flows) < QUICK_FLOWS


def _until_deadlock(model: Layered, found: Solution, deadlock: Deadlock) -> Solution:
    """A deadlock that needs far more threads than are ever busy leaves a long steady state before it."""
    busy = {row.name: row.mean for row in found.rows if (row.kind, row.metric) == ("task", "utilization")}
    if found.failure or not is_remote(model, busy):
        return Solution(found.rows, failure=Failure(Stopped.DEADLOCK, deadlock.message))
    names = ", ".join(map(quote, deadlock.tasks))
    remote = f"a deadlock of {names} is possible, but needs far more threads than are ever busy; it is left out"
    return dataclasses.replace(found, notes=(remote, *results_left_out(model)))


@np.errstate(over="ignore", invalid="ignore")  # a step that runs off is noticed, and is taken back
def _solve(contention: Contention, how: SolverOptions, series: Series | None) -> Solution:
    scale, iterations = contention.scale(), 0
    start = np.zeros(scale.shape)

    def rows(state: State) -> list[Row]:
        return layered_rows(contention, state, variances=series is not None and series.has_variances)

    if failure := overload.by_open_arrivals(contention):
        return Solution(rows(contention.at(start)), iterations, failure)
    tolerance = how.tolerance or (TOLERANCE if _is_quick(contention) else TOLERANCE_IF_SLOW)
    most = how.max_iterations or MOST_ITERATIONS
    tries = [_Try(start, min(FIRST_TRY, most), True), *([_Try(start, most, False)] if most > FIRST_TRY else [])]
    if series and (guess := series.guess(contention, start)) is not None:
        tries.insert(0, _Try(guess, min(WARM_TRY, most), True))
    relief = contention.relief
    for each in tries:
        contention.relief = relief if each.has_relief else None
        options = dataclasses.replace(how, tolerance=tolerance, max_iterations=each.iterations)
        found, count, converged = contention.ruled.rule.fixed_point(contention.update, each.start, scale, options)
        # A program that iterates on the results needs them to stand still once its own changes are small. So
        # those of a series are at the last guess, which may be the first, and not one step on.
        state = contention.latest if series and converged and contention.latest else contention.at(found)
        iterations += count
        has_run_away = overload.has_run_away(contention, state)
        if converged and (failure := overload.by_starving(contention, state)):
            return Solution(rows(state), iterations, failure)
        if converged and not has_run_away:
            if series:
                series.add(contention, np.concatenate(state.guess)[None])
            found_doubts = () if series and not series.has_doubts else tuple(doubts(contention, state))
            return Solution(rows(state), iterations, doubts=found_doubts)
        if has_run_away and each.start is start:
            break
    return Solution(rows(state), iterations, overload.by_full_tasks(contention, state) or NOT_CONVERGED)
