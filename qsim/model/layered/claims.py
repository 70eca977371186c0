"""Who competes for a fair-share (cfs) processor."""

from typing import NamedTuple

from qsim.model.layered.structure import LayeredStructure


class Claim(NamedTuple):
    """Some tasks whose ready threads share their part of the processor evenly."""

    group: str
    tasks: tuple[str, ...]
    share: float
    cap: bool


def claims_on(model: LayeredStructure, processor: str, guests: list[str]) -> list[Claim]:
    """As in lqsim, in a group of n > 1 tasks, each that has several threads has a claim of its own, to 1 / n of it."""
    claims = []
    for title, group in model.processors[processor].groups.items():
        members = [each for each in guests if model.tasks[each].group == title]
        apart = [each for each in members if len(members) > 1 and model.tasks[each].size > 1]
        for part in filter(None, [*([each] for each in apart), [each for each in members if each not in apart]]):
            claims.append(Claim(title, tuple(part), group.share * len(part) / len(members), group.cap))
    return claims
