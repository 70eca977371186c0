"""The rules that hold between the parts of a layered model."""

import graphlib
import math
from collections.abc import Iterator, Mapping

from qsim.errors import InputError, quote, unknown
from qsim.model import checks, limits
from qsim.model.graphs import reachable
from qsim.model.layered.activities import Activity, BuildError
from qsim.model.layered.pragmas import RUN_LENGTH
from qsim.model.layered.structure import LayeredStructure, callees_first, gets_requests_without_caller, waited_for
from qsim.model.layered.tasks import GIVES_BACK

HIGHEST_PRIORITY = 1000
NO_CALLS = "this reference task makes no calls"


def check(model: LayeredStructure) -> None:
    for rule in (_names, _groups, _sizes, _requests, _replies, _replicas, _progress):
        rule(model)


def _names(model: LayeredStructure) -> None:
    for name, task in model.tasks.items():
        if task.processor not in model.processors:
            raise InputError(unknown("processor", task.processor, model.processors), "tasks", name)
        for other in (*task.fan_in, *task.fan_out):
            if other not in model.tasks:
                raise InputError(unknown("task", other, model.tasks), "tasks", name)
        users: list[tuple[tuple[str, ...], Activity]] = [
            (("activities", key), activity) for key, activity in task.activities.items()
        ]
        for key, entry in task.entries.items():
            if model.owner[key] != name:
                raise InputError(
                    f"is also an entry of {quote(model.owner[key])}; rename one", "tasks", name, "entries", key
                )
            users += [(("entries", key, "phases", str(number)), phase) for number, phase in enumerate(entry.phases, 1)]
        targets = [((*place, "calls", call.entry), call.entry) for place, user in users for call in user.calls]
        targets += [
            (("entries", key, "forward", to), to) for key, entry in task.entries.items() for to in entry.forward
        ]
        for place, target in targets:
            if target not in model.owner:
                raise InputError(unknown("entry", target, model.owner), "tasks", name, *place)
    seen: dict[str, tuple[str, ...]] = {}
    for piece in (piece for pieces in model.pieces.values() for piece in pieces):
        if seen.setdefault(piece.name, piece.place) != piece.place:
            raise InputError(f"results would name both this and another {quote(piece.name)}; rename one", *piece.place)


def _groups(model: LayeredStructure) -> None:
    hosts: dict[str, str] = {}
    for name, processor in model.processors.items():
        for group in processor.groups:
            if hosts.setdefault(group, name) != name:
                raise InputError(
                    f"is also a group of {quote(hosts[group])}; rename one", "processors", name, "groups", group
                )
    for name, task in model.tasks.items():
        processor = model.processors[task.processor]
        if task.group and task.group not in processor.groups:
            raise InputError(unknown("group of its processor", task.group, processor.groups), "tasks", name)
        if not task.group and processor.scheduling == "cfs":
            raise InputError(f"is on the cfs processor {quote(task.processor)}; put it in a group", "tasks", name)


def _sizes(model: LayeredStructure) -> None:
    tasks = model.tasks.values()
    sizes = (
        ("tasks, with their replicas,", sum(task.replicas for task in tasks), limits.TASKS),
        (
            "entries and activities",
            sum(task.replicas * (len(task.entries) + len(task.activities)) for task in tasks),
            limits.ENTRIES,
        ),
        ("customers", sum(task.replicas * task.threads for task in tasks if task.is_reference), limits.POPULATION),
        (
            "calls",
            sum(
                model.task_of(name).replicas * model.fan_out(link) for name in model.owner for link in model.links[name]
            ),
            limits.LINKS,
        ),
    )
    for what, size, most in sizes:
        if size > most:
            raise InputError(f"{int(size):,} {what} are over the limit of {most:,}")


