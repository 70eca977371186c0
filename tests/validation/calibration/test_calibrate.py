import json
import math

import numpy as np
import pandas as pd
import pytest

import analytic
import qsim
import validation
from benchmarks.calibration import load_test, with_noise
from tests.support.paths import EXAMPLES

DEMANDS, SERVERS = {"cpu": 0.08, "disk": 0.015}, {"cpu": 4}
USERS = (5, 10, 20, 40, 60, 80, 100, 130)


def exact_rows(users=USERS, latency=0.1, demands=lambda users: DEMANDS):
    """What a test without noise would measure, by an exact solution."""
    rows = []
    for count in users:
        service = demands(count) | {"wire": latency}
        jobs = qsim.JobClass(population=count, think=2, service=service, route=list(service))
        stations = {"cpu": qsim.Station(4), "disk": qsim.Station(), "wire": qsim.Station("inf")}
        found = analytic.solve(qsim.Network(stations, {"u": jobs}), "exact")
        row = {"users": count} | {metric: found.get("u", metric).mean for metric in ("throughput", "response")}
        rows.append(row | {name: found.get(name, "saturation").mean for name in DEMANDS})
    return pd.DataFrame(rows)


ROWS = exact_rows()


def calibrate(rows, **options):
    return validation.calibrate(rows, **{"servers": SERVERS} | options)


def demands_of(found):
    return {row.name: row.demand for row in found.rows}


def test_exact_rows_give_back_the_model():
    found = calibrate(ROWS)
    assert demands_of(found) == pytest.approx(DEMANDS) and not found.warnings
    assert (found.think, found.latency) == pytest.approx((2, 0.1), rel=2e-3)
    assert analytic.solve(found.model).get("users", "response").mean == pytest.approx(ROWS.response.iloc[-1], rel=5e-3)
    assert set(calibrate(exact_rows(latency=0)).model.stations) == set(DEMANDS)


@pytest.mark.parametrize("seed", range(6))
def test_demands_are_recovered_from_simulated_noisy_measurements(seed):
    test = load_test(seed)
    found = validation.calibrate(with_noise(test.rows, 0.01, seed), servers=test.servers)
    assert demands_of(found) == pytest.approx(test.demands, rel=0.03)
    assert not any("changes with load" in each or "Little" in each for each in found.warnings)


def in_percent(rows):
    return rows.assign(cpu=100 * rows.cpu, disk=100 * rows.disk)


SAVED = {
    "percent signs": lambda rows: (
        in_percent(rows)
        .astype({"cpu": str, "disk": str})
        .assign(cpu=lambda t: t.cpu + "%", disk=lambda t: t.disk + " %")
    ),
    "percent in titles": lambda rows: in_percent(rows).rename(columns={"cpu": "CPU (%)", "disk": "Disk util %"}),
    "bare percentages": in_percent,
    "busy servers": lambda rows: rows.assign(cpu=4 * rows.cpu),
    "as top shows it": lambda rows: rows.assign(cpu=400 * rows.cpu).rename(columns={"cpu": "%CPU"}),
    "milliseconds": lambda rows: rows.assign(response=1000 * rows.response).rename(columns={"response": "RT (ms)"}),
    "bare milliseconds": lambda rows: rows.assign(response=1000 * rows.response, think=2000),
    "units in cells": lambda rows: rows.assign(response=[f"{1000 * each} ms" for each in rows.response], think="2s"),
    "each minute": lambda rows: rows.assign(throughput=60 * rows.throughput).rename(columns={"throughput": "req/min"}),
    "JMeter's threads": lambda rows: rows.rename(columns={"users": "Threads", "response": "Average"}),
    "no throughput": lambda rows: rows.drop(columns="throughput").assign(think=2),
    "other columns": lambda rows: rows.assign(**{"Error %": 0.1, "Memory %": 50, "run": "a", "Max (ms)": 9}),
    "user and system": lambda rows: rows.assign(**{"cpu user": 0.6 * rows.cpu, "cpu sys": 0.4 * rows.cpu}).drop(
        columns="cpu"
    ),
    "a share of something else": lambda rows: rows.assign(**{"Green %": 99.5}).rename(columns={"disk": "disk util"}),
    "the generator's threads": lambda rows: rows.assign(threads=rows.users),
    "gaps": lambda rows: rows.assign(disk=rows.disk.where(rows.users != 20), think=[2] + [None] * 7),
    "an idle row": lambda rows: pd.concat([pd.DataFrame([dict.fromkeys(rows, 0) | {"response": None}]), rows]),
    "in no order": lambda rows: rows.sample(frac=1, random_state=1),
}


