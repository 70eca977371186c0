"""Lessons on simulating. Each gives its text and its picture."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

import analytic
import qsim
from qsim.results.plots import figures
from validation.intervals.coverage import coverage
from validation.intervals.plots import ladder, warmup_curve
from validation.intervals.welch import welch
from validation.lessons.sketch import Sketch, check_crowd

WAIT = ("station", "server", "all", "wait")
SHORTEST_LABELLED = 1 / 64  # of the picture; a shorter service has no room for its customer's number
LEAST_WAIT = 0.25  # of a service time


def _model(customers: int, servers: int, think: float) -> qsim.Network:
    check_crowd(customers, servers)
    return qsim.multiserver(servers=servers, population=customers, service=1, think=think)


def _waiting_model(customers: int, servers: int, think: float) -> qsim.Network:
    model = _model(customers, servers, think)
    if analytic.solve(model).get("server", "wait").mean < LEAST_WAIT:
        raise qsim.InputError("the queue would be too short to show it; add customers, or shorten think")
    return model


def timeline(customers: int, servers: int, think: float, time: float, seed: int) -> Sketch:
    horizon = time
    trace = qsim.trace(_model(customers, servers, think), time=horizon, seed=seed)
    shades = {"think": "#dddddd", "wait": figures.color(1), "service": figures.color(0)}
    stays: list[tuple[float, float, int, str]] = []
    for (customer, activity), events in trace.groupby(["customer", "activity"]):
        times = [*events.time, horizon]
        stays += [(begin, end, customer, activity) for begin, end in zip(times[:-1:2], times[1::2], strict=True)]

    def lanes(axes: Axes, word: str, count: int) -> None:
        axes.set_yticks(range(count), [f"{word} {number + 1}" for number in range(count)])
        axes.set(xlabel="time", xlim=(0, horizon), ylim=(count - 0.5, -0.5))

    def by_customer(axes: Axes) -> None:
        for begin, end, customer, activity in sorted(stays):
            axes.barh(customer, end - begin, 0.6, begin, color=shades[activity])
        lanes(axes, "customer", customers)
        handles = [Patch(color=shade, label=word) for word, shade in shades.items()]
        axes.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(handles))

    def by_server(axes: Axes) -> None:
        free_at = [0.0] * servers
        for begin, end, customer, activity in sorted(stays):
            if activity == "service":
                server = next(number for number, free in enumerate(free_at) if free <= begin)
                free_at[server] = end
                axes.barh(server, end - begin, 0.6, begin, color=shades[activity], edgecolor="white")
                if end - begin > SHORTEST_LABELLED * horizon:
                    axes.text((begin + end) / 2, server, str(customer + 1), ha="center", va="center", color="white")
        lanes(axes, "server", servers)

    waits = [end - begin for begin, end, _, activity in stays if activity == "wait"]
    text = (
        f"{customers} customers share a station. Each thinks, queues if no server is free, is served, and "
        f"thinks again. Of these {len(waits)} visits, {np.count_nonzero(waits)} had to wait. In a busy system "
        "waits come in clusters, because one long service holds up everyone behind it. qsim.trace() "
        "gives the events behind the picture."
    )
    layout = {"height_ratios": [customers, servers]}
    return Sketch(text, [by_customer, by_server], (9, 2.2), stacked=True, layout=layout)


def warm_up(customers: int, servers: int, think: float, time: float, runs: int, seed: int) -> Sketch:
    model, warmups = _waiting_model(customers, servers, think), [0, *(round(time / part) for part in (20, 6, 2))]
    found = coverage(
        model, runs=runs, time=time, batches=5, sweep={"warmup": warmups}, metrics=[WAIT], seed=seed, jobs=1
    )
    true, rows = found.truth.get("server", "wait").mean, found.table
    start = welch(model, WAIT, seed)

    def curve(axes: Axes) -> None:
        warmup_curve(axes, *start, true)
        axes.set(ylabel="wait")

    def bias(axes: Axes) -> None:
        axes.bar([f"{warmup:g}" for warmup in rows.warmup], 100 * rows.bias / true, 0.6)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set(
            title=f"Mean error of {runs} runs of length {time:g}",
            xlabel="warm-up discarded",
            ylabel="% of the true wait",
        )

    text = (
        f"A run starts with an empty queue, but the true wait here is {true:.3g}, and the "
        "queue takes a while to build. "
        f"Runs that keep their start are off by {rows.bias.iloc[0] / true:+.1%} on average; with the first "
        f"{rows.warmup.iloc[-1]:g} time units discarded, by {rows.bias.iloc[-1] / true:+.1%}. More runs average "
        "away luck, but not this bias, since all start too low. qsim finds the end of the warm-up by itself unless you "
        "give --warmup."
    )
    return Sketch(text, [curve, bias], (4.8, 3.4))


def naive_intervals(customers: int, servers: int, think: float, time: float, runs: int, seed: int) -> Sketch:
    model = _waiting_model(customers, servers, think)
    estimators = ["naive", "batch-means"]
    found: Any = coverage(model, runs=runs, time=time, estimators=estimators, metrics=[WAIT], seed=seed, jobs=1)
    [trials] = found._trials

    def panel(axes: Axes, estimator: str) -> None:
        ladder(axes, trials, estimator, found.truth.get("server", "wait").mean)
        if estimator == estimators[0]:
            axes.set(ylabel="wait")

    naive, batched = found.rows
    text = (
        "The textbook interval, 1.96 s / sqrt(n), needs independent observations. But a visit that waits long is "
        f"followed by others that do. On the same {runs} runs, the naive 95% interval held the exact wait "
        f"{naive.coverage:.0%} of the time, and batch means {batched.coverage:.0%}. The honest interval is "
        f"{batched.half_width / naive.half_width:.1f} times wider: it takes about "
        f"{(batched.half_width / naive.half_width) ** 2:.0f} visits to learn what one independent visit would tell."
    )
    return Sketch(text, [partial(panel, estimator=each) for each in estimators], (5.2, 3.4), layout={"sharey": True})
