from xml.etree import ElementTree

import pytest

import qsim
from tests.support.samples import SHOP_LQN, SPEX

OPEN = "P 0 p cpu f -1 T 0 t app n job -1 cpu -1 E 0 s job 1 -1 a job 0.5 -1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.lqn").write_text(SHOP_LQN.replace("s 0.01", "f"))
    return tmp_path


def general(path):
    root = ElementTree.parse(path).getroot()
    return root.find(".//result-general").attrib | {
        each.get("param"): each.get("value") for each in root.iter("pragma")
    }


def test_results_are_written_where_lqsim_would_and_load_again(cli, folder):
    cli("lqsim", "-B", "10,500", "m.lqn")
    assert {path.name for path in folder.iterdir()} == {"m.lqn", "m.out"}
    cli("lqsim", "--blocks=10,500,20", "--seed", "7", "-x", "m.lqn")
    assert qsim.load("m.lqxo").tasks == qsim.load("m.lqn").tasks
    same = qsim.simulate(qsim.load("m.lqn"), time=5000, warmup=20, batches=10, seed=7).get("users", "throughput")
    written = ElementTree.parse("m.lqxo").find(".//task[@name='users']/result-task")
    assert float(written.get("throughput")) == pytest.approx(same.mean, rel=1e-5)
    assert float(written.find("result-conf-95").get("throughput")) == pytest.approx(same.half_width, rel=1e-5)
    assert ElementTree.parse("m.lqxo").find(".//pre-AND/result-join-delay") is not None


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", {"iterations": "1", "block-period": "50000"}),
        ("-T 700", {"iterations": "1", "block-period": "700"}),
        ("-B4 -T700", {"iterations": "4", "block-period": "700"}),
        ("-A 100,0.001,5", {"iterations": "30", "valid": "false", "initial-delay": "5"}),
        ("-A 5000,20", {"iterations": "3", "valid": "true"}),
        ("-C 5,10", {"initial-delay": "20", "block-period": "2000", "valid": "true"}),
        ("-C 5", {"initial-delay": "1000"}),
        ("-C 50,10,6020", {"block-period": "200"}),
        ("-P max-blocks=2,block-period=300", {"iterations": "2", "block-period": "300"}),
    ],
)
def test_run_lengths(cli, folder, flags, expected):
    (folder / "o.lqn").write_text(OPEN)
    cli("lqsim", *flags.split(), "-xS1", "o.lqn")
    assert general("o.lqxo").items() >= expected.items()


def test_the_command_line_overrides_the_files_pragmas(cli, folder):
    (folder / "o.lqn").write_text("#pragma max-blocks=5, block-period=400, seed-value=9\n" + OPEN)
    cli("lqsim", "-x", "o.lqn")
    assert general("o.lqxo").items() >= {"iterations": "5", "seed-value": "9"}.items()
    cli("lqsim", "-x", "-B2,300", "o.lqn")
    assert general("o.lqxo")["iterations"] == "2"


def test_standard_input_and_output(cli):
    assert "Valid: yes" in cli("lqsim", "-T500", stdin=OPEN).stdout
    assert cli("lqsim", "-T500", "-x", "-I", "lqn", "-", stdin=OPEN).stdout.startswith("<?xml")


def test_a_spex_report_and_its_folder(cli, folder):
    (folder / "s.lqn").write_text(SPEX)
    lines = cli("lqsim", "-B3,1000", "s.lqn").stdout.splitlines()
    assert lines[0] == '$0, $n, $d, $z, $X, $Xci, $cycle, "$n / $cycle"'
    assert lines[4].startswith("4, 2, 1, 4, ")
    assert qsim.load("s.d/s-004.lqxo").tasks["users"].threads == 2
    assert len(cli("lqsim", "-Pspex-header=false", "-T1000", "s.lqn").stdout.splitlines()) == 4


@pytest.mark.parametrize(
    ("words", "text", "status", "message"),
    [
        ("-b", OPEN, 4, "the flag -b is not supported"),
        ("--trace=driver", OPEN, 4, "--trace is not supported"),
        ("-B x", OPEN, 4, "must be a number"),
        ("-T 10", OPEN, 4, "too short"),
        ("missing.lqn -n", OPEN, 8, "cannot be read"),
        ("-o x.lqn", OPEN, 8, "is also the input"),
        ("", OPEN[:-2], 2, "the end of the file"),
        ("", OPEN.replace("a job 0.5", ""), 1, "nothing starts any work"),
        ("-w", OPEN.replace("0.5", "2"), 2, "overflowed"),
    ],
)
def test_statuses(cli, folder, words, text, status, message):
    (folder / "x.lqn").write_text(text)
    assert message in cli("lqsim", *words.split(), "x.lqn", status=status).stderr
    assert (folder / "x.lqn").read_text() == text


def test_a_result_file_as_input_is_not_overwritten(cli):
    cli("lqsim", "-x", "-T500", "m.lqn")
    assert "is also the input" in cli("lqsim", "m.lqxo", status=8).stderr
