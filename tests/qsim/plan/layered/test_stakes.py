import pytest

import qsim
from benchmarks.panel.cases import clients, layered
from qsim import Activity, Entry, Processor, Task
from qsim.plan.layered.stakes import Stakes
from qsim.plan.measures import Need
from tests.support.checks import covers


def times(need):
    return {stake.jobs[1]: stake.times for stake in need.stakes}


def shop(rare):
    return layered(
        {"cpu": Processor("inf")},
        users=clients("browse", 4, 2, {"page": 2}),
        admin=clients("audit", 1, 2, {"query": 1}),
        web=Task("cpu", {"page": Entry(Activity(0.1, {"query": 3, "log": rare}))}, threads=2),
        db=Task("cpu", {"query": Entry(0.1), "log": Entry(0.1)}),
    )


def test_a_stake_counts_the_requests_in_one_cycle_of_each_client():
    stakes = Stakes(shop(0.01))
    assert times(stakes.of_entry("query")) == {"browse": 6, "audit": 1}
    assert times(stakes.of_call("page:1->log")) == {"browse": pytest.approx(0.02)}
    assert stakes.of_entry("browse") == Need()


def test_what_no_client_waits_for_has_leeway():
    model = layered(
        {"cpu": Processor("inf")},
        users=clients("browse", 4, 2, {"page": 1}),
        web=Task("cpu", {"page": Entry([Activity(0.1, {"query": 1}), Activity(0.1, {"query": 5, "log": 1})])}),
        db=Task("cpu", {"query": Entry(0.1), "log": Entry(0.1)}),
    )
    stakes = Stakes(model)
    assert times(stakes.of_entry("query")) == {"browse": 1}
    assert stakes.of_entry("log") == stakes.of_call("page:2->query") == Need(leeway=10)


def test_entries_in_a_ring_have_no_stakes():
    ring = {"ping": Entry(0.1, forward={"pong": 0.5})}, {"pong": Entry(0.1, forward={"ping": 0.5})}
    model = layered(
        {"cpu": Processor()}, users=clients("use", 2, 1, {"ping": 1}), a=Task("cpu", ring[0]), b=Task("cpu", ring[1])
    )
    stakes = Stakes(model)
    assert stakes.of_entry("pong") == stakes.of_call("ping->pong") == Need()
    assert times(stakes.of_call("use:1->ping")) == {"use": 1}


def test_a_call_that_adds_little_holds_a_run_up_only_if_it_is_named():
    options = {"seed": 1, "precision": 0.02, "max_events": 4_000_000}
    assert qsim.simulate(shop(0.001), **options).stopped == "precision"
    assert qsim.simulate(shop(0.001), stop_on=["page:1->log.wait"], **options).stopped == "budget"


def test_a_run_waits_for_a_rare_branch_that_matters(tmp_path):
    (tmp_path / "m.lqn").write_text("""G "" -1
        P 0 p cpu i -1 T 0 t user r click -1 cpu z 1 t app n serve -1 cpu -1
        E 0 s click 0 -1 f click 1 -1 y click serve 1 -1 A serve pick -1
        A app s pick .5 s usual .5 s rare 1000 : pick -> (0.9999) usual + (0.0001) rare; usual[serve]; rare[serve] -1
    """)
    model = qsim.load(tmp_path / "m.lqn")
    for seed in range(5):
        short = qsim.simulate(model, seed=seed, max_events=100_000)
        assert not short.trusted and any('runs of activity "app:rare"' in each for each in short.warnings)
    covers(qsim.simulate(model, seed=1, precision=0.05, confidence=0.999).get("click", "phase1_time"), 1.09995)
