import pytest

import qsim
import validation
from validation.studies.designs.multiservers import design


@pytest.mark.parametrize("name", ["one-class", "two-class", "four-class"])
def test_a_shipped_set_is_its_design_and_agrees_with_a_fresh_run(name):
    table, study = validation.reference_set(name), design(name, 1, None)
    assert table.service1.tolist() == pytest.approx([case.parameters["service1"] for case in study.cases], rel=1e-12)
    for row in table[table.events.fillna(0) < 2e6].iloc[::40].itertuples():
        fresh = qsim.simulate(study.cases[row.Index].model, seed=0, precision=0.05).get("server", "wait")
        assert abs(fresh.mean - row.reference) <= 2 * (fresh.half_width + row.half_width)


@pytest.mark.parametrize("name", ["two-class", "four-class"])
def test_a_shipped_set_is_as_precise_as_the_docs_say(name):
    table = validation.reference_set(name)
    within = table.half_width <= 0.002 * table.reference.clip(lower=table.scale / 10)
    assert within[table.precise].all() and table.precise.mean() > 0.99


def test_scoring_needs_no_simulation():
    overall = validation.score("one-class", ["ab", "exact"]).table.query("level == 'all'").set_index("method")
    assert overall.mare["exact"] < 1e-12 < overall.mare["ab"]
    assert overall.cases.tolist() == [720, 720]
