"""A study's results as tables."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from qsim.formats import disk
from qsim.numerics import TINY
from qsim.results.report import Report
from validation.comparison.measures import LEVELS, level, relative_error
from validation.studies.report.ranking import Ranking, ranking
from validation.studies.study import Facts
from validation.studies.work import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RESAMPLES = 2000
INTERVAL_ENDS = (0.025, 0.975)
BASELINE = "rf"
TRUTH = ("reference", "half_width", "scale", "source", "precise", "stopped", "seed", "events")
CONTEXT = ("traffic_ratio", "level", "saturation", "station_servers")
OWN_COLUMNS = ("case", "metric", *TRUTH, *CONTEXT)
SUFFIXES = ("_re", "_error")  # of the columns beside each method's own


class Score(NamedTuple):
    method: str
    level: str
    cases: int
    mare: float
    largest_are: float
    failures: int
    short: int  # of `cases`, those whose reference missed its precision
    mare_precise: float  # without those
    largest_are_precise: float
    median_are: float
    metric: str
    common_cases: int = 0  # those that all the methods solve
    common_mare: float = math.nan  # on those
    rank: int = 0  # by that, over all levels


@dataclass(frozen=True, eq=False)
class Findings(Report):
    """The table that `study`, `load_study` and `score` return: the methods' scores, best first.

    A method's relative error (RE) is (value − reference) / scale. The scale is the reference, except that for a wait it
    is the response time. ARE is the absolute value of RE, and MARE is the mean of that over the cases.

    Attributes
    ----------
    name : str
        The study's name.
    cases : pandas.DataFrame
        A row for each case and metric, with the case's parameters and its `reference`. Each method has three columns:
        its value under its own name, its RE under `NAME_re`, and the message of any failure under `NAME_error`.
    timings : pandas.DataFrame
        The `seconds` and `iterations` of each `case` and `method`, and whether it `warned` that it may be far off.
    methods : tuple of str
        The methods' names.
    facts : dict
        The study's `name`, the `published` figures that it repeats, and its `identity`: the metrics, the seed, the
        precision, the confidence and a hash of the cases.
    """

    columns = Score._fields
    name: str
    cases: pd.DataFrame = field(repr=False)
    timings: pd.DataFrame = field(repr=False)
    methods: tuple[str, ...]
    facts: Facts = field(repr=False)

    @cached_property
    def rows(self) -> list[Score]:  # type: ignore[override]
        """Named tuples, for each `metric`, `method` and `level` of traffic.

        They have the `mare`, `median_are` and `largest_are` of the `cases` that the method solves, and the number of
        its `failures`. `short` counts the cases whose reference missed its precision, and the columns that end in
        `_precise` leave those out. `rank` follows `common_mare`, the MARE on the `common_cases` that all solve.
        """
        scores = []
        for metric, cases in self.cases.groupby("metric", sort=False):
            parts = {"all": cases} | {name: cases[cases.level == name] for name in LEVELS if (cases.level != "").any()}
            order = ranking(cases, self.methods)
            scores += [
                _score(method, name, part, metric, order) for method in order.ranks for name, part in parts.items()
            ]
        return scores

    @cached_property
    def ranking_notes(self) -> list[str]:
        """What the ranks rest on, for each metric in which the methods did not solve the same cases."""
        notes = []
        for metric, cases in self.cases.groupby("metric", sort=False):
            order = ranking(cases, self.methods)
            solved = cases[[f"{method}_re" for method in self.methods]].notna().any(axis=1).sum()
            aside = ", ".join(method for method in order.ranks if method not in order.compared)
            if not solved or (len(order.common) == solved and not aside):
                continue
            if not order.compared:
                notes.append(f"{metric}: the methods solve no case in common, so only their failures rank them")
                continue
            note = f"{metric}: ranked by common_mare, on the {len(order.common)} of {len(cases)} cases that all solve"
            notes.append(f"{note}; last, for not solving those: {aside}" if aside else note)
        return notes

    @cached_property
    def counts(self) -> dict[str, int]:
        """The number of `cases`, and of references that are `exact`, `simulated`, `short` or `pending`."""
        cases = self.cases.drop_duplicates("case")
        return {
            "cases": len(cases),
            "exact": int((cases.source == "exact").sum()),
            "simulated": int((cases.source == "simulation").sum()),
            "short": int((~cases.precise & (cases.source != "")).sum()),
            "pending": int((cases.source == "").sum()),
        }

    @property
    def trusted(self) -> bool:
        return not (self.counts["short"] or self.counts["pending"] or self.facts.get("interrupted"))

    def summary(self) -> str:
        text = "{cases} cases: {exact} exact, {simulated} simulated, {short} short of the precision".format(
            **self.counts
        )
        if self.counts["pending"]:
            text += f", {self.counts['pending']} not yet run"
        return "\n".join([f"{self.name}: {text}", *self.ranking_notes])

    def __str__(self) -> str:
        return super().__str__() if self.rows else self.summary()

    def _facts(self) -> dict[str, Any]:
        return {"name": self.name, **self.counts}

    def improvements(self, baseline: str = BASELINE) -> pd.DataFrame:
        """Measure each method against a baseline: (MARE of the baseline − MARE) / MARE of the baseline.

        Parameters
        ----------
        baseline : str
            The method to measure against. If the study does not have it, the table is empty.

        Returns
        -------
        pandas.DataFrame
            For each `metric` and `method`: the number of `cases` that both solve, the `improvement`, and the ends `low`
            and `high` of its 95% bootstrap interval.

        Examples
        --------
        An exact method takes away all of the baseline's error.

        >>> import qsim, validation
        >>> models = [qsim.multiserver(servers=2, population=size, service=5, think=10) for size in (4, 6)]
        >>> findings = validation.study(models, "results", methods=["exact", "rf"], jobs=1)
        >>> findings.improvements()["improvement"].round(6).tolist()
        [1.0]
        """
        rows = []
        for metric, cases in self.cases.groupby("metric", sort=False):
            for method in [name for name in self.methods if name != baseline and baseline in self.methods]:
                ours, theirs = cases[[f"{method}_re", f"{baseline}_re"]].dropna().abs().to_numpy().T
                if theirs.sum() > 0:
                    rng = np.random.default_rng(0)
                    picks = (rng.integers(len(ours), size=len(ours)) for _ in range(RESAMPLES))
                    gains = [1 - ours[pick].sum() / max(theirs[pick].sum(), TINY) for pick in picks]
                    rows.append(
                        (metric, method, len(ours), 1 - ours.sum() / theirs.sum(), *np.quantile(gains, INTERVAL_ENDS))
                    )
        return pd.DataFrame(rows, columns=["metric", "method", "cases", "improvement", "low", "high"])

    def plot(self, path: disk.PathLike | None = None, *, ax: "Axes | Iterable[Axes] | None" = None) -> "Figure":
        """Draw a histogram of each method's relative errors in the first metric, or the references if there are none.

        Parameters
        ----------
        path : str or path, optional
            Also save the figure there, as .png, .svg or .pdf.
        ax : matplotlib.axes.Axes, or a list or array of them, optional
            Where to draw. One Axes takes all the methods together. Several take one method each. The rest of your
            figure is left as it is.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, or the one that holds `ax`.

        Examples
        --------
        >>> import validation
        >>> findings = validation.score("one-class", {"never": lambda model: 0.0})
        >>> findings.plot("errors.png").axes[0].get_title()
        'never: MARE ...'
        """
        from qsim.results.plots import figures
        from validation.studies.report.plots import overview

        return figures.finish(overview(self.cases, self.methods, ax), path)


def _score(method: str, name: str, cases: pd.DataFrame, metric: str, order: Ranking) -> Score:
    errors = cases[f"{method}_re"].abs().dropna()
    precise = errors[cases.precise[errors.index]]
    common = errors[errors.index.isin(order.common) & (method in order.compared)]
    failures = int((cases[f"{method}_error"] != "").sum())
    return Score(
        method=method,
        level=name,
        cases=len(errors),
        mare=float(errors.mean()),
        largest_are=float(errors.max()),
        failures=failures,
        short=len(errors) - len(precise),
        mare_precise=float(precise.mean()),
        largest_are_precise=float(precise.max()),
        median_are=float(errors.median()),
        metric=metric,
        common_cases=len(common),
        common_mare=float(common.mean()),
        rank=order.ranks[method],
    )


def tabulate(
    facts: Facts,
    parameters: Mapping[int, Record],
    references: Mapping[int, Record],
    answers: Mapping[str, Mapping[int, Record]],
) -> Findings:
    """Times are kept apart from `cases`, so that it is the same in every run of a study."""
    given = _parameter_table(
        parameters, {*OWN_COLUMNS, *answers, *(name + end for name in answers for end in SUFFIXES)}
    )
    rows = [
        _row(case, metric, references.get(case, {}), {name: found.get(case, {}) for name, found in answers.items()})
        for case in parameters
        for metric in references.get(case, {}).get("metrics") or facts["identity"]["metrics"]
    ]
    cases = given.merge(pd.DataFrame(rows), on="case").astype(dict.fromkeys(("seed", "events"), "Int64"))
    timed = [
        (case, name, record["seconds"], record.get("iterations"), record.get("warned", False))
        for name, records in {"reference": references, **answers}.items()
        for case, record in sorted(records.items())
        if "seconds" in record
    ]
    timings = pd.DataFrame(timed, columns=["case", "method", "seconds", "iterations", "warned"]).astype(
        {"iterations": float}
    )
    return Findings(facts["name"], cases, timings, tuple(answers), facts)


def _parameter_table(parameters: Mapping[int, Record], taken: set[str]) -> pd.DataFrame:
    table = pd.DataFrame(list(parameters.values()), index=pd.Index(list(parameters), name="case"))
    for column in table.columns[table.dtypes == "object"]:  # lists, tables, or numbers mixed with text
        table[column] = table[column].map(
            lambda value: value if isinstance(value, str) else json.dumps(value), "ignore"
        )
    return table.rename(columns=lambda name: f"{name} (given)" if name in taken else name).reset_index()


def _row(case: int, metric: str, reference: Record, answers: Mapping[str, Record]) -> Record:
    truth = reference.get("metrics", {}).get(metric, {})
    value, scale, ratio = (truth.get(key, math.nan) for key in ("value", "scale", "traffic_ratio"))
    row = {
        "case": case,
        "metric": metric,
        "reference": value,
        "half_width": truth.get("half_width", math.nan),
        "scale": scale,
        "source": reference.get("source", ""),
        "precise": reference.get("precise", False),
        "stopped": reference.get("stopped", ""),
        "seed": reference.get("seed"),
        "events": reference.get("events"),
        "traffic_ratio": ratio,
        "level": level(ratio),
        "saturation": truth.get("saturation", math.nan),
        "station_servers": truth.get("servers", math.nan),
    }
    for name, answer in answers.items():
        found = answer.get("values", {}).get(metric, math.nan)
        row |= {
            name: found,
            f"{name}_re": relative_error(found, value, scale),
            f"{name}_error": answer.get("error", ""),
        }
    return row
