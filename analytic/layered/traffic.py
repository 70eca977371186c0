"""The flows and parts as arrays, with how often each happens in a cycle of its chain."""

from collections.abc import Callable

import numpy as np

from analytic.layered.arrays import floats, ints, linear_solver, sums
from analytic.layered.flows import FlowKind, Flows
from analytic.solution import NotApplicable
from qsim.numerics import Floats, Ints


class PartArrays:
    def __init__(self, flows: Flows) -> None:
        model, steps = flows.model, [part.step for part in flows.parts]
        activities = [step.piece.activity for step in steps]
        self.count = len(steps)
        self.item = ints(part.item for part in flows.parts)
        self.runs = floats(step.piece.times for step in steps)  # for each request
        self.early = floats(step.early for step in steps)  # those for which the caller waits
        speeds = floats(model.processors[model.tasks[task].processor].speed for task in flows.tasks)
        self.demand = floats(activity.demand for activity in activities) / speeds[self.item]
        self.think = floats(activity.think for activity in activities)
        self.scv = floats(activity.scv for activity in activities)
        self.stochastic = floats(not activity.deterministic for activity in activities)


class Traffic:
    """Arrays are by flow, but for `visits` and `starts`, which are by item.

    A flow with no part or no target has a stand-in, whose values are never used.
    """

    def __init__(self, flows: Flows) -> None:
        self.parts, self.items, each = PartArrays(flows), len(flows.items), flows.flows
        kinds = np.array([flow.kind for flow in each])
        self.is_sync, self.is_forward = kinds == FlowKind.SYNC, kinds == FlowKind.FORWARD
        self.is_open, self.is_start = kinds == FlowKind.OPEN, kinds == FlowKind.START
        self.is_resume, self.is_join = kinds == FlowKind.RESUME, kinds == FlowKind.JOIN
        self.is_core, self.gets_reply = self.is_start | self.is_resume | self.is_join, self.is_sync | self.is_forward
        self.item, self.part = ints(flow.item for flow in each), ints(flow.part or 0 for flow in each)
        self.target = ints(flow.target or 0 for flow in each)
        self.chain, self.mean = flows.chain[self.item], floats(flow.mean for flow in each)
        self.stations = list(dict.fromkeys(flow.station for flow in each))
        self.station_numbers = {station: number for number, station in enumerate(self.stations)}
        self.station = ints(self.station_numbers[flow.station] for flow in each)
        self.replicas = floats(map(flows.replicas, self.stations))[self.station]
        hosts = {name: number for number, name in enumerate(flows.model.processors)}
        self.host = ints(hosts[flows.model.tasks[task].processor] for task in flows.tasks)  # by item
        self.stays_on_host = self.gets_reply & (self.host[self.item] == self.host[self.target])
        self._order = ints(flows.callers_first)
        self._place = np.argsort(self._order)

        self.starts = np.zeros(self.items)
        self.starts[list(flows.starts)] = list(flows.starts.values())
        for_a_request = self.mean * np.where(self.is_forward, 1, self.parts.runs[self.part])
        onward = ~self.is_core & ~self.is_open
        try:
            solve = self.solver(self.target[onward], self.item[onward], for_a_request[onward], is_downward=True)
            self.visits = solve(self.starts)
        except np.linalg.LinAlgError:
            self.visits = np.full(self.items, -1.0)
        if not (self.visits >= 0).all():
            raise NotApplicable("its asynchronous calls go round without dying out")
        self.flow_visits = np.where(self.is_open, 1.0, self.visits[self.item] * for_a_request)

    def by_part(self, values: Floats) -> Floats:
        """The sum over a part's flows, for one run of it. Flows with no part must have the value 0."""
        return sums(self.part, self.mean * values, self.parts.count)

    def solver(self, rows: Ints, columns: Ints, values: Floats, *, is_downward: bool) -> Callable[[Floats], Floats]:
        """Solves x = A x + b over the items. `is_downward` if callees follow from callers, and not the reverse."""
        order, place = (self._order[::-1], self.items - 1 - self._place) if is_downward else (self._order, self._place)
        solve = linear_solver(place[rows], place[columns], values, self.items)
        return lambda known: solve(known[order])[place]
