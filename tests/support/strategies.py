"""Random models."""

from hypothesis import strategies as st

import qsim
from qsim.model.network.disciplines import DISCIPLINES, PREEMPTIVE

# Round means and constant times make events tie, which is where two engines would part.
means = st.sampled_from([0.25, 0.5, 1.0, 2.0]) | st.floats(0.1, 3)
times = st.builds(qsim.Time, means, st.sampled_from([0, 0, 0.3, 1, 1, 4]))
maybe_times = times | st.just(qsim.Time(0))

NAMED = [
    qsim.distribution("constant", value=0.8),
    qsim.distribution("uniform", min=0.2, max=1.4),
    qsim.distribution("erlang", mean=0.8, stages=3),
    qsim.distribution("gamma", mean=0.8, scv=2),
    qsim.distribution("hyperexponential", probabilities=[0.8, 0.2], means=[0.5, 2]),
    qsim.distribution("lognormal", mean=0.8, scv=1.5),
    qsim.distribution("weibull", mean=0.8, scv=0.4),
    qsim.distribution("pareto", mean=0.8, shape=6),
    qsim.distribution("phase_type", start=[0.5, 0.5], rates=[[-2, 1], [0.5, -2]]),
    qsim.distribution("trace", values=[0.1, 0.3, 2.0]),
    qsim.distribution("normal", mean=0.8, sd=0.6),
]
BURSTY = qsim.distribution("map", mean=0.8, scv=3, correlation=0.2)


@st.composite
def routings(draw, names):
    def row(targets):
        weights = [draw(st.integers(1, 4)) for _ in targets]
        return {target: weight / sum(weights) for target, weight in zip(targets, weights, strict=True)}

    some = st.lists(st.sampled_from(names), min_size=1, max_size=2, unique=True)
    return {"start": row(draw(some))} | {name: row([*draw(some | st.just([])), "end"]) for name in names}


@st.composite
def networks(draw, times=times, maybe_times=maybe_times, populations=(1, 2, 3, 7)):
    """Closed networks of FIFO stations."""
    names = [f"s{number}" for number in range(draw(st.integers(1, 3)))]
    stations = {name: qsim.Station(draw(st.sampled_from([1, 1, 2, 3, "inf"]))) for name in names}
    classes = {}
    for number in range(draw(st.integers(1, 3))):
        think = draw(maybe_times)
        route = st.lists(st.sampled_from(names), min_size=1, max_size=3)
        way = {"routing": draw(routings(names))} if draw(st.booleans()) else {"route": draw(route)}
        classes[f"c{number}"] = qsim.JobClass(
            population=draw(st.sampled_from(populations)),
            think=think,
            service={name: draw(maybe_times if think.mean else times) for name in names},
            second_phase=draw(st.dictionaries(st.sampled_from(names), times, max_size=1)),
            **way,
        )
    return qsim.Network(stations, classes)


@st.composite
def rich_networks(draw):
    """Open or closed networks with any discipline and distribution, and rates, losses, policies, switches, regions."""
    names, is_open = ["s0", "s1", "s2"], draw(st.booleans())
    stations = {}
    for name in names:
        discipline = draw(st.sampled_from(list(DISCIPLINES)))
        stations[name] = qsim.Station(
            1 if DISCIPLINES[discipline].shares else draw(st.sampled_from([1, 2, 3])),
            discipline,
            capacity=draw(st.sampled_from([None, 4])) if is_open else None,
            rates=None if discipline in PREEMPTIVE else draw(st.sampled_from([None, None, [1, 2, 1.5]])),
        )
    plain = [name for name, each in stations.items() if not each.rates and each.discipline not in PREEMPTIVE]
    switches = draw(st.booleans())
    classes = {}
    for name, other in (("a", "b"), ("b", "a")):
        routing = draw(routings(names))
        if policy := draw(st.sampled_from([None, "round_robin", "shortest_queue"])):
            routing["start"] = {policy: names}
        load = (
            {"interarrival": qsim.Time(20, draw(st.sampled_from([0, 1])))}
            if is_open
            else {"population": draw(st.sampled_from([2, 5, 40])), "think": draw(times)}
        )
        classes[name] = qsim.JobClass(
            service={
                key: draw(
                    maybe_times | st.sampled_from([*NAMED, qsim.distribution("trace", values=[1, 2], mode="replay")])
                )
                for key in names
            },
            second_phase={key: draw(maybe_times) for key in plain[:1]},
            routing=routing,
            switch={key: {other: 0.5} for key in names} if switches else None,
            priority=draw(st.integers(0, 1)),
            weight=draw(st.sampled_from([1, 3])),
            **load,
        )
    inner = qsim.Region(["s1"], 1, {} if switches else {"a": 1})
    regions = draw(
        st.sampled_from([{}, {"outer": qsim.Region(["s0", "s1"], 3)}, {"inner": inner, "outer": qsim.Region(names, 4)}])
    )
    return qsim.Network(stations, classes, regions=regions)


@st.composite
def product_form(draw, switching=False):
    """Small closed networks with a product form."""
    names = [f"s{number}" for number in range(draw(st.integers(1, 3)))]
    kinds = st.sampled_from([(1, "fifo"), (2, "fifo"), (1, "ps"), (2, "ps"), (1, "lcfs-pr"), ("inf", "fifo")])
    stations = {name: qsim.Station(*draw(kinds)) for name in names}
    common = {
        name: draw(means) for name, station in stations.items() if station.discipline == "fifo" and not station.is_delay
    }
    any_time = st.builds(qsim.Time, means, st.sampled_from([1, 1, 0.5, 3]))
    count = 2 if switching else draw(st.integers(1, 2))
    classes = {
        f"c{number}": qsim.JobClass(
            population=draw(st.integers(1, 2 if switching else 3)),
            think=draw(means),
            service={name: common.get(name) or draw(any_time) for name in names},
            routing=draw(routings(names)),
            switch={name: {f"c{1 - number}": 0.25} for name in names} if switching else None,
        )
        for number in range(count)
    }
    return qsim.Network(stations, classes)
