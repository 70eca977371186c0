"""Sparse sums and solves. What the method of layers keeps is lists of entries, so its cost grows with theirs."""

from collections.abc import Callable, Iterable

import numpy as np

from analytic.solution import NotApplicable
from qsim.numerics import TINY, Floats, Ints

MOST_MATCHES = 8_000_000
MOST_DENSE = 60  # unknowns; up to here a full matrix is quicker


def floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, float)


def ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """0 / 0 is 0."""
    return numerator / np.maximum(denominator, TINY)


def sums(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """The sum of the values in each group; there are at least `count` groups."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def matches(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Every (a, b) with left[a] = right[b], sorted by a and then by b."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left)
    counts = np.searchsorted(right[order], left, side="right") - first
    if counts.sum() > MOST_MATCHES:
        raise NotApplicable("too many calls meet at its tasks and processors")
    own = np.repeat(np.arange(len(left)), counts)
    return own, order[np.arange(len(own)) + np.repeat(first + counts - np.cumsum(counts), counts)]


def linear_solver(rows: Ints, columns: Ints, values: Floats, size: int) -> Callable[[Floats], Floats]:
    """The function from b to the x with x = A x + b, where A has these entries.

    The order of the unknowns is kept. If A is triangular, nothing is then subtracted, and a true 0 comes out as 0.
    """
    if size <= MOST_DENSE:
        inverse = np.linalg.inv(np.eye(size) - sums(rows * size + columns, values, size * size).reshape(size, size))
        return lambda known: inverse @ known
    from scipy import sparse
    from scipy.sparse.linalg import splu

    system = sparse.eye_array(size, format="csc") - sparse.csc_array((values, (rows, columns)), shape=(size, size))
    try:
        return splu(system, permc_spec="NATURAL", diag_pivot_thresh=0).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None
