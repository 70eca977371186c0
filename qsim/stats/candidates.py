"""The control variates that a run can choose from."""

import math
from collections.abc import Mapping

import numpy as np

from qsim.numerics import Floats
from qsim.plan.builder import Plan
from qsim.plan.measures import Need, level
from qsim.plan.steps import SetRate
from qsim.plan.surprises import surprises_of, timed_meters, unfinished
from qsim.stats.blends import blend_shares, blended
from qsim.stats.columns import Columns, Indices
from qsim.stats.control_variates import Controls, joined
from qsim.stats.long_times import Unmet
from qsim.stats.weighted import WeightedControls

FEWEST_DRAWS = 200  # times the scv: fewer, and a control is too far from normal
FEWEST_LOSSES = 300  # for a limit to count as explored; they come in bursts
MOST_UNFINISHED = 64  # results whose unfinished stays are end terms
MOST_DRIFT = 0.25  # of an ordinary square, in its own standard deviations; with more, a control mostly counts draws
QUARTILES_A_DEVIATION = 1.35
BLENDABLE = 10.0  # times its typical jump; a control with longer ones is taken or left by itself
FARTHEST = 8.0  # times the spread of the squares that were drawn; beyond that no slope is followed


class Candidates:
    def __init__(self, plan: Plan, columns: Columns, stop_on: Indices) -> None:
        self.surprises = surprises = surprises_of(plan)
        self.deviations = columns.add(surprise.unweighted for surprise in surprises)
        self._draws = columns.add(surprise.draws for surprise in surprises)
        self._least = np.array([FEWEST_DRAWS * surprise.tail for surprise in surprises])
        self._jumps = np.array([surprise.jump for surprise in surprises])
        timed = timed_meters(plan)
        foremost = sorted((plan.measures[place] for place in stop_on), key=lambda measure: measure.need != Need())
        under_way = [terms for measure in foremost[:MOST_UNFINISHED] if (terms := unfinished(measure.numerator, timed))]
        self._ends = columns.add([*(level(*queue.present) for queue in plan.queues), *under_way])
        self._losses = columns.add(measure.numerator for measure in plan.measures if measure.bursts)
        self._rates_change = any(isinstance(step, SetRate) for step in plan.steps)
        self._served = {meter for queue in plan.queues for meter in queue.serving}

    def gather(
        self,
        sums: Floats,
        unmet: Mapping[int, Unmet],
        targets: Floats,
        batches: int,
        weighted: tuple[WeightedControls, Floats] | None,
    ) -> Controls:
        """Each surprise, a few end terms, and blends. Then the same of the `weighted` columns."""
        usable = sums[:, self._draws].sum(axis=0) >= self._least
        plain = self._unweighted(sums, unmet)
        blendable = usable & (plain.jumps < BLENDABLE * self._jumps)
        some = blend_shares(plain.values[:, blendable], targets, batches)
        shares = np.zeros((len(usable), some.shape[1]))
        shares[blendable] = some
        parts = [Controls.of_ends(sums[:, self._ends]), *([blended(plain, shares)] if shares.size else [])]
        if weighted is None:
            return joined(plain.only(usable), *parts)
        layout, columns = weighted
        places = {surprise: place for place, surprise in enumerate(self.surprises)}
        watched = np.array([places[surprise] for surprise in layout.weighting.surprises])
        own, ends = layout.controls(columns, plain.only(watched))
        if shares.size:
            parts.append(blended(own, self._by_kind(shares, watched)))
        own = own.only(np.repeat(usable[watched], layout.each))
        usable[watched] = False
        return joined(own, ends, plain.only(usable), *parts)

    def _unweighted(self, sums: Floats, unmet: Mapping[int, Unmet]) -> Controls:
        """Slopes are followed into the unmet times only where the waits are known to go on growing as their squares."""
        values, jumps = sums[:, self.deviations], self._jumps.copy()
        doubted, followed = np.zeros((2, len(jumps)))
        erratic = [(place, each) for place, each in enumerate(self.surprises) if each.drawn in unmet] if unmet else []
        trusted = {
            each.drawn
            for place, each in erratic
            if each.is_squared and _shows_its_slope(values[:, place], sums[:, self._draws[place]], unmet[each.drawn])
        }
        for place, surprise in erratic:
            short = unmet[surprise.drawn]
            beyond = short.second if surprise.is_squared else short.first
            if surprise.drawn in trusted:
                followed[place] = beyond
            else:
                longest = short.longest * short.longest if surprise.is_squared else short.longest
                doubted[place] = beyond
                jumps[place] = max(jumps[place], short.sparseness * longest, beyond if surprise.is_squared else 0.0)
        return Controls(values, jumps, doubted, followed)

    def _by_kind(self, shares: Floats, watched: Indices) -> Floats:
        """The first blend's shares, for the surprises as they are weighted: of service, and of anything else."""
        holds = [self.surprises[place].hold for place in watched]
        # One more end of a memoryless hold is like one draw that is shorter by its mean.
        own = shares[watched, 0] * [-hold.mean if hold else 1.0 for hold in holds]
        is_service = np.array([hold is not None and hold.meter in self._served for hold in holds])
        return np.column_stack([own * is_service, own * ~is_service])

    def explored(self, totals: Floats) -> bool:
        """Whether every kind of draw and of loss has often happened. Rates may change at a length not yet reached."""
        often = np.all(totals[self._draws] >= self._least) and np.all(totals[self._losses] >= FEWEST_LOSSES)
        return bool(often) and not self._rates_change


def _shows_its_slope(squares: Floats, draws: Floats, unmet: Unmet) -> bool:
    """Whether the times that were drawn vary enough, and reach far enough, to stand for those that were not."""
    low, middle, high = np.percentile(squares, [25, 50, 75])
    varied = abs(middle) * QUARTILES_A_DEVIATION < MOST_DRIFT * (high - low) * np.sqrt(draws.mean())
    return bool(unmet.quadratic and varied and unmet.second < FARTHEST * math.hypot(*squares))
