"""Where the order of things at one instant can matter. Elsewhere the steps that keep that order are left out."""

from collections.abc import Sequence

from qsim.model.layered.activities import Activity
from qsim.model.layered.model import Layered
from qsim.model.layered.tasks import Task


def is_eager(task: Task) -> bool:
    """Whether one of its threads, on being woken, can wake another before any time has passed."""
    if task.holds_threads or any("and" in (each.fork, each.join) for each in task.precedences):
        return True
    entries = task.entries.values()
    if task.is_reference and task.think and all(_ends_with_its_only_call(entry.phases) for entry in entries):
        return False
    pieces = [*task.activities.values(), *(phase for entry in entries for phase in entry.phases)]
    return not all(first.demand for first in first_pieces(task)) or any(
        piece.calls and not piece.demand for piece in pieces
    )


def first_pieces(task: Task) -> list[Activity]:
    return [task.activities[entry.start] if entry.start else entry.phases[0] for entry in task.entries.values()]


def _ends_with_its_only_call(phases: Sequence[Activity]) -> bool:
    return len(phases) == 1 and phases[0].deterministic and sum(call.mean for call in phases[0].calls) == 1


def is_calm(model: Layered, eager: set[str], contended: set[str]) -> bool:
    """Whether no instant can see two eager threads, nor two requests from one.

    That is so if only clients are eager, and these never queue for a core, fork or send asynchronously: then each
    needs a reply of its own to wake it.
    """
    return all(
        task.is_reference
        and task.processor not in contended
        and not task.activities
        and all(link.kind == "sync" for entry in task.entries for link in model.links[entry])
        for task in (model.tasks[name] for name in eager)
    )
