"""LQNS's JSON has the same parts as its XML, under these keys. So it is read and written by way of an XML tree."""

from typing import NamedTuple

from qsim.formats.lqn.xml_schema import HISTOGRAM


class Keys(NamedTuple):
    tag: str  # of the element
    attributes: dict[str, str]  # by key
    parts: tuple[str, ...] = ()  # the keys that hold other objects
    required: tuple[str, ...] = ("name",)


def _same(*names: str) -> dict[str, str]:
    return {name: name for name in names}


WORK = {"service-time": "host-demand-mean", **_same("host-demand-cvsq", "think-time", "max-service-time")}
CALLS = ("synch-call", "asynch-call", "histogram")
DETERMINISTIC = ("determinstic-calls", "deterministic-calls")  # lqns knows only the first
SHORT_FORM = ("service-time", "host-demand-cvsq", "think-time")  # an entry may list these by phase
KEYS = {
    "general": Keys(
        "solver-params",
        {name.replace("_", "-"): name for name in ("conv_val", "it_limit", "underrelax_coeff", "print_int")},
        required=(),
    ),
    "processor": Keys(
        "processor",
        {**_same("name", "scheduling", "multiplicity", "replication", "quantum"), "rate": "speed-factor"},
        ("group", "task"),
    ),
    "group": Keys("group", _same("name", "share", "cap"), ("task",), ("name", "share")),
    "task": Keys(
        "task",
        _same(
            "name", "scheduling", "multiplicity", "replication", "think-time", "priority", "queue-length", "initially"
        ),
        ("entry", "histogram"),
    ),
    "entry": Keys(
        "entry",
        _same("name", "open-arrival-rate", "priority", "prob", "semaphore", "rwlock"),
        ("forwarding", "histogram"),
    ),
    "phase": Keys("activity", _same("phase", "name") | WORK, CALLS, ("phase",)),
    "activity": Keys("activity", _same("name") | WORK, CALLS),
    "synch-call": Keys(
        "synch-call", {"destination": "dest", "mean-calls": "calls-mean"}, (), ("destination", "mean-calls")
    ),
    "asynch-call": Keys(
        "asynch-call", {"destination": "dest", "mean-calls": "calls-mean"}, (), ("destination", "mean-calls")
    ),
    "forwarding": Keys("forwarding", {"destination": "dest", "mean-calls": "prob"}, (), ("destination", "mean-calls")),
    "histogram": Keys(HISTOGRAM, {"bins": "number-bins", **_same("min", "max", "phase")}, (), ("bins", "min", "max")),
}
BEFORE = {"pre": "pre", "or-join": "pre-or", "and-join": "pre-and"}
AFTER = {"post": "post", "and-fork": "post-and", "or-fork": "post-or", "loop": "post-loop"}
WEIGHTS = {"or-fork": "prob", "loop": "count"}
FANS = {"fan-in": "source", "fan-out": "dest"}
SPEX = {"parameters": "parameters", "results": "results-collection", "convergence": "convergence-collection"}
NAMES = ("name", "destination", "scheduling", "semaphore", "rwlock", "cap")  # the keys whose values are no numbers
