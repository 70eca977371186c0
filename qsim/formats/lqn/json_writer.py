"""Write LQNS's JSON format, from the XML tree of a model and any results."""

import itertools
import json
import math
from typing import Any
from xml.etree.ElementTree import Element

from qsim.errors import InputError, quote, warn
from qsim.formats.lqn import json_keys as known
from qsim.formats.lqn.document import Document, Table
from qsim.formats.lqn.markers import split_phase
from qsim.formats.lqn.xml_writer import Annotate, tree_of

RENAMED = {"loss-probability": "drop-probability", "conv-val": "convergence-value"}  # results
BINS = ("underflow-bin", "histogram-bin", "overflow-bin")


def json_of(document: Document, annotate: Annotate | None = None) -> str:
    if any(each.level for each in document.observations):
        raise InputError("LQNS's JSON cannot observe a half-width; save as .lqnx")
    root = tree_of(document, annotate)
    data: Table = {"header": dict(root.attrib)}
    for key, tag in known.SPEX.items():
        if lines := [line.strip() for line in root.findtext(tag, "").splitlines() if line.strip()]:
            data[key] = lines
    [params] = root.findall("solver-params")
    data["general"] = _part(params, "general")
    if pragmas := [{each.get("param"): each.get("value")} for each in params.findall("pragma")]:
        data["general"]["pragma"] = pragmas
    data["processor"] = [_part(each, "processor") for each in root.findall("processor")]
    return json.dumps(data, indent=2, ensure_ascii=False) + "\n"


def _value(text: str) -> Any:
    """JSON has no infinity, so that stays text, as variables do."""
    try:
        number = float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text, text)
    return "inf" if not math.isfinite(number) else int(number) if number.is_integer() and abs(number) < 1e15 else number


def _part(element: Element, kind: str) -> Table:
    keys = known.KEYS[kind]
    part: Table = {
        key: text if key in known.NAMES and key != "cap" else _value(text)
        for key, attribute in (keys.attributes | {"comment": "comment"}).items()
        if (text := element.get(attribute)) is not None
    }
    if "comment" in part:
        part["comment"] = element.get("comment")
    if element.get("call-order"):
        part[known.DETERMINISTIC[0]] = True
    tags = [each.tag for each in element]
    runs = [tag for tag, _ in itertools.groupby(tag for tag in tags if tag.endswith("synch-call"))]
    if element.get("call-order") and len(runs) > len(set(runs)):
        warn(f"JSON lists each kind of call apart, so those of {quote(element.get('name'))} change their order")
    for child in sorted(keys.parts, key=lambda child: [*tags, child].index(child)):
        if found := [_part(each, child) for each in element.findall(known.KEYS[child].tag)]:
            part[child] = found[0] if child == "histogram" and len(found) == 1 else found
    for phase in element.findall("entry-phase-activities/activity"):
        part.setdefault("phase", []).append(written := _part(phase, "phase"))
        del written["name"]  # lqns has no key for it
    if kind == "task":
        _add_graph(element, part)
    if bins := [each for each in element if each.tag in BINS]:
        part["bin"] = [_bin(each) for each in bins]
    return part | _results(element)


def _bin(element: Element) -> Table:
    names = {"begin": "begin", "end": "end", "prob": "prob", "result-conf-95": "conf-95"}
    return {key: _value(element.attrib[name]) for name, key in names.items() if name in element.attrib}


def _add_graph(element: Element, task: Table) -> None:
    for key, other in known.FANS.items():
        if fans := [{each.get(other): _value(each.attrib["value"])} for each in element.findall(key)]:
            task[key] = fans
    entries = {entry["name"]: entry for entry in task["entry"]}
    activities = {}
    for each in element.findall("task-activities/activity"):
        activities[each.get("name")] = _part(each, "activity")
        if entry := each.get("bound-to-entry"):
            entries[entry]["start-activity"] = each.get("name")
    for reply in element.findall("task-activities/reply-entry"):
        for each in reply:
            activities[each.get("name")].setdefault("reply-to", []).append(reply.get("name"))
    if activities:
        task["activity"] = list(activities.values())
    if precedences := [_precedence(each) for each in element.findall("task-activities/precedence")]:
        task["precedence"] = precedences


def _precedence(element: Element) -> Table:
    keys = {tag: key for key, tag in (known.BEFORE | known.AFTER).items()}
    precedence: Table = {}
    for side in element:
        key, members = keys[side.tag.lower()], side.findall("activity")
        listed: list[Any] = [each.get("name") for each in members]
        if weight := known.WEIGHTS.get(key):
            listed = [{each.get("name"): _value(each.attrib[weight])} for each in members]
            listed += [{side.get("end"): None}] if side.get("end") else []
        precedence |= {key: listed} | _results(side)
        if quorum := side.get("quorum"):
            precedence["quorum"] = _value(quorum)
        for histogram in side.findall(known.KEYS["histogram"].tag):
            precedence["histogram"] = _part(histogram, "histogram")
    return precedence


def _results(element: Element) -> Table:
    found: Table = {}
    for child in element:
        if child.tag == "result-observe":
            found["observe"] = dict(child.attrib)
        elif child.tag.startswith("result-"):
            found["results"] = _figures(child)
    return found


def _figures(result: Element) -> Table:
    """A result of each phase is a list, by phase."""
    figures: Table = {}
    widths = next((each.attrib for each in result.findall("result-conf-95")), {})
    for attribute, text in result.attrib.items():
        figure = {"mean": _value(text), "conf-95": _value(widths[attribute])} if attribute in widths else _value(text)
        phase, name = split_phase(attribute)
        if phase:
            by_phase = figures.setdefault("phase-utilization" if name == "utilization" else name, [])
            by_phase += [0] * (int(phase) - len(by_phase))
            by_phase[int(phase) - 1] = figure
        else:
            figures[RENAMED.get(name, name)] = figure
    return figures
