"""lqsim's run lengths: blocks of simulated time, set by pragmas."""

import math
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from qsim.errors import InputError, quietly
from qsim.lqsim.result_files import Finished
from qsim.model import checks, limits
from qsim.model.layered.model import Layered
from qsim.model.layered.pragmas import amount
from qsim.runs.simulation import simulate
from qsim.scripts.attributes import Attributes

ONE_BLOCK = 50_000.0
BLOCK = 100_000.0
MOST_BLOCKS = 30
FIRST_LOOK = 3
SLICES_A_BLOCK = 100
INITIAL_LOOPS = 500
WARMUPS_A_BLOCK = 100
MARGIN = 1.1  # on the number of blocks that a look predicts
SHORTEST_BLOCK = 1e-9


class UsageError(InputError):
    """A fault in the command line, or in the run length."""


class Blocks(NamedTuple):
    most: int
    length: float
    warmup: float
    precision: float  # in percent; 0 to run all the blocks


def blocks_of(model: Layered, pragmas: Mapping[str, str]) -> Blocks:
    most, length, warmup, precision, loops, whole = (
        amount(pragmas, name)
        for name in ("max-blocks", "block-period", "initial-delay", "precision", "initial-loops", "run-time")
    )
    count = checks.whole(most or (MOST_BLOCKS if precision else 1), "max-blocks", most=limits.BATCHES)
    if loops or (precision and not length):
        cycles = sum(_least_cycle(model, name) for name in model.sources)
        warmup = 2 * (loops or INITIAL_LOOPS) * (cycles or 1.0) if warmup is None else warmup
        length = length or ((whole - warmup) / count if whole else WARMUPS_A_BLOCK * warmup)
    blocks = Blocks(count, length or whole or (BLOCK if most else ONE_BLOCK), warmup or 0.0, precision or 0.0)
    slices = (piece.activity.demand / piece.activity.slices for name in model.callers for piece in model.pieces[name])
    if blocks.length < (least := SLICES_A_BLOCK * max(slices)) or blocks.length <= 0:
        raise UsageError(
            f"a block of {blocks.length:g} is too short for this model; make it at least {max(least, SHORTEST_BLOCK):g}"
        )
    return blocks


def _least_cycle(model: Layered, source: str) -> float:
    _, until_end = model.least_times[source]
    return until_end + model.task_of(source).think


def run_blocks(model: Layered, pragmas: Mapping[str, str], seed: int, say: Callable[[str], None]) -> Finished:
    """With a precision, each look repeats the run at the length that the last one predicts."""
    blocks, start = blocks_of(model, pragmas), time.perf_counter()
    count = min(FIRST_LOOK, blocks.most) if blocks.precision else blocks.most
    while True:
        with quietly():
            result = simulate(
                model,
                time=count * blocks.length,
                warmup=blocks.warmup,
                batches=count if count > 1 and not blocks.precision else None,
                seed=seed,
                extras=["variance"],
            )
        attributes = Attributes(result, model)
        reached = attributes.cycle_precision()
        say(f"{count} blocks of {blocks.length:g}: ±{reached:.3g}%")
        met = not blocks.precision or reached <= blocks.precision
        if met or count == blocks.most or not result.trusted:
            options = {
                "seed-value": seed,
                "max-blocks": blocks.most,
                "block-period": blocks.length,
                "initial-delay": blocks.warmup,
            }
            used = {
                name: f"{value:.15g}" for name, value in (options | {"precision": blocks.precision}).items() if value
            }
            return Finished(attributes, count, met and result.trusted, reached, time.perf_counter() - start, used)
        count = min(math.ceil(count * min(MARGIN * (reached / blocks.precision) ** 2, blocks.most)), blocks.most)
