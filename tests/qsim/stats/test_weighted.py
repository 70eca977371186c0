import numpy as np
import pytest
from scipy import stats

import qsim
from qsim.engines.registry import make_engine
from qsim.plan.lowering import lower
from qsim.plan.surprises import holds_of, surprises_of
from qsim.plan.weighting import Known, weighting_of
from qsim.runs.failures import engine_failure
from qsim.runs.slices import Slices
from qsim.stats.control_variates import Controls, joined
from qsim.stats.recorder import Recorder
from qsim.stats.weighted import WeightedControls
from tests.support.checks import some_weighting
from tests.support.random_layered import random_layered
from tests.support.random_networks import eventful_network, random_network

SLICES, EVENTS = 200, 100_000


def scores(plan, weighting, seed=1):
    """Each weighted control's total, in standard errors; None if the model has no steady state."""
    pilot = make_engine("compiled", plan, seed)
    length = 1 / plan.pace
    while pilot.advance(length, EVENTS) and length < 1e12:
        length *= 2
    controls = WeightedControls(weighting)
    engine = make_engine("compiled", plan, seed, weighting)
    slices = Slices(engine, Recorder(controls), origin=length / 4, width=length / SLICES, room=SLICES, budget=10**7)
    if not slices.extend(SLICES, lambda: None) or engine.sums()[1:, 4].max() > 200 or engine_failure(plan, engine):
        return None
    surprises, sums = weighting.surprises, slices.sums()
    typical = Controls.of_ends(np.zeros((1, len(surprises))))._replace(
        jumps=np.array([each.jump * each.tail for each in surprises])
    )
    jumps = joined(*controls.controls(sums, typical)).jumps
    # A surprise that has seldom come is far from normal, and so are rounding and the squares of erratic times.
    heavy = {
        stream.meter for stream in plan.streams if (time := stream.time) and (time.scv > 1 or time.is_heavy_tailed)
    }
    sums[
        :, np.flatnonzero(np.repeat([each.is_squared and each.drawn in heavy for each in surprises], controls.each))
    ] = 0
    return sums.sum(axis=0) / np.sqrt((sums**2).sum(axis=0) + (5 * jumps) ** 2 + 1e-9)


@pytest.mark.parametrize("make", [random_network, eventful_network, random_layered])
def test_every_control_averages_zero_on_random_models(make):
    found = []
    for seed in range(80):
        plan = lower(make(seed))
        if (weighting := some_weighting(plan, seed)).surprises and (each := scores(plan, weighting)) is not None:
            found.append((seed, each))
    count = sum(len(each) for _, each in found)
    assert len(found) >= 30 and count > 3000
    limit = stats.norm.isf(1e-4 / count)
    assert [seed for seed, each in found if np.abs(each).max(initial=0) > limit] == []


def test_that_check_catches_a_weight_that_looks_ahead():
    plan = lower(qsim.multiserver(servers=1, population=3, service=1, think=2))
    honest = weighting_of(plan, plan.queues, surprises_of(plan))
    peeking = honest.queues[0]._replace(known=tuple(Known(hold, 1.0, 0.0) for hold in holds_of(plan)))
    assert np.abs(scores(plan, honest)).max() < 4
    assert np.abs(scores(plan, honest._replace(queues=(peeking,)))).max() > 10


@pytest.mark.parametrize(
    ("station", "memoryless"),
    [
        (qsim.Station(), True),
        (qsim.Station(discipline="ps"), True),
        (qsim.Station(rates=[1, 2]), True),
        (qsim.Station(discipline="sjf"), False),  # the order of service depends on the draw
        (qsim.Station(discipline="sjf", rates=[1, 2]), False),
        (qsim.Station(discipline="lcfs-pr"), False),
    ],
)
def test_an_exponential_surprises_as_it_ends_only_where_nothing_has_looked_at_it(station, memoryless):
    plan = lower(qsim.Network({"s": station}, {"a": qsim.JobClass(population=3, service={"s": 1})}))
    found = surprises_of(plan)
    assert [bool(each.hold) for each in found] == ([True] if memoryless else [False, False])
