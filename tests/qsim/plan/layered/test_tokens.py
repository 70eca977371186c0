"""Read-write locks."""

from dataclasses import replace

import pytest

import analytic
import qsim
from qsim import Activity, Call, Entry, Processor, Task
from qsim.model.layered.tasks import LOCK_ROLES
from tests.support.checks import covers
from tests.support.layered import run_layered


def locked(readers, writers, *, most=3, demand=0, think=(2, 6), own=0, host="desk"):
    """Users who take the lock, hold it for a mean of 1, and give it back."""
    tasks = {
        "lock": Task(host, {role: Entry(demand, rwlock=role) for role in LOCK_ROLES}, "rwlock", most),
        "work": Task("desk", {"job": Entry(1)}, "inf"),
    }
    for kind, count, pause in zip("rw", (readers, writers), think, strict=True):
        cycle = Activity(own, [Call(f"{kind}-lock"), Call("job"), Call(f"{kind}-unlock")], deterministic=True)
        if count:
            tasks[kind] = Task("desk", {f"{kind}-use": Entry([cycle])}, "ref", count, think=pause)
    return tasks


@pytest.mark.parametrize(("kind", "users", "servers"), [("r", (6, 0), 3), ("w", (0, 6), 1)])
def test_readers_alone_find_a_multiserver_and_writers_alone_one_server(kind, users, servers):
    exact = analytic.solve(qsim.multiserver(servers=servers, population=6, service=1, think=2), "exact").table
    wait, rate = (exact[exact.metric == metric]["mean"].iloc[0] for metric in ("wait", "throughput"))
    result, holder = run_layered(locked(*users, think=(2, 2))), {"r": "reader", "w": "writer"}[kind]
    covers(result.get(f"{kind}-use:1->{kind}-lock", "wait"), wait)
    covers(result.get("lock", "throughput"), rate)
    covers(result.get("lock", f"{holder}s_holding"), rate)
    covers(result.get("lock", f"{holder}_holding_time"), 1)


def test_one_reader_and_one_writer_exclude_each_other():
    """They are two customers at one server, and one who must wait does so for the rest of an exponential time."""
    result = run_layered(locked(1, 1, think=(2, 2)))
    covers(result.get("r", "throughput"), 1 / (2 + 1 + 1 / 3))
    covers(result.get("lock", "reader_wait_if_delayed"), 1)
    covers(result.get("lock", "writer_wait_if_delayed"), 1)


def test_writers_who_never_pause_starve_the_readers_without_a_deadlock():
    result = run_layered(locked(2, 2, think=(2, 0)), time=1e4)
    assert result.stopped != "deadlock"
    assert result.get("r", "throughput").mean == 0


def test_readers_and_writers_get_what_lqsim_measures():
    """Its figures are good to about 1%."""
    result = run_layered(locked(4, 2, demand=0.05, own=0.01, host="cpu"), {"cpu": Processor()}, time=4e5)
    figures = {
        ("r", "throughput"): 1.013,
        ("w", "throughput"): 0.238,
        ("r-use:1->r-lock", "wait"): 0.79,
        ("w-use:1->w-lock", "wait"): 1.30,
        ("lock", "reader_wait_if_delayed"): 1.69,
        ("lock", "writer_wait_if_delayed"): 1.45,
        ("lock", "reader_holding_time"): 1.119,
        ("lock", "writer_holding_time"): 1.106,
    }
    for key, figure in figures.items():
        covers(result.get(*key), figure, slack=0.015)


def test_misuse_is_named():
    tasks = locked(1, 1)
    only = Entry([Activity(1, [Call("r-unlock")])])
    result = run_layered(tasks | {"r": replace(tasks["r"], entries={"r-use": only})})
    assert (result.stopped, "read unlock while no reader" in result.warnings[-1]) == ("failed", True)
    sends = Entry([Activity(1, [Call("r-lock", asynchronous=True)])])
    with pytest.raises(qsim.InputError, match="only synchronous"):
        run_layered(tasks | {"r": replace(tasks["r"], entries={"r-use": sends})})
