import math

import pytest

from validation.sizing.search import Finding, first_met, search
from validation.sizing.targets import Verdict


def judge_of(*excesses, margin=0.0):
    """Each function gives a target's excess at a place."""

    def judge(place):
        ends = [(each(place) - margin, each(place) + margin) for each in excesses]
        verdicts = [
            Verdict.MISSED if low > 0 else Verdict.MET if high <= 0 else Verdict.UNDECIDED for low, high in ends
        ]
        return Finding(verdicts, ends)

    return judge


@pytest.mark.parametrize("count", [1, 2, 7, 40])
def test_it_finds_a_threshold_and_its_neighbour_from_any_start(count):
    for answer in range(count + 1):
        for start in range(count):
            found = search(judge_of(lambda place, answer=answer: answer - place - 0.5), count, start)
            assert first_met(found) == (answer if answer < count else None)
            assert answer == 0 or answer - 1 in found
            assert len(found) <= 4 + 2 * math.log2(abs(answer - start) + 1)


def test_it_finds_a_window_between_two_targets_or_at_the_bottom_of_a_dip():
    for answer in range(30):
        window = judge_of(lambda place, at=answer: at - place - 0.5, lambda place, at=answer: place - at - 0.5)
        dip = judge_of(lambda place, at=answer: abs(place - at) - 0.5)
        for start in range(30):
            assert first_met(search(window, 30, start)) == answer
            assert first_met(search(dip, 30, start)) == answer


def test_a_wide_band_of_undecided_values_is_not_tried_one_by_one():
    found = search(judge_of(lambda place: 500 - place, margin=100), 1000, 500)
    assert 600 <= first_met(found) <= 700 and len(found) < 25


def test_values_without_an_order_are_tried_in_turn():
    assert list(search(judge_of(lambda place: place != 2), 9, None)) == [0, 1, 2]
