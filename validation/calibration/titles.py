"""What a column of a load test holds, and in which unit, from its title."""

import re
from enum import StrEnum
from typing import NamedTuple


class Role(StrEnum):
    USERS = "users"
    ARRIVAL_RATE = "arrival rate"
    THROUGHPUT = "throughput"
    RESPONSE = "response"
    PERCENTILE = "percentile"  # of the response
    THINK = "think"
    THREADS = "threads"
    SERVERS = "servers"
    UTILIZATION = "utilization"
    UNMARKED = "unmarked"  # a name alone, which may be a resource's
    LABEL = "label"  # it says which run a row is
    UNUSED = "unused"


class Scale(StrEnum):
    """How a utilization is counted."""

    SHARE = "share"
    PERCENT = "percent"
    BUSY_SERVERS = "busy servers"


class Title(NamedTuple):
    role: Role
    name: str = ""  # of the resource; or the level of a percentile
    seconds: float | None = None  # the unit of a time, or what a rate is counted over
    scale: Scale | None = None
    is_weak: bool = False  # whether the column gives way to another that has its role
    servers: int | None = None  # as in "db (8 cores) %"


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


SECONDS = {
    **dict.fromkeys(_words("ns"), 1e-9),
    **dict.fromkeys(_words("us μs microseconds"), 1e-6),
    **dict.fromkeys(_words("ms msec msecs millis millisecond milliseconds"), 1e-3),
    **dict.fromkeys(_words("s sec secs second seconds"), 1.0),
    **dict.fromkeys(_words("min mins minute minutes"), 60.0),
    **dict.fromkeys(_words("h hr hour hours"), 3600.0),
}
RATES = {"tps": 1.0, "rps": 1.0, "qps": 1.0, "tpm": 60.0, "rpm": 60.0, "qpm": 60.0, "tph": 3600.0, "rph": 3600.0}
FILLERS = _words("avg average mean of the per in number num no count measured total")
USERS = _words("users user vusers vuser vus vu clients client customers population concurrency connections sessions")
ABOUT_USERS = _words("virtual concurrent active simulated load n")
ARRIVALS = _words("arrival arrivals offered lambda λ injection")
REQUESTS = _words("req reqs request requests hits transactions trans tx txn ops queries pages jobs completions calls")
RESPONSES = _words("response resp rt responsetime")
EXTREMES = _words("min minimum max maximum peak std stdev stddev sd dev deviation variance")
POOLS = _words("threads thread workers pool")
WHOLE_POOL = _words("size max maximum limit app web server http request worker")  # any other is a pool for some part
CPU_MODES = _words("user usr us sys sy system kernel privileged nice irq softirq")
SERVERS = _words("servers cores cpus vcpus processors pods replicas instances nodes")
BUSY = _words("util utils utilization utilisation utilized utilised busy usage used use u rho saturation")
PERCENT = _words("% pct percent percentage")
RESOURCES = _words("cpu disk gpu ssd nic")
# Their levels say nothing of work that is done for each request.
NOT_WORK = _words(
    "error errors err fail failed failure failures success successes ok timeout timeouts memory mem ram heap swap "
    "space hit miss idle free iowait queue length bytes kb mb gb kib mib kbps mbps iops received sent samples "
    "pass passed availability uptime apdex sla slo loss lost dropped loadavg"
)
LABELS = _words("run test id name label note notes comment comments date time timestamp step stage scenario duration")

_WORD = re.compile(r"%|[^\W_]+")
_SERVER_COUNT = re.compile(r"(?<![^\W_])([1-9]\d{0,5}) ?-?(?:core|v?cpu|server|pod|node)s?(?![^\W_])")
_PERCENTILE = re.compile(
    r"(?<![a-z\d])(?:(?:p|pct|percentile)[ _(]?(\d\d(?:\.\d+)?)|(\d\d(?:\.\d+)?) ?(?:th|% ?(?:ile|line|$)|percentile))"
)


