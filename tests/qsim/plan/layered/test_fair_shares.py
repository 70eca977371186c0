"""Fair shares, against the rates that their rules give."""

import pytest

import analytic
import qsim
from qsim import Group, Layered, Processor
from tests.support.checks import covers, engines_agree
from tests.support.layered import DELAY, client, run_layered

CAPPED = Group(0.3, cap=True)


def busy(groups, threads=1, cores=1, **more):
    """Tasks and processors, with a task that is always busy in each group."""
    named = {f"g{at}": each if isinstance(each, Group) else Group(each) for at, each in enumerate(groups)}
    tasks = {f"t{key}": client(None, "cpu", 1, f"e{key}", threads=threads, group=key) for key in named}
    return tasks, {"cpu": Processor("cfs", cores, 0.1, groups=named, **more)}


@pytest.mark.parametrize(
    ("groups", "threads", "cores", "used"),
    [
        ([0.7, 0.3], 1, 1, [0.7, 0.3]),
        ([0.2, 0.1], 1, 1, [0.55, 0.45]),
        ([0.1, 0.2, 0.4], 1, 1, [0.2, 0.3, 0.5]),
        ([0.3], 1, 1, [1]),
        ([CAPPED], 1, 1, [0.3]),
        ([CAPPED, 0.1, 0.2], 1, 1, [0.3, 0.3, 0.4]),
        ([CAPPED, Group(0.2, cap=True)], 1, 1, [0.3, 0.2]),
        ([0.8, 0.6], 1, 1, [0.6, 0.4]),
        ([1, 1, 0.1], 1, 1, [0.5, 0.5, 0]),
        ([0.75, 0.25], 4, 2, [1.5, 0.5]),
        ([0.75, 0.25], 1, 2, [1, 1]),
        ([CAPPED], 4, 2, [0.6]),
        ([CAPPED], 1, 2, [0.3]),
    ],
)
def test_busy_groups_get_their_shares_and_equal_parts_of_the_rest(groups, threads, cores, used):
    result = run_layered(*busy(groups, threads, cores), time=2e4)
    found = [result.get(f"g{at}", "utilization").mean for at in range(len(groups))]
    assert found == pytest.approx(used, abs=0.03)
    assert [result.get(f"tg{at}", "throughput").mean for at in range(len(groups))] == pytest.approx(used, abs=0.04)


def test_what_an_idle_group_leaves_is_split_equally():
    tasks, processors = busy([0.6, 0.3, 0.1])
    tasks["tg0"] = client(None, "cpu", 1, "eg0", think=20, group="g0")
    result, share = run_layered(tasks, processors), 1 / 0.6 / (20 + 1 / 0.6)
    covers(result.get("g0", "utilization"), 0.6 * share)
    covers(result.get("g1", "utilization"), 0.3 * share + 0.6 * (1 - share))


@pytest.mark.parametrize(("first", "used"), [({}, [0.3, 0.3, 0.4]), ({"threads": 4, "think": 1e6}, [0, 0.45, 0.55])])
def test_a_task_with_several_threads_is_a_group_of_its_own(first, used):
    tasks, processors = busy([0.6, 0.4])
    tasks["tg0"] = client(None, "cpu", 1, "eg0", group="g0", **first)
    tasks["pool"] = client(None, "cpu", 1, "work", threads=4, group="g0")
    result = run_layered(tasks, processors)
    found = [result.get(name, "processor_utilization").mean for name in ("tg0", "pool", "tg1")]
    assert found == pytest.approx(used, abs=0.01)


def test_a_cap_is_a_slower_processor():
    tasks, processors = busy([CAPPED], speed=2)
    tasks["tg0"] = client(None, "cpu", 1, "eg0", think=5, group="g0")
    covers(run_layered(tasks, processors).get("eg0", "phase1_time"), 1 / 0.6)


def test_the_engines_agree_and_the_solver_warns():
    tasks, processors = busy([CAPPED, 0.5, 0.1], threads=2, cores=2)
    model = Layered(DELAY | processors, tasks)
    engines_agree(model, 1)
    assert any("its mean speed" in each for each in analytic.solve(model).warnings)


@pytest.mark.parametrize("share", [0, 1.5])
def test_a_share_is_above_0_and_at_most_1(share):
    with pytest.raises(qsim.InputError, match="share"):
        Group(share)


@pytest.mark.parametrize(
    ("groups", "threads", "cores", "used"),
    [([0.1, 0.2, 0.4], 1, 1, [0.2, 0.3, 0.5]), ([CAPPED, 0.1], 1, 1, [0.3, 0.7]), ([0.75, 0.25], 4, 2, [1.5, 0.5])],
)
def test_the_solver_gives_busy_groups_their_rates(groups, threads, cores, used):
    tasks, processors = busy(groups, threads, cores, speed=2)
    result = analytic.solve(Layered(DELAY | processors, tasks))
    assert [result.get(f"g{at}", "utilization").mean for at in range(len(groups))] == pytest.approx(used, rel=0.01)
    assert result.get("cpu", "saturation").mean == pytest.approx(1, rel=0.01)
    time = threads * 0.5 / used[0]
    assert result.get("eg0:1", "processor_wait").mean == pytest.approx(time - 0.5, rel=0.02)
