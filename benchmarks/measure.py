"""Timing qsim and its peers."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar
from xml.etree import ElementTree

HERE = Path(__file__).parent
EXAMPLES = HERE.parent / "examples"
REPEATS = 3

Value = TypeVar("Value")


def best(work: Callable[[], Value], repeats: int = REPEATS) -> tuple[float, Value]:
    """The shortest of several times, which is the least disturbed, with what the work returned."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = work()
        runs.append((time.perf_counter() - start, value))
    return min(runs, key=lambda run: run[0])


def output_of(*command: Any, **environment: str) -> str:
    done = subprocess.run([str(part) for part in command], env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return done.stdout


def peer(module: str) -> float | None:
    """A peer's visits a second, or None if it is not installed. QSIM_PEERS_PYTHON names the peers' interpreter."""
    python = sys.executable if module == "simpy" else os.environ.get("QSIM_PEERS_PYTHON", sys.executable)
    if subprocess.run([python, "-c", f"import {module}"], capture_output=True).returncode:
        return None
    return max(float(output_of(python, HERE / "peers.py", module).split()[-1]) for _ in range(REPEATS))


def lqsim(model: Path, blocks: int, length: float, repeats: int = REPEATS) -> tuple[float, ElementTree.Element] | None:
    """The seconds that lqsim takes, and its results; None if it is not on the PATH."""
    if not shutil.which("lqsim"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        results = Path(folder) / "results.lqxo"
        command = ("lqsim", "-S1", f"-B{blocks},{length}", "-x", "-o", results, shutil.copy(model, folder))
        return best(lambda: output_of(*command), repeats)[0], ElementTree.parse(results).getroot()


def lqsim_requests(model: Path, length: float) -> float | None:
    """The requests a second that lqsim simulates at the model's servers."""
    if not (run := lqsim(model, 10, length / 10)):
        return None
    servers = [task for task in run[1].iter("task") if task.get("scheduling") != "ref"]
    rate = sum(float(result.attrib["throughput"]) for task in servers for result in task.findall("result-task"))
    return rate * length / run[0]
