"""The model with its results, as XML or JSON. Either is also valid input."""

import itertools
import math
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement

from qsim.formats.lqn.document import Document, Place
from qsim.formats.lqn.markers import kind_of
from qsim.formats.lqn.xml_writer import Annotate, xml_of
from qsim.formats.native.models import model_data
from qsim.scripts.attributes import Attributes, Value

ELEMENTS = {
    "processors": "processor",
    "groups": "group",
    "tasks": "task",
    "entries": "entry",
    "phases": "activity",
    "activities": "activity",
    "calls": "call",
    "forward": "call",
    "precedences": "join-delay",
}
ENTRY = (
    "utilization",
    "throughput",
    "proc-utilization",
    "squared-coeff-variation",
    "throughput-bound",
    "open-wait-time",
)
LEVELS = (95, 99)  # of the intervals, in percent
GRAPH_PHASE = ("service-time", "service-time-variance", "utilization", "proc-waiting")


@dataclass(frozen=True)
class Finished:
    """One solve, by lqsim or lqns."""

    attributes: Attributes
    iterations: int  # for a simulation, its blocks
    valid: bool
    convergence: float
    seconds: float
    pragmas: dict[str, str]  # the run's options
    status: int = 0  # if not 0, the result's last warning is an error
    has_results: bool = True
    advisories: Sequence[str] = ()
    warnings: Sequence[str] = ()  # those to be printed
    of_the_model: Sequence[str] = ()  # those of them that are the same in every solve

    @property
    def levels(self) -> tuple[int, ...]:
        return LEVELS if self.attributes.result.confidence and self.iterations > 1 else ()


def _text(number: float, infinity: str = "INF") -> str:
    """By default, as XML Schema spells a double."""
    return "0" if math.isnan(number) else f"{number:.6g}".replace("inf", infinity)


def lqxo(run: Finished, source: Document) -> str:
    return xml_of(*_annotated(run, source))


def lqjo(run: Finished, source: Document) -> str:
    from qsim.formats.lqn.json_writer import json_of

    return json_of(*_annotated(run, source))


def _annotated(run: Finished, source: Document) -> tuple[Document, Annotate]:
    attributes, model, levels = run.attributes, run.attributes.model, run.levels
    data, infinity = model_data(model), "INF" if attributes.result.confidence else "inf"  # as lqns spells it
    data["pragmas"] = dict(model.pragmas) | run.pragmas

    def annotate(element: Element, place: Place) -> None:
        if not place:
            SubElement(element, "result-general", _general(run))
        elif kind_of(place) == "histogram":
            *owner, _, _ = place
            _bins(element, attributes, tuple(owner), levels)
        elif values := _written(attributes, place):
            means = {key: _text(each.mean, infinity) for key, each in values.items()}
            holder = SubElement(element, f"result-{ELEMENTS[kind_of(place)]}", means)
            for level in levels:
                widths = {
                    key: _text(attributes.half_width(each, level))
                    for key, each in values.items()
                    if key != "throughput-bound"
                }
                SubElement(holder, f"result-conf-{level}", widths)

    controls = {name: value for name, value in source.controls.items() if isinstance(value, float)}
    return Document(data=data, controls=controls, comments=source.comments), annotate


def _general(run: Finished) -> dict[str, str]:
    result, (minutes, seconds) = run.attributes.result, divmod(run.seconds, 60)
    method = "" if result.confidence else f", method {result.method}, rule {result.options.get('rule')}"
    return {
        "solver-info": f"qsim {result.qsim_version}{method}",
        "valid": str(run.valid).lower(),
        "conv-val": _text(run.convergence),
        "iterations": str(run.iterations),
        "platform-info": f"{platform.system()} {platform.machine()}",  # lqn2ps refuses results without it
        "elapsed-time": f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}",
    }


def _written(attributes: Attributes, place: Place) -> dict[str, Value]:
    """The attributes that lqsim's files have for this kind of part."""
    values = attributes.of(place)
    if kind_of(place) == "entries":
        phases = (
            [f"phase{number}-{key}" for number in "12" for key in GRAPH_PHASE]
            if attributes.model.entry(place[-1]).start
            else []
        )
        return {key: values[key] for key in (*ENTRY, *phases) if key in values}
    if kind_of(place) == "phases":
        return {key: value for key, value in values.items() if key != "proc-utilization"}
    return values


def _bins(element: Element, attributes: Attributes, place: Place, levels: tuple[int, ...]) -> None:
    low, high, number = (float(element.attrib[key]) for key in ("min", "max", "number-bins"))
    edges = [low + (high - low) * step / number for step in range(int(number) + 1)]
    bins = [("histogram-bin", f"bin_{at}", *ends) for at, ends in enumerate(itertools.pairwise(edges), 1)]
    for tag, metric, begin, end in [
        ("underflow-bin", "bin_under", 0.0, low),
        *bins,
        ("overflow-bin", "bin_over", high, math.inf),
    ]:
        value = attributes.row(*attributes.subject(place), metric)
        if value and (value.mean or tag == "histogram-bin"):
            widths = {f"result-conf-{level}": _text(attributes.half_width(value, level)) for level in levels}
            SubElement(element, tag, {"begin": _text(begin), "end": f"{end:.6g}", "prob": _text(value.mean)} | widths)