CLEAR = {"percent signs", "percent in titles", "milliseconds", "units in cells", "each minute", "JMeter's threads"}
CLEAR |= {"gaps", "an idle row", "in no order"}


@pytest.mark.parametrize("saved", SAVED)
def test_a_sheet_as_people_save_it_gives_the_same_model(saved):
    found = calibrate(SAVED[saved](ROWS))
    assert demands_of(found) == pytest.approx(DEMANDS)
    assert (found.think, found.latency) == pytest.approx((2, 0.1), rel=2e-3)
    assert found.model.classes["users"].population == 130
    assert not found.model.regions and (not found.warnings) == (saved in CLEAR), found.warnings


def test_a_title_may_count_its_servers():
    found = validation.calibrate(in_percent(ROWS).rename(columns={"cpu": "cpu (4 cores) %", "disk": "disk %"}))
    assert demands_of(found) == pytest.approx(DEMANDS)


@pytest.mark.parametrize("load", [{"rate": [10, 60]}, {"users": [100, 600]}])
def test_bare_milliseconds_are_told_by_the_work_where_littles_law_cannot(load):
    found = validation.calibrate(pd.DataFrame(load | {"tps": [10, 60], "latency": [4.2, 5.3], "app %": [4, 24]}))
    assert found.latency == 0 and "read as milliseconds" in found.warnings[0]


def test_a_european_sheet_with_a_title_and_a_row_of_units(tmp_path):
    text = "Load test\n\nUsers;Throughput;Response;CPU;CPU cores\n;1/s;ms;%;\n10;4,5;222;9,0;4\n20;9,0;222;18,0;\n"
    (path := tmp_path / "test.csv").write_text(text.replace("1/s", "req/s"), "utf-16")
    found = validation.calibrate(path)
    assert demands_of(found) == pytest.approx({"cpu": 0.08}) and found.think == pytest.approx(2, rel=1e-3)


def test_an_open_test_makes_an_open_model_at_the_heaviest_load_that_was_carried():
    rates = np.array([2, 4, 6, 8, 12])
    done = np.minimum(rates, 10)
    rows = pd.DataFrame({"arrival rate": rates, "throughput": done, "response": 1 / (10.01 - done), "db": done / 10})
    found = validation.calibrate(rows)
    assert demands_of(found) == pytest.approx({"db": 0.1}) and found.model.classes["requests"].arrival_rate == 8
    assert found.warnings[0].startswith("line 6: the throughput is not the arrival rate") and found.plot().axes


def test_rows_with_different_servers_give_one_demand():
    rows = pd.DataFrame({"rate": [10, 10, 10], "app util": [0.8, 0.4, 0.2], "servers": [1, 2, 4]})
    found = validation.calibrate(rows, threads=50)
    assert demands_of(found) == pytest.approx({"app": 0.08}) and not found.warnings
    assert (found.model.stations["app"].servers, found.model.regions["threads"].capacity) == (4, 50)


def test_a_background_load_is_told_from_the_demand():
    found = calibrate(ROWS.assign(disk=ROWS.disk + 0.06))
    assert demands_of(found) == pytest.approx(DEMANDS) and "6.0% of it were always busy" in found.warnings[0]
    assert found.model.stations["disk"].rates == (0.94,) and found.rows[1].most_throughput == pytest.approx(
        0.94 / 0.015
    )


@pytest.mark.parametrize(
    "growth", [lambda users: 1 + users / 400, lambda users: 1 - users / 500, lambda users: 1 + 0.5 * (users > 100)]
)
def test_a_demand_that_changes_with_load_is_warned_of_and_taken_at_the_heaviest(growth):
    found = calibrate(exact_rows(demands=lambda users: DEMANDS | {"disk": 0.01 * growth(users)}))
    assert [each for each in found.warnings if "changes with load" in each] == [found.warnings[0]]
    assert '"disk"' in found.warnings[0] and found.rows[1].demand == pytest.approx(0.01 * growth(130))


