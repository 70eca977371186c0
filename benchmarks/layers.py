"""The method of layers beside lqns, against simulation: `python -m benchmarks.layers FOLDER...`.

It takes every distinct layered model in the folders that qsim opens and lqns solves. For random models, use the
function `lqns` in a study: `qsim study layered --method auto --method benchmarks/layers.py:lqns`.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

import analytic
import qsim
from analytic.solution import CHECK_IT
from qsim.errors import quietly
from qsim.formats.native.models import model_data
from qsim.results.text import aligned
from validation.workers.pool import spread, workers

SUFFIXES = (".lqn", ".lqnx", ".in", ".xlqn")
PRECISION, BUDGET, WIDEST = 0.007, 12_000_000, 0.03  # a model whose intervals stay wider has no reference
PATIENCE = 20  # seconds


class Errors(NamedTuple):
    """The mean relative error of task throughput; NaN where there is no answer, or no reference."""

    path: Path
    ours: float
    theirs: float
    warned: bool
    refusal: str


def lqns(model: qsim.Layered) -> dict[str, float]:
    """Each task's throughput. It raises ValueError if lqns has no valid answer."""
    with tempfile.TemporaryDirectory() as folder:
        qsim.save(model, Path(folder, "model.lqnx"))
        try:
            subprocess.run(["lqns", "model.lqnx"], cwd=folder, capture_output=True, timeout=PATIENCE)
            found = ElementTree.parse(Path(folder, "model.lqxo"))
        except (subprocess.TimeoutExpired, OSError, ElementTree.ParseError):
            raise ValueError("no answer") from None
    if not any(each.get("valid") in ("true", "YES") for each in found.iter("result-general")):
        raise ValueError("not converged")
    return {
        f"task.{task.attrib['name']}.throughput": float(result.get("throughput", 0))
        for task in found.iter("task")
        for result in task.findall("result-task")
    }


def _throughputs(result: qsim.Result) -> dict[str, qsim.Row]:
    return {
        f"task.{row.name}.throughput": row for row in result.rows if (row.kind, row.metric) == ("task", "throughput")
    }


def _errors(paths: Sequence[Path]) -> list[Errors | None]:
    with quietly():
        model = qsim.load(paths[0])
        assert isinstance(model, qsim.Layered)
        try:
            theirs = lqns(model)
        except (ValueError, qsim.InputError):
            return [None]
        try:
            result = analytic.solve(model)
        except analytic.NotApplicable as error:
            return [Errors(paths[0], np.nan, np.nan, False, str(error))]
        stop_on = [("task", name, "all", "throughput") for name in {model.owner[entry] for entry in model.callers}]
        simulated = qsim.simulate(model, seed=1, stop_on=stop_on, precision=PRECISION, max_events=BUDGET)
    truth = {name: row.mean for name, row in _throughputs(simulated).items() if row.mean > 0}
    is_known = truth and all(row.half_width <= WIDEST * row.mean for row in _throughputs(simulated).values())
    ours = {name: row.mean for name, row in _throughputs(result).items()}
    errors = [
        float(np.mean([abs(found.get(name, 0) / value - 1) for name, value in truth.items()])) if is_known else np.nan
        for found in (ours, theirs)
    ]
    refusal = "" if result.trusted else f"{result.stopped}; the simulation: {simulated.stopped}"
    return [Errors(paths[0], errors[0], errors[1], any(each.endswith(CHECK_IT) for each in result.warnings), refusal)]


def _distinct_models(folders: Sequence[str]) -> list[Path]:
    found: dict[str, Path] = {}
    for path in sorted(path for folder in folders for path in Path(folder).rglob("*") if path.suffix in SUFFIXES):
        try:
            model = qsim.load(path)
        except qsim.InputError:
            continue
        found.setdefault(json.dumps(model_data(model) | {"name": "", "pragmas": {}}, sort_keys=True), path)
    return list(found.values())


def main(folders: Sequence[str]) -> None:
    with quietly(), workers(None) as pool:
        found = [each for done in spread(pool, _errors, _distinct_models(folders)) for each in done if each]
    for each in found:
        if each.refusal:
            print(f"{each.path}: {each.refusal}")
    known = [each for each in found if np.isfinite(each.ours)]
    for each in sorted(known, key=lambda each: each.ours)[-3:]:
        print(f"{each.path}: {each.ours:.1%} off")
    groups = {"all": known, "warned": [each for each in known if each.warned]}
    groups["not warned"] = [each for each in known if not each.warned]
    rows = []
    for name, group in groups.items():
        ours, theirs = np.array([(each.ours, each.theirs) for each in group] or [(np.nan, np.nan)]).T
        rows.append((name, len(group), ours.mean(), ours.max(), int((ours > 0.1).sum()), theirs.mean(), theirs.max()))
    print(f"lqns solves {len(found)} models")
    print(aligned(("models", "number", "mean", "worst", "over 10%", "lqns mean", "lqns worst"), rows, 3))


if __name__ == "__main__":
    main(sys.argv[1:])
