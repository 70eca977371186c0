"""Judge a rough method's answer by that of a better one."""

import contextlib
from dataclasses import replace

from analytic.networks.conditions import not_product_form
from analytic.options import SolverOptions
from analytic.registry import RECORDS
from analytic.solution import Attempt, NotApplicable, Solution
from qsim.errors import quote
from qsim.model.kinds import Model
from qsim.model.network.model import Network

BETTER = "finite-source"
FAR = 0.08  # of a class's response; the better method is itself off by a point or two


def with_second_opinion(model: Model, method: str, attempt: Attempt, solution: Solution) -> Solution:
    """Adds a doubt if the two differ widely, and otherwise any that the better method has."""
    record = RECORDS.get(method)
    if attempt.exact or solution.failure or not record or not isinstance(model, Network):
        return solution
    # A rule that cannot solve the model by itself has worked inside approximate MVA.
    if record.is_rough or (record.is_rule and not record.suits(model)):
        with contextlib.suppress(NotApplicable):
            if (other := RECORDS[BETTER].prepare(model, SolverOptions())).quick and not (found := other.run()).failure:
                return replace(
                    solution, doubts=(*solution.doubts, *(_differences(model, solution, found) or found.doubts))
                )
    return solution


def _differences(network: Network, rough: Solution, better: Solution) -> tuple[str, ...]:
    ours, theirs = (
        {row.name: row.mean for row in each.rows if (row.kind, row.metric) == ("class", "response")}
        for each in (rough, better)
    )
    gap, name = max(
        ((abs(ours[name] / value - 1), name) for name, value in theirs.items() if value > 0), default=(0, "")
    )
    if gap <= FAR:
        return ()
    cause = next(iter(not_product_form(network)), "it misjudges what an arrival finds")
    return (f"{cause}, and the response of class {quote(name)} is {gap:.0%} from that by {BETTER}, a better method",)
