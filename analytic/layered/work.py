"""What one request to an entry does, as the method of layers sees it: its steps, and the forks among them."""

from typing import NamedTuple

from qsim.model.layered.activities import Activity
from qsim.model.layered.model import Layered
from qsim.model.layered.structure import Piece


class Fork(NamedTuple):
    """An AND-fork. Its thread waits for all its branches, whether or not a join follows."""

    runs: float  # for each request
    branches: tuple[frozenset[str], ...]  # the activities of each, with those of inner forks
    replying: int | None  # the branch that replies, if one does; the caller waits for no other
    after: tuple[str, ...]  # the activities that lead to it; each run of one of these is a run of the fork
    join: str | None  # its name in results


class Step(NamedTuple):
    """A phase or an activity."""

    piece: Piece
    early: float  # the runs for which the caller waits
    branches: tuple[int, ...]  # those that it is in, counted through all the entry's forks
    is_first: bool
    follows_reply: bool  # whether it asks for a core at the very moment of the reply
    starts: int  # its turns on a core, apart from those after its calls
    joins: int  # further turns, with no work, in which its thread notes the end of the fork that follows it


class Work(NamedTuple):
    steps: list[Step]
    forks: list[Fork]

    @property
    def has_second_phase(self) -> bool:
        return any(step.early < step.piece.times and not step.piece.activity.empty for step in self.steps)

    @property
    def width(self) -> int:
        """At least as many as the branches that can run at once."""
        return 1 + sum(len(fork.branches) - 1 for fork in self.forks)


def work_of(model: Layered, entry: str) -> Work:
    pieces, forks = model.pieces[entry], _forks(model, entry)
    if len(pieces) > 1 and not model.entry(entry).start:
        # An empty phase is skipped; but a server needs its core to take a request, even if it replies at once.
        needed = None if model.task_of(entry).is_reference else pieces[0]
        pieces = [piece for piece in pieces if piece is needed or not piece.activity.empty] or pieces[:1]
    inside: dict[str, list[int]] = {}
    for number, branch in enumerate(branch for fork in forks for branch in fork.branches):
        for name in branch:
            inside.setdefault(name, []).append(number)
    not_awaited = {
        name
        for fork in forks
        for number, branch in enumerate(fork.branches)
        if fork.replying not in (None, number)
        for name in branch
    }
    forking = {name for fork in forks for name in fork.after}
    steps: list[Step] = []
    has_replied = False
    for piece in pieces:
        name, activity = piece.place[-1], piece.activity
        early = 0.0 if name in not_awaited else piece.early
        follows_reply = early < piece.times and not has_replied and activity.works and not activity.think
        has_replied |= early < piece.times and not activity.empty
        turns = _starts(activity, is_first=not steps), int(name in forking)
        steps.append(Step(piece, early, tuple(inside.get(name, ())), not steps, follows_reply, *turns))
    return Work(steps, forks)


def _starts(activity: Activity, *, is_first: bool) -> int:
    """A request is taken on a core, which is given up to think."""
    return int(activity.works) + int(is_first and bool(activity.think or not activity.works))


def _forks(model: Layered, entry: str) -> list[Fork]:
    if not model.entry(entry).start:
        return []
    task = model.owner[entry]
    graph, forks = model.graphs[task], []
    visits = graph.visits[entry].visits
    for fork in dict.fromkeys(graph.following[name] for name in visits if name in graph.following):
        if fork.fork != "and" or not visits.get(fork.after[0]):
            continue
        branches = tuple(map(graph.branch, fork.after))
        replies = (any(entry in graph.task.activities[name].replies for name in branch) for branch in branches)
        replying = next((number for number, found in enumerate(replies) if found), None)
        after = fork.before[:1] if fork.join == "and" else fork.before
        join = f"{task}:{graph.join_of[fork].title}" if fork in graph.join_of else None
        forks.append(Fork(visits[fork.after[0]], branches, replying, tuple(after), join))
    return forks
