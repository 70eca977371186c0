"""The short form of a result, and the bottleneck that it names."""

import pytest

import analytic
import qsim
from tests.support.paths import EXAMPLES, TWO_CLASS


def tiers(web=0.3, pool=None, name="web"):
    service = {name: web, "app": 0.02, "disk": 0.06}
    users = qsim.JobClass(population=30, think=1, service=service, route=list(service))
    stations = {name: qsim.Station(15), "app": qsim.Station(), "disk": qsim.Station()}
    return qsim.Network(stations, {"users": users}, regions={"pool": qsim.Region(list(service), pool)} if pool else {})


def first_words(text):
    return [line.split()[0] for line in text.splitlines() if line.strip("- ")]


def test_each_part_has_one_row():
    text = qsim.simulate(tiers(), precision=0.05, seed=1).short()
    assert first_words(text) == [
        "class",
        "users",
        "station",
        "web",
        "app",
        "disk",
        "bottleneck:",
        "stopped:",
        "--format",
    ]
    assert " ± " in text


@pytest.mark.parametrize(
    ("model", "named"),
    [
        (tiers(), "station disk"),  # although five times as many of web's servers are busy
        (tiers(web=2), "station web"),
        (qsim.edit(tiers(), {"stations.app.rates": [0.1, 0.2, 0.4, 0.8, 1]}), "station disk"),  # app can go faster
        (tiers(pool=2), "region pool"),
        (tiers(pool=12), "station disk"),  # the pool is full because of it
        (qsim.load(EXAMPLES / "sockshop.lqn", {"N1": 10, "N2": 10}), "task Userlogin"),
    ],
)
def test_the_bottleneck_is_what_holds_the_rest_up(model, named):
    assert f"bottleneck: {named} (" in analytic.solve(model).short()


def test_only_a_terminal_gets_it_unasked(cli, monkeypatch, tmp_path):
    whole = cli("solve", TWO_CLASS).stdout
    assert whole.startswith("kind ")
    monkeypatch.setattr("qsim.formats.console.is_terminal", lambda: True)
    assert cli("solve", TWO_CLASS).stdout == cli("solve", TWO_CLASS, "--format", "short").stdout != whole
    cli("solve", TWO_CLASS, "-o", tmp_path / "out.txt")
    assert (tmp_path / "out.txt").read_text() == cli("solve", TWO_CLASS, "--format", "table").stdout == whole


def test_what_was_asked_for_is_shown_and_fits_the_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "70")
    result = qsim.simulate(tiers(), time=300, seed=1, percentiles=[50, 99], within=[1], extras=["wait-chance"])
    tables = result.short().partition("bottleneck")[0]
    assert all(metric in tables for metric in ("response_p99", "wait_within_1", "wait_chance"))
    assert max(map(len, tables.splitlines())) <= 70


def test_names_stay_text_in_jupyter():
    page = analytic.solve(tiers(web=2, name="<b>web"))._repr_html_()
    assert "<b>" not in page and page.count("&lt;b&gt;web") == 2
