"""Lost jobs, and every result of a network against averages taken straight from its trace."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import assume, given, settings

import qsim
from qsim import JobClass, Network, Station
from tests.support.checks import SURE, covers
from tests.support.effort import examples
from tests.support.models import GATE
from tests.support.strategies import rich_networks


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_a_response_leaves_out_the_time_of_lost_jobs(engine):
    result = qsim.simulate(GATE, time=500, seed=1, engine=engine)
    assert [result.get(name, "response").mean for name in ("visitors", "park")] == pytest.approx([11, 11])
    assert result.get("path", "response").mean == pytest.approx(10, rel=0.02)  # the lost jobs finish this one


def test_an_overloaded_class_finishes_no_more_than_its_server():
    model = Network({"desk": Station()}, {"jobs": JobClass(arrival_rate=1.5, service={"desk": 1})})
    result = qsim.simulate(model, seed=1, confidence=SURE)
    assert result.stopped == "unstable"
    assert result.get("jobs", "throughput").mean == pytest.approx(result.get("desk", "throughput").mean)
    covers(result.get("jobs", "throughput"), 1, width=0.15)  # an unstable run is soon stopped


STARVING = ("-pr", "lcfs", "jf", "pt")  # the endings of disciplines that interrupt a job, or can pass it over for long


@dataclass
class Cycle:
    """One customer's way from its arrival, or the end of its thinking, as the trace tells it."""

    job_class: str
    start: float
    visits: list = field(default_factory=list)  # [station, class, arrived, left]
    lost_at: tuple | None = None
    end: float | None = None


def cycles_of(model, trace):
    """Service is never interrupted here, so a visit ends with its one spell of service."""
    found, current = [], {}
    for time, customer, job_class, place, activity, event in trace.to_numpy(object).tolist():
        cycle = current.get(customer)
        if (activity, event) in (("arrival", "end"), ("think", "end")):
            found.append(Cycle(job_class, time))
            current[customer] = found[-1]
        elif activity == "lost":
            cycle.lost_at, cycle.end = (place, job_class), time
        elif place in model.stations and activity in ("wait", "service"):
            if not cycle.visits or cycle.visits[-1][3] is not None:
                cycle.visits.append([place, job_class, time, None])
            if (activity, event) == ("service", "end"):
                cycle.visits[-1][3] = cycle.end = time
    return found


def stays_in(region, cycle):
    """(the class on entry, the time from reaching the region until leaving it) for each stay that is not cut short."""
    since, job_class, left = None, None, cycle.start
    for station, visitor, _, done in cycle.visits:
        if station in region.stations and since is None:
            since, job_class = left, visitor
        elif station not in region.stations and since is not None:
            yield job_class, left - since
            since = None
        left = done
    if since is not None and not (cycle.lost_at and cycle.lost_at[0] in region.stations):
        yield job_class, left - since


def averages(model, trace, time):
    """Each result as a list of observations, or as a rate."""
    samples = defaultdict(list)
    for cycle in cycles_of(model, trace):
        if cycle.start >= time:
            continue
        chain = model.chain_of[cycle.job_class]
        where = (chain.kind, chain.name, chain.name)
        samples[(*where, "loss_chance")].append(bool(cycle.lost_at))
        if not cycle.lost_at:
            samples[(*where, "response")].append(cycle.end - cycle.start)
        for station, job_class, arrived, left in cycle.visits:
            for group in (job_class, "all"):
                samples["station", station, group, "response"].append(left - arrived)
                samples["station", station, group, "loss_chance"].append(False)
        for group in (cycle.lost_at[1], "all") if cycle.lost_at else ():
            samples["station", cycle.lost_at[0], group, "loss_chance"].append(True)
        outermost = {regions[0] for regions in model.regions_at.values() if regions}
        for name in outermost:
            for job_class, spent in stays_in(model.regions[name], cycle):
                for group in (job_class, "all"):
                    samples["region", name, group, "response"].append(spent)
    return samples


@settings(max_examples=examples(20))
@given(rich_networks())
def test_the_table_holds_the_averages_of_the_trace(model):
    plain = {name: "fifo" for name, each in model.stations.items() if each.discipline.endswith(STARVING)}
    changes = {f"stations.{name}.discipline": "fifo" for name in plain}
    for name, each in model.classes.items():  # busy enough to lose jobs, yet with no class starved
        changes[f"classes.{name}.priority"] = 0
        changes[f"classes.{name}.interarrival" if each.arrivals else f"classes.{name}.population"] = 3
    changes |= {f"stations.{name}.capacity": 2 for name in model.stations if model.classes["a"].arrivals}
    model, time = qsim.edit(model, changes), 2000
    result = qsim.simulate(model, time=time, warmup=0, seed=1, controls=False)
    assume(result.stopped != "unstable")
    samples = averages(model, qsim.trace(model, time=1.2 * time, seed=1), time)
    checked = 0
    for row in result.rows:
        # They differ only by the few jobs that are under way when the run ends.
        if len(seen := samples.get(row[:4], ())) > 100:
            assert row.mean == pytest.approx(np.mean(seen), abs=12 * max(seen) / len(seen) + 1e-9), row
            checked += 1
        if row.metric == "throughput" and row.kind != "region" and (seen := samples.get((*row[:3], "response"))):
            assert row.mean * time == pytest.approx(len(seen), abs=12, rel=0.02), row
    assert checked
