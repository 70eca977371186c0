"""What can be observed: each result's XML attribute, its SPEX marker, and the row of the result table behind it."""

import re

from qsim.errors import InputError, unknown
from qsim.formats.lqn.document import Place

_WORK = {"utilization": "u", "proc-utilization": "pu", "service-time": "s", "service-time-variance": "v"}
_WORK |= {"proc-waiting": "pw", "prob-exceed-max-service-time": "x", "throughput": "f"}
_GENERAL = {"iterations": "i", "elapsed-time": "time", "user-cpu-time": "usr", "system-cpu-time": "sys"}

# By the kind of part: attribute -> marker. Entries, tasks and the calls of phases add a phase's number.
MARKERS = {
    "general": _GENERAL | {"waits": "w", "steps": "s"},
    "processors": {"utilization": "u"},
    "groups": {"utilization": "u"},
    "tasks": {"throughput": "f", "utilization": "u", "proc-utilization": "pu"},
    "entries": _WORK | {"throughput-bound": "fb", "open-wait-time": "w"},
    "activities": _WORK,
    "phases": _WORK,
    "calls": {"waiting": "w", "waiting-variance": "wv"},
    "forward": {"waiting": "w", "waiting-variance": "wv"},
}


def kind_of(place: Place) -> str:
    return place[-2] if place else "general"


def read_marker(marker: str, place: Place) -> tuple[str, int | None]:
    """A marker's attribute, and its phase if it names one."""
    letters, digit = re.findall(r"%([a-z]+)(\d?)", marker)[0]
    attributes = {short: attribute for attribute, short in MARKERS[kind_of(place)].items()}
    if letters not in attributes:
        raise InputError(unknown("observation", marker, [f"%{short}" for short in attributes]), *place)
    return attributes[letters], int(digit) if digit else None


def split_phase(attribute: str) -> tuple[str, str]:
    """phase2-utilization gives ("2", "utilization")."""
    match = re.fullmatch(r"phase([1-3])-(.*)", attribute)
    return (match[1], match[2]) if match else ("", attribute)
