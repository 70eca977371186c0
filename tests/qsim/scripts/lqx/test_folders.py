"""A program's files, and the folders that it must stay in."""

import os
from pathlib import Path

import pytest

import qsim
from tests.support.programs import with_program

READY = "$n = 1; $demand = 1;"


@pytest.fixture(autouse=True)
def outside(tmp_path, monkeypatch):
    for name in ("here", "models", "outside"):
        (tmp_path / name).mkdir()
    (tmp_path / "outside/private").write_text("x = 1;")
    monkeypatch.chdir(tmp_path / "here")
    yield tmp_path / "outside"
    assert (tmp_path / "outside/private").read_text() == "x = 1;"


def test_what_is_written_can_be_read_back(cli):
    program = """
        file_open(f, "data", write); println(f, 1.5, " true"); file_close(f);
        file_open(f, "data", append); println(f, "\\"two  words\\" $n 4 m[\\"k\\"] 9 STOP_READ"); file_close(f);
        a = 0; b = false; c = ""; m = {"k" => 0}; $demand = 1;
        file_open(f, "data", read); read_data(f, a, b, c); read_data(f, read_loop);
        print_spaced("|", a, b, c, $n, m);"""
    assert cli("lqns", "-n", with_program(program)).stdout == "1.5|true|two words|4|9"


def test_an_error_in_an_included_file_names_that_file(cli):
    Path("more.lqx").write_text("x = 1;\ny = x / 0;")
    assert "more.lqx:2: division" in cli("lqns", with_program("include <more.lqx>\n"), status=2).stderr
    Path("more.lqx").write_text('include "more.lqx"')
    assert "include itself" in cli("lqns", "m.lqnx", status=2).stderr


@pytest.mark.parametrize("use", ['file_open(f, "{}", write);', 'file_open(f, "{}", read);', "include <{}>\n"])
@pytest.mark.parametrize("name", ["../outside/private", "{outside}/private", "link", "folder/private", "dangling"])
def test_a_file_outside_is_refused_by_any_path(cli, outside, use, name):
    Path("link").symlink_to(outside / "private")
    Path("dangling").symlink_to(outside / "new")
    Path("folder").symlink_to(outside)
    file = with_program(use.format(name.format(outside=outside)))
    assert "--allow-folder" in cli("lqns", file, status=2).stderr
    assert os.listdir(outside) == ["private"]


@pytest.mark.parametrize("command", ["lqns", "lqsim", "solve", "simulate"])
def test_the_models_folder_is_allowed_and_a_flag_allows_more(cli, outside, command):
    program = f'file_open(f, "../models/a", write); file_open(g, "../outside/b", write); {READY}'
    file = with_program(program, "../models/m.lqnx")
    cli(command, file, status=2)
    assert Path("../models/a").exists()
    assert not (outside / "b").exists()
    cli(command, "--allow-folder", outside, *(["-n"] if command.startswith("lq") else []), file)
    assert (outside / "b").exists()


@pytest.mark.parametrize("solve", ['solve("../../outside/x");', "solve();"])
def test_results_cannot_be_sent_outside_by_a_label_or_a_link(cli, outside, solve):
    Path("m.d").symlink_to(outside)
    cli("lqns", with_program(READY + solve), status=2)
    assert os.listdir(outside) == ["private"]


def test_the_model_is_not_overwritten(cli):
    file = with_program('file_open(f, "m.lqnx", write);')
    assert "is the model itself" in cli("lqns", file, status=2).stderr
    assert Path(file).read_text()


def test_looking_at_a_file_never_runs_its_program(cli):
    file = with_program(f'file_open(f, "ran", write); {READY} solve();')
    given = ["--set", "n=2", "--set", "demand=1"]
    assert "syntax is valid" in cli("check", file).stdout
    cli("check", file, *given)
    cli("draw", file, *given, "-o", "m.dot")
    cli("convert", file, "copy.lqnx")
    assert qsim.load(file, {"n": 2, "demand": 1}).tasks["users"].threads == 2
    assert not Path("ran").exists()


def test_convert_keeps_a_program_or_warns(cli):
    file = with_program(f'{READY} solve(); print("<&]]]]><![CDATA[>", task("users").throughput);')
    assert not cli("convert", file, "copy.lqnx").stderr
    assert cli("lqns", "copy.lqnx").stdout == "<&]]>0.333333"
    assert "leaves out its LQX" in cli("convert", file, "copy.lqn", "--set", "n=2", "--set", "demand=1").stderr
