import math
import random

import pytest

import analytic
import qsim
from qsim import JobClass, Network, Region, Station
from tests.support.checks import near
from tests.support.models import LIGHT
from tests.support.results import waits


def test_solvers_name_what_they_get_wrong():
    classes = {name: JobClass(population=2, think=1, service={"s": time}) for name, time in (("a", 1), ("b", 0.5))}
    models = {
        "coarsely rounded": Network({"s": Station()}, classes, regions={"r": Region(["s"], 1)}),
        "as if it were processor sharing": Network(
            {"s": Station(1, "ps"), "t": Station(rates=[1, 2])},
            {
                name: JobClass(population=40, service={"s": 1, "t": time}, route=["s", "t"])
                for name, time in (("a", 1), ("b", 2))
            },
        ),
    }
    for words, model in models.items():
        assert any(words in each for each in analytic.solve(model).warnings), words


def open_queue(servers, rate, service=1):
    return Network({"q": Station(servers)}, {"a": JobClass(arrival_rate=rate, service={"q": service})})


@pytest.mark.parametrize("method", ["exact", "schweitzer"])
def test_erlang_c(method):
    blocked = 1.0
    for servers in range(1, 51):
        blocked = 45 * blocked / (servers + 45 * blocked)
    assert analytic.solve(open_queue(50, 45), method).get("q", "wait").mean == pytest.approx(
        blocked / (1 - 0.9 * (1 - blocked)) / 5, rel=1e-5
    )


def test_pollaczek_khinchine_is_exact():
    result = analytic.solve(open_queue(1, 0.5, qsim.Time(1, 4)))
    assert (result.exact, result.get("q", "wait").mean) == (True, pytest.approx(2.5))


def test_an_overloaded_network_has_no_numbers():
    result = analytic.solve(open_queue(2, 2))
    assert result.stopped == "unstable" and math.isnan(result.get("q", "wait").mean)


@pytest.mark.parametrize("method", ["mva", "convolution", "markov", "linearizer", "schweitzer", "ab", "db", "reduced"])
def test_nobody_waits_where_each_has_a_server(method):
    for seed in range(5):
        rng = random.Random(seed)
        classes = {
            name: JobClass(population=size, think=rng.random(), service={"s": 0.7, "t": rng.random()}, route=["s", "t"])
            for name, size in (("a", 2), ("b", 1))
        }
        assert not any(waits(analytic.solve(Network({"s": Station(3), "t": Station(4, "ps")}, classes), method)))


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [("mva", 1e-9), ("markov", 1e-6), ("reduced", 0.01), ("linearizer", 0.5), ("schweitzer", 0.5), ("ab", 0.5)],
)
def test_a_tiny_wait_is_kept(method, tolerance):
    truth = analytic.solve(LIGHT, "convolution").get("server", "wait").mean
    assert 0 < truth < 1e-30
    assert analytic.solve(LIGHT, method).get("server", "wait").mean == near(truth, tolerance)


def test_an_answer_that_needs_more_servers_than_there_are_is_flagged():
    model = qsim.multiserver(servers=4, population=4, think=0.5, service=0.2, second_phase=2)
    assert any("impossible" in each for each in analytic.solve(model, "ab").warnings)
    assert not analytic.solve(model, "exact").warnings
