"""The pieces that a job of a network is split into."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qsim.engines.readable.job import Job
    from qsim.engines.readable.turns import Turn


@dataclass(slots=True, eq=False)
class Family:
    """The pieces from one visit to a fork."""

    parent: "Job"
    left: int = 0  # those that have not been lost
    needed: int = 0
    merged: list["Job"] = field(default_factory=list)
    turn: "Turn | None" = None  # the parent's

    @property
    def is_open(self) -> bool:
        """Whether the parent still waits. If not, a piece is too late."""
        return self.parent.family is self

    @property
    def has_failed(self) -> bool:
        return self.left < self.needed

    @property
    def is_decided(self) -> bool:
        return len(self.merged) == self.needed or self.has_failed
