"""Find deadlock from where the jobs are at one instant.

An entry is *alive* if one of its jobs is on a core, waiting for one or thinking, or waits for something that is alive.
An entry that has jobs and is not alive will never move again, even while the rest of the model runs on.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

from qsim.errors import quote
from qsim.model.graphs import reachable
from qsim.model.layered.tasks import GIVES_BACK
from qsim.plan.layered.replicas import Replicas
from qsim.stopped import Failure, Stopped

MOVING = ("service", "sharing", "processor_wait", "think")
WORLD = ("", "")  # open arrivals


def deadlock_finder(replicas: Replicas) -> Callable[[Sequence[float]], Failure | None]:
    """Replicas are taken together, so a deadlock is seen once it has caught them all."""
    model = replicas.model

    def diagnose(levels: Sequence[float]) -> Failure | None:
        def occupied(name: str, *roles: str) -> bool:
            return any(levels[meter] > 0 for role in roles for meter in replicas.pooled.get((name, role), ()))

        alive, busy = [WORLD], []
        helps: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)  # if the key is alive, so are these
        for name, callers in model.callers.items():
            task, running = model.owner[name], ("running", name)
            parts = [piece.name for piece in model.pieces[name]]
            if any(occupied(f"{name}:{number}", "time") for number in (1, 2, 3)):
                busy.append(name)
                if any(occupied(part, *MOVING) for part in (*parts, f"{name}:graph")):
                    alive.append(running)
            if occupied(name, "finishing"):
                alive.append(("thread", task))
            # "reached" means that new requests may yet come to the entry.
            if occupied(task, "think") or model.entry(name).arrival_rate:
                alive.append(("reached", name))
            helps[running] += [("thread", task), ("reached", name), ("answer", name)]
            helps["reached", name] += [("reached", link.target) for link in model.links[name]]
            if model.entry(name).role in GIVES_BACK or (
                model.task_of(name).activities and model.graphs[task].inter_entry_joins
            ):
                helps["reached", name].append(("thread", task))
            if (
                any(occupied(link.name, "wait", "held") for link in callers)
                or occupied(name, "unanswered")
                or occupied(f"open->{name}", "wait")
            ):
                helps["thread", task] += [("answer", name), ("reached", name)]
            for link in model.links[name]:
                if link.kind == "forward":
                    helps["answer", link.target].append(("answer", name))
                elif name in busy[-1:] and occupied(link.name, "call"):
                    helps["answer", link.target].append(running)
        living = set(reachable(alive, helps))
        stuck = dict.fromkeys(quote(model.owner[name]) for name in busy if ("running", name) not in living)
        if not stuck:
            return None
        return Failure(
            Stopped.DEADLOCK,
            f"deadlock: the tasks {', '.join(stuck)} wait for each other for ever; add threads, or change the calls",
        )

    return diagnose
