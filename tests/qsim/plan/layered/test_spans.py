"""Percentiles and shares within a time, for tasks and entries."""

import pytest
from scipy import stats

import analytic
import qsim
from benchmarks.panel import formulas
from qsim import Activity, Entry, Processor, Task
from qsim.plan.extras import Extras
from tests.support.checks import covers, engines_agree, spans_match_means
from tests.support.layered import arrivals, client, run_layered
from tests.support.random_layered import random_layered

CPU = {"cpu": Processor("inf")}


def test_a_pool_of_threads_has_the_distribution_of_the_same_multiserver():
    tasks = {"users": client("serve", threads=40, think=10), "app": Task("cpu", {"serve": Entry(1)}, threads=4)}
    result = run_layered(tasks, CPU, percentiles=95, within=[0, 2], extras=["wait-chance", "variance"])
    flat = qsim.multiserver(servers=4, population=40, service=1, think=10)
    truth = analytic.solve(flat, percentiles=95, within=[0, 2])
    for metric in ("response", "response_p95", "response_within_2"):
        for name in ("users", "use", "app", "serve"):
            covers(result.get(name, metric), truth.get("server", metric).mean)
    for name in ("app", "serve"):
        covers(result.get(name, "wait_p95"), truth.get("server", "wait_p95").mean)
        covers(result.get(name, "wait_chance"), 1 - truth.get("server", "wait_within_0").mean)
        covers(result.get(name, "response_variance"), result.get(name, "wait_variance").mean + 1)


def test_an_open_request_waits_for_a_thread_and_is_answered_after_its_first_phase():
    result = run_layered({"app": arrivals("serve", 2, threads=3)}, CPU, percentiles=90)
    covers(result.get("serve", "wait_p90"), formulas.wait_percentile(2, 3, 90))
    truth = formulas.response_percentile(2 + 1e-6, 3, 90)  # its formula divides by 0 at a load of just 2
    covers(result.get("serve", "response_p90"), truth)


def test_entries_differ_while_their_task_mixes_them_and_second_phases_do_not_count():
    entries = {"quick": Entry([Activity(1), Activity(7)]), "slow": Entry(4)}
    users = Task("desk", {"use": Entry([Activity(0, {"quick": 3, "slow": 1})])}, "ref", threads=2, think=1)
    result = run_layered({"users": users, "app": Task("cpu", entries, threads="inf")}, CPU, within=2)
    quick, slow = stats.expon.cdf(2), stats.expon.cdf(2 / 4)
    for name, truth in (("quick", quick), ("slow", slow), ("app", (3 * quick + slow) / 4)):
        covers(result.get(name, "response_within_2"), truth)


def test_a_name_that_a_task_shares_with_its_entry_means_the_task_for_wait_and_response():
    result = run_layered({"app": arrivals("app", 2, threads=3)}, CPU, time=1000)
    assert result.get("app", "wait").kind == "task"
    assert result.get("app", "wait", kind="entry").kind == "entry"


@pytest.mark.parametrize("seed", range(40))
def test_the_times_behind_a_percentile_are_those_behind_its_mean(seed):
    model, extras = random_layered(seed), Extras((50.0,), (), (1.0,))
    if seed % 3 == 0:
        engines_agree(model, seed, events=300, extras=extras)
    spans_match_means(model, extras, seed)
