"""Each job is a SimPy process that follows the plan's steps."""

from collections.abc import Generator
from typing import Any

import simpy

from qsim.engines.readable.meters import Meters
from qsim.engines.readable.parts import Job, draws
from qsim.engines.readable.resources import Pool
from qsim.plan import steps
from qsim.plan.builder import Plan
from qsim.plan.draws import Floats

Process = Generator[simpy.Event, Any, None]


class SimpyEngine:
    stride = 30_000

    def __init__(self, plan: Plan, seed: int, *, tracing: bool = False) -> None:
        self.plan = plan
        self.env = simpy.Environment(initial_time=0.0)
        self.events = 0
        self.pools = [Pool(self.env, resource) for resource in plan.resources]
        self.streams = [draws(stream, seed) for stream in plan.streams]
        self.meters = Meters(self.env, plan, tracing)
        firsts = [first for first, jobs in plan.starts for _ in range(jobs)]
        for customer, first in enumerate(firsts):
            self.start(Job(customer), first)

    def run(self, job: Job, at: int, turn: simpy.Event | None = None) -> Process:
        """The life of one job, from the step numbered `at`."""
        if turn:
            yield turn
        env, meters = self.env, self.meters
        while True:
            step = self.plan.steps[at]
            at = step.then
            match step:
                case steps.Hold():
                    duration = self.draw(step.stream)
                    meters.enter(job, step.meter)
                    if env.now + duration > env.now:
                        yield env.timeout(duration)
                        self.events += 1
                    meters.leave(job)
                case steps.Acquire():
                    meters.enter(job, step.meter)
                    if turn := self.pools[step.resource].request():
                        yield turn
                    meters.leave(job)
                case steps.Release():
                    self.pools[step.resource].release()
                case steps.Choose():
                    at = self.choose(step)
                case steps.Spawn():
                    self.start(Job(job.customer), step.target)
                case steps.Begin():
                    meters.begin(job, step.slot, step.meter)
                case steps.End():
                    meters.end(job, step.slot)
                case steps.Tally():
                    meters.tally(step.meter, step.value)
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

    def advance(self, until: float, events: int) -> bool:
        env = self.env
        while (time := env.peek()) <= until:
            if self.events >= events and time > env.now:
                return False
            env.step()
        return True

    def sums(self) -> Floats:
        return self.meters.sums()
