"""The multiservers whose waits come from a rule other than the default, such as AB.

To a rule, each task that sends to the station is a class, and its threads are the customers. The rules are for closed
FIFO stations, so open traffic, shared processors and priorities keep the default.
"""

import math
from collections import defaultdict

import numpy as np

from analytic.amva import queues
from analytic.amva.rules import CONWAY, MultiserverRule
from analytic.layered.arrays import floats, ratio, sums
from analytic.layered.flows import FlowKind, Flows, Resource
from analytic.layered.streams import Load, Streams
from qsim.numerics import Floats


class RuledStations:
    """A *group* is what one task sends to one station. They are kept as [station, class], padded with zeros."""

    def __init__(self, flows: Flows, streams: Streams, rule: MultiserverRule) -> None:
        self.streams, self.rule = streams, rule
        by_station: dict[Resource, list[int]] = defaultdict(list)
        for number, at in enumerate(streams.flows.tolist() if rule.name != CONWAY else ()):
            by_station[flows.flows[at].station].append(number)
        self.stations = [station for station, own in by_station.items() if self._is_ruled(flows, station, own)]
        threads: list[dict[str, float]] = [{} for _ in self.stations]
        cells = []
        for row, station in enumerate(self.stations):
            columns: dict[str, int] = {}
            for number in by_station[station]:
                flow = flows.flows[streams.flows[number]]
                name, presence = flows.tasks[flow.item], flows.presence
                most = presence.at_task(name) if flow.kind is FlowKind.FORWARD else presence.most_sent(name)
                most *= flows.model.tasks[name].replicas * flow.fan_out / flows.replicas(station)
                threads[row][name] = min(max(threads[row].get(name, 0), most), queues.MANY)
                cells.append((number, row, columns.setdefault(name, len(columns))))
        self._threads = np.zeros((len(threads), max(map(len, threads), default=0)))
        for row, (station, found) in enumerate(zip(self.stations, threads, strict=True)):
            # Senders that share a source cannot all be busy at once.
            share = min(flows.most_present(station) / sum(found.values()), 1)
            self._threads[row, : len(found)] = floats(found.values()) * share
        self._flows, rows, classes = np.array(cells, np.int64).reshape(-1, 3).T
        self._group = rows * self._threads.shape[1] + classes
        self._servers = floats(map(flows.servers, self.stations))

    def _is_ruled(self, flows: Flows, station: Resource, own: list[int]) -> bool:
        in_order = station.is_task or flows.model.processors[station.name].scheduling not in ("ps", "cfs")
        in_order = in_order and not np.ptp(self.streams.rank[self.streams.of_flow[own]])
        return in_order and flows.servers(station) > 1 and flows.most_present(station) < math.inf

    def waits(self, default: Floats, load: Load, wait: Floats) -> Floats:
        """The `default` waits, with the rule's in their place. Waits are by stream, and `load` by waiting flow."""
        own, streams = self._flows, self.streams

        def total(values: Floats) -> Floats:
            return sums(self._group, (load.rate * values)[own], self._threads.size).reshape(1, *self._threads.shape)

        rate = total(np.ones(len(load.rate)))
        square = 2 * load.residual * load.hold  # E[H²]
        hold, second_phase, square, wait = (
            ratio(total(each), rate) for each in (load.hold, load.second_phase, square, wait[streams.of_flow])
        )
        times = hold - second_phase, second_phase, square - hold**2
        by_flow = default[streams.of_flow]
        by_flow[own] = self.rule.step(self._servers, self._threads[None], rate, times, wait).ravel()[self._group]
        return streams.mean(load.rate, by_flow)
