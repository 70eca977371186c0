"""What each lesson makes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from frozendict import frozendict

from qsim.errors import InputError
from qsim.results.plots.figures import Panel


class Sketch(NamedTuple):
    """A lesson's text, and how to draw its picture on any axes."""

    text: str
    panels: Sequence[Panel]
    size: tuple[float, float]  # of each panel, in inches
    stacked: bool = False  # one above the other, and not side by side
    layout: Mapping[str, object] = frozendict()  # for Matplotlib's `subplots`


def check_crowd(customers: int, servers: int, name: str = "customers") -> None:
    if customers <= servers:
        raise InputError(f"{customers} never wait for {servers} servers; give more customers than servers", name)
