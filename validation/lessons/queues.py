"""Lessons on why queues behave as they do. Each gives its text and its picture."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import brentq

import analytic
import qsim
from qsim.numerics import Floats
from qsim.results.plots import figures
from qsim.results.rounding import rounded
from qsim.results.rows import Row
from validation.lessons.sketch import Sketch

LOADS = np.linspace(0.02, 0.97, 39)
PRECISION = 0.04  # of the simulated points
LONG_RUN = 2000  # jobs
SHORT_WAIT = 0.1  # of a service time
POOLS = (1, 2, 4, 8, 16, 32, 64, 128)


def _queue(
    load: float,
    service: float,
    servers: int = 1,
    *,
    scv: float = 1.0,
    arrival_scv: float = 1.0,
    discipline: str = "fifo",
) -> qsim.Network:
    gaps = qsim.Time(service / (load * servers), scv=arrival_scv)
    jobs = qsim.JobClass(interarrival=gaps, service={"desk": qsim.Time(service, scv=scv)})
    return qsim.Network({"desk": qsim.Station(servers, discipline)}, {"jobs": jobs})


def _solved(model: qsim.Network, metric: str = "response") -> float:
    return analytic.solve(model).get("desk", metric).mean


def _simulated(model: qsim.Network, seed: int, name: str = "jobs", metric: str = "response") -> Row:
    return qsim.simulate(model, precision=PRECISION, seed=seed, stop_on=[f"{name}.{metric}"]).get(name, metric)


def _dots(axes: Axes, places: Sequence[float], rows: Sequence[Row], label: str | None) -> None:
    means, widths = [row.mean for row in rows], [row.half_width for row in rows]
    axes.errorbar(places, means, widths, fmt="o", color="black", markersize=3.5, label=label)


class _Watched(NamedTuple):
    """The jobs that came and went at a station before the time `end`."""

    arrivals: Floats
    departures: Floats  # in the order of the arrivals; `end` for a job that is still there
    end: float

    @property
    def area(self) -> float:
        """Under the number present, added up from one change of it to the next."""
        times = np.concatenate([self.arrivals, self.departures])
        order = np.argsort(times, kind="stable")
        present = np.cumsum(np.repeat([1, -1], len(self.arrivals))[order])
        return float(present[:-1] @ np.diff(times[order]))

    @property
    def responses(self) -> Floats:
        return (self.departures - self.arrivals)[self.departures < self.end]


def _watched(model: qsim.Network, jobs: int, seed: int) -> _Watched:
    end = jobs / model.chains["jobs"].rate
    events = qsim.trace(model, time=end, seed=seed)
    came = events.query("activity == 'wait' and event == 'begin'").set_index("customer").time
    left = events.query("activity == 'service' and event == 'end'").set_index("customer").time
    return _Watched(came.to_numpy(), left.reindex(came.index, fill_value=end).to_numpy(), end)


def littles_law(load: float, service: float, jobs: int, seed: int) -> Sketch:
    run = _watched(_queue(load, service), LONG_RUN, seed)
    first = _Watched(run.arrivals[:jobs], run.departures[:jobs], run.end)
    span = float(first.departures[-1])
    kinds = {
        "first in, first out": _queue(load, service),
        "last come, first served": _queue(load, service, discipline="lcfs"),
        "shortest job first": _queue(load, service, discipline="sjf"),
        "constant service": _queue(load, service, scv=0),
        "bursts of arrivals": _queue(load, service, arrival_scv=3),
        "8 servers": _queue(load, service, 8),
    }
    runs = {label: _watched(model, LONG_RUN, seed) for label, model in kinds.items()}
    points = {label: (each.responses.sum() / each.end, each.area / each.end) for label, each in runs.items()}

    def stays(axes: Axes) -> None:
        axes.barh(range(1, jobs + 1), first.responses, 1, first.arrivals, edgecolor="white", linewidth=0.5)
        axes.set(title=f"The first {jobs} jobs, from arrival to departure", xlabel="time", ylabel="job", xlim=(0, span))
        axes.locator_params("y", integer=True)

    def law(axes: Axes) -> None:
        axes.axline((0, 0), slope=1, color=figures.GREY, linewidth=0.8)
        for label, point in points.items():
            axes.plot(*point, "o", label=label)
        axes.set(title=f"Six queues, each for about {LONG_RUN} jobs", xlabel="throughput × mean response")
        axes.set(ylabel="mean number present")
        axes.legend(frameon=True, edgecolor="none")

    text = (
        f"On the left, each bar is one job's stay. Measure their area row by row, and it is {jobs} jobs × a mean "
        f"response of {first.responses.mean():.4g}. Measure it column by column, and it is {first.area / span:.4g} "
        f"jobs present on average × a time of {span:.4g}. Both make {first.area:.4g}. Divide by the time, and that is "
        "Little's law: jobs present = throughput × response time. Nothing was assumed about arrivals, service or who "
        "goes first, so on the right six unlike queues lie on one line. A point is off it only by the jobs that were "
        "still there when its run ended. Measure any two of the three, and you know the third."
    )
    return Sketch(text, [stays, law], (5.0, 3.8))


def utilization(load: float, service: float, servers: int, seed: int) -> Sketch:
    checked = (0.3, 0.6, 0.8, 0.9)
    curves = {size: [_solved(_queue(each, service, size)) for each in LOADS] for size in (1, servers)}
    dots = {size: [_simulated(_queue(each, service, size), seed) for each in checked] for size in curves}

    def panel(axes: Axes) -> None:
        for size, curve in curves.items():
            axes.plot(LOADS, curve, label="1 server" if size == 1 else f"{size} servers")
            _dots(axes, checked, dots[size], label="simulated" if size == servers else None)
        axes.axvline(load, color=figures.GREY, linestyle=":")
        axes.set(xlabel="load: the share of the time that a server is busy", ylabel="response time")
        axes.set(xlim=(0, 1), ylim=(0, 22 * service))
        axes.legend()

    now, busier = _solved(_queue(load, service)), _solved(_queue(1.04 * load, service))
    pooled = _solved(_queue(load, service, servers))
    text = (
        "With random arrivals and exponential service, one server's response time is service / (1 − load). At half "
        "load that is 2 service times, at 90% it is 10, and at 100% the queue never stops growing. The server works no "
        "more slowly: it just has less idle time in which to catch up after a bunch of arrivals. At a load of "
        f"{load:.0%} the response is {now:.3g}, and 4% more traffic makes it {busier / now - 1:.0%} longer. With "
        f"{servers} servers the bend comes later: at {load:.0%} their response is {pooled:.3g}. So no one load is the "
        "safe limit; it depends on the number of servers."
    )
    return Sketch(text, [panel], (6.4, 4.0))


def _shortest_queue(load: float, service: float, servers: int) -> qsim.Network:
    desks = [f"desk{number}" for number in range(servers)]
    routing: dict[str, Any] = {"start": {"shortest_queue": desks}} | {desk: {"end": 1} for desk in desks}
    jobs = qsim.JobClass(arrival_rate=load * servers / service, service=dict.fromkeys(desks, service), routing=routing)
    return qsim.Network(dict.fromkeys(desks, qsim.Station()), {"jobs": jobs})


def pooling(load: float, service: float, servers: int, seed: int) -> Sketch:
    def responses(load: float) -> dict[str, float]:
        return {
            "a queue each, chosen at random": _solved(_queue(load, service)),
            "one shared queue": _solved(_queue(load, service, servers)),
            f"one server, {servers} times as fast": _solved(_queue(load, service / servers)),
        }

    def excess_wait(load: float, size: int) -> float:
        return _solved(_queue(load, 1.0, size), "wait") - SHORT_WAIT

    curves, checked = [responses(each) for each in LOADS], sorted({0.3, 0.6, 0.9, load})
    shortest = [_simulated(_shortest_queue(each, service, servers), seed) for each in checked]
    safe = [brentq(excess_wait, 0.01, 0.99, (size,), xtol=1e-3) for size in POOLS]

    def designs(axes: Axes) -> None:
        for label in curves[0]:
            axes.plot(LOADS, [each[label] for each in curves], label=label)
        _dots(axes, checked, shortest, label="a queue each, join the shortest (simulated)")
        axes.set(title=f"{servers} servers' worth of work", xlabel="load", ylabel="response time")
        axes.set(xlim=(0, 1), ylim=(0, 12 * service))
        axes.legend()

    def scale(axes: Axes) -> None:
        axes.plot(range(len(POOLS)), safe, "o-", color=figures.color(1))
        axes.set_xticks(range(len(POOLS)), map(str, POOLS))
        axes.set(title="The load at which the wait is a tenth of the service", xlabel="servers that share a queue")
        axes.set(ylabel="load", ylim=(0, 1))

    apart, shared, fast = responses(load).values()
    choosy = shortest[checked.index(load)]
    text = (
        f"{servers} servers are each busy {load:.0%} of the time. If each has its own queue, and jobs pick one at "
        f"random, the response is {apart:.3g}. With one shared queue it is {shared:.3g}, since no server is ever idle "
        f"while a job waits. Joining the shortest queue gives {rounded(choosy.mean, choosy.half_width)}. One server "
        f"that is {servers} times as fast gives {fast:.3g}, because even a lone job gets all its speed. Larger pools "
        f"can also be run fuller: for the same short wait, one server may be {safe[0]:.0%} busy, and {POOLS[-1]} "
        f"servers {safe[-1]:.0%}. The gain is less sure if short jobs are made to share a queue with very long ones."
    )
    return Sketch(text, [designs, scale], (5.2, 3.8))


def variability(load: float, service: float, scv: float, seed: int) -> Sketch:
    scvs, checked = np.linspace(0, scv, 25), (0.0, 1.0, scv)
    sources = {"scv": "service times", "arrival_scv": "times between arrivals"}

    def model(source: str, value: float) -> qsim.Network:
        changed: dict[str, Any] = {source: value}
        return _queue(load, service, **changed)

    curves = {source: [_solved(model(source, each), "wait") for each in scvs] for source in sources}
    dots = {source: [_simulated(model(source, each), seed, "desk", "wait") for each in checked] for source in sources}

    def panel(axes: Axes) -> None:
        for source, what in sources.items():
            axes.plot(scvs, curves[source], label=f"scv of the {what}")
            _dots(axes, checked, dots[source], label="simulated" if source == "arrival_scv" else None)
        axes.set(title=f"One server, {load:.0%} busy; the other time is exponential", xlabel="scv", ylabel="wait")
        axes.set_ylim(bottom=0)
        axes.legend()

    usual = _solved(_queue(load, service), "wait")
    text = (
        "The scv of a time is its variance over its squared mean: 0 for a constant, and 1 for an exponential. Every "
        f"queue here has the same means, so its server is {load:.0%} busy. Yet the wait is {curves['scv'][0]:.3g} with "
        f"constant service, {usual:.3g} with exponential service, and {curves['scv'][-1]:.3g} with an scv of {scv:g}, "
        "where a few very long jobs hold up all behind them. That line is the Pollaczek-Khinchine formula: wait = "
        "service × load / (1 − load) × (1 + scv) / 2. Arrivals matter too: evenly spaced, they wait "
        f"{curves['arrival_scv'][0]:.3g}, and in bursts {curves['arrival_scv'][-1]:.3g}. If both times were constant, "
        "nobody would ever wait."
    )
    return Sketch(text, [panel], (6.4, 4.0))
