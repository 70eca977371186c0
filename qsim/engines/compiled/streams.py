"""Taking random numbers from the blocks that Python fills."""

from numba import uint32

from qsim.engines.compiled.records import Machine, inlined


@inlined
def needs_refill(m: Machine, stream: int) -> bool:
    """Whether Python must refill the stream before the step can run."""
    if m.streams[stream].next == m.streams[stream].end:
        m.state[0].wanted = stream
        return True
    return False


@inlined
def next_draw(m: Machine, stream: int) -> float:
    at = m.streams[stream].next
    m.streams[stream].next = at + uint32(1)
    return m.draws[at]


@inlined
def draw(m: Machine, stream: int) -> float:
    value = next_draw(m, stream)
    tally = m.meters[m.streams[stream].meter]
    tally.count += 1.0
    tally.total += value
    tally.squares += value * value
    return value
