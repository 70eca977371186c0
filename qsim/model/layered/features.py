"""The features of layered models. A task that no request reaches uses none."""

from collections.abc import Callable, Iterable, Iterator

from qsim.errors import quote
from qsim.model.features import Catalogue, Feature
from qsim.model.layered.activities import Activity
from qsim.model.layered.structure import LayeredStructure, gets_requests_without_caller
from qsim.model.layered.tasks import Processor, Task

FEATURES = Catalogue()

TaskTest = Callable[[LayeredStructure, Task], object]


def of_tasks(name: str, *covers: str) -> Callable[[TaskTest], Feature]:
    """Make a feature of the function that says whether a task has it."""

    def add(has: TaskTest) -> Feature:
        def among(model: LayeredStructure, tasks: Iterable[str]) -> Iterator[str]:
            return (f"{name}, as at the task {quote(task)}" for task in tasks if has(model, model.tasks[task]))

        return FEATURES.add(
            name,
            covers,
            uses=lambda model: among(model, dict.fromkeys(model.owner[entry] for entry in model.callers)),
            mentions=lambda model: among(model, model.tasks),
        )

    return add


def _host(model: LayeredStructure, task: Task) -> Processor:
    return model.processors[task.processor]


def _activities(task: Task) -> Iterator[Activity]:
    """Phases too."""
    yield from (phase for entry in task.entries.values() for phase in entry.phases)
    yield from task.activities.values()


@of_tasks(
    "tasks, entries and synchronous calls",
    *(f"Layered.{key}" for key in ("processors", "tasks", "name", "pragmas")),
    *(f"Processor.{key}" for key in ("scheduling", "cores", "speed")),
    *(f"Task.{key}" for key in ("processor", "entries", "scheduling", "threads", "think")),
    *(f"Activity.{key}" for key in ("demand", "calls", "think", "label")),
    "Entry.phases",
    "Call.entry",
    "Call.mean",
    # As in lqsim, rand, pri, poll and lcfs are run as fcfs.
    *(f"processor {word}" for word in ("fcfs", "rand", "inf")),
    *(f"task {word}" for word in ("fcfs", "pri", "poll", "lcfs", "inf", "ref")),
)
def BASICS(model: LayeredStructure, task: Task) -> object:
    return True


# Work.


@of_tasks("open arrivals", "Entry.arrival_rate")
def OPEN_ARRIVALS(model: LayeredStructure, task: Task) -> object:
    return any(entry.arrival_rate for entry in task.entries.values())


@of_tasks("second phases", "Entry.phases")
def SECOND_PHASES(model: LayeredStructure, task: Task) -> object:
    return any(len(entry.phases) > 1 for entry in task.entries.values())


@of_tasks("asynchronous calls", "Call.asynchronous")
def ASYNCHRONOUS_CALLS(model: LayeredStructure, task: Task) -> object:
    return any(call.asynchronous for activity in _activities(task) for call in activity.calls)


@of_tasks("deterministic calls", "Activity.deterministic")
def DETERMINISTIC_CALLS(model: LayeredStructure, task: Task) -> object:
    return any(activity.deterministic and activity.calls for activity in _activities(task))


@of_tasks("forwarding", "Entry.forward")
def FORWARDING(model: LayeredStructure, task: Task) -> object:
    return any(entry.forward for entry in task.entries.values())


@of_tasks("demands with any scv", "Activity.scv")
def ANY_SCV(model: LayeredStructure, task: Task) -> object:
    return any(activity.demand and activity.scv != 1 for activity in _activities(task))


@of_tasks("burst and uniform clients", "task burst", "task uniform")
def SHAPED_CLIENTS(model: LayeredStructure, task: Task) -> object:
    return task.scheduling in ("burst", "uniform")


# Activity graphs.


@of_tasks(
    "activity graphs with ORs and loops",
    *(f"Precedence.{key}" for key in ("before", "after", "join", "fork", "weights", "exit")),
    "Entry.start",
    "Task.activities",
    "Task.precedences",
    "Activity.replies",
    "fork or",
    "fork loop",
    "join or",
)
def ACTIVITY_GRAPHS(model: LayeredStructure, task: Task) -> object:
    return any(entry.start for entry in task.entries.values())


@of_tasks("AND forks and joins", "fork and", "join and")
def AND_FORKS(model: LayeredStructure, task: Task) -> object:
    return any("and" in (each.fork, each.join) for each in task.precedences)


@of_tasks("AND-joins between entries")
def JOINS_BETWEEN_ENTRIES(model: LayeredStructure, task: Task) -> object:
    return task.activities and model.graphs[model.owner[next(iter(task.entries))]].inter_entry_joins


@of_tasks("quorums", "Precedence.quorum")
def QUORUMS(model: LayeredStructure, task: Task) -> object:
    return any(each.quorum for each in task.precedences)


@of_tasks("replies that the pragma quorum-reply makes", "Behaviour.implicit_reply")
def IMPLICIT_REPLIES(model: LayeredStructure, task: Task) -> object:
    return model.behaviour.implicit_reply and any(entry.start for entry in task.entries.values())


