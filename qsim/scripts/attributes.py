"""A result's rows under the names that LQN files use for them."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from qsim.formats.lqn.document import Place
from qsim.model.layered.model import Layered
from qsim.results.result import Result

WORK = {
    "service-time": "time",
    "service-time-variance": "variance",
    "utilization": "utilization",
    "proc-waiting": "processor_wait",
    "proc-utilization": "processor_utilization",
    "prob-exceed-max-service-time": "exceed_chance",
    "throughput": "throughput",
}
TASK = {"throughput": "throughput", "utilization": "utilization", "proc-utilization": "processor_utilization"}
TASK |= {"semaphore-waiting": "holding_time", "semaphore-utilization": "tokens_held"}
LOCK = {
    f"rwlock-{holder}-{attribute}": metric.format(holder)
    for holder in ("reader", "writer")
    for attribute, metric in {
        "waiting": "{}_wait_if_delayed",
        "holding": "{}_holding_time",
        "utilization": "{}s_holding",
    }.items()
}
TASK |= LOCK
CALL = {"waiting": "wait", "waiting-variance": "wait_variance", "loss-probability": "loss_chance"}
JOIN = {"join-waiting": "delay", "join-variance": "variance"}
# By the kind of row: the metric behind each attribute.
METRICS = {"task": TASK, "call": CALL, "join": JOIN} | dict.fromkeys(
    ("entry", "phase", "activity", "group", "processor"), WORK
)
PHASES = ("1", "2", "3")
CONVERGENCE_LEVEL = 95  # percent
CONSTANT = 1e-6  # percent; a time whose half-width is below this does not vary


class Value(NamedTuple):
    mean: float
    half_width: float = 0.0


def summed(values: Iterable[Value | None]) -> Value:
    """Half-widths are added, which holds however the parts are correlated."""
    mean = half_width = 0.0
    for value in filter(None, values):
        mean, half_width = mean + value.mean, half_width + value.half_width
    return Value(mean, half_width)


def _variation(time: Value | None, variance: Value | None) -> dict[str, Value]:
    if not time or not variance or not time.mean > 0:
        return {}
    return {"squared-coeff-variation": Value(*(each / time.mean / time.mean for each in variance))}


class Attributes:
    def __init__(self, result: Result, model: Layered) -> None:
        self.result, self.model = result, model
        self._rows: dict[tuple[str, str], dict[str, Value]] = defaultdict(dict)  # by part, and then by metric
        for row in result.rows:
            self._rows[row.kind, row.name][row.metric] = Value(row.mean, row.half_width)
        self.has_variances = any("variance" in metrics for metrics in self._rows.values())
        self._known: dict[Place, dict[str, Value]] = {}

    def half_width(self, value: Value, level: int) -> float:
        """At a level in percent, whatever the run's own."""
        result = self.result
        if result.confidence is None:
            return 0.0
        from scipy.special import stdtrit

        freedom = max((result.batches or 0) - (result.controls or 0) - 1, 1)
        wanted, own = stdtrit(freedom, [(1 + level / 100) / 2, (1 + result.confidence) / 2])
        return value.half_width * float(wanted / own)

    def subject(self, place: Place) -> tuple[str, str]:
        """The kind and name of the rows about a part."""
        match place:
            case (*_, "entries", entry, "phases", number):
                return "phase", f"{entry}:{number}"
            case (*caller, "calls" | "forward", target):
                _, source = self.subject(tuple(caller))
                return "call", f"{source}->{target}"
            case ("tasks", task, "precedences", number):
                return "join", f"{task}:{self.model.tasks[task].precedences[int(number) - 1].title}"
            case ("tasks", task, "activities", activity):
                return "activity", f"{task}:{activity}"
            case _:
                *_, kind, name = place
                return {"entries": "entry", "tasks": "task", "processors": "processor", "groups": "group"}[kind], name

    def row(self, kind: str, name: str, metric: str) -> Value | None:
        return self._rows[kind, name].get(metric)

    def of(self, place: Place) -> dict[str, Value]:
        """The results that there are for a part."""
        if place not in self._known:
            self._known[place] = self._find(place)
        return self._known[place]

    def _find(self, place: Place) -> dict[str, Value]:
        kind, name = self.subject(place)
        if not (rows := self._rows[kind, name]) and kind == "phase":
            return {}
        found = {attribute: rows[metric] for attribute, metric in METRICS[kind].items() if metric in rows}
        if kind == "task":
            entries = [self.of(self.model.place(entry)) for entry in self.model.tasks[name].entries]
            for key in (f"phase{number}-utilization" for number in PHASES):
                if parts := [entry[key] for entry in entries if key in entry]:
                    found[key] = summed(parts)
        if kind == "activity":
            found |= _variation(found.get("service-time"), found.get("service-time-variance"))
        return found | self._entry(name, place) if kind == "entry" else found

    def _entry(self, name: str, place: Place) -> dict[str, Value]:
        phases = {number: self.of((*place, "phases", number)) for number in PHASES}
        if self.model.entry(name).start:
            phases = {number: self._of_a_graph(name, number, found) for number, found in phases.items()}
        found = {
            f"phase{number}-{attribute}": value for number, each in phases.items() for attribute, value in each.items()
        }
        time, variance = (
            summed(each.get(key) for each in phases.values()) for key in ("service-time", "service-time-variance")
        )
        found |= {
            "service-time": time,
            "service-time-variance": variance,
            "proc-utilization": self._processor_use(name, phases),
        }
        found |= _variation(time, variance if self.has_variances else None)
        found["throughput-bound"] = Value(self._throughput_bound(name))
        if waited := self.row("call", f"open->{name}", "wait"):
            found["open-wait-time"] = waited
        if lost := self.row("call", f"open->{name}", "loss_chance"):
            found["loss-probability"] = lost
        return found

    def _throughput_bound(self, name: str) -> float:
        """lqsim's is for one thread that never thinks. lqns's is for the whole task, unless that is infinite."""
        task, (_, least) = self.model.task_of(name), self.model.least_times[name]
        if self.result.confidence is not None:
            return 1 / least if least else math.inf
        return (task.size if task.size < math.inf else 1) / (least + task.think) if least + task.think else 0.0

    def _of_a_graph(self, name: str, number: str, found: dict[str, Value]) -> dict[str, Value]:
        """The phases of an entry with activities are its times before and after the reply."""
        time = found.get("service-time") or self.row("entry", name, f"phase{number}_time")
        if time is None or (number != "1" and not found and not time.mean):
            return found
        rate = (self.row("entry", name, "throughput") or Value(0)).mean
        waits = []
        for piece in self.model.pieces[name]:
            runs = piece.early if number == "1" else piece.times - piece.early
            if runs and (wait := self.row("activity", piece.name, "processor_wait")):
                waits.append(Value(runs * wait.mean, runs * wait.half_width))
        derived = {"service-time": time, "utilization": Value(rate * time.mean), "proc-waiting": summed(waits)}
        return derived | found

    def _processor_use(self, name: str, phases: dict[str, dict[str, Value]]) -> Value:
        if not self.model.entry(name).start:
            return summed(each.get("proc-utilization") for each in phases.values())
        # Entries may share activities, so this follows from the entry's own demand.
        demand = sum(piece.times * piece.activity.demand for piece in self.model.pieces[name])
        demand /= self.model.processors[self.model.task_of(name).processor].speed
        return Value(*(part * demand for part in self.row("entry", name, "throughput") or Value(0)))

    def cycle_precision(self) -> float:
        """lqsim's convergence value: the root mean square of the entries' relative half-widths, in percent."""
        times = (self.of(self.model.place(name))["service-time"] for name in self.model.callers)
        shares = [100 * self.half_width(time, CONVERGENCE_LEVEL) / time.mean for time in times if time.mean > 0]
        spread = [share for share in shares if not share < CONSTANT]
        return math.sqrt(sum(share**2 for share in spread) / len(spread)) if spread else 0.0
