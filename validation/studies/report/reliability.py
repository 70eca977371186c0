"""The table of the studies `networks` and `layered`: each method's errors, with and without its warning."""

from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from validation.studies.report.findings import Findings

FAR_OFF = 0.1
COLUMNS = ["method", "models", "number", "mean", "worst", "far_off", "median_ms"]


def reliability(findings: "Findings", of_a_model: str) -> pd.DataFrame:
    """`of_a_model` is "max" or "mean". It makes one error of those of a model's metrics, for `worst` and `far_off`."""
    rows, cases = [], findings.cases[findings.cases.precise]
    for method in findings.methods:
        errors = cases[f"{method}_re"].abs().groupby(cases.case)
        runs = findings.timings[findings.timings.method == method].set_index("case")
        models = pd.DataFrame({"mean": errors.mean(), "error": errors.agg(of_a_model)}).join(runs).dropna(subset="mean")
        warned = models.warned.astype(bool)
        for name, part in {"all": models, "warned": models[warned], "not warned": models[~warned]}.items():
            figures = part["mean"].mean(), part.error.max(), int((part.error > FAR_OFF).sum())
            rows.append((method, name, len(part), *figures, 1000 * part.seconds.median()))
    return pd.DataFrame(rows, columns=COLUMNS)
