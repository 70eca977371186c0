"""Results beyond means. Their steps are only added on request."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qsim.errors import InputError
from qsim.metric_names import levels_metric, percentile_metric
from qsim.model import checks
from qsim.plan.builder import Plan
from qsim.plan.measures import TIME, Congestion, Key, Measure, Percentile, area, count, squares, total

EXTRAS = ("wait_chance", "variance", "distribution", "series")
BINS_AN_OCTAVE = 24
MOST_TIME_BINS = 1200
MOST_LEVELS = 200

Where = tuple[str, str, str]


@dataclass(frozen=True)
class Extras:
    percentiles: tuple[float, ...] = ()
    names: tuple[str, ...] = ()

    def __contains__(self, name: str) -> bool:
        return name in self.names

    @property
    def timed(self) -> bool:
        """Whether each visit's own times are needed."""
        return bool(self.percentiles) or "wait_chance" in self or "variance" in self


def checked_extras(percentiles: Any, names: Iterable[str] | None) -> Extras:
    listed = () if percentiles is None else [percentiles] if np.isscalar(percentiles) else percentiles
    levels = sorted({checks.number(level, "percentiles") for level in checks.items(listed, "percentiles")})
    for level in levels:
        if not 1 <= level < 100:
            raise InputError(f"must be from 1 to below 100, as in 95, not {level:g}", "percentiles")
    words = [names] if isinstance(names, str) else names or ()
    known = {checks.keyword(checks.text(word, "extras").replace("-", "_"), "extra", EXTRAS, "extras") for word in words}
    return Extras(tuple(levels), tuple(sorted(known)))


def time_edges(extras: Extras, shortest: float, longest: float) -> tuple[float, ...]:
    """The edges of bins that grow by about 3%, after one for exact zeros."""
    if not extras.percentiles or not shortest:
        return (0.0,)
    low, high = shortest / 256, longest * 64
    return (
        0.0,
        *np.geomspace(low, high, min(math.ceil(math.log2(high / low) * BINS_AN_OCTAVE), MOST_TIME_BINS)).tolist(),
    )


def level_edges(most: float) -> tuple[float, ...]:
    """A bin for each number of jobs, or for each range of numbers if there can be very many."""
    if most == math.inf:
        return tuple(np.unique(np.geomspace(1, 1e6, 2 * MOST_LEVELS).astype(int) - 1).astype(float).tolist())
    step = math.ceil((most + 1) / (MOST_LEVELS + 1))
    return tuple(float(edge) for edge in range(step - 1, int(most), step))


def time_measures(
    plan: Plan,
    extras: Extras,
    where: Where,
    what: str,
    meters: Sequence[int],
    congestion: Congestion | None = None,
    floor: Key | None = None,
) -> list[Measure]:
    """The extras of one kind of span. Each of its meters has a histogram with the same edges."""
    seen, measures = count(*meters), []
    edges, firsts = plan.histograms[meters[0]].edges, tuple(plan.histograms[meter].first for meter in meters)
    if "wait_chance" in extras and what == "wait":
        waited = count(*(first + at for first in firsts for at in range(1, len(edges) + 1))) if congestion else ()
        rare = congestion and Congestion(congestion.gap, congestion.most_present, congestion.saturation, worth=1.0)
        measures.append(Measure((*where, "wait_chance"), waited, seen, seen, congestion=rare, maximum=1.0))
    if "variance" in extras:
        measures.append(Measure((*where, f"{what}_variance"), squares(*meters), seen, seen, about=total(*meters)))
    for level in extras.percentiles:
        key, wanted = (*where, percentile_metric(what, level)), Percentile(level / 100, edges, firsts)
        measures.append(
            Measure(key, total(*meters), seen, seen, floor=floor or (*where, "response"), percentile=wanted)
        )
    return [replace(measure, extra=True) for measure in measures]


def level_measures(plan: Plan, where: Where, what: str, meter: int, most: float, gap: float) -> list[Measure]:
    """The share of the time spent at each level. A level that was never seen may still come for a `gap` at a time."""
    histogram = plan.histograms[meter]
    tops = [*histogram.edges, most]
    measures = []
    for at, (low, high) in enumerate(zip([0, *(edge + 1 for edge in histogram.edges)], tops, strict=True)):
        metric = levels_metric(what, low, high)
        rare = Congestion(gap, 1, ()) if len(tops) > 1 else None
        measures.append(Measure((*where, metric), area(histogram.first + at), TIME, congestion=rare, maximum=1.0))
    return [replace(measure, extra=True) for measure in measures]
