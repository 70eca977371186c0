"""The results, for one replica. Over the items, rates and utilizations add up, and times are averaged."""

import math
from collections import defaultdict

import numpy as np

from analytic.layered.arrays import ratio, sums
from analytic.layered.contention import Contention, State
from analytic.layered.flows import FlowKind
from qsim.model.network.model import ALL
from qsim.results.result import Row

ORDER = ("task", "entry", "phase", "activity", "join", "call", "group", "processor")


def layered_rows(contention: Contention, state: State, *, variances: bool) -> list[Row]:
    """The variances are rough, and are only for the files that must have them."""
    table = _Table(contention, state)
    table.add_items()
    table.add_parts()
    table.add_joins()
    table.add_calls()
    if variances:
        table.add_variances()
    return table.rows()


class _Table:
    def __init__(self, contention: Contention, state: State) -> None:
        self.flows, self.traffic, self.state = flows, traffic, _ = contention.flows, contention.traffic, state
        self.model = model = flows.model
        self._sums: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(dict)  # numerators and denominators
        replicas = np.array([model.tasks[name].replicas for name in flows.tasks])
        self.cycles = state.times.throughput[flows.chain] / replicas  # by item
        self.rates = (self.cycles * traffic.visits).tolist()
        # The time of a fork allows for its branches' waits for each other. Those are shown where they happen.
        self.siblings = contention.streams.flow_waits(state.joined.sibling_wait) if state.joined else 0 * state.waits
        for name, task in model.tasks.items():
            self.total("task", name, throughput=0, utilization=0, processor_utilization=0)
            for entry in task.entries:
                self.total("entry", entry, throughput=0, utilization=0)
                self.mean("entry", entry, 0, phase1_time=0)
        for name in model.processors:
            self.total("processor", name, utilization=0, saturation=0)
            for group in model.processors[name].groups:
                self.total("group", group, utilization=0)

    def total(self, kind: str, name: str, **values: float) -> None:
        own = self._sums[kind, name]
        for metric, value in values.items():
            own.setdefault(metric, [0.0, 1.0])[0] += value

    def mean(self, kind: str, name: str, rate: float, **values: float) -> None:
        own = self._sums[kind, name]
        for metric, value in values.items():
            both = own.setdefault(metric, [0.0, 0.0])
            both[0] += rate * value
            both[1] += rate

    def rows(self) -> list[Row]:
        return [
            Row(kind, name, ALL, metric, numerator / denominator if denominator else math.nan)
            for kind, name in sorted(self._sums, key=lambda part: ORDER.index(part[0]))
            for metric, (numerator, denominator) in self._sums[kind, name].items()
        ]

    def add_items(self) -> None:
        model, times = self.model, self.state.times
        columns = self.flows.items, self.flows.tasks, self.rates, times.first.tolist(), times.whole.tolist()
        for item, task, rate, first, whole in zip(*columns, strict=True):
            self.total("task", task, throughput=rate, utilization=rate * whole)
            self.total("entry", item.entry, throughput=rate, utilization=rate * whole)
            self.mean("entry", item.entry, rate, phase1_time=first)
            if model.tasks[task].is_reference:
                self.mean("task", task, rate, response=whole)
                self.mean("entry", item.entry, rate, response=whole)
            if model.entry(item.entry).start and item.waits:
                self.mean("entry", item.entry, rate, phase2_time=whole - first)

    def add_parts(self) -> None:
        model, times, traffic = self.model, self.state.times, self.traffic
        time = times.part + traffic.by_part(self.siblings * (traffic.is_core | traffic.is_sync))
        core_wait = times.core_wait + traffic.by_part(self.siblings * traffic.is_core)
        columns = self.flows.parts, time.tolist(), traffic.parts.demand.tolist(), core_wait.tolist()
        for (item, step, _), taken, demand, waited in zip(*columns, strict=True):
            piece, entry, rate = step.piece, self.flows.items[item].entry, self.rates[item] * step.piece.times
            kind, task = "activity" if model.entry(entry).start else "phase", model.task_of(entry)
            if kind == "phase" and piece.activity.empty and len(model.pieces[entry]) > 1:
                continue
            if kind == "phase" and not piece.early:
                self.mean("entry", entry, rate, **{f"phase{piece.place[-1]}_time": taken})
            self.total(kind, piece.name, utilization=rate * taken, processor_utilization=rate * demand)
            if kind == "activity":
                self.total(kind, piece.name, throughput=rate)
            self.mean(kind, piece.name, rate, time=taken, processor_wait=waited)
            self.total("task", model.owner[entry], processor_utilization=rate * demand)
            host = model.processors[task.processor]
            busy = rate * demand * task.replicas / host.replicas
            self.total("processor", task.processor, utilization=busy, saturation=busy / host.cores)
            if task.group:  # on a processor that ignores it
                self.total("group", task.group, utilization=busy)

    def add_variances(self) -> None:
        times, parts = self.state.times, self.traffic.parts
        early = sums(parts.item, times.part_variance * parts.early, self.traffic.items)
        early = ratio(early, sums(parts.item, times.part_variance * parts.runs, self.traffic.items))
        for (at, step, _), variance in zip(self.flows.parts, times.part_variance.tolist(), strict=True):
            kind = "activity" if self.model.entry(self.flows.items[at].entry).start else "phase"
            if (kind, step.piece.name) in self._sums:
                self.mean(kind, step.piece.name, self.rates[at] * step.piece.times, variance=variance)
        for at, (item, rate) in enumerate(zip(self.flows.items, self.rates, strict=True)):
            if self.model.entry(item.entry).start:
                for number, time, share in (
                    (1, times.first[at], early[at]),
                    (2, times.whole[at] - times.first[at], 1 - early[at]),
                ):
                    if number == 1 or time:
                        self.mean(
                            "phase", f"{item.entry}:{number}", rate, time=time, variance=share * times.variance[at]
                        )
        for (at, fork), variance in zip(
            self.flows.forks, self.state.joined.variance if self.state.joined else (), strict=True
        ):
            if fork.join:
                self.mean("join", fork.join, self.rates[at] * fork.runs, variance=float(variance))

    def add_joins(self) -> None:
        for (item, fork), time in zip(
            self.flows.forks, self.state.joined.time if self.state.joined else (), strict=True
        ):
            if fork.join:
                self.mean("join", fork.join, self.rates[item] * fork.runs, delay=float(time))

    def add_calls(self) -> None:
        traffic, times = self.traffic, self.state.times
        rates, waits = self.cycles[traffic.item] * traffic.flow_visits, self.state.waits + self.siblings
        columns = (each.tolist() for each in (rates, waits, times.first[traffic.target], times.answer[traffic.target]))
        for flow, rate, waited, first, answer in zip(self.flows.flows, *columns, strict=True):
            if flow.target is None:
                continue
            self.total("call", flow.name, throughput=rate)
            # With no reply to wait for, a call's wait runs to the end of the first phase.
            self.mean("call", flow.name, rate, wait=waited if flow.kind.is_awaited else waited + first)
            if flow.kind is FlowKind.SYNC:
                self.mean("call", flow.name, rate, response=waited + answer)
            of_all = rate * self.model.tasks[self.flows.tasks[flow.item]].replicas
            self.mean("task", flow.station.name, of_all, wait=waited, response=waited + first)
            self.mean("entry", self.flows.items[flow.target].entry, of_all, wait=waited, response=waited + first)
