"""The methods by name, and the order in which `auto` and `exact` try them."""

import dataclasses
import importlib
from collections.abc import Iterator
from typing import Any, TypeGuard

from analytic.amva.rules import CHOICES, CONWAY, REDUCED
from analytic.multiserver.model import by_rule, simply
from analytic.multiserver.rules import RULES, Solver
from analytic.solution import Attempt, NotApplicable
from qsim.formats.files import Model
from qsim.model.layered.model import Layered
from qsim.model.network import Network

# name: (the kind of model, "module:function", the options that it takes). Modules load on first use.
ITERATION = ("rule", "tolerance", "max_iterations")
SOLVERS: dict[str, tuple[type, str, tuple[str, ...]]] = {
    "convolution": (Network, "networks.convolution:convolution", ("distribution",)),
    "mva": (Network, "networks.mva:mva", ()),
    "markov": (Network, "markov.chain:markov", ()),
    "linearizer": (Network, "networks.approximate:linearizer", ITERATION),
    "schweitzer": (Network, "networks.approximate:schweitzer", ITERATION),
    "population-mix": (Network, "networks.regions:population_mix", ()),
    "bounds": (Network, "networks.bounds:bounds", ()),
    "layers": (Layered, "layered.solver:layers", ITERATION),
    "nested": (Layered, "sessions.solver:nested", ()),
}
METHODS = ("auto", "exact", *CHOICES, *SOLVERS)
SPELLINGS = {"bard-schweitzer": "schweitzer", "ssm": CONWAY, "zhou": "ab"}
APPROXIMATIONS = (
    REDUCED,
    "nested",
    "layers",
    "population-mix",
    "linearizer",
    "convolution",
    "schweitzer",
)  # most accurate first


def _load(place: str) -> Any:
    module, function = place.split(":")
    return getattr(importlib.import_module(f"analytic.{module}"), function)


def prepare(model: Model, method: str, how: Solver) -> tuple[str, Attempt]:
    """The method that will really be used, ready to run. This refuses at once what it cannot do."""
    if method in ("auto", "exact"):
        how.refuse(method, *["rule"] * (method == "auto"))
        return _automatic(model, how) if method == "auto" else ("exact", _exact(model))
    if method in CHOICES:
        return method, _with_rule(model, method, how)
    kind, place, options = SOLVERS[method]
    how.refuse(method, *options)
    if not isinstance(model, kind):
        raise NotApplicable(f"it is for {'networks' if kind is Network else 'layered models'}")
    return method, _load(place)(model, how) if options else _load(place)(model)


def _is_lone(model: Model) -> TypeGuard[Network]:
    return isinstance(model, Network) and model.is_multiserver


def _with_rule(model: Model, rule: str, how: Solver) -> Attempt:
    """A rule solves a lone multiserver by itself, and anything else inside Linearizer or the method of layers."""
    if rule in RULES and _is_lone(model):
        return by_rule(model, rule, how)
    if rule == REDUCED and _is_lone(model):
        how.refuse(f"{rule} on one multiserver")
        attempt: Attempt = _load("reduced.model:reduced")(model)
        return attempt
    how.refuse(f"{rule} on this model", *ITERATION[1:])
    how = dataclasses.replace(how, rule=rule)
    if isinstance(model, Layered):
        return prepare(model, "layers", how)[1]
    found = prepare(model, "schweitzer", how)[1]
    try:
        return better if (better := prepare(model, "linearizer", how)[1]).quick else found
    except NotApplicable:
        return found


def _exact(model: Model) -> Attempt:
    if isinstance(model, Layered):
        attempt: Attempt = _load("sessions.solver:nested_exactly")(model)
        return attempt
    reasons, slow = [], []
    for name in ("", "convolution", "markov", "schweitzer"):
        try:
            attempt = prepare(model, name, Solver())[1] if name else simply(model)
        except NotApplicable as error:
            reasons += [f"for {name}, {error.what}"] * (name in ("convolution", "markov"))
            continue
        if attempt.exact and attempt.quick:
            return attempt
        slow += [attempt] * attempt.exact
        reasons += [attempt.broken[0]] * (name == "convolution") if attempt.broken else []
    if slow:
        return slow[0]
    raise NotApplicable("; and ".join(reasons))


def _automatic(model: Model, how: Solver) -> tuple[str, Attempt]:
    reasons: dict[str, str] = {}
    usable = []
    for name, attempt in _candidates(model, how, reasons):
        if attempt.quick:
            return name, attempt
        usable.append((name, attempt))
    if usable:
        return min(usable, key=lambda each: (each[1].exact, each[0] != "schweitzer"))
    regions = isinstance(model, Network) and model.regions
    raise NotApplicable(
        reasons["layers" if isinstance(model, Layered) else "population-mix" if regions else "schweitzer"]
    )


def _candidates(model: Model, how: Solver, reasons: dict[str, str]) -> Iterator[tuple[str, Attempt]]:
    for name in ("exact", *APPROXIMATIONS):
        takes_rule = name in SOLVERS and "rule" in SOLVERS[name][2]
        if name == "convolution" and not (
            isinstance(model, Network) and any(each.rates for each in model.stations.values())
        ):
            continue  # where it is not exact, its only merit is load-dependent rates
        if name == REDUCED and not _is_lone(model):
            continue  # among other stations it is no better than the default rule
        try:
            if takes_rule or not how.rule:
                yield prepare(model, name, how if takes_rule else Solver())
        except NotApplicable as error:
            reasons[name] = error.what
    reasons.setdefault("population-mix", "no method that takes a rule handles regions")
