import math

import pytest

import analytic
import qsim
from benchmarks.panel import formulas
from benchmarks.panel.cases import open_queue
from tests.support.checks import covers
from tests.support.random_networks import random_network


@pytest.mark.parametrize(("load", "servers"), [(0.5, 1), (0.999, 1), (9.5, 10), (480, 500), (0.01, 2)])
def test_the_erlang_c_formulas(load, servers):
    result = analytic.solve(open_queue(load, 1, servers), percentiles=[99.9], within=[0, 0.3])
    waits = formulas.erlang_c(load, servers)
    assert result.exact and not result.warnings
    assert result.get("desk", "wait_within_0").mean == pytest.approx(1 - waits)
    assert result.get("desk", "wait_within_0.3").mean == pytest.approx(1 - waits * math.exp(-0.3 * (servers - load)))
    assert result.get("desk", "wait_p99.9").mean == pytest.approx(max(formulas.wait_percentile(load, servers, 99.9), 0))
    assert result.get("jobs", "response_p99.9").mean == pytest.approx(formulas.response_percentile(load, servers, 99.9))


def test_what_is_given_for_random_networks_lies_in_the_simulators_intervals():
    checked = 0
    for seed in range(90):
        model, wanted = random_network(seed), {"percentiles": [90], "within": [0.5]}
        try:
            solved = analytic.solve(model, **wanted)
        except analytic.NotApplicable:
            continue
        if solved.trusted and (rows := [row for row in solved.rows if row.metric[-1].isdigit()]):
            simulated = qsim.simulate(model, time=30_000, seed=1, confidence=1 - 1e-6, **wanted)
            for row in rows:
                found = simulated.get(row.name, row.metric, row.job_class, kind=row.kind)
                covers(found, row.mean, width=0.5, scale=max(row.mean, 2) if "_p" in row.metric else 0.2)
                checked += 1
    assert checked > 100


@pytest.mark.parametrize(
    ("model", "method", "words"),
    [
        (open_queue(0.5, 1, discipline="ps"), "auto", 'left out for "desk", "jobs"'),
        (open_queue(0.5, qsim.Time(1, 3)), "auto", "gives no percentiles"),
        (qsim.multiserver(servers=2, population=5, service=1, think=2), "ab", "ab gives no percentiles"),
    ],
)
def test_what_is_not_exact_is_left_out_with_a_warning(model, method, words):
    result = analytic.solve(model, method, percentiles=95)
    assert any(words in each for each in result.warnings)
    assert [row.key for row in result.rows] == [row.key for row in analytic.solve(model, method).rows]
