"""What an engine adds up for control variates that are weighted by the state.

Before the clock moves on, the engine reads a few *weights* off each watched queue. Each surprise that then comes is
multiplied by every weight, and added to a sum of its own. A weight never depends on a surprise that is still to come,
so every such sum has mean 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

from qsim.plan.builder import Plan
from qsim.plan.queues import Queue
from qsim.plan.steps import Share
from qsim.plan.surprises import Holding, Surprise, holds_of

# The weights of a queue. OUTLOOK is what remains of the gaps and think times that are not exponential; if there are
# none, it tells apart the classes that are present.
WEIGHTS = 8
ONE, QUEUED, ROOT_QUEUED, BUSY, FULL, WORK_IN_SERVICE, WORK_QUEUED, OUTLOOK = range(WEIGHTS)

# Each costs time at every event.
MOST_QUEUES = 4
MOST_OUTLOOKS = 8


class Member(NamedTuple):
    """What each job in a meter adds to a queue."""

    meter: int
    present: float
    work_queued: float
    work_in_service: float
    outlook: float


class Known(NamedTuple):
    """What each unit of a hold's true remaining time adds to a queue. Only a memoryless one must stay unknown."""

    hold: Holding
    work_in_service: float
    outlook: float


class Watched(NamedTuple):
    servers: float
    members: tuple[Member, ...]
    known: tuple[Known, ...]
    timed: tuple[int, ...]  # the members whose meters total each stay in them


class Weighting(NamedTuple):
    queues: tuple[Watched, ...] = ()
    surprises: tuple[Surprise, ...] = ()  # those of memoryless holds first


UNWEIGHTED = Weighting()


def weighting_of(plan: Plan, queues: Sequence[Queue], surprises: Sequence[Surprise]) -> Weighting:
    known = {hold.meter: hold for hold in holds_of(plan) if not hold.memoryless}
    served = {meter for queue in plan.queues for meter in queue.serving}
    outlook = [Known(hold, 0.0, 1 / hold.mean) for meter, hold in known.items() if meter not in served]
    # These total the server time that jobs got, and no job stays in them.
    untimed = {step.busy_meter for step in plan.steps if isinstance(step, Share)}
    watched = (
        _watched(queue, known, outlook[:MOST_OUTLOOKS] if place == 0 else [], untimed)
        for place, queue in enumerate(queues)
    )
    return Weighting(tuple(watched), tuple(sorted(surprises, key=lambda surprise: surprise.hold is None)))


def _watched(queue: Queue, known: dict[int, Holding], outlook: list[Known], untimed: set[int]) -> Watched:
    holds = [known[meter] for meter in queue.serving if meter in known]
    serving = {**queue.serving, **{hold.meter: queue.serving[hold.meter] - hold.mean for hold in holds}}
    classes = {meter: place for meters in (queue.serving, queue.waiting) for place, meter in enumerate(meters)}
    members = (
        Member(
            meter,
            present=1.0 if meter in queue.present else 0.0,
            work_queued=queue.waiting.get(meter, 0.0),
            work_in_service=serving.get(meter, 0.0),
            outlook=0.0 if outlook else classes.get(meter, 0.0),
        )
        for meter in dict.fromkeys((*queue.present, *queue.waiting, *serving))
    )
    remaining = (*(Known(hold, 1.0, 0.0) for hold in holds), *outlook)
    timed = (meter for meter in (*queue.waiting, *queue.serving) if meter not in untimed)
    return Watched(queue.servers, tuple(members), remaining, tuple(timed))