def read_title(title: str) -> Title:
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", title).casefold()  # as in ResponseTime
    words = _WORD.findall(text)
    if not words:
        return Title(Role.UNUSED if title.strip() not in ("", "#") else Role.LABEL)
    if count := _SERVER_COUNT.search(text):
        found = _resource(_WORD.findall(_SERVER_COUNT.sub(" ", text)))
        return found._replace(role=Role.UTILIZATION, name=found.name or "cpu", servers=int(count[1]))
    return _time(text, words) or _load(text, words) or _resource(words)


def _time(text: str, words: list[str]) -> Title | None:
    unit = next((SECONDS[word] for word in reversed(words) if word in SECONDS), None)
    core = set(words) - FILLERS - SECONDS.keys()
    if core & {"think", "thinking", "thinktime"} or core == {"z"}:
        return Title(Role.THINK, seconds=unit)
    match = _PERCENTILE.search(text)
    if (match or "median" in words) and not core & (BUSY | RESOURCES | NOT_WORK):
        return Title(Role.PERCENTILE, match[1] or match[2] if match else "50", unit)
    # "Min" is more often the least than a minute.
    if core & POOLS and "min" not in words:
        return None
    if (
        core & EXTREMES
        or core == {"100", "%"}
        or ("min" in words and not re.search(r"(/|per[ _])\s*min|[(\[]min[)\]]", text))
    ):
        return Title(Role.UNUSED)
    if core & RESPONSES or core == {"r"} or ("latency" in core and not core & RESOURCES):
        is_part = bool(core - RESPONSES - REQUESTS - {"r", "time", "times"})
        return Title(Role.RESPONSE, seconds=unit, is_weak=is_part)
    if core - REQUESTS <= {"time", "elapsed", "duration", "http"} and not {"avg", "average", "mean"}.isdisjoint(words):
        return Title(Role.RESPONSE, seconds=unit, is_weak=True)
    return None


def _load(text: str, words: list[str]) -> Title | None:
    per = next((unit for word in words if (unit := RATES.get(word) or SECONDS.get(word))), None)
    core = set(words) - FILLERS - SECONDS.keys()
    if core & NOT_WORK or (core == {"load"} and {"avg", "average"} & set(words)):
        return Title(Role.UNUSED)
    if core & ARRIVALS or core - REQUESTS == {"rate"} or (per and core & {"target", *USERS}):
        return Title(Role.ARRIVAL_RATE, seconds=per, is_weak=not core & ARRIVALS)
    if core & {"throughput", "tput", "goodput"} or core == {"x"}:
        return Title(Role.UNUSED) if core & RESOURCES else Title(Role.THROUGHPUT, seconds=per)
    if core & RATES.keys() or (per and core and core <= REQUESTS | {"completed", "http", "cnt"}):
        return Title(Role.THROUGHPUT, seconds=per, is_weak=True)
    if core and core <= USERS | ABOUT_USERS:
        return Title(Role.USERS, is_weak=not core & (USERS - {"connections", "sessions"}))
    if core & POOLS and not core & (BUSY | PERCENT | RESOURCES):
        if core == {"threads", "active"}:  # JMeter's words for its users
            return Title(Role.USERS, is_weak=True)
        return Title(Role.THREADS, is_weak=core == {"threads"}) if core <= POOLS | WHOLE_POOL else Title(Role.UNUSED)
    return None


def _resource(words: list[str]) -> Title:
    marks = set(words)
    name = "_".join(word for word in words if word not in BUSY | PERCENT | SERVERS | FILLERS | {"fraction"})
    if marks & PERCENT:
        return Title(Role.UTILIZATION, name, scale=Scale.PERCENT)
    if marks & BUSY:
        scale = Scale.BUSY_SERVERS if marks & SERVERS else Scale.SHARE if "fraction" in marks else None
        return Title(Role.UTILIZATION, name, scale=scale)
    if marks & SERVERS:
        return Title(Role.SERVERS, name)
    if marks - SECONDS.keys() <= LABELS | FILLERS:
        return Title(Role.LABEL)
    if marks & (SECONDS.keys() | REQUESTS | LABELS):
        return Title(Role.UNUSED)
    return Title(Role.UTILIZATION if marks & RESOURCES else Role.UNMARKED, name)


def resource_name(text: str) -> str:
    """A resource as a title names it."""
    return read_title(f"{text} utilization").name
