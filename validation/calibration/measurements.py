"""The rows of a load test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qsim.errors import InputError, quote
from qsim.model import checks, limits
from qsim.numerics import Floats
from validation.calibration.columns import Column, Columns, read_columns
from validation.calibration.resources import Note, Resource, carried_down, read_resources
from validation.calibration.titles import Role

IMPOSSIBLE = 3  # a time this many times its whole cycle is no noise, but in another unit
SUSPECT, MILLISECONDS = 200, 800  # a response, as a multiple of its work
MOST_LISTED = 6


@dataclass(frozen=True)
class Measurements:
    """Arrays with a value for each row. Times are in seconds, unless the sheet names no unit at all."""

    lines: Sequence[int]
    is_closed: bool
    load: Floats  # users, or else the arrival rate
    throughput: Floats
    response: Floats  # NaN where it was not measured
    percentiles: Mapping[float, Floats]  # of the response, by level
    think: Floats | None
    threads: Floats | None
    resources: Mapping[str, Resource]

    @property
    def heaviest(self) -> int:
        """The last row with the most load."""
        return len(self.load) - 1 - int(np.argmax(self.load[::-1]))

    def where(self, rows: Sequence[int] | np.ndarray) -> str:
        lines = [str(self.lines[row]) for row in rows]
        more = f" and {len(lines) - MOST_LISTED:,} more" if len(lines) > MOST_LISTED else ""
        return f"line{'s' if len(lines) > 1 else ''} {', '.join(lines[:MOST_LISTED])}{more}"

    def at(self, row: int) -> str:
        return f"{self.load[row]:g} users" if self.is_closed else f"a rate of {self.load[row]:.4g}"


def read_measurements(
    text: str, think: float | None, servers: Mapping[str, int], threads: int | None, note: Note
) -> Measurements:
    columns = read_columns(text)
    users, rate, pool = (columns.one(role) for role in (Role.USERS, Role.ARRIVAL_RATE, Role.THREADS))
    done = columns.one(Role.THROUGHPUT)
    if users and rate and not done:  # in a closed test, a rate is an outcome
        done, rate = rate, None
    load = users or rate or done
    if pool and users and threads is None and np.array_equal(pool.values, users.values):  # the generator's own
        columns, pool = columns._replace(unused=[*columns.unused, pool.heading]), None
    if load is None:
        raise InputError('has no load; add a column "users" or "arrival rate"')
    if unused := [*columns.unused, *([rate.heading] if users and rate else [])]:
        note(f"these columns were not used: {', '.join(map(quote, unused))}")
    if think is not None and not users:
        raise InputError('needs a column "users", since only they think; leave it out', "think")
    if not users and (column := columns.one(Role.THINK)):
        note(f'{quote(column.heading)} was not used, since the sheet has no column "users"')
    found = Measurements(
        lines=columns.lines,
        is_closed=bool(users),
        load=_complete(load, columns.lines),
        throughput=_complete(done or load, columns.lines),
        response=column.values if (column := columns.one(Role.RESPONSE)) else np.full(len(columns.lines), np.nan),
        percentiles={float(each.title.name): each.values for each in columns.every(Role.PERCENTILE)},
        think=_setting(think, columns.one(Role.THINK) if users else None, columns.lines, is_whole=False),
        threads=_setting(threads, pool, columns.lines, is_whole=True),
        resources=read_resources(columns, servers, note),
    )
    if users:
        checks.number(float(found.load.max()), users.heading, most=limits.POPULATION)
        found = _in_seconds(found, columns, think is None, note) if done else found
    found = _beside_the_work(found, columns, note)
    if users and not done:
        found = _by_littles_law(found, note)
    if not (found.load * found.throughput).any():
        raise InputError("has no row with any load and throughput; add one")
    return _with_percentiles_like_the_mean(found, columns)


def _complete(column: Column, lines: Sequence[int]) -> Floats:
    for at in np.flatnonzero(np.isnan(column.values)).tolist():
        raise InputError("is empty; give a number, or delete the row", column.heading, line=lines[at])
    return column.values


def _setting(given: float | None, column: Column | None, lines: list[int], *, is_whole: bool) -> Floats | None:
    if given is not None:
        return np.full(len(lines), float(given))
    return carried_down(column, lines, is_whole=is_whole) if column else None


def _by_littles_law(found: Measurements, note: Note) -> Measurements:
    if found.think is None or not (found.response + found.think > 0).all():
        raise InputError('has no throughput; add a column "throughput", or give the response and the think time')
    note("the sheet has no throughput, so it was taken to be users / (response + think time)")
    return replace(found, throughput=found.load / (found.response + found.think))


def _in_seconds(found: Measurements, columns: Columns, is_think_read: bool, note: Note) -> Measurements:
    """No part of a user's cycle can be far longer than the whole, which is users / throughput."""
    running = (found.load > 0) & (found.throughput > 0)
    for role in (Role.RESPONSE, Role.THINK) if is_think_read else (Role.RESPONSE,):
        column, times = columns.one(role), getattr(found, role)
        if column is None or times is None or np.isnan(times[running]).all():
            continue
        share = float(np.nanmedian(times[running] * found.throughput[running] / found.load[running]))
        if share < IMPOSSIBLE:
            continue
        rate = columns.one(Role.THROUGHPUT)
        if column.title.seconds or (rate and not rate.title.seconds and not _may_be_milliseconds(found, role, share)):
            what = (
                f"is {share:.3g} times users / throughput, which Little's law forbids; give the units in the titles, "
                f'as in "{role} (ms)" or "throughput (per minute)"'
            )
            raise InputError(what, column.heading)
        note(f"{quote(column.heading)} is too long to be in seconds, by Little's law, so it was read as milliseconds")
        found = replace(found, **{str(role): times / 1000})
    return found


