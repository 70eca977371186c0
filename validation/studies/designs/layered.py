"""The built-in study `layered`: random layered models, with second phases, forks, replicas and priorities."""

import dataclasses
from collections.abc import Sequence

from qsim import Activity, Entry, Layered, Precedence, Processor, Task
from qsim.model.network.model import ALL
from validation.studies.designs.dice import Dice, tidy
from validation.studies.study import Case, Study

CASES = 300
MOST_CLIENTS, MOST_LAYERS, MOST_WIDTH = 3, 3, 3
DESK = "desk"  # the clients' processor, which has a core for each


def layered(seed: int) -> Study:
    cases = [random_layered(Dice("layered", seed, number)) for number in range(CASES)]
    tasks = [*(f"users{number}" for number in range(1, MOST_CLIENTS + 1))]
    tasks += [f"task{layer}{number}" for layer in range(1, MOST_LAYERS + 1) for number in range(1, MOST_WIDTH + 1)]
    rows = {f"task.{name}.throughput": ("task", name, ALL, "throughput") for name in tasks}
    return Study("layered", cases, (), ("auto",), seed, max_events=50_000_000, published="layered", rows=rows)


def random_layered(dice: Dice) -> Case:
    """One to three kinds of user, above two or three layers of servers that share a few processors."""
    uses = {"forks": dice.chance(0.5), "replicas": dice.chance(0.4), "priorities": dice.chance(0.4)}
    builder = _Builder(dice, **uses)
    below: list[str] = []
    for layer in range(dice.whole(2, MOST_LAYERS), 0, -1):
        names = [f"task{layer}{number}" for number in range(1, dice.whole(1, MOST_WIDTH) + 1)]
        below = [entry for name in names for entry in builder.add_server(name, below)] + below[:1]
    for number in range(1, dice.whole(1, MOST_CLIENTS) + 1):
        builder.add_client(f"users{number}", below)
    return Case(uses, builder.model())


class _Builder:
    def __init__(self, dice: Dice, forks: bool, replicas: bool, priorities: bool) -> None:
        self.dice, self.forks, self.priorities = dice, forks, priorities
        self.copies = dice.whole(2, 3) if replicas else 1
        self.processors = {f"cpu{number}": self._processor(1) for number in range(1, dice.whole(2, 4) + 1)}
        if replicas:
            self.processors |= {f"node{number}": self._processor(self.copies) for number in (1, 2)}
        self.tasks: dict[str, Task] = {}

    def _processor(self, replicas: int) -> Processor:
        orders = ("fcfs", "hol", "pri") if self.priorities else ("fcfs", "fcfs", "fcfs", "ps")
        return Processor(self.dice.one_of(orders), self.dice.one_of((1, 1, 1, 2, 4)), replicas=replicas)

    def _work(self, below: Sequence[str], most_targets: int, scale: float = 1.0) -> Activity:
        dice, is_fixed = self.dice, self.dice.chance(0.2)
        targets = dice.some_of(below, most_targets)
        calls = {name: dice.whole(1, 2) if is_fixed else dice.between(0.3, 2) for name in targets}
        demand, scv = tidy(scale * dice.between(0.1, 1)), dice.one_of((1, 1, 1, 1, 0.25, 3))
        return Activity(demand, calls, scv, deterministic=is_fixed and bool(calls))

    def add_server(self, name: str, below: Sequence[str]) -> list[str]:
        dice = self.dice
        entries, precedences = {}, []
        activities: dict[str, Activity] = {}
        for entry in (f"{name}_{number}" for number in range(1, dice.whole(1, 2) + 1)):
            late = [self._work(below, dice.whole(0, 1), 0.7)] if dice.chance(0.35) else []
            if not (self.forks and dice.chance(0.4)):
                entries[entry] = Entry([self._work(below, dice.whole(1, 2)), *late])
                continue
            first, last = f"{entry}_first", f"{entry}_last"
            branches = {f"{entry}_branch{number}": self._work(below, 1) for number in range(dice.whole(2, 3))}
            activities |= {first: self._work((), 0, 0.3), **branches}
            activities[last] = dataclasses.replace(self._work((), 0, 0.3), replies=[entry])
            precedences += [Precedence([first], [*branches], fork="and"), Precedence([*branches], [last], "and")]
            for work in late:
                activities[f"{entry}_late"] = work
                precedences.append(Precedence([last], [f"{entry}_late"]))
            entries[entry] = Entry(start=first)
        host = dice.one_of(list(self.processors))
        self.tasks[name] = Task(
            host,
            entries,
            "hol" if self.priorities and dice.chance(0.2) else "fcfs",
            dice.one_of((1, 1, 2, 3, 5, 10)),
            priority=dice.whole(0, 2) if self.priorities else 0,
            activities=activities,
            precedences=precedences,
            replicas=self.processors[host].replicas,
        )
        return list(entries)

    def add_client(self, name: str, below: Sequence[str]) -> None:
        dice, replicas = self.dice, self.dice.one_of((1, self.copies))
        self.processors[f"{DESK}_{name}"] = Processor("inf", replicas=replicas)
        entries, think = {name: Entry([self._work(below, 2)])}, dice.one_of((0, 5, 20, 60, 200))
        self.tasks[name] = Task(f"{DESK}_{name}", entries, "ref", dice.whole(1, 12), think, replicas=replicas)

    def model(self) -> Layered:
        """Without the tasks that nobody calls. A lone task calls every replica, and a replica only its own peer."""
        owner = {entry: name for name, task in self.tasks.items() for entry in task.entries}
        used = [name for name, task in self.tasks.items() if task.is_reference]
        fan_in: dict[str, dict[str, int]] = {name: {} for name in self.tasks}
        fan_out: dict[str, dict[str, int]] = {name: {} for name in self.tasks}
        for name in used:
            task = self.tasks[name]
            works = [*task.activities.values(), *(phase for entry in task.entries.values() for phase in entry.phases)]
            for called in dict.fromkeys(owner[call.entry] for work in works for call in work.calls):
                used += [] if called in used else [called]
                if task.replicas < self.tasks[called].replicas:
                    fan_out[name][called] = self.copies
                elif task.replicas > self.tasks[called].replicas:
                    fan_in[called][name] = self.copies
        tasks = {
            name: dataclasses.replace(self.tasks[name], fan_in=fan_in[name], fan_out=fan_out[name]) for name in used
        }
        return Layered({task.processor: self.processors[task.processor] for task in tasks.values()}, tasks)
