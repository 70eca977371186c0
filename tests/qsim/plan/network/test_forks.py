"""Forks and joins, against theory."""

import math

import pytest

import qsim
from qsim import Fork, Join, Station
from tests.support.chains import long_run
from tests.support.checks import SURE, covers

ROUTING = {"start": {"split": 1}, "a": {"merge": 1}, "b": {"merge": 1}, "c": {"merge": 1}, "merge": {"end": 1}}
BOTH, DELAY = Fork({"a": 1, "b": 1}), Station("inf")


def run(model, time=60_000, **options):
    return qsim.simulate(model, time=time, seed=1, confidence=SURE, **options)


def forked(fork=BOTH, station=DELAY, quorum=None, regions=None, **given):
    names = fork.places
    given = {
        "service": dict.fromkeys(names, 1),
        "routing": {key: ROUTING[key] for key in ("start", "merge", *names)},
    } | given
    jobs = qsim.JobClass(**given if "population" in given else {"arrival_rate": 0.5} | given)
    parts = {"forks": {"split": fork}, "joins": {"merge": Join(quorum)}, "regions": regions or {}}
    return qsim.Network(dict.fromkeys(names, station), {"jobs": jobs}, **parts)


def test_two_equal_branches():
    """Flatto and Hahn's result, as Nelson and Tantawi give it."""
    result, truth = run(forked(station=Station())), (12 - 0.5) / 8 / (1 - 0.5)
    covers(result.get("split", "response"), truth)
    covers(result.get("jobs", "response"), truth)
    covers(result.get("split", "jobs"), 0.5 * truth)
    covers(result.get("merge", "wait"), truth - 2)
    covers(result.get("merge", "throughput"), 0.5)


def test_a_closed_fork():
    result = run(forked(station=Station(), population=4, think=2))
    mean = long_run(
        (0, 0),
        lambda n: [
            ((n[0] + 1, n[1] + 1), (4 - max(n)) / 2),
            ((n[0] - 1, n[1]), n[0] > 0),
            ((n[0], n[1] - 1), n[1] > 0),
        ],
    )
    covers(result.get("split", "jobs"), mean(max))
    covers(result.get("jobs", "throughput"), (4 - mean(max)) / 2)


@pytest.mark.parametrize(
    ("fork", "quorum", "truth"),
    [
        (Fork({"a": 2, "b": 1}), None, 1 / 3 + 1 / 2 + 1),
        (Fork({"a": 2, "b": 1}), 2, 1 / 3 + 1 / 2),
        (Fork({"a": {0: 0.5, 2: 0.5}}), None, 0.5 * 1.5),
        (Fork({"a": {0: 0.5, 2: 0.5}}, when_empty="drop"), None, 1.5),
        (Fork({"a": {1: 0.5, 3: 0.5}}), 2, (1 + 1 / 3 + 1 / 2) / 2),
        (Fork({"a": 1, "b": 1, "c": 2}, choose=2), None, 1.5 / 3 + (1.5 + 1 / 3) * 2 / 3),
    ],
)
def test_at_delays_the_response_is_an_order_statistic(fork, quorum, truth):
    model = forked(fork, quorum=quorum)
    result = run(model)
    covers(result.get("jobs", "response"), truth)
    for station in model.stations:  # pieces that come too late are served as well
        covers(result.get(station, "throughput"), 0.5 * model.visits[station, "jobs"])


def test_the_percentiles_of_a_fork():
    result = run(forked(), percentiles=[90], within=[1])
    covers(result.get("split", "response_p90"), -math.log(1 - math.sqrt(0.9)))
    covers(result.get("jobs", "response_within_1"), (1 - math.exp(-1)) ** 2)


def test_nested_forks_may_share_a_join_and_the_job_keeps_its_class():
    routing = {"start": {"split": 1}, "a": {"merge": 1}, "merge": {"end": 1}}
    classes = {
        "jobs": qsim.JobClass(arrival_rate=0.5, service={"a": 1}, routing=routing),
        "parts": qsim.JobClass(service={"a": 1}, routing={"a": {"merge": 1}, "merge": {"merge": 1}}),
    }
    forks = {"split": Fork({"a": 1}, switch={"again": {"parts": 1}}), "again": Fork({"a": 2})}
    result = run(qsim.Network({"a": DELAY}, classes, forks=forks, joins={"merge": Join()}))
    covers(result.get("again", "response"), 1.5)
    covers(result.get("jobs+parts", "response"), 1.5 + 1 / 3)
    covers(result.get("a", "throughput", "parts"), 1)


def test_a_region_around_a_fork_counts_each_job_once():
    """With room for one job it is M/G/1, whose service is the longer of two times: mean 3/2, second moment 7/2."""
    result = run(forked(regions={"one": qsim.Region(["split", "a", "b", "merge"], 1)}, arrival_rate=0.4), time=200_000)
    covers(result.get("one", "wait"), 0.4 * 3.5 / (2 * (1 - 0.6)))


def test_a_region_inside_a_fork_counts_each_piece():
    result = run(forked(regions={"one": qsim.Region(["a", "b"], 1)}, arrival_rate=0.25), time=200_000)
    covers(result.get("jobs", "response"), 2 + 0.25 * 6 / (2 * (1 - 0.5)))


@pytest.mark.parametrize(("quorum", "lost"), [(None, 1 - 0.7**2), (1, 0.3**2)])
def test_a_job_is_lost_once_too_few_pieces_are_left(quorum, lost):
    result = run(forked(quorum=quorum, balk={"a": [0.3], "b": [0.3]}))
    covers(result.get("split", "loss_chance"), lost)
    covers(result.get("jobs", "loss_chance"), lost)
    covers(result.get("jobs", "response"), (0.49 * 0.5 + 0.42) / 0.91 if quorum else 1.5)


def test_late_pieces_can_swamp_a_closed_network():
    model = forked(station=Station(), quorum=1, population=1, service={"a": 1, "b": 3})
    with pytest.warns(qsim.QsimWarning, match="without bound"):
        assert qsim.simulate(model, seed=1).stopped == "unstable"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"classes.jobs.routing.a": {"end": 1}}, 'a piece of the fork "split" can end after "a"'),
        ({"classes.jobs.routing.a": {"split": 1}}, "forks.split: its pieces can come back"),
        ({"classes.jobs.routing.split": {"a": 1}}, "move this row to forks.split.to"),
        ({"joins.other": {}, "classes.jobs.routing.a": {"other": 1}}, "can reach both"),
        ({"forks.split.to": {"a": 0}}, "sends no piece"),
        ({"forks.split.to.d": 1}, 'forks.split.to: no station named "d"'),
        ({"forks.split.choose": 3}, "more than the 2 places"),
        ({"joins.a": {}}, "has this name too"),
        ({"regions.half": {"stations": ["split"], "capacity": 1}}, "list both, or neither"),
    ],
)
def test_what_cannot_be_is_refused(change, words):
    with pytest.raises(qsim.InputError, match=words):
        qsim.edit(forked(), change)
