"""Write the LQN text format."""

import re
from collections.abc import Iterator
from typing import Any

from qsim.errors import InputError, quote, warn
from qsim.formats.lqn import controls, markers
from qsim.formats.lqn.document import Assignment, Document, Observation, Place, Table
from qsim.formats.lqn.expressions import Expression, source
from qsim.formats.lqn.loop_exits import ZERO, with_exits
from qsim.formats.lqn.text_reader import (
    LOCK_ROLES,
    PROCESSOR_KINDS,
    PROCESSOR_OPTIONS,
    ROLES,
    TASK_KINDS,
    TASK_OPTIONS,
    WORK,
)


def assignments(items: list[Assignment]) -> list[str]:
    return [f"{each.name} = {source(each.value)}" if each.name else source(each.value) for each in items]


def phase_name(entry: str, number: int) -> str:
    """What XML calls a phase that has no name of its own."""
    return f"{entry}_ph{number}"


def text_of(document: Document) -> str:
    lines = list(_Writer(document).lines())
    defined = any(each.name == ZERO for each in document.parameters)
    if not defined and any(ZERO in line.split() for line in lines):
        lines.insert(len(document.data.get("pragmas", {})), f'{ZERO} = 0  # lqsim takes a bare 0 as "not given"')
    return "\n".join(lines) + "\n"


def _value(value: Any) -> str:
    if isinstance(value, Expression) and not value.is_variable:
        return f"{{{source(value)}}}"
    return source(float(value) if value == "inf" else value)


def _kind(call: Table) -> str:
    return "z" if call.get("asynchronous") else "y"


def _letter(letters: dict[str, str], word: str) -> str:
    word = word.strip().lower().replace("fifo", "fcfs")
    return {full: letter for letter, full in letters.items()}[word]


def _name(name: str) -> str:
    if not re.fullmatch(r"[0-9]+|[^\W\d]\w*", name):
        raise InputError(
            f"the text format cannot hold the name {quote(name)}; use letters, digits and _, or save as .lqnx"
        )
    if not re.fullmatch(r"[0-9]+|[A-Za-z_]\w+", name, re.ASCII):
        warn("qsim reads names of one letter, or with accents, from a text model, but lqsim does not")
    return name


