"""The queues of a layered model: each replica of a task or a processor at which requests can be held up."""

import math
from collections import defaultdict
from collections.abc import Iterator

from qsim.plan.builder import Plan
from qsim.plan.layered.replicas import Replica, Replicas, Route
from qsim.plan.queues import Queue
from qsim.plan.surprises import holds_of

AT_A_CORE = ("service", "sharing")


def queues_of(plan: Plan, replicas: Replicas) -> Iterator[Queue]:
    model = replicas.model
    means = {hold.meter: hold.mean for hold in holds_of(plan)}
    arriving: dict[Replica, list[Route]] = defaultdict(list)
    leaving: dict[Replica, list[Route]] = defaultdict(list)
    for route in replicas.routes:
        arriving[route.target].append(route)
        leaving[route.source].append(route)
    hosted: dict[int, list[Replica]] = defaultdict(list)
    for name, copies in replicas.of.items():
        for replica in copies:
            if replicas.can_queue(name):
                yield _task(replicas, replica, arriving[replica], leaving[replica], means)
            cores = replica.core.resource if replica.core.can_queue else replica.core.shared
            if cores is not None:
                hosted[cores].append(replica)
    for guests in hosted.values():
        name = guests[0].task.processor
        most = min(replicas.most_present, sum(replicas.width(replica.name) for replica in guests))
        if (queue := _processor(name, model.processors[name].cores, guests, means, most)).present:  # it has work
            yield queue


def _task(
    replicas: Replicas, replica: Replica, arriving: list[Route], leaving: list[Route], means: dict[int, float]
) -> Queue:
    times, task = replicas.model.least_times, replica.task
    waiting = {replicas.route_meter(route, "wait"): times[route.entry][1] for route in arriving}
    phases = [(f"{entry}:{number}", "time") for entry in task.entries for number in (1, 2, 3)]
    busy = [replica.meters[key] for key in phases if key in replica.meters]
    serving = {meter: means[meter] for meter in replica.meters.values() if meter in means}
    serving |= {replicas.route_meter(route, "call"): times[route.entry][0] for route in leaving if route.kind == "sync"}
    callers = sum(replicas.width(source.name) for source in {route.source for route in arriving})
    most = min(replicas.most_present, callers if all(route.kind == "sync" for route in arriving) else math.inf)
    return Queue(replica.title, task.size, (*waiting, *busy), waiting, serving, max(most, task.size + 1))


def _processor(name: str, cores: float, guests: list[Replica], means: dict[int, float], most: float) -> Queue:
    waiting: dict[int, float] = {}
    serving: dict[int, float] = {}
    for replica in guests:
        for (part, role), meter in replica.meters.items():
            if role in AT_A_CORE:
                serving[meter] = means.get(meter, 0.0)
            elif role == "processor_wait":
                waiting[meter] = means.get(replica.meters.get((part, "service"), -1), 0.0)
    return Queue(name, cores, (*waiting, *serving), waiting, serving, most)