def _may_be_milliseconds(found: Measurements, role: Role, share: float) -> bool:
    """Or else the throughput is counted over more than a second."""
    if role is Role.THINK:
        return 100 < share < 1200
    return not _stretch(found) < 500


def _stretch(found: Measurements) -> float:
    """How many times its work at the resources a response usually is; NaN if no row tells."""
    busy = np.nansum([each.saturation * each.servers for each in found.resources.values()], axis=0)
    rows = (found.response > 0) & (busy > 0) & (found.throughput > 0)
    return float(np.median((found.response * found.throughput)[rows] / busy[rows])) if rows.any() else np.nan


def _beside_the_work(found: Measurements, columns: Columns, note: Note) -> Measurements:
    """A response with no unit that is about a thousand times its work is in milliseconds."""
    column, stretch = columns.one(Role.RESPONSE), _stretch(found)
    if column is None or column.title.seconds or found.response is not column.values or not stretch > SUSPECT:
        return found
    if found.is_closed and not columns.one(Role.THROUGHPUT) and not columns.one(Role.ARRIVAL_RATE):
        return found
    if found.think is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            gaps = [
                np.abs(found.throughput * (found.response / unit + found.think) / found.load - 1) for unit in (1, 1000)
            ]
        if np.nanmedian(gaps[0]) <= np.nanmedian(gaps[1]):  # Little's law vouches for it
            return found
    said = f"in seconds, {quote(column.heading)} would be {stretch:,.0f} times the work that the resources do"
    if stretch < MILLISECONDS:
        note(f'{said}; if it is in milliseconds, add "(ms)" to its title')
        return found
    note(f'{said}, so it was read as milliseconds; if that is wrong, add "(s)" to its title')
    return replace(found, response=found.response / 1000)


def _with_percentiles_like_the_mean(found: Measurements, columns: Columns) -> Measurements:
    """A percentile that names no unit has that of the mean."""
    unit = 1.0
    if (mean := columns.one(Role.RESPONSE)) and np.nanmax(mean.values) > 0:
        unit = (mean.title.seconds or 1.0) * float(np.nanmax(found.response) / np.nanmax(mean.values))
    percentiles = {
        float(each.title.name): each.values * (1.0 if each.title.seconds else unit)
        for each in columns.every(Role.PERCENTILE)
        if float(each.title.name) >= 1
    }
    return replace(found, percentiles=percentiles)
