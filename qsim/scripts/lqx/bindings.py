"""The model's parts, as a program sees them. They are live: each shows the results of the latest solve, or else 0."""

import math
from dataclasses import dataclass, field
from typing import Any

from qsim.errors import InputError, quote, unknown, warn
from qsim.formats.lqn import controls
from qsim.formats.lqn.document import Document, Place, Table
from qsim.formats.lqn.markers import kind_of
from qsim.formats.lqn.spex import CONTROLS
from qsim.scripts.attributes import LOCK, PHASES, Attributes
from qsim.scripts.lqx.library import Builtin
from qsim.scripts.lqx.operators import number
from qsim.scripts.lqx.values import Opaque, Value, described

LEVELS = (95, 99)
_WORK = ("service_time", "service_time_variance", "utilization", "proc_waiting")
_OF_PHASES = [f"phase{number}_{name}" for number in PHASES for name in (*_WORK, "pr_time_exceeded")]
_CALL = ("waiting", "waiting_variance", "loss_probability")
_TOTALS = ("throughput", "utilization", "proc_utilization")
ATTRIBUTES = {
    "processors": ("utilization",),
    "groups": ("utilization",),
    "tasks": (
        *_TOTALS,
        *(f"phase{number}_utilization" for number in PHASES),
        *(name.replace("-", "_") for name in ("semaphore-waiting", "semaphore-utilization", *LOCK)),
    ),
    "entries": (*_TOTALS, "throughput_bound", "squared_coeff_variation", "loss_probability", "waiting", *_OF_PHASES),
    "phases": (*_WORK, "pr_exceeded"),
    "activities": (*_WORK, "pr_exceeded", "throughput", "proc_utilization", "squared_coeff_variation"),
    "calls": _CALL,
    "forward": _CALL,
}
TITLES = {"processors": "processor", "groups": "group", "tasks": "task", "entries": "entry", "activities": "activity"}


@dataclass
class Latest:
    """What the solves so far have left."""

    document: Document
    attributes: Attributes | None = None
    general: dict[str, Any] = field(default_factory=lambda: {"valid": False, "invocation": 0.0})


@dataclass(frozen=True)
class ModelPart(Opaque):
    latest: Latest = field(compare=False)
    place: Place
    table: Table = field(compare=False)
    title: str
    level: int = 0  # if not 0, its attributes are half-widths at this level

    def __str__(self) -> str:
        return self.title

    def attribute(self, name: str) -> Value:
        kind, found = kind_of(self.place), self.latest.attributes
        truths = ["has_open_wait_time", *(f"has_phase_{number}" for number in PHASES)] if kind == "entries" else []
        if name in truths:
            return self._has(name, found.of(self.place) if found else {})
        if name not in ATTRIBUTES[kind]:
            raise InputError(f"{self} has {unknown('attribute', name, [*ATTRIBUTES[kind], *truths])}")
        if found is None:
            return 0.0
        key = name.replace("pr_time_exceeded", "pr_exceeded").replace("pr_exceeded", "prob_exceed_max_service_time")
        key = "open-wait-time" if (kind, name) == ("entries", "waiting") else key.replace("_", "-")
        if (value := found.of(self.place).get(key)) is None:
            if "varia" in key and not found.has_variances:
                warn(f"{found.result.method} gives no {name}, so the program reads 0; use qsim lqns, or simulate")
            return 0.0
        result = found.half_width(value, self.level) if self.level else value.mean
        return 0.0 if math.isnan(result) and found.result.trusted else float(result)

    def _has(self, name: str, results: dict[str, Any]) -> bool:
        if name == "has_open_wait_time":
            return "open-wait-time" in results
        return "start" in self.table and f"phase{name[-1]}-service-time" in results


@dataclass(frozen=True)
class Pragma(Opaque):
    name: str
    value: str | None

    def __str__(self) -> str:
        return f"pragma({self.name})"

    def attribute(self, name: str) -> Value:
        return self.value if name == "value" else super().attribute(name)


