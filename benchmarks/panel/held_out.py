"""Models that played no part in making the rules for intervals. Once one has, it belongs in `development`."""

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
    solved,
)
from qsim import Activity, Entry, JobClass, Network, Processor, Region, Station, Task, Time, distribution, multiserver


def _single_queues() -> dict[str, Case]:
    mixed = multiserver(servers=2, population=[3, 3], service=[Time(1, 4), Time(0.5, 0.5)], think=2)
    rates, services = [0.2, 0.3, 0.1], [Time(1, 0), distribution("lognormal", mean=1, scv=2), Time(2)]
    _, middle, low = formulas.priority_waits(rates, services, preemptive=True)
    return {
        "140 customers, 64 servers": solved(multiserver(servers=64, population=140, service=1, think=1), *CLOSED),
        "1,000 customers, half load": solved(multiserver(servers=1, population=1000, service=1, think=2000), *CLOSED),
        "2 classes, scv 4 and 0.5": solved(mixed, "server.class2.wait", *CLOSED),
        "M/M/2 at 0.95": Case(open_queue(1.9, 1, 2), {WAIT: formulas.erlang_wait(1.9, 2)}),
        "Weibull scv 4, at 0.7": one_server(0.7, distribution("weibull", mean=1, scv=4)),
        "Pareto gaps, 3 servers at 0.75": solved(renewal_queue(distribution("pareto", mean=4 / 9, shape=2.5), 3), WAIT),
        "response p95, M/M/3 at 0.6": Case(
            open_queue(1.8, 1, 3),
            {"desk.all.response_p95": formulas.response_percentile(1.8, 3, 95)},
            (95,),
            named=True,
        ),
        "loss, M/M/3/8 at 1.1": Case(
            open_queue(3.3, 1, 3, capacity=8),
            {LOSS: formulas.birth_death(3.3, 3, 8)[-1], WAIT: formulas.finite_wait(3.3, 3, 8)},
        ),
        "pre-emption, 3 classes at 0.7": Case(
            ranked_queue("priority-pr", rates, services), {"desk.c1.wait": middle, "desk.c2.wait": low}
        ),
    }


def _networks() -> dict[str, Case]:
    erratic = {"cpu": distribution("lognormal", mean=0.6, scv=3), "disk": distribution("weibull", mean=0.3, scv=2)}
    sharing = Network(
        {"cpu": Station(2, "ps"), "disk": Station(1, "lcfs-pr")},
        {
            "a": JobClass(population=6, think=2, route=["cpu", "disk"], service=erratic),
            "b": JobClass(population=3, think=1, route=["cpu", "disk"], service={"cpu": 0.4, "disk": Time(0.3, 0)}),
        },
    )
    routing = {"start": {"web": 1}, "web": {"db": 0.6, "end": 0.4}, "db": {"web": 1}}
    feedback = Network(
        {"web": Station(3), "db": Station()},
        {"jobs": JobClass(arrival_rate=1, service={"web": 0.9, "db": 0.5}, routing=routing)},
    )
    pool = Network(
        {"work": Station("inf")},
        {"users": JobClass(population=12, think=3, service={"work": Time(1, 3)})},
        regions={"pool": Region(["work"], 3)},
    )
    twin = multiserver(servers=3, population=12, service=Time(1, 3), think=3)
    return {
        "sharing and newest first": solved(sharing, "cpu.all.wait", "a.a.throughput"),
        "open feedback at 0.75": solved(feedback, "web.all.wait", "db.all.wait"),
        "a closed region, scv 3": Case(pool, {"pool.all.wait": exact(twin, "server.all.wait")}),
    }


def _layered() -> dict[str, Case]:
    twin = multiserver(servers=2, population=7, service=0.3, think=2, second_phase=0.4)
    two_phases = layered(
        {"host": Processor("inf")},
        users=clients("cycle", 7, 2, {"serve": 1}),
        app=Task("host", {"serve": Entry([0.3, 0.4])}, threads=2),
    )
    arrivals = layered({"cpu": Processor()}, app=Task("cpu", {"serve": Entry(Activity(1, scv=3), arrival_rate=0.7)}))
    return {
        "layered, second phase": Case(
            two_phases,
            {"app.all.wait": exact(twin, "server.all.wait"), "cycle.all.throughput": exact(twin, CLOSED[1])},
        ),
        "layered, open at 0.7": Case(arrivals, {"app.all.wait": formulas.priority_waits([0.7], [Time(1, 3)])[0]}),
    }


def cases() -> dict[str, Case]:
    return _single_queues() | _networks() | _layered()