class _Writer:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.observed: dict[Place, list[Observation]] = {}
        for each in document.observations:
            if markers.kind_of(each.place) == "phases":  # the text format observes a phase from its entry
                each = each._replace(place=each.place[:-2], attribute=f"phase{each.place[-1]}-{each.attribute}")
            self.observed.setdefault(each.place, []).append(each)

    def lines(self) -> Iterator[str]:
        document, data = self.document, self.document.data
        for name, value in data.get("pragmas", {}).items():
            if not re.fullmatch(r'[^\s,=#"]+=[^\s,#"]*', f"{name}={value}"):
                raise InputError(f"the text format cannot hold the pragma {quote(name)}; save as .lqnx")
            yield f"#pragma {name}={value}"
        yield from assignments(document.parameters)
        general = [source(data.get("name", "")), *map(_value, controls.listed(document.controls))]
        yield f"G {' '.join(general)} -1{self._markers(())}"
        tasks = data["tasks"].items()
        yield from self._section("P 0", [self._processor(*each) for each in data["processors"].items()])
        if groups := [line for each in data["processors"].items() for line in self._groups(*each)]:
            yield from self._section("U 0", groups)
        yield from self._section("T 0", [line for each in tasks for line in self._task(*each)])
        entries = [
            (("tasks", name, "entries", key), entry) for name, task in tasks for key, entry in task["entries"].items()
        ]
        yield from self._section("E 0", [line for each in entries for line in self._entry(*each)])
        for name, task in tasks:
            if task.get("activities"):
                yield from self._section(f"A {name}", list(self._graph(name, with_exits(task, bodies=2))))
        for header, items in (("R 0", document.report), ("C 0", document.updates)):
            if items:
                yield from self._section(header, assignments(items))
        for place in self.observed:
            raise InputError("the text format cannot observe this; save as .lqnx", *place)

    def _section(self, header: str, lines: list[str]) -> list[str]:
        return ["", header, *(f"  {line}" for line in lines), "-1"]

    def _markers(self, place: Place, phase: str = "") -> str:
        words, found = [], self.observed.pop(place, [])
        widths = [each for each in found if each.level]
        for each in [each for each in found if not each.level]:
            number, attribute = markers.split_phase(each.attribute)
            if not (short := markers.MARKERS[markers.kind_of(place)].get(attribute)):
                raise InputError(f"the text format cannot observe {each.attribute}; save as .lqnx", *place)
            width = next((other for other in widths if other.attribute == each.attribute), None)
            if width:
                widths.remove(width)
            words += [
                f"%{short}{number or phase}",
                *([str(width.level), each.variable, width.variable] if width else [each.variable]),
            ]
        if widths:
            what = f"the text format observes one half-width beside each mean, so it cannot hold {widths[0].variable}"
            raise InputError(f"{what}; save as .lqnx", *place)
        return "".join(f" {word}" for word in words)

    def _options(self, part: Table, letters: dict[str, str]) -> str:
        given = [(letter, part[key]) for letter, key in letters.items() if key in part]
        return "".join(
            " i" if letter == "m" and _value(value) == "@infinity" else f" {letter} {_value(value)}"
            for letter, value in given
        )

    def _processor(self, name: str, processor: Table) -> str:
        kind = _letter(PROCESSOR_KINDS, processor.get("scheduling", "fcfs"))
        options = self._options(
            {key: value for key, value in processor.items() if kind != "i" or key != "cores"}, PROCESSOR_OPTIONS
        )
        quantum = f" {_value(processor['quantum'])}" if kind in "sc" and "quantum" in processor else ""
        return f"p {_name(name)} {kind}{quantum}{options}{self._markers(('processors', name))}"

    def _groups(self, host: str, processor: Table) -> Iterator[str]:
        for name, group in processor.get("groups", {}).items():
            cap, observed = " c" if group.get("cap") else "", self._markers(("processors", host, "groups", name))
            if not re.fullmatch(r"[^\W\d]\w+", host):
                raise InputError(
                    f"the text format cannot give groups to the processor {quote(host)}; lengthen its name"
                )
            yield f"g {_name(name)} {_value(group['share'])}{cap} {host}{observed}"

    def _task(self, name: str, task: Table) -> Iterator[str]:
        kind, entries = _letter(TASK_KINDS, task.get("scheduling", "fcfs")), " ".join(map(_name, task["entries"]))
        if TASK_KINDS[kind] == "lcfs":
            warn(f"task {quote(name)}: lqsim reads lcfs only from .lqnx, and runs it as fcfs with one thread")
        options = (f" {_value(task['priority'])}" if "priority" in task else "") + self._options(task, TASK_OPTIONS)
        options += f" g {task['group']}" if "group" in task else ""
        held = " T 0" if task.get("starts_held") else ""
        yield f"t {_name(name)} {kind} {entries} -1 {task['processor']}{options}{held}{self._markers(('tasks', name))}"
        yield from (f"O {name} {other} {_value(count)}" for other, count in task.get("fan_out", {}).items())
        yield from (f"I {other} {name} {_value(count)}" for other, count in task.get("fan_in", {}).items())

    def _entry(self, place: Place, entry: Table) -> Iterator[str]:
        name, phases = place[-1], entry.get("phases", [])
        if any(phase.get("label") not in (None, phase_name(name, at)) for at, phase in enumerate(phases, 1)):
            warn("the text format has no names for phases, so they are left out; .lqnx keeps them")
        if phases:
            yield f"s {name} {' '.join(_value(phase.get('demand', 0)) for phase in phases)} -1{self._markers(place)}"
        else:
            yield f"A {name} {entry['start']}{self._markers(place)}"
        yield from self._calls(place, phases)
        for letter in "ZfMc":  # a bare 0 sets the scv only of a phase that an earlier line has made
            if any(WORK[letter] in phase for phase in phases):
                values = [phase.get(WORK[letter], 1 if letter == "c" and phase else 0) for phase in phases]
                yield f"{letter} {name} {' '.join(map(_value, values))} -1"
        yield from (
            f"H {name} {number} {self._bins(phase)}" for number, phase in enumerate(phases, 1) if "histogram" in phase
        )
        for target, chance in entry.get("forward", {}).items():
            yield f"F {name} {target} {_value(chance)} -1{self._markers((*place, 'forward', target), '1')}"
        yield from (
            f"{letter} {name} {_value(entry[key])}"
            for letter, key in (("a", "arrival_rate"), ("p", "priority"))
            if key in entry
        )
        if "semaphore" in entry:
            yield f"{_letter(ROLES, entry['semaphore'])} {name}"
        if "rwlock" in entry:
            yield f"{_letter(LOCK_ROLES, entry['rwlock'])} {name}"

    def _calls(self, place: Place, phases: list[Table]) -> Iterator[str]:
        """A line for each call of each phase, which keeps the order of deterministic calls."""
        for number, phase in enumerate(phases, 1):
            for call in phase.get("calls", ()):
                observed = self._markers((*place, "phases", str(number), "calls", call["entry"]), str(number))
                means = "0 " * (number - 1) + _value(call.get("mean", 1))
                yield f"{_kind(call)} {place[-1]} {call['entry']} {means} -1{observed}"

    def _bins(self, part: Table) -> str:
        return "{} : {} {}".format(*map(_value, part["histogram"]))

    def _graph(self, task_name: str, task: Table) -> Iterator[str]:
        activities = task["activities"]
        for name, activity in activities.items():
            place = ("tasks", task_name, "activities", name)
            for letter, key in WORK.items():
                if key in activity or letter == "s":
                    text = _value(activity.get(key, 0))
                    needed = letter == "c" or (letter == "s" and not activity.get("calls"))
                    yield f"{letter} {_name(name)} {ZERO if text == '0' and needed else text}{self._markers(place)}"
            for call in activity.get("calls", ()):
                observed = self._markers((*place, "calls", call["entry"]))
                yield f"{_kind(call)} {name} {call['entry']} {_value(call.get('mean', 1))}{observed}"
            if "histogram" in activity:
                yield f"H {name} {self._bins(activity)}"
        precedences = list(task.get("precedences", ()))
        followed = {name for each in precedences for name in each["before"]}
        precedences += [
            {"before": [name]} for name, each in activities.items() if each.get("replies") and name not in followed
        ]
        lines = [self._precedence(each, activities) for each in precedences]
        if lines:
            yield ":"
            yield from (line + ";" for line in lines[:-1])
            yield lines[-1]

    def _precedence(self, precedence: Table, activities: Table) -> str:
        replies = {name: activities[name].get("replies") for name in precedence["before"]}
        endings = [f"{name}[{','.join(entries)}]" if entries else name for name, entries in replies.items()]
        left = (" & " if precedence.get("join") == "and" else " + ").join(endings)
        left += f" ({_value(precedence['quorum'])})" if precedence.get("quorum") and len(endings) > 1 else ""
        after, fork = precedence.get("after", ()), precedence.get("fork")
        weighted = list(zip(map(_value, precedence.get("weights", ())), after, strict=False))
        if fork == "loop":
            bodies = [f"{count} * {name}" for count, name in weighted]
            right = ", ".join([bodies[0], *([precedence["exit"]] if "exit" in precedence else []), *bodies[1:]])
        else:
            right = " + ".join(f"({chance}) {name}" for chance, name in weighted) if fork == "or" else " & ".join(after)
        return f"{left} -> {right}" if right else left
