import pytest

import analytic
import qsim
from qsim import JobClass, Network, Region, Station
from tests.support.checks import SURE, agree, narrow, near
from tests.support.paths import EXAMPLES

# From Anselmi, Casale and Cremonesi: (N1, N2, B), their approximation, and an independent simulation. B = 0 stands for
# two regions of two disks, with one place each.
REGIONS = [
    ((20, 2, 6), (0.73, 4.73), (0.728, 4.73)),
    ((20, 2, 4), (0.75, 4.76), (0.751, 4.74)),
    ((20, 2, 2), (1.04, 5.43), (1.033, 5.32)),
    ((30, 3, 6), (1.04, 7.63), (1.047, 7.68)),
    ((30, 3, 2), (2.32, 9.70), (2.267, 9.26)),
    ((40, 4, 6), (1.60, 13.26), (1.609, 13.18)),
    ((20, 2, 0), (1.06, 5.94), (1.029, 5.25)),
    ((30, 3, 0), (1.90, 9.92), (1.824, 8.52)),
]


def disks(first, second, limit):
    halves = {f"half{n}": {"stations": [f"disk{2 * n + 1}", f"disk{2 * n + 2}"], "capacity": 1} for n in range(2)}
    changes = {"regions.disks.capacity": limit} if limit else {"regions": halves}
    return qsim.load(
        EXAMPLES / "regions.toml", {"classes.light.population": first, "classes.heavy.population": second} | changes
    )


def responses(result):
    return [result.get(name, "response").mean for name in ("light", "heavy")]


@pytest.mark.parametrize(("case", "published", "simulated"), REGIONS, ids=str)
def test_the_published_table_of_regions(case, published, simulated):
    model = disks(*case)
    ours = qsim.simulate(model, seed=1, precision=0.01, stop_on=["light.response", "heavy.response"])
    assert responses(ours) == pytest.approx(simulated, rel=0.02)
    for name in model.classes:
        narrow(ours.get(name, "response"), 0.01)
    result = analytic.solve(model)
    assert result.method == "population-mix"
    assert responses(result) == pytest.approx(published, rel=0.03)
    for name, job_class in model.classes.items():
        cycle = job_class.think.mean + result.get(name, "response").mean
        assert result.get(name, "throughput").mean * cycle == pytest.approx(job_class.population)


def test_a_region_that_never_fills_is_exact():
    found, truth = (
        analytic.solve(disks(20, 2, 22)),
        analytic.solve(qsim.edit(disks(20, 2, 22), {"regions": {}}), "exact"),
    )
    assert [row.mean for row in found.rows if row.kind != "region"] == pytest.approx(
        [row.mean for row in truth.rows], rel=1e-8
    )


def test_a_stay_belongs_to_the_class_that_began_it():
    """One customer never waits. It enters as `first`, and half of the time goes on as `second` before it leaves."""
    model = qsim.Network(
        {"a": qsim.Station(1), "b": qsim.Station(1)},
        {
            "first": qsim.JobClass(
                population=1,
                think=1.0,
                service={"a": 2.0},
                routing={"start": {"a": 1}, "a": {"end": 1}, "b": {"end": 1}},
                switch={"a": {"second": 0.5}},
            ),
            "second": qsim.JobClass(service={"b": 6.0}, routing={"a": {"b": 1}}, switch={"b": {"first": 1}}),
        },
        regions={"pool": qsim.Region(("a", "b"), capacity=1)},
    )
    solved = analytic.solve(model)
    assert solved.get("pool", "response", "first").mean == pytest.approx(2 + 6 / 2)
    agree(qsim.simulate(model, seed=1, confidence=SURE), solved)


def test_a_region_that_never_fills_keeps_nobody_out():
    for think in (0.3, 0.7, 1.1, 1.9, 1e5):
        users = JobClass(population=4, think=think, service={"s": 0.3, "t": 0.7}, route=["s", "t"])
        stations = {"s": Station(3), "t": Station(4)}
        found = analytic.solve(Network(stations, {"a": users}, regions={"r": Region(["s", "t"], 4)}))
        truth = analytic.solve(Network(stations, {"a": users}))
        assert not found.get("r", "wait").mean and not found.get("t", "wait").mean
        assert found.get("s", "wait").mean == near(truth.get("s", "wait").mean, 1e-6)
