"""Solve an overloaded model as if each task dropped the requests that it cannot serve. Nobody waits for those."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from analytic.solution import Solution
from qsim.model.graphs import reachable
from qsim.model.layered.activities import Activity
from qsim.model.layered.model import Layered
from qsim.model.layered.structure import gets_requests_without_caller, waited_for

FULL = 0.9999  # the saturation that is aimed at
SETTLED = 1e-4  # a change in the share that is kept
MOST_TRIES = 60
FIRST_SHARE = 1e-3


def at_capacity(model: Layered, solve: Callable[[Layered], Solution]) -> tuple[Solution, list[str]] | None:
    """The solution, and the tasks that drop some; None if no lighter load has one either."""
    tasks = [name for name, task in model.tasks.items() if gets_requests_without_caller(model, task)]
    kept, best = dict.fromkeys(tasks, FIRST_SHARE), None
    stable, ceiling = dict.fromkeys(tasks, 0.0), dict.fromkeys(tasks, math.inf)
    for _ in range(MOST_TRIES):
        found = solve(_thinned(model, kept))
        if found.failure:
            ceiling = {name: kept[name] if kept[name] > stable[name] else ceiling[name] for name in tasks}
            better = {name: (stable[name] + kept[name]) / 2 for name in tasks}
        else:
            best, stable, loads = found, kept, _loads(model, found, tasks)
            better = {name: min(kept[name] * FULL / loads[name], 1, (kept[name] + ceiling[name]) / 2) for name in tasks}
        if best and all(abs(better[name] - stable[name]) <= SETTLED * stable[name] for name in tasks):
            break
        kept = better
    if best is None:
        return None
    loads = _loads(model, best, tasks)
    return best, [name for name in tasks if stable[name] < 1 - 10 * SETTLED and loads[name] > 0.9]


def _loads(model: Layered, solution: Solution, tasks: list[str]) -> dict[str, float]:
    """For each task, the highest saturation of all that its threads wait for."""
    used = {(row.kind, row.name): row.mean for row in solution.rows if row.metric == "utilization"}
    below, loads = waited_for(model), {}
    for name in tasks:
        owners = {model.owner[entry] for entry in reachable(model.tasks[name].entries, below)}
        hosts = {model.tasks[each].processor for each in owners}
        saturations = [used["task", each] / model.tasks[each].size for each in owners]
        saturations += [used["processor", each] / model.processors[each].cores for each in hosts]
        own = used["task", name] / model.tasks[name].size
        loads[name] = max(own if model.tasks[name].size < math.inf else max(saturations), 1e-12)
    return loads


def _thinned(model: Layered, kept: Mapping[str, float]) -> Layered:
    def thinned(work: Activity) -> Activity:
        shares = [
            kept[model.owner[call.entry]] if call.asynchronous and model.owner[call.entry] in kept else 1
            for call in work.calls
        ]
        if all(share == 1 for share in shares):
            return work
        calls = [replace(call, mean=call.mean * share) for call, share in zip(work.calls, shares, strict=True)]
        return replace(work, calls=calls, deterministic=False)

    tasks = {}
    for name, task in model.tasks.items():
        entries = {
            key: replace(
                entry, arrival_rate=entry.arrival_rate * kept.get(name, 1), phases=[*map(thinned, entry.phases)]
            )
            for key, entry in task.entries.items()
        }
        tasks[name] = replace(
            task, entries=entries, activities={key: thinned(each) for key, each in task.activities.items()}
        )
    return replace(model, tasks=tasks)