def _requests(model: LayeredStructure) -> None:
    kinds: dict[str, bool] = {}
    for link in (link for links in model.links.values() for link in links):
        waits = link.kind != "async"
        if link.source == link.target:
            raise InputError("an entry cannot call itself; call another", *link.place)
        if model.task_of(link.target).is_reference:
            raise BuildError(f"{quote(link.target)} belongs to a reference task, which takes no requests", *link.place)
        if kinds.setdefault(link.target, waits) != waits and model.entry(link.target).role not in GIVES_BACK:
            raise InputError(
                f"{quote(link.target)} gets both synchronous and asynchronous calls; split it in two", *link.place
            )
    for name in model.owner:
        entry = model.entry(name)
        if entry.role not in (None, *GIVES_BACK) and (entry.arrival_rate or not kinds.get(name, True)):
            which = "a semaphore's wait entry" if entry.semaphore else "an entry that takes a lock"
            raise BuildError(f"{which} takes only synchronous calls", *model.place(name))
    if not model.sources:
        raise BuildError("nothing starts any work; add a reference task or open arrivals")
    callees_first(model)


def _replies(model: LayeredStructure) -> None:
    for name, callers in model.callers.items():
        if model.entry(name).start:
            replying = [piece for piece in model.pieces[name] if name in piece.activity.replies]
            total = math.fsum(piece.times for piece in replying)
            if not any(link.kind != "async" for link in callers):
                if replying and not any(
                    link.target == name and link.kind != "async" for links in model.links.values() for link in links
                ):
                    raise BuildError(
                        f"replies to {quote(name)}, which nobody waits for; drop the reply", *replying[0].place
                    )
            elif any(piece.early < piece.times - 1e-9 for piece in replying):
                raise BuildError("can be answered twice; keep one reply on each path", *model.place(name))
            elif abs(total - 1) > checks.ROUNDING and (total > 1 or not model.behaviour.implicit_reply):
                raise BuildError(
                    f"its activities reply {total:g} times a request; make every path reply once", *model.place(name)
                )
            graph = model.graphs[model.owner[name]]
            for piece in model.pieces[name]:
                for other in set(piece.activity.replies) - {name}:
                    met = (
                        graph.reach(join.successors)
                        for join, entries in graph.inter_entry_joins.items()
                        if {name, other} <= set(entries)
                    )
                    if piece.place[-1] not in graph.visits[other].visits and not any(
                        piece.place[-1] in after for after in met
                    ):
                        raise BuildError(f"replies to {quote(other)}, whose request never comes here", *piece.place)


def _replicas(model: LayeredStructure) -> None:
    for name, task in model.tasks.items():
        if task.replicas % (hosts := model.processors[task.processor].replicas):
            raise InputError(
                f"its {task.replicas} replicas cannot be spread evenly over its processor's {hosts}", "tasks", name
            )
    for link in (link for links in model.links.values() for link in links):
        source, target = model.task_of(link.source), model.task_of(link.target)
        out, into = model.fan_out(link), target.fan_in.get(model.owner[link.source], 1)
        if source.replicas * out != target.replicas * into or out > target.replicas:
            given = f"{source.replicas} replicas × fan-out {out} must equal {target.replicas} replicas × fan-in {into}"
            raise InputError(f"{given}, with no more fan-out than the target has replicas", *link.place)
        if link.kind == "forward" and out * math.fsum(model.entry(link.source).forwards.values()) > 1 + 1e-9:
            raise InputError("with fan-out, the chances of forwarding sum to more than 1; lower them", *link.place)


def _progress(model: LayeredStructure) -> None:
    """Refuse what would go round for ever at one instant."""
    model.behaviour  # noqa: B018  (checks the pragmas)
    times = model.least_times
    for name in model.callers:
        if not math.isfinite(times[name][1]) or times[name][1] > checks.LARGEST:
            raise InputError("takes longer than any clock can hold; lower its calls or demands", *model.place(name))
    lingering = {name for name in model.owner if times[name][1] and model.task_of(name).size < math.inf}
    waits = waited_for(model)
    for name, task in model.tasks.items():
        if task.is_reference and not task.think and not any(times[entry][1] for entry in task.entries):  # noqa: SIM102
            if not lingering & set(reachable(task.entries, waits)):
                raise InputError("a cycle takes no time; give it a think time or a demand", "tasks", name)
    instant: Mapping[str, list[str]] = {
        name: [link.target for link in model.links[name] if link.kind != "forward" or not times[link.target][1]]
        for name in model.callers
        if not times[name][1]
    }
    try:
        graphlib.TopologicalSorter(instant).prepare()
    except graphlib.CycleError as error:
        ring = " -> ".join(error.args[1][::-1])
        raise InputError(
            f"requests go round in no time ({ring}); add a demand", *model.place(error.args[1][0])
        ) from None


