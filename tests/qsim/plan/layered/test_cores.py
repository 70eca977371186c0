import pytest

import qsim
from qsim import Activity, Entry, Layered, Processor, Task
from qsim.model.conversion import as_layered
from qsim.plan.lowering import lower
from tests.support.checks import SURE, covers, narrow
from tests.support.layered import arrivals, run_layered


@pytest.mark.parametrize("cores", [1, 2])
def test_ps_without_a_quantum_is_ideal_sharing(cores):
    server = Task("cpu", {"job": Entry([Activity(1, scv=4)], arrival_rate=0.5 * cores)}, threads="inf")
    model = Layered({"cpu": Processor("ps", cores)}, {"app": server})
    result = qsim.simulate(model, time=2e5, seed=1, confidence=SURE)
    response = {1: 2, 2: 4 / 3}[cores]  # as for exponential times
    covers(result.get("job", "phase1_time"), response)
    covers(result.get("job:1", "processor_wait"), response - 1)
    covers(result.get("cpu", "saturation"), 0.5)


@pytest.mark.parametrize(
    ("scheduling", "high", "low"),
    [("fcfs", 2.5, 2.5), ("hol", 1 + 0.6 / 0.7, 1 + 0.6 / (0.7 * 0.4)), ("pri", 1 / 0.7, 1 / (0.7 * 0.4))],
)
def test_processor_priorities_follow_cobham(scheduling, high, low):
    result = run_layered(
        {"a": arrivals("high", 0.3, priority=2), "b": arrivals("low", 0.3)}, {"cpu": Processor(scheduling)}, 4e5
    )
    covers(result.get("high", "phase1_time"), high)
    covers(result.get("low", "phase1_time"), low)


def test_a_small_quantum_approaches_processor_sharing():
    result = run_layered({"a": arrivals("job", 0.5, [Activity(1, scv=4)])}, {"cpu": Processor("ps", quantum=0.01)})
    narrow(result.get("job", "phase1_time"))
    assert result.get("job", "phase1_time").mean == pytest.approx(
        2, abs=result.get("job", "phase1_time").half_width + 0.02
    )


def test_cores_share_one_queue():
    covers(
        run_layered({"a": arrivals("job", 1)}, {"cpu": Processor(cores=2)}).get("job", "phase1_time"), 4 / 3
    )  # Erlang C


def test_a_shared_processor_that_is_given_no_work_is_no_queue():
    classes = {name: qsim.JobClass(population=1, think=2, service={"a": 0}) for name in ("xs", "ys")}
    model = as_layered(qsim.Network({"a": qsim.Station(2, "ps")}, classes))
    assert all(queue.present for queue in lower(model).queues)
    assert qsim.simulate(model, time=20_000, seed=1).get("xs", "throughput", kind="task").mean == pytest.approx(
        0.5, rel=0.03
    )
