"""Short ways to write small layered models, and to hold the solver against the simulator."""

import pytest

import analytic
import qsim
from qsim import Activity, Entry, Layered, Precedence, Processor, Task
from tests.support.checks import SURE


def client(name, calls, customers=1, think=0.0, demand=0.0, host="desk", **task):
    work = Activity(demand, calls, deterministic=True)
    return {name: Task(host, {name: Entry([work])}, "ref", customers, think, **task)}


def server(name, *phases, host="desk", arrival_rate=0, **task):
    return {name: Task(host, {name: Entry(phases, arrival_rate=arrival_rate)}, **task)}


def forking(name, *branches, host="desk", **task):
    names = {f"branch{number}": work for number, work in enumerate(branches)}
    activities = {"first": Activity(0.001), **names, "last": Activity(0.001, replies=name)}
    order = [Precedence("first", [*names], fork="and"), Precedence([*names], "last", "and")]
    return {name: Task(host, {name: Entry(start="first")}, activities=activities, precedences=order, **task)}


def layered(tasks, **processors):
    return Layered({"desk": Processor("inf"), **processors}, tasks)


def solved(model, name, metric="throughput", kind="task"):
    return analytic.solve(model, "layers").get(name, metric, kind=kind).mean


def agrees(model, within, metric="throughput", names=None):
    """The solver is within this share of the ends of the simulator's intervals."""
    keys = [("task", name, "all", metric) for name in names or model.tasks]
    simulated = qsim.simulate(model, seed=1, precision=0.03, confidence=SURE, stop_on=keys)
    result = analytic.solve(model, "layers")
    assert simulated.trusted
    for _, name, _, _ in keys:
        truth = simulated.get(name, metric, kind="task")
        assert result.get(name, metric, kind="task").mean == pytest.approx(
            truth.mean, abs=within * truth.mean + truth.half_width
        ), name
