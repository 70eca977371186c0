"""Write the LQN XML format. A caller may add results to each element."""

import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from qsim.errors import InputError, unknown
from qsim.formats.lqn import xml_schema as schema
from qsim.formats.lqn.document import Assignment, Document, Observation, Place, Table
from qsim.formats.lqn.expressions import Expression, source
from qsim.formats.lqn.loop_exits import with_exits
from qsim.formats.lqn.text_writer import assignments, phase_name

Annotate = Callable[[Element, Place], None]
IN_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
IN_ATTRIBUTES = IN_TEXT | str.maketrans({'"': "&quot;", "\r": "&#13;", "\n": "&#10;", "\t": "&#09;"})
SPECIAL = re.compile('[&<>"\r\n\t]')


def xml_of(document: Document, annotate: Annotate | None = None) -> str:
    lines = ['<?xml version="1.0" encoding="UTF-8"?>']
    _add_lines(lines, tree_of(document, annotate), "")
    text = "\n".join(lines) + "\n"
    if document.program:
        program = document.program.text.replace("]]>", "]]]]><![CDATA[>")
        text = text.removesuffix("</lqn-model>\n") + f"  <lqx><![CDATA[{program}]]></lqx>\n</lqn-model>\n"
    if re.search("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", text):
        raise InputError("XML cannot hold a control character; remove it from the model's name or text")
    return text


def _add_lines(lines: list[str], element: Element, indent: str) -> None:
    """It gives what ElementTree's own writer does, in a third of the time. A program writes a file at every solve."""
    attributes = element.attrib
    if SPECIAL.search("".join(attributes.values())):
        attributes = {key: value.translate(IN_ATTRIBUTES) for key, value in attributes.items()}
    start = f"{indent}<{element.tag}" + "".join([f' {key}="{value}"' for key, value in attributes.items()])
    if len(element):
        lines.append(f"{start}>")
        for child in element:
            _add_lines(lines, child, indent + "  ")
        lines.append(f"{indent}</{element.tag}>")
    else:
        lines.append(f"{start}>{element.text.translate(IN_TEXT)}</{element.tag}>" if element.text else f"{start} />")


def tree_of(document: Document, annotate: Annotate | None = None) -> Element:
    return _Writer(document, annotate).model()


