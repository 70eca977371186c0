"""Solve a model by a named method."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analytic.multiserver.cases import Waits, checked_cases, waits
from analytic.multiserver.model import solve_approximately, solve_simply
from analytic.multiserver.rules import RULES, Solver, approximate
from analytic.solution import NotApplicable, Solution, network_rows
from qsim.errors import warn, within
from qsim.formats.files import Model, as_model
from qsim.model import checks, limits
from qsim.model.network import Network, multiserver
from qsim.results import Result

METHODS = ("auto", "exact", *RULES)
AFFORDABLE_STATES = 20_000  # about a second


def solve(model: Model, method: str = "auto", **options: Any) -> Result:
    """Solve a model. `auto` is exact where that is affordable; the result's `method` says what was used.

    The approximations take the options `solver` (bracket, bisect-w, bisect-p or fixed-point), `form` (fast or full),
    `tolerance`, and for fixed-point iteration `rate` and `max_iterations`. If an iteration does not converge, the
    means are NaN and `trusted` is False.
    """
    method = checks.keyword(method, "method", METHODS, "method")
    how = _solver(options)
    network = as_model(model)
    if not isinstance(network, Network):
        raise NotApplicable("no analytic method solves a layered model; simulate it instead")
    try:
        if method == "auto":
            how.refuse("auto, which chooses its own method")
            method, solution = _automatic(network)
        elif method == "exact":
            how.refuse(method)
            solution = exact(network)
        else:
            solution = solve_approximately(network, method, how)
    except NotApplicable as error:
        other = "try the method ab" if method == "exact" and network.is_multiserver else "simulate it instead"
        raise NotApplicable(f"{method} cannot solve this model: {error.what}; {other}") from None
    return _result(network, method, solution, how)


def affordable_exact(model: Model, most_states: int = AFFORDABLE_STATES) -> Result | None:
    """The exact solution, if there is one within this size."""
    if not isinstance(model, Network):
        return None
    try:
        return _result(model, "exact", exact(model, most_states), Solver())
    except NotApplicable:
        return None


def _result(network: Network, method: str, solution: Solution, how: Solver) -> Result:
    rows = network_rows(network, solution)
    failure = () if solution.converged else (f"{method} did not converge; try the default solver, or a lower rate",)
    result = Result(
        model=network,
        rows=tuple(row if solution.converged else row._replace(mean=math.nan) for row in rows),
        method=method,
        stopped="solved" if solution.converged else "not converged",
        exact=solution.exact,
        iterations=solution.iterations,
        warnings=(*network.warnings(), *solution.broken, *failure),
        options={name: value for name, value in vars(how).items() if value is not None},
    )
    for message in result.warnings:
        warn(message)
    return result


def _solver(options: dict[str, Any]) -> Solver:
    return Solver(**checks.fields(options, list(vars(Solver()))))


def exact(network: Network, most_states: int = limits.MARKOV_STATES) -> Solution:
    if solution := solve_simply(network):
        return solution
    from analytic.markov.chain import solve_chain

    return solve_chain(network, most_states)


def _automatic(network: Network) -> tuple[str, Solution]:
    try:
        return "exact", exact(network, AFFORDABLE_STATES)
    except NotApplicable:
        return "ab", solve_approximately(network, "ab", Solver())


def solve_many(
    method: str,
    *,
    servers: ArrayLike,
    population: ArrayLike,
    service: ArrayLike,
    think: ArrayLike,
    second_phase: ArrayLike = 0.0,
    **options: Any,
) -> Waits:
    """Solve many multiserver cases with exponential times in one call.

    Each argument is a number, a list with a value for each case, or an array with a row for each case and a column
    for each class. A population of 0 pads a case that has fewer classes. The options are those of `solve`.
    """
    method = checks.keyword(method, "method", ("exact", *RULES), "method")
    how = _solver(options)
    cases = checked_cases(
        servers=servers, population=population, service=service, think=think, second_phase=second_phase
    )
    if method in RULES:
        return approximate(method, cases, how)
    how.refuse(method)
    wait = np.zeros(cases.population.shape)
    for row, present in enumerate(cases.population > 0):
        times = {name: getattr(cases, name)[row, present] for name in cases._fields[1:]}
        with within("case", str(row)):
            wait[row, present] = list(exact(multiserver(servers=cases.servers[row], **times)).wait.values())
    return waits(cases, wait, np.zeros(len(wait), np.int64), np.ones(len(wait), bool))
