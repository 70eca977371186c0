"""LQNS's JSON format."""

import json

import pytest

import qsim
from tests.support.effort import examples
from tests.support.random_layered import random_layered
from tests.support.samples import SPEX, write

SHORT = {
    "Processor": {
        "name": "cpu",
        "task": [
            {
                "name": "users",
                "scheduling": "ref",
                "multiplicity": "3",
                "entry": {
                    "name": "use",
                    "phase": {
                        "phase": 1,
                        "deterministic-calls": True,
                        "synch-call": {"destination": "buy", "mean-calls": 2},
                    },
                },
            },
            {"NAME": "app", "multiplicity": "@infinity", "entry": {"name": "buy", "service-time": [0.5, None, 0.25]}},
        ],
    }
}


@pytest.mark.parametrize("seed", range(examples()))
def test_a_model_loads_again_as_it_does_from_xml(seed, tmp_path):
    for name in ("m.lqnj", "m.lqnx"):
        qsim.save(random_layered(seed), tmp_path / name)
    assert qsim.load(tmp_path / "m.lqnj") == qsim.load(tmp_path / "m.lqnx")


def test_an_order_of_calls_that_it_cannot_hold_gets_a_warning(cli, tmp_path):
    tasks = "t u r use -1 p t s n a b c -1 p"
    entries = "s use 1 -1 f use 1 -1 y use a 1 -1 z use b 1 -1 y use c 1 -1 s a 1 -1 s b 1 -1 s c 1 -1"
    source = write(tmp_path, f"P 0 p p i -1 T 0 {tasks} -1 E 0 {entries} -1")
    assert "change their order" in cli("convert", source, tmp_path / "m.lqnj").stderr


@pytest.mark.parametrize("name", ["m.json", "m.lqnj", "m.in"])
def test_it_is_told_by_content_and_has_short_forms(tmp_path, name):
    model = qsim.load(write(tmp_path, json.dumps(SHORT), name))
    assert model.processors["cpu"].scheduling == "ps"
    assert [phase.demand for phase in model.entry("buy").phases] == [0.5, 0, 0.25]
    assert (model.tasks["users"].threads, model.tasks["app"].threads) == (3, float("inf"))
    assert model.entry("use").phases[0].deterministic


def test_a_sweep_survives_the_format(cli, tmp_path):
    source = write(tmp_path, SPEX.replace("%f 95 $X $Xci", "%f $X").replace(" $Xci", ""))
    cli("convert", source, tmp_path / "m.lqnj")
    assert cli("solve", tmp_path / "m.lqnj").stdout == cli("solve", source).stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"mean-calls"', '"mean-cals"', 'task.users.entry.use.phase.1.synch-call.1: no key named "mean-cals"'),
        ('"3"', "[3]", "multiplicity: must be a number"),
        ('"destination": "buy"', '"destination": "by"', 'no entry named "by"'),
        ('"name": "cpu", ', "", 'has no "name"'),
    ],
)
def test_a_fault_is_given_with_the_keys_that_lead_to_it(cli, tmp_path, old, new, message):
    assert message in cli("check", write(tmp_path, json.dumps(SHORT).replace(old, new), "m.json"), status=2).stderr
