import pytest

import analytic
from qsim import Processor
from tests.support.small_layered import agrees, client, layered, server, solved

LOADS = {"urgent": (0.3, 1.0, 2), "other": (0.2, 2.0, 1)}  # rate, demand, priority


@pytest.mark.parametrize("scheduling", ["hol", "pri"])
def test_open_work_has_cobhams_times(scheduling):
    tasks = {}
    for name, (rate, demand, priority) in LOADS.items():
        tasks |= server(name, demand, host="cpu", arrival_rate=rate, threads="inf", priority=priority)
    model = layered(tasks, cpu=Processor(scheduling))
    higher, both, left = 0.3, 0.7, 0.3 * 1 + 0.2 * 4
    if scheduling == "hol":
        expected = 1 + left / (1 - higher), 2 + left / (1 - higher) / (1 - both)
    else:
        expected = 1 / (1 - higher), 2 / (1 - higher) + left / (1 - higher) / (1 - both)
    assert [solved(model, name, "response") for name in LOADS] == pytest.approx(expected, rel=1e-4)


def test_what_can_be_preempted_delays_nobody_above_it():
    high = client("high", {}, 4, 6, demand=1, host="cpu", priority=1)
    both = layered(high | client("low", {}, 3, 1, demand=2, host="cpu"), cpu=Processor("pri"))
    assert solved(both, "high") == pytest.approx(solved(layered(high, cpu=Processor("pri")), "high"), rel=0.003)


@pytest.mark.parametrize("scheduling", ["hol", "pri"])
def test_closed_work(scheduling):
    tasks = client("high", {"fast": 1}, 3, 5) | client("low", {"slow": 2}, 4, 6)
    tasks |= server("fast", 0.8, host="cpu", threads=2, priority=1) | server("slow", 0.5, host="cpu", threads=3)
    agrees(layered(tasks, cpu=Processor(scheduling)), 0.05)


@pytest.mark.parametrize(("customers", "think"), [(1, 0), (3, 0), (50, 5)])
def test_starved_work_is_solved_and_named(customers, think):
    high = client("high", {}, customers, think, demand=1, host="cpu", priority=1)
    result = analytic.solve(layered(high | client("low", {}, 2, 1, demand=1, host="cpu"), cpu=Processor("pri")))
    assert result.get("high", "throughput", kind="task").mean == pytest.approx(1, rel=0.002)
    assert result.get("low", "throughput", kind="task").mean < 1e-4
    assert 'takes all of the processor "cpu"' in result.warnings[-1]
