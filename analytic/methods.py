"""Solve a model by a named method."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytic.amva.rules import CHOICES
from analytic.catalogue import METHODS, SPELLINGS, prepare
from analytic.multiserver.cases import Waits, checked_cases, waits
from analytic.multiserver.rules import RULES, Solver, approximate
from analytic.networks.means import Means, network_rows
from analytic.solution import Attempt, NotApplicable, Solution
from qsim.errors import quietly, warn, within
from qsim.formats.files import Model, as_model
from qsim.model import checks
from qsim.model.loads import overloads
from qsim.model.network import Network, multiserver
from qsim.report import Report
from qsim.results import Result


def method_name(method: Any) -> str:
    return checks.keyword(checks.text(method, "method").replace("_", "-"), "method", METHODS, "method", also=SPELLINGS)


def solve(model: Model, method: str = "auto", **options: Any) -> Result:
    """Solve a model. `auto` is exact where that is affordable; the result's `method` says what was used.

    `rule` picks the multiserver rule of `linearizer`, `schweitzer` and `layers`, which also take `tolerance` and
    `max_iterations`. On one multiserver, AB, DB, RF and Rolia take `solver` (bracket, bisect-w, bisect-p or
    fixed-point), `form` (fast or full), `tolerance`, and for fixed-point iteration `rate` and `max_iterations`.
    `convolution` takes `distribution=True`, for state probabilities. If an iteration does not converge, the means are
    NaN and `trusted` is False.
    """
    method, how, model = method_name(method), _solver(options), as_model(model)
    try:
        used, attempt = prepare(model, method, how)
        return _result(model, used, attempt, how)
    except NotApplicable as error:
        raise NotApplicable(f"{method} cannot solve this model: {error.what}; {_other(model, method)}") from None


def _other(model: Model, refused: str) -> str:
    try:
        name = prepare(model, "auto", Solver())[0]
    except NotApplicable:
        name = refused
    return "simulate it instead" if refused in (name, "auto") else f"try the method {name}"


def _solver(options: dict[str, Any]) -> Solver:
    if options.get("rule") is not None:
        options = options | {"rule": checks.keyword(options["rule"], "rule", CHOICES, "rule", also=SPELLINGS)}
    return Solver(**checks.fields(options, list(vars(Solver()))))


def exact_if_any(model: Model, *, quick: bool) -> Result | None:
    """The exact solution, if there is one; with `quick`, only if it takes about a second or less."""
    try:
        attempt = prepare(model, "exact", Solver())[1]
    except NotApplicable:
        return None
    result = _result(model, "exact", attempt, Solver()) if attempt.quick or not quick else None
    return result if result and result.trusted else None


def _result(model: Model, method: str, attempt: Attempt, how: Solver) -> Result:
    if isinstance(model, Network) and (overloaded := overloads(model)):
        solution = Solution(
            network_rows(model, Means(dict.fromkeys(model.chains, 1.0), {})), failure=("unstable", overloaded[0])
        )
    else:
        solution = attempt.run()
    broken = tuple(
        f"{method} is approximate here: {reason}" if "ignores" not in reason else reason for reason in attempt.broken
    )
    result = Result(
        model=model,
        rows=tuple(row._replace(mean=math.nan) if solution.failure else row for row in solution.rows),
        method=method,
        stopped=solution.failure[0] if solution.failure else "solved",
        exact=attempt.exact,
        broken=attempt.broken,
        iterations=solution.iterations,
        warnings=(*model.warnings(), *broken, *(solution.failure or ())[1:]),
        options={name: value for name, value in (vars(how) | {"rule": attempt.rule}).items() if value is not None},
    )
    for message in result.warnings:
        warn(message)
    return result


class Entry(NamedTuple):
    method: str
    applies: bool
    exact: bool | None
    note: str


@dataclass(frozen=True)
class Methods(Report):
    columns = Entry._fields
    rows: tuple[Entry, ...] = field(repr=False)

    @property
    def trusted(self) -> bool:
        return True

    def summary(self) -> str:
        return f"{sum(row.applies for row in self.rows)} of {len(self.rows)} methods apply"

    def _facts(self) -> dict[str, Any]:
        return {}


def applicable(model: Model) -> Methods:
    """Which methods apply to a model, whether each is exact for it, and why the rest do not. Nothing is solved."""
    rows = []
    for method in METHODS:
        try:
            used, attempt = prepare(as_model(model), method, Solver())
            notes = [f"uses {used}"] * (used != method) + ["slow"] * (not attempt.quick) + list(attempt.broken)
            rows.append(Entry(method, True, attempt.exact, "; ".join(notes)))
        except NotApplicable as error:
            rows.append(Entry(method, False, None, error.what))
    return Methods(tuple(rows))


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
    for each class. A population of 0 pads a case that has fewer classes. The options are those of `solve`. AB, DB, RF
    and Rolia work on all the cases at once, and other methods on one at a time.
    """
    method = checks.keyword(method, "method", [name for name in METHODS if name != "bounds"], "method", also=SPELLINGS)
    cases = checked_cases(
        servers=servers, population=population, service=service, think=think, second_phase=second_phase
    )
    if method in RULES:
        return approximate(method, cases, _solver(options))
    wait, iterations = np.zeros(cases.population.shape), np.zeros(len(cases.servers), np.int64)
    for row, present in enumerate(cases.population > 0):
        times = {name: getattr(cases, name)[row, present] for name in cases._fields[1:]}
        with within("case", str(row)), quietly():
            result = solve(multiserver(servers=cases.servers[row], **times), method, **options)
        wait[row, present] = [each.mean for each in result.rows if each.metric == "wait"][:-1]
        iterations[row] = result.iterations or 0
    return waits(cases, wait, iterations, np.isfinite(wait.sum(axis=1)))
