"""The built-in studies of whole networks and layered models."""

import itertools
import random
from importlib import resources
from typing import NamedTuple

import qsim
from qsim.formats.files import template
from qsim.numerics import derive_seed
from validation.studies.designs.layered import layered
from validation.studies.designs.networks import networks
from validation.studies.study import Case, Study


class RegionDesign(NamedTuple):
    most_customers: int  # in a class
    largest_limit: int
    published_median: float  # of the error
    published_mean: float


# By the number of classes.
REGIONS = {
    2: RegionDesign(100, 40, 0.028, 0.115),
    3: RegionDesign(33, 20, 0.049, 0.131),
    4: RegionDesign(15, 12, 0.044, 0.116),
}
REGION_CASES = 400
QUEUES = 10
SYSTEMS = ((3, 2, 1), (12, 8, 5), (100, 90, 70))
LAST_RATES = (1, 10, 100)


def sockshop(seed: int) -> Study:
    """The errors to be measured are near 0.5%, so the references are finer than usual."""
    with resources.as_file(resources.files("validation") / "data" / "sockshop.lqn") as path:
        build = template(path)
    users = (1, 3, 5, 10, 20, 30, 50, 60, 80, 100)
    cases = [
        Case(point, build(point)) for point in ({"N1": first, "N2": second} for first in users for second in users)
    ]
    metrics = ("Userlogin.wait", "User1.throughput", "User2.throughput")
    return Study(
        "sockshop",
        cases,
        metrics,
        ("ab", "conway", "db", "rf"),
        seed,
        precision=0.003,
        published="sockshop",
        swept=("N1", "N2"),
    )


def regions(seed: int) -> Study:
    cases = [
        _region_case(random.Random(derive_seed("regions", seed, number)), classes)
        for number, classes in zip(range(REGION_CASES), itertools.cycle(REGIONS))
    ]
    return Study("regions", cases, ("terminals.throughput",), ("population-mix",), seed, published="regions")


def _region_case(rng: random.Random, classes: int) -> Case:
    """Ten processor-sharing queues, split among the regions, and a delay. Each next queue is drawn by its visits.

    A queue has one rate; classes differ in their visits and think times.
    """

    def between(low: float, high: float) -> float:
        return low + (high - low) * rng.random()

    most, largest = REGIONS[classes].most_customers, REGIONS[classes].largest_limit
    queues = [f"queue{number}" for number in range(1, QUEUES + 1)]
    cuts = sorted(sorted(range(1, QUEUES), key=lambda _: rng.random())[: int(between(0, 4))])
    while True:
        sizes = [int(between(1, most + 1)) for _ in range(classes)]
        limits = [int(between(1, largest + 1)) for _ in range(len(cuts) + 1)]
        if sum(sizes) > max(limits):
            break
    jobs, times = {}, {name: 1 / between(0.01, 12) for name in queues}
    for number, size in enumerate(sizes, 1):
        visits = {name: between(0.1, 5) for name in queues} | {"end": 1.0}
        onward = {name: count / sum(visits.values()) for name, count in visits.items()}
        service = times | {"terminals": between(0.01, 10)}
        routing = {"start": {"terminals": 1.0}} | dict.fromkeys(["terminals", *queues], onward)
        jobs[f"class{number}"] = qsim.JobClass(population=size, service=service, routing=routing)
    spans = itertools.pairwise([0, *cuts, QUEUES])
    areas = {
        f"region{number}": qsim.Region(queues[low:high], limit)
        for number, ((low, high), limit) in enumerate(zip(spans, limits, strict=True), 1)
    }
    stations = {"terminals": qsim.Station("inf")} | dict.fromkeys(queues, qsim.Station(1, "ps"))
    return Case(
        {"classes": classes, "regions": len(areas), "customers": sum(sizes)},
        qsim.Network(stations, jobs, regions=areas),
    )


def nested_sessions(seed: int) -> Study:
    """The recursion against the exact throughput, at every eleventh rate of the published grid."""
    coarse = [rate / 10 for rate in range(1, 101, 11)]
    cases = [
        Case(
            {"sessions": "-".join(map(str, sessions)), "rate1": rates[0], "rate2": rates[1], "rate3": rates[2]},
            qsim.nested_sessions(sessions=sessions, rates=rates),
        )
        for sessions in SYSTEMS
        for rates in itertools.product(coarse, coarse, LAST_RATES)
    ]
    return Study("nested-sessions", cases, ("layer1.throughput",), ("nested",), seed, published="nested-sessions")


WHOLE_MODELS = {
    "sockshop": sockshop,
    "regions": regions,
    "nested-sessions": nested_sessions,
    "networks": networks,
    "layered": layered,
}
