"""Round robin with a tiny quantum would cost an event for each quantum, to give what ideal sharing gives."""

import math
from dataclasses import replace

from qsim.errors import quote
from qsim.model.layered.model import Layered

# A quantum moves the time of a slice by up to about a quantum for each thread that it shares with. From this many
# quanta to a slice, that is under a thousandth of its time.
MANY_QUANTA = 1000


def with_ideal_sharing(model: Layered) -> tuple[Layered, list[str]]:
    """The model without the quanta that are far shorter than every slice on their processor, and a note on each."""
    quanta = {name: each.quantum for name, each in model.processors.items() if each.scheduling == "ps" and each.quantum}
    shortest = _shortest_slices(model) if quanta else {}
    tiny = [name for name, quantum in quanta.items() if MANY_QUANTA * quantum <= shortest.get(name, 0)]
    if not tiny:
        return model, []
    processors = {**model.processors, **{name: replace(model.processors[name], quantum=None) for name in tiny}}
    notes = [
        f"processor {quote(name)}: its quantum is at most 1/{MANY_QUANTA} of every slice, so it is simulated as ideal "
        "sharing; that moves a slice's time by up to about a quantum for each other thread there, and a thread "
        "with no demand no longer waits for a turn"
        for name in tiny
    ]
    return replace(model, processors=processors), notes


def _shortest_slices(model: Layered) -> dict[str, float]:
    """The least mean time of a slice, by processor."""
    shortest: dict[str, float] = {}
    for entry in model.callers:
        task = model.task_of(entry)
        for activity in (piece.activity for piece in model.pieces[entry] if piece.activity.demand):
            calls = sum(call.mean * task.fan_out.get(model.owner[call.entry], 1) for call in activity.calls)
            mean = activity.demand / (1 + calls) / model.processors[task.processor].speed
            shortest[task.processor] = min(mean, shortest.get(task.processor, math.inf))
    return shortest
