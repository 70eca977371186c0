"""The warning that an answer may be far off, and the errors that the built-in studies measure."""

import pytest

import analytic
import qsim
import validation
from qsim import JobClass, Network, Processor, Station, Time
from tests.support.small_layered import client, layered, server
from validation.studies.designs import layered as layered_design
from validation.studies.designs import networks as network_design


def doubts(model, method="auto"):
    return [each for each in analytic.solve(model, method).warnings if "qsim compare" in each]


def row(scv, population):
    times = {"disk": Time(0.05, scv), "cpu": 0.02}
    users = JobClass(population=population, think=10, service=times, route=["disk", "cpu"])
    return Network({"disk": Station(), "cpu": Station(2)}, {"users": users})


def test_a_broken_assumption_is_kept_but_not_warned_of():
    result = analytic.solve(row(4, 150))
    assert result.method == "finite-source" and "not exponential" in result.broken[0] and not result.warnings


def test_short_jobs_behind_long_ones_are_named():
    classes = {
        name: JobClass(
            population=population, think=10, service={"disk": Time(mean, 2), "cpu": 0.01}, route=["disk", "cpu"]
        )
        for name, population, mean in (("reports", 30, 0.2), ("lookups", 100, 0.01))
    }
    [doubt] = doubts(Network({"disk": Station(), "cpu": Station()}, classes))
    assert 'class "lookups" spends much of its time behind the longer jobs of other classes at "disk"' in doubt


def test_a_rough_method_is_judged_by_a_better_one():
    assert not doubts(row(4, 10), "mva") and not doubts(row(4, 10), "schweitzer")
    [doubt] = doubts(row(4, 170), "mva")
    assert 'the queue "disk" has service times that are not exponential' in doubt and "finite-source" in doubt


def test_a_low_priority_is_named_only_under_a_heavy_load():
    def model(think):
        tasks = client("high", {"fast": 1}, 5, think) | client("low", {"slow": 1}, 2, 1)
        tasks |= server("fast", 1, host="cpu", threads=5, priority=1) | server("slow", 1, host="cpu", threads=2)
        return layered(tasks, cpu=Processor("pri"))

    assert not doubts(model(100))
    [doubt] = doubts(model(2))
    assert 'the processor "cpu"' in doubt


@pytest.mark.parametrize(
    ("name", "design", "mean", "worst"),
    [("networks", network_design, 0.02, 0.12), ("layered", layered_design, 0.05, 0.2)],
)
def test_a_short_study_meets_the_targets(name, design, mean, worst, monkeypatch, tmp_path):
    monkeypatch.setattr(design, "CASES", 10)
    findings = validation.study(name, tmp_path, methods=["auto"], seed=7, precision=0.02, jobs=1)
    errors = findings.cases.auto_re.abs()
    assert errors.notna().all() and findings.cases.groupby("case").size().nunique() > 1
    assert errors.mean() < mean and errors.groupby(findings.cases.case).mean().max() < worst
    table = (tmp_path / "appendix.csv").read_text().splitlines()
    everything, warned, others = (int(line.split(",")[2]) for line in table[1:])
    assert everything == 10 == warned + others
    assert qsim.load(next((tmp_path / "worst").iterdir()))


def test_short_jobs_wait_for_the_few_long_ones_that_fill_a_multiserver():
    classes = {
        "reports": JobClass(population=6, think=1, service={"pool": 50}, route=["pool"]),
        "lookups": JobClass(population=20, think=1, service={"pool": 0.05, "cpu": 0.02}, route=["pool", "cpu"]),
    }
    model = Network({"pool": Station(4), "cpu": Station()}, classes)
    truth = qsim.simulate(model, precision=0.05, seed=1).get("lookups", "response").mean
    assert analytic.solve(model, "finite-source").get("lookups", "response").mean == pytest.approx(truth, rel=0.3)
    assert "longer jobs" in doubts(model, "finite-source")[0]


def test_a_few_customers_with_constant_times_are_named():
    users = JobClass(population=2, service={"a": Time(1, 0), "b": Time(0.9, 0)}, route=["a", "b"])
    assert "nearly constant" in doubts(Network({"a": Station(), "b": Station()}, {"users": users}))[0]


def test_a_task_that_asynchronous_calls_nearly_fill_is_named():
    send = qsim.Activity(2, [qsim.Call("app", asynchronous=True)], deterministic=True)
    tasks = {"users": qsim.Task("cpu", {"send": qsim.Entry([send])}, "ref")} | server("app", 1, host="cpu")
    assert 'keep the task "app" nearly full' in doubts(layered(tasks, cpu=Processor()))[0]
