"""What must hold in any network, however its features combine."""

from collections import Counter, defaultdict

import pytest

import qsim
from qsim.engines.registry import make_engine
from qsim.formats.native.models import model_data, model_from_data
from qsim.plan.extras import EXTRAS, Extras
from qsim.plan.lowering import lower
from qsim.plan.measures import AREA, LAST, LEVEL
from qsim.runs.failures import engine_failure
from tests.support.checks import engines_agree
from tests.support.effort import examples
from tests.support.random_networks import eventful_network

SEEDS = range(examples())


@pytest.mark.parametrize("seed", SEEDS)
def test_the_engines_agree_and_the_model_is_stored_whole(seed):
    model = eventful_network(seed)
    engines_agree(model, seed, events=400, extras=Extras((50.0,), EXTRAS) if seed % 5 == 0 else None)
    assert model_from_data(model_data(model)) == model


@pytest.mark.parametrize("seed", SEEDS)
def test_littles_law_and_the_balance_of_flows(seed):
    model = eventful_network(seed)
    plan = lower(model, Extras((), ("variance",)) if seed % 2 else None)
    engine = make_engine("compiled", plan, seed)
    time = 100_000 / plan.pace
    engine.advance(time, 10**7)
    meters = engine.sums().copy()
    if engine_failure(plan, engine) or meters[:, LEVEL].max() > 60:  # too many visits are unfinished
        return
    meters[:, AREA] += meters[:, LEVEL] * (time - meters[:, LAST])
    sums, found = meters.ravel(), defaultdict(lambda: defaultdict(float))
    for measure in plan.measures:
        found[measure.key[:3]][measure.key[3]] = sum(sums[at] * weight for at, weight in measure.numerator)

    def close(value):
        return pytest.approx(value, rel=0.02, abs=0.002 * time + 100)

    for (kind, name, job_class), sums_of in found.items():
        if kind == "station" and not (model.stations[name].blocks and sums_of["abandon_chance"]):
            finished = sums_of["response"] + sums_of["abandon_wait"]
            assert finished <= sums_of["jobs"] + 1e-6 * time, (name, job_class)
            can_starve = model.stations[name].discipline in ("sjf", "ljf", "srpt")  # a job may still wait from long ago
            assert can_starve or sums_of["jobs"] == close(finished), (name, job_class)
        elif kind == "join":
            assert sums_of["jobs"] == close(sums_of["wait"]), name
        elif kind == "fork":
            assert sums_of["response"] <= sums_of["jobs"] + 100
            assert sums_of["loss_chance"] or sums_of["jobs"] == close(sums_of["response"]), name
    for chain in model.chains.values():
        own = found[chain.kind, chain.name, chain.name]
        begun = own["throughput"] + sum(own[f"{way}_chance"] for way in ("loss", "balk", "abandon"))
        if not chain.population:
            assert begun == pytest.approx(chain.rate * time, rel=0.06)
        elif not model.exits[chain.name] and len(chain.classes) == 1 and begun > 5000:
            thinking = begun * model.classes[chain.name].think.mean
            assert own["response"] + thinking == pytest.approx(chain.population * time, rel=0.06)


@pytest.mark.filterwarnings("ignore:deadlock", "ignore:.*without bound")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_trace_ends_only_what_it_began_and_overfills_no_station(seed):
    model = eventful_network(seed)
    events = qsim.trace(model, time=60, seed=seed)
    assert len(events) and events.time.is_monotonic_increasing
    doing, there = Counter(), Counter()
    for time, instant in events.groupby("time", sort=False):
        for _, customer, job_class, place, activity, event in instant.itertuples(index=False):
            change = 1 if event == "begin" else -1
            doing[customer, job_class, place, activity] += change
            there[place, activity] += change
            assert doing[customer, job_class, place, activity] >= 0
        for name, station in model.stations.items():
            assert there[name, "wait"] + there[name, "service"] <= (station.capacity or 1e9), (time, name)
            if station.discipline not in ("ps", "gps"):
                assert there[name, "service"] + there[name, "second_phase"] <= station.servers, (time, name)
