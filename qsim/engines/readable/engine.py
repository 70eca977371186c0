"""Each job is a SimPy process that follows the plan's steps."""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from qsim.engines.readable.parts import Job, Meter, draws
from qsim.engines.readable.resources import Pool
from qsim.plan import steps
from qsim.plan.builder import Plan
from qsim.plan.draws import Floats
from qsim.plan.sums import CLOCK

Process = Generator[simpy.Event, Any, None]


class SimpyEngine:
    stride = 30_000

    def __init__(self, plan: Plan, seed: int, *, tracing: bool = False) -> None:
        self.plan = plan
        self.env = simpy.Environment(initial_time=0.0)
        self.events = 0
        self.pools = [Pool(self.env, resource) for resource in plan.resources]
        self.streams = [draws(stream, seed) for stream in plan.streams]
        self.meters = [Meter() for _ in plan.meters]
        self.meters[CLOCK].level = 1.0
        self.trace: list[tuple[float, int, int, str]] | None = [] if tracing else None
        firsts = [first for first, jobs in plan.starts for _ in range(jobs)]
        for customer, first in enumerate(firsts):
            self.start(Job(customer), first)

    def run(self, job: Job, at: int, turn: simpy.Event | None = None) -> Process:
        """The life of one job, from the step numbered `at`."""
        if turn:
            yield turn
        env = self.env
        while True:
            step = self.plan.steps[at]
            at = step.then
            match step:
                case steps.Hold():
                    duration = self.draw(step.stream)
                    self.enter(job, step.meter)
                    if env.now + duration > env.now:
                        yield env.timeout(duration)
                        self.events += 1
                    self.leave(job)
                case steps.Acquire():
                    self.enter(job, step.meter)
                    if turn := self.pools[step.resource].request():
                        yield turn
                    self.leave(job)
                case steps.Release():
                    self.pools[step.resource].release()
                case steps.Choose():
                    at = self.choose(step)
                case steps.Spawn():
                    self.start(Job(job.customer), step.target)
                case steps.Stop():
                    return

    def start(self, job: Job, at: int) -> None:
        # SimPy lets a new process jump ahead of all else at this instant; the timeout makes it take its turn.
        self.env.process(self.run(job, at, self.env.timeout(0)))

    def draw(self, stream: int) -> float:
        value = next(self.streams[stream])
        self.meters[self.plan.streams[stream].meter].add(value)
        return value

    def choose(self, step: steps.Choose) -> int:
        left = next(self.streams[step.stream])
        for branch in step.branches:
            left -= branch.chance
            if left < 0:
                break
        self.meters[branch.meter].count += 1
        return branch.target

    def enter(self, job: Job, meter: int) -> None:
        job.meter, job.since = meter, self.env.now
        self.meters[meter].shift(job.since, +1)
        if self.trace is not None:
            self.trace.append((job.since, job.customer, meter, "begin"))

    def leave(self, job: Job) -> None:
        now, meter = self.env.now, self.meters[job.meter]
        meter.shift(now, -1)
        meter.add(now - job.since)
        if self.trace is not None:
            self.trace.append((now, job.customer, job.meter, "end"))

    def advance(self, until: float, events: int) -> bool:
        env = self.env
        while (time := env.peek()) <= until:
            if self.events >= events and time > env.now:
                return False
            env.step()
        return True

    def sums(self) -> Floats:
        return np.array([(m.count, m.total, m.squares, m.area, m.level, m.last) for m in self.meters])
