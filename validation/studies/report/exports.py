"""The files that are made from a study's store."""

import shlex

import pandas as pd

import qsim
from analytic.registry import METHODS
from qsim.formats import disk
from qsim.formats.native.models import model_from_data
from qsim.results.result import Row
from qsim.results.text import csv_text
from validation.studies.report.findings import Findings
from validation.studies.report.page import write_report
from validation.studies.store import Store, worst_case_file
from validation.studies.study import Study

WORST = 5


def frame_csv(table: pd.DataFrame) -> str:
    return csv_text(list(table.columns), table.astype(object).where(table.notna(), None).to_numpy().tolist())


def export(findings: Findings, store: Store, study: Study) -> None:
    folder = store.folder
    disk.write(folder / "cases.csv", frame_csv(findings.cases))
    disk.write(folder / "cases.parquet", findings.cases.to_parquet(index=False))
    disk.write(folder / "summary.csv", findings.to_csv())
    disk.write(folder / "timings.csv", frame_csv(findings.timings))
    rows = ((case, *row) for case, result in store.results() for row in result)
    disk.write(folder / "references.csv", csv_text(("case", *Row._fields), rows))
    for part in ("figures", "worst"):
        disk.make_folder(folder / part)
    write_report(findings, _worst(findings, store), study, folder)


def _worst(findings: Findings, store: Store) -> pd.DataFrame:
    """Each method's worst cases, saved as models, with a command that repeats each."""
    identity = findings.facts["identity"]
    references = store.references()
    rows = []
    for method in findings.methods:
        errors = findings.cases[f"{method}_re"]
        for _, case in findings.cases.loc[errors.abs().dropna().nlargest(WORST).index].iterrows():
            path = worst_case_file(case["case"])
            qsim.save(model_from_data(store.model(int(case["case"]))), store.folder / path)
            words: list[object] = [
                "qsim",
                "compare",
                path.as_posix(),
                *(["--method", method] if method in METHODS else []),
            ]
            words += [
                "--seed",
                case["seed"],
                "--precision",
                identity["precision"],
                "--confidence",
                identity["confidence"],
            ]
            reference = references[case["case"]]
            words += ["--max-events", reference["budget"]]
            for metric in reference["metrics"]:
                words += ["--stop-on", ".".join(identity["metrics"][metric])]
            facts = case[["case", "metric", "traffic_ratio", "reference", "precise", method, f"{method}_re"]]
            rows.append((method, *facts, shlex.join(map(str, words))))
    columns = ["method", "case", "metric", "traffic ratio", "reference", "precise", "value", "RE", "command"]
    return pd.DataFrame(rows, columns=columns)
