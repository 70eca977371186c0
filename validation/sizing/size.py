"""Find the first value of a parameter that meets every target."""

import functools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from analytic.registry import AUTO, METHODS
from qsim.errors import warn
from qsim.formats import disk
from qsim.model import checks
from qsim.model.kinds import Model
from qsim.results.result import SIMULATION
from qsim.runs.options import Options, Seed
from qsim.runs.progress import Bar, progress_bar
from validation.methods import Method, named_methods
from validation.sizing.conclusions import Evidence
from validation.sizing.judges import Judge
from validation.sizing.search import Finding, first_met, nearest_miss, search
from validation.sizing.sizing import COLUMNS, Sizing, table_rows
from validation.sizing.targets import checked_targets
from validation.variants import Variants, checked_values, shown


def size(
    model: Model | disk.PathLike,
    path: str,
    values: Iterable[Any],
    targets: str | Iterable[str],
    *,
    changes: Mapping[str, Any] | None = None,
    method: Method = AUTO,
    precision: float | None = None,
    confidence: float = 0.95,
    warmup: float | None = None,
    seed: Seed | None = None,
    engine: str = "compiled",
    max_events: int | None = None,
    jobs: int = 1,
    controls: bool = True,
    progress: bool = False,
) -> Sizing:
    """Find the first of some values that meets every target: the fewest servers, say, or the most users.

    A value is decided by an exact solution where there is a quick one. Otherwise an approximation says where to look,
    and each value that is tried is simulated only until its intervals clear the targets. Only a few values are tried,
    on the assumption that those which meet the targets stand together. Values that are not numbers in rising or
    falling order are tried one after another.

    Parameters
    ----------
    model : Network or Layered, or str or path
        The model, or its file.
    path : str
        What to change, as for `qsim.edit`; or, with an LQN file, one of its variables.
    values : list or range
        The values, with the one that you would like best first. So give a falling range to ask for the most users.
    targets : list of str
        Each is a result, `<=` or `>=`, and a number, as in `"users.response_p95<=2"` or `"desk.wait_within_20>=80%"`.
        A result is named as `NAME.METRIC` or `NAME.CLASS.METRIC`. A value with no steady state misses them all.
    changes : mapping, optional
        Other values to change first, as for `qsim.load`.
    method : str or function
        `simulation` never decides by a solver. An approximation, or your own as for `study`, decides alone.
    precision : float, optional
        A value is too close to call if an interval still holds a target's bound when its half-width is under this share
        of the bound, 0.01 by default. For a bound of 0.95 on a share, it is a share of 0.05.
    confidence : float
        The chance, at least, that no value in the whole search is decided wrongly.
    max_events : int, optional
        The budget of the whole search. One value may spend half of what is left.
    warmup, seed, engine, jobs, controls
        As in `qsim.simulate`. Every value gets the same seed.
    progress : bool
        Show a progress bar on standard error, if that is a terminal.

    Returns
    -------
    Sizing
        Its `value` is the answer, or None. Its `outcome` says whether that is surely the first.

    Raises
    ------
    InputError
        If a target cannot be read or names no result, or a value makes the model invalid.

    Examples
    --------
    Calls come every 10 seconds and take 180. How many agents answer 80% of them within 20 seconds?

    >>> import qsim, validation
    >>> calls = qsim.JobClass(arrival_rate=0.1, service={"desk": 180})
    >>> model = qsim.Network({"desk": qsim.Station()}, {"calls": calls})
    >>> found = validation.size(model, "stations.desk.servers", range(1, 60), ["desk.wait_within_20>=0.8"])
    >>> found.value, found.outcome
    (22, 'found')
    """
    options = Options(precision, confidence, None, warmup, None, seed, engine, max_events, jobs, controls)
    [named] = named_methods([method], (SIMULATION, *METHODS)).items()
    listed = checked_values(values, checks.text(path, "path"))
    variants = Variants(model, changes)
    variants.check({path: listed[0]})
    wanted, extras = checked_targets(targets, variants.at({path: listed[-1]}))
    judge = Judge(lambda place: variants.at({path: listed[place]}), wanted, extras, named, options)
    is_ordered, is_complete = _is_ordered(listed), True
    with progress_bar("sizing", progress) as bar:
        start = _start(judge, len(listed)) if is_ordered else None
        try:
            search(functools.partial(_decide, judge, listed, bar), len(listed), start)
        except KeyboardInterrupt:
            if not judge.trials:
                raise
            is_complete = False
    evidence = Evidence(path, listed, wanted, judge.trials)
    place, outcome, undecided, words = evidence.conclusion(is_ordered=is_ordered, is_complete=is_complete)
    warnings = tuple(dict.fromkeys([*judge.trials[max(judge.trials)].result.model.warnings(), *evidence.doubts(place)]))
    for message in warnings:
        warn(message)
    return Sizing(
        value=None if place is None else listed[place],
        outcome=outcome,
        undecided=tuple(listed[each] for each in undecided),
        conclusion=words,
        columns=(path, *COLUMNS),
        rows=tuple(table_rows(wanted, judge.trials, listed)),
        result=None if place is None else judge.trials[place].result,
        confidence=options.confidence,
        seed=options.seed,
        events=judge.events,
        warnings=warnings,
        _targets=wanted,
        _trials=[(listed[each], trial) for each, trial in sorted(judge.trials.items())],
    )


def _is_ordered(values: Sequence[Any]) -> bool:
    sizes = [float("inf") if each == "inf" else each for each in values]
    if not all(isinstance(each, numbers.Real) for each in sizes):
        return False
    return len({later > earlier for earlier, later in pairwise(sizes)}) <= 1


def _start(judge: Judge, count: int) -> int:
    """Where the approximations put the answer, or come nearest to one."""
    guesses = search(judge.guess, count, 0)
    first = first_met(guesses)
    return nearest_miss(guesses) if first is None else first


def _decide(judge: Judge, values: Sequence[Any], bar: Bar | None, place: int) -> Finding:
    if bar is None:
        return judge.decide(place, None)
    doing = f"trying {shown(values[place])}, after {len(judge.trials)} others"
    bar(0.0, doing)
    return judge.decide(place, lambda done, events, _: bar(done, f"{doing}; {events:,} events"))
