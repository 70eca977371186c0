"""Run a SPEX file: solve its model at each point of its loops, and build its report."""

import math
import random
import time
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from typing import Any

from qsim.errors import InputError, quietly, unknown, warn, within
from qsim.formats.lqn import markers
from qsim.formats.lqn.document import Assignment, Document, Observation
from qsim.formats.lqn.expressions import Expression, Undefined, evaluate, source, variables
from qsim.formats.lqn.spex import Experiment
from qsim.model import limits
from qsim.model.layered.model import Layered
from qsim.results.report import Report
from qsim.results.result import Result
from qsim.runs.progress import progress_bar
from qsim.scripts.attributes import CALL, JOIN, TASK, Attributes
from qsim.stopped import Stopped

Solve = Callable[[Layered], Result]
Cell = float | str | Sequence[float | str]  # the value of a SPEX expression


@dataclass(frozen=True)
class Sweep(Report):
    """The table that `sweep` returns: a SPEX file's report, with a row for each solve.

    Attributes
    ----------
    columns : tuple of str
        The entries of the file's R (report) section, or else its loop variables and then its observations.
    rows : tuple of tuple
        Their values at each solve.
    results : tuple of Result
        Each solve's whole result.
    stopped : Stopped
        `solved`, `interrupted`, or `not converged` if the file's C (convergence) section did not settle.
    """

    _digits = 6
    columns: tuple[str, ...]  # type: ignore[misc]
    rows: tuple[tuple[Cell, ...], ...] = field(repr=False)
    results: tuple[Result, ...] = field(repr=False)
    stopped: Stopped = Stopped.SOLVED

    @property
    def trusted(self) -> bool:
        return self.stopped == Stopped.SOLVED and all(result.trusted for result in self.results)

    def summary(self) -> str:
        first = self.results[0]
        how = f"seed {first.seed}" if first.seed is not None else f"method {first.method}"
        doubtful = sum(1 for result in self.results if not result.trusted)
        return f"{len(self.results)} solves, {doubtful} of them not to be trusted; {how}; stopped: {self.stopped}"

    def _facts(self) -> dict[str, Any]:
        return {"stopped": str(self.stopped), "results": [result.to_dict() for result in self.results]}


def run_experiment(experiment: Experiment, solve: Solve, progress: bool = False, *, warns: bool = True) -> Sweep:
    """Without `warns`, it is for `solve` to give the warnings of each result."""
    columns = report_columns(experiment)
    rows: list[tuple[Cell, ...]] = []
    results, stopped = [], Stopped.SOLVED
    for _ in experiment.first_models():
        pass  # making them checks them
    with progress_bar("sweeping", progress) as bar:
        try:
            for done, point in enumerate(experiment.points(), 1):
                for known, result, settled in _iterate(
                    experiment, point, _warning(solve, rows) if warns else solve, len(rows) + 1
                ):
                    results.append(result)
                    rows.append(_row(experiment.document, columns, known))
                    if result.stopped == Stopped.INTERRUPTED:
                        raise KeyboardInterrupt
                    if settled is False:
                        stopped = Stopped.NOT_CONVERGED
                        warn(f"solve {len(rows)}: the C section did not settle; raise $spex_iteration_limit")
                if bar:
                    bar(done / experiment.size, f"{done:,} of {experiment.size:,}")
        except KeyboardInterrupt:
            if not rows:
                raise
            stopped = Stopped.INTERRUPTED
    return Sweep(tuple(each.name or source(each.value) for each in columns), tuple(rows), tuple(results), stopped)


def _warning(solve: Solve, done: Sized) -> Solve:
    """The same, but its warnings say which solve they are about."""

    def numbered(model: Layered) -> Result:
        with quietly():
            result = solve(model)
        for message in result.warnings:
            warn(message if message in model.warnings() else f"solve {len(done) + 1}: {message}")
        return result

    return numbered


