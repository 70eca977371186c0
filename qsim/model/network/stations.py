"""Stations: queues and delays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qsim.errors import InputError
from qsim.model import checks
from qsim.model.network.disciplines import DISCIPLINES, PREEMPTIVE, SPELLINGS

WHEN_FULL = ("drop", "block", "block-server")


@dataclass(frozen=True, init=False)
class Station:
    """A queue with one or more servers.

    Parameters
    ----------
    servers : int or "inf", default 1
        Infinitely many make a pure delay, at which nobody waits.
    discipline : str, default "fifo"
        Who is served next: ``"fifo"`` (the first to come), ``"lcfs"`` (the last), ``"random"``, ``"sjf"`` (the
        shortest job), ``"ljf"`` (the longest), ``"sept"`` and ``"lept"`` (the class with the shortest or longest mean)
        or ``"priority"``. With ``"lcfs-pr"``, ``"priority-pr"`` and ``"srpt"`` (the least work left) an arrival
        pre-empts a job, which resumes later. With ``"ps"`` (processor sharing) all jobs share the servers, and with
        ``"gps"`` the classes that are present share one server.
    capacity : int, optional
        The most jobs that wait or are served here.
    rates : sequence of float, optional
        With n jobs present, every server works at ``rates[n - 1]`` times its normal speed. The last rate holds from
        there on. They cannot be combined with pre-emption.
    when_full : {"drop", "block", "block-server"}, optional
        By default, open arrivals that find it at its capacity are lost. With ``"block"`` a job stays where it was
        served, and keeps its server and its place there. With ``"block-server"`` it keeps only the server, as in JMT.

    Examples
    --------
    >>> import qsim
    >>> qsim.Station(4, "ps")
    Station(servers=4, discipline='ps', capacity=None, rates=None, when_full=None)
    >>> qsim.Station("inf").is_delay
    True
    """

    servers: float
    discipline: str
    capacity: int | None
    rates: tuple[float, ...] | None
    when_full: str | None

    def __init__(
        self,
        servers: float | str = 1,
        discipline: str = "fifo",
        *,
        capacity: int | None = None,
        rates: Sequence[float] | checks.Array | None = None,
        when_full: str | None = None,
    ) -> None:
        speeds = (
            None
            if rates is None
            else tuple(checks.number(rate, "rates", positive=True) for rate in checks.items(rates, "rates"))
        )
        checks.set_fields(
            self,
            servers=checks.capacity(servers, "servers"),
            discipline=checks.keyword(discipline, "discipline", DISCIPLINES, "discipline", also=SPELLINGS),
            capacity=None if capacity is None else checks.whole(capacity, "capacity"),
            rates=speeds,
            when_full=None
            if when_full is None
            else checks.keyword(when_full, "rule", WHEN_FULL, "when_full", also={"block_server": "block-server"}),
        )
        if speeds == ():
            raise InputError("is empty; give the speed with one job present, then with two, and so on", "rates")
        if speeds and self.discipline in PREEMPTIVE:
            raise InputError(f"cannot be combined with the discipline {self.discipline}; drop one", "rates")

    @property
    def is_delay(self) -> bool:
        """Whether it has infinitely many servers, so that nobody waits."""
        return self.servers == math.inf

    @property
    def drops(self) -> bool:
        """Whether it loses the jobs that find it full."""
        return bool(self.capacity) and not self.blocks

    @property
    def blocks(self) -> bool:
        """Whether the jobs that find it full wait where they come from."""
        return bool(self.capacity) and self.when_full not in (None, "drop")