# Scheduling.


@of_tasks("processor sharing", "processor ps", "Processor.quantum")
def PROCESSOR_SHARING(model: LayeredStructure, task: Task) -> object:
    return _host(model, task).scheduling == "ps"


@of_tasks("priorities", "processor hol", "processor pri", "task hol", "Task.priority", "Entry.priority")
def PRIORITIES(model: LayeredStructure, task: Task) -> object:
    """Where all rank alike, the order is first come, first served."""
    if _host(model, task).scheduling in ("hol", "pri") and any(
        other.processor == task.processor and other.priority != task.priority for other in model.tasks.values()
    ):
        return True
    if task.scheduling != "hol":
        return False
    links = (link for entry in task.entries for link in model.callers.get(entry, ()))
    # A request has its caller's priority. One that is forwarded, or arrives from outside, has none.
    ranks = {0 if link.kind == "forward" else model.task_of(link.source).priority for link in links}
    if any(entry.arrival_rate for entry in task.entries.values()):
        ranks.add(0)
    return len(ranks) > 1 or any(entry.priority for entry in task.entries.values())


@of_tasks("the pragmas that change when threads yield", "Behaviour.yields", "Behaviour.yield_on_send")
def YIELD_PRAGMAS(model: LayeredStructure, task: Task) -> object:
    return _host(model, task).scheduling != "inf" and (model.behaviour.yield_on_send or not model.behaviour.yields)


@of_tasks("semaphores", "task semaphore", "Entry.semaphore", "Task.starts_held")
def SEMAPHORES(model: LayeredStructure, task: Task) -> object:
    return task.is_semaphore


@of_tasks("read-write locks", "task rwlock", "Entry.rwlock")
def READ_WRITE_LOCKS(model: LayeredStructure, task: Task) -> object:
    return task.scheduling == "rwlock"


@of_tasks("fair shares", "processor cfs", "Processor.groups", "Task.group", "Group.share", "Group.cap")
def FAIR_SHARES(model: LayeredStructure, task: Task) -> object:
    return _host(model, task).scheduling == "cfs"


@of_tasks("replication", "Processor.replicas", "Task.replicas", "Task.fan_in", "Task.fan_out")
def REPLICATION(model: LayeredStructure, task: Task) -> object:
    return task.replicas > 1


def _has_queue_limit(model: LayeredStructure, task: Task) -> bool:
    return bool(task.queue_length or model.behaviour.queue_size) and gets_requests_without_caller(model, task)


@of_tasks("queue lengths whose overflow ends a run", "Task.queue_length", "Behaviour.queue_size")
def QUEUE_LIMITS(model: LayeredStructure, task: Task) -> object:
    return model.behaviour.stop_on_loss and _has_queue_limit(model, task)


@of_tasks("lost requests", "Behaviour.stop_on_loss")
def LOST_REQUESTS(model: LayeredStructure, task: Task) -> object:
    return not model.behaviour.stop_on_loss and _has_queue_limit(model, task)


# Results that the model asks for.


@of_tasks("histograms and time limits of phases and activities", "Activity.histogram", "Activity.limit")
def HISTOGRAMS(model: LayeredStructure, task: Task) -> object:
    return any(activity.histogram or activity.limit for activity in _activities(task))


@of_tasks("a histogram of an entry with activities", "Entry.histograms")
def GRAPH_HISTOGRAMS(model: LayeredStructure, task: Task) -> object:
    return any(entry.histograms for entry in task.entries.values())


@of_tasks("a histogram of a join", "Precedence.histogram")
def JOIN_HISTOGRAMS(model: LayeredStructure, task: Task) -> object:
    return any(each.histogram for each in task.precedences)


@of_tasks("a histogram of a semaphore", "Task.histogram")
def SEMAPHORE_HISTOGRAMS(model: LayeredStructure, task: Task) -> object:
    return task.histogram


# Groups that are often handled together. A new feature joins one only when all who list the group can handle it.
CORE = frozenset(
    {
        BASICS,
        OPEN_ARRIVALS,
        SECOND_PHASES,
        ASYNCHRONOUS_CALLS,
        DETERMINISTIC_CALLS,
        FORWARDING,
        ACTIVITY_GRAPHS,
        PROCESSOR_SHARING,
    }
)
LQN_EXTENSIONS = frozenset(
    {
        ANY_SCV,
        SHAPED_CLIENTS,
        AND_FORKS,
        JOINS_BETWEEN_ENTRIES,
        QUORUMS,
        IMPLICIT_REPLIES,
        PRIORITIES,
        YIELD_PRAGMAS,
        SEMAPHORES,
        READ_WRITE_LOCKS,
        FAIR_SHARES,
        REPLICATION,
        QUEUE_LIMITS,
        LOST_REQUESTS,
    }
)
ALL_HISTOGRAMS = frozenset({HISTOGRAMS, GRAPH_HISTOGRAMS, JOIN_HISTOGRAMS, SEMAPHORE_HISTOGRAMS})
