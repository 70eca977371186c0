"""The reference sets that come with the package: the `cases.csv` of a study with no methods, compressed."""

import gzip
import io
from importlib import resources

import pandas as pd

from qsim.errors import quietly
from qsim.model import checks
from qsim.model.network.model import ALL
from validation.comparison.measures import DEFAULT_METHODS
from validation.methods import Methods
from validation.studies.designs.case_sheet import read_cases
from validation.studies.report.findings import OWN_COLUMNS, Findings, tabulate
from validation.studies.runner import study_methods
from validation.studies.study import Facts
from validation.studies.work import answer

SETS = ("one-class", "two-class", "four-class")


def reference_set(name: str) -> pd.DataFrame:
    """Give a set of multiserver cases that comes with the package, with their reference waits.

    Parameters
    ----------
    name : str
        `one-class`, `two-class` or `four-class`: the built-in study of that name, with think times to 10 and seed 1.

    Returns
    -------
    pandas.DataFrame
        A row for each case, with the columns of `Findings.cases`.

    Examples
    --------
    >>> import validation
    >>> cases = validation.reference_set("one-class")
    >>> len(cases), sorted(set(cases["servers"]))
    (720, [2, 4, 8])
    """
    name = checks.keyword(name, "reference set", SETS)
    packed = (resources.files("validation") / "data" / f"{name}.csv.gz").read_bytes()
    return pd.read_csv(io.BytesIO(gzip.decompress(packed)), engine="pyarrow")  # which reads each float exactly


def score(name: str, methods: Methods = DEFAULT_METHODS) -> Findings:
    """Rank methods on a reference set that comes with the package. Nothing is simulated, and no file is written.

    Parameters
    ----------
    name : str
        `one-class`, `two-class` or `four-class`, as in `reference_set`.
    methods : list or dict
        A method is a name that `analytic.solve` knows, a function of a model, or `"FILE.py:FUNCTION"`. A function
        returns the metric's value, a dict of values by metric, or a `Result`. Pass a dict to choose the methods' names.

    Returns
    -------
    Findings
        The methods' scores, and every case.

    Examples
    --------
    Guessing that nobody ever waits can never be too high.

    >>> import validation
    >>> findings = validation.score("one-class", {"never": lambda model: 0.0})
    >>> float(findings.cases["never_re"].max()) <= 0
    True
    """
    table = reference_set(name)
    named = study_methods(methods)
    cases = read_cases(table.drop(columns=[*OWN_COLUMNS, "class_traffic"]).to_csv(index=False))
    keys = {"server.wait": ("station", "server", ALL, "wait")}
    references = {
        row["case"]: row
        | {"metrics": {row["metric"]: row | {"value": row["reference"], "servers": row["station_servers"]}}}
        for row in table.to_dict("records")
    }
    numbered = dict(zip(references, cases, strict=True))
    with quietly():
        answers = {
            label: {number: answer(case.model, method, keys) for number, case in numbered.items()}
            for label, method in named.items()
        }
    facts = Facts(name=name, published=name, identity={"metrics": keys})
    return tabulate(facts, {number: dict(case.parameters) for number, case in numbered.items()}, references, answers)
