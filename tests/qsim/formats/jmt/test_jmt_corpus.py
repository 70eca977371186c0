"""People's JMT files with JMT's results, which are not part of this project: QSIM_JMT and QSIM_JMT_REFERENCE."""

import csv
import math
import os
from pathlib import Path

import pytest

import analytic
import qsim

CORPUS, REFERENCE = (os.environ.get(name) for name in ("QSIM_JMT", "QSIM_JMT_REFERENCE"))
FILES = sorted(Path(CORPUS).glob("*.j*")) if CORPUS and REFERENCE else []
SAME = {"Number of Customers": "jobs", "Throughput": "throughput", "Response Time": "response", "Queue Time": "wait"}


def measure(result, kind, name, job_class, title):
    """JMT's measure with its half-width, as docs/reference/jmt.md derives it."""
    model, rows = (
        result.model,
        {row[:4]: (row.mean, 0 if math.isnan(row.half_width) else row.half_width) for row in result.rows},
    )
    chains = list(model.chains.values()) if job_class == "all" else [model.chain_of[job_class]]

    def get(*key):
        return rows.get(key, (0, 0))

    def total(metric, weight=lambda chain: 1):
        found = [[weight(chain) * each for each in get(chain.kind, chain.name, chain.name, metric)] for chain in chains]
        return tuple(map(sum, zip(*found, strict=True)))

    def over(top, bottom):
        return top[0] / bottom[0], (top[1] + top[0] * bottom[1] / bottom[0]) / bottom[0]

    def dropped(throughput, chance):
        return over(
            (throughput[0] * chance[0], throughput[0] * chance[1] + throughput[1] * chance[0]),
            (1 - chance[0], chance[1]),
        )

    if kind == "system":
        cycles = total("throughput")
        jobs = total("response", lambda chain: get(chain.kind, chain.name, chain.name, "throughput")[0])
        drops = [
            dropped(*(get(each.kind, each.name, each.name, key) for key in ("throughput", "loss_chance")))
            for each in chains
        ]
        return {
            "System Throughput": cycles,
            "System Response Time": (jobs[0] / cycles[0], jobs[1] / cycles[0]),
            "System Number of Customers": (jobs[0], jobs[1] + jobs[0] * cycles[1] / cycles[0]),
            "System Drop Rate": tuple(map(sum, zip(*drops, strict=True))),
        }[title]
    if name not in {*model.stations, *model.forks, *model.joins, *model.regions}:  # a source
        return total("throughput")
    own = ("fork" if name in model.forks else "join" if name in model.joins else kind, name, job_class)
    if title.lower() == "residence time":
        return over(get(*own, "jobs"), total("throughput"))
    if title == "Drop Rate":
        return dropped(get(*own, "throughput"), get(*own, "loss_chance"))
    if title == "Utilization":
        station = model.stations[name]
        return get(*own, "utilization" if station.is_delay or result.method != "simulation" else "saturation")
    metric = SAME[title.removeprefix("Fork Join ")]
    return get(*own, "wait" if (own[0], metric) == ("join", "response") else metric)


@pytest.mark.filterwarnings("ignore::qsim.QsimWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_file_agrees_with_jmt_or_is_refused_by_name(path):
    try:
        qsim.load(path)
    except qsim.InputError as error:
        assert error.place[0] == "node" and ("Petri net" in error.what or "classParallelism" in error.what)
        return
    model = qsim.load(path)
    result = (
        analytic.solve(model, "exact") if path.suffix == ".jmva" else qsim.simulate(model, seed=1, max_events=500_000)
    )
    with open(REFERENCE, encoding="utf-8") as file:
        wanted = [row for row in csv.DictReader(file) if row["model"] == path.name]
    assert result.rows and (not wanted or result.stopped not in ("unstable", "deadlock"))
    for row in wanted:
        mean, width = measure(result, row["kind"], row["name"], row["job_class"], row["measure"])
        allowed = 2 * (width + float(row["half_width"] or 0))
        assert mean == pytest.approx(float(row["mean"]), abs=allowed + 1e-9, rel=1e-5), row
