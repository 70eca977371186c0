"""The jobs that wait for a time to come, in order of (time, when scheduled).

Today's jobs are in a binary heap. Later ones lie unsorted in a calendar, a list for each day, and enter the heap when
their day comes. Days are kept a few events long, so the cost of an event hardly grows with the number of jobs; at worst
everything is in the heap. Neither choice changes the order of events.
"""

from typing import Any

import numpy as np
from numba import int64, uint32, uint64

from qsim.engines.compiled.layout import Machine, inlined, outlined

FEW = 64  # up to this many jobs, the heap alone is faster
EVENTS_A_DAY = 4.0
ONE = np.uint64(1)


@inlined
def _before(m: Machine, time: float, job: int, entry: Any) -> bool:
    if time == entry.time:
        return m.jobs[job].order < m.jobs[entry.job].order
    return time < entry.time


@inlined
def _sink(m: Machine, size: int, time: float, job: int) -> None:
    """Fill the root's place. The entry after the last is infinite, so a lone child needs no test."""
    heap = m.heap
    at, child = uint64(1), uint64(2)
    while child <= uint64(size):
        child += uint64(_before(m, heap[child + ONE].time, heap[child + ONE].job, heap[child]))
        if _before(m, time, job, heap[child]):
            break
        heap[at].time, heap[at].job = heap[child].time, heap[child].job
        at, child = child, child + child
    heap[at].time, heap[at].job = time, job


@inlined
def _rise(m: Machine, size: int, time: float, job: int) -> None:
    heap = m.heap
    at = uint64(size)
    while at > ONE and _before(m, time, job, heap[at >> ONE]):
        heap[at].time, heap[at].job = heap[at >> ONE].time, heap[at >> ONE].job
        at >>= ONE
    heap[at].time, heap[at].job = time, job


@inlined
def _day(m: Machine, time: float) -> int:
    return int64(min(time * m.state[0].per_day, 4e18))


@inlined
def _file(m: Machine, job: int, time: float) -> None:
    state = m.state[0]
    day = _day(m, time)
    if day > state.day:
        slot = uint64(day & (len(m.days) - 1))
        m.jobs[job].link = m.days[slot]
        m.days[slot] = job
        state.later += 1
    elif state.hole:
        state.hole = 0
        _sink(m, state.size, time, job)
    else:
        state.size += 1
        _rise(m, state.size, time, job)


@inlined
def schedule(m: Machine, job: int, time: float) -> None:
    state = m.state[0]
    state.order += 1
    m.jobs[job].order = state.order
    m.jobs[job].time = time
    _file(m, job, time)


@inlined
def next_time(m: Machine) -> float:
    """When the first job is due; infinity if none is."""
    state = m.state[0]
    if state.hole:
        state.hole = 0
        last = m.heap[uint64(state.size)]
        time, job = last.time, last.job
        last.time = np.inf
        state.size -= 1
        if state.size:
            _sink(m, state.size, time, job)
    while state.size == 0 and state.later:
        _turn_page(m)
    return m.heap[1].time


@inlined
def take(m: Machine) -> int:
    """The job that `next_time` found. Its place is left as a hole, which the next `schedule` usually fills."""
    m.state[0].hole = 1
    return m.heap[1].job


@inlined
def _turn_page(m: Machine) -> None:
    state = m.state[0]
    state.day += 1
    slot = uint64(state.day & (len(m.days) - 1))
    job = m.days[slot]
    m.days[slot] = 0
    while job:
        record = m.jobs[job]
        following = record.link
        if _day(m, record.time) > state.day:  # due in another year
            record.link = m.days[slot]
            m.days[slot] = job
        else:
            state.later -= 1
            state.size += 1
            _rise(m, state.size, record.time, job)
        job = following
    state.credit -= 1
    if state.credit < 0:  # far more days than events: the days are too short
        _refile(m, 0.0)


@outlined
def tune(m: Machine) -> None:
    """Fit the length of a day to the recent rate of events. There must be no hole."""
    state = m.state[0]
    pending = state.size + state.later
    elapsed = state.now - state.tuned_at
    per_day = 0.0
    if pending > FEW and elapsed > 0:
        per_day = (state.events - state.tuned_events) / elapsed / EVENTS_A_DAY
        if state.now * per_day > 1e18:
            per_day = 0.0
    if not 0.5 * state.per_day <= per_day <= 2 * state.per_day:
        _refile(m, per_day)
    state.tuned_at, state.tuned_events = state.now, state.events
    state.credit = 8 * (len(m.days) + 4096)


@outlined
def _refile(m: Machine, per_day: float) -> None:
    state = m.state[0]
    chain = 0
    for at in range(1, state.size + 1):
        job = int64(m.heap[at].job)
        m.heap[at].time = np.inf
        m.jobs[job].link = chain
        chain = job
    for slot in range(len(m.days)):
        job = int64(m.days[slot])
        m.days[slot] = 0
        while job:
            following = int64(m.jobs[job].link)
            m.jobs[job].link = chain
            chain, job = job, following
    state.size = state.later = 0
    state.per_day = per_day
    state.day = _day(m, state.now)
    while chain:
        following = int64(m.jobs[chain].link)
        _file(m, uint32(chain), m.jobs[chain].time)
        chain = following
