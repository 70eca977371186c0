"""Replicas, and what is done to keep large models cheap."""

import pytest

import analytic
from analytic.layered import flows, streams
from benchmarks import layers_scaling
from qsim import Activity, Processor
from tests.support.small_layered import agrees, client, layered, server, solved


def test_replicas_of_a_client_are_so_many_more_customers():
    database = server("db", 0.2, threads=2, fan_in={"users": 500})
    replicated = layered(
        client("users", {"db": 1}, 3, 160, host="desks", replicas=500) | database, desks=Processor("inf", replicas=500)
    )
    merged = layered(client("users", {"db": 1}, 1500, 160) | server("db", 0.2, threads=2))
    assert solved(replicated, "db") == pytest.approx(solved(merged, "db"), rel=1e-5)
    assert solved(replicated, "users") == pytest.approx(solved(merged, "users") / 500, rel=1e-5)


def test_a_call_goes_to_every_replica_of_its_fan_out():
    tasks = client("users", {"shard": 1}, 5, 4, fan_out={"shard": 3})
    tasks |= server("shard", Activity(0.3, {"db": 1}), 0.2, host="nodes", replicas=3) | server(
        "db", 0.1, fan_in={"shard": 3}
    )
    model = layered(tasks, nodes=Processor(replicas=3))
    assert solved(model, "shard") == pytest.approx(solved(model, "users"))
    assert solved(model, "db") == pytest.approx(3 * solved(model, "users"))
    assert solved(model, "nodes", "utilization", "processor") == pytest.approx(0.5 * solved(model, "shard"))
    agrees(model, 0.04)


def test_bundles_change_little(monkeypatch):
    model = layers_scaling.hub(60)
    whole = analytic.solve(model)
    monkeypatch.setattr(streams, "WIDTHS", (8,))
    bundled = analytic.solve(model)
    assert whole.get("db", "response").mean != bundled.get("db", "response").mean
    for name in ("u0", "u13", "t20", "db"):
        assert bundled.get(name, "response", kind="task").mean == pytest.approx(
            whole.get(name, "response", kind="task").mean, rel=0.05
        )


def test_a_model_too_large_for_contexts_does_without_and_one_larger_is_refused(monkeypatch):
    model = layers_scaling.mesh(30)
    usual = solved(model, "u0")
    monkeypatch.setattr(flows, "MOST_WITH_CONTEXTS", 10)
    assert solved(model, "u0") == pytest.approx(usual, rel=0.02)
    monkeypatch.setattr(flows, "MOST_FLOWS", 10)
    with pytest.raises(analytic.NotApplicable, match="too many entries and calls"):
        analytic.solve(model)


def test_a_chain_deeper_than_pythons_stack_has_its_sum_of_times():
    tasks = client("user", {"t0": 1})
    for number in range(2000):
        tasks |= server(f"t{number}", Activity(0.001, {f"t{number + 1}": 1} if number < 1999 else {}))
    assert solved(layered(tasks), "user", "response") == pytest.approx(2)
