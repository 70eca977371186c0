import json

import pytest

import qsim
import validation
from tests.support.paths import EXAMPLES, TWO_CLASS


def test_errors_are_measured_against_the_exact_value_where_there_is_one():
    comparison = validation.compare(qsim.multiserver(servers=2, population=6, service=5, think=10), seed=1)
    table = comparison.table.set_index("method")
    assert comparison.reference == "exact"
    assert table.re["ab"] == pytest.approx((3.28667733 - 2.76338515) / (5 + 2.76338515))  # case 4 of multiserver.csv
    assert table.significant["ab"]
    assert table.traffic_ratio["ab"] == pytest.approx(6 * 5 / (2 * 10))
    assert (table.seconds > 0).all()


def test_the_command_compares_with_the_simulation_and_draws(cli, tmp_path):
    done = cli("compare", TWO_CLASS, "--seed=1", "--precision=0.05", "--format=json", "--plot", tmp_path / "c.png")
    totals = {row["method"]: row for row in json.loads(done.stdout)["table"] if row["job_class"] == "all"}
    assert {"simulation", "ab", "db", "rf"} <= set(totals)
    assert totals["db"]["re"] < totals["ab"]["re"] < 0 < totals["rf"]["re"]
    assert totals["ab"]["level"] == "intermediate"
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_a_misspelt_method_gets_a_suggestion(cli):
    assert 'did you mean "rolia"' in cli("compare", TWO_CLASS, "--method", "rola", status=2).stderr


def test_compare_works_on_any_model(cli, tmp_path):
    for name, method in (
        ("two-class.lqn", "layers"),
        ("regions.toml", "population-mix"),
        ("shop.toml", "finite-source"),
    ):
        assert method in cli("compare", EXAMPLES / name, "--precision=0.2", "--plot", tmp_path / "c.png").stdout
