"""The pieces that a job of a network is split into. They belong to their parent while its `family` is their `kin`."""

from typing import Any

from qsim.engines.compiled.jobs import new_job, retire, wake
from qsim.engines.compiled.meters import enter, leave
from qsim.engines.compiled.records import BLOCKED, GO_ON, MERGE, Machine, outlined


@outlined
def split(m: Machine, job: int, step: Any) -> None:
    parent, state = m.details[job], m.state[0]
    if not parent.family:
        state.families += 1
        parent.family, parent.running = state.families, 0
    parent.running += 1
    piece = new_job(m, step.target)
    m.details[piece].parent, m.details[piece].kin = job, parent.family
    wake(m, piece)


@outlined
def gather(m: Machine, job: int, step: Any) -> int:
    parent = m.details[job]
    if not parent.family:
        if step.must_send:
            m.jobs[job].at = step.target
        return GO_ON
    parent.needed = min(step.quorum, parent.running) if step.quorum else parent.running
    parent.ended = parent.merged = 0
    parent.detour, m.jobs[job].meter = step.target, 0
    return BLOCKED


@outlined
def end_piece(m: Machine, piece: int, step: Any, now: float) -> None:
    """MERGE or DESERT."""
    job = m.details[piece].parent
    parent = m.details[job]
    if parent.family != m.details[piece].kin:
        retire(m, piece)
        return
    if step.op == MERGE:
        enter(m, piece, step.meter, now)
        m.jobs[piece].link, parent.merged = parent.merged, piece
        parent.ended += 1
    else:
        retire(m, piece)
        parent.running -= 1
    if parent.running < parent.needed:
        m.jobs[job].at = parent.detour
    elif parent.ended < parent.needed:
        return
    while parent.merged:
        waiting = parent.merged
        parent.merged = m.jobs[waiting].link
        leave(m, waiting, now)
        retire(m, waiting)
    parent.family = 0
    wake(m, job)
