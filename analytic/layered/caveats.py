"""The features of a layered model that the solvers leave out, each by name."""

import math
from collections.abc import Iterator

from analytic.multiserver.rules import RULES
from qsim.errors import quote
from qsim.model.layered.model import Layered
from qsim.model.layered.structure import gets_requests_without_caller


def broken_assumptions(model: Layered, rule: str) -> Iterator[str]:
    """Of the method of layers."""
    if not model.behaviour.yields:
        yield "threads are taken to yield between phases, despite the scheduling-model pragma"
    if model.behaviour.yield_on_send:
        yield "threads are taken to keep their cores when they send, despite the reschedule-on-async-send pragma"
    for name, task in model.tasks.items():
        if task.is_reference and task.scheduling != "ref":
            yield f"the slices of {quote(name)} are judged by their scv alone"
        if (task.queue_length or model.behaviour.queue_size) and gets_requests_without_caller(model, task):
            yield f"it ignores the queue length of the task {quote(name)}, whose overflow would end a simulation"
        pooled = 1 < model.processors[task.processor].cores < math.inf or (
            1 < task.size < math.inf and not task.is_reference
        )
        works = (piece.activity for entry in task.entries for piece in model.pieces[entry])
        if rule in RULES and pooled and any(work.demand and work.scv != 1 for work in works):
            yield f"the rule {rule} ignores the scv of the task {quote(name)} at its threads and cores"


def shares_averaged(model: Layered) -> Iterator[str]:
    for name in dict.fromkeys(model.task_of(entry).processor for entry in model.callers):
        if model.processors[name].scheduling == "cfs":
            yield f"it gives each group of the cfs processor {quote(name)} its mean speed at all times"


def results_left_out(model: Layered) -> tuple[str, ...]:
    """The model may ask for more than means."""
    asking = [name for name in model.callers if model.entry(name).histograms]
    asking += [
        piece.name
        for name in model.callers
        for piece in model.pieces[name]
        if piece.activity.histogram or piece.activity.limit
    ]
    asking += [
        f"{name}:{each.title}" for name, task in model.tasks.items() for each in task.precedences if each.histogram
    ]
    if not asking:
        return ()
    names = ", ".join(map(quote, dict.fromkeys(asking)))
    return (f"solvers give only means; simulate the model for the histograms and service-time limits of {names}",)
