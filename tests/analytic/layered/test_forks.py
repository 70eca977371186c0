import pytest

import analytic
import qsim
from qsim import Activity, Entry, Precedence, Processor, Task
from tests.support.small_layered import agrees, client, forking, layered, server, solved


@pytest.mark.parametrize("count", [2, 3, 8])
def test_branches_that_never_meet_take_the_longest_of_their_times(count):
    model = layered(client("user", {"app": 1}) | forking("app", *[Activity(1)] * count))
    harmonic = sum(1 / each for each in range(1, count + 1))
    [delay] = [row.mean for row in analytic.solve(model).rows if row.kind == "join"]
    assert delay == pytest.approx(harmonic, rel=1e-4)
    assert solved(model, "user", "response") == pytest.approx(harmonic + 0.002, rel=1e-4)


def test_unlike_branches():
    model = layered(client("user", {"app": 1}) | forking("app", Activity(1), Activity(3)))
    assert solved(model, "user", "response") == pytest.approx(1 + 3 - 1 / (1 + 1 / 3) + 0.002, rel=1e-4)


def test_branches_on_one_core_take_the_sum():
    model = layered(client("user", {"app": 1}) | forking("app", Activity(1), Activity(3), host="cpu"), cpu=Processor())
    assert solved(model, "user", "response") == pytest.approx(4.002, rel=1e-4)
    assert solved(model, "app:branch0", "processor_wait", "activity") > 0


def test_a_caller_waits_only_for_the_branch_that_replies():
    activities = {"first": Activity(1), "answer": Activity(2, replies="app"), "log": Activity(5)}
    order = [Precedence("first", ["answer", "log"], fork="and")]
    app = Task("desk", {"app": Entry(start="first")}, threads="inf", activities=activities, precedences=order)
    assert solved(layered(client("user", {"app": 1}) | {"app": app}), "user", "response") == pytest.approx(3)


@pytest.mark.parametrize("threads", [1, 3])
def test_branches_that_share_a_server_with_other_work(threads):
    tasks = client("users", {"app": 1}, 6, 4) | client("others", {"db": 1}, 2, 3) | server("db", 0.3, threads=threads)
    tasks |= forking("app", Activity(0.2, {"db": 1.5}), Activity(0.5, {"db": 0.5}), host="cpu", threads=3)
    agrees(layered(tasks, cpu=Processor(cores=2)), 0.05)


def wide(width, work, host):
    names = [f"b{at}" for at in range(width)]
    activities = {"split": Activity(0), **dict.fromkeys(names, work), "merge": Activity(0, replies=["app"])}
    order = [qsim.Precedence("split", names, fork="and"), qsim.Precedence(names, "merge", "and")]
    app = qsim.Task("cpu", {"app": qsim.Entry(start="split")}, activities=activities, precedences=order)
    return layered(client("users", {"app": 1}, 1, 0) | {"app": app}, cpu=host)


def test_constant_branches_end_together():
    assert solved(wide(32, Activity(1, scv=0), Processor("inf")), "users", "response") == pytest.approx(1)


def test_many_branches_on_a_few_cores_are_warned_of():
    assert "many branches" in analytic.solve(wide(32, Activity(1), Processor(cores=8))).warnings[0]
