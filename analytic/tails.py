"""Add percentiles and shares within a time to a solution, where they can be had exactly."""

from dataclasses import replace

from analytic.advice import SIMULATE
from analytic.options import SolverOptions
from analytic.registry import EXACT, RECORDS
from analytic.solution import Attempt, NotApplicable, Solution
from qsim.model.kinds import Model
from qsim.model.network.model import Network
from qsim.tails import NO_TAILS, Tails

PRODUCT_FORM = "convolution"


def with_tails(model: Model, method: str, attempt: Attempt, tails: Tails) -> Attempt:
    """What cannot be had is left out, with a warning."""
    if tails == NO_TAILS:
        return attempt
    product_form = _product_form(model) if attempt.exact and method in (EXACT, PRODUCT_FORM) else None
    if product_form is None or not isinstance(model, Network):
        return replace(attempt, notes=(*attempt.notes, without_tails(method)))

    def run() -> Solution:
        from analytic.product_form.sojourn import tail_rows

        solution = attempt.run()
        rows, notes = tail_rows(model, solution.rows, tails)
        return replace(solution, rows=[*solution.rows, *rows], notes=(*solution.notes, *notes))

    return replace(attempt, run=run, quick=attempt.quick and product_form.quick)


def without_tails(method: str) -> str:
    return f"{method} gives no percentiles or shares within a time for this model; {SIMULATE}"


def _product_form(model: Model) -> Attempt | None:
    try:
        attempt = RECORDS[PRODUCT_FORM].prepare(model, SolverOptions())
    except NotApplicable:
        return None
    return attempt if attempt.exact else None
