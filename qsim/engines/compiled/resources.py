"""Ranks, pre-emption and quanta."""

import math
from typing import Any

from qsim.engines.compiled import agenda
from qsim.engines.compiled.layout import BLOCKED, GO_ON, NEEDS_DRAWS, Machine, inlined
from qsim.engines.compiled.parts import append, dry, enter, leave, next_draw, pop, wake
from qsim.plan.steps import SLIVER, Order


@inlined
def release(m: Machine, resource: Any) -> None:
    if resource.head:
        job = pop(m, resource)
        if resource.ranked and m.details[job].rank <= 0:
            resource.mark = m.details[job].rank
        wake(m, job)
    else:
        resource.free += 1


@inlined
def _join_queue(m: Machine, resource: Any, job: int, front: bool) -> None:
    """The queue is a list in order of rank, which is walked only when the job belongs in its middle."""
    rank = m.details[job].rank
    if not resource.head or (not front and (not resource.ranked or m.details[resource.tail].rank >= rank)):
        append(m, resource, job)
        return
    earlier, later = resource.head, resource.head
    while resource.ranked and later and (m.details[later].rank > rank or (not front and m.details[later].rank == rank)):
        earlier, later = later, m.jobs[later].link
    m.jobs[job].link = later
    if later == resource.head:
        resource.head = job
    else:
        m.jobs[earlier].link = job
    if not later:
        resource.tail = job


@inlined
def _unlist(m: Machine, resource: Any, job: int) -> None:
    """Take a job off the list of those that work at a pre-emptive resource."""
    m.details[job].listed = 0
    earlier = resource.working
    if earlier == job:
        resource.working = m.details[job].peer
        return
    while m.details[earlier].peer != job:
        earlier = m.details[earlier].peer
    m.details[earlier].peer = m.details[job].peer


@inlined
def contend(m: Machine, job: int, step: Any, now: float) -> int:
    resource, detail = m.resources[step.resource], m.details[job]
    if step.order == Order.NEWEST:
        resource.mark += 1.0
        detail.rank = resource.mark
    elif step.order == Order.RANDOM:
        if dry(m, step.stream):
            return NEEDS_DRAWS
        detail.rank = resource.mark + math.log1p(-next_draw(m, step.stream))
    else:
        detail.rank = -detail.work if step.order == Order.SHORTEST else step.value
    detail.quantum = resource.quantum
    if resource.free > 0:
        resource.free -= 1
    elif not _displace(m, resource, job, now):
        enter(m, job, step.meter, now)
        _join_queue(m, resource, job, step.front != 0)
        return BLOCKED
    m.meters[step.meter].count += 1.0
    return GO_ON


@inlined
def _displace(m: Machine, resource: Any, job: int, now: float) -> bool:
    lowest, other = job, resource.working
    while other:
        if m.jobs[other].time > now and m.details[other].rank < m.details[lowest].rank:
            lowest = other
        other = m.details[other].peer
    if lowest == job:
        return False
    agenda.cancel(m, lowest)
    _unlist(m, resource, lowest)
    m.details[lowest].work += m.jobs[lowest].time - now
    leave(m, lowest, now)
    enter(m, lowest, m.details[lowest].other, now)
    _join_queue(m, resource, lowest, True)
    return True


@inlined
def work(m: Machine, job: int, at: int, step: Any, now: float) -> int:
    """A job comes back to this step after every wait, until its work is done."""
    resource, detail = m.resources[step.resource], m.details[job]
    if detail.listed:
        _unlist(m, resource, job)
    while detail.work > 0:
        expired = detail.quantum <= 0
        if expired:
            detail.quantum = resource.quantum
        if resource.head and (expired or (resource.preemptive and m.details[resource.head].rank > detail.rank)):
            m.jobs[job].at = at
            enter(m, job, step.other, now)
            _join_queue(m, resource, job, not expired)
            release(m, resource)
            return BLOCKED
        span = detail.work if detail.work <= detail.quantum + SLIVER * detail.work else detail.quantum
        detail.work -= span
        detail.quantum = detail.quantum - span if detail.quantum - span > SLIVER * span else 0.0
        if now + span > now:
            if resource.preemptive:
                detail.listed, detail.other, detail.peer = 1, step.other, resource.working
                resource.working = job
            m.jobs[job].at = at
            enter(m, job, step.meter, now)
            agenda.schedule(m, job, now + span)
            return BLOCKED
    return GO_ON
