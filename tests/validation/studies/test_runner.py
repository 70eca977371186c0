import math

import pandas as pd
import pytest

import analytic
import qsim
import validation
from tests.support.studies import CASES, SWEEP, draw_no_figures, run_study
from validation.studies import work
from validation.studies.designs.sources import find_study


def test_results_depend_on_neither_order_nor_workers(tmp_path, monkeypatch):
    draw_no_figures(monkeypatch)
    models = [case.model for case in find_study(SWEEP, None, None).cases]
    forward = run_study(models, tmp_path / "a", precision=0.1).cases
    backward = validation.study(
        models[::-1], tmp_path / "b", precision=0.1, jobs=2, methods={"ab": "ab", "one": lambda _: 1}
    ).cases
    assert set(forward.source) == {"simulation"}
    assert forward.seed.tolist() == backward.seed.tolist()[::-1]
    for column in ("reference", "ab"):
        assert forward[column].tolist() == pytest.approx(backward[column].tolist()[::-1], rel=1e-9)


def test_a_users_method_is_ranked_and_its_failures_are_recorded(tmp_path, monkeypatch):
    def picky(model):
        if len(model.classes) > 1:
            raise ZeroDivisionError("two classes")
        return analytic.solve(model, "exact")

    findings = run_study(CASES, tmp_path, methods=["ab", picky, lambda _: float("nan")])
    overall = findings.table.query("level == 'all'")
    assert overall[["method", "cases", "failures"]].values.tolist() == [
        ["picky", 2, 1],
        ["ab", 3, 0],
        ["<lambda>", 0, 3],
    ]
    assert findings.cases.picky_error[2] == "ZeroDivisionError: two classes"
    draw_no_figures(monkeypatch)
    assert run_study(CASES, tmp_path, methods={"picky": lambda _: 7.0}).cases.picky.tolist() == [7.0] * 3


def test_adding_a_method_reuses_the_references(tmp_path, monkeypatch):
    assert run_study(CASES, tmp_path, methods=[]).rows == []
    draw_no_figures(monkeypatch)
    monkeypatch.setattr(work, "reference", None)
    run_study(CASES, tmp_path, methods=["ab"])
    findings = run_study(CASES, tmp_path, methods=["rolia"])
    assert findings.methods == ("ab", "rolia")
    pd.testing.assert_frame_equal(validation.load_study(tmp_path).cases, findings.cases)


def test_short_references_are_shown_and_a_larger_budget_mends_them(cli, tmp_path, monkeypatch):
    words = ("study", SWEEP, "-o", tmp_path, "--jobs=1", "--precision=0.1")
    assert "6 short of the precision" in cli(*words, "--max-events=5000", status=3).stdout
    overall = pd.read_csv(tmp_path / "summary.csv").iloc[0]
    assert (overall.cases, overall.short, pd.isna(overall.mare_precise)) == (6, 6, True)
    assert "References that fell short" in (tmp_path / "report.html").read_text()
    draw_no_figures(monkeypatch)
    assert "0 short" in cli(*words).stdout


def test_percentiles_are_studied_against_exact_or_simulated_references(tmp_path, monkeypatch):
    """The response of M/M/1 is exponential, with or without a priority that all jobs share."""
    draw_no_figures(monkeypatch)
    jobs = qsim.JobClass(arrival_rate=0.5, service={"cpu": 1})
    models = [qsim.Network({"cpu": qsim.Station(capacity=size)}, {"jobs": jobs}) for size in (None, 300)]
    metrics = ["jobs.response_p90.0", "jobs.response_within_2"]
    cases = run_study(models, tmp_path, methods=["exact", "mva"], metrics=metrics, precision=0.03).cases
    assert cases.source.tolist() == ["exact", "exact", "simulation", "simulation"]
    truth = [2 * math.log(10), 1 - math.exp(-1)] * 2
    assert ((cases.reference - truth).abs() <= 2 * cases.half_width + 1e-9).all() and (cases.half_width < 0.15).all()
    assert cases.exact[:2].tolist() == pytest.approx(truth[:2]) and "no percentiles" in cases.mva_error[0]
