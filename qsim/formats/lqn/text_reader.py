"""Read the LQN text format."""

from typing import Any

from lark import Token, Tree

from qsim.errors import InputError, quote, unknown, warn, within
from qsim.formats.lqn import controls, markers
from qsim.formats.lqn.document import Document, Observation, Place, Table
from qsim.formats.lqn.loop_exits import drop_added_exits
from qsim.formats.lqn.syntax import Braced, parse, pragmas_in, unquoted

PROCESSOR_KINDS = {"f": "fcfs", "h": "hol", "p": "pri", "r": "rand", "i": "inf", "s": "ps", "c": "cfs"}
PROCESSOR_OPTIONS = {"m": "cores", "r": "replicas", "R": "speed"}
TASK_KINDS = {"r": "ref", "b": "burst", "u": "uniform", "f": "fcfs", "n": "fcfs", "h": "hol", "p": "pri", "P": "poll"}
TASK_KINDS |= {"l": "lcfs", "i": "inf", "S": "semaphore", "W": "rwlock"}
TASK_OPTIONS = {"m": "threads", "z": "think", "q": "queue_length", "r": "replicas"}
WORK = {"s": "demand", "c": "scv", "Z": "think", "f": "deterministic", "M": "limit"}
ROLES = {"P": "signal", "V": "wait"}
LOCK_ROLES = {"R": "r-lock", "U": "r-unlock", "W": "w-lock", "X": "w-unlock"}
BINS = 20.0


def read_text_model(text: str, file: str) -> Document:
    reader = _Reader(Document(file))
    with reader.document.locating():
        for line, settings in pragmas_in(text):
            reader.document.data["pragmas"] |= settings
            reader.document.lines |= {("pragmas", name): line for name in settings}
        for section in parse(text, "model"):
            getattr(reader, section.data)(section.children)
    drop_added_exits(reader.document)
    return reader.document


def _value(given: Any) -> Any:
    return given.value if isinstance(given, Braced) else given


def _split(record: Tree[Any]) -> tuple[list[Any], list[Tree[Any]], list[list[Token]]]:
    """A record's own words without its -1, its options, and its observations."""
    trees = [part for part in record.children if isinstance(part, Tree)]
    words = [part for part in record.children if not isinstance(part, Tree) and getattr(part, "type", "") != "END"]
    observed: list[Any] = [tree.children for tree in trees if tree.data == "observation"]
    return words, [tree for tree in trees if tree.data != "observation"], observed


def _records(parts: list[Any]) -> list[Tree[Any]]:
    return [part for part in parts if isinstance(part, Tree)]


def _end_line(parts: list[Any]) -> int:
    return next(part.line or 0 for part in parts if isinstance(part, Token) and part.type == "END")


