import pytest

import analytic
import qsim
from qsim import Activity, Processor
from tests.support.small_layered import agrees, client, layered, server, solved


@pytest.mark.parametrize(("threads", "customers", "think"), [(1, 10, 8), (4, 30, 7), (16, 200, 12), (2, 3, 0)])
def test_one_queue_is_near_its_exact_solution(threads, customers, think):
    model = layered(client("users", {"app": 1}, customers, think) | server("app", 1, threads=threads))
    exact = analytic.solve(qsim.multiserver(servers=threads, population=customers, service=1, think=think), "exact")
    [truth] = {row.mean for row in exact.rows if (row.kind, row.metric) == ("class", "response")}
    assert solved(model, "users", "response") == pytest.approx(truth, rel=0.04)


@pytest.mark.parametrize(("threads", "load"), [(3, 0.8), (10, 0.9), (50, 0.7)])
def test_threads_that_share_one_core_are_one_queue(threads, load):
    """However many there are, the whole is M/M/1."""
    model = layered(server("app", 1, host="cpu", threads=threads, arrival_rate=load), cpu=Processor())
    assert solved(model, "app", "response") == pytest.approx(1 / (1 - load), rel=0.15)


def test_a_thread_that_comes_straight_back_keeps_a_core_busy():
    work = Activity(5, {"helper": 8}, deterministic=True)
    tasks = client("users", {"app": 1}, 4, 1) | server("app", work, host="cpu", threads=2) | server("helper", 0.001)
    assert solved(layered(tasks, cpu=Processor()), "cpu", "saturation", "processor") == pytest.approx(1, abs=0.05)


def test_entries_that_reply_at_once():
    tasks = client("maker", {"buffer": 1}, demand=1) | server(
        "buffer", 0, Activity(0.1, {"taker": 1}, deterministic=True), threads=3
    )
    agrees(layered(tasks | server("taker", 1)), 0.08)


def test_a_client_on_its_servers_core():
    tasks = client("near", {"app": 2}, demand=0.3, host="cpu") | client("far", {"app": 3}, demand=1)
    agrees(layered(tasks | server("app", 1, 2, host="cpu"), cpu=Processor()), 0.06)


def test_round_robin_with_a_long_quantum_and_unlike_demands():
    tasks = client("short", {}, 3, 1, demand=0.05, host="cpu") | client("long", {}, 2, 10, demand=8, host="cpu")
    agrees(layered(tasks, cpu=Processor("ps", quantum=1)), 0.1)


def test_a_load_just_over_what_is_estimated_to_be_possible_is_not_called_sure():
    def verdict(rate):
        tasks = (
            server("app", Activity(0, {"db": 1}), arrival_rate=rate) | server("db", 0.5) | client("others", {"db": 1})
        )
        result = analytic.solve(layered(tasks))
        assert result.stopped == "unstable"
        return result.warnings[-1]

    assert "a simulation can tell" in verdict(1.03)
    assert "a simulation can tell" not in verdict(1.6)
    assert "open arrivals need 150%" in verdict(3)


@pytest.mark.parametrize("first", [0, 0.01])
def test_threads_that_never_leave_their_core_keep_it_busy(first):
    tasks = client("users", {"app": 1}, 5, 0) | server("app", first, 1, host="cpu", threads=3)
    assert solved(layered(tasks, cpu=Processor()), "users", "throughput") == pytest.approx(1 / (1 + first), rel=0.005)


@pytest.mark.parametrize(("fixed", "ahead"), [(True, 4.5), (False, 10)])
def test_asynchronous_calls_that_come_together_are_a_queue_with_batch_arrivals(fixed, ahead):
    """M^X/M/1 at half load. The wait of such a call includes its service."""
    send = Activity(0, [qsim.Call("app", 10, asynchronous=True)], deterministic=fixed)
    tasks = server("source", send, threads="inf", arrival_rate=0.05) | server("app", 1)
    assert solved(layered(tasks), "source:1->app", "wait", "call") == pytest.approx((0.5 + ahead) / 0.5 + 1, rel=0.01)


def test_open_arrivals_that_a_higher_priority_starves_are_unstable():
    users = qsim.Task("cpu", {"work": qsim.Entry(1)}, "ref", 2, 1.5, priority=2)
    tasks = {"users": users} | server("app", 1, host="cpu", threads="inf", arrival_rate=0.9)
    assert analytic.solve(layered(tasks, cpu=Processor("pri"))).stopped == "unstable"
