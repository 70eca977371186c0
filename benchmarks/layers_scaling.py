"""How the layered solver's cost grows: `python -m benchmarks.layers_scaling`.

Each shape of model is solved at 100, 1,000 and 10,000 tasks. The memory is the peak that Python and NumPy allocate.
"""

import random
import time
import tracemalloc
from collections.abc import Callable

import analytic
from qsim import Activity, Entry, Layered, Precedence, Processor, Task
from qsim.errors import quietly
from qsim.results.text import aligned

SIZES = (100, 1000, 10_000)


def _client(calls: dict[str, float], name: str = "users", customers: int = 20, think: float = 10) -> dict[str, Task]:
    return {name: Task("desk", {name: Entry([Activity(0.1, calls)])}, "ref", customers, think)}


def _model(tasks: dict[str, Task], cores: int = 1) -> Layered:
    return Layered(
        {task.processor: Processor(cores=cores) for task in tasks.values()} | {"desk": Processor("inf")}, tasks
    )


def chain(size: int) -> Layered:
    """Each task calls the next."""
    tasks = {
        f"t{n}": Task(
            f"p{n}", {f"e{n}": Entry([Activity(2 / size, {f"e{n + 1}": 1} if n < size - 2 else {})])}, threads=4
        )
        for n in range(size - 1)
    }
    return _model(_client({"e0": 1}) | tasks)


def tree(size: int) -> Layered:
    """Each task calls three, by a fork at every other one. Ten share a processor."""
    tasks = {}
    for n in range(size - 1):
        calls = {f"e{below}": 0.4 for below in range(3 * n + 1, min(3 * n + 4, size - 1))}
        if n % 2 or len(calls) < 2:
            tasks[f"t{n}"] = Task(f"p{n // 10}", {f"e{n}": Entry([Activity(0.1, calls), 0.05])}, threads=3)
            continue
        branches = {f"to_{name}": Activity(0.02, {name: mean}) for name, mean in calls.items()}
        activities = {"first": Activity(0.02), **branches, "last": Activity(0.02, replies=f"e{n}")}
        order = [Precedence("first", [*branches], fork="and"), Precedence([*branches], "last", "and")]
        entries = {f"e{n}": Entry(start="first")}
        tasks[f"t{n}"] = Task(f"p{n // 10}", entries, threads=3, activities=activities, precedences=order)
    return _model(_client({"e0": 1}) | tasks)


def mesh(size: int) -> Layered:
    """Five layers, in which each task calls two of the next at random. The first layer is of clients."""
    rng, width, tasks = random.Random(1), size // 5, {}
    for layer in range(5):
        for n in range(width):
            calls = {f"e{layer + 1}_{each}": 0.5 for each in rng.sample(range(width), 2) if layer < 4}
            work = {f"e{layer}_{n}": Entry([Activity(0.2, calls)])}
            host = f"p{rng.randrange(2 * width)}"
            tasks |= {f"t{layer}_{n}": Task(host, work, threads=2)} if layer else _client(calls, f"u{n}", 3)
    return _model(tasks)


def hub(size: int) -> Layered:
    """Unlike clients, each with a server of its own. Those share one processor, and one database."""
    tasks = {"db": Task("disk", {"query": Entry([0.002])}, threads=8)}
    for n in range(size // 2):
        tasks |= _client({f"e{n}": 1}, f"u{n}", 2, size * (1 + n % 7) / 1000)
        tasks[f"t{n}"] = Task("host", {f"e{n}": Entry([Activity(0.003, {"query": 1})])})
    return _model(tasks, cores=2)


def cost(make: Callable[[int], Layered], size: int) -> tuple[float, float, int]:
    model, start = make(size), time.perf_counter()
    result = analytic.solve(model, "layers")
    seconds, model = time.perf_counter() - start, make(size)
    if not result.trusted:
        raise SystemExit(f"{make.__name__} at {size} tasks: {result.stopped}")
    tracemalloc.start()
    analytic.solve(model, "layers")
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, megabytes, result.iterations or 0


def main() -> None:
    rows = []
    cost(tree, SIZES[0])  # loads the libraries
    for make in (chain, tree, mesh, hub):
        before = float("nan"), float("nan")
        for size in SIZES:
            seconds, megabytes, iterations = cost(make, size)
            rows.append(
                (make.__name__, size, iterations, seconds, seconds / before[0], megabytes, megabytes / before[1])
            )
            before = seconds, megabytes
    print(aligned(("shape", "tasks", "iterations", "seconds", "time_ratio", "megabytes", "memory_ratio"), rows, 3))


if __name__ == "__main__":
    with quietly():
        main()
