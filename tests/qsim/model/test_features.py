"""Nothing in a model can be ignored: all of it belongs to features, and what is not listed is refused."""

import dataclasses
import typing
from collections import Counter

import pytest

import analytic
import qsim
from qsim.formats.registry import FORMATS
from qsim.model.distributions.families import FAMILIES
from qsim.model.distributions.shapes import SHAPES
from qsim.model.features import Feature
from qsim.model.layered import features as layered
from qsim.model.layered.activities import FORKS, JOINS, Bins
from qsim.model.layered.pragmas import Behaviour
from qsim.model.layered.tasks import PROCESSORS, TASKS
from qsim.model.network import features as network
from qsim.model.network.disciplines import DISCIPLINES
from qsim.model.network.policies import POLICIES
from tests.support.paths import EXAMPLES, TWO_CLASS
from tests.support.random_layered import random_layered
from tests.support.random_networks import any_network

ALL = [*network.FEATURES, *layered.FEATURES]


def parts_of(kind):
    """A class of the model, and those of its fields, however deep. So a new kind of part is found too."""
    if dataclasses.is_dataclass(kind):
        yield kind
        hints = typing.get_type_hints(kind)
        for field in dataclasses.fields(kind):
            if kind not in typing.get_args(hints[field.name]):  # a fork holds forks
                yield from parts_of(hints[field.name])
    for inner in typing.get_args(kind):
        yield from parts_of(inner)


def test_every_field_and_keyword_belongs_to_a_feature():
    parts = {*parts_of(qsim.Network), *parts_of(qsim.Layered)}
    assert {qsim.Time, qsim.Region, qsim.Call, qsim.Precedence} < parts and Bins not in parts
    present = {f"{part.__name__}.{field.name}" for part in parts for field in dataclasses.fields(part)}
    present |= {f"Behaviour.{name}" for name in Behaviour._fields}
    keywords = {
        "discipline": DISCIPLINES,
        "distribution": [*FAMILIES, *SHAPES],
        "policy": POLICIES,
        "processor": PROCESSORS,
        "task": TASKS,
        "fork": FORKS,
        "join": JOINS,
    }
    present |= {f"{kind} {word}" for kind, words in keywords.items() for word in words}
    assert present == {item for feature in ALL for item in feature.covers}


def test_the_random_models_reach_every_feature_and_the_simulator_takes_them():
    """So the tests that use them meet each one, and no feature's finder is blind."""
    for catalogue, make in ((network.FEATURES, any_network), (layered.FEATURES, random_layered)):
        models = [make(seed) for seed in range(300)]
        used = Counter(name for model in models for name in model.features)
        assert [feature.name for feature in catalogue if not used[feature.name]] == []
        assert [name for name, count in used.items() if count == len(models)] == [next(iter(catalogue)).name]
        for model in {name: each for each in models for name in each.features}.values():
            assert qsim.simulate(model, time=40, seed=1, max_events=2000).events


def test_a_model_says_which_features_it_uses_and_where():
    assert list(qsim.load(TWO_CLASS).features) == ["stations and routes", "several servers", "FIFO", "closed classes"]
    assert qsim.load(EXAMPLES / "regions.toml").features["regions"] == 'the region "disks"'


def test_what_can_make_no_difference_is_no_feature():
    stations = {"idle": qsim.Station(1, "sjf"), "delay": qsim.Station("inf", "sjf"), "cpu": qsim.Station(1, "priority")}
    jobs = qsim.JobClass(population=2, service={"delay": 1, "cpu": 1}, route=["delay", "cpu"], priority=3)
    assert analytic.solve(qsim.Network(stations, {"jobs": jobs})).exact


@pytest.fixture
def patience(monkeypatch):
    """A new feature that every model uses, and of which nothing has been told."""
    feature = Feature("patience", (), *[lambda model: ["the patience of its customers"]] * 2)
    for catalogue in (network.FEATURES, layered.FEATURES):
        monkeypatch.setattr(catalogue, "_features", [*catalogue, feature])


MODELS = [
    qsim.multiserver(servers=2, population=3, service=1, think=2),
    qsim.load(EXAMPLES / "regions.toml"),
    qsim.Network({"cpu": qsim.Station()}, {"jobs": qsim.JobClass(interarrival=qsim.Time(2, 0), service={"cpu": 1})}),
    qsim.load(EXAMPLES / "two-class.lqn"),
    qsim.nested_sessions(sessions=[3, 2], rates=[1, 2]),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.summary())
def test_a_new_feature_is_refused_by_name_everywhere(model, request, tmp_path):
    applied = [row.method for row in analytic.applicable(model).rows if row.applies]
    request.getfixturevalue("patience")
    assert len(applied) > 1 and not any(row.applies for row in analytic.applicable(model).rows)
    for method in applied:
        with pytest.raises(analytic.NotApplicable, match="patience"):
            analytic.solve(model, method)
    with pytest.raises(qsim.InputError, match="patience"):
        qsim.simulate(model, time=1)
    for form in FORMATS if isinstance(model, qsim.Layered) or model.is_multiserver else ():
        path = tmp_path / f"model{form.suffixes[0]}"
        if form.honours and not form.is_lqn and isinstance(model, qsim.Layered):
            continue
        if form.honours:
            with pytest.raises(qsim.InputError, match=r"patience.*save as \.(toml|json)"):
                qsim.save(model, path)
            assert not path.exists()
        else:  # it stores every field
            qsim.save(model, path)


def test_a_file_must_keep_even_what_no_request_reaches(tmp_path):
    model = qsim.load(EXAMPLES / "two-class.lqn")
    entry = qsim.Entry(start="work", histograms={"1": (0, 1, 2)})
    idle = qsim.Task(next(iter(model.processors)), {"unused": entry}, activities={"work": qsim.Activity(1)})
    with pytest.raises(qsim.InputError, match=r'histogram.*"idle"; save as \.lqnx'):
        qsim.save(qsim.Layered(model.processors, {**model.tasks, "idle": idle}), tmp_path / "model.lqn")


@pytest.mark.parametrize("others", ["arrive", "are forwarded"])
def test_a_callers_priority_counts_against_requests_that_have_none(others):
    calls = {"urgent": 1, **({} if others == "arrive" else {"relay": 1})}
    entries = {"urgent": qsim.Entry([0.1]), "other": qsim.Entry([0.1], arrival_rate=0.2 if others == "arrive" else 0)}
    tasks = {
        "users": qsim.Task("desk", {"go": qsim.Entry([qsim.Activity(0.1, calls)])}, "ref", 3, priority=5),
        "relay": qsim.Task("desk", {"relay": qsim.Entry([0.1], forward={"other": 1})}, priority=5),
        "server": qsim.Task("desk", entries, "hol"),
    }
    if others == "arrive":
        del tasks["relay"]
    model = qsim.Layered({"desk": qsim.Processor("inf")}, tasks)
    assert model.features["priorities"] == 'priorities, as at the task "server"'
    result = analytic.solve(model)
    assert result.get("urgent", "wait").mean < result.get("other", "wait").mean
