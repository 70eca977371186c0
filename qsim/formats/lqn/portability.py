"""Models that qsim runs and Carleton's tools refuse, however the file is written."""

from collections.abc import Iterator

from qsim.errors import quote
from qsim.model.layered.model import Layered


def objections(model: Layered) -> Iterator[str]:
    for name, processor in model.processors.items():
        if processor.scheduling in ("ps", "cfs") and not processor.quantum:
            yield f"processor {quote(name)}: lqsim refuses {processor.scheduling} without a quantum; add one for it"
    for name, task in model.tasks.items():
        title = f"task {quote(name)}"
        if task.queue_length and (task.is_reference or task.holds_threads):
            yield f"{title}: lqsim fails on the queue length of a {task.scheduling} task; remove it to run this there"
        if task.think and task.scheduling != "ref":
            yield f"{title}: only lqsim takes the think time of a {task.scheduling} task, and only from a .lqn file"
        if any(each.quorum for each in task.precedences):
            yield f"{title}: lqns refuses a quorum"
    for name, links in model.callers.items():
        if model.entry(name).arrival_rate and links:
            yield f"entry {quote(name)}: lqns and lqn2ps refuse arrivals beside calls; split it to run this there"
