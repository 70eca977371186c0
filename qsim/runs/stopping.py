"""Run an engine to a precision, or for a fixed time."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qsim.engines.registry import make_engine
from qsim.numerics import Floats, derive_seed
from qsim.plan.weighting import UNWEIGHTED
from qsim.runs.failures import GROWN_AT_END, GROWN_MIDWAY, engine_failure, growing_queue
from qsim.runs.options import Options
from qsim.runs.pilot import choose_weighting
from qsim.runs.replications import Streams
from qsim.runs.sizes import check_run
from qsim.runs.slices import Slices
from qsim.stats.analysis import BATCHES, Analysis, Analyst
from qsim.stats.batch_means import FINER
from qsim.stats.sizes import shares
from qsim.stats.warmup import ALWAYS, transient, warmup_slices
from qsim.stopped import Failure, Stopped

FIRST_VISITS = 4000
FIRST_LOOKS_IN_BUDGET = 16  # a small budget makes the first look shorter
WIDEST_SLICE = 1e290  # the clock would soon overflow
MOST_SHORTFALL = 1e6  # so that its square stays finite
UNSETTLED_GROWTH = 2.0
MANY_BATCHES = BATCHES[:2]
# Few looks, far apart, give a run few chances to stop on an interval that is narrow by luck.
LEAST_GROWTH, MOST_GROWTH, MARGIN = 1.25, 8.0, 1.1
TRIAL_EVENTS = 500_000
LEAST_GAIN = 1.5  # in variance; an event takes about this much longer with weights, and their gain grows with the run
HOPEFUL_GROWTH = 3.0  # while a run is too short for its weighted controls, which may yet make it precise at a stroke
REFINEMENTS = (1, 2, 4, 8)
SLICES_A_CANDIDATE, EVENTS_A_SLICE, MOST_REFINED_SUMS = 12, 2000, 2**20
REPORT_SECONDS = 0.25
REPORTING_SHARE = 0.05  # of the time, at most
# The most that is spent on results that need not reach their own precision: small loss chances, and any others.
SMALL_LOSS_EVENTS, MINOR_EVENTS = 100_000_000, 2_000_000

# Called with the share of the work that seems done, the events so far, and the precision so far.
Progress = Callable[[float, int, float], None]


@dataclass(frozen=True)
class Outcome:
    analysis: Analysis
    stopped: Stopped
    settled: bool
    warmup: float
    time: float
    events: int
    slices: Floats
    dropped: int  # the slices of the warm-up
    ends: Floats  # the time at which each slice ends
    failure: str = ""


class Run:
    def __init__(self, analyst: Analyst, options: Options, progress: Progress | None = None) -> None:
        self.analyst = analyst
        self.options = options
        self._precision = options.precision or math.inf  # a run of fixed time need not have one
        self._progress = progress
        self._next_report = time.monotonic() + REPORT_SECONDS
        finest = FINER * BATCHES[0]
        batches = options.batches or BATCHES[0]
        self._wanted = max(finest, 2 * batches) if options.time is None else batches * math.ceil(finest / batches)
        check_run(analyst.plan.population, len(analyst.recorder), 2 * self._wanted, options.jobs)
        weighting = choose_weighting(analyst, options)
        if weighting:
            analyst.expect(weighting)
        self._weighing = weighting is not None
        if options.time is None:
            visits = min(FIRST_VISITS, options.max_events / FIRST_LOOKS_IN_BUDGET)
            width = visits / options.jobs / analyst.plan.pace / self._wanted
            room = 2 * self._wanted * self._refinement(math.inf)
        else:
            self._wanted *= self._refinement(options.time * analyst.plan.pace)
            width, room = options.time / options.jobs / self._wanted, 2 * self._wanted
        self._dropped = 0  # in a run of fixed time, the warm-up's slices
        self._origin = options.warmup or 0.0
        seeds = [options.seed, *(derive_seed(options.seed, "stream", number) for number in range(1, options.jobs))]
        self.slices = Streams(
            [
                Slices(
                    make_engine(options.engine, analyst.plan, seed, weighting or UNWEIGHTED),
                    analyst.recorder,
                    origin=self._origin,
                    width=width,
                    room=room,
                    budget=max(options.max_events // options.jobs, 1),
                )
                for seed in seeds
            ]
        )

    def _refinement(self, events: float) -> int:
        """How many times more slices than usual a run of so many events is to have, for fitting many controls."""
        weighted, columns = self.analyst.weighted, len(self.analyst.recorder) * self.options.jobs
        if not self._weighing or not weighted or self.analyst.plan.series:
            return 1
        most = min(SLICES_A_CANDIDATE * len(weighted), events / EVENTS_A_SLICE, MOST_REFINED_SUMS / columns)
        return max(factor for factor in REFINEMENTS if factor == 1 or factor * self._wanted <= most)

    def finish(self) -> Outcome:
        try:
            outcome = self._to_precision() if self.options.time is None else self._for_time()
        except KeyboardInterrupt:
            return self._outcome(Stopped.INTERRUPTED)
        failure = self._failure(outcome, GROWN_AT_END)
        return replace(outcome, stopped=failure.stopped, failure=failure.message) if failure else outcome

    def _failure(self, outcome: Outcome, grown: float) -> Failure | None:
        for run in self.slices.runs:
            if failure := engine_failure(self.analyst.plan, run.engine):
                return failure
        return growing_queue(self.analyst.plan, self.analyst.ledger, outcome.slices, grown)

    def _to_precision(self) -> Outcome:
        count: float = self._wanted
        while self.slices.extend(math.ceil(count), self._tick):
            outcome = self._outcome(Stopped.PRECISION)
            growth = max(self._growth(outcome), self._growth_for_minor_results(outcome))
            if growth <= 1 or self._failure(outcome, GROWN_MIDWAY):
                return outcome
            self._review_weights(outcome)
            count = len(self.slices) * min(max(growth * MARGIN, LEAST_GROWTH), MOST_GROWTH)
            room = 2 * self._wanted * self._refinement(outcome.events * count / len(self.slices))
            while count > room:
                self.slices.widen()
                count /= 2
            if self.slices.width > WIDEST_SLICE:
                break
        last = self._outcome(Stopped.PRECISION)
        return last if self._growth(last) <= 1 else self._outcome(Stopped.BUDGET)

    def _review_weights(self, outcome: Outcome) -> None:
        """Once the run is long enough to tell, stop weighting the controls unless that pays for its cost."""
        if not self._weighing or outcome.events < TRIAL_EVENTS or not outcome.analysis.uncorrelated:
            return
        weighted = outcome.analysis
        unweighted = self.analyst.analyse(outcome.slices[outcome.dropped :], [weighted.batches], weighted=False)
        widest, typical = self.analyst.narrowing(weighted, unweighted)
        # Only the widest interval decides how long a run to a precision takes.
        if (widest if self.options.time is None else min(widest, typical)) ** 2 * LEAST_GAIN > 1:
            self._weighing = False
            for run in self.slices.runs:
                run.engine.stop_weighing()

    def _growth(self, outcome: Outcome) -> float:
        """How many times longer the run should be; at most 1 if it may stop."""
        analysis = outcome.analysis
        shortfall = min(analysis.precision / self._precision, MOST_SHORTFALL) ** 2
        if self._weighing and not analysis.controls:
            shortfall = min(shortfall, HOPEFUL_GROWTH)
        return max(
            shortfall, analysis.sample_growth, 1.0 if outcome.settled and analysis.uncorrelated else UNSETTLED_GROWTH
        )

    def _growth_for_minor_results(self, outcome: Outcome) -> float:
        """Each is pursued while the top of its interval would put its own precision within reach."""
        sizes, chosen, mean = self.analyst.sizes, self.analyst.stop_on, outcome.analysis.mean
        chosen = chosen[sizes.own(mean)[chosen] < sizes.needed(mean)[chosen]]
        size, width = sizes.own(mean)[chosen], outcome.analysis.half_width[chosen]
        events = np.where(sizes.is_loss[chosen], SMALL_LOSS_EVENTS, MINOR_EVENTS)
        room = np.minimum(events, self.options.max_events / 2) / max(outcome.events, 1)
        hopeful = np.isfinite(width) & (width <= self._precision * np.sqrt(room) * (size + width))
        return float(np.minimum((shares(width, size) / self._precision) ** 2, room)[hopeful].max(initial=1.0))

    def _for_time(self) -> Outcome:
        """Measure exactly the time asked for. An automatic warm-up runs on top of it, and may be as long again."""
        if self.options.warmup is None:
            self._dropped = self._wanted // ALWAYS
        trial = max(self._wanted // 4, FINER * BATCHES[0] // 2)
        if self._weighing and self.slices.extend(trial, self._tick) and self.slices.events >= TRIAL_EVENTS:
            self._review_weights(self._outcome(Stopped.BUDGET))
        while self.slices.extend(self._dropped + self._wanted, self._tick):
            needed = min(self._needed(), self._wanted)
            if needed <= self._dropped:
                return self._outcome(Stopped.TIME)
            self._dropped = needed
        return self._outcome(Stopped.BUDGET)

    def _needed(self) -> int:
        return 2 * transient(self.analyst.watched(self.slices.sums())) if self.options.warmup is None else 0

    def _outcome(self, stopped: Stopped) -> Outcome:
        options, sums = self.options, self.slices.sums()
        if stopped == Stopped.TIME:
            dropped, settled = self._dropped, self._needed() <= self._dropped
        elif options.warmup is None:
            dropped, settled = warmup_slices(self.analyst.watched(sums))
        else:
            dropped, settled = 0, True
        # A run that can go on grows its batches by running longer. One that cannot must make do with fewer.
        counts = (options.batches,) if options.batches else MANY_BATCHES if stopped == Stopped.PRECISION else BATCHES
        measured = (len(sums) - dropped) * self.slices.width * options.jobs
        return Outcome(
            analysis=self.analyst.analyse(sums[dropped:], counts, weighted=self._weighing),
            stopped=stopped,
            settled=settled,
            warmup=self._origin + dropped * self.slices.width,
            time=options.time if stopped == Stopped.TIME and options.time else measured,
            events=self.slices.events,
            slices=sums,
            dropped=dropped,
            ends=self._origin + self.slices.width * np.arange(1, len(sums) + 1),
        )

    def _tick(self) -> None:
        if self._progress is None or time.monotonic() < self._next_report:
            return
        began = time.monotonic()
        outcome = self._outcome(Stopped.PRECISION)
        if self.options.time is None:
            done = max(1 / self._growth(outcome), outcome.events / self.options.max_events)
        else:
            done = len(self.slices) / (self._dropped + self._wanted)
        self._progress(min(done, 1.0), outcome.events, outcome.analysis.precision)
        self._next_report = began + max(REPORT_SECONDS, (time.monotonic() - began) / REPORTING_SHARE)
