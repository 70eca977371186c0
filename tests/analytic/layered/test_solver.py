import csv
import random
import runpy

import numpy as np
import pytest

import analytic
import qsim
from qsim import Activity, Call, Entry, Layered, Precedence, Processor, Task
from qsim.formats.files import template
from tests.support.checks import covers
from tests.support.effort import examples
from tests.support.paths import DATA, EXAMPLES, TWO_CLASS
from tests.support.random_layered import random_layered

DESK = {"desk": Processor("inf")}


@pytest.mark.parametrize("rule", ["ab", "db", "rf", "rolia", "reduced"])
def test_each_rule_gives_what_it_does_on_the_same_network(rule):
    layered, network = (analytic.solve(qsim.load(path), rule) for path in (EXAMPLES / "two-class.lqn", TWO_CLASS))
    assert layered.get("app", "wait").mean == pytest.approx(network.get("app", "wait").mean, rel=1e-5)


def test_without_contention_every_feature_is_exact():
    graph = {
        "first": Activity(1),
        "cheap": Activity(1, {"store": 2}),
        "dear": Activity(3),
        "top": Activity(),
        "body": Activity(0.5, think=1),
    }
    order = [
        Precedence("first", ["cheap", "dear"], fork="or", weights=[0.7, 0.3]),
        Precedence(["cheap", "dear"], "top"),
        Precedence("top", ["body"], fork="loop", weights=[2], exit="answer"),
        Precedence("answer", "tidy"),
    ]
    graph |= {"answer": Activity(0.1, replies="serve"), "tidy": Activity(1, [Call("log", 0.5, asynchronous=True)])}
    tasks = {
        "user": Task("desk", {"use": Entry([Activity(1, {"serve": 1.5})])}, "ref", 3, 4),
        "app": Task(
            "fast",
            {"serve": Entry(start="first", forward={"store": 0.25})},
            threads="inf",
            activities=graph,
            precedences=order,
        ),
        "db": Task("desk", {"store": Entry([0.3, 0.2]), "log": Entry(0.4, arrival_rate=0.2)}, threads="inf"),
    }
    model = Layered(DESK | {"fast": Processor("inf", speed=2)}, tasks)
    simulated = qsim.simulate(model, time=2e5, seed=1, confidence=1 - 1e-6)
    for row in analytic.solve(model).rows:
        covers(simulated.get(row.name, row.metric, kind=row.kind), row.mean)


def test_overtaking_and_open_arrivals_have_their_exact_waits():
    user = Task("desk", {"use": Entry([Activity(0, {"serve": 1}, deterministic=True)])}, "ref", think=2)
    alone = Layered(DESK, {"user": user, "app": Task("desk", {"serve": Entry([1, 1])})})
    assert analytic.solve(alone).get("app", "wait").mean == pytest.approx(1 / 3)
    opened = Layered(DESK, {"app": Task("desk", {"serve": Entry([Activity(1, scv=0)], arrival_rate=0.6)})})
    assert analytic.solve(opened).get("app", "wait").mean == pytest.approx(0.75)
    assert analytic.solve(qsim.edit(opened, {"tasks.app.entries.serve.arrival_rate": 1.5})).stopped == "unstable"


def test_sockshop_beats_the_published_errors():
    build = template(EXAMPLES / "sockshop.lqn")
    with open(DATA / "sockshop.csv") as file:
        rows = [
            {key: float(value) for key, value in row.items() if key != "solver"}
            for row in csv.DictReader(file)
            if row["solver"] == "lqsim"
        ]
    errors = []
    for row in rows:
        result = analytic.solve(build({"N1": row["users1"], "N2": row["users2"]}))
        wait = (result.get("Userlogin", "wait").mean - row["login_wait"]) / (row["login_wait"] + 7.5)
        errors.append([wait, result.get("User2", "throughput").mean / row["throughput2"] - 1])
    assert np.all(np.abs(errors).mean(axis=0) < [0.018, 0.025])


@pytest.mark.parametrize("seed", range(examples()))
def test_a_model_is_solved_or_refused_by_name(seed):
    model = random_layered(seed, graphs=seed % 3 == 0)
    lossless = {name: value for name, value in model.pragmas.items() if name != "stop-on-message-loss"}
    model = qsim.edit(model, {"pragmas": lossless})
    refused = {"quorums", "semaphores", "read-write locks", "AND-joins between entries"} & set(model.features)
    if refused:
        with pytest.raises(analytic.NotApplicable, match="|".join(refused)):
            analytic.solve(model)
    else:
        assert analytic.solve(model, ["layers", "ab"][seed % 2]).stopped in ("solved", "unstable")


def test_the_surrogate_delay_example_finds_abs_wait():
    wait = runpy.run_path(str(EXAMPLES / "surrogate_delay.py"))["login_wait"](10, 10)
    integrated = analytic.solve(qsim.load(EXAMPLES / "sockshop.lqn", {"N1": 10, "N2": 10}), "ab")
    assert wait == pytest.approx(integrated.get("Userlogin", "wait").mean, rel=0.02)


def test_nothing_queues_below_a_single_thread():
    for seed in range(10):
        rng, tasks, below = random.Random(seed), {}, []
        for name in ("idle", "disk", "db", "app"):
            work = Activity(0 if name == "idle" else rng.random(), {entry: 3 * rng.random() for entry in below})
            tasks[name] = Task("cpu", {f"{name}_1": Entry([work]), f"{name}_2": Entry([work])})
            below += tasks[name].entries
        tasks["users"] = Task("desk", {"click": Entry([Activity(0, {"app_1": 0.3, "app_2": 0.9})])}, "ref", 5, 9)
        result = analytic.solve(Layered({"cpu": Processor(), "desk": Processor("inf")}, tasks))
        assert result.get("app", "wait").mean > 0
        assert not any(row.mean for row in result.rows if row.metric == "processor_wait")
        assert not any(result.get(name, "wait").mean for name in ("db", "disk", "idle"))
        assert not result.get("idle", "response").mean and not result.get("idle", "utilization").mean


@pytest.mark.parametrize("cores", [1, 2])
def test_ideal_sharing_lets_short_jobs_pass_long_ones(cores):
    """As a network, the model has a product form."""
    loads = {"short": (3, 0.1, 2), "long": (2, 5, 5)}
    tasks = {
        name: qsim.Task("cpu", {name: qsim.Entry([demand])}, "ref", customers, think)
        for name, (customers, demand, think) in loads.items()
    }
    classes = {
        name: qsim.JobClass(population=customers, think=think, service={"cpu": demand})
        for name, (customers, demand, think) in loads.items()
    }
    exact = analytic.solve(qsim.Network({"cpu": qsim.Station(cores, "ps")}, classes), "exact")
    solved = analytic.solve(qsim.Layered({"cpu": qsim.Processor("ps", cores)}, tasks))
    for name in loads:
        found = solved.get(name, "throughput", kind="task").mean
        assert found == pytest.approx(exact.get(name, "throughput").mean, rel=0.03)
