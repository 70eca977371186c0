"""Users' own methods, in every tool that takes one."""

import json
import sys
from pathlib import Path

import pytest

import qsim
import validation
from tests.support.studies import draw_no_figures
from validation.methods import named_methods

MODEL = qsim.multiserver(servers=2, population=10, service=1, think=1)
FILE = """
import dataclasses
from neighbour_of_mine import SLACK

@dataclasses.dataclass
class Guess:
    wait: "float"

def fluid(model):
    print("thinking")
    return Guess(model.classes["class1"].population / model.stations["server"].servers - SLACK).wait

def named(model):
    return {"server.wait": fluid(model), "server.throughput": 2}

def ab(model):
    return 1 / 0

if __name__ == "__main__":
    raise SystemExit("this part must not run")
"""


@pytest.fixture(autouse=True)
def files(scratch, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    Path("mine.py").write_text(FILE)
    Path("neighbour_of_mine.py").write_text("SLACK = 2")
    qsim.save(MODEL, "model.toml")


def test_a_study_sends_a_files_function_to_its_workers(cli, monkeypatch):
    draw_no_figures(monkeypatch)
    Path("study.toml").write_text('model = "model.toml"\n[sweep]\nstations.server.servers = [1, 2]')
    done = cli("study", "study.toml", "-o", "out", "--method", "mine.py:fluid", "--method", "mine.py:ab", "--jobs", 2)
    assert validation.load_study("out").cases.fluid.tolist() == [8, 3]
    assert "mine.ab failed on 2 cases, first with: mine.py:17: ZeroDivisionError" in done.stderr


def test_a_study_file_cannot_run_code():
    Path("study.toml").write_text('model = "model.toml"\nmethods = ["mine.py:fluid"]')
    with pytest.raises(qsim.InputError, match="never runs code"):
        validation.study("study.toml", "out")


def test_compare_vary_and_size_take_one_too(cli):
    words = ["--method", "mine.py:fluid", "--method", "mine.py:named", "--time", 100, "--format", "json"]
    rows = json.loads(cli("compare", "model.toml", *words).stdout)["table"]
    assert [(row["method"], row["wait"], row["throughput"]) for row in rows[-2:]] == [
        ("fluid", 3, None),
        ("named", 3, 2),
    ]
    servers = "stations.server.servers"
    curve = validation.vary(MODEL, {servers: [1, 2]}, ["mine.py:fluid"], metrics=["server.wait"])
    assert curve.table["mean"].tolist() == [8, 3]
    assert validation.size(MODEL, servers, range(1, 6), "server.wait<=1", method="mine.py:fluid").value == 4
    with pytest.raises(qsim.InputError, match=r"returned 8\.0; say which result that is"):
        validation.vary(MODEL, {servers: [1]}, ["mine.py:fluid"])


def test_functions_of_one_name_are_told_apart_by_their_files():
    Path("other.py").write_text("def fluid(model): return 0")
    assert list(named_methods(["mine.py:fluid", "other.py:fluid", "AB"])) == ["mine.fluid", "other.fluid", "ab"]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("mine.py", "is not FILE.py:FUNCTION"),
        ("absent.py:f", "cannot be read"),
        ("mine.py:flud", 'did you mean "fluid"'),
        ("broken.py:f", r"broken.py:2: cannot be loaded \(SyntaxError"),
        ("lacking.py:f", r"lacking.py:1: cannot be loaded \(ModuleNotFoundError"),
    ],
)
def test_a_fault_in_the_file_is_found_before_a_folder_is_made(method, message):
    Path("broken.py").write_text("\ndef f(:")
    Path("lacking.py").write_text("import no_such_module")
    with pytest.raises(qsim.InputError, match=message):
        validation.study([MODEL], "out", methods=[method])
    assert not Path("out").exists()
