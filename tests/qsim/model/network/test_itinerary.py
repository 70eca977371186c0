import pytest
from scipy import stats

import analytic
import qsim
from qsim import JobClass, Network, Station
from qsim.model.network.itinerary import MOST_STOPS, itinerary
from tests.support.checks import SURE, agree, covers, engines_agree, same


def network(visits, servers=1, **load):
    service = dict(zip(visits, [0.01, 0.05, 0.3, 0.02], strict=False))
    users = JobClass(visits=visits, service=service, **load or {"population": 6, "think": 1})
    return Network({name: Station(servers) for name in visits}, {"users": users})


@pytest.mark.parametrize(
    "visits",
    [{"cpu": 16, "disk": 2.5}, {"a": 0.2, "b": 0.001, "c": 0.9, "d": 0}, {"a": 3 * MOST_STOPS + 0.5, "b": 1e6}],
)
def test_a_cycle_makes_the_visits_that_were_given_and_the_model_is_stored_whole(visits, tmp_path):
    model = network(visits)
    assert [model.visits.get((name, "users"), 0) for name in visits] == pytest.approx(list(visits.values()))
    for name in ("m.toml", "m.json"):
        qsim.save(model, tmp_path / name)
        assert qsim.load(tmp_path / name) == model
    engines_agree(model, 1, events=500)


def test_only_the_demands_matter_to_a_product_form():
    model = network({"cpu": 16, "disk": 2.5})
    once = JobClass(population=6, think=1, route=["cpu", "disk"], service={"cpu": 0.16, "disk": 0.125})
    solved, truth = (analytic.solve(each) for each in (model, Network(model.stations, {"users": once})))
    assert solved.exact
    assert solved.get("users", "response").mean == pytest.approx(truth.get("users", "response").mean)
    agree(qsim.simulate(model, time=5000, seed=1, confidence=SURE), solved)


def test_visits_are_spread_evenly_and_single_ones_are_a_route():
    job_class = JobClass(population=1, visits={"cpu": 3, "disk": 1.5}, service={"cpu": 1, "disk": 1})
    legs = [(leg.station, leg.chance) for leg in itinerary(job_class)]
    assert legs == [("cpu", 1), ("disk", 1), ("cpu", 1), ("disk", 0.5), ("cpu", 1)]
    model = network({"b": 1, "a": 1})
    routed = qsim.edit(
        model,
        {"classes.users": {"population": 6, "think": 1, "route": ["b", "a"]} | {"service": {"b": 0.01, "a": 0.05}}},
    )
    same(*(qsim.simulate(each, time=200, seed=1) for each in (model, routed)))


def test_the_number_of_visits_varies_as_little_as_it_can():
    model = network({"cpu": 4.25}, servers="inf", arrival_rate=1)
    row = qsim.simulate(model, time=1e5, seed=1, confidence=SURE, within=0.05).get("users", "response_within_0.05")
    covers(row, 0.75 * stats.gamma.cdf(5, 4) + 0.25 * stats.gamma.cdf(5, 5))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"classes.users.visits.cpy": 1}, 'no station named "cpy"'),
        ({"classes.users.visits.cpu": -1}, "classes.users.visits.cpu"),
        ({"classes.users.visits": {"cpu": 0}}, "has no visit"),
        ({"classes.users.visits": 3}, "a number for each station"),
        ({"classes.users.route": ["cpu"]}, 'both "route" and "visits"'),
    ],
)
def test_bad_visits_are_refused_by_place(changes, words):
    with pytest.raises(qsim.InputError, match=words):
        qsim.edit(network({"cpu": 2}), changes)


def test_too_many_optional_stops_are_refused():
    names = [f"shard{number}" for number in range(400)]
    users = JobClass(population=1, visits=dict.fromkeys(names, 0.01), service=dict.fromkeys(names, 1))
    with pytest.raises(qsim.InputError, match=r"classes\.users\.visits: lists 400 stations"):
        Network(dict.fromkeys(names, Station()), {"users": users})
