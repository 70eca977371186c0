"""Find a fixed point W = f(W): waits that reproduce themselves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analytic.amva.populations import FULL
from qsim.numerics import TINY, Floats

TOLERANCE = 1e-10
MOST_ITERATIONS = 3000
SCALE = 0.1  # of a holding time: waits above it converge in relative terms, and those below in absolute ones
TINY_TIME = 1e-200  # stands for a time of 0, and leaves room to divide a long wait by it
LONGEST_WAIT = 1e100  # an unstable queue's wait is held here, so that its square is still finite

MEMORY = 8  # the earlier steps that an extrapolation uses
SETBACK = 3  # if the error grows by this factor, those steps have misled, and are forgotten
RIDGE = 1e-12  # keeps the least squares solvable when steps are nearly parallel
LONGEST_STEP = 2  # in the logarithm of a wait

OVERLOAD = 1.002  # a saturation above this is corrected
CORRECTIONS = 12
MOST_STRETCH = 2  # the saturation that one correction acts on, at most
STRETCH_GROWTH = 0.25  # of its exponent at each turn, since a wait that is part of a cycle lowers the load only partly


class Strategy(NamedTuple):
    damping: float  # the share of each step that is taken
    extrapolates: bool
    iterations: int


# Tried in turn, from bold to cautious, each from the best point so far.
STRATEGIES = (
    Strategy(damping=0.8, extrapolates=True, iterations=150),
    Strategy(damping=0.3, extrapolates=True, iterations=350),
    Strategy(damping=0.3, extrapolates=False, iterations=500),
    Strategy(damping=0.1, extrapolates=True, iterations=500),
    Strategy(damping=0.05, extrapolates=False, iterations=MOST_ITERATIONS),
)


class Estimate(NamedTuple):
    """What follows from a guess at the waits."""

    wait: Floats  # f(W)
    hold: Floats  # each one's holding time
    saturation: Floats  # of its station


class FixedPoint(NamedTuple):
    wait: Floats
    iterations: int
    converged: bool


Update = Callable[[Floats], Estimate]


def fixed_point(
    update: Update, start: Floats, scale: Floats, tolerance: float | None, max_iterations: int | None
) -> FixedPoint:
    """Solve W = f(W), without overloading a station.

    Estimates of what an arrival finds can fall short enough to overload a station. Its responses W + H are then
    stretched by a factor until it is not. That is done outside the iteration, which such a kink would upset.
    """
    wait, stretch, saturation, total = start, np.ones(1), np.zeros(1), 0

    def stretched(wait: Floats) -> Floats:
        nonlocal saturation
        new, hold, saturation = update(wait)
        return new + (stretch - 1) * (new + hold)

    for turn in range(CORRECTIONS):
        wait, count, converged = iterate(stretched, wait, scale, tolerance, max_iterations)
        total += count
        if not converged or not start.size or saturation[FULL].max() <= OVERLOAD:
            break
        stretch = np.maximum(stretch * np.minimum(saturation, MOST_STRETCH) ** (1 + turn * STRETCH_GROWTH), 1)
    return FixedPoint(wait, total, converged)


def iterate(
    update: Callable[[Floats], Floats],
    start: Floats,
    scale: Floats,
    tolerance: float | None,
    max_iterations: int | None,
) -> FixedPoint:
    """Damped iteration on x = log(1 + W / scale), which is 0 for no wait, and keeps all the digits of a tiny one.

    With the gap g = x(f(W)) − x(W) and the damping β, the plain step is β g.
    """
    best, least, count = np.log1p(start / scale).ravel(), np.inf, 0

    def waits(logs: Floats) -> Floats:
        return np.expm1(logs).reshape(start.shape) * scale

    if not start.size:
        return FixedPoint(waits(best), count, converged=True)
    for damping, extrapolates, iterations in STRATEGIES:
        point, last = best, np.inf
        points: list[Floats] = []
        gaps: list[Floats] = []
        for _ in range(min(iterations, (max_iterations or MOST_ITERATIONS) - count)):
            count += 1
            new = np.clip(update(waits(point)), 0, LONGEST_WAIT)
            gap = np.log1p(new / scale).ravel() - point
            error = float(np.abs(gap).max())
            if error < (tolerance or TOLERANCE):
                return FixedPoint(new, count, converged=True)
            if not np.isfinite(error):
                break
            if error < least:
                best, least = point, error
            if error > SETBACK * last:
                points, gaps = [], []
            points, gaps, last = [*points[-MEMORY:], point], [*gaps[-MEMORY:], gap], error
            step = _extrapolated(points, gaps, damping) if extrapolates and len(points) > 1 else damping * gap
            point = np.maximum(point + step / max(np.abs(step).max() / LONGEST_STEP, 1), 0)
    return FixedPoint(waits(best), count, converged=False)


def _extrapolated(points: list[Floats], gaps: list[Floats], damping: float) -> Floats:
    """Anderson's (1965) step, β g − w (Δx + β Δg), where the weights w make |g − w Δg| least.

    The rows of Δx and Δg are the changes between successive points and gaps. If that step leads against the gap, the
    plain one is taken.
    """
    gap, changes = gaps[-1], np.diff(gaps, axis=0)
    normal = changes @ changes.T
    weights = np.linalg.solve(normal + (RIDGE * normal.diagonal() + TINY) * np.eye(len(normal)), changes @ gap)
    plain = damping * gap
    leap = plain - weights @ (np.diff(points, axis=0) + damping * changes)
    return leap if leap @ gap > 0 else plain
