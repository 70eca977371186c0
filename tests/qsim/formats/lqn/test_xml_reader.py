"""Faults in XML are named, and several activities in one phase are merged as lqns and lqsim 5.32 merge them."""

import pytest

import analytic
import qsim
from qsim import Activity
from tests.support import samples
from tests.support.paths import DATA
from tests.support.samples import write

TWICE = (DATA / "lqn" / "phase-twice.lqnx").read_text()
BOTH = {"send": 1, "read": 1}
ALL = 'think-time="2" host-demand-cvsq="4" max-service-time="3" call-order="DETERMINISTIC"'
XML = """<?xml version="1.0"?>
<lqn-model>
  <processor name="desk" scheduling="inf">
    <task name="users" scheduling="ref" multiplicity="$n">
      <entry name="click"><entry-phase-activities>
        <activity name="a" phase="1" host-demand-mean="2"/>
      </entry-phase-activities></entry>
    </task>
  </processor>
</lqn-model>
"""


def loaded(tmp_path, text, warning='a.lqnx:10: phase 1 of "click" is already defined on line 7'):
    (path := tmp_path / "a.lqnx").write_text(text)
    with pytest.warns(qsim.QsimWarning, match=warning):
        return qsim.load(path)


def test_the_last_demand_and_all_calls_are_kept(tmp_path):
    assert analytic.solve(loaded(tmp_path, TWICE)).get("users", "throughput").mean == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ("", Activity(0, BOTH, 4, 2, True, limit=3)),
        ('host-demand-mean="1"', Activity(1, BOTH, 4, 2, True, limit=3)),
        (
            'think-time="0" host-demand-cvsq="1" max-service-time="0" call-order="STOCHASTIC"',
            Activity(0, BOTH, 4, 2, False, limit=3),
        ),
        ('think-time="6" host-demand-cvsq="0" max-service-time="7"', Activity(0, BOTH, 0, 6, True, limit=7)),
    ],
)
def test_other_values_yield_only_to_one_that_is_not_the_default(tmp_path, second, expected):
    text = TWICE.replace('host-demand-mean="1"', second).replace('name="first"', f'name="first" {ALL}')
    assert loaded(tmp_path, text).entry("click").phases == (expected,)


@pytest.mark.parametrize("kind", ["synch", "asynch"])
def test_of_a_call_in_both_the_first_is_kept(tmp_path, kind):
    text = TWICE.replace('<synch-call dest="read" calls-mean="1"', f'<{kind}-call dest="send" calls-mean="5"')
    assert loaded(tmp_path, text, "the first call is used").entry("click").phases == (Activity(1, {"send": 1}),)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "multiplicity",
            "multiplicty",
            ':4: <task> "users": no attribute named "multiplicty" (did you mean "multiplicity"?)',
        ),
        ('phase="1"', 'phase="4"', ":6: tasks.users.entries.click: a phase must be"),
        ("</task>", "", "is not valid XML"),
        ("</processor>", "</processor><run-control/>", 'no element named "run-control"'),
        ("<lqn-model>", '<!DOCTYPE m [<!ENTITY a "b">]><lqn-model>', "never expanded"),
        ("<lqn-model>", '<!DOCTYPE m SYSTEM "missing.dtd"><lqn-model>', "never expanded"),
    ],
)
def test_a_fault_in_xml(cli, tmp_path, old, new, message):
    assert message in cli("check", write(tmp_path, XML.replace(old, new), "m.lqnx"), "--set=n=1", status=2).stderr


def test_the_variables_of_an_lqx_program_must_be_given_to_use_its_model_alone(cli, tmp_path):
    path = write(tmp_path, XML.replace("</lqn-model>", "<lqx>$n = 3; solve();</lqx></lqn-model>"), "m.lqnx")
    assert "give --set n=VALUE" in cli("draw", path, "-o", tmp_path / "m.dot", status=2).stderr
    assert qsim.load(path, {"n": 3}).tasks["users"].threads == 3


def test_a_processor_with_the_scheduling_of_a_task_is_fcfs_with_a_warning(tmp_path):
    path = write(tmp_path, samples.XML.replace('"fcfs"', '"burst"'), "m.lqnx")
    with pytest.warns(qsim.errors.QsimWarning, match="m.lqnx:3: a processor cannot be burst"):
        assert qsim.load(path).processors["café"].scheduling == "fcfs"
