"""Phase-type times: how long a Markov chain of exponential phases takes to end."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, final

from qsim.errors import InputError
from qsim.model import checks
from qsim.model.distributions.base import BLOCK, Family, Fill, Shape, in_order, signed
from qsim.model.graphs import reachable, reversed_edges

if TYPE_CHECKING:
    from numpy.random import Generator

    from qsim.numerics import Floats

MOST_PHASES = 100
MOST_JUMPS = 200  # between the phases of one draw, on average; past this it is quicker not to follow them
FINEST_STEP = 2.0**-32  # of the shortest phase's mean
NO_EXIT = 1e-9  # a smaller chance of ending after a phase is taken for rounding


@final
@dataclass
class PhaseType(Shape):
    """`start` is the chance of beginning in each phase.

    `rates` is the sub-generator: the rates between phases, with minus each phase's total rate on the diagonal.
    """

    dist = "phase_type"
    start: tuple[float, ...]
    rates: tuple[tuple[float, ...], ...]

    @classmethod
    def family(cls) -> Family:
        return Family({"start rates": cls.checked}, checked_by_form=("start", "rates"))

    @classmethod
    def checked(cls, start: object, rates: object) -> Shape:
        import numpy as np

        from qsim.numerics import TINY

        chances = tuple(checks.number(chance, "start") for chance in checks.items(start, "start"))
        checks.probabilities(chances, "start")
        matrix = tuple(
            tuple(signed(rate, "rates") for rate in checks.items(row, "rates")) for row in checks.items(rates, "rates")
        )
        size = len(chances)
        if size > MOST_PHASES or len(matrix) != size or any(len(row) != size for row in matrix):
            raise InputError(f"must be a square table, with a row for each of at most {MOST_PHASES} phases", "rates")
        square = np.array(matrix)
        leaving = -square.sum(axis=1) / np.maximum(-np.diag(square), TINY)
        if (square - np.diag(np.diag(square)) < 0).any() or (leaving < -NO_EXIT).any():
            raise InputError("only the diagonal may be negative, and no row may sum to more than 0", "rates")
        edges = {row: np.flatnonzero(square[row] > 0).tolist() for row in range(size)}
        if len(reachable(np.flatnonzero(leaving > NO_EXIT).tolist(), reversed_edges(edges))) < size:
            raise InputError("some phase never ends; make a row sum to less than 0", "rates")
        return cls(chances, matrix)

    def moments(self) -> tuple[float, float]:
        import numpy as np

        square = np.array(self.rates)
        first = np.linalg.solve(-square, np.ones(len(square)))
        mean, second = (
            float(np.dot(self.start, moment)) / sum(self.start)
            for moment in (first, 2 * np.linalg.solve(-square, first))
        )
        return mean, second / mean**2 - 1

    def faster(self, factor: float) -> Shape:
        return PhaseType(self.start, tuple(tuple(rate * factor for rate in row) for row in self.rates))

    def top_moments(self, chance: float) -> tuple[float, float]:
        """The time that is exceeded with this chance is found bit by bit, from the longest step down."""
        import numpy as np

        rates = np.array(self.rates)
        time, state = 0.0, np.array(self.start) / sum(self.start)
        for length, moves in reversed(_doubling_steps(rates)):
            if (later := state @ moves[:-1, :-1]).sum() >= chance:
                time, state = time + length, later
        left = np.linalg.solve(-rates, np.ones(len(rates)))
        first, second = float(state @ left), float(state @ np.linalg.solve(-rates, 2 * left))
        return chance * time + first, (chance * time + 2 * first) * time + second

    def sampler(self, random: Generator) -> Fill:
        import numpy as np

        start, rates = np.array(self.start), np.array(self.rates)
        if mean_jumps(rates) > MOST_JUMPS:
            return in_order(_by_inversion(start, rates, random))
        return in_order(lambda: _by_jumping(start, rates, random))


def _by_jumping(start: Floats, rates: Floats, random: Generator) -> Floats:
    """A block of draws, each of which follows the chain from phase to phase."""
    import numpy as np

    speeds = -np.diag(rates)
    onward = np.cumsum(rates / speeds[:, None] + np.eye(len(rates)), axis=1)
    times, running = np.zeros(BLOCK), np.arange(BLOCK)
    phase = random.choice(len(start), BLOCK, p=start / start.sum())
    while len(running):
        times[running] += random.standard_exponential(len(running)) / speeds[phase]
        phase = (random.random(len(running))[:, None] >= onward[phase]).sum(axis=1)
        running, phase = running[phase < len(start)], phase[phase < len(start)]
    return times


def mean_jumps(rates: Floats) -> float:
    """The mean number of phases that a draw passes through, from the worst one to start in."""
    import numpy as np

    return float(np.abs(np.linalg.solve(rates, np.diag(rates))).max())


def _by_inversion(start: Floats, rates: Floats, random: Generator) -> Callable[[], Floats]:
    """Phase-type draws whose cost does not grow with their jumps.

    The time by which the chain has ended with a uniform chance is found bit by bit, from the longest step down.
    """
    import numpy as np

    steps = _doubling_steps(rates)

    def block() -> Floats:
        chance, times = random.random(BLOCK), np.zeros(BLOCK)
        state = np.tile(np.append(start / start.sum(), 0.0), (BLOCK, 1))
        for length, moves in reversed(steps):
            later = state @ moves
            fits = later[:, -1] <= chance
            np.copyto(state, later, where=fits[:, None])
            times[fits] += length
        return times

    return block


def _doubling_steps(rates: Floats) -> list[tuple[float, Floats]]:
    """Lengths of time with their transition matrices, up to one that no draw outlasts. The last state is the end."""
    import numpy as np

    size = len(rates)
    length = FINEST_STEP / -rates.min()
    moves = np.eye(size + 1)
    moves[:size] += length * np.column_stack([rates, np.maximum(-rates.sum(axis=1), 0)])
    steps = [(length, moves)]
    while moves[:size, :size].sum(axis=1).max() > np.finfo(float).eps:
        length, moves = 2 * length, moves @ moves
        moves /= moves.sum(axis=1, keepdims=True)  # or else rounding would double with each step
        steps.append((length, moves))
    return steps