def report_columns(experiment: Experiment) -> list[Assignment]:
    """The R section, or else the loops and then the observations. Unknown names are refused before any solve."""
    document = experiment.document
    observed = sorted(each.variable for each in document.observations)
    columns = list(document.report) or [
        Assignment(None, Expression(name), None) for name in (*experiment.loops, *observed)
    ]
    if len(columns) == 1 and getattr(columns[0].value, "op", "") in ("plot", "splot"):
        warn(
            f"{document.file}: gnuplot scripts are not written; the columns of "
            f"{columns[0].value.op}() are printed instead"
        )
        columns = [columns[0]._replace(value=part) for part in columns[0].value.parts]
    if not observed:
        warn(f"{document.file}: it observes nothing, so its report has no results; add markers such as %f $X")
    with document.locating():
        known = {*experiment.values(experiment.start(next(experiment.points())), 1, random.Random(0)), *observed}
        for each in (*columns, *experiment.updates):
            for name in variables(each.value) - known:
                raise InputError(unknown("variable", name, sorted(known)), line=each.line)
            known.add(each.name or "")
        for observation in document.observations:
            _check_observation(observation)
    return columns


def _check_observation(observation: Observation) -> None:
    kind = markers.kind_of(observation.place)
    known = [
        *markers.MARKERS[kind],
        *{"tasks": TASK, "calls": CALL, "entries": ["squared-coeff-variation"]}.get(kind, ()),
        *JOIN,
    ]
    if markers.split_phase(observation.attribute)[1] not in known:
        raise InputError(unknown("result", observation.attribute, known), *observation.place, line=observation.line)


def _iterate(
    experiment: Experiment, point: Mapping[str, Any], solve: Solve, first: int
) -> Iterator[tuple[dict[str, Any], Result, bool | None]]:
    """Solve one point; again and again if the C section updates variables. The flag is None until the last solve."""
    current = experiment.start(point)
    for number in range(first, first + limits.CASES):
        rng = random.Random(number)
        known = experiment.values(current, number, rng)
        model = experiment.document.build(known, rng)
        clock, cpu = time.perf_counter(), time.process_time()
        result = solve(model)
        general = {"elapsed-time": time.perf_counter() - clock, "user-cpu-time": time.process_time() - cpu}
        general["iterations"] = result.batches or result.iterations or 0
        attributes = Attributes(result, model)
        known |= {each.variable: _observe(each, attributes, general) for each in experiment.document.observations}
        share, latest, change = _setting(known, "$spex_underrelaxation"), dict(known), 0.0
        for name, value, line in experiment.updates:
            with experiment.document.locating(), within(str(name), line=line):
                new = share * _number(evaluate(value, latest, rng)) + (1 - share) * known[str(name)]
            change = max(change, abs(new - known[str(name)]))
            latest[str(name)] = current[str(name)] = new
        settled = change < _setting(known, "$spex_convergence") or not experiment.updates
        last = settled or number - first + 1 >= _setting(known, "$spex_iteration_limit")
        yield known, result, settled if last else None
        if last:
            return


def _number(value: Any) -> float:
    if not isinstance(value, float):
        raise InputError("must be a number, not text or a list")
    return value


def _setting(known: Mapping[str, Any], name: str) -> float:
    with within(name):
        return _number(known[name])


def _observe(observation: Observation, attributes: Attributes, general: Mapping[str, float]) -> float:
    """As in an LQN result file, a result that is absent is 0."""
    if not observation.place:
        return float(general.get(observation.attribute, 0))
    if not (value := attributes.of(observation.place).get(observation.attribute)):
        return 0.0
    return attributes.half_width(value, observation.level) if observation.level else value.mean


def _row(document: Document, columns: list[Assignment], known: dict[str, Any]) -> tuple[Cell, ...]:
    row, known = [], dict(known)
    for name, value, line in columns:
        with document.locating(), within(line=line):
            try:
                row.append(evaluate(value, known, random.Random(0)))
            except Undefined:
                row.append(math.nan)
        known[name or ""] = row[-1]
    return tuple(row)
