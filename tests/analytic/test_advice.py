"""Following advice ends in an answer, and `auto` needs none."""

import re

import pytest

import analytic
import qsim
from analytic.amva.rules import MultiserverRule
from analytic.registry import METHODS
from qsim import Activity, Entry, JobClass, Layered, Network, Processor, Station, Task, Time
from tests.support.paths import EXAMPLES, TWO_CLASS

POOLS = Network(
    {"app": Station(200), "db": Station(32)},
    {"users": JobClass(population=1500, think=6, service={"app": Time(1, 0.5), "db": 0.15}, route=["app", "db"])},
)
LAYERED = Layered(
    {"p": Processor("inf")},
    {
        "users": Task("p", {"go": Entry([Activity(0, {"serve": 1}, deterministic=True)])}, "ref", 8, 3),
        "app": Task("p", {"serve": Entry([1])}, threads=2),
    },
)


def opened(arrivals, service=1, **station):
    return Network({"q": Station(**station)}, {"a": JobClass(interarrival=arrivals, service={"q": service})})


MODELS = {
    "poisson": opened(2),
    "bursty": opened(Time(2, 4)),
    "steady service": opened(2, Time(1, 0)),
    "bursty with rates": opened(Time(2, 4), rates=[1, 2]),
    "loss": opened(2, capacity=3),
    "two classes": qsim.load(TWO_CLASS),
    "regions": qsim.load(EXAMPLES / "regions.toml"),
    "layered": LAYERED,
}


def named(message):
    return (found := re.search(r"(?:try|use) the method ([\w-]+)", message)) and found[1]


def never_settles(monkeypatch, rules):
    usual = MultiserverRule.fixed_point

    def fixed_point(self, *arguments):
        wait, count, converged = usual(self, *arguments)
        return wait, count, converged and self.name not in rules

    monkeypatch.setattr(MultiserverRule, "fixed_point", fixed_point)


@pytest.mark.parametrize("options", [{}, {"distribution": True}], ids=["means", "distribution"])
@pytest.mark.parametrize("name", MODELS)
def test_a_refusal_leads_to_what_works(name, options):
    model, advised = MODELS[name], set()
    for method in METHODS:
        try:
            analytic.solve(model, method, **options)
        except qsim.InputError as error:
            advised.add(named(error.what))
            if not named(error.what):
                words = "leave out" if name == "layered" else "--extra distribution" if options else "simulate it"
                assert words in error.what, method
    assert advised
    for method in advised - {None}:
        result = analytic.solve(model, method, **options)
        assert result.trusted and any(row.metric == "jobs_is_0" for row in result.rows) == bool(options)


def test_advice_says_when_the_options_must_go():
    with pytest.raises(analytic.NotApplicable, match=r"population-mix, without the options given \(rule\)"):
        analytic.solve(MODELS["regions"], rule="ab")


@pytest.mark.parametrize("method", ["auto", "linearizer"])
def test_two_large_pools_are_solved(method):
    result = analytic.solve(POOLS, method)
    assert result.trusted and result.get("users", "throughput").mean == pytest.approx(200, rel=0.01)


def test_auto_goes_on_and_a_named_method_advises(monkeypatch):
    model, first = LAYERED, "layers"
    usual = analytic.solve(model).get("users", "throughput").mean
    never_settles(monkeypatch, ["conway"])
    result = analytic.solve(model)
    assert result.trusted and result.get("users", "throughput").mean == pytest.approx(usual, rel=0.05)
    assert result.warnings[0].startswith(first) and result.warnings[0].endswith(f"went on to {result.method}")
    failed = analytic.solve(model, first)
    assert failed.stopped == "not converged" and named(failed.warnings[-1]) == result.method


def test_when_nothing_converges_the_advice_is_to_simulate(monkeypatch):
    never_settles(monkeypatch, ["conway", "ab", "rf"])
    for method in ("auto", "layers", "ab"):
        result = analytic.solve(LAYERED, method)
        assert result.stopped == "not converged" and result.warnings[-1].endswith("simulate it instead")


def test_too_large_a_method_refuses_and_names_one_that_fits():
    classes = {f"c{n}": JobClass(population=50, think=9, service={"q": 0.01 * (n + 1)}) for n in range(8)}
    with pytest.raises(analytic.NotApplicable, match=r"combinations of populations; try the method finite-source"):
        analytic.solve(Network({"q": Station(1, "ps")}, classes), "mva")
