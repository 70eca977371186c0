"""The rows of a `routing`. Each gives chances, or a policy that picks the next place."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, cast, get_args

from frozendict import frozendict

from qsim.errors import InputError, within
from qsim.model import checks, limits
from qsim.model.network.counts import by_number

Policy = Literal["round_robin", "shortest_queue", "shortest_response", "fastest_service", "by_jobs"]
POLICIES: tuple[Policy, ...] = get_args(Policy)

Chances = Mapping[str, float]
Row = Mapping[str, float | str | tuple[str, ...] | Mapping[int, Chances]]


def checked_row(given: Any) -> Row:
    row = checks.table(given)
    if any(isinstance(value, Mapping) for value in row.values()):
        return _by_jobs({key.replace("-", "_"): value for key, value in row.items()})
    if len(row) != 1 or not isinstance(*row.values(), list | tuple):  # type: ignore[call-arg]
        return _chances(row)
    [(word, targets)] = row.items()
    if (policy := checks.keyword(word.replace("-", "_"), "policy", POLICIES)) == "by_jobs":
        raise InputError("must give chances from each number of jobs on, as in { 0 = { a = 1 }, 3 = { b = 1 } }", word)
    if not targets:
        raise InputError("lists no station; name at least one")
    return frozendict({policy: checks.names(targets)})


def _chances(row: Any) -> Chances:
    chances = {target: checks.number(chance, target) for target, chance in checks.table(row).items()}
    checks.probabilities(chances.values())
    return frozendict(chances)


def _by_jobs(row: Mapping[str, Any]) -> Row:
    if "by_jobs" not in map(str.lower, row):
        _chances(row)  # it refuses the table that stands where a chance should
    given = checks.fields(row, ("by_jobs", "at", "of"))
    if not isinstance(ranges := given.pop("by_jobs"), Mapping):
        checks.table(ranges, "by_jobs")
    levels: dict[int, Chances] = {}
    for jobs, chances in by_number(ranges, "by_jobs", most=limits.POPULATION).items():
        with within("by_jobs", str(jobs)):
            levels[jobs] = _chances(chances)
    if 0 not in levels:
        raise InputError("does not say where to go with no jobs there; add 0 = { STATION = 1 }", "by_jobs")
    checked: dict[str, Any] = {"by_jobs": frozendict(levels)}
    return frozendict(checked | {key: checks.name(name, key) for key, name in given.items()})


def policy_of(row: Row) -> Policy | None:
    key, value = next(iter(row.items()))
    return None if isinstance(value, float) else cast(Policy, key)


def levels_of(row: Row) -> Mapping[int, Chances]:
    """The row's chances from each number of jobs on. A policy that picks among places weighs them alike."""
    value = next(iter(row.values()))
    if isinstance(value, Mapping):
        return value
    return {0: dict.fromkeys(value, 1.0) if isinstance(value, tuple) else cast(Chances, row)}


def targets_of(row: Row) -> Iterator[str]:
    return (target for chances in levels_of(row).values() for target in chances)
