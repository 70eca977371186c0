"""The flows that can wait, as *streams* of turns at their stations.

A stream is one flow. But the work grows with the square of a station's streams, so where there are many, flows that are
alike are bundled into one stream, and share one wait.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import special

from analytic.layered.arrays import floats, ratio, sums
from analytic.layered.flows import Flows
from analytic.layered.times import Times
from analytic.layered.traffic import Traffic
from qsim.numerics import TINY, Floats, Ints

WIDTHS = (128, 64, 32, 16, 8)  # streams at a station, at most: the greatest that keeps within the next limit
MOST_PAIRS = 100_000
IDEAL_QUANTUM = 1e-3  # of the shortest slice: it stands for ideal sharing
EMPTY_TURN = 1e-6  # of the longest at its processor: a turn with no work, whose length is a divisor
LEAST_SCV = 0.05  # for cutting slices into quanta; a constant slice would leave a remainder that jumps


class Load(NamedTuple):
    """By waiting flow or by stream, for one replica of its station. Under round robin, a turn is one quantum."""

    rate: Floats  # λ, of turns
    hold: Floats  # H
    second_phase: Floats  # S₂, the part of H after the reply
    residual: Floats  # R = E[H²] / 2H


class Streams:
    """`flows` has the numbers of the flows that can wait, and `of_flow` the stream of each."""

    def __init__(self, flows: Flows, traffic: Traffic, unqueued: Times) -> None:
        model, self.traffic = flows.model, traffic
        can_wait = np.array([flows.can_wait(station) for station in traffic.stations], bool)
        self.flows = own = np.flatnonzero(can_wait[traffic.station] & (traffic.flow_visits > 0))
        specs = [(model.tasks if each.is_task else model.processors)[each.name] for each in traffic.stations]
        words = np.array([spec.scheduling for spec in specs])
        preempts = (words == "pri") & ~np.array([station.is_task for station in traffic.stations])
        rank = floats(flows.flows[at].rank for at in own) * (preempts | (words == "hol"))[traffic.station[own]]
        self.of_flow = _bundles(flows, traffic, own, rank)
        self.count = int(self.of_flow.max(initial=-1)) + 1
        self.is_bundled = self.count < len(own)
        self.member = np.zeros(self.count, np.int64)  # one flow of each stream, by its place among those that can wait
        self.member[self.of_flow] = np.arange(len(own))
        self.station = traffic.station[own[self.member]]
        self.rank, self.preempts = rank[self.member], preempts[self.station]
        self.servers = floats(map(flows.servers, traffic.stations))[self.station]
        self.replicas = traffic.replicas[own[self.member]]

        # A part's demand is spread over its turns on a core, but for those that only take a request or note a join.
        part, parts = traffic.part[own], traffic.parts
        piece = (parts.demand / (1 + traffic.by_part(floats(traffic.is_resume))))[part]
        piece *= (traffic.is_start | traffic.is_resume)[own]
        self._slice = piece / np.where(traffic.is_start[own], traffic.mean[own], 1)
        self._residual = piece * (1 + parts.scv[part]) / 2
        self.turns = np.ones(len(own))  # for each request
        if (shared := np.flatnonzero(np.isin(words, ("ps", "cfs"))[traffic.station[own]] & (piece > 0))).size:
            station = traffic.station[own[shared]]
            shortest = np.full(len(specs), np.inf)
            np.minimum.at(shortest, station, self._slice[shared])
            given = floats(getattr(spec, "quantum", None) or 0 for spec in specs)[station]
            self._cut(shared, np.where(given > 0, given, IDEAL_QUANTUM * shortest[station]), parts.scv[part[shared]])
        longest = np.zeros(len(specs))
        np.maximum.at(longest, traffic.station[own], self._slice)
        self._slice = np.maximum(self._slice, EMPTY_TURN * longest[traffic.station[own]])
        self.weights = self.shares(self.load(unqueued).rate)  # of each flow in its stream, for what is worked out once

    def _cut(self, shared: Ints, quantum: Floats, scv: Floats) -> None:
        """Round robin is first come, first served, with a turn for each quantum. A turn lasts min(slice, quantum)."""
        mean, shape = self._slice[shared], 1 / np.maximum(scv, LEAST_SCV)
        cut = quantum / mean * shape
        longer = special.gammaincc(shape, cut)
        turn = mean * special.gammainc(shape + 1, cut) + quantum * longer
        square = mean**2 * (1 + 1 / shape) * special.gammainc(shape + 2, cut) + quantum**2 * longer
        self.turns[shared], self._slice[shared], self._residual[shared] = mean / turn, turn, square / turn / 2

    def load(self, times: Times) -> Load:
        """By waiting flow."""
        traffic, own = self.traffic, self.flows
        rate = (times.throughput[traffic.chain] * traffic.flow_visits / traffic.replicas)[own] * self.turns
        target, is_core = traffic.target[own], traffic.is_core[own]
        whole = times.whole[target]
        second_phase = (whole - times.first[target]) * traffic.gets_reply[own]
        residual = np.where(is_core, self._residual, ratio(times.variance[target] + whole**2, 2 * whole))
        return Load(rate, np.where(is_core, self._slice, whole), second_phase, residual)

    def bundled(self, load: Load) -> Load:
        """By stream."""
        if not self.is_bundled:
            return load
        rate, hold, second_phase, residual = load
        means = self.mean(rate, hold), self.mean(rate, second_phase), self.mean(rate * hold, residual)
        return Load(sums(self.of_flow, rate, self.count), *means)

    def shares(self, weights: Floats) -> Floats:
        """Each waiting flow's part of its stream."""
        return (weights + TINY) / sums(self.of_flow, weights + TINY, self.count)[self.of_flow]

    def mean(self, weights: Floats, values: Floats) -> Floats:
        """From waiting flows to streams."""
        return sums(self.of_flow, self.shares(weights) * values, self.count) if self.is_bundled else values

    def at_station(self, values: Floats) -> Floats:
        """For each stream, the sum over all those at its station."""
        return sums(self.station, values)[self.station]

    def flow_waits(self, wait: Floats) -> Floats:
        """From the wait for a turn, by stream, to that of a request, for all flows."""
        waits = np.zeros(len(self.traffic.station))
        waits[self.flows] = wait[self.of_flow] * self.turns
        return waits


