"""Percentiles and shares within a time, for classes, chains and regions."""

import math

import pytest
from scipy import stats

import qsim
from benchmarks.panel import formulas
from qsim import JobClass, Network, Region, Station, Time
from qsim.plan.extras import Extras
from qsim.plan.lowering import lower
from qsim.plan.steps import Begin
from tests.support.checks import SURE, covers, engines_agree, spans_match_means
from tests.support.random_networks import random_network


def run(model, time=1e5, **options):
    return qsim.simulate(model, time=time, seed=1, confidence=SURE, **options)


def pool(load, threads=10):
    requests = JobClass(arrival_rate=load, service={"work": 1})
    return Network({"work": Station("inf")}, {"requests": requests}, regions={"pool": Region(["work"], threads)})


def test_the_wait_for_a_pool_counts_in_its_percentiles_and_in_those_of_the_class():
    result = run(pool(9.5), time=5e5, percentiles=[95], within=[0, 2], extras="wait-chance")
    truth, waits = formulas.response_percentile(9.5, 10, 95), formulas.erlang_c(9.5, 10)
    assert truth == pytest.approx(6.970, abs=5e-4)
    covers(result.get("pool", "response_p95"), truth)
    covers(result.get("requests", "response_p95"), truth)
    covers(result.get("work", "response_p95"), math.log(20))
    covers(result.get("pool", "wait_p95"), formulas.wait_percentile(9.5, 10, 95), width=0.15)
    covers(result.get("pool", "wait_within_2"), 1 - waits * math.exp(-1))
    covers(result.get("pool", "wait_within_0"), 1 - waits)
    covers(result.get("pool", "wait_chance"), waits)


def test_a_tandem_of_single_servers_has_independent_exponential_sojourns():
    jobs = JobClass(arrival_rate=0.5, route=["a", "b", "c"], service=dict.fromkeys("abc", 1))
    model = Network({name: Station() for name in "abc"}, {"jobs": jobs}, regions={"rest": Region(["b", "c"], 10**6)})
    result = run(model, percentiles=[50, 99], within=[6], extras="variance")
    for name, stages in (("jobs", 3), ("rest", 2)):
        truth = stats.gamma(stages, scale=2)
        covers(result.get(name, "response_p50"), truth.ppf(0.5))
        covers(result.get(name, "response_p99"), truth.ppf(0.99))
        covers(result.get(name, "response_within_6"), truth.cdf(6))
        covers(result.get(name, "response_variance"), truth.var(), width=0.2)


def test_a_closed_chain_is_timed_from_the_end_of_thinking_whatever_its_class_becomes():
    first = JobClass(population=3, think=5, route=["a", "b"], service={"a": 1, "b": 1}, switch={"a": {"second": 1}})
    second = JobClass(route=["a", "b"], service={"a": 1, "b": 1}, switch={"b": {"first": 1}})
    model = Network({name: Station("inf") for name in "ab"}, {"first": first, "second": second})
    covers(run(model, percentiles=90).get("first+second", "response_p90"), stats.gamma(2).ppf(0.9))


def test_lost_jobs_are_in_no_percentile_and_a_constant_time_is_within_itself():
    jobs = JobClass(arrival_rate=1, route=["a", "b"], service={"a": Time(0.1, 0), "b": Time(0.7, 0)})
    model = Network({"a": Station("inf"), "b": Station(capacity=1)}, {"jobs": jobs})
    result = run(model, percentiles=5, within=[0.79, 0.8])
    covers(result.get("jobs", "response_p5"), 0.8)
    assert [result.get("jobs", f"response_within_{limit}").mean for limit in (0.79, 0.8)] == [0, pytest.approx(1)]


def test_a_share_that_no_job_has_yet_missed_allows_for_a_whole_episode():
    load, limit, held = 0.9, 90, 0
    model = Network({"desk": Station()}, {"jobs": JobClass(arrival_rate=load, service={"desk": 1})})
    for seed in range(20):
        row = qsim.simulate(model, time=1e5, seed=seed, within=limit).get("jobs", "response_within_90")
        held += abs(row.mean - stats.expon.cdf(limit * (1 - load))) <= row.half_width
    assert held >= 17


def test_a_result_that_is_named_brings_its_own_number():
    result = qsim.simulate(pool(5), seed=1, precision=0.05, stop_on=["requests.response_p99.0", "pool.wait_within_.50"])
    row = result.get("requests", "response_p99")
    assert row.half_width <= 0.05 * row.mean
    assert (result.options["percentiles"], result.options["within"]) == ([99], [0.5])


@pytest.mark.parametrize(
    ("within", "words"), [([-1], "within"), ([1.0000001, 1.0000002], "six digits"), ("soon", "within")]
)
def test_bad_limits_are_refused(within, words):
    with pytest.raises(qsim.InputError, match=words):
        run(pool(5), within=within)


def test_only_the_parts_that_are_wanted_are_timed():
    plan = lower(pool(5), Extras((95.0,), parts=frozenset({"requests"})))
    assert sum(isinstance(step, Begin) for step in plan.steps) == 1
    assert [measure.key[1] for measure in plan.measures if measure.extra] == ["requests"]


@pytest.mark.parametrize("seed", range(0, 240, 6))
def test_the_times_behind_a_percentile_are_those_behind_its_mean(seed):
    model, extras = random_network(seed), Extras((50.0,), (), (1.0,))
    engines_agree(model, seed, events=300, extras=extras)
    spans_match_means(model, extras, seed)


def test_a_difference_of_percentiles_holds_the_exact_one_and_gains_from_pairing():
    found = qsim.difference(pool(7), pool(7, 9), time=4e5, seed=1, confidence=SURE, percentiles=95, within=1)
    rows = {row.key[1:]: row for row in found.rows}
    row = rows["requests", "requests", "response_p95"]
    truth = formulas.response_percentile(7, 9, 95) - formulas.response_percentile(7, 10, 95)
    assert abs(row.difference - truth) <= row.half_width < min(0.3 * truth, 0.8 * row.unpaired_half_width)
    row = rows["pool", "all", "wait_within_1"]
    truth = formulas.erlang_c(7, 10) * math.exp(-3) - formulas.erlang_c(7, 9) * math.exp(-2)
    assert abs(row.difference - truth) <= row.half_width < 0.3 * -truth
