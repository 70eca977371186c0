"""Walking directed graphs."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def reachable(starts: Iterable[Node], edges: Mapping[Node, Iterable[Node]]) -> list[Node]:
    """The starts and all that they lead to, nearest first."""
    order = list(dict.fromkeys(starts))
    seen = set(order)
    for node in order:
        for other in edges.get(node, ()):
            if other not in seen:
                seen.add(other)
                order.append(other)
    return order


def reversed_edges(edges: Mapping[Node, Iterable[Node]]) -> dict[Node, list[Node]]:
    sources: dict[Node, list[Node]] = {}
    for node, targets in edges.items():
        for target in targets:
            sources.setdefault(target, []).append(node)
    return sources
