"""One method at one point of a curve, as a worker does it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import analytic
import qsim
from qsim.errors import InputError, quietly
from qsim.model.kinds import Model
from qsim.results.result import SIMULATION, Result
from qsim.stopped import Stopped
from qsim.tails import Tails
from validation.variants import overloaded
from validation.workers.pool import for_a_while


class Job(NamedTuple):
    point: int
    method: str
    model: Model


class Answer(NamedTuple):
    point: int
    method: str
    result: Result | None
    refusal: str = ""  # why there is no result


def work_on(jobs: Sequence[Job], tails: Tails, options: Mapping[str, Any]) -> list[Answer]:
    with quietly():
        return [_answer(job, tails, options) for job in for_a_while(jobs)]


def _answer(job: Job, tails: Tails, options: Mapping[str, Any]) -> Answer:
    if job.method == SIMULATION:
        result = overloaded(job.model) or qsim.simulate(job.model, **tails._asdict(), **options)
        if result.stopped == Stopped.INTERRUPTED:
            raise KeyboardInterrupt
        return Answer(job.point, job.method, result)
    try:
        return Answer(job.point, job.method, analytic.solve(job.model, job.method, **tails._asdict()))
    except InputError as error:
        return Answer(job.point, job.method, None, str(error))
