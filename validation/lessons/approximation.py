"""Lessons on the approximations. Each gives its text and its picture."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import analytic
from analytic.multiserver.binomial import probabilities
from analytic.multiserver.birth_death import distribution
from qsim.numerics import Floats
from qsim.results.plots import figures
from validation.lessons.sketch import Sketch, check_crowd


def second_phase(customers: int, traffic: float) -> Sketch:
    shares = np.linspace(0, 0.95, 20)
    times: dict[str, Any] = {"service": 1 - shares, "second_phase": shares}
    populations, methods = (1, customers), ("exact", "ab")
    responses = {}
    for population in populations:
        for method in methods:
            found = analytic.solve_many(method, servers=1, population=population, think=population / traffic, **times)
            responses[population, method] = found.merged_wait + 1 - shares

    def panel(axes: Axes, population: int) -> None:
        for method in methods:
            axes.plot(shares, responses[population, method], label=method)
        axes.set(title=f"population {population}, one server", xlabel="share of the work done after the reply")
        axes.set_ylim(0, 1.05 * max(curve.max() for curve in responses.values()))
        if population == populations[0]:
            axes.set(ylabel="response time")
            axes.legend()

    alone, busy = (responses[population, "exact"] for population in populations)
    half = np.abs(shares - 0.5).argmin()
    text = (
        "A server can reply early, and finish its work in a second phase. The work is the same, but the customer no "
        f"longer waits for all of it: moving half takes the response of {customers} customers from "
        f"{busy[0]:.2f} to {busy[half]:.2f}. "
        "The server is as busy as ever, so the nearer it is to saturation, the less is gained. Even a lone customer "
        "can come back and find its own "
        f"second phase still running. That is overtaking: AB ignores it, and says {responses[1, 'ab'][-1]:.2f} at the "
        f"end of the left curve, where the truth is {alone[-1]:.2f}."
    )
    return Sketch(text, [partial(panel, population=each) for each in populations], (4.8, 3.4), layout={"sharey": True})


def binomial(customers: int, servers: int, traffic: float) -> Sketch:
    check_crowd(customers, servers)
    ratios = (traffic / 2, traffic, 2 * traffic)

    def chances(traffic: float) -> tuple[Floats, Floats, Floats]:
        """Each number at the station, its true chance, and its binomial chance."""
        present, true = distribution(servers, customers, 1.0, customers / (servers * traffic))
        return present, true, probabilities(customers, float(present @ true) / customers)

    def panel(axes: Axes, traffic: float) -> None:
        present, true, guess = chances(traffic)
        axes.bar(present, true, alpha=0.6, label="exact")
        axes.plot(present, guess, ".-", color=figures.color(1), label="binomial, same mean")
        reach = present @ true + 4 * _deviation(present, true)
        axes.set(title=f"traffic ratio {traffic:g}", xlabel="customers at the station", xlim=(-1, reach))
        if traffic == ratios[0]:
            axes.set(ylabel="probability")
            axes.legend()

    present, true, guess = chances(traffic)
    text = (
        "AB and DB suppose that each customer is at the station independently of the others, which makes the number "
        "there binomial. In light traffic that is nearly true. Once a queue forms, customers hold each other up, "
        "and the true distribution is the wider. At "
        f"traffic ratio {traffic:g} the true standard deviation is {_deviation(present, true):.2f}, and the "
        f"binomial's {_deviation(present, guess):.2f}. "
        "The missing tail is where the waiting happens. In heavy traffic the shape is still wrong, but no longer "
        "matters, because the servers are always busy."
    )
    return Sketch(text, [partial(panel, traffic=each) for each in ratios], (3.8, 3.2))


def _deviation(values: Floats, chances: Floats) -> float:
    return float(np.sqrt((values - values @ chances) ** 2 @ chances))


def approximations(few: int, many: int, servers: int) -> Sketch:
    check_crowd(few, servers, "few")
    check_crowd(many, servers, "many")
    traffic = np.geomspace(0.1, 10, 121)
    errors = {}
    for customers in (few, many):
        case: Any = {
            "servers": servers,
            "population": customers,
            "service": 1,
            "think": customers / (servers * traffic),
        }
        true = analytic.solve_many("exact", **case).merged_wait
        errors[customers] = {
            method: (analytic.solve_many(method, **case).merged_wait - true) / (1 + true)
            for method in ("ab", "db", "rf")
        }

    def panel(axes: Axes, customers: int) -> None:
        for method, error in errors[customers].items():
            axes.plot(traffic, error, label=method)
        axes.axhline(0, color="black", linewidth=0.8)
        figures.log_axis(axes)
        axes.set(title=f"{customers} customers, {servers} server{'s' if servers > 1 else ''}", xlabel="traffic ratio")
        if customers == few:
            axes.set(ylabel="error, as a share of the response")
            axes.legend()

    worst = {
        method: f"{error[np.abs(error).argmax()]:+.0%} at {traffic[np.abs(error).argmax()]:.2f}"
        for method, error in errors[many].items()
    }
    text = (
        "All three methods are right when nobody waits, and again when the servers are never idle. They fail in "
        f"between, where the wait is made by chance bunching. With {many} customers the worst errors, by traffic "
        f"ratio, are {worst['ab']} for AB, {worst['db']} for DB, and {worst['rf']} for RF. Once the customers far "
        "outnumber the servers, that trouble lies near a traffic ratio of 1. That is also where systems are usually "
        "sized to run, so check such a case with qsim compare."
    )
    return Sketch(text, [partial(panel, customers=each) for each in errors], (4.8, 3.4), layout={"sharey": True})
