"""Jobs in order of rank, highest first, as a skew heap that is threaded through their records."""

from typing import Any

from numba import uint32

from qsim.engines.compiled.records import Machine, inlined, outlined


@inlined
def insert(m: Machine, top: int, job: int, front: bool) -> int:
    """The new top. Among equals the job goes last, or with `front` first."""
    state, detail = m.state[0], m.details[job]
    state.turns += 1
    detail.turn, detail.left, detail.right = -state.turns if front else state.turns, 0, 0
    return _merge(m.details, uint32(top), uint32(job))


@inlined
def without_top(m: Machine, top: int) -> int:
    return _merge(m.details, m.details[top].left, m.details[top].right)


@inlined
def without(m: Machine, top: int, job: int) -> int:
    """The new top, once any one job is taken out."""
    rest = without_top(m, job)
    if job == top:
        return rest
    above = m.details[job].above
    m.details[rest].above = above
    if m.details[above].left == job:
        m.details[above].left = rest
    else:
        m.details[above].right = rest
    return top


@inlined
def _before(first: Any, second: Any) -> bool:
    return first.rank > second.rank or (first.rank == second.rank and first.turn < second.turn)


@outlined
def _merge(details: Any, one: int, other: int) -> int:
    if not one or (other and _before(details[other], details[one])):
        one, other = other, one
    top = one
    while other:
        above, parent = one, details[one]
        one, parent.right = parent.right, parent.left
        if not one or _before(details[other], details[one]):
            one, other = other, one
        parent.left, details[one].above = one, above
    return top
