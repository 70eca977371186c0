"""Disciplines that look at times or classes, and routing that follows the state, against theory."""

import math

import pytest
from scipy.integrate import quad

import qsim
from tests.support.chains import long_run
from tests.support.checks import SURE, covers

RATE = 0.7


def run(stations, classes, time=150_000):
    return qsim.simulate(qsim.Network(stations, classes), time=time, seed=1, confidence=SURE)


def load_below(size):
    return RATE * (1 - (1 + size) * math.exp(-size))


def srpt_response(size):
    """Schrage and Miller's, for a job of this size, where service is exponential with mean 1."""
    wait = load_below(size) / (1 - load_below(size)) ** 2  # the mean square of min(S, size) is 2 load / rate
    return wait + quad(lambda left: 1 / (1 - load_below(left)), 0, size)[0]


def ljf_response(size):
    return size + RATE / (1 - (RATE - load_below(size))) ** 2


@pytest.mark.parametrize(("discipline", "response"), [("srpt", srpt_response), ("ljf", ljf_response)])
def test_ordering_by_the_drawn_time(discipline, response):
    result = run({"cpu": qsim.Station(1, discipline)}, {"jobs": qsim.JobClass(arrival_rate=RATE, service={"cpu": 1})})
    covers(result.get("jobs", "response"), quad(lambda size: response(size) * math.exp(-size), 0, 40)[0])


@pytest.mark.parametrize(("discipline", "first", "second"), [("sept", "short", "long"), ("lept", "long", "short")])
def test_ordering_by_the_mean_is_cobhams_priority(discipline, first, second):
    means = {"short": 0.5, "long": 1.5}
    classes = {name: qsim.JobClass(arrival_rate=0.3, service={"cpu": mean}) for name, mean in means.items()}
    result, wait = run({"cpu": qsim.Station(1, discipline)}, classes), 0.3 * 2.5 / (1 - 0.3 * means[first])
    covers(result.get("cpu", "wait", first), wait)
    covers(result.get("cpu", "wait", second), wait / (1 - 0.6))


@pytest.mark.parametrize("rates", [None, [1, 1, 2]])
def test_gps_shares_by_class_and_not_by_job(rates):
    classes = {
        "few": qsim.JobClass(population=2, think=2, service={"cpu": 1}, weight=3),
        "many": qsim.JobClass(population=5, think=4, service={"cpu": 0.5}),
    }
    result = run({"cpu": qsim.Station(1, "gps", rates=rates)}, classes, time=40_000)

    def share(few, many):
        return 3 / (3 + (many > 0)) if few else 0

    def moves(state):
        (few, many), speed = state, 2 if rates and sum(state) > 2 else 1
        yield from [((few + 1, many), (2 - few) / 2), ((few, many + 1), (5 - many) / 4)]
        yield from [
            ((few - 1, many), speed * share(*state)),
            ((few, many - 1), 2 * speed * (many > 0) * (1 - share(*state))),
        ]

    mean = long_run((0, 0), moves)
    covers(result.get("cpu", "jobs", "few"), mean(lambda state: state[0]))
    covers(result.get("cpu", "jobs", "many"), mean(lambda state: state[1]))
    covers(result.get("cpu", "utilization", "few"), mean(lambda state: share(*state)))


def test_routing_by_the_number_present():
    start = {"by_jobs": {0: {"main": 1}, 2: {"main": 0.5, "spare": 0.5}, 4: {"spare": 1}}, "at": "main"}
    routing = {"start": start, "main": {"end": 1}, "spare": {"end": 1}}
    jobs = qsim.JobClass(arrival_rate=1.2, service={"main": 1, "spare": 1}, routing=routing)
    result = run({"main": qsim.Station(), "spare": qsim.Station("inf")}, {"jobs": jobs}, time=40_000)
    mean = long_run(0, lambda n: [(n + 1, 1.2 * [1, 1, 0.5, 0.5, 0][n]), (n - 1, n > 0)])
    covers(result.get("main", "jobs"), mean(lambda n: n))
    covers(result.get("spare", "throughput"), 1.2 - mean(lambda n: n > 0))


@pytest.mark.filterwarnings("ignore::qsim.QsimWarning")
@pytest.mark.parametrize(("threshold", "throughput"), [(1, 1), (2, 0.8)])
def test_a_number_of_jobs_that_cannot_be_reached_leads_nowhere(threshold, throughput):
    routing = {"start": {"by_jobs": {0: {"a": 1}, threshold: {"b": 1}}, "at": "a"}, "a": {"end": 1}, "b": {"end": 1}}
    jobs = qsim.JobClass(population=2, think=1, service={"a": 1, "b": 1}, routing=routing)
    model = qsim.Network({"a": qsim.Station(), "b": qsim.Station("inf")}, {"jobs": jobs})
    result = qsim.simulate(model, seed=1, confidence=SURE, max_events=10**7)
    assert result.stopped == "precision"
    covers(result.get("jobs", "throughput"), throughput)


def test_a_choice_that_would_be_made_for_ever_at_one_instant_is_refused():
    routing = {"start": {"hub": 1}, "hub": {"by_jobs": {0: {"hub": 1}, 1: {"end": 1}}}}
    with pytest.raises(qsim.InputError, match=r"routing\.hub: .* for ever in no time"):
        qsim.Network(
            {"hub": qsim.Station()}, {"jobs": qsim.JobClass(arrival_rate=1, service={"hub": 0}, routing=routing)}
        )


@pytest.mark.parametrize("policy", ["shortest_response", "fastest_service"])
def test_the_quicker_station_is_taken_whenever_it_is_empty(policy):
    routing = {"start": {policy: ["slow", "quick"]}, "slow": {"end": 1}, "quick": {"end": 1}}
    jobs = qsim.JobClass(
        population=2, think=1, service={"slow": qsim.Time(0.6, 0), "quick": qsim.Time(0.5, 0)}, routing=routing
    )
    events = qsim.trace(
        qsim.Network({"slow": qsim.Station(), "quick": qsim.Station()}, {"jobs": jobs}), time=300, seed=1
    )
    served = events.query("activity == 'service'")
    at_quick = (served.event.map({"begin": 1, "end": -1}) * (served.place == "quick")).cumsum()
    to_slow = at_quick[(served.place == "slow") & (served.event == "begin") & (served.time > 20)]
    assert len(to_slow) > 20 and (to_slow == 1).all()