def test_a_slip_in_one_cell_is_left_out():
    found = calibrate(ROWS.assign(disk=ROWS.disk.where(ROWS.users != 40, 0.9)))
    assert demands_of(found) == pytest.approx(DEMANDS) and found.warnings[0].startswith("line 5: the utilization of")


@pytest.mark.parametrize("think", [None, 2])
def test_a_row_that_breaks_littles_law_is_named(think):
    found = calibrate(ROWS.assign(users=ROWS.users.replace(100, 125)), think=think)
    [warning] = found.warnings
    assert warning.startswith("line 8: Little's law is broken") and found.think == pytest.approx(2)


def test_a_wrong_think_time_draws_the_one_that_fits():
    assert "suggest a think time of 2" in calibrate(ROWS, think=5).warnings[0]


def test_a_bottleneck_that_the_sheet_lacks_is_noticed():
    found = validation.calibrate(ROWS.drop(columns="cpu"))
    assert "something that the sheet does not list" in found.warnings[-1]


@pytest.mark.parametrize("is_off", [False, True])
def test_a_measured_percentile_checks_the_shape_of_the_times(is_off):
    """At M/M/1 the response is exponential."""
    rates = np.array([2.0, 5.0])
    p95 = (1.2 if is_off else math.log(20)) / (10 - rates)
    found = validation.calibrate(
        pd.DataFrame({"rate": rates, "response": 1 / (10 - rates), "p95": p95, "db": rates / 10})
    )
    assert ["response_p95" in each for each in found.warnings] == [True] * is_off


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "has no header row"),
        ("users,throughput,cpu\n", "has no rows"),
        ("users,throughput,response\n1,1,1", "has no utilization"),
        ("users,throughput,cpu\n1,1,high", ':2: cpu: must be a number, not "high"'),
        ("users,throughput,cpu\n1,1,0.1\n2,,0.2", ":3: throughput: is empty"),
        ("users,throughput,cpu\n1,-1,0.1", "0 or more"),
        ("users,throughput,cpu\n1,1,250%", "--servers cpu=N"),
        ("users,throughput,cpu\n1,1,2.5", "if it is a percentage add %"),
        ("users,throughput,cpu,cpu cores\n1,1,40,64", "percentages, or numbers of busy servers"),
        ("users,throughput,cpu\n1,1,10%\n2,2,0.2", "has no unit"),
        ("users,throughput,web,db,servers\n1,1,0.1,0.1,2", "whose servers"),
        ("users,throughput,cpu,CPU %\n1,1,0.1,10", "both seem to give"),
        ("users,throughput,response,cpu\n10,300,0.2,0.5", "per minute"),
        ("users,response,cpu\n1,1,0.1", "has no throughput"),
        ("users,throughput,cpu\n1,1,0", "no resource at work"),
        ("users,throughput,cpu\n0,0,0.1", "no row with any load"),
    ],
)
def test_a_sheet_that_cannot_be_trusted_is_refused_and_nothing_is_written(cli, tmp_path, text, message):
    (path := tmp_path / "test.csv").write_text(text)
    error = cli("calibrate", path, "-o", tmp_path / "model.toml", status=2).stderr
    assert message in error and "test.csv" in error and not (tmp_path / "model.toml").exists()


def test_the_command_writes_the_model_and_its_picture(cli, tmp_path):
    sheet, model, picture = EXAMPLES / "load-test.csv", tmp_path / "model.toml", tmp_path / "fit.png"
    done = cli("calibrate", sheet, "-o", model, "--plot", picture, "--servers", "Disk=2", "--format", "json")
    assert json.loads(done.stdout)["table"][2]["servers"] == qsim.load(model).stations["disk"].servers == 2
    assert picture.exists() and "is also the input" in cli("calibrate", sheet, "-o", sheet, status=2).stderr
    assert 'did you mean "disk"' in cli("calibrate", sheet, "--servers", "dsk=2", status=2).stderr
