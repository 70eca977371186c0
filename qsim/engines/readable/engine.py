"""Each job is a SimPy process that follows the plan's steps."""

import itertools
from collections.abc import Generator, Iterator
from typing import Any

import simpy

from qsim.engines.base import CROWDED
from qsim.engines.readable.meters import Meters
from qsim.engines.readable.parts import Branches, Job, draws
from qsim.engines.readable.resources import Pool
from qsim.engines.readable.sharing import Shared
from qsim.plan import steps
from qsim.plan.builder import Plan
from qsim.plan.draws import Floats
from qsim.plan.steps import SLIVER, Order, Test

Process = Generator[simpy.Event, Any, None]


class SimpyEngine:
    stride = 30_000

    def __init__(self, plan: Plan, seed: int, *, tracing: bool = False) -> None:
        self.plan = plan
        self.env = simpy.Environment(initial_time=0.0)
        self.events = 0
        self.alive = 0
        self.halted: int | None = None
        self.pools = [Pool(self.env, resource) for resource in plan.resources]
        self.shared = [Shared(self.env, resource) for resource in plan.resources]
        self.turns: dict[int, Iterator[steps.Branch]] = {}
        self.streams = [draws(stream, seed) for stream in plan.streams]
        self.meters = Meters(self.env, plan, tracing)
        self._most_alive = plan.population + plan.most_spawned
        firsts = [first for first, jobs in plan.starts for _ in range(jobs)]
        for customer, first in enumerate(firsts):
            self.start(Job(customer), first)

    def run(self, job: Job, at: int, turn: simpy.Event | None) -> Process:
        """The life of one job, from the step numbered `at`. The steps here are those that can make it wait."""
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
                    pool = self.pools[step.resource]
                    job.rank = pool.rank(
                        job, step, next(self.streams[step.stream]) if step.order == Order.RANDOM else 0
                    )
                    meters.enter(job, step.meter)
                    if turn := pool.request(job, step.front):
                        yield turn
                    meters.leave(job)
                case steps.Work():
                    yield from self.work(job, step)
                case steps.Share():
                    meters.enter(job, step.meter)
                    if job.work > 0:
                        used = yield from self.shared[step.resource].serve(job, step.value)
                        meters[step.other].total += used
                        self.events += 1
                    meters.leave(job)
                case steps.Call():
                    reply = env.event()
                    meters.enter(job, step.meter)
                    self.start(Job(job.customer, caller=reply, origin=step.value), step.target, at_once=True)
                    yield reply
                    meters.leave(job)
                case steps.Join():
                    if not job.joined(step.value):
                        job.joining = (step.value, env.event())
                        yield job.joining[1]
                case steps.Pause():
                    yield env.timeout(0)
                case steps.Stop():
                    self.stop(job)
                    return
                case steps.Fail():
                    self.halted = int(step.value)
                    return
                case _:
                    at = self.act(job, step)

    def act(self, job: Job, step: steps.Step) -> int:
        """Take a step that never waits, and return the next one."""
        match step:
            case steps.Release():
                self.pools[step.resource].release()
            case steps.Choose():
                return self.choose(step)
            case steps.Spawn():
                self.start(Job(job.customer), step.target)
            case steps.Begin():
                self.meters.begin(job, step.slot, step.meter)
            case steps.End():
                self.meters.end(job, step.slot)
            case steps.Tally():
                self.meters.tally(step.meter, step.value)
            case steps.Draw():
                job.work = self.draw(step.stream)
            case steps.Reply():
                if caller := job.request.caller:
                    job.request.caller = None
                    caller.succeed()
            case steps.Forward():
                self.start(Job(job.customer, caller=job.request.caller, origin=job.request.origin), step.target)
                job.request.caller = None
            case steps.Rally():
                job.forks = [*(fork for fork in job.forks if fork.running), Branches(job, step.value)]
                self.meters.begin(job, steps.JOIN, step.meter)
            case steps.Fork():
                job.forks[-1].running += 1
                self.start(Job(job.customer, fork=job.forks[-1], shared=job.request), step.target)
            case steps.When():
                return step.target if self.holds(job, step) else step.then
            case steps.Pace():
                jobs = int(self.meters[step.meter].level)
                self.shared[step.resource].pace(step.table[min(max(jobs, 1), len(step.table)) - 1])
            case steps.Rotate():
                return next(self.turns.setdefault(id(step), itertools.cycle(step.branches))).target
            case steps.Least():
                lowest = min(self.meters[branch.meter].level for branch in step.branches)
                equals = [branch for branch in step.branches if self.meters[branch.meter].level == lowest]
                return equals[int(next(self.streams[step.stream]) * len(equals))].target
            case steps.Flag():
                job.flag = bool(step.value)
            case steps.Repeat():
                job.repeats = (job.repeats + 1) % int(step.value)
                return step.target if job.repeats else step.then
        return step.then

    def work(self, job: Job, step: steps.Work) -> Process:
        env, meters, pool = self.env, self.meters, self.pools[step.resource]
        while job.work > 0:
            turn, expired = None, job.quantum <= 0
            if expired:
                job.quantum = pool.quantum
            if (expired and pool.queue) or (pool.preemptive and pool.best > job.rank):
                turn = pool.join_queue(job, front=not expired)
                pool.release()
            else:
                span = job.work if job.work <= job.quantum + SLIVER * job.work else job.quantum
                job.work -= span
                job.quantum = job.quantum - span if job.quantum - span > SLIVER * span else 0.0
                job.due = env.now + span
                if job.due > env.now:
                    meters.enter(job, step.meter)
                    pool.working.append(job)
                    try:
                        yield env.timeout(span)
                        self.events += 1
                        pool.working.remove(job)
                    except simpy.Interrupt as displaced:
                        job.work += job.due - env.now
                        turn = displaced.cause
                    meters.leave(job)
            if turn:
                meters.enter(job, step.other)
                yield turn
                meters.leave(job)

    def start(self, job: Job, at: int, *, at_once: bool = False) -> None:
        self.alive += 1
        if self.alive > self._most_alive:
            self.halted = CROWDED
        if self.halted is None:
            # SimPy lets a new process jump ahead of all else at this instant; the timeout makes it take its turn.
            job.process = self.env.process(self.run(job, at, None if at_once else self.env.timeout(0)))

    def stop(self, job: Job) -> None:
        self.alive -= 1
        if fork := job.fork:
            parent = fork.parent
            fork.running -= 1
            fork.ended += 1
            if fork is parent.forks[-1] and fork.ended == fork.quorum:
                self.meters.end(parent, steps.JOIN)
            if parent.joining and parent.joined(parent.joining[0]):
                parent.joining[1].succeed()
                parent.joining = None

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

    def holds(self, job: Job, step: steps.When) -> bool:
        match step.test:
            case Test.FULL:
                return self.pools[step.resource].free <= 0
            case Test.LEVEL:
                return self.meters[step.meter].level >= step.value
            case Test.FLAG:
                return job.flag
            case Test.CONTESTED:
                return job.flag and self.pools[step.resource].best >= step.value
            case Test.CALLER:
                return job.request.caller is not None
            case Test.CALLER_AT:
                return job.request.caller is not None and job.request.origin == step.value
            case Test.JOINED:
                return job.joined(step.value)

    def advance(self, until: float, events: int) -> bool:
        env = self.env
        while self.halted is None and (time := env.peek()) <= until:
            if self.events >= events and time > env.now:
                return False
            env.step()
        return self.halted is None

    def sums(self) -> Floats:
        return self.meters.sums()
