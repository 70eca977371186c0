import numpy as np
import pytest

import analytic
import qsim
from analytic.finite_source.station import finite_source
from qsim import JobClass, Network, Station, Time


def responses(result):
    return [result.get(name, "response").mean for name in result.model.classes]


@pytest.mark.parametrize(("servers", "customers", "think"), [(1, 5, 4), (4, 40, 9), (16, 20, 0.1), (200, 3000, 14)])
def test_one_exponential_queue_is_exact(servers, customers, think):
    network = qsim.multiserver(servers=servers, population=customers, service=1, think=think)
    assert responses(analytic.solve(network, "finite-source")) == pytest.approx(
        responses(analytic.solve(network, "exact")), rel=1e-4
    )


@pytest.mark.parametrize("scv", [0, 1, 4])
def test_a_vast_source_gives_pollaczek_and_khinchines_wait(scv):
    customers, load = 1e7, 0.8
    queue = finite_source(*map(np.array, ([1.0], [customers], [load / customers], [(1 + scv) / 2])))
    assert queue.wait[0] == pytest.approx(load / (1 - load) * (1 + scv) / 2, rel=1e-3)


def test_an_open_network_with_a_product_form():
    jobs = JobClass(arrival_rate=0.9, service={"a": 1, "b": 3}, route=["a", "b"])
    network = Network({"a": Station(), "b": Station(4)}, {"jobs": jobs})
    assert responses(analytic.solve(network, "finite-source")) == pytest.approx(
        responses(analytic.solve(network)), rel=1e-3
    )


@pytest.mark.parametrize("second_phase", [0, 0.2])
def test_a_small_network_is_near_its_markov_chain(second_phase):
    classes = {
        name: JobClass(
            population=population,
            think=2,
            service={"a": Time(first, 3), "b": Time(second, 0.5)},
            second_phase={"b": second_phase},
            route=["a", "b"],
        )
        for name, population, first, second in (("x", 3, 0.5, 0.4), ("y", 2, 0.2, 0.9))
    }
    network = Network({"a": Station(), "b": Station(2 if not second_phase else 1)}, classes)
    assert responses(analytic.solve(network, "finite-source")) == pytest.approx(
        responses(analytic.solve(network, "markov")), rel=0.08
    )


@pytest.mark.parametrize(("method", "within"), [("auto", 0.02), ("linearizer", 0.15)])
def test_two_multiservers_that_are_both_nearly_full(method, within):
    """The responses are those of a long simulation."""
    classes = {
        name: JobClass(
            population=population, think=think, service={"a": first, "b": Time(second, 0.25)}, route=["a", "b"]
        )
        for name, population, think, first, second in (
            ("x", 141, 12.11, 0.2865, 0.1635),
            ("y", 137, 16.7, 0.1288, 0.0485),
        )
    }
    result = analytic.solve(Network({"a": Station(4), "b": Station(2)}, classes), method)
    assert responses(result) == pytest.approx([2.17, 1.95], rel=within)


def test_a_class_that_avoids_the_source_of_bursts_feels_less_of_them():
    through = JobClass(arrival_rate=15, service={"erratic": Time(0.056, 6), "next": 0.02}, route=["erratic", "next"])
    direct = JobClass(arrival_rate=3, service={"next": 0.02}, route=["next"])
    network = Network({"erratic": Station(), "next": Station()}, {"through": through, "direct": direct})
    result = analytic.solve(network)
    if_poisson = 0.02 * 0.36 / 0.64
    assert if_poisson < result.get("next", "wait", "direct").mean < 0.8 * result.get("next", "wait", "through").mean
