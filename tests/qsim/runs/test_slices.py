import numpy as np
import pytest

import qsim
from qsim.engines.registry import make_engine
from qsim.plan.lowering import lower
from qsim.runs.slices import Slices
from qsim.stats.ledger import Ledger
from qsim.stats.recorder import Recorder
from tests.support.paths import TWO_CLASS


@pytest.mark.parametrize("first", [6, 7])
def test_joined_slices_equal_those_that_were_wide_from_the_start(first):
    plan = lower(qsim.load(TWO_CLASS))
    columns = Recorder(Ledger(plan).columns)
    narrow, wide = (
        Slices(make_engine("compiled", plan, 1), columns, origin=3, width=width, room=8, budget=10**6)
        for width in (5, 10)
    )
    narrow.extend(first, lambda: None)
    narrow.widen()
    assert narrow.extend(8, lambda: None) and wide.extend(8, lambda: None)
    np.testing.assert_allclose(narrow.sums(), wide.sums(), atol=1e-9)
