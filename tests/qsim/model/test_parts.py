"""The public parts of models as dataclasses: their signatures, their types and their copies."""

import dataclasses
import inspect
import math
import typing

import numpy as np
import pytest

import qsim
from qsim import Activity, Entry, Precedence, Processor, Task

ENTRIES = {"e": Entry(1.0)}
# Between them, they give every field a value that is not its default.
LAYERED_PARTS = [
    Processor("ps", 2, 0.1, 2.0, 3),
    Processor("cfs", groups={"g": qsim.Group(0.5)}),
    Entry(1.0, rwlock="r-lock"),
    Task("p", ENTRIES, group="g"),
    Activity(1.0, {"e": 2}, 0.5, 0.2, True, ["e"], 3.0, (0, 1, 5), "first"),
    Precedence(["a", "b"], ["c"], "and", "loop", [2.0], 1, "d", [0, 1, 5]),
    Entry([1.0, Activity(2.0)], None, {"f": 0.5}, 0.1, 2, "wait"),
    Entry(start="a", histograms={"1": (0, 1, 5)}),
    Task("p", ENTRIES, "ref", 2, 1.0, 3, 4, {"a": Activity(1)}, [Precedence(["a"])], 5, {"t": 2}, {"u": 3}),
    Task(
        "p",
        {"take": Entry(1, semaphore="wait"), "give": Entry(1, semaphore="signal")},
        "semaphore",
        starts_held=True,
        histogram=(0, 1, 5),
    ),
]
LAYERED_KINDS = [Processor, Activity, Precedence, Entry, Task]
KINDS = [*LAYERED_KINDS, qsim.Call, qsim.Layered, qsim.Station, qsim.JobClass, qsim.Region, qsim.Network]


@pytest.mark.parametrize("kind", LAYERED_KINDS)
def test_the_arguments_are_the_fields_in_order_and_with_their_defaults(kind):
    """Files leave out a value that is its field's default, and reading them relies on the argument's."""
    arguments = [
        (each.name, dataclasses.MISSING if each.default is each.empty else each.default)
        for each in inspect.signature(kind).parameters.values()
    ]
    assert arguments == [(field.name, field.default) for field in dataclasses.fields(kind)]


@pytest.mark.parametrize("kind", LAYERED_KINDS)
def test_every_argument_is_kept(kind):
    parts = [part for part in LAYERED_PARTS if type(part) is kind]
    for field in dataclasses.fields(kind):
        assert any(getattr(part, field.name) != field.default for part in parts), field.name
    assert all(vars(dataclasses.replace(part)) == vars(part) for part in parts)


def mentions_any(hint):
    return hint is typing.Any or any(map(mentions_any, typing.get_args(hint)))


@pytest.mark.parametrize("public", [*KINDS, *(kind.__init__ for kind in KINDS), qsim.multiserver, qsim.distribution])
def test_no_field_or_argument_is_of_any_type(public):
    assert [name for name, hint in typing.get_type_hints(public).items() if mentions_any(hint)] == []


def test_priority_is_a_spelling_of_hol():
    assert Processor("priority").scheduling == Task("p", ENTRIES, "Priority").scheduling == "hol"


def test_inf_is_stored_as_a_number():
    assert Processor(cores="inf").cores == Task("p", ENTRIES, threads="inf").threads == math.inf


def test_any_sequence_or_array_is_a_list():
    assert Entry(np.array([1.0, 2.0])) == Entry(range(1, 3)) == Entry([Activity(1), Activity(2)])
    by_list, by_range = (qsim.multiserver(servers=1, population=each, service=1) for each in ([1, 2], range(1, 3)))
    assert by_list == by_range
