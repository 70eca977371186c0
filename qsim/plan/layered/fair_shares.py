"""A fair-share (cfs) processor, as the limit of ever shorter quanta: each group's threads share a server of its own.

Those servers' speeds are set anew whenever a slice begins or ends.
"""

from typing import NamedTuple

from qsim.model.layered.claims import claims_on
from qsim.model.layered.model import Layered
from qsim.plan.builder import Builder, Resource
from qsim.plan.steps import Apportion, Portion


class FairShare(NamedTuple):
    """What a task's slices need."""

    own: Portion
    cores: float
    portions: tuple[Portion, ...]

    def apportion(self) -> Apportion:
        return Apportion(self.cores, self.portions)


def fair_shares(model: Layered, build: Builder, name: str, tasks: list[str]) -> dict[str, FairShare]:
    """For one replica of a processor, by task."""
    processor = model.processors[name]
    portions: dict[str, Portion] = {}
    for claim in claims_on(model, name, tasks):
        server = build.resource(Resource(claim.group, 1))
        portions |= dict.fromkeys(claim.tasks, Portion(server, build.meter(), claim.share, claim.cap))
    every = tuple(dict.fromkeys(portions.values()))
    return {task: FairShare(own, processor.cores, every) for task, own in portions.items()}
