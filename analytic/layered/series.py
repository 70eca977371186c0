"""Solving one file's models in turn, as a program or a sweep does. Most are much like the one before."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analytic.layered.arrays import floats
from analytic.layered.contention import Contention
from qsim.numerics import TINY, Floats

FARTHEST = 2  # times the last change; a line is not followed beyond it
OFF_THE_LINE = 0.1  # the share of a change that may lie across the last one


class _Solved(NamedTuple):
    inputs: Floats
    unknowns: Floats


@dataclass
class Series:
    has_doubts: bool
    has_variances: bool = True  # the files of `qsim lqns` need them
    _recent: list[_Solved] = field(default_factory=list)

    def guess(self, contention: Contention, like: Floats) -> Floats | None:
        """The last solution; or, if the model goes on changing in the same way, the line through the last two."""
        inputs = _inputs(contention)
        alike = [each for each in self._recent if (len(each.inputs), each.unknowns.shape) == (len(inputs), like.shape)]
        if len(alike) < 2:
            return alike[0].unknowns if alike else None
        before, last = alike
        step, change = last.inputs - before.inputs, inputs - last.inputs
        along = float(change @ step) / max(float(step @ step), TINY)
        if abs(along) > FARTHEST or np.linalg.norm(change - along * step) > OFF_THE_LINE * np.linalg.norm(change):
            return last.unknowns
        return np.maximum(last.unknowns + along * (last.unknowns - before.unknowns), 0)

    def add(self, contention: Contention, unknowns: Floats) -> None:
        self._recent = [*self._recent[-1:], _Solved(_inputs(contention), unknowns)]


def _inputs(contention: Contention) -> Floats:
    flows = contention.flows
    thinks = floats(flows.model.tasks[name].think for name in flows.references)
    sizes = flows.population, flows.arrivals, contention.streams.servers
    return np.concatenate([contention.unqueued.part, contention.traffic.mean, thinks, *sizes])
