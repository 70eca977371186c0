import re

import nbclient
import nbformat
import pytest

import validation
from tests.support.paths import EXAMPLES
from validation.lessons.outlines import LESSONS


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_explains_and_draws(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert name in cli("demo").stdout
    text = cli("demo", name).stdout
    assert len(text.splitlines()) > 5 and "nan" not in text
    assert all(f"  {parameter} = " in text for parameter in LESSONS[name].parameters)
    for short, words in {"AB": "arrival-theorem binomial", "DB": "direct binomial", "RF": "Rolia-Franks"}.items():
        assert (short in text) == (words in " ".join(text.split()))
    assert (tmp_path / f"qsim-{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "changes", "said"),
    [
        ("utilisation", {"load": 0.5, "service": 3, "servers": 2}, ["the response is 6,", "their response is 4."]),
        ("pooling", {"load": 0.5, "servers": 2}, ["the response is 2.", "it is 1.33,", "fast gives 1,"]),
        ("variability", {"load": 0.5, "scv": 3}, ["wait is 0.5 with", "1 with exponential", "2 with an scv of 3"]),
        ("binomial", {"customers": 2, "servers": 1, "traffic": 2}, ["deviation is 0.75", "binomial's 0.69"]),
    ],
)
def test_the_text_follows_the_parameters_as_theory_says(name, changes, said):
    lesson = validation.demo(name, changes)
    assert changes.items() <= lesson.parameters.items()
    assert [words for words in said if words not in lesson.text] == []


def test_both_ways_to_measure_the_area_of_littles_law_agree():
    text = validation.demo("littles-law", {"jobs": 30, "seed": 5}).text
    pattern = r"(\d+) jobs × a mean response of ([\d.]+)\. .* ([\d.]+) jobs present on average × a time of ([\d.]+)\. "
    jobs, response, present, time = map(float, re.search(pattern, text).groups())
    assert jobs == 30 and jobs * response == pytest.approx(present * time, rel=2e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["pooling", "--set", "server=8"], 'did you mean "servers"'),
        (["pooling", "--set", "load=80"], "load: must be from 0.1 to 0.95"),
        (["pooling", "--set", "servers=2.5"], "whole number"),
        (["pooling", "--set", "8"], "is not NAME=VALUE"),
        (["binomial", "--set", "customers=4"], "more customers than servers"),
        (["warm-up", "--set", "customers=3"], "too short to show"),
        (["--set", "load=0.5"], "needs a lesson"),
    ],
)
def test_a_bad_parameter_is_refused(cli, scratch, words, message):
    assert message in cli("demo", *words, status=2).stderr


def test_the_notebook_runs_and_shows_tables_and_pictures():
    notebook = nbclient.execute(nbformat.read(EXAMPLES / "tour.ipynb", 4), timeout=300)
    kinds = [kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})]
    assert (kinds.count("text/html"), kinds.count("image/png")) == (5, 3)
    shown = str([cell.get("outputs") for cell in notebook.cells])
    assert "browsers" in shown and "buyers" in shown and "class1" not in shown
