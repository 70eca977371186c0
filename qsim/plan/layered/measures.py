"""The results of a layered model, as ratios of its meters' sums. Replicas are averaged."""

import math
from bisect import bisect_left
from collections import defaultdict

from qsim.errors import quote
from qsim.model.layered.activities import Bins
from qsim.plan.builder import Plan
from qsim.plan.layered.histograms import NUDGE, bin_edges
from qsim.plan.layered.replicas import Replicas
from qsim.plan.layered.request_measures import RequestMeasures
from qsim.plan.measures import (
    CYCLES_EACH,
    DRAWS,
    RARE_EVENT,
    TIME,
    Congestion,
    MinimumSample,
    Need,
    Sum,
    area,
    count,
    scaled,
    squares,
    total,
)

ORDER = ("task", "entry", "phase", "activity", "join", "call", "group", "processor")
RARE_RUNS, NEGLIGIBLE = 30, 1e-3


def add_measures(plan: Plan, replicas: Replicas) -> None:
    measures = _Measures(plan, replicas)
    for name in replicas.model.tasks:
        measures.task(name)
    for name in replicas.model.processors:
        measures.processor(name)
    measures.response_times()
    parts = {part: place for place, part in enumerate(dict.fromkeys(each.key[:2] for each in plan.measures))}
    plan.measures.sort(key=lambda measure: (ORDER.index(measure.key[0]), parts[measure.key[:2]]))


