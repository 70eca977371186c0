"""The method of layers (Rolia and Sevcik, 1995), with all layers solved in one iteration."""

import dataclasses

import numpy as np

from analytic.amva.iteration import MOST_ITERATIONS
from analytic.amva.rules import CONWAY, MultiserverRule
from analytic.layered import overload
from analytic.layered.caveats import broken_assumptions, results_left_out
from analytic.layered.contention import Contention
from analytic.layered.deadlock import Deadlock, find_deadlock, is_remote
from analytic.layered.doubts import doubts
from analytic.layered.flows import Flows
from analytic.layered.rows import layered_rows
from analytic.options import SolverOptions
from analytic.solution import NOT_CONVERGED, Attempt, Solution
from qsim.errors import quote
from qsim.model.layered.model import Layered
from qsim.stopped import Failure, Stopped

QUICK_FLOWS = 5000  # fewer take about a second or less
TOLERANCE, TOLERANCE_IF_SLOW = 1e-7, 1e-5
FIRST_TRY = 400  # iterations, before the stiffest corrections are left out


def layers(model: Layered, how: SolverOptions) -> Attempt:
    rule = how.rule or CONWAY
    contention = Contention(Flows(model), MultiserverRule(rule))
    broken, deadlock = tuple(broken_assumptions(model, rule)), find_deadlock(model)
    quick = _is_quick(contention)
    if deadlock and deadlock.sure:
        return Attempt(lambda: _until_deadlock(contention, how, deadlock), False, broken, quick, rule)
    if deadlock:
        broken += (deadlock.message,)
    return Attempt(lambda: _solve(contention, how), False, broken, quick, rule, results_left_out(model))


def _is_quick(contention: Contention) -> bool:
    return len(contention.flows.flows) < QUICK_FLOWS


def _until_deadlock(contention: Contention, how: SolverOptions, deadlock: Deadlock) -> Solution:
    """A deadlock that needs far more threads than are ever busy leaves a long steady state before it."""
    found, model = _solve(contention, how), contention.flows.model
    busy = {row.name: row.mean for row in found.rows if (row.kind, row.metric) == ("task", "utilization")}
    if found.failure or not is_remote(model, busy):
        return Solution(found.rows, failure=Failure(Stopped.DEADLOCK, deadlock.message))
    names = ", ".join(map(quote, deadlock.tasks))
    remote = f"a deadlock of {names} is possible, but needs far more threads than are ever busy; it is left out"
    return dataclasses.replace(found, notes=(remote, *results_left_out(model)))


def _solve(contention: Contention, how: SolverOptions) -> Solution:
    scale, iterations = contention.scale(), 0
    start = np.zeros(scale.shape)
    if failure := overload.by_open_arrivals(contention):
        return Solution(layered_rows(contention, contention.at(start)), iterations, failure)
    tolerance = how.tolerance or (TOLERANCE if _is_quick(contention) else TOLERANCE_IF_SLOW)
    for most in [how.max_iterations] if how.max_iterations else [FIRST_TRY, MOST_ITERATIONS]:
        options = dataclasses.replace(how, tolerance=tolerance, max_iterations=most)
        found, count, converged = contention.ruled.rule.fixed_point(contention.update, start, scale, options)
        state, iterations = contention.at(found), iterations + count
        if converged and not overload.has_run_away(contention, state):
            return Solution(layered_rows(contention, state), iterations, doubts=tuple(doubts(contention, state)))
        if overload.has_run_away(contention, state):
            break
        contention.relief = None
    failure = overload.by_full_tasks(contention, state) or NOT_CONVERGED
    return Solution(layered_rows(contention, state), iterations, failure)
