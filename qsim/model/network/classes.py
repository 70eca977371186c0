"""Classes of customers: how many there are, what they need, and where they go."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from frozendict import frozendict

from qsim.errors import InputError, quote
from qsim.model import checks, limits
from qsim.model.distributions.families import TimeLike, as_time
from qsim.model.distributions.times import NO_TIME, Time

Policy = Literal["round_robin", "shortest_queue"]
POLICIES: tuple[Policy, ...] = get_args(Policy)


@dataclass(frozen=True, init=False)
class JobClass:
    """Customers who behave alike.

    A closed class has a `population`, each of whom thinks, makes one cycle through the stations, and repeats. An open
    class has an `arrival_rate` or an `interarrival` time, and each customer leaves after one cycle. A class with none
    of the three gets its customers only by another's `switch`.

    A time is a number (the mean of an exponential), a `Time`, a table as in a model file, or one of the frozen SciPy
    distributions that `qsim.distribution` takes. It is stored as a `Time`.

    Parameters
    ----------
    service : mapping of str to time
        The service time at each station that the class visits.
    population : int, optional
        The number of customers of a closed class.
    arrival_rate : float, optional
        The rate of Poisson arrivals.
    interarrival : time, optional
        The time between arrivals, if they are not Poisson.
    think : time, default 0
        The time between a closed customer's cycles.
    second_phase : mapping of str to time, optional
        By station, a time for which the server stays busy after the customer has left.
    route : sequence of str, optional
        The stations of one cycle, in order. If the network has one station, no route or routing is needed.
    routing : mapping of str to mapping, optional
        In place of `route`: for ``"start"`` and each station, the probability of each next station or of ``"end"``.
        A row may instead be ``{"round_robin": stations}`` or ``{"shortest_queue": stations}``.
    switch : mapping of str to mapping, optional
        By station, the probability of leaving it as each other class.
    priority : int, optional
        Where the discipline is a priority, higher goes first. If left out, it counts as 0.
    weight : float, optional
        The class's share of a processor-sharing station with one server. If left out, it counts as 1.
    visits : mapping of str to float, optional
        In place of `route`: the mean number of visits that one cycle makes to each station. A cycle makes the whole
        number of them, spread evenly among its other visits, and one more with the chance that is left over.

    Examples
    --------
    >>> import qsim
    >>> users = qsim.JobClass(
    ...     population=20, think=4, route=["app", "db"], service={"app": 0.4, "db": qsim.Time(0.05, scv=4)}
    ... )
    >>> users.service["app"]
    Time(mean=0.4, scv=1.0)
    >>> from scipy import stats
    >>> qsim.JobClass(arrival_rate=0.2, service={"app": stats.uniform(1, 2)}).service["app"]
    distribution('uniform', min=1.0, max=3.0)
    """

    population: int | None
    arrival_rate: float | None
    interarrival: Time | None
    think: Time
    service: Mapping[str, Time]
    second_phase: Mapping[str, Time]
    route: tuple[str, ...] | None
    routing: Mapping[str, Mapping[str, float | tuple[str, ...]]] | None
    switch: Mapping[str, Mapping[str, float]]
    priority: int | None
    weight: float | None
    visits: Mapping[str, float] | None

    def __init__(
        self,
        *,
        service: Mapping[str, TimeLike],
        population: int | None = None,
        arrival_rate: float | None = None,
        interarrival: TimeLike | None = None,
        think: TimeLike = 0.0,
        second_phase: Mapping[str, TimeLike] | None = None,
        route: Sequence[str] | None = None,
        routing: Mapping[str, Mapping[str, float | Sequence[str]]] | None = None,
        switch: Mapping[str, Mapping[str, float]] | None = None,
        priority: int | None = None,
        weight: float | None = None,
        visits: Mapping[str, float] | None = None,
    ) -> None:
        for rivals in (
            {"route": route, "routing": routing, "visits": visits},
            {"population": population, "arrival_rate": arrival_rate, "interarrival": interarrival},
        ):
            if len(given := [key for key, value in rivals.items() if value is not None]) > 1:
                raise InputError(f"has both {quote(given[0])} and {quote(given[1])}; keep one")
        checks.set_fields(
            self,
            population=None
            if population is None
            else checks.whole(population, "population", least=0, most=limits.POPULATION),
            arrival_rate=None if arrival_rate is None else checks.number(arrival_rate, "arrival_rate", positive=True),
            interarrival=None if interarrival is None else as_time(interarrival, "interarrival"),
            think=as_time(think, "think"),
            service=_times(service, "service"),
            second_phase=_times({} if second_phase is None else second_phase, "second_phase"),
            route=None if route is None else tuple(checks.name(stop, "route") for stop in checks.items(route, "route")),
            routing=None if routing is None else _rows(routing, "routing"),
            switch=_rows({} if switch is None else switch, "switch"),
            priority=None if priority is None else checks.whole(priority, "priority", least=0),
            weight=None if weight is None else checks.number(weight, "weight", positive=True, most=1e9),
            visits=None if visits is None else _visits(visits),
        )
        if self.interarrival and not self.interarrival.mean:
            raise InputError("must be above 0", "interarrival")
        if self.route == ():
            raise InputError("is empty; name at least one station", "route")

    @property
    def arrivals(self) -> Time | None:
        """The time between arrivals, for an open class."""
        return Time(1 / self.arrival_rate) if self.arrival_rate else self.interarrival

    def second_phase_at(self, station: str) -> Time:
        """The second phase at a station; no time if it has none."""
        return self.second_phase.get(station, NO_TIME)

    after = second_phase_at  # its released name


def _times(value: Any, key: str) -> Mapping[str, Time]:
    if not isinstance(value, Mapping):
        raise InputError(f"must give a time for each station, as in {{ app = 0.4 }}, not {quote(value)}", key)
    return frozendict({name: as_time(time, key, name) for name, time in checks.table(value, key).items()})


def _visits(value: Any) -> Mapping[str, float]:
    if not isinstance(value, Mapping):
        raise InputError(f"must give a number for each station, as in {{ cpu = 16 }}, not {quote(value)}", "visits")
    table = checks.table(value, "visits")
    visits = {name: checks.number(each, "visits", name, most=limits.VISITS) for name, each in table.items()}
    if not any(visits.values()):
        raise InputError("has no visit; give at least one station a number above 0", "visits")
    return frozendict(visits)


def _rows(value: Any, key: str) -> Mapping[str, Mapping[str, Any]]:
    """Chances by source and target. A row of `routing` may instead be one policy with a list of stations."""
    rows = {}
    for source, given in checks.table(value, key).items():
        row = dict(checks.table(given, key, source))
        if key == "routing" and len(row) == 1 and isinstance(*row.values(), list | tuple):  # type: ignore[call-arg]
            [(policy, targets)] = row.items()
            row = {
                checks.keyword(policy.replace("-", "_"), "policy", POLICIES, key, source): checks.names(
                    targets, key, source
                )
            }
            if not targets:
                raise InputError("lists no station; name at least one", key, source)
        else:
            row = {target: checks.number(chance, key, source, target) for target, chance in row.items()}
            rest = max(1 - math.fsum(row.values()), 0) if key == "switch" else 0  # the others keep their class
            checks.probabilities([*row.values(), rest], key, source)
        rows[source] = frozendict(row)
    return frozendict(rows)
