import pytest
from hypothesis import given, settings

import qsim
from qsim import JobClass, Network, Station
from tests.support.checks import SURE, covers, narrow
from tests.support.effort import examples
from tests.support.strategies import networks


def test_jobs_that_are_never_served_are_pointed_out():
    def warned(discipline):
        model = Network({"s": Station(1, discipline)}, {"a": JobClass(population=3, service={"s": 1})})
        return any("never to be served" in each for each in qsim.simulate(model, seed=1).warnings)

    assert warned("lcfs") and not warned("fifo")


@settings(max_examples=examples(25))
@given(networks())
def test_littles_law_and_the_utilization_law(model):
    result = qsim.simulate(model, time=30_000, seed=1, confidence=SURE)
    for name, job_class in model.classes.items():
        cycles, away = (result.get(name, metric) for metric in ("throughput", "response"))
        narrow(cycles, 0.5)  # a class may be rare
        slack = cycles.half_width * (away.mean + job_class.think.mean) + away.half_width * cycles.mean
        population = cycles.mean * (away.mean + job_class.think.mean)
        assert population == pytest.approx(job_class.population, abs=slack, rel=2e-3)
        for station in [station for station, names in model.visitors.items() if name in names]:
            rate, response, jobs, busy = (
                result.get(station, metric, name) for metric in ("throughput", "response", "jobs", "utilization")
            )
            slack = max(jobs.half_width, rate.mean * response.half_width) / 2
            assert jobs.mean == pytest.approx(rate.mean * response.mean, abs=slack, rel=2e-3)
            holding = job_class.service[station].mean + job_class.second_phase_at(station).mean
            assert busy.mean == pytest.approx(
                rate.mean * holding, abs=busy.half_width + rate.half_width * holding, rel=2e-3
            )


def test_constant_times_give_the_periodic_answer():
    model = qsim.multiserver(servers=1, population=3, service=qsim.Time(1, 0), think=qsim.Time(0.5, 0))
    result = qsim.simulate(model, seed=1)
    assert result.trusted
    covers(result.get("server", "wait"), 1.5)
