"""Choosing the queues to watch, and the surprises to weight. Each costs time at every event."""

import numpy as np

from qsim.engines.registry import make_engine
from qsim.numerics import Floats, derive_seed
from qsim.plan.weighting import MOST_QUEUES, Weighting, weighting_of
from qsim.runs.options import Options
from qsim.runs.slices import Slices
from qsim.stats import batch_means
from qsim.stats.analysis import Analyst

MOST_PAIRS = 56  # of a queue and a surprise
MOST_MEMBERS = 64  # meters of all the watched queues
MOST_RESULTS = 200  # to stop on; with more, no few queues hold the run up
PILOT_SLICES = 128
PILOT_VISITS = 8000
PILOTS_IN_RUN = 16  # a pilot takes no more of a fixed time, or of the budget, than one part in so many


def choose_weighting(analyst: Analyst, options: Options) -> Weighting | None:
    """A small model has everything weighted. In a larger one, a short run of its own shows what matters most."""
    plan = analyst.plan
    if not analyst.candidates or not analyst.candidates.surprises or not plan.queues:
        return None
    queues, surprises = plan.queues, analyst.candidates.surprises
    members = [len({*queue.present, *queue.serving}) for queue in queues]
    if len(queues) <= MOST_QUEUES and len(queues) * len(surprises) <= MOST_PAIRS and sum(members) <= MOST_MEMBERS:
        return weighting_of(plan, queues, surprises)
    if len(analyst.stop_on) > MOST_RESULTS or (slices := _pilot(analyst, options)) is None:
        return None
    sums, ledger = analyst.recorder.part(slices, analyst.ledger.columns), analyst.ledger
    plain = ledger.estimates(batch_means.group(sums, PILOT_SLICES // 4), sums.sum(axis=0), options.confidence)
    targets = analyst.targets(sums, plain)
    _, lengths = analyst.lengths.residuals(analyst.recorder.part(slices, analyst.lengths), len(slices))
    watched: list[int] = []
    for place in _by_likeness(lengths, targets):
        if len(watched) < MOST_QUEUES - 1 and sum(members[each] for each in (*watched, place)) <= MOST_MEMBERS:
            watched.append(place)
    if not watched:
        return None
    chosen = _by_likeness(sums[:, analyst.candidates.deviations], targets)[: MOST_PAIRS // len(watched)]
    return weighting_of(plan, [queues[place] for place in watched], [surprises[place] for place in sorted(chosen)])


def _pilot(analyst: Analyst, options: Options) -> Floats | None:
    """The slices that follow a warm-up half as long, or None if the run is too short to spare them."""
    plan = analyst.plan
    length = PILOT_VISITS / plan.pace
    if options.time is not None and length * PILOTS_IN_RUN > options.time:
        return None
    slices = Slices(
        make_engine(options.engine, plan, derive_seed(options.seed, "pilot")),
        analyst.recorder,
        origin=length / 2,
        width=length / PILOT_SLICES,
        room=PILOT_SLICES,
        budget=max(options.max_events // PILOTS_IN_RUN, 1),
    )
    return slices.sums() if slices.extend(PILOT_SLICES, lambda: None) else None


def _by_likeness(columns: Floats, targets: Floats) -> list[int]:
    """The places of the columns, from the one that explains most of the targets by itself."""
    size = (columns**2).sum(axis=0)
    explained = ((targets.T @ columns) ** 2).sum(axis=0) / np.where(size > 0, size, np.inf)
    return np.argsort(-explained, kind="stable").tolist()
