"""How much each entry and call adds to the responses of the clients that cause it."""

import contextlib
import graphlib
from collections import defaultdict

from qsim.model.layered.model import Layered
from qsim.model.layered.structure import Link
from qsim.model.network.model import ALL
from qsim.plan.measures import Need, Stake

MOST_CLIENTS = 64  # of one entry; with more, its results are simply held to their own precision
UNAWAITED_LEEWAY = 10.0  # for what no client waits for


class Stakes:
    """A client is an entry of a reference task, or one with open arrivals."""

    def __init__(self, model: Layered) -> None:
        self._model, self._clients = model, set(model.sources)
        self._requests: dict[str, dict[str, float]] = {}  # by entry, those that each client waits for in one response
        order = graphlib.TopologicalSorter(
            {name: [link.source for link in links] for name, links in model.callers.items()}
        )
        with contextlib.suppress(graphlib.CycleError):  # the entries in and behind a ring are then left out
            order.prepare()
        while ready := order.get_ready():
            for name in ready:
                self._add(name)
            order.done(*ready)
        self._links: dict[str, list[Link]] = defaultdict(list)
        for links in model.callers.values():
            for link in links:
                self._links[link.name].append(link)

    def _add(self, entry: str) -> None:
        requests = self._along(self._model.callers[entry])
        if requests is not None and len(requests) <= MOST_CLIENTS:
            if entry in self._clients:
                requests[entry] += 1.0
            self._requests[entry] = requests

    def _along(self, links: list[Link]) -> dict[str, float] | None:
        requests: dict[str, float] = defaultdict(float)
        for link in links:
            if link.source not in self._requests:
                return None
            for client, times in self._requests[link.source].items():
                waited_for = 0.0 if link.kind == "async" else link.mean if link.source == client else link.early
                requests[client] += times * waited_for * self._model.fan_out(link)
        return requests

    def of_entry(self, name: str) -> Need:
        return Need() if name in self._clients else _need(self._requests.get(name))

    def of_call(self, name: str) -> Need:
        return _need(self._along(self._links[name]))


def _need(requests: dict[str, float] | None) -> Need:
    if not requests:
        return Need()
    stakes = tuple(
        Stake(("entry", client, ALL, "utilization"), ("entry", client, ALL, "throughput"), times)
        for client, times in requests.items()
        if times
    )
    return Need(stakes=stakes) if stakes else Need(leeway=UNAWAITED_LEEWAY)
