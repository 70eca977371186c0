"""Fair-share (cfs) processors. Each claim on one is solved as a shared processor of its own, at its mean speed.

That speed is what the claim would get if it were always busy, and each other took no more than it uses on average.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analytic.solution import NOT_CONVERGED, Solution
from qsim.model.layered.claims import Claim, claims_on
from qsim.model.layered.model import Layered
from qsim.model.layered.tasks import Processor
from qsim.model.network.model import ALL
from qsim.results.result import Row

MOST_ROUNDS, ROUNDS_TO_FIX_CORES = 200, 8
SETTLED = 1e-4
LEAST_CORES = 1e-6


class _Part(NamedTuple):
    host: str
    claim: Claim


class _Allowance(NamedTuple):
    cores: int
    speed: float  # of each, as a share of a real one


def has_shares(model: Layered) -> bool:
    return any(each.scheduling == "cfs" for each in model.processors.values())


def with_shares(model: Layered, solve: Callable[[Layered], Solution]) -> Solution:
    guests: dict[str, list[str]] = defaultdict(list)
    for name, task in model.tasks.items():
        guests[task.processor].append(name)
    parts = {
        f"{host} (for {claim.tasks[0]})": _Part(host, claim)
        for host, processor in model.processors.items()
        if processor.scheduling == "cfs"
        for claim in claims_on(model, host, guests[host])
    }
    got, iterations = _speeds(model, parts, dict.fromkeys(parts, 0.0)), 0
    for turn in range(MOST_ROUNDS):
        if turn < ROUNDS_TO_FIX_CORES:
            whole = {name: _cores(model, part, got[name]) for name, part in parts.items()}
        allowed = {name: _Allowance(whole[name], got[name] / whole[name]) for name in parts}
        found = solve(_apart(model, parts, allowed))
        iterations += found.iterations or 0
        busy = {row.name: row.mean for row in found.rows if (row.kind, row.metric) == ("processor", "utilization")}
        used = {name: busy[name] * allowed[name].speed for name in parts}
        better = got if found.failure else _speeds(model, parts, used)
        if all(abs(better[name] - got[name]) <= SETTLED * got[name] for name in parts):
            break
        got = {name: (got[name] + better[name]) / 2 for name in parts}
    else:
        found = replace(found, failure=NOT_CONVERGED)
    return replace(found, rows=_rows(model, parts, allowed, used, found.rows), iterations=iterations)


def _cores(model: Layered, part: _Part, got: float) -> int:
    """A cap slows every core. Otherwise a thread may have a whole one."""
    return int(model.processors[part.host].cores) if part.claim.cap else math.ceil(got - SETTLED) or 1


def _speeds(model: Layered, parts: Mapping[str, _Part], used: Mapping[str, float]) -> dict[str, float]:
    """In cores. Every claim gets its share plus the same bonus, as far as it can take that."""
    rivals: dict[str, list[str]] = defaultdict(list)
    for name, part in parts.items():
        rivals[part.host].append(name)
    speeds = {}
    for name, (host, claim) in parts.items():
        cores = model.processors[host].cores
        most = claim.share * cores if claim.cap else cores
        shares = np.array([parts[each].claim.share * cores for each in rivals[host]])
        limits = np.array([most if each == name else used[each] for each in rivals[host]])
        bonuses = np.sort(np.concatenate([-shares, limits - shares]))
        totals = np.clip(shares + bonuses[:, None], 0, limits).sum(axis=1)
        speeds[name] = float(np.clip(claim.share * cores + np.interp(cores, totals, bonuses), LEAST_CORES, most))
    return speeds


def _apart(model: Layered, parts: Mapping[str, _Part], allowed: Mapping[str, _Allowance]) -> Layered:
    processors, tasks = dict(model.processors), dict(model.tasks)
    for name, (host, claim) in parts.items():
        real, (cores, speed) = model.processors[host], allowed[name]
        processors[host] = Processor()
        processors[name] = Processor("ps", cores, None, real.speed * speed, real.replicas)
        tasks |= {task: replace(tasks[task], processor=name, group=None) for task in claim.tasks}
    return replace(model, processors=processors, tasks=tasks)


def _rows(
    model: Layered,
    parts: Mapping[str, _Part],
    allowed: Mapping[str, _Allowance],
    used: Mapping[str, float],
    rows: Sequence[Row],
) -> list[Row]:
    """For the real processors. The time that work loses to the slower speed is a wait for them."""
    speed: dict[tuple[str, str], float] = {}
    lost: dict[tuple[str, str], float] = {}
    busy: dict[tuple[str, str], float] = defaultdict(float)
    for name, (host, claim) in parts.items():
        busy["processor", host] += used[name]
        busy["group", claim.group] += used[name]
        speed |= {("task", task): allowed[name].speed for task in claim.tasks}
        for entry in (entry for task in claim.tasks for entry in model.tasks[task].entries):
            for piece in model.pieces[entry]:
                key = "activity" if model.entry(entry).start else "phase", piece.name
                speed[key] = allowed[name].speed
                lost[key] = piece.activity.demand / model.processors[host].speed * (1 / speed[key] - 1)

    def real(row: Row) -> Row:
        if (key := (row.kind, row.name)) in busy:
            cores = model.processors[row.name].cores if row.metric == "saturation" else 1
            return row._replace(mean=busy[key] / cores)
        if row.metric == "processor_utilization":
            return row._replace(mean=row.mean * speed.get(key, 1))
        return row._replace(mean=row.mean + lost.get(key, 0)) if row.metric == "processor_wait" else row

    hosts = dict.fromkeys(part.host for part in parts.values())
    groups = [
        Row("group", name, ALL, "utilization", busy["group", name])
        for host in hosts
        for name in model.processors[host].groups
    ]
    kept = [real(row) for row in rows if row.kind != "processor" or row.name not in parts]
    first = next(at for at, row in enumerate(kept) if row.kind == "processor")
    return [*kept[:first], *groups, *kept[first:]]
