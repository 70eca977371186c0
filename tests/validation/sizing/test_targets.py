import math

import pytest

import qsim
from tests.support.paths import EXAMPLES, TWO_CLASS
from validation.sizing.targets import Verdict, checked_targets

MODEL = qsim.load(TWO_CLASS)


@pytest.mark.parametrize(
    ("text", "key", "bound"),
    [
        ("app.wait<=2", ("station", "app", "all", "wait"), 2),
        (" app.buyers.wait ≤ 1e-1 ", ("station", "app", "buyers", "wait"), 0.1),
        ("buyers.response_p99.90<3", ("class", "buyers", "buyers", "response_p99.9"), 3),
        ("app.wait_within_0.50>=80%", ("station", "app", "all", "wait_within_0.5"), 0.8),
    ],
)
def test_a_target_names_one_result(text, key, bound):
    [target], _ = checked_targets(text, MODEL)
    assert (target.key, target.bound) == (key, bound)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("app.wait=2", "put it in quotes"),
        ("app.wait<=2s", "model's unit of time"),
        ("app.wiat<=2", 'did you mean "app.wait"'),
        ("response<=2", "names several results"),
        ("app.wait_within_1>=80", "write 80%"),
        ("app.utilization<=70%", "use saturation"),
        ("app.wait<=70%", "leave out the %"),
        ("app.wait<=-1", "0 or more"),
        ([], "at least one"),
    ],
)
def test_a_bad_target_says_how_to_mend_it(text, message):
    with pytest.raises(qsim.InputError, match=message):
        checked_targets(text, MODEL)


def test_in_a_layered_model_only_the_task_of_the_target_is_timed():
    model = qsim.load(EXAMPLES / "sockshop.lqn", {"N1": 2, "N2": 2})
    assert checked_targets("login.response_p95<=9", model)[1].parts == {"Userlogin"}


def test_an_interval_decides_only_when_it_clears_the_bound():
    (loose, strict), _ = checked_targets(["app.wait<=0.3", "app.wait<0.3"], MODEL)
    assert [loose.verdict(mean, 0.01) for mean in (0.28, 0.305, 0.32)] == ["met", "undecided", "missed"]
    assert (loose.verdict(0.1 + 0.2, 0), strict.verdict(0.1 + 0.2, 0)) == (Verdict.MET, Verdict.MISSED)
    assert loose.verdict(9, math.inf) is loose.verdict(math.nan, 0) is Verdict.UNDECIDED
