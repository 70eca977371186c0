"""The table that a built-in study adds to its report, such as its results beside the published ones."""

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from analytic.layered.sessions.recursion import gains, recursion, rules
from validation.studies.designs.whole_models import (
    LAST_RATES,
    REGIONS,
    SYSTEMS,
)
from validation.studies.report.reliability import reliability

if TYPE_CHECKING:
    from validation.studies.report.findings import Findings

ONLY_PRECISE = " Models whose references fell short of the precision are left out."
PUBLISHED_RULES = {"eff": 93.74, "slowest_server": 92.88, "bstrength": 72.24}


class Appendix(NamedTuple):
    title: str
    text: str
    table: pd.DataFrame


def regions_by_classes(findings: "Findings") -> Appendix:
    rows = [
        (
            method,
            classes,
            len(errors),
            errors.median(),
            REGIONS[classes].published_median,
            errors.mean(),
            REGIONS[classes].published_mean,
        )
        for method in findings.methods
        for classes, errors in findings.cases[f"{method}_re"].abs().dropna().groupby(findings.cases.classes)
    ]
    table = pd.DataFrame(
        rows, columns=["method", "classes", "cases", "median", "published_median", "mean", "published_mean"]
    )
    return Appendix(
        "By number of classes", "The error of total throughput, beside that of Anselmi, Casale and Cremonesi.", table
    )


def bottleneck_rules(_findings: "Findings") -> Appendix:
    fine = np.arange(1, 101) / 10
    rates = np.array(list(itertools.product(fine, fine, LAST_RATES)))
    right: dict[str, list[np.ndarray]] = {rule: [] for rule in PUBLISHED_RULES}
    for sessions in SYSTEMS:
        blocks = np.array_split(rates, 30)  # small enough for the cache
        truth = np.concatenate([gains(sessions, block).argmax(axis=1) for block in blocks])
        scores = [rules(sessions, block, recursion(sessions, block)) for block in blocks]
        for rule, found in right.items():
            score = np.concatenate([each[rule] for each in scores])
            found.append(
                (np.nanargmax(score, axis=1) == truth)[truth < len(sessions) - 1]
                if rule == "bstrength"
                else score.argmin(axis=1) == truth
            )
    rows = [
        (rule, *(100 * each.mean() for each in (*found, np.concatenate(found))), PUBLISHED_RULES[rule])
        for rule, found in right.items()
    ]
    columns = ["rule", *("-".join(map(str, sessions)) for sessions in SYSTEMS), "all", "published"]
    text = (
        "The percentage of cases in which each rule names the layer whose rate, raised "
        "by 0.01%, raises the recursion's "
        "throughput most; on the whole grid of 30,000 cases for each system. BStrength cannot name the last layer, so "
        "those cases are left out for it."
    )
    return Appendix("Bottleneck rules", text, pd.DataFrame(rows, columns=columns))


def network_errors(findings: "Findings") -> Appendix:
    text = (
        "The error of class responses, for all the models that a method solves, and by whether it warned that it may "
        "be far off. The worst is that of any class, and a model is far off if a class is, by over 10%."
    )
    return Appendix("With and without the warning", text + ONLY_PRECISE, reliability(findings, "max"))


def layered_errors(findings: "Findings") -> Appendix:
    text = (
        "A model's error is the mean over the throughputs of its tasks, and it is far off if that is over 10%. The "
        "models that a method solves are also split by whether it warned that it may be far off."
    )
    return Appendix("With and without the warning", text + ONLY_PRECISE, reliability(findings, "mean"))


APPENDICES = {
    "regions": regions_by_classes,
    "nested-sessions": bottleneck_rules,
    "networks": network_errors,
    "layered": layered_errors,
}
