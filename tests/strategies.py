"""Random models."""

from hypothesis import strategies as st

import qsim

# Round means and constant times make events tie, which is where two engines would part.
means = st.sampled_from([0.25, 0.5, 1.0, 2.0]) | st.floats(0.1, 3)
times = st.builds(qsim.Time, means, st.sampled_from([0, 0, 0.3, 1, 1, 4]))
maybe_times = times | st.just(qsim.Time(0))


@st.composite
def routings(draw, names):
    def row(targets):
        weights = [draw(st.integers(1, 4)) for _ in targets]
        return {target: weight / sum(weights) for target, weight in zip(targets, weights, strict=True)}

    some = st.lists(st.sampled_from(names), min_size=1, max_size=2, unique=True)
    return {"start": row(draw(some))} | {name: row([*draw(some | st.just([])), "end"]) for name in names}


@st.composite
def networks(draw, times=times, maybe_times=maybe_times, populations=(1, 2, 3, 7)):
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
