"""Adding up weighted surprises. It mirrors `qsim.engines.readable.weighing`."""

import math
from typing import Any

from numba import int64

from qsim.engines.compiled.records import SETS_OF_WEIGHTS, Machine, inlined
from qsim.engines.compiled.vectors import add_rows, set_row
from qsim.plan.weighting import MOST_QUEUES


@inlined
def weigh(m: Machine, time: float) -> None:
    """Close the instant that has ended, and move on to `time`.

    The rows of `m.weighted` begin with three sets of weights: those just before that instant, those just before
    `time`, and their means in between. The first two change places at each call.
    """
    state, queues = m.state[0], len(m.watched)
    elapsed = time - state.weighed_at
    before = int64(state.weights)
    after, between = queues - before, 2 * queues
    state.weighed_at, state.weights = time, after
    for number in range(queues):
        _read_weights(m, m.watched[number], elapsed, after + number, between + number)
    row = SETS_OF_WEIGHTS * queues
    # The loops over the queues have a constant length, so that they are unrolled.
    for number in range(len(m.endings)):
        hold = m.endings[number]
        seen, expected = m.meters[hold.meter].count, _rate(m, hold) * elapsed
        factors, hold.seen = (seen - hold.seen, -expected), seen
        for queue in range(MOST_QUEUES):
            if queue < queues:
                add_rows(m.weighted, row + queue, factors, (before + queue, between + queue))
        row += queues
    for number in range(len(m.deviations)):
        deviation = m.deviations[number]
        seen = m.cells[deviation.cell] + deviation.factor * m.cells[deviation.other_cell]
        jump, deviation.seen = seen - deviation.seen, seen
        for queue in range(MOST_QUEUES):
            if queue < queues:
                add_rows(m.weighted, row + queue, (jump,), (before + queue,))
        row += queues


@inlined
def _rate(m: Machine, hold: Any) -> float:
    rate = m.meters[hold.meter].level * hold.rate
    if hold.shared:
        pool = m.resources[hold.shared - 1]
        return rate * min(pool.jobs, pool.servers) * pool.speed / (pool.weights if pool.jobs else 1.0)
    return rate


@inlined
def _read_weights(m: Machine, queue: Any, elapsed: float, after: int, between: int) -> None:
    present = work_queued = work = outlook = 0.0
    for number in range(queue.first_member, queue.end_member):
        member = m.members[number]
        level = m.meters[member.meter].level
        present += level * member.present
        work_queued += level * member.work_queued
        work += level * member.work_in_service
        outlook += level * member.outlook
    work_done = outlook_passed = 0.0
    for number in range(queue.first_known, queue.end_known):
        known = m.known[number]
        progress = _rate(m, known) * elapsed
        known.done += progress
        left = m.meters[known.drawn].total - known.done
        work += left * known.work_in_service
        work_done += progress * known.work_in_service
        outlook += left * known.outlook
        outlook_passed += progress * known.outlook
    busy = min(present, queue.servers)
    queued, full = present - busy, 1.0 if busy == queue.servers else 0.0
    root = math.sqrt(queued)
    set_row(m.weighted, after, (1.0, queued, root, busy, full, work, work_queued, outlook))
    work, outlook = work + work_done / 2, outlook + outlook_passed / 2
    set_row(m.weighted, between, (1.0, queued, root, busy, full, work, work_queued, outlook))
