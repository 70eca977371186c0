"""A study's report, as one HTML page."""

import base64
from pathlib import Path

import jinja2
import pandas as pd

from qsim import __version__
from qsim.formats import disk
from qsim.results.plots import figures
from qsim.results.text import csv_text, shown
from validation.studies.report.appendices import APPENDICES
from validation.studies.report.findings import Findings
from validation.studies.report.plots import pictures
from validation.studies.report.published import PUBLISHED
from validation.studies.study import Study

LISTED = 50


def write_report(findings: Findings, worst: pd.DataFrame, study: Study, folder: Path) -> None:
    drawn, made = [], list(pictures(findings.cases, findings.methods, study.swept, study.drawn))
    figures.warn_of_missing_letters(figure for _, _, figure in made)
    for name, caption, figure in made:
        images = {kind: figures.render(figure, kind) for kind in ("png", "svg")}
        for kind, image in images.items():
            disk.write(folder / "figures" / f"{name}.{kind}", image)
        drawn.append((caption, base64.b64encode(images["png"]).decode()))
    appendix = APPENDICES[kind](findings) if (kind := findings.facts["published"]) in APPENDICES else None
    if appendix:
        disk.write(folder / "appendix.csv", csv_text(list(appendix.table.columns), appendix.table.to_numpy().tolist()))
    cases = findings.cases
    short = cases[~cases.precise & (cases.source != "")]
    failures = [
        (method, error, failed.case.nunique(), failed.case.iloc[0])
        for method in findings.methods
        for error, failed in cases[cases[f"{method}_error"] != ""].groupby(f"{method}_error")
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("validation.studies.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["shown"] = lambda value: "" if pd.isna(value) else shown(value, 4)
    page = environment.get_template("report.html.j2").render(
        findings=findings,
        identity=findings.facts["identity"],
        version=__version__,
        scores=scores_beside_published(findings),
        improvements=findings.improvements(),
        appendix=appendix,
        costs=costs(findings),
        pictures=drawn,
        worst=worst,
        short=short[["case", "metric", "reference", "half_width", "stopped", "events"]],
        failures=pd.DataFrame(failures, columns=["method", "error", "cases", "first case"]),
        listed=LISTED,
    )
    disk.write(folder / "report.html", page)


def scores_beside_published(findings: Findings) -> pd.DataFrame:
    table = findings.table.copy()
    if published := PUBLISHED.get(findings.facts["published"]):
        pairs = [
            published.get((row.method, row.level))
            or published.get((row.method, row.metric if row.level == "all" else ""), (None, None))
            for row in findings.rows
        ]
        for offset, name in enumerate(("published_mare", "published_largest_are")):
            table.insert(table.columns.get_loc("failures"), name, [pair[offset] for pair in pairs])
    if (table.common_cases == table.cases).all():  # they would only repeat `cases` and `mare`
        table = table.drop(columns=["common_cases", "common_mare"])
    return table.drop(columns="metric") if table.metric.nunique() == 1 else table


def costs(findings: Findings) -> pd.DataFrame:
    timings = findings.timings.assign(ms=findings.timings.seconds * 1000).groupby("method", sort=False)
    return timings.agg(
        median_ms=("ms", "median"),
        largest_ms=("ms", "max"),
        median_iterations=("iterations", "median"),
        most_iterations=("iterations", "max"),
    ).reset_index()
