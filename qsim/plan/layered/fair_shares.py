"""A fair-share (cfs) processor, as the limit of ever shorter quanta: each group's threads share a server of its own.

Those servers' speeds are set anew whenever a slice begins or ends.
"""

from typing import NamedTuple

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
    """For one replica of a processor, by task.

    As in lqsim, in a group of n > 1 tasks, each that has several threads is a group of its own with 1 / n of the share.
    """
    processor = model.processors[name]
    portions: dict[str, Portion] = {}
    for title, group in processor.groups.items():
        members = [each for each in tasks if model.tasks[each].group == title]
        apart = [each for each in members if len(members) > 1 and model.tasks[each].size > 1]
        for part in [*([each] for each in apart), [each for each in members if each not in apart]]:
            if part:
                server, share = build.resource(Resource(title, 1)), group.share * len(part) / len(members)
                portions |= dict.fromkeys(part, Portion(server, build.meter(), share, group.cap))
    every = tuple(dict.fromkeys(portions.values()))
    return {task: FairShare(own, processor.cores, every) for task, own in portions.items()}
