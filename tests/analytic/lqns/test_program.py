"""`qsim lqns`, as other tools call it."""

import json
import os
from pathlib import Path
from xml.etree import ElementTree

import pytest

import analytic
import qsim
from tests.support.programs import with_program
from tests.support.samples import SHOP_LQN, SPEX

OPEN = "P 0 p cpu f -1 T 0 t app n job -1 cpu -1 E 0 s job 1 -1 a job {} -1"
LOCKED = """P 0 p cpu f -1 T 0 t users r use -1 cpu t lock S take give -1 cpu -1
E 0 s use 1 -1 f use 1 -1 y use take 1 -1 y use give 1 -1 s take 1 -1 s give 1 -1 V take P give -1"""


@pytest.fixture(autouse=True)
def models(scratch, monkeypatch):
    monkeypatch.delenv("LQNS_PRAGMAS", raising=False)
    Path("m.lqn").write_text(SHOP_LQN)
    qsim.convert("m.lqn", "x.lqnx")
    qsim.convert("m.lqn", "j.lqnj")


def written():
    return set(os.listdir()) - {"m.lqn", "x.lqnx", "j.lqnj"}


def result(path, where, attribute):
    return ElementTree.parse(path).find(f".//{where}").get(attribute)


def sections(path):
    """The rows under each heading of a report, as lists of words."""
    parts = Path(path).read_text().split("\n\n\n")
    pairs = (part.strip("\n").split("\n\n", 1) for part in parts[1:] if part.strip())
    return {heading: [line.split() for line in body.splitlines()] for heading, body in pairs}


@pytest.mark.parametrize(
    ("command", "files"),
    [
        ("m.lqn", "m.out"),
        ("-x m.lqn", "m.out m.lqxo"),
        ("-x -j m.lqn", "m.out m.lqjo"),
        ("-p m.lqn", "m.out m.p"),
        ("j.lqnj", "j.out j.lqjo"),
        ("-n x.lqnx", ""),
        ("-P default-output=false x.lqnx", "x.lqxo"),
        ("-a -w -Pmultiserver=rolia -Pstop-on-message-loss=false -x x.lqnx -Playering=srvn", "x.out x.lqxo"),
        ("x.lqnx -Pmva=exact --exact-mva", "x.out x.lqxo"),
        ("-x -oname.out.lqxo x.lqnx", "name.out.lqxo"),
        ("-oname.out x.lqnx", "name.out"),
    ],
)
def test_a_good_run_prints_nothing_and_writes_what_lqns_would(cli, command, files):
    assert not cli("lqns", *command.split()).output
    assert written() == set(files.split())
    for file in written():
        start = Path(file).read_text()[0]
        assert start == {".lqxo": "<", ".lqjo": "{"}.get(Path(file).suffix, "G")


def test_the_files_hold_the_solvers_results(cli):
    solved = analytic.solve(qsim.load("m.lqn"), "layers")
    throughput, time = (
        pytest.approx(solved.get(*key).mean, rel=1e-4) for key in (("users", "throughput"), ("query:2", "time"))
    )
    for flag in ("-x", "-j", "-p"):
        cli("lqns", flag, "m.lqn")
    assert float(result("m.lqxo", "task[@name='users']/result-task", "throughput")) == throughput
    assert float(result("m.lqxo", "activity[@phase='2']/result-activity", "service-time")) == time
    assert "method layers" in result("m.lqxo", "result-general", "solver-info")
    assert json.loads(Path("m.lqjo").read_text())["processor"][0]["task"][0]["results"]["throughput"] == throughput
    assert qsim.load("m.lqxo").tasks == qsim.load("m.lqjo").tasks == qsim.load("m.lqn").tasks
    times, variances, throughputs, *processors = (found := sections("m.p")).values()
    assert [heading.split()[-1] for heading in found] == ["times:", "phases):", "phase:", "cpu", "desk"]
    assert times[0] == ["Task", "Name", "Entry", "Name", "Phase", "1", "Phase", "2"]
    assert float(next(row for row in times if row[0] == "db")[3]) == time
    assert variances[0][-4:] == ["coeff", "of", "var", "**2"]
    assert float(throughputs[-1][2]) == throughput
    assert float(processors[0][-1][-1]) == pytest.approx(solved.get("cpu", "utilization").mean, rel=1e-4)
    assert Path("m.p").read_text() == Path("m.out").read_text()


def test_lqsim_writes_the_same_sections_with_intervals(cli):
    cli("lqsim", "-a", "-p", "-S1", "-B10,500", "m.lqn")
    assert [row[0] for row in sections("m.p")["Service times:"][1:4]] == ["app", "+/-95%", "+/-99%"]
    cli("lqsim", "-j", "-S1", "-B10,500", "m.lqn")
    assert set(json.loads(Path("m.lqjo").read_text())["processor"][0]["results"]["utilization"]) == {"mean", "conf-95"}


def test_an_older_result_is_kept_and_an_input_is_never_overwritten(cli):
    Path("x.lqxo").write_text("old")
    cli("lqns", "x.lqnx")
    assert Path("x.lqxo~").read_text() == "old"
    assert "is also the input" in cli("lqns", "x.lqxo", status=8).stderr


def test_standard_input_and_several_models(cli):
    assert "Service times:" in cli("lqns", stdin=SHOP_LQN).stdout
    Path("out").mkdir()
    assert cli("lqns", "-o", "out", "m.lqn", "absent.lqn", "x.lqnx", status=2).stdout == "m.lqn:\nx.lqnx:\n"
    assert set(os.listdir("out")) == {"m.out", "x.out", "x.lqxo"}


