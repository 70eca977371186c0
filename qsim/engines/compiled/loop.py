"""The compiled loop. It mirrors `SimpyEngine.run`, step for step.

A step that needs draws or a spare job checks first, and returns to Python before it has changed anything. The loop
then resumes at the same step.
"""

from numba import uint32

from qsim.engines.compiled import agenda, spans, today
from qsim.engines.compiled import layout as op
from qsim.engines.compiled.layout import Machine, inlined
from qsim.engines.compiled.parts import append, draw, dry, enter, leave, new_job, next_draw, pop

BLOCKED = -1


@inlined
def run(m: Machine) -> int:
    """Run jobs until the time or the event limit in the state is reached, and return why it ended."""
    state = m.state[0]
    now = state.now
    job = state.running
    while True:
        if not job:
            # Timed waits that end now were scheduled earlier than any ready job, so they go first.
            if state.head and today.first(m).time > now:
                job = pop(m, state)
            else:
                time = agenda.next_time(m)
                if time > now:
                    if time > state.until:
                        state.running = 0
                        return op.REACHED
                    if state.events >= state.limit:
                        state.running = 0
                        return op.PAUSED
                    if state.events - state.tuned_events > len(m.days) + 4096:
                        agenda.tune(m)
                        continue
                    now = state.now = time
                job = agenda.take(m)
                state.events += 1
            leave(m, job, now)
        why = _follow(m, job, now)
        if why != BLOCKED:
            state.running = job
            return why
        job = uint32(0)


@inlined
def _follow(m: Machine, job: int, now: float) -> int:
    """Take the job's steps until it must wait."""
    state = m.state[0]
    record = m.jobs[job]
    at = record.at
    while True:
        step = m.steps[at]
        kind = step.op
        if kind == op.HOLD:
            if dry(m, step.stream):
                record.at = at
                return op.NEEDS_DRAWS
            time = now + draw(m, step.stream)
            if time > now:
                record.at = step.then
                enter(m, job, step.meter, now)
                agenda.schedule(m, job, time)
                return BLOCKED
            m.meters[step.meter].count += 1.0
        elif kind == op.ACQUIRE:
            resource = m.resources[step.resource]
            if resource.free <= 0:
                record.at = step.then
                enter(m, job, step.meter, now)
                append(m, resource, job)
                return BLOCKED
            resource.free -= 1
            m.meters[step.meter].count += 1.0
        elif kind == op.RELEASE:
            resource = m.resources[step.resource]
            if resource.head:
                append(m, state, pop(m, resource))
            else:
                resource.free += 1
        elif kind == op.CHOOSE:
            if dry(m, step.stream):
                record.at = at
                return op.NEEDS_DRAWS
            branch = step.first
            left = next_draw(m, step.stream) - m.branches[branch].chance
            while left >= 0 and branch < step.last:
                branch = uint32(branch + 1)
                left -= m.branches[branch].chance
            m.meters[m.branches[branch].meter].count += 1.0
            at = m.branches[branch].target
            continue
        elif kind == op.SPAWN:
            if not state.spare:
                record.at = at
                return op.NEEDS_JOBS
            append(m, state, new_job(m, step.target))
        elif kind == op.BEGIN:
            spans.begin(m, m.marks[job, step.slot], step.meter, now)
        elif kind == op.END:
            spans.end(m, m.marks[job, step.slot], now)
        elif kind == op.TALLY:
            spans.tally(m, step.meter, step.value, now)
        else:
            record.link = state.spare
            state.spare = job
            return BLOCKED
        at = step.then