@dataclass(frozen=True)
class DocumentPart(Opaque):
    latest: Latest = field(compare=False)

    def __str__(self) -> str:
        return "Document()"

    def attribute(self, name: str) -> Value:
        document, spex = self.latest.document, {key[1:]: value for key, value in CONTROLS.items()}
        known = dict.fromkeys(("iterations", "elapsed_time", "user_cpu_time", "system_cpu_time", "waits", "steps"), 0.0)
        known |= {"spex_convergence": spex["spex_convergence"], "spex_it_limit": spex["spex_iteration_limit"]}
        known |= {"spex_underrelax_coeff": spex["spex_underrelaxation"]} | controls.DEFAULTS | self.latest.general
        known |= {key: value for key, value in document.controls.items() if isinstance(value, float)}
        if name not in known:
            raise InputError(f"{self} has {unknown('attribute', name, known)}")
        return known[name]

    def assign(self, name: str, value: Value) -> None:
        if name not in controls.DEFAULTS:
            raise InputError(f"{quote(name)} of {self} cannot be assigned; only {', '.join(controls.DEFAULTS)} can")
        if not 0 <= number(value, name) < math.inf:
            raise InputError(f"{name} must be a number, 0 or more, not {value:g}")
        self.latest.document.controls[name] = value


class Bindings:
    def __init__(self, latest: Latest, pragmas: dict[str, str]) -> None:
        self.latest, self._pragmas, data = latest, pragmas, latest.document.data
        self._named: dict[str, dict[str, tuple[Place, Table]]] = {"groups": {}, "entries": {}}
        for outer, inner in (("processors", "groups"), ("tasks", "entries")):
            self._named[outer] = {name: ((outer, name), table) for name, table in data[outer].items()}
            for owner, table in data[outer].items():
                self._named[inner] |= {
                    name: ((outer, owner, inner, name), each) for name, each in table.get(inner, {}).items()
                }

    def builtins(self) -> dict[str, Builtin]:
        return {
            **{TITLES[kind]: self._finder(kind) for kind in self._named},
            "phase": Builtin(self._phase, (ModelPart, float)),
            "activity": Builtin(self._activity, (ModelPart, str)),
            "call": Builtin(self._call, (ModelPart, str)),
            "forward": Builtin(self._forward, (ModelPart, str)),
            "conf_int": Builtin(_half_widths, (ModelPart, float)),
            "document": Builtin(lambda: DocumentPart(self.latest)),
            "pragma": Builtin(lambda name: Pragma(name, self._pragmas.get(name.lower())), (str,)),
        }

    def _finder(self, kind: str) -> Builtin:
        def find(name: str) -> ModelPart:
            if name not in self._named[kind]:
                raise InputError(unknown(TITLES[kind], name, self._named[kind]))
            return ModelPart(self.latest, *self._named[kind][name], f"{TITLES[kind]}({name})")

        return Builtin(find, (str,))

    def _phase(self, entry: ModelPart, number: float) -> ModelPart:
        phases = _of_kind(entry, "phase", "an entry", "entries").table.get("phases", [])
        if number not in range(1, len(phases) + 1) or not phases[int(number) - 1]:
            hint = "; use its attributes phaseN_..., or activity()" if "start" in entry.table else ""
            raise InputError(f"{entry} has no phase {number:g}{hint}")
        return ModelPart(self.latest, (*entry.place, "phases", f"{number:g}"), phases[int(number) - 1], "phase(n)")

    def _activity(self, task: ModelPart, name: str) -> ModelPart:
        activities = _of_kind(task, "activity", "a task", "tasks").table.get("activities", {})
        if name not in activities:
            raise InputError(f"{task} has {unknown('activity', name, activities)}")
        return ModelPart(self.latest, (*task.place, "activities", name), activities[name], f"activity({name})")

    def _call(self, source: ModelPart, target: str) -> ModelPart:
        table = _of_kind(source, "call", "a phase or an activity", "phases", "activities").table
        if target not in (called := [call["entry"] for call in table.get("calls", ())]):
            raise InputError(f"{source} calls {unknown('entry', target, called)}")
        title = f"call({table.get('label', source.place[-1])}->{target})"
        return ModelPart(self.latest, (*source.place, "calls", target), {}, title)

    def _forward(self, entry: ModelPart, target: str) -> ModelPart:
        if target not in (targets := _of_kind(entry, "forward", "an entry", "entries").table.get("forward", {})):
            raise InputError(f"{entry} forwards to {unknown('entry', target, targets)}")
        return ModelPart(self.latest, (*entry.place, "forward", target), {}, f"call({entry.place[-1]}->{target})")


def _of_kind(part: ModelPart, function: str, wanted: str, *kinds: str) -> ModelPart:
    if kind_of(part.place) not in kinds:
        raise InputError(f"argument 1 of {function} must be {wanted}, not {described(part)}")
    return part


def _half_widths(part: ModelPart, level: float) -> ModelPart:
    if level not in LEVELS:
        raise InputError(f"a confidence level is 95 or 99, not {level:g}")
    return ModelPart(part.latest, part.place, part.table, f"conf_int({part}, {level:g})", int(level))
