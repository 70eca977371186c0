"""How many of a folder's layered models reach the default precision: `python -m benchmarks.finishing FOLDER`."""

import json
import sys
from collections import Counter
from pathlib import Path

import qsim
from qsim.errors import quietly
from qsim.formats.native.models import model_data
from qsim.stopped import Stopped
from validation.workers.pool import spread, workers

EVENTS = 50_000_000
SUFFIXES = (".lqn", ".lqnx", ".xlqn", ".in")


def distinct_models(folder: Path) -> list[Path]:
    """The first file of each model that qsim opens as a single model."""
    found: dict[str, Path] = {}
    for path in sorted(path for path in folder.rglob("*") if path.suffix in SUFFIXES):
        try:
            data = model_data(qsim.load(path)) | {"name": ""}
        except qsim.InputError:
            continue
        found.setdefault(json.dumps(data, sort_keys=True), path)
    return list(found.values())


def _ending(paths: list[Path]) -> list[tuple[Path, str]]:
    with quietly():
        return [(paths[0], qsim.simulate(qsim.load(paths[0]), seed=1, max_events=EVENTS).stopped)]


def main(folder: Path) -> None:
    endings: Counter[str] = Counter()
    with quietly(), workers(None) as pool:
        for [(path, stopped)] in spread(pool, _ending, distinct_models(folder)):
            endings[stopped] += 1
            if stopped != Stopped.PRECISION:
                print(path.relative_to(folder), stopped, flush=True)
    steady = endings[Stopped.PRECISION] + endings[Stopped.BUDGET]
    print(f"{endings[Stopped.PRECISION]} of the {steady} models with a steady state finish within {EVENTS:,} events")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
