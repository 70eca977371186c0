"""A program's solves, and what it sees of their results."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import qsim
from qsim.lqsim.backlog import AT_ONCE, BATCH
from tests.support.programs import with_program

pytestmark = pytest.mark.usefixtures("scratch")
SWEEP = 'users = task("users"); $n = 3; foreach ($demand in [1, 4, 4]) { solve(); println(users.throughput); }'
READY = "$n = 3; $demand = 1;"


def numbers(done):
    return [float(word) for word in done.stdout.split()]


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["lqns"], 1e-5),
        (["solve"], 1e-5),
        (["lqsim", "-S1", "-B10,5000"], 0.04),
        (["simulate", "--seed=1", "--precision=0.01"], 0.04),
    ],
)
def test_each_solve_stands_alone_under_every_command(cli, words, error):
    assert numbers(cli(*words, with_program(SWEEP))) == pytest.approx([1, 0.5, 0.5], rel=error)


def test_the_parts_of_the_model_give_their_results(cli):
    program = f"""{READY} buy = entry("buy"); before = buy.throughput; solve();
        print_spaced(" ", before, buy.throughput, buy.utilization, buy.phase2_service_time, buy.phase3_service_time,
            phase(buy, 1).service_time_variance, task("app").phase2_utilization, processor("desk").utilization,
            buy.throughput_bound, call(phase(entry("click"), 1), "buy").waiting, conf_int(buy, 95).throughput,
            document().invocation, double(document().valid), double(pragma("layering").value == "batched"));"""
    wanted = [0, 1, 1.5, 0.5, 0, 1, 0.5, 1.5, 1 / 1.5, 0, 0, 1, 1, 1]
    assert numbers(cli("lqns", with_program(program))) == pytest.approx(wanted, rel=1e-5)


def test_half_widths_are_those_of_the_simulation(cli):
    file = with_program(f'{READY} solve(); print(conf_int(task("users"), 95).throughput);')
    result = qsim.simulate(qsim.load(file, {"n": 3, "demand": 1}), time=5000, warmup=0, batches=10, seed=1)
    half_width = result.get("users", "throughput").half_width
    assert numbers(cli("lqsim", "-S1", "-B10,500", file)) == pytest.approx([half_width], rel=1e-4)


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("$n = 3; solve();", "$demand has not been set"),
        ('$n = 3; $demand = "1"; solve();', '$demand is the text "1"'),
        ("$n = 2.5; $demand = 1; solve();", "whole number"),
        ('x = phase(entry("buy"), 3);', "has no phase 3"),
        ('task("app").throughput = 1;', "cannot be assigned"),
        ('x = conf_int(task("app"), 90);', "95 or 99"),
    ],
)
def test_a_misuse_of_the_model_is_named(cli, program, message):
    assert message in cli("lqns", with_program(program), status=2).stderr


def test_each_solve_leaves_a_model_with_its_values_and_no_program(cli):
    cli("lqns", with_program(f'{READY} solve(); $n = 5; solve("five"); solve(2.5); solve();'))
    assert {path.stem for path in Path("m.d").glob("*.out")} == {"m-001", "m-five", "m-2.5", "m-004"}
    assert qsim.load("m.d/m-five.lqxo").tasks["users"].threads == 5
    assert "<lqx" not in Path("m.d/m-five.lqxo").read_text()


def test_with_an_output_file_the_printing_goes_there(cli):
    assert not cli("lqns", "-o", "report.txt", with_program(SWEEP)).stdout
    assert Path("report.txt").read_text() == "1\n0.5\n0.5\n"
    assert len(os.listdir("report.d")) == 6


def test_a_program_that_never_solves_gets_one_solve(cli):
    assert "does not call solve()" in cli("lqns", with_program(READY)).stderr
    assert Path("m.d/m-001.lqxo").exists()


def test_the_files_of_a_long_loop_are_all_there_when_the_program_looks(cli):
    last = AT_ONCE + 2 * BATCH + 3
    program = f'$demand = 1; for ($n = 1; $n <= {last}; $n += 1) solve(); file_open(f, "m.d/m-{last}.out", read);'
    cli("lqns", with_program(program))
    assert len(os.listdir("m.d")) == 2 * last
    assert qsim.load(f"m.d/m-{AT_ONCE + 5:03}.lqxo").tasks["users"].threads == AT_ONCE + 5


def test_a_file_that_cannot_be_written_in_a_long_loop_is_an_error(cli):
    Path(f"m.d/m-{AT_ONCE + 5:03}.out").mkdir(parents=True)
    file = with_program(f"$demand = 1; for ($n = 1; $n <= {AT_ONCE + BATCH + 5}; $n += 1) solve();")
    assert f"m-{AT_ONCE + 5:03}.out: is a folder" in cli("lqns", file, status=8).stderr


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, -signal.SIGTERM)])
def test_a_signal_stops_an_endless_loop_and_loses_no_solve(stop, status):
    solves = AT_ONCE + 9
    file = with_program(f"$demand = 1; for ($n = 1; $n <= {solves}; $n += 1) solve(); println(0); while (true) a = [];")
    command = [Path(sys.executable).with_name("qsim"), "lqns", file]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        assert process.stdout.readline() == "0\n"
        process.send_signal(stop)
        assert process.wait(timeout=60) == status
    assert len(os.listdir("m.d")) == 2 * solves


def test_a_syntax_error_leaves_the_output_file_whole(cli):
    Path("report.txt").write_text("earlier")
    cli("lqns", "-o", "report.txt", with_program("x = ;"), status=2)
    assert Path("report.txt").read_text() == "earlier"


@pytest.mark.parametrize("words", [["lqsim", "-S1", "-T1000"], ["simulate", "--seed=1", "--time=1000"]])
def test_solving_one_model_again_is_a_replication(cli, words):
    program = f'{READY} for (i = 0; i < 3; i += 1) {{ solve(); println(task("users").throughput); }}'
    assert len(set(numbers(cli(*words, with_program(program))))) == 3


def test_an_overloaded_solve_gives_false_and_the_program_goes_on(cli):
    path = Path(with_program('$n = 1; foreach ($demand in [2, 0.1]) print(solve(), " ");'))
    opened = (
        path.read_text()
        .replace('"app" scheduling="inf"', '"app"')
        .replace('"buy" type', '"buy" open-arrival-rate="1" type')
    )
    path.write_text(opened)
    done = cli("lqns", path)
    assert (done.stdout, "grows without bound" in done.stderr) == ("false true ", True)
    assert {file.stem for file in Path("m.d").iterdir()} == {"m-002"}
