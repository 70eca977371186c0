"""What a case of the panel is, and how its models are built."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import analytic
import qsim
from benchmarks.panel import formulas
from qsim import Activity, Entry, JobClass, Network, Station, Task, Time
from qsim.errors import quietly
from qsim.model.kinds import Model

WAIT, LOSS = "desk.all.wait", "desk.all.loss_chance"
CLOSED = ("server.all.wait", "class1.class1.throughput")


class Case(NamedTuple):
    model: Model
    truths: Mapping[str, float]  # by NAME.CLASS.METRIC
    percentiles: tuple[float, ...] = ()
    named: bool = False  # whether the run stops on the results that are studied, and not by the default rule


def exact(model: Model, selector: str) -> float:
    name, job_class, metric = selector.split(".")
    with quietly():
        solved = analytic.solve(model, "exact")
    assert solved.exact and solved.trusted
    return solved.get(name, metric, job_class).mean


def solved(model: Model, *selectors: str, like: Model | None = None) -> Case:
    """With the truths of the exact solver, for the model itself or for one that must behave `like` it."""
    return Case(model, {selector: exact(like or model, selector) for selector in selectors})


def open_queue(rate: float, service: Any, servers: int = 1, **station: Any) -> Network:
    return Network(
        {"desk": Station(servers, **station)}, {"jobs": JobClass(arrival_rate=rate, service={"desk": service})}
    )


def one_server(rate: float, service: Time) -> Case:
    return Case(open_queue(rate, service), {WAIT: formulas.priority_waits([rate], [service])[0]})


def renewal_queue(gaps: Any, servers: int) -> Network:
    return Network({"desk": Station(servers)}, {"jobs": JobClass(interarrival=gaps, service={"desk": 1})})


def ranked_queue(discipline: str, rates: Sequence[float], services: Sequence[Any]) -> Network:
    """Classes c0, c1 and so on, from the highest priority down."""
    classes = {
        f"c{place}": JobClass(arrival_rate=rate, service={"desk": service}, priority=len(rates) - place)
        for place, (rate, service) in enumerate(zip(rates, services, strict=True))
    }
    return Network({"desk": Station(discipline=discipline)}, classes)


def series(stations: Mapping[str, Station], service: Mapping[str, Any], **job_class: Any) -> Network:
    return Network(stations, {"jobs": JobClass(route=list(stations), service=service, **job_class)})


def clients(name: str, users: int, think: float, calls: Mapping[str, float], *, fixed: bool = True) -> Task:
    entry = Entry(Activity(calls=calls, deterministic=fixed))
    return Task("desks", {name: entry}, "ref", threads=users, think=think)


def layered(processors: Mapping[str, qsim.Processor], **tasks: Task) -> qsim.Layered:
    return qsim.Layered({"desks": qsim.Processor(scheduling="inf"), **processors}, tasks)
