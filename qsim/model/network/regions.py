"""Finite capacity regions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from frozendict import frozendict

from qsim.errors import InputError
from qsim.model import checks

WHEN_FULL = ("wait", "drop")


@dataclass(frozen=True)
class Region:
    """Stations that together admit only so many customers: a finite capacity region.

    The others wait outside, in order of arrival, or are lost. One region may lie wholly inside another.

    Parameters
    ----------
    stations : sequence of str
        The names of the stations inside. If a fork and its join are listed, a job counts once until it has joined;
        if not, each of its pieces counts.
    capacity : int, optional
        The most customers inside, of all classes together.
    class_capacity : mapping of str to int, optional
        The most customers inside of each class that is named. This or `capacity` must be given.
    when_full : {"wait", "drop"} or mapping of str to those, optional
        What becomes of a job that does not fit, for all classes or by class. By default it waits.

    Examples
    --------
    >>> import qsim
    >>> pool = qsim.Region(["app", "db"], capacity=10, class_capacity={"batch": 2})
    >>> pool.stations, pool.class_capacity["batch"]
    (('app', 'db'), 2)
    """

    stations: Sequence[str]
    capacity: int | None = None
    class_capacity: Mapping[str, int] = frozendict()
    when_full: str | Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        own = checks.table(self.class_capacity, "class_capacity")
        checks.set_fields(
            self,
            stations=checks.names(self.stations, "stations"),
            capacity=None if self.capacity is None else checks.whole(self.capacity, "capacity"),
            class_capacity=frozendict(
                {name: checks.whole(limit, "class_capacity", name) for name, limit in own.items()}
            ),
        )
        if isinstance(self.when_full, Mapping):
            rules = checks.table(self.when_full, "when_full").items()
            by_class = {name: checks.keyword(rule, "rule", WHEN_FULL, "when_full", name) for name, rule in rules}
            checks.set_fields(self, when_full=frozendict(by_class) or None)
        elif self.when_full is not None:
            checks.set_fields(self, when_full=checks.keyword(self.when_full, "rule", WHEN_FULL, "when_full"))
        if not self.stations:
            raise InputError("is empty; name at least one station", "stations")
        if self.capacity is None and not own:
            raise InputError('has no limit; give it a "capacity" or a "class_capacity"')


def drops(region: Region, job_class: str) -> bool:
    rule = region.when_full.get(job_class) if isinstance(region.when_full, Mapping) else region.when_full
    return rule == "drop" and bool(region.capacity or job_class in region.class_capacity)
