"""Decide whether one value meets the targets: exactly, by an approximation that was named, or by simulation."""

import dataclasses
import functools
import math
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import analytic
from analytic.api import exact_if_any
from analytic.choice import prepare
from analytic.options import SolverOptions
from analytic.registry import AUTO
from qsim.errors import InputError, quietly
from qsim.model.kinds import Model
from qsim.plan.extras import Extras
from qsim.results.result import SIMULATION, Result
from qsim.results.rows import Row
from qsim.runs.options import Options
from qsim.runs.stopping import Progress
from qsim.runs.thresholds import Cleared, Threshold, portions, simulate_until_clear
from qsim.stopped import FAILURES, Stopped
from validation.methods import Method, solved
from validation.sizing.estimates import rough_value
from validation.sizing.search import Finding
from validation.sizing.targets import Target, Verdict
from validation.variants import deadlocked, overloaded

HOPELESS, UNKNOWN, UNHEEDED = (math.inf, math.inf), (-math.inf, math.inf), (0.0, 0.0)  # intervals of an excess
BUDGET_PARTS = 2  # one value may spend one such part of what is left of the budget


class Trial(NamedTuple):
    """One value's result, and the rows that the targets are about."""

    result: Result
    rows: Sequence[Row]
    finding: Finding
    by_short_runs: bool  # whether those decided it, and not its intervals


class Judge:
    def __init__(
        self,
        model_at: Callable[[int], Model],
        targets: Sequence[Target],
        extras: Extras,
        method: tuple[str, Method],
        options: Options,
    ) -> None:
        self._model_at, self._targets, self._extras = functools.cache(model_at), targets, extras
        (self._name, self._method), self._options = method, options
        self._risks = portions(1 - options.confidence)
        self._solved = functools.cache(self._solve_quickly)
        self.trials: dict[int, Trial] = {}

    @property
    def events(self) -> int:
        return sum(trial.result.events or 0 for trial in self.trials.values())

    def guess(self, place: int) -> Finding:
        """A target of which nothing is known counts as met."""
        with quietly():
            values = [rough_value(self._model_at(place), self._solved(place), each.key) for each in self._targets]
        verdicts, excess = [], []
        for target, value in zip(self._targets, values, strict=True):
            if value is None or math.isnan(value):
                verdicts.append(Verdict.MET if value is None else Verdict.MISSED)
                excess.append(UNHEEDED if value is None else HOPELESS)
            else:
                verdicts.append(target.verdict(value, 0.0))
                excess.append((target.excess(value), target.excess(value)))
        return Finding(verdicts, excess)

    def _solve_quickly(self, place: int) -> Result | None:
        model = self._model_at(place)
        try:
            if prepare(model, AUTO, SolverOptions())[1].quick:
                return analytic.solve(model, **self._extras.tails._asdict())
        except InputError:  # such as too large a model; it can still be simulated
            pass
        return None

    def decide(self, place: int, progress: Progress | None) -> Finding:
        with quietly():
            result, missed = self._result(place, progress)
        if result.stopped == Stopped.INTERRUPTED:
            raise KeyboardInterrupt
        known = {row.key: row for row in result.rows}
        if result.stopped in FAILURES or result.stopped == Stopped.NOT_CONVERGED:
            rows = [Row(*each.key, math.nan) for each in self._targets]
        else:
            rows = [self._row(each, known, result) for each in self._targets]
        self.trials[place] = Trial(
            result, rows, self._finding(result, rows, missed), missed is not None and result.trusted
        )
        return self.trials[place].finding

    def _row(self, target: Target, known: dict[tuple[str, str, str, str], Row], result: Result) -> Row:
        if target.key not in known:
            raise InputError(f"{result.method} does not give {target.name} for this model; use the method auto")
        return known[target.key]

    def _result(self, place: int, progress: Progress | None) -> Cleared:
        model, tails = self._model_at(place), self._extras.tails
        if self._method not in (AUTO, SIMULATION):
            return Cleared(solved(self._name, self._method, model, tails, [each.key for each in self._targets]))
        if failed := overloaded(model) or deadlocked(model):
            return Cleared(failed)
        if self._method == AUTO:
            exact = self._solved(place)
            exact = exact if exact and exact.exact else exact_if_any(model, quick=True, tails=tails)
            if exact and exact.trusted and {each.key for each in self._targets} <= {row.key for row in exact.rows}:
                return Cleared(exact)
        budget = max((self._options.max_events - self.events) // BUDGET_PARTS, 1)
        options = dataclasses.replace(self._options, max_events=budget)
        thresholds = [Threshold(each.key, each.at_most, each.bound) for each in self._targets]
        return simulate_until_clear(model, self._extras, thresholds, next(self._risks), options, progress)

    def _finding(self, result: Result, rows: Sequence[Row], missed: int | None) -> Finding:
        if result.stopped in FAILURES:
            return Finding([Verdict.MISSED] * len(rows), [HOPELESS] * len(rows))
        if not result.trusted:  # the intervals of a run that was cut short decide nothing
            return Finding([Verdict.UNDECIDED] * len(rows), [UNKNOWN] * len(rows))
        verdicts, excess = [], []
        for target, row in zip(self._targets, rows, strict=True):
            width = 0.0 if math.isnan(row.half_width) else row.half_width
            low, high = sorted(target.excess(row.mean + side * width) for side in (-1, 1))
            verdicts.append(target.verdict(row.mean, width))
            excess.append(UNKNOWN if math.isnan(row.mean) else (low, high))
        if missed is not None:  # it is still better than a value with no steady state
            verdicts[missed], excess[missed] = Verdict.MISSED, (max(excess[missed][0], 0.0), sys.float_info.max)
        return Finding(verdicts, excess)