def _bundles(flows: Flows, traffic: Traffic, own: Ints, rank: Floats) -> Ints:
    """The stream of each flow. With no bundles, flows and streams are numbered alike."""
    station = traffic.station[own]
    counts = np.bincount(station)
    width = next((width for width in WIDTHS if (np.minimum(counts, width) ** 2).sum() <= MOST_PAIRS), WIDTHS[-1])
    if counts.max(initial=0) <= width:
        return np.arange(len(own))
    crowded: dict[int, dict[int, tuple[float, int, str, str]]] = defaultdict(dict)
    for number in np.flatnonzero(counts[station] > width).tolist():
        item = flows.flows[own[number]].item
        chain, _, _, context = flows.items[item]
        crowded[station[number]][number] = rank[number], chain, context, flows.tasks[item]
    leader = np.arange(len(own))
    for kinds in crowded.values():
        # Neighbours in this order have the same priority, and hold the same threads if any do.
        places = {kind: place for place, kind in enumerate(sorted(set(kinds.values())))}
        levels = {level: place for place, level in enumerate(sorted({kind[0] for kind in places}))}
        leaders: dict[tuple[int, int], int] = {}
        for number, kind in kinds.items():
            key = levels[kind[0]] * width // len(levels), places[kind] * width // len(places)
            leader[number] = leaders.setdefault(key, number)
    return np.unique(leader, return_inverse=True)[1]