class _Reader:
    """Has a method for each section."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.data = document.data
        self.entries_by_name: dict[str, tuple[Table, Place]] = {}

    def parameters(self, parts: list[Any]) -> None:
        self.document.parameters = parts

    def report(self, parts: list[Any]) -> None:
        self.document.report = [column._replace(line=column.line or parts[0].line) for column in parts[1].children]

    def updates(self, parts: list[Any]) -> None:
        self.document.updates = parts[1].children

    def general(self, parts: list[Any]) -> None:
        self.data["name"] = unquoted(parts[0]) if isinstance(parts[0], Token) else parts[0]
        (_, *values), _, observed = _split(Tree("", parts))
        self.document.controls = controls.named([_value(value) for value in values])
        if len(values) > len(controls.DEFAULTS):
            self.document.skip("the values after the fourth of G", _end_line(parts))
        self._observe((), observed)

    def processors(self, parts: list[Any]) -> None:
        for record in _records(parts):
            (key, name, *rest), options, observed = _split(record)
            if key == "d":
                raise InputError(
                    "delays between processors are not supported (nor in lqsim); use a task", line=key.line
                )
            place = ("processors", str(name))
            processor = self.document.add(
                self.data["processors"], place, {"scheduling": PROCESSOR_KINDS[rest[0]]}, key.line
            )
            if rest[1:]:
                processor["quantum"] = _value(rest[1])
            for letter, *value in (option.children for option in options):
                processor.update({PROCESSOR_OPTIONS[str(letter)]: _value(value[0])} if value else {"cores": "inf"})
            self._observe(place, observed)

    def groups(self, parts: list[Any]) -> None:
        for record in _records(parts):
            (key, name, share, *cap, host), _, observed = _split(record)
            if host not in self.data["processors"]:
                raise InputError(unknown("processor", str(host), self.data["processors"]), line=key.line)
            place, groups = (
                ("processors", str(host), "groups", str(name)),
                self.data["processors"][host].setdefault("groups", {}),
            )
            self.document.add(groups, place, {"share": _value(share), "cap": bool(cap)}, key.line)
            self._observe(place, observed)

    def tasks(self, parts: list[Any]) -> None:
        records = [(record.data, *_split(record)) for record in _records(parts)]
        for _, (key, name, kind, *entries, processor), options, observed in (
            each for each in records if each[0] == "task"
        ):
            place = ("tasks", str(name))
            task = {"processor": str(processor), "scheduling": TASK_KINDS[kind], "entries": {}}
            self._task_options(self.document.add(self.data["tasks"], place, task, key.line), options)
            for entry in entries:
                where = (*place, "entries", str(entry))
                if entry in self.entries_by_name:
                    raise InputError("is already an entry; rename one", *where, line=entry.line)
                self.entries_by_name[str(entry)] = self.document.add(task["entries"], where, {}, entry.line), where  # type: ignore[arg-type]
            self._observe(place, observed)
        for _, (key, source, target, count), _, _ in (each for each in records if each[0] == "fan"):
            holder, other = (source, target) if key == "O" else (target, source)
            self._task(holder).setdefault("fan_out" if key == "O" else "fan_in", {})[str(other)] = _value(count)

    def _task_options(self, task: Table, options: list[Tree[Any]]) -> None:
        for letter, *value in (option.children for option in options):
            if not isinstance(letter, Token):
                task["priority"] = _value(letter)
            elif letter == "g":
                task["group"] = str(value[0])
            elif letter == "T":
                task["starts_held"] = _value(value[0]) == 0
            else:
                task.update({TASK_OPTIONS[letter]: _value(value[0])} if value else {"threads": "inf"})

    def _task(self, name: Token) -> Table:
        if name not in self.data["tasks"]:
            raise InputError(unknown("task", str(name), self.data["tasks"]), line=name.line)
        return self.data["tasks"][name]

    def entries(self, parts: list[Any]) -> None:
        for record in _records(parts):
            (key, name, *rest), _, observed = _split(record)
            if name not in self.entries_by_name:
                raise InputError(unknown("entry", str(name), self.entries_by_name), line=key.line)
            with within(line=key.line):
                self._entry_record(key, *self.entries_by_name[name], rest, observed)

    def _entry_record(self, key: Any, entry: Table, place: Place, rest: list[Any], observed: list[list[Token]]) -> None:
        document = self.document
        if key in ("y", "z", "F"):
            target = str(rest.pop(0))
        if key in (*WORK, "y", "z", "F") and len(rest) > (1 if key == "F" else 3):
            raise InputError(f"has {len(rest)} values, which is too many; is a -1 missing?", *place)
        if key in WORK:
            for number, value in enumerate(rest, 1):
                if value != 0 or (key == "s" and number == 1 and not any(rest)):
                    self._work(key, *document.phase(entry, place, number, key.line), value)
                elif key == "c":
                    self._zero_scv(entry, place, number, key.line)
        elif key in ("y", "z"):
            for number, mean in enumerate(rest, 1):
                if mean != 0:
                    call = {"entry": target, "mean": _value(mean), "asynchronous": key == "z"}
                    document.call(*document.phase(entry, place, number, key.line), call, key.line)
            for each in observed:
                number = markers.read_marker(each[0], (*place, "calls", target))[1] or 1
                self._observe((*place, "phases", str(number), "calls", target), [each])
            return
        elif key == "F":
            entry.setdefault("forward", {})[target] = _value(rest[0])
            place = (*place, "forward", target)
            document.lines[place] = key.line
        elif key == "H":
            if _value(rest[0]) not in (1, 2, 3):
                raise InputError("a histogram's phase must be 1, 2 or 3", *place)
            self._histogram(document.phase(entry, place, int(_value(rest[0])), key.line)[0], rest[1:])
        elif key in ("a", "p", "A"):
            entry[{"a": "arrival_rate", "p": "priority", "A": "start"}[key]] = (
                str(rest[0]) if key == "A" else _value(rest[0])
            )
        elif key in ROLES:
            entry["semaphore"] = ROLES[key]
        else:
            entry["rwlock"] = LOCK_ROLES[key]
        self._observe(place, observed)

    def _zero_scv(self, entry: Table, place: Place, number: int, line: int) -> None:
        """In lqsim a bare 0 sets the scv only of a phase that an earlier line has made."""
        phases = entry.get("phases", [])
        if number <= len(phases) and phases[number - 1]:
            phases[number - 1]["scv"] = 0.0
        elif not phases:
            warn(
                f"{self.document.file}:{line}: as in lqsim, this 0 is ignored; put it after "
                f"the demand of {quote(place[-1])}"
            )

    def _work(self, key: Token, activity: Table, place: Place, value: Any) -> None:
        value = _value(value)
        if WORK[key] in activity and (earlier := self.document.lines.get((*place, WORK[key]))):
            warn(f"{self.document.file}:{key.line}: this {WORK[key]} replaces that on line {earlier}; keep one")
        activity[WORK[key]] = bool(value) if key == "f" and isinstance(value, float) else value
        self.document.lines[(*place, WORK[key])] = key.line or 0

    def _histogram(self, activity: Table, words: list[Any]) -> None:
        low, _, high, *bins = words
        activity["histogram"] = [_value(low), _value(high), _value(bins[0]) if bins else BINS]

    def graph(self, parts: list[Any]) -> None:
        task, owner = self._task(parts[0]), ("tasks", str(parts[0]))
        activities = task.setdefault("activities", {})
        for record in _records(parts):
            if record.data == "precedence":
                self._precedence(task, owner, record)
                continue
            (key, name, *rest), _, observed = _split(record)
            activity = activities.setdefault(str(name), {})
            place: Place = (*owner, "activities", str(name))
            self.document.lines.setdefault(place, key.line)
            if key == "H":
                self._histogram(activity, rest)
            elif key in ("y", "z"):
                call = {"entry": str(rest[0]), "mean": _value(rest[1]), "asynchronous": key == "z"}
                place = self.document.call(activity, place, call, key.line)
            elif key == "c" and rest[0] == 0:
                warn(
                    f"{self.document.file}:{key.line}: as in lqsim, this 0 is ignored; write {{0}} for a constant time"
                )
            else:
                self._work(key, activity, place, rest[0])
            self._observe(place, observed)

    def _precedence(self, task: Table, owner: Place, record: Any) -> None:
        [left], *right = (side.children for side in record.children)
        endings: list[Any] = [left] if left.data == "ending" else _records(left.children)
        precedence: Table = {"before": [str(each.children[0]) for each in endings]}
        for name, *replies in (each.children for each in endings):
            if replies and name in task["activities"]:
                task["activities"][name]["replies"] = [str(entry) for entry in replies]
        if left.data == "and_join":
            precedence |= {"join": "and", "quorum": _value(*left.children[len(endings) :] or [0.0])}
        if right:
            precedence |= self._fork(right[0][0])
        line = endings[0].children[0].line
        if right or left.data == "and_join" or any(name not in task["activities"] for name in precedence["before"]):
            task.setdefault("precedences", []).append(precedence)
            self.document.lines[(*owner, "precedences", str(len(task["precedences"])))] = line

    def _fork(self, side: Any) -> Table:
        if isinstance(side, Token):
            return {"after": [str(side)]}
        if side.data == "and_fork":
            return {"fork": "and", "after": list(map(str, side.children))}
        words = (
            side.children
            if side.data == "or_fork"
            else [word for body in _records(side.children) for word in body.children]
        )
        fork = {
            "fork": side.data.removesuffix("_fork"),
            "after": list(map(str, words[1::2])),
            "weights": list(map(_value, words[::2])),
        }
        exits = [part for part in side.children if isinstance(part, Token)] if side.data == "loop" else []
        if len(exits) > 1:
            raise InputError("a loop has one exit; give the others a count, as in 2 * body", line=exits[1].line)
        return fork | ({"exit": str(exits[0])} if exits else {})

    def _observe(self, place: Place, observed: list[list[Token]]) -> None:
        for marker, *rest in observed:
            with within(line=marker.line):
                attribute, phase = markers.read_marker(marker, place)
                if phase and markers.kind_of(place) in ("tasks", "entries"):
                    attribute = f"phase{phase}-{attribute}"
                level, *names = rest if len(rest) > 1 else (None, *rest)
                if level and level not in ("95", "99"):
                    raise InputError(f"a confidence level is 95 or 99, not {level}", *place)
            for name, percent in zip(names, (0, int(level or 0)), strict=False):
                self.document.observations.append(Observation(place, attribute, str(name), percent, marker.line))
