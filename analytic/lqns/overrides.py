"""The pragmas of lqns that change the model."""

import math
from collections.abc import Mapping
from dataclasses import replace

from qsim.model.layered.model import Layered
from qsim.model.layered.tasks import Task

CHANGING = ("processor-scheduling", "task-scheduling", "force-infinite")


def overridden(model: Layered, pragmas: Mapping[str, str]) -> Layered:
    """As in lqns, they leave alone the clients and whatever is infinite, and reschedule only single servers."""
    of_processors, of_tasks, infinite = (pragmas.get(name, "default").lower() for name in CHANGING)
    if {of_processors, of_tasks, infinite} <= {"default", "none"}:
        return model
    processors = dict(model.processors)
    for name, processor in processors.items():
        if of_processors not in ("default", "cfs") and processor.cores == 1:
            processors[name] = replace(processor, scheduling=of_processors.replace("ppr", "pri"))

    def changed(task: Task) -> Task:
        if task.is_reference or task.holds_threads or task.size == math.inf:
            return task
        if infinite in ("all", "fixed-rate" if task.size == 1 else "multiservers"):
            return replace(task, scheduling="inf")
        return (
            task
            if of_tasks == "default" or task.size > 1
            else replace(task, scheduling=of_tasks.replace("rand", "fcfs"))
        )

    return replace(model, processors=processors, tasks={name: changed(task) for name, task in model.tasks.items()})
