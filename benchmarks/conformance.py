"""qsim against lqsim on its regression models: `python -m benchmarks.conformance CORPUS REFERENCE.csv`.

The models are those of `lqsim/regression` in LQNS 5.32. The CSV has lqsim's results for them, in the columns
model, kind, name, metric, mean and half_width.
"""

import csv
import sys
from pathlib import Path
from typing import NamedTuple

import qsim
from qsim.errors import quietly
from qsim.results.text import aligned

SLACK = 0.005


class Verdict(NamedTuple):
    model: str
    values: int
    agree: int
    worst: float  # the largest difference, as a share of what is allowed
    note: str


def read_reference(path: Path) -> dict[str, list[dict[str, str]]]:
    rows: dict[str, list[dict[str, str]]] = {}
    with open(path) as file:
        for row in csv.DictReader(file):
            rows.setdefault(row["model"], []).append(row)
    return rows


def conform(path: Path, rows: list[dict[str, str]], precision: float, max_events: int = 10**8) -> Verdict:
    """A value agrees if it is within 0.5% plus twice the two half-widths."""
    with quietly():
        result = qsim.simulate(qsim.load(path), precision=precision, seed=1, max_events=max_events)
    shares = {}
    for row in rows:
        ours, theirs = result.get(row["name"], row["metric"], kind=row["kind"]), float(row["mean"])
        allowed = SLACK * abs(theirs) + 2 * (ours.half_width + float(row["half_width"]))
        label = f"{row['kind']} {row['name']}.{row['metric']}: {ours.mean:.5g} against {theirs:.5g}"
        shares[label] = abs(ours.mean - theirs) / max(allowed, 1e-12) if allowed < float("inf") else float("inf")
    worst = max(shares, key=shares.__getitem__)
    agree = sum(share <= 1 for share in shares.values())
    return Verdict(
        path.name,
        len(rows),
        agree,
        shares[worst],
        worst if agree < len(rows) else "" if result.trusted else result.stopped,
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    verdicts = [
        conform(Path(sys.argv[1], name), rows, 0.005) for name, rows in read_reference(Path(sys.argv[2])).items()
    ]
    good = sum(verdict.agree == verdict.values for verdict in verdicts)
    print(aligned(Verdict._fields, verdicts, digits=2))
    print(
        f"\n{good} of {len(verdicts)} models agree, on {sum(each.agree for each in verdicts)} of "
        f"{sum(each.values for each in verdicts)} values"
    )
    sys.exit(good < len(verdicts))
