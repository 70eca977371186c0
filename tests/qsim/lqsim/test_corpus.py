"""lqsim's regression models, which are not part of this project. QSIM_CORPUS and QSIM_CORPUS_REFERENCE name them."""

import os
from pathlib import Path

import pytest

import qsim
from benchmarks.conformance import conform, read_reference
from tests.support.checks import SURE, covers

CORPUS, REFERENCE = (os.environ.get(name) for name in ("QSIM_CORPUS", "QSIM_CORPUS_REFERENCE"))
pytestmark = pytest.mark.skipif(not (CORPUS and REFERENCE), reason="set QSIM_CORPUS and QSIM_CORPUS_REFERENCE")
UNEVEN = "71-fair.lqnx"
ROWS = read_reference(Path(REFERENCE)) if REFERENCE else {}


@pytest.mark.parametrize("name", [name for name in ROWS if name != UNEVEN])
def test_qsim_agrees_with_lqsim(name):
    verdict = conform(Path(CORPUS, name), ROWS[name], precision=0.02, max_events=10**7)
    assert verdict.agree == verdict.values, verdict


def test_where_lqsim_shares_a_group_unevenly_the_rates_agree_and_the_rest_is_exact():
    """Twenty customers move between two servers. A server is idle in one state of 21, which is left twice as fast."""
    rates = [row for row in ROWS[UNEVEN] if row["metric"] == "throughput"]
    assert conform(Path(CORPUS, UNEVEN), rates, precision=0.02).agree == len(rates)
    result = qsim.simulate(qsim.load(Path(CORPUS, UNEVEN)), time=5e5, seed=1, confidence=SURE)
    covers(result.get("s0", "utilization", kind="task"), 1 - 0.5 / 20, width=0.006, slack=1e-3)


@pytest.mark.parametrize("number", ["32", "33", "53"])
def test_models_without_reference_values_run(cli, number):
    [path] = Path(CORPUS).glob(f"{number}-*")
    assert len(cli("simulate", path, "--time=20000", "--seed=1").stdout.splitlines()) > 5
    assert qsim.check(path).tasks
