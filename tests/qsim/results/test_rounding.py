import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsim.results.rounding import rounded


@pytest.mark.parametrize(
    ("mean", "half_width", "text"),
    [
        (0.38249, 0.001714, "0.382 ± 0.002"),
        (0.38249, 0.00112, "0.3825 ± 0.0012"),
        (12345.6, 280, "12300 ± 300"),
        (-0.0004, 0.02, "0.00 ± 0.02"),
        (3.2e-7, 4e-9, "(3.20 ± 0.04)e-07"),
        (2.5, math.inf, "2.5 ± inf"),
        (2 / 3, math.nan, "0.6667"),
        (123456.7, 0, "123457"),
        (math.nan, math.nan, ""),
    ],
)
def test_examples(mean, half_width, text):
    assert rounded(mean, half_width) == text


@given(st.floats(1e-12, 1e12), st.floats(1e-4, 10))
def test_the_margin_is_never_shown_narrower_and_the_mean_moves_by_under_half_of_it(mean, share):
    centre, margin, power = re.fullmatch(r"\(?(\S+) ± ([\d.]+)(?:\)e(\S+))?", rounded(mean, share * mean)).groups()
    centre, margin = (float(each) * 10.0 ** int(power or 0) for each in (centre, margin))
    assert 1 - 1e-8 <= margin / (share * mean) <= 1.31 and abs(centre - mean) <= 0.501 * margin
