import os
import random
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import analytic
import qsim
import validation
from benchmarks.controls import exponential, gains, others
from benchmarks.measure import EXAMPLES, REPEATS, best, lqsim, lqsim_requests, output_of, peer
from qsim.errors import quietly
from qsim.results.text import aligned

TWO_CLASS = EXAMPLES / "two-class.toml"
Table = tuple[list[str], list[Any]]


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this process and its children on one core, where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


def visits_a_second(time: float, engine: str, *, controls: bool = False) -> float:
    """All statistics are on, and their cost and the warm-up's count against us. No peer has control variates."""
    model = qsim.load(TWO_CLASS)
    seconds, result = best(lambda: qsim.simulate(model, time=time, seed=1, engine=engine, controls=controls))
    return result.get("app", "throughput").mean * time / seconds


def against(rates: dict[str, float | None], unit: str) -> Table:
    ours = rates["qsim, compiled"] or 0.0
    rows = [(name, rate / 1e6, ours / rate) if rate else (name, None, "not installed") for name, rate in rates.items()]
    return ["simulator", f"million {unit}/s", "compiled qsim is faster by"], rows


@one_core()
def network() -> Table:
    rates = {
        "qsim, compiled": visits_a_second(3e6, "compiled"),
        "qsim, with control variates": visits_a_second(3e6, "compiled", controls=True),
        "qsim, SimPy": visits_a_second(2e4, "simpy"),
        "hand-written SimPy": peer("simpy"),
        "Ciw": peer("ciw"),
        "LINE": peer("line_solver"),
        "lqsim": lqsim_requests(EXAMPLES / "two-class.lqn", 4e5),
    }
    return against(rates, "visits")


@one_core()
def layered() -> Table:
    """Sockshop with 10 + 10 users."""
    model = qsim.load(EXAMPLES / "sockshop.lqn", {"N1": 10, "N2": 10})
    seconds, result = best(lambda: qsim.simulate(model, time=4e6, seed=1, controls=False))
    controlled, _ = best(lambda: qsim.simulate(model, time=4e6, seed=1))
    requests = sum(
        result.get(name, "throughput", kind="task").mean for name, task in model.tasks.items() if not task.is_reference
    )
    with tempfile.TemporaryDirectory() as folder:
        qsim.save(model, Path(folder) / "sockshop.lqn")
        theirs = lqsim_requests(Path(folder) / "sockshop.lqn", 1e6)
    ours = {"qsim, compiled": requests * 4e6 / seconds, "qsim, with control variates": requests * 4e6 / controlled}
    return against(ours | {"lqsim": theirs}, "requests")


@one_core()
def population() -> Table:
    """The two-class system with more customers, who think for longer, so that the load stays the same."""
    costs = {}
    for customers in (30, 3_000, 100_000):
        scale = customers / 30
        sizes = [round(20 * scale), round(10 * scale)]
        model = qsim.multiserver(servers=4, population=sizes, service=[0.4, 1.8], think=[4.8 * scale, 11 * scale])
        seconds, result = best(lambda: qsim.simulate(model, time=2e6, seed=1))  # noqa: B023
        costs[customers] = seconds / result.events * 1e9
    return ["customers", "ns/event", "ratio"], [(size, cost, cost / costs[30]) for size, cost in costs.items()]


@one_core()
def precision() -> Table:
    """The time to a true ±1% and ±0.1% on the two-class wait. lqsim gets the length that plain batch means need."""
    model, seeds, merged = qsim.load(TWO_CLASS), range(10), ["app.all.wait"]
    long = qsim.simulate(model, time=4e6, batches=1000, controls=False, seed=1).get("app", "wait")
    rows = []
    for wanted, repeats in ((0.01, REPEATS), (0.001, 1)):
        ways: dict[str, dict[str, Any]] = {"on the merged wait": {"stop_on": merged}, "on every wait (the default)": {}}
        if repeats > 1:
            ways["on the merged wait, without control variates"] = {"stop_on": merged, "controls": False}
        needed = 4e6 * (long.half_width / long.mean / wanted) ** 2
        run = lqsim(EXAMPLES / "two-class.lqn", 10, needed / 10, repeats)
        for name, options in ways.items():
            taken, _ = best(lambda: [qsim.simulate(model, seed=seed, precision=wanted, **options) for seed in seeds], 1)  # noqa: B023
            rows.append((f"±{wanted:.1%}", f"qsim, {name}", taken / len(seeds), run and run[0] / taken * len(seeds)))
        if run:
            rows.append((f"±{wanted:.1%}", f"lqsim, for {needed:,.0f} time units", run[0], 1.0))
    return ["to", "simulator", "seconds", "sooner than lqsim by"], rows