class _Measures(RequestMeasures):
    def __init__(self, plan: Plan, replicas: Replicas) -> None:
        super().__init__(plan, replicas)
        self.time = TIME  # times the number of replicas of the part in hand
        self.hosted: dict[str, list[str]] = defaultdict(list)
        self.grouped: dict[str, list[str]] = defaultdict(list)
        plan.pace = 0.0

    def core_time(self, *parts: str) -> Sum:
        return area(*self.meters("service", *parts)) + total(*self.meters("share", *parts))

    def core_wait(self, name: str) -> Sum:
        """Under ideal sharing, it is the part of a slice's time in which it had less than a whole core."""
        return total(*self.meters("processor_wait", name), *self.meters("sharing", name)) + scaled(
            total(*self.meters("share", name)), -1
        )

    def task(self, name: str) -> None:
        task = self.model.tasks[name]
        self.time = scaled(TIME, task.replicas)
        completions = {entry: self.entry(entry) for entry in task.entries}
        done = sum(completions.values(), ())
        phases = [f"{entry}:{number}" for entry in task.entries for number in (1, 2, 3)]
        activities = [f"{name}:{activity}" for activity in task.activities]
        self.hosted[task.processor] += [*phases, *activities]
        meets = self.meters("busy", name)
        share = 1 / len(task.entries) if meets else 1 / 2 if task.holds_threads else 1
        busy = area(*meets or self.meters("time", *phases) + self.meters("finishing", *task.entries))
        self.add("task", name, "throughput", scaled(done, share), self.time, done)
        self.add("task", name, "utilization", busy, self.time, done, maximum=task.most_busy)
        self.add("task", name, "processor_utilization", self.core_time(*phases, *activities), self.time, done)
        if task.is_semaphore:
            tokens = self.meters("tokens", name)
            self.add("task", name, "holding_time", area(*tokens), count(*tokens), done)
            self.add("task", name, "tokens_held", area(*tokens), self.time, done, maximum=task.size)
        if task.scheduling == "rwlock":
            self.lock(name, "reader", done, task.size)
            self.lock(name, "writer", done, 1)
        if task.group:
            self.grouped[task.group] += [*phases, *activities]
        for title, activity in zip(activities, task.activities.values(), strict=True):
            runs = count(*self.meters("time", title))
            self.add("activity", title, "throughput", runs, self.time, runs)
            self.piece("activity", title, activity.histogram, activity.limit)
        for join in (each for each in task.precedences if each.join == "and"):
            self.join(f"{name}:{join.title}", join.histogram)
        self.requests(name, busy)
        if task.is_reference:
            self.cycles("task", name, list(task.entries), done)
            for entry in task.entries:
                self.cycles("entry", entry, [entry], completions[entry])
            self.plan.minimum_samples.append(
                MinimumSample(f"cycles of task {quote(name)}", done, CYCLES_EACH * task.threads * task.replicas)
            )
            cycle = task.think + sum(self.model.least_times[entry][1] for entry in task.entries) / len(task.entries)
            self.plan.pace += (
                task.threads * task.replicas / (cycle or max(whole for _, whole in self.model.least_times.values()))
            )

    def lock(self, name: str, holder: str, done: Sum, threads: float) -> None:
        """As in lqsim, the wait is the mean over only the requests that have to wait, if only for a core."""
        waits, held = self.meters(f"{holder}s waiting", name), self.meters(f"{holder}s", name)
        delayed = count(*(self.plan.histograms[meter].first + 1 for meter in waits))
        self.add("task", name, f"{holder}_wait_if_delayed", area(*waits), delayed, done)
        self.add("task", name, f"{holder}_holding_time", area(*held), count(*held), done)
        self.add("task", name, f"{holder}s_holding", area(*held), self.time, done, maximum=threads)

    def entry(self, name: str) -> Sum:
        """Add an entry's measures, and return the count of its completions."""
        entry, reached = self.model.entry(name), name in self.model.callers
        numbers = [number for number in (1, 2, 3) if self.meters("time", f"{name}:{number}")]
        last = self.meters("done", name) if entry.start else self.meters("time", f"{name}:{len(entry.phases)}")
        done, first = count(*last), self.meters("time", f"{name}:1")
        need = self.stakes.of_entry(name)
        # The throughput of an entry that only serves clients follows from theirs.
        self.add(
            "entry",
            name,
            "throughput",
            done,
            self.time,
            done,
            stop=reached,
            need=need if need == Need() else Need(least=math.inf),
        )
        busy = self.meters("time", *(f"{name}:{number}" for number in numbers)) + self.meters("finishing", name)
        self.add("entry", name, "utilization", area(*busy), self.time, done)
        self.add("entry", name, "phase1_time", total(*first), count(*first) or done, done, stop=bool(first), need=need)
        for number in numbers:
            title = f"{name}:{number}"
            if number > 1:
                self.add("entry", name, f"phase{number}_time", total(*self.meters("time", title)), done, done)
            phase = None if entry.start else entry.phases[number - 1]
            self.piece(
                "phase",
                title,
                phase.histogram if phase else entry.histograms.get(str(number)),
                phase.limit if phase else None,
                own=bool(phase),
            )
        if reached:
            tail = max([1.0, *(piece.activity.scv for piece in self.model.pieces[name] if piece.activity.demand)])
            self.plan.minimum_samples.append(MinimumSample(f"requests to {quote(name)}", done, DRAWS * tail))
            self.plan.pace += entry.arrival_rate * self.model.task_of(name).replicas
            self.rare_activities(name)
        return done

    def rare_activities(self, entry: str) -> None:
        """A branch that is seldom taken must be met often enough, unless it adds next to nothing to its entry."""
        speed = self.model.processors[self.model.task_of(entry).processor].speed
        for piece in self.model.pieces[entry]:
            work = piece.times * (piece.activity.think + piece.activity.demand / speed)
            if piece.times < 1 and work > NEGLIGIBLE * self.model.least_times[entry][1]:
                runs, least = count(*self.meters("time", piece.name)), RARE_RUNS * max(piece.activity.scv, 1.0)
                self.plan.minimum_samples.append(MinimumSample(f"runs of activity {quote(piece.name)}", runs, least))

    def piece(self, kind: str, name: str, bins: Bins | None, limit: float | None, *, own: bool = True) -> None:
        """A phase or an activity. The phases of an entry with a graph have no work of their `own`."""
        spans = self.meters("time", name)
        runs = count(*spans)
        self.add(kind, name, "time", total(*spans), runs, runs)
        self.add(kind, name, "variance", squares(*spans), runs, runs, about=total(*spans))
        self.add(kind, name, "utilization", area(*spans), self.time, runs)
        if own:
            self.add(kind, name, "processor_wait", self.core_wait(name), runs, runs)
            self.add(kind, name, "processor_utilization", self.core_time(name), self.time, runs)
        self.histogram(kind, name, spans, bins, limit)

    def histogram(self, kind: str, name: str, spans: list[int], bins: Bins | None, limit: float | None) -> None:
        if not spans or not (bins or limit):
            return
        edges, runs = self.plan.histograms[spans[0]].edges, count(*spans)
        cuts = [-math.inf, *bin_edges(bins), math.inf]
        names = ["bin_under", *(f"bin_{number}" for number in range(1, len(cuts) - 2)), "bin_over"]
        wanted = list(zip(names, cuts, cuts[1:], strict=False)) if bins else []
        for metric, low, high in [*wanted, *([("exceed_chance", limit * NUDGE, math.inf)] if limit else [])]:
            inside = range(0 if low == -math.inf else bisect_left(edges, low) + 1, bisect_left(edges, high) + 1)
            hits = count(*(self.plan.histograms[span].first + at for span in spans for at in inside))
            self.add(kind, name, metric, hits, runs, runs, maximum=1.0, congestion=(RARE_EVENT,))

    def join(self, name: str, bins: Bins | None) -> None:
        spans, between_entries = self.meters("join", name), self.meters("meeting", name)
        runs = count(*spans, *between_entries)
        self.add("join", name, "delay", total(*spans) + area(*between_entries), runs, runs)
        if spans:
            self.add("join", name, "variance", squares(*spans), runs, runs, about=total(*spans))
            self.histogram("join", name, spans, bins, None)

    def processor(self, name: str) -> None:
        spec, parts = self.model.processors[name], self.hosted[name]
        busy, time = self.core_time(*parts), scaled(TIME, spec.replicas)
        for group in spec.groups:
            runs = count(*self.meters("time", *self.grouped[group]))
            self.add("group", group, "utilization", self.core_time(*self.grouped[group]), time, runs)
        seen = count(*self.meters("service", *parts), *self.meters("sharing", *parts))
        self.add("processor", name, "utilization", busy, time, seen, maximum=spec.cores)
        self.add("processor", name, "saturation", scaled(busy, 1 / spec.cores), time, seen, maximum=1.0)
        if self.meters("processor_wait", *parts) or self.meters("sharing", *parts):
            saturation = scaled(busy, 1 / spec.cores / spec.replicas)
            self.congestion["processor", name] = (Congestion(0.0, self.replicas.most_present, saturation),)
