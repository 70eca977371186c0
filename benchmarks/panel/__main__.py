"""`python -m benchmarks.panel [RUNS [SEED [eventful]]]` prints the coverage of each model under each setting."""

import sys
from statistics import fmean

from benchmarks.panel import development, eventful, held_out
from benchmarks.panel.cases import Case
from benchmarks.panel.cells import Cell, Setting, measure_cell
from qsim.numerics import derive_seed
from qsim.results.text import aligned
from validation.workers.pool import spread, workers

SETTINGS = (*(Setting(precision=each) for each in (0.2, 0.05, 0.01)), Setting(visits=5000), Setting(visits=100_000))
RUNS, SEED = 400, 7  # the seed played no part in making the rules

Place = tuple[str, Setting]


def _measured(places: list[Place], cases: dict[str, Case], runs: int, seed: int) -> list[tuple[Place, Cell]]:
    name, setting = places[0]
    return [(places[0], measure_cell(cases[name], setting, runs, derive_seed(seed, name, str(setting))))]


def _shown(cell: Cell) -> str:
    return f"{100 * fmean(cell.coverage.values()):.1f}" + (f" ({cell.infinite:.0%} inf)" if cell.infinite else "")


def main(runs: int = RUNS, seed: int = SEED, *, is_eventful: bool = False) -> None:
    groups = {"development": development.cases(), "held out": held_out.cases()}
    if is_eventful:
        groups = {"eventful": eventful.cases()}
    cases = {name: case for group in groups.values() for name, case in group.items()}
    cells: dict[Place, Cell] = {}
    with workers(None) as pool:
        for [(place, cell)] in spread(pool, _measured, [(n, s) for n in cases for s in SETTINGS], cases, runs, seed):
            cells[place] = cell
            print(*place, cell, file=sys.stderr, flush=True)
    rows = [[name, *(_shown(cells[name, setting]) for setting in SETTINGS)] for name in cases]
    print(aligned(["model", *map(str, SETTINGS)], rows, digits=3))
    for title, names in (*groups.items(), ("all", cases)):
        own = [(name, setting, cells[name, setting]) for name in names for setting in SETTINGS]
        mean = fmean(fmean(cell.coverage.values()) for _, _, cell in own)
        lowest, *where = min(
            (share, name, str(s), key) for name, s, cell in own for key, share in cell.coverage.items()
        )
        print(
            f"{title}: {len(names)} models, coverage {mean:.2%}; the lowest of any one result is {lowest:.2%}:", *where
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), is_eventful=sys.argv[3:] == ["eventful"])
