import io
import json

import numpy as np
import pandas as pd
import pytest

import analytic
import qsim
import validation
from tests.support.checks import SURE, covers
from tests.support.paths import EXAMPLES, TWO_CLASS

USERS, RATE = "classes.class1.population", "classes.jobs.arrival_rate"
POOL = qsim.multiserver(servers=2, population=1, service=1, think=4)
QUEUE = qsim.Network({"cpu": qsim.Station()}, {"jobs": qsim.JobClass(arrival_rate=0.5, service={"cpu": 1})})


def means(curve, method, name, metric):
    table = curve.table
    return table[(table.method == method) & (table.name == name) & (table.metric == metric)]["mean"].tolist()


def test_the_table_has_the_usual_columns_after_the_paths_and_the_method():
    curve = validation.vary(QUEUE, {RATE: np.array([0.2, 0.5]), "classes.jobs.service.cpu": [1, 0.5]}, percentiles=[90])
    assert list(curve.table) == [RATE, "classes.jobs.service.cpu", "method", *qsim.Row._fields]
    responses = [1 / (1 / service - rate) for rate in (0.2, 0.5) for service in (1, 0.5)]
    assert means(curve, "auto", "jobs", "response") == pytest.approx(responses)
    assert means(curve, "auto", "jobs", "response_p90") == pytest.approx(np.log(10) * np.array(responses))
    assert curve.trusted and curve.seed is None and not curve.warnings


def test_simulated_points_hold_the_exact_curve_and_do_not_depend_on_the_workers():
    options = {"methods": ["exact", "simulation"], "precision": 0.05, "confidence": SURE, "seed": 1}
    curve = validation.vary(POOL, {USERS: [4, 8, 16]}, jobs=1, **options)
    for exact, simulated in zip(*curve.results.values(), strict=True):
        covers(simulated.get("class1", "response"), exact.get("class1", "response").mean)
    assert validation.vary(POOL, {USERS: [4, 8, 16]}, jobs=2, **options).table.equals(curve.table)


def test_common_random_numbers_make_a_short_runs_curve_smooth():
    """A longer service can only lengthen each wait, if the draws are the same."""
    services = {"classes.jobs.service.cpu": np.linspace(1, 1.05, 8)}
    curve = validation.vary(QUEUE, services, "simulation", time=2000, warmup=0, controls=False, seed=1, jobs=1)
    assert (np.diff(means(curve, "simulation", "jobs", "response")) > 0).all()


def test_a_point_with_no_steady_state_is_empty_and_warned_of_once():
    curve = validation.vary(QUEUE, {RATE: [0.5, 1.5, 2]}, ["auto", "simulation"], precision=0.1, seed=1, jobs=1)
    for method in curve.results:
        assert np.isnan(means(curve, method, "jobs", "response")).tolist() == [False, True, True]
    [warning] = curve.warnings
    assert not curve.trusted and warning.startswith(f"at {RATE} = 1.5 and 1 more: the queue")
    assert "unstable" in curve.short() and curve.plot().axes


def test_auto_simulates_only_where_it_has_no_answer():
    disciplines = {"stations.cpu.discipline": ["fifo", "sjf"]}
    curve = validation.vary(QUEUE, disciplines, precision=0.1, seed=1, jobs=1)
    assert [[bool(each) for each in own] for own in curve.results.values()] == [[True, False], [False, True]]
    with pytest.raises(qsim.InputError, match="mva cannot solve"):
        validation.vary(QUEUE, {"stations.cpu.discipline": ["sjf"]}, ["simulation", "mva"], jobs=1)


def test_the_plot_has_each_methods_line_a_band_and_the_asymptotes():
    curve = validation.vary(POOL, {USERS: [2, 10, 30]}, ["ab", "simulation"], precision=0.1, seed=1, jobs=1)
    throughput, response = curve.plot().axes
    assert [text.get_text() for text in throughput.get_legend().get_texts()] == ["ab", "simulation", "asymptotic bound"]
    assert throughput.lines[0].get_ydata().tolist() == means(curve, "ab", "class1", "throughput")
    assert throughput.lines[-1].get_ydata().tolist() == pytest.approx([2 / 5, 2, 2])
    assert response.lines[-1].get_ydata().tolist() == pytest.approx([1, 1, 11])
    assert len(response.collections) == 1


def test_the_command_varies_a_variable_of_a_layered_file(cli, tmp_path):
    path, picture = EXAMPLES / "sockshop.lqn", tmp_path / "curve.svg"
    done = cli("vary", path, "N1=1:5:4", "N2=1,3", "--jobs", 1, "--format", "csv", "--plot", picture)
    table = pd.read_csv(io.StringIO(done.stdout)).query(
        "N1 == 5 and N2 == 3 and name == 'User1' and metric == 'throughput'"
    )
    assert table["mean"].item() == pytest.approx(
        analytic.solve(qsim.load(path, {"N1": 5, "N2": 3})).get("User1", "throughput").mean
    )
    assert picture.exists()
    assert "given twice" in cli("vary", path, "N1=1", "N1=2", status=2).stderr


def test_json_says_how_each_point_was_reached(cli):
    found = json.loads(cli("vary", TWO_CLASS, "stations.app.servers=4,inf", "--jobs", 1, "--format", "json").stdout)
    assert [run["point"] for run in found["runs"]] == [{"stations.app.servers": each} for each in (4, "inf")]


def test_what_is_probably_not_meant_draws_a_warning():
    with pytest.warns(qsim.QsimWarning, match="nothing was simulated, so precision had no effect"):
        validation.vary(POOL, {USERS: [1]}, precision=0.1)
    erratic = qsim.edit(QUEUE, {"classes.jobs.service.cpu.scv": 4})
    with pytest.warns(qsim.QsimWarning, match=r"vary classes.jobs.service.cpu.mean"):
        validation.vary(erratic, {"classes.jobs.service.cpu": [1]})


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "there are none"),
        ({USERS: 5}, "needs a list"),
        ({USERS: [1, -1]}, r"population = -1"),
        ({USERS: range(2000), "stations.server.servers": range(2000)}, "over the limit"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(qsim.InputError, match=message):
        validation.vary(POOL, parameters)