@pytest.mark.parametrize(
    ("flags", "model", "status", "message"),
    [
        ("", OPEN.format(2), 1, '"app"'),
        ("", LOCKED, 2, "semaphore"),
        ("", LOCKED, 2, "use qsim lqsim"),
        ("", "P 0 p", 2, "bad.lqn:1"),
        ("-b", SHOP_LQN, 4, "the flag -b is not supported"),
        ("-Pmva=wrong", SHOP_LQN, 4, "must be one of"),
        ("-Pmvaa=exact", SHOP_LQN, 4, 'did you mean "mva"'),
        ("-Iyaml", SHOP_LQN, 4, "lqn, xml or json"),
        ("-oabsent/m.out", SHOP_LQN, 8, "does not exist"),
    ],
    ids=range(9),
)
def test_statuses(cli, flags, model, status, message):
    Path("bad.lqn").write_text(model)
    assert message in cli("lqns", *flags.split(), "bad.lqn", status=status).stderr
    assert written() == {"bad.lqn"}


def test_a_model_that_does_not_converge_is_not_valid_but_has_status_0(cli):
    assert "advisory" in cli("lqns", "-i1", "x.lqnx").stderr
    assert result("x.lqxo", "result-general", "valid") == "false"
    assert not cli("lqns", "-a", "-i1", "x.lqnx").stderr


def test_an_overloaded_queue_may_run_at_its_capacity(cli):
    Path("open.lqn").write_text(OPEN.format(2))
    assert "overloaded" in cli("lqns", "-x", "--no-stop-on-message-loss", "open.lqn").stderr
    assert float(result("open.lqxo", "result-entry", "throughput")) == pytest.approx(1, rel=1e-3)
    assert float(result("open.lqxo", "result-entry", "open-wait-time")) == float("inf")


def test_the_command_line_overrides_the_variable_which_overrides_the_file(cli, monkeypatch):
    def rule(*flags):
        cli("lqns", "-x", *flags, "p.lqn")
        return result("p.lqxo", "result-general", "solver-info").split()[-1]

    Path("p.lqn").write_text(f"#pragma multiserver=zhou\n{SHOP_LQN}")
    assert rule() == "ab"
    monkeypatch.setenv("LQNS_PRAGMAS", "multiserver=rolia")
    assert (rule(), rule("-Pmultiserver=conway")) == ("rf", "conway")


def test_the_pragmas_that_change_the_model_are_followed(cli):
    Path("open.lqn").write_text(OPEN.format(0.5))
    cli("lqns", "-x", "-Pforce-infinite=all,processor-scheduling=inf", "open.lqn")
    assert float(result("open.lqxo", "result-entry", "open-wait-time")) == pytest.approx(1)


def test_a_sweep_prints_its_table(cli):
    Path("s.lqn").write_text(SPEX)
    assert len(cli("lqns", "s.lqn").stdout.splitlines()) == 5
    assert len(cli("lqns", "--no-header", "s.lqn").stdout.splitlines()) == 4


def test_starting_from_the_solves_before_changes_no_result(cli):
    file = with_program(
        '$n = 6; for ($demand = 0.2; $demand < 1.3; $demand += 0.1) { solve(); println(task("users").throughput); }'
    )
    Path(file).write_text(Path(file).read_text().replace('"app" scheduling="inf"', '"app" multiplicity="2"'))
    alone = [analytic.solve(qsim.load(file, {"n": 6, "demand": tenths / 10}), "layers") for tenths in range(2, 13)]
    printed = [float(word) for word in cli("lqns", file).stdout.split()[: len(alone)]]
    assert printed == pytest.approx([each.get("users", "throughput").mean for each in alone], rel=2e-5)


def test_the_help_is_what_line_looks_for(cli):
    assert "Usage: qsim lqns" in cli("lqns", "--help").stdout
    assert "Usage" in cli("lqns", "-V", "-H").stdout


@pytest.mark.parametrize(("program", "observed"), [("lqns", ""), ("lqns", "%u $U"), ("lqsim", "")])
def test_one_model_with_parameters_has_its_results_in_the_file_that_is_named(cli, program, observed):
    Path("p.lqn").write_text("$a = 0.5\n" + OPEN.format("$a").replace("cpu f", f"cpu f {observed}"))
    assert not cli(program, "-x", "-o", "result.lqxo", "p.lqn").stdout
    assert written() == {"p.lqn", "result.lqxo"}
    assert float(result("result.lqxo", "result-processor", "utilization")) == pytest.approx(0.5, abs=0.03)


def test_the_bound_allows_for_threads_and_think_times_and_a_join_has_a_variance(cli):
    cli("lqns", "-V", "x.lqnx")
    bound = float(result("x.lqxo", "entry[@name='click']/result-entry", "throughput-bound"))
    assert bound == pytest.approx(10 / (5 + 0.1 + 0.6 + 2 * 0.2), rel=0.05)
    assert float(result("x.lqxo", "result-join-delay", "join-variance")) > 0


def test_rescheduling_leaves_multiservers_alone(cli):
    plain, changed = (cli("lqns", "-o-", *flags, "m.lqn").stdout for flags in ([], ["-Pprocessor-scheduling=inf"]))
    assert plain == changed


def test_the_severity_level_hides_advisories(cli):
    assert not cli("lqns", "-Pseverity-level=run-time", "-i1", "x.lqnx").stderr
