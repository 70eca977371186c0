"""A stand-in for the lqns program."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from analytic.layered.series import Series
from analytic.layered.solver import layers
from analytic.lqns.flags import CONTROLS, HELP, RULES, check_pragma, parse_flags
from analytic.lqns.overrides import overridden
from analytic.lqns.shedding import at_capacity
from analytic.options import SolverOptions
from analytic.registry import RECORDS
from analytic.solution import CHECK_IT, NotApplicable, Solution, warnings_of
from qsim.errors import DiskError, InputError, Unreadable, quote, warn
from qsim.formats import console
from qsim.formats.lqn.document import Document
from qsim.lqsim.getopts import Flags
from qsim.lqsim.job import BAD_FILE, BAD_INPUT, BAD_USAGE, FAILED, Control, run_all
from qsim.lqsim.result_files import Finished
from qsim.model.kinds import unhandled
from qsim.model.layered import pragmas as known
from qsim.model.layered.model import Layered
from qsim.model.layered.rules import NO_CALLS
from qsim.results.result import Result, Row
from qsim.scripts.attributes import Attributes
from qsim.stopped import Stopped

METHOD = "layers"
TOLERANCES = (1e-9, 1e-6)  # lqns's looser ones save nothing here, and its tighter ones are below rounding
MOST_STEPS = 3000


def run_lqns(arguments: Sequence[str]) -> int:
    """The command `qsim lqns`. It returns the exit status."""
    try:
        flags = parse_flags(arguments)
    except InputError as error:
        console.say(f"error: {error}")
        return BAD_USAGE
    return run_all(flags, HELP, _Lqns, _status_of, is_lqns=True)


def _status_of(error: InputError) -> int:
    """To lqns, a model that cannot be read is a wrong one."""
    return BAD_FILE if isinstance(error, DiskError) and not isinstance(error, Unreadable) else BAD_INPUT


class _Lqns:
    is_lqns = True

    def __init__(self, document: Document, flags: Flags) -> None:
        self.is_verbose, pragmas = "verbose" in flags.given, dict(document.data["pragmas"])
        for name in list(pragmas):
            try:
                check_pragma(pragmas, name)
            except InputError as error:
                warn(f"{document.file}: {error}; it is skipped")
                del pragmas[name]
        self.pragmas = pragmas | flags.pragmas
        seed = known.amount(self.pragmas, "seed-value")
        self.seed = None if seed is None else int(seed)
        self.sheds = not known.switch(self.pragmas, "stop-on-message-loss", True)
        self.rule = RULES.get(self.pragmas.get("multiserver", "").lower())
        # The rest are for lqsim or are followed here, so the solver need not see them.
        document.data["pragmas"] = {name: value for name, value in self.pragmas.items() if name in known.SPEX}
        # A program or a sweep solves many models, most of them much like the last. Nobody reads all their reports.
        self.series = Series(has_doubts=self.is_verbose or not (document.program or document.parameters))

    def _options(self, control: Control) -> SolverOptions:
        given = {key: known.amount(self.pragmas, name) or control(key) for name, key in CONTROLS.items()}
        tolerance, limit = (
            value if isinstance(value, float) and value > 0 else None
            for value in (given["conv_val"], given["it_limit"])
        )
        least, most = TOLERANCES
        # One of lqns's iterations holds many steps of its own.
        steps = None if limit is None or limit > math.sqrt(MOST_STEPS) else math.ceil(limit**2)
        return SolverOptions(rule=self.rule, tolerance=min(max(tolerance or most, least), most), max_iterations=steps)

    def solve(self, given: Layered, control: Control, repeat: int) -> Finished:
        start, how, model = time.perf_counter(), self._options(control), overridden(given, self.pragmas)
        record = RECORDS[METHOD]
        try:
            if missing := unhandled(model, record.honours | record.approximates):
                raise NotApplicable(f"it does not handle {missing}")
            attempt = layers(model, how, self.series)
        except NotApplicable as error:
            raise NotApplicable(f"the solver cannot take this model: {error.what}; use qsim lqsim") from None
        solution, advisories = attempt.run(), []
        sheds = self.sheds and solution.failure and solution.failure.stopped is Stopped.UNSTABLE
        if sheds and (found := at_capacity(model, lambda lighter: layers(lighter, how, Series(False)).run())):
            solution = _with_endless_waits(model, *found)
            advisories += [f"the task {quote(name)} is overloaded, and runs at its capacity" for name in found[1]]
        stopped = solution.failure.stopped if solution.failure else Stopped.SOLVED
        if stopped is Stopped.NOT_CONVERGED:
            advisories.append(f"it has not converged in {solution.iterations} steps, so its results are not valid")
        status = {Stopped.UNSTABLE: FAILED, Stopped.DEADLOCK: BAD_INPUT}.get(stopped, 0)
        of_model, of_solve = model.warnings(), warnings_of(METHOD, attempt, solution)
        result = Result(
            model=model,
            rows=tuple(row._replace(mean=math.nan) if status else row for row in solution.rows),
            method=METHOD,
            stopped=stopped,
            broken=attempt.broken,
            iterations=solution.iterations,
            warnings=(*of_model, *of_solve),
            options={"rule": attempt.rule},
        )
        if self.is_verbose:
            console.say(result.summary())
        # Some tools fail on any text, so what is only a doubt goes to the result files alone.
        doubts = (
            [] if self.is_verbose else [each for each in of_solve if each.endswith(CHECK_IT)][len(attempt.severe) :]
        )
        said = [
            each
            for each in of_solve
            if each not in doubts and not (solution.failure and each == solution.failure.message)
        ]
        return Finished(
            Attributes(result, model),
            iterations=solution.iterations or 0,
            valid=not solution.failure,
            convergence=how.tolerance or 0.0 if not solution.failure else math.inf,
            seconds=time.perf_counter() - start,
            pragmas=dict(self.pragmas),
            status=status,
            has_results=not status,
            advisories=advisories,
            warnings=[*(each for each in of_model if self.is_verbose or not each.endswith(NO_CALLS)), *said],
            of_the_model=[*of_model, *(each for each in said if "approximate here" in each)],
        )


def _with_endless_waits(model: Layered, solution: Solution, tasks: list[str]) -> Solution:
    entries = [entry for name in tasks for entry in model.tasks[name].entries if entry in model.callers]
    calls = {f"open->{entry}" for entry in entries}
    calls |= {link.name for entry in entries for link in model.callers[entry] if link.kind == "async"}

    def changed(row: Row) -> Row:
        return row._replace(mean=math.inf) if (row.kind, row.metric) == ("call", "wait") and row.name in calls else row

    return replace(solution, rows=[*map(changed, solution.rows)])
