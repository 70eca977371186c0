import pytest

import qsim
from validation.cli.values import read_parameter


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2,4", [1, 2, 4]),
        ("1:3, 10", [1, 2, 3, 10]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("9:1:4", [9, 5, 1]),
        ("3:1:-1", [3, 2, 1]),
        ("1:10:4", [1, 5, 9]),
        ("fifo,ps", ["fifo", "ps"]),
        ("{mean=1,scv=2},3", [{"mean": 1, "scv": 2}, 3]),
    ],
)
def test_values(text, values):
    assert read_parameter(f"a.b={text}") == ("a.b", values)


@pytest.mark.parametrize(
    "text", ["a", "a=", "a=1-8", "a=1..8", "a=1,,2", "a=1:2:0", "a=1:5:-1", "a=0.1:0.9", "a=1:1e12", "a=1,000"]
)
def test_what_cannot_be_read_is_refused(text):
    with pytest.raises(qsim.InputError):
        read_parameter(text)
