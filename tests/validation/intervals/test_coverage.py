import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qsim
import validation
from benchmarks.panel import development
from benchmarks.panel.cells import Setting, measure_cell
from tests.support.paths import TWO_CLASS

WAIT = ["server.all.wait"]


def is_nominal(hits, runs):
    return stats.binomtest(hits, runs, 0.95).pvalue > 1e-3


def test_a_small_panel_covers_as_often_as_it_claims():
    cases = {name: case for name, case in development.cases().items() if "0.97" not in name and not case.percentiles}
    cells = [measure_cell(case, Setting(precision=0.2), runs=20, seed=seed) for seed, case in enumerate(cases.values())]
    hits, runs = round(sum(20 * np.mean(list(cell.coverage.values())) for cell in cells)), 20 * len(cells)
    assert stats.binomtest(hits, runs, 0.95, alternative="less").pvalue > 1e-3
    assert stats.binomtest(round(0.91 * runs), runs, 0.95, alternative="less").pvalue < 1e-3  # enough runs to notice
    assert not any(cell.infinite for cell in cells)


def test_a_sweep_shows_warm_up_bias_whatever_the_number_of_workers():
    model = qsim.multiserver(servers=2, population=100, service=1, think=30)
    one, two = (
        validation.coverage(model, runs=30, time=300, sweep={"warmup": [0, 300]}, metrics=WAIT, seed=1, jobs=jobs)
        for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(one.table.drop(columns="seconds"), two.table.drop(columns="seconds"), rtol=1e-9)
    assert one.rows[0].bias < -3 * abs(one.rows[1].bias)


def test_a_truth_that_is_not_exact_is_labelled(cli, tmp_path):
    words = ("--runs=10", "--precision=0.2", "--sweep=batches=10,20", "--jobs=1", "--seed=1")
    done = cli("coverage", TWO_CLASS, *words, "-o", tmp_path / "c.json", "--plot", tmp_path / "c.svg")
    assert "a far longer run" in done.stderr
    assert {row["batches"] for row in json.loads((tmp_path / "c.json").read_text())["table"]} == {10, 20}
    assert "<svg" in (tmp_path / "c.svg").read_text()


QUEUE = qsim.Network({"cpu": qsim.Station()}, {"jobs": qsim.JobClass(arrival_rate=0.5, service={"cpu": 1})})


def test_percentiles_are_judged_by_a_long_run_that_agrees_with_theory(tmp_path):
    """The response of M/M/1 is exponential, with the rate 1 − 0.5. With priorities, no solver knows that."""
    model = qsim.edit(QUEUE, {"stations.cpu.discipline": "priority", "stations.cpu.capacity": 200})
    found = validation.coverage(
        model, runs=60, time=20_000, percentiles=[90], metrics=["cpu.all.response_p90"], seed=1, jobs=1
    )
    [row], truth = found.rows, found.truth.get("cpu", "response_p90")
    assert not found.truth.exact and abs(truth.mean - math.log(10) / 0.5) < 2 * truth.half_width < row.half_width / 2
    assert is_nominal(round(row.coverage * row.runs), row.runs)
    assert found.plot().axes[-1].get_ylabel() == "mean response"


def test_percentiles_join_the_default_metrics(cli, tmp_path):
    qsim.save(QUEUE, path := tmp_path / "queue.toml")
    words = ["coverage", path, "--runs", 3, "--time", 2000, "--jobs", 1, "--seed", 1, "--percentile", 50]
    assert all(metric in cli(*words).stdout for metric in ("cpu.all.wait ", "cpu.all.response_p50"))
    assert "does not estimate percentiles" in cli(*words, "--estimator", "naive", status=2).stderr


def test_a_users_estimator_gets_the_run_of_batch_means():
    def eight_batches(sums, counts, confidence):
        means = sums.reshape(8, -1).sum(axis=1) / counts.reshape(8, -1).sum(axis=1)
        return sums.sum() / counts.sum(), stats.t.ppf((1 + confidence) / 2, 7) * stats.sem(means)

    found = validation.coverage(
        QUEUE,
        runs=10,
        time=20_000,
        batches=8,
        estimators=["batch-means", eight_batches],
        metrics=["cpu.all.response"],
        seed=1,
        jobs=2,
    )
    ours, theirs = found.rows
    assert theirs.estimator == "eight_batches" and theirs.bias == pytest.approx(ours.bias)
    assert theirs.half_width == pytest.approx(ours.half_width, rel=0.05)


@pytest.mark.parametrize(
    ("estimators", "message"),
    [
        ({"mine": lambda *_: 1.0}, "mine: must return .mean, half-width., not 1.0"),
        ({"mine": lambda *_: (1.0, -1.0)}, "must be 0 or more"),
        ({"naive": lambda *_: (1.0, 1.0)}, "is taken"),
        ([lambda *_: (1.0, 1.0), lambda *_: (1.0, 2.0)], "name each function in a dict"),
    ],
)
def test_a_faulty_estimator_is_named(estimators, message):
    with pytest.raises(qsim.InputError, match=message):
        validation.coverage(QUEUE, runs=2, time=1000, estimators=estimators, seed=1, jobs=1)
