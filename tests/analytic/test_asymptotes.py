import pytest

import qsim
from analytic.asymptotes import asymptotes, clients
from qsim.model.network.loads import overloads
from tests.support.paths import EXAMPLES


def test_the_textbook_bounds_of_a_closed_network():
    users = qsim.JobClass(population=40, think=5, service={"cpu": 0.05, "disk": 0.1}, visits={"cpu": 16, "disk": 2.5})
    model = qsim.Network({"cpu": qsim.Station(2), "disk": qsim.Station()}, {"users": users})
    [client] = clients(model)
    assert asymptotes(model, client) == pytest.approx((2.5, 11, 1.05))
    assert asymptotes(qsim.edit(model, {"classes.users.population": 2}), client) == pytest.approx(
        (2 / 6.05, 1.05, 1.05)
    )


@pytest.mark.parametrize("name", ["shop.toml", "regions.toml", "two-class.lqn", "sockshop.lqn"])
def test_no_simulation_beats_them(name):
    model = qsim.load(EXAMPLES / name, {"N1": 20, "N2": 1} if name == "sockshop.lqn" else None)
    result = qsim.simulate(model, precision=0.05, seed=1)
    for kind, part, job_class in clients(model):
        best = asymptotes(model, (kind, part, job_class))
        throughput, response = (result.get(part, metric, kind=kind) for metric in ("throughput", "response"))
        assert throughput.mean - 2 * throughput.half_width <= best.most_throughput
        assert response.mean + 2 * response.half_width >= best.least_response > 0


def test_a_region_that_open_arrivals_swamp_has_no_steady_state():
    jobs = qsim.JobClass(arrival_rate=5, service={"work": 1})
    model = qsim.Network({"work": qsim.Station("inf")}, {"jobs": jobs}, regions={"pool": qsim.Region(["work"], 4)})
    assert 'the queue at "pool" grows without bound' in overloads(model)[0]
    assert not overloads(qsim.edit(model, {"regions.pool.capacity": 6}))
