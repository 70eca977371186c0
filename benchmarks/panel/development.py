"""The models on which the rules for intervals were developed."""

from benchmarks.panel import formulas
from benchmarks.panel.cases import (
    CLOSED,
    LOSS,
    WAIT,
    Case,
    clients,
    exact,
    layered,
    one_server,
    open_queue,
    ranked_queue,
    renewal_queue,
    series,
    solved,
)
from qsim import Entry, JobClass, Network, Processor, Region, Station, Task, Time, distribution, multiserver


def _closed() -> dict[str, Case]:
    models = {
        "2 customers, 1 server": multiserver(servers=1, population=2, service=1, think=1),
        "rare wait, 4 servers": multiserver(servers=4, population=12, service=1, think=20),
        "40 customers, 8 servers": multiserver(servers=8, population=40, service=1, think=4),
        "saturated, 8 servers": multiserver(servers=8, population=100, service=0.1, think=1),
        "services 100 times apart": multiserver(servers=1, population=[3, 2], service=[0.02, 2], think=[1, 4]),
        "4 classes": multiserver(
            servers=2, population=[2, 2, 1, 2], service=[0.1, 0.4, 0.9, 0.6], think=[0.5, 0.8, 0.3, 2]
        ),
        "second phase, 4 servers": multiserver(servers=4, population=12, service=0.2, think=2, second_phase=0.6),
        "closed, scv 16": multiserver(servers=2, population=8, service=Time(1, 16), think=2),
    }
    return {name: solved(model, *CLOSED) for name, model in models.items()}


def _open() -> dict[str, Case]:
    return {
        "M/M/1 at 0.9": one_server(0.9, Time(1)),
        "M/M/8 at 0.97": Case(open_queue(7.76, 1, 8), {WAIT: formulas.erlang_wait(7.76, 8)}),
        "lognormal scv 6, at 0.5": one_server(0.5, distribution("lognormal", mean=1, scv=6)),
        "Pareto 3.5, at 0.6": one_server(0.6, distribution("pareto", mean=1, shape=3.5)),
        "Weibull gaps, 2 servers at 0.8": solved(renewal_queue(distribution("weibull", mean=0.625, scv=3), 2), WAIT),
        "response p99, M/M/1 at 0.7": Case(
            open_queue(0.7, 1), {"desk.all.response_p99": formulas.response_percentile(0.7, 1, 99)}, (99,), named=True
        ),
        "wait p90, M/M/4 at 0.8": Case(
            open_queue(3.2, 1, 4), {"desk.all.wait_p90": formulas.wait_percentile(3.2, 4, 90)}, (90,), named=True
        ),
        "loss, 8 lognormal lines": Case(
            open_queue(6, distribution("lognormal", mean=1, scv=3), 8, capacity=8),
            {LOSS: formulas.birth_death(6, 8, 8)[-1]},
        ),
        "loss, M/M/1/20 at 0.95": Case(
            open_queue(0.95, 1, capacity=20),
            {LOSS: formulas.birth_death(0.95, 1, 20)[-1], WAIT: formulas.finite_wait(0.95, 1, 20)},
        ),
        "a seldom reached capacity": Case(
            open_queue(0.8, 1, capacity=35), {WAIT: formulas.finite_wait(0.8, 1, 35)}, named=True
        ),
    }


def _disciplines() -> dict[str, Case]:
    rates, services = [0.3, 0.25], [Time(1, 0.5), distribution("weibull", mean=2, scv=2)]
    high, low = formulas.priority_waits(rates, services)
    return {
        "priorities at 0.8": Case(
            ranked_queue("priority", rates, services), {"desk.c0.wait": high, "desk.c1.wait": low}
        ),
        "sharing, lognormal at 0.7": Case(
            open_queue(0.7, distribution("lognormal", mean=1, scv=4), discipline="ps"), {WAIT: 0.7 / 0.3}
        ),
    }


def _networks() -> dict[str, Case]:
    stations = {"a": Station(2), "b": Station(), "c": Station(3)}
    mixed = series(stations, {"a": Time(0.8, 0.5), "b": Time(0.4, 4), "c": 1.2}, population=8, think=2)
    tandem = series({"a": Station(2), "b": Station()}, {"a": 1.5, "b": 0.85}, arrival_rate=1)
    pool = Network(
        {"work": Station("inf")},
        {"jobs": JobClass(arrival_rate=8.5, service={"work": 1})},
        regions={"pool": Region(["work"], 10)},
    )
    return {
        "3 stations, mixed scv": solved(mixed, "a.all.wait", "b.all.wait", "jobs.jobs.throughput"),
        "open tandem at 0.85": solved(tandem, "a.all.wait", "b.all.wait"),
        "a region of 10 at 0.85": Case(pool, {"pool.all.wait": formulas.erlang_wait(8.5, 10)}),
    }


def _layered() -> dict[str, Case]:
    two_class = multiserver(servers=2, population=[5, 3], service=[0.4, 1.8], think=[2, 5])
    threads = layered(
        {"host": Processor("inf")},
        browsers=clients("browse", 5, 2, {"page": 1}),
        buyers=clients("buy", 3, 5, {"order": 1}),
        app=Task("host", {"page": Entry(0.4), "order": Entry(1.8)}, threads=2),
    )
    shared = layered(
        {"cpu": Processor("ps", 2), "disk": Processor()},
        users=clients("cycle", 10, 3, {"page": 1, "read": 2}, fixed=False),
        app=Task("cpu", {"page": Entry(0.5)}, threads="inf"),
        store=Task("disk", {"read": Entry(0.15)}),
    )
    twin = series(
        {"cpu": Station(2, discipline="ps"), "disk": Station()}, {"cpu": 0.5, "disk": 0.3}, population=10, think=3
    )
    return {
        "layered, two classes": Case(
            threads,
            {
                "app.all.wait": exact(two_class, "server.all.wait"),
                "buy.all.throughput": exact(two_class, "server.class2.throughput"),
            },
        ),
        "layered, shared processor": Case(
            shared,
            {
                "cycle.all.phase1_time": exact(twin, "jobs.jobs.response"),
                "cycle.all.throughput": exact(twin, "jobs.jobs.throughput"),
            },
        ),
    }


def cases() -> dict[str, Case]:
    return _closed() | _open() | _disciplines() | _networks() | _layered()
