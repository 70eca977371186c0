"""The vocabulary of a plan. The SimPy engine defines what each step does.

A job runs step after step until it must wait. Things due at the same instant happen in the order in which they were
scheduled. A step that can take time has a `meter`, which records how long jobs spend in it.
"""

from dataclasses import dataclass


@dataclass(slots=True, kw_only=True)
class Step:
    then: int = -1  # the step that follows


@dataclass(slots=True)
class Hold(Step):
    """Let a time pass, drawn from a stream."""

    stream: int
    meter: int


@dataclass(slots=True)
class Acquire(Step):
    """Take one unit of a resource, and queue if none is free."""

    resource: int
    meter: int


@dataclass(slots=True)
class Release(Step):
    """Give a unit back, to the first in the queue if there is one."""

    resource: int


@dataclass(slots=True)
class Branch:
    target: int
    chance: float
    meter: int  # counts the times that it is taken


@dataclass(slots=True)
class Choose(Step):
    """Go to one of the branches, at random."""

    stream: int
    branches: tuple[Branch, ...]


@dataclass(slots=True)
class Spawn(Step):
    """Start another job at `target`, and carry on."""

    target: int


@dataclass(slots=True)
class Stop(Step):
    """End the job."""


SLOTS = 4  # spans that one job can have open


@dataclass(slots=True)
class Begin(Step):
    """Open a span, which may cover many steps, in one of the job's slots."""

    slot: int
    meter: int


@dataclass(slots=True)
class End(Step):
    """Close the span in a slot. Its meter also gets the square of its length, and its histogram the length."""

    slot: int


@dataclass(slots=True)
class Tally(Step):
    """Move a meter's level, and count the step unless the level falls. Its histogram gets the time at each level."""

    meter: int
    value: float
