"""Each resource's servers, and the share of them that was busy."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from qsim.errors import InputError, quote, unknown, within
from qsim.model import checks
from qsim.numerics import Floats
from validation.calibration.columns import Column, Columns
from validation.calibration.titles import CPU_MODES, Role, Scale, resource_name

FULL = 1.1  # a measured share may pass 1 by its noise
FEW_PERCENT = 10  # no load test stays under this, so smaller numbers are not percentages
UNNAMED = "server"

Note = Callable[[str], None]


class Resource(NamedTuple):
    servers: Floats  # in each row
    saturation: Floats  # NaN where it was not measured
    resolution: float  # the step to which the saturations seem to be rounded


def read_resources(columns: Columns, given: Mapping[str, int], note: Note) -> dict[str, Resource]:
    busy = _with_modes_summed({each.title.name or UNNAMED: each for each in columns.every(Role.UTILIZATION)}, note)
    if not busy:
        raise InputError('has no utilization; add a column for each resource, with a title such as "cpu %"')
    servers = _servers(columns, busy, given, note)
    bare = {name: each for name, each in busy.items() if not each.title.scale}
    usual = _scale_of_bare(bare, servers, columns.lines, note)
    return {
        name: _resource(name, each, each.title.scale or usual, servers[name], columns.lines, note)
        for name, each in busy.items()
    }


def _with_modes_summed(busy: Mapping[str, Column], note: Note) -> dict[str, Column]:
    """A CPU's user and system times are parts of one utilization."""
    groups: dict[str, list[str]] = defaultdict(list)
    for name in busy:
        groups["_".join(word for word in name.split("_") if word not in CPU_MODES) or "cpu"].append(name)
    summed = {}
    for whole, names in groups.items():
        parts = " and ".join(quote(busy[name].heading) for name in names if name != whole)
        if len(names) == 1:
            summed[names[0]] = busy[names[0]]
        elif whole in names:
            note(f"{parts} seem to be part of {quote(busy[whole].heading)}, and were not used")
            summed[whole] = busy[whole]
        else:
            note(f"{parts} were added up, as one resource")
            summed[whole] = busy[names[0]]._replace(values=np.sum([busy[name].values for name in names], axis=0))
    return summed


def _servers(columns: Columns, busy: Mapping[str, Column], given: Mapping[str, int], note: Note) -> dict[str, Floats]:
    names, rows = list(busy), len(columns.lines)
    with within("servers"):
        told = {
            _owner(resource_name(key), names): np.full(rows, float(checks.whole(count, key)))
            for key, count in checks.table(given).items()
        }
    counted: dict[str, Column] = {}
    for column in columns.every(Role.SERVERS):
        with within(column.heading):
            name = _owner(column.title.name, names)
            if name not in told and (other := counted.setdefault(name, column)) is not column:
                raise InputError(f"and {quote(other.heading)} both count servers; give --servers {name}=N for them all")
        if not column.title.name and len(names) > 1:
            note(f"the column {quote(column.heading)} was taken to count the servers of {quote(name)} alone")
    in_titles = {name: np.full(rows, float(each.title.servers or 1)) for name, each in busy.items()}
    return in_titles | {name: carried_down(each, columns.lines, is_whole=True) for name, each in counted.items()} | told


def _owner(name: str, names: list[str]) -> str:
    """`app cores` counts the servers of `app`, or else of `app_cpu`."""
    if name in names:
        return name
    near = [each for each in names if set(name.split("_")) - {""} <= set(each.split("_"))]
    near = near if len(near) == 1 else [each for each in near if "cpu" in each]
    if len(near) == 1:
        return near[0]
    if name:
        raise InputError(unknown("resource", name, names))
    raise InputError(f'does not say whose servers it counts; give it a title such as "{names[0]} servers"')


def carried_down(column: Column, lines: list[int], *, is_whole: bool) -> Floats:
    """A setting of the test, which people write only where it changes."""
    given = np.flatnonzero(~np.isnan(column.values))
    for at in given if is_whole else ():
        with within(column.heading, line=lines[at]):
            checks.whole(float(column.values[at]))
    latest = np.searchsorted(given, np.arange(len(lines)), side="right") - 1
    return column.values[given[np.maximum(latest, 0)]]


def _scale_of_bare(bare: Mapping[str, Column], servers: Mapping[str, Floats], lines: list[int], note: Note) -> Scale:
    """Columns that give no unit are taken to have the same one."""
    over = {name: each for name, each in bare.items() if np.nanmax(each.values) > FULL}
    if not over:
        return Scale.SHARE
    headings = ", ".join(quote(each.heading) for each in bare.values())
    peak = max(np.nanmax(each.values) for each in over.values())
    if all(np.nanmax(each.values / servers[name]) <= FULL for name, each in over.items()):
        if peak > FEW_PERCENT:
            what = (
                f'{headings} could be percentages, or numbers of busy servers; add "%" or "busy servers" to each title'
            )
            raise InputError(what)
        note(f"{headings} go above 1, so they were read as numbers of busy servers")
        return Scale.BUSY_SERVERS
    if peak <= FEW_PERCENT:
        name, column = next(iter(over.items()))
        what = (
            f"{np.nanmax(column.values):g} is over 1; if it is a percentage add % to the title, and if it counts busy "
            f"servers give --servers {name}=N"
        )
        raise InputError(what, column.heading, line=lines[int(np.nanargmax(column.values))])
    note(f"{headings} go far above 1, so they were read as percentages")
    return Scale.PERCENT


def _resource(name: str, column: Column, scale: Scale, servers: Floats, lines: list[int], note: Note) -> Resource:
    whole = servers if scale is Scale.BUSY_SERVERS else np.full(len(lines), 100.0 if scale is Scale.PERCENT else 1.0)
    if scale is Scale.PERCENT and np.nanmax(column.values / whole) > FULL and servers.max() > 1:
        note(f"{quote(column.heading)} goes above 100%, so 100% was taken to be one busy server")
        whole = whole * servers
    saturation = column.values / whole
    if saturation[at := int(np.nanargmax(saturation))] > FULL:
        what = f"{column.values[at]:g} is more than its servers can do; if it has more, give --servers {name}=N"
        raise InputError(what, column.heading, line=lines[at])
    known = column.values[~np.isnan(column.values)]
    step = next((10.0**-digits for digits in range(6) if np.allclose(known, known.round(digits), rtol=1e-12)), 0.0)
    return Resource(servers, saturation, step / float(whole.min()))