class _Writer:
    def __init__(self, document: Document, annotate: Annotate | None) -> None:
        self.document = document
        self.annotate = annotate
        self.parameters = list(document.parameters)
        self.observed: dict[Place, list[Observation]] = {}
        for each in document.observations:
            self.observed.setdefault(each.place, []).append(each)

    def model(self) -> Element:
        document, data = self.document, self.document.data
        root = Element("lqn-model", {"name": "model"} | document.heading)
        parameters = SubElement(root, "parameters")
        name = data.get("name", "")
        params = SubElement(root, "solver-params", comment=name if isinstance(name, str) else source(name))
        params.attrib |= {key: self._value(value) for key, value in document.controls.items()}
        for key, value in data.get("pragmas", {}).items():
            SubElement(params, "pragma", param=key, value=value)
        self._results(params, ())
        hosts, groups = {}, {}
        for key, processor in data["processors"].items():
            hosts[key] = self._part(
                root, "processor", processor, schema.PROCESSOR, name=key, scheduling=processor.get("scheduling", "fcfs")
            )
            self._results(hosts[key], ("processors", key))
            for title, group in processor.get("groups", {}).items():
                cap = {"cap": "true"} if group.get("cap") else {}
                groups[key, title] = self._part(hosts[key], "group", group, {"share": "share"}, name=title, **cap)
                self._results(groups[key, title], ("processors", key, "groups", title))
        for key, task in data["tasks"].items():
            if task["processor"] not in hosts:
                raise InputError(unknown("processor", task["processor"], hosts), "tasks", key)
            self._task(
                groups.get((task["processor"], task.get("group")), hosts[task["processor"]]), ("tasks", key), task
            )
        lists = [(parameters, self.parameters)]
        lists += [
            (SubElement(root, f"{tag}-collection"), items)
            for tag, items in (("results", document.report), ("convergence", document.updates))
        ]
        for element, items in lists:
            element.text = "".join(f"\n    {line}" for line in assignments(items)) + "\n  "
            if not items:
                root.remove(element)
        return root

    def _value(self, value: Any) -> str:
        """An attribute holds no expression, so one becomes a new parameter."""
        if isinstance(value, Expression) and not value.is_variable:
            taken = {each.name for each in self.parameters}
            name = next(name for number in itertools.count(len(taken)) if (name := f"$value_{number}") not in taken)
            self.parameters.append(Assignment(name, value, None))
            return name
        return source(value)

    def _part(self, parent: Element, tag: str, part: Table, keys: Mapping[str, str], **attributes: str) -> Element:
        for attribute, key in keys.items():
            if attribute == "multiplicity" and part.get(key) in ("inf", float("inf")):
                attributes["scheduling"] = "inf"
            elif key in part:
                attributes[attribute] = self._value(part[key])
        return SubElement(parent, tag, attributes)

    def _results(self, element: Element, place: Place) -> None:
        if place in self.document.comments:
            element.set("comment", self.document.comments[place])
        if self.annotate:
            self.annotate(element, place)
        if observed := self.observed.get(place):
            observe = SubElement(
                element, "result-observe", {each.attribute: each.variable for each in observed if not each.level}
            )
            for level in sorted({each.level for each in observed} - {0}):
                SubElement(
                    observe,
                    f"result-conf-{level}",
                    {each.attribute: each.variable for each in observed if each.level == level},
                )

    def _histogram(self, element: Element, bins: Any, place: Place, **attributes: str) -> None:
        if bins:
            attributes |= dict(zip(("min", "max", "number-bins"), map(self._value, bins), strict=True))
            self._results(SubElement(element, schema.HISTOGRAM, attributes), (*place, "histogram", ""))

    def _task(self, parent: Element, place: Place, task: Table) -> None:
        held = {"initially": "0"} if task.get("starts_held") else {}
        element = self._part(
            parent, "task", task, schema.TASK, name=place[1], scheduling=task.get("scheduling", "fcfs"), **held
        )
        # lqsim crashes on "inf" with a queue length; and poll and lcfs tasks have one thread, whatever they are given.
        if element.get("scheduling") == "inf" and task.get("scheduling") in ("poll", "lcfs"):
            element.attrib |= {"scheduling": task["scheduling"], "multiplicity": "@infinity"}
        elif element.get("scheduling") == "inf" and "queue_length" in task:
            element.attrib |= {"scheduling": "fcfs", "multiplicity": "@infinity"}
        self._results(element, place)
        for tag, other in (("fan-out", "dest"), ("fan-in", "source")):
            for name, count in task.get(tag.replace("-", "_"), {}).items():
                SubElement(element, tag, {other: name, "value": self._value(count)})
        self._histogram(element, task.get("histogram"), place)
        for name, entry in task["entries"].items():
            self._entry(element, (*place, "entries", name), entry)
        if task.get("activities"):
            self._graph(SubElement(element, "task-activities"), place, with_exits(task, bodies=1))

    def _entry(self, parent: Element, place: Place, entry: Table) -> None:
        role = {key: entry[key] for key in ("semaphore", "rwlock") if key in entry}
        element = self._part(
            parent, "entry", entry, schema.ENTRY, name=place[-1], type="NONE" if "start" in entry else "PH1PH2", **role
        )
        self._results(element, place)
        for number, bins in entry.get("histograms", {}).items():
            self._histogram(element, bins, (*place, "phases", number), phase=number)
        for target, chance in entry.get("forward", {}).items():
            self._results(
                SubElement(element, "forwarding", dest=target, prob=self._value(chance)), (*place, "forward", target)
            )
        if phases := entry.get("phases"):
            holder = SubElement(element, "entry-phase-activities")
            for number, phase in enumerate(phases, 1):
                if phase or number == len(phases):
                    name = phase.get("label") or phase_name(place[-1], number)
                    self._activity(holder, (*place, "phases", str(number)), phase, name=name, phase=str(number))

    def _activity(self, parent: Element, place: Place, activity: Table, **attributes: str) -> None:
        if isinstance(activity.get("deterministic"), Expression):
            raise InputError("XML cannot take the call order from a variable; give 0 or 1", *place)
        if activity.get("deterministic"):
            attributes["call-order"] = "DETERMINISTIC"
        element = self._part(parent, "activity", {"demand": 0} | activity, schema.ACTIVITY, **attributes)
        self._histogram(element, activity.get("histogram"), place)
        self._results(element, place)
        for call in activity.get("calls", ()):
            given = {"dest": call["entry"], "calls-mean": self._value(call.get("mean", 1))}
            self._results(
                SubElement(element, "asynch-call" if call.get("asynchronous") else "synch-call", given),
                (*place, "calls", call["entry"]),
            )

    def _graph(self, element: Element, place: Place, task: Table) -> None:
        starts = [entry["start"] for entry in task["entries"].values() if "start" in entry]
        if len(set(starts)) < len(starts):
            raise InputError("XML cannot start two entries at one activity; give each its own", *place)
        bound = {
            entry["start"]: {"bound-to-entry": name} for name, entry in task["entries"].items() if "start" in entry
        }
        for name, activity in task["activities"].items():
            self._activity(element, (*place, "activities", name), activity, name=name, **bound.get(name, {}))
        for number, precedence in enumerate(task.get("precedences", ()), 1):
            self._precedence(SubElement(element, "precedence"), (*place, "precedences", str(number)), precedence)
        for entry in task["entries"]:
            if replying := [name for name, each in task["activities"].items() if entry in each.get("replies", ())]:
                holder = SubElement(element, "reply-entry", name=entry)
                holder.extend(Element("reply-activity", name=name) for name in replying)

    def _precedence(self, element: Element, place: Place, precedence: Table) -> None:
        tag = "pre" if len(precedence["before"]) == 1 else f"pre-{precedence.get('join', 'or').upper()}"
        left = SubElement(
            element, tag, {"quorum": self._value(precedence["quorum"])} if precedence.get("quorum") else {}
        )
        if tag == "pre-AND":
            self._histogram(left, precedence.get("histogram"), place)
            self._results(left, place)
        left.extend(Element("activity", name=name) for name in precedence["before"])
        if precedence.get("after"):
            fork = precedence.get("fork")
            right = SubElement(
                element,
                f"post-{fork.upper()}" if fork else "post",
                {"end": precedence["exit"]} if "exit" in precedence else {},
            )
            for name, weight in itertools.zip_longest(precedence["after"], precedence.get("weights", ())):
                SubElement(
                    right,
                    "activity",
                    {"name": name}
                    | ({} if weight is None else {"prob" if fork == "or" else "count": self._value(weight)}),
                )