def doubts(model: LayeredStructure) -> Iterator[str]:
    if lengths := [name for name in RUN_LENGTH if name in model.pragmas]:
        yield f"only qsim lqsim follows the pragmas {', '.join(lengths)}"
    for name, processor in model.processors.items():
        title = f"processor {quote(name)}"
        if processor.scheduling == "rand":
            yield f"{title}: as in lqsim, rand is run as fcfs"
        if processor.quantum and processor.scheduling not in ("ps", "cfs"):
            yield f"{title}: only ps uses a quantum"
        if processor.groups and processor.scheduling != "cfs":
            yield f"{title}: only cfs uses its groups' shares"
        elif (shares := math.fsum(group.share for group in processor.groups.values())) > 1 + checks.ROUNDING:
            yield f"{title}: its groups' shares add up to {shares:g}, so the excess is taken equally from the busy ones"
    ranked = {
        model.owner[link.source]
        for name, links in model.callers.items()
        if model.task_of(name).scheduling == "hol"
        for link in links
    }
    for name, task in model.tasks.items():
        title = f"task {quote(name)}"
        if task.scheduling in ("pri", "poll", "lcfs"):
            threads = "" if task.scheduling == "pri" else " with one thread"
            yield f"{title}: as in lqsim, {task.scheduling} is run as fcfs{threads}"
        if task.priority and model.processors[task.processor].scheduling not in ("hol", "pri") and name not in ranked:
            yield f"{title}: its processor ignores its priority"
        if task.priority > HIGHEST_PRIORITY:
            yield f"{title}: its priority is outside lqsim's range, 0 to {HIGHEST_PRIORITY}"
        if task.is_reference and len(task.entries) > 1:
            yield f"{title}: each cycle picks one of its entries, with equal chances"
        if task.is_reference and not any(model.links[entry] for entry in task.entries):
            yield f"{title}: {NO_CALLS}"
        if task.histogram:
            yield f"{title}: a histogram of a semaphore's holding time is not supported"
        if task.queue_length and not gets_requests_without_caller(model, task):
            yield f"{title}: its queue length limits only asynchronous requests, and it gets none"
        if task.threads == math.inf and any(
            link.kind == "async" for entry in task.entries for link in model.callers.get(entry, ())
        ):
            yield f"{title}: it is infinite and gets asynchronous calls, so only its queue limit bounds its threads"
        starts = [entry.start for entry in task.entries.values() if entry.start]
        used = set(model.graphs[name].reach(starts) if task.activities else ())
        for join in model.graphs[name].crossed if task.activities else ():
            yield f"{title}: the join {join.title} crosses forks; as in lqsim, it waits only for the inner fork"
        for activity in [activity for activity in task.activities if activity not in used]:
            yield f"{title}: no entry leads to the activity {quote(activity)}"
    for name in model.owner:
        title, entry = f"entry {quote(name)}", model.entry(name)
        if name not in model.callers:
            yield f"{title}: nobody calls it"
        elif entry.forward and not any(link.kind != "async" for link in model.callers[name]):
            yield f"{title}: asynchronous requests are never forwarded"
        if math.fsum(entry.forward.values()) > 1 + 1e-9:
            yield f"{title}: its chances of forwarding sum to more than 1, so the later ones lose the excess"
        if entry.priority and model.task_of(name).scheduling != "hol":
            yield f"{title}: only a hol task uses an entry's priority"