@one_core()
def controls() -> Table:
    rows = gains(exponential(), "exponential multiservers") + gains(others(), "other times, or several stations")
    return ["model", "variance divided by", "time multiplied by", "sooner by"], rows


def jobs() -> Table:
    model = qsim.load(TWO_CLASS)
    seconds = {count: best(lambda: qsim.simulate(model, time=4e6, seed=1, jobs=count))[0] for count in (1, 2)}  # noqa: B023
    return ["jobs", "seconds", "speed-up"], [(count, taken, seconds[1] / taken) for count, taken in seconds.items()]


def studies() -> Table:
    """A sweep of one-class cases, with AB beside the exact answer, exports and report included."""
    seconds = {}
    for cases in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            sheet = Path(folder) / "cases.csv"
            lines = (f"{1 + n % 8},{2 + n % 50},1,{1 + n / cases * 20}" for n in range(cases))
            sheet.write_text("servers,population,service,think\n" + "\n".join(lines))
            seconds[cases] = best(lambda: validation.study(sheet, sheet.with_name("out"), methods=["ab"]), 1)[0]  # noqa: B023
    return ["cases", "seconds", "ratio"], [(cases, taken, taken / seconds[10_000]) for cases, taken in seconds.items()]


@one_core()
def solvers() -> Table:
    rng, names = random.Random(1), [f"s{number}" for number in range(100)]
    classes = {
        f"c{number}": qsim.JobClass(
            population=rng.randint(1, 40),
            think=5,
            route=names,
            service={name: rng.uniform(0.001, 0.05) for name in names},
        )
        for number in range(50)
    }
    large = qsim.Network({name: qsim.Station(rng.choice([1, 1, 2, 4])) for name in names}, classes)
    cases = (
        ("two-class example", "reduced", qsim.load(TWO_CLASS)),
        ("Sockshop, 30 + 30 users", "layers", qsim.load(EXAMPLES / "sockshop.lqn", {"N1": 30, "N2": 30})),
        ("100 stations, 50 classes", "schweitzer", large),
    )
    rows = [(name, method, best(lambda: analytic.solve(model, method))[0]) for name, method, model in cases]  # noqa: B023
    return ["model", "method", "seconds"], rows


def memory() -> Table:
    script = (
        "import qsim, resource, sys;"
        "qsim.simulate(qsim.load(sys.argv[1]), time=float(sys.argv[2]), engine=sys.argv[3]);"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    rows = []
    for engine, time in (("compiled", 1e6), ("simpy", 1e4)):
        short, long = (int(output_of(sys.executable, "-c", script, TWO_CLASS, time * n, engine)) for n in (1, 10))
        rows.append((engine, long / short))
    return ["engine", "peak memory of a run ten times longer, as a ratio"], rows


def start() -> Table:
    program = (sys.executable, "-m", "qsim")
    with tempfile.TemporaryDirectory() as empty:
        cold = best(lambda: output_of(*program, "simulate", TWO_CLASS, "--seed=1", NUMBA_CACHE_DIR=empty), 1)[0]
    rows = [("simulate, first compile", cold)]
    for words in (
        ["--help"],
        ["solve", TWO_CLASS],
        *([name, TWO_CLASS, "--seed=1"] for name in ("simulate", "compare")),
    ):
        rows.append((str(words[0]), best(lambda: output_of(*program, *words))[0]))  # noqa: B023
    with tempfile.TemporaryDirectory() as folder:
        qsim.save(tree(1000), Path(folder) / "tree.lqn")
        rows.append(
            (
                "simulate, 1,000 tasks",
                best(lambda: output_of(*program, "simulate", Path(folder) / "tree.lqn", "--time=100"))[0],
            )
        )
    return ["command", "seconds"], rows


def tree(size: int) -> qsim.Layered:
    """Each task calls the next ten, and ten tasks share a processor."""
    calls = [{f"e{child}": 0.2 for child in range(10 * n + 1, min(10 * n + 11, size))} for n in range(size)]
    tasks = {
        f"t{n}": qsim.Task(
            f"p{n // 10}", {f"e{n}": qsim.Entry([qsim.Activity(0.01, calls[n])])}, "fcfs" if n else "ref", 4
        )
        for n in range(size)
    }
    return qsim.Layered({task.processor: qsim.Processor() for task in tasks.values()}, tasks)


BENCHMARKS = {
    each.__name__: each
    for each in (network, layered, precision, controls, population, jobs, solvers, memory, start, studies)
}

if __name__ == "__main__":
    if wrong := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"no benchmark named {wrong.pop()}; choose from {', '.join(BENCHMARKS)}")
    with quietly():
        qsim.simulate(qsim.load(TWO_CLASS), time=1)
        for name in sys.argv[1:] or BENCHMARKS:
            print(f"{name}\n{aligned(*BENCHMARKS[name](), digits=3)}\n", flush=True)
