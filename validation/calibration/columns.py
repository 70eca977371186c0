"""The columns of a load test's sheet, as numbers in seconds and in shares."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qsim.errors import InputError, quote, within
from qsim.formats.csv.sheets import Sheet, is_number, parse_sheet
from qsim.model import checks, limits
from qsim.numerics import Floats
from validation.calibration.titles import RATES, SECONDS, Role, Scale, Title, read_title

LOADS = (Role.USERS, Role.ARRIVAL_RATE, Role.THROUGHPUT, Role.THREADS)
TIMES = (Role.RESPONSE, Role.PERCENTILE, Role.THINK)
EXPECTED = "columns for the users or the arrival rate, the throughput, the response, and each resource's utilization"
MISSING = ("", "-", "—", "?", "n/a", "na", "nan", "null", "none", "#n/a")
_CELL = re.compile(r"(?P<number>.*?[\d.,])\s*(?P<unit>%|[a-zμ]*\s*/?\s*[a-z]+)?")


class Column(NamedTuple):
    heading: str
    title: Title  # with the unit that its cells show, if its heading has none
    values: Floats  # NaN where a cell is empty. Times are in seconds and rates for each second, if the unit is known


class Columns(NamedTuple):
    lines: list[int]
    found: list[Column]
    unused: list[str]  # the headings of those that were left out

    def every(self, role: Role) -> list[Column]:
        return [each for each in self.found if each.title.role is role]

    def one(self, role: Role) -> Column | None:
        return next(iter(self.every(role)), None)


def read_columns(text: str) -> Columns:
    sheet = parse_sheet(text, _is_header, EXPECTED)
    headings, rows = list(sheet.header), sheet.rows
    if rows and not any(re.search(r"\d", cell) for cell in rows[0][1]):  # a row of units
        headings = [
            f"{heading} ({unit})" if unit else heading for heading, unit in zip(headings, rows[0][1], strict=True)
        ]
        rows = rows[1:]
    rows = [(line, cells) for line, cells in rows if cells != sheet.header]
    if not rows:
        raise InputError("has no rows under its header; add one for each load that was tried")
    if len(rows) > limits.CASES:
        raise InputError(f"{len(rows):,} rows are over the limit of {limits.CASES:,}; give a mean for each load")
    cells = [[row[at] for _, row in rows] for at in range(len(headings))]
    titles = dict(_settled(headings, cells))
    lines = [line for line, _ in rows]
    found = [
        _column(sheet, headings[at], title, dict(zip(lines, cells[at], strict=True)))
        for at, title in titles.items()
        if title.role not in (Role.LABEL, Role.UNUSED)
    ]
    return Columns(lines, found, [headings[at] for at, title in titles.items() if title.role is Role.UNUSED])


def _is_header(cells: list[str]) -> bool:
    roles = [read_title(cell).role for cell in cells if cell and len(cell) < 100]
    known = [role for role in roles if role not in (Role.UNMARKED, Role.LABEL, Role.UNUSED)]
    has_numbers = any(map(is_number, cells))
    return not has_numbers and any(role in LOADS for role in roles) and (len(known) > 1 or Role.UNMARKED in roles)


def _settled(headings: Sequence[str], cells: Sequence[Sequence[str]]) -> Iterator[tuple[int, Title]]:
    """Each column's part, given what the others are."""
    filled = {at: [cell for cell in own if cell.casefold() not in MISSING] for at, own in enumerate(cells)}
    titles = {at: read_title(headings[at]) for at, own in filled.items() if own}
    yield from ((at, Title(Role.UNUSED)) for at, own in filled.items() if headings[at] and not own)
    roles = {title.role for title in titles.values()}
    counted = {title.name for title in titles.values() if title.role is Role.SERVERS}
    # Where some titles say that they are utilizations, a name alone is not taken for one.
    is_marked = any(
        title.role is Role.UTILIZATION and title.name != "_".join(re.findall(r"[^\W_]+", headings[at].casefold()))
        for at, title in titles.items()
    )
    for at, title in titles.items():
        if title.role is Role.UNMARKED:
            if not any(is_number(cell.rstrip("% ")) for cell in filled[at]):
                title = Title(Role.LABEL)
            elif not is_marked or title.name in counted or filled[at][0].endswith("%"):
                title = title._replace(role=Role.UTILIZATION)
            else:
                title = Title(Role.UNUSED)
        elif title.role is Role.THREADS and title.is_weak and roles.isdisjoint({Role.USERS, Role.ARRIVAL_RATE}):
            title = Title(Role.USERS)
        titles[at] = title
    yield from _without_rivals(titles, headings).items()


def _without_rivals(titles: Mapping[int, Title], headings: Sequence[str]) -> dict[int, Title]:
    kept: dict[tuple[Role, str], int] = {}
    settled = dict(titles)
    for at, title in sorted(titles.items(), key=lambda each: each[1].is_weak):
        first = kept.setdefault((title.role, title.name), at)
        if first != at and title.role not in (Role.LABEL, Role.UNUSED):
            if titles[first].is_weak == title.is_weak:
                both = f"the columns {quote(headings[first])} and {quote(headings[at])}"
                raise InputError(f"{both} both seem to give the {title.role}; keep one, or rename the other")
            settled[at] = Title(Role.UNUSED)
    return settled


def _column(sheet: Sheet, heading: str, title: Title, cells: Mapping[int, str]) -> Column:
    values = []
    units: dict[bool, tuple[int, str]] = {}  # the first cell with a unit, and the first without
    for line, cell in cells.items():
        with within(heading, line=line):
            value, unit = _value(sheet, cell, title)
        values.append(value)
        if value > 0:
            units.setdefault(bool(unit), (line, cell))
    if len(units) > 1 and not (title.seconds or title.scale):
        what = f"{quote(units[False][1])} has no unit, but {quote(units[True][1])} has; write them alike"
        raise InputError(what, heading, line=units[False][0])
    if True in units:
        title = title._replace(scale=Scale.PERCENT) if title.role is Role.UTILIZATION else title._replace(seconds=1.0)
    return Column(heading, title, np.array(values))


def _value(sheet: Sheet, cell: str, title: Title) -> tuple[float, str]:
    """The number in seconds, for each second, or as it stands; and the unit that the cell itself gives."""
    if cell.casefold() in MISSING:
        return math.nan, ""
    match = _CELL.fullmatch(cell.casefold()) if len(cell) < 100 else None
    unit = (match["unit"] or "") if match else ""
    if title.role in TIMES and (unit in SECONDS or not unit):
        factor = SECONDS.get(unit) or title.seconds or 1.0
    elif title.role in (Role.THROUGHPUT, Role.ARRIVAL_RATE) and (not unit or _period(unit)):
        factor = 1 / (_period(unit) or title.seconds or 1.0)
    elif not unit or (unit == "%" and title.role is Role.UTILIZATION):
        factor = 1.0
    else:
        raise InputError(f"must be a number, not {quote(cell)}")
    return checks.number(sheet.number(match["number"] if match else cell)) * factor, unit


def _period(unit: str) -> float | None:
    _, slash, after = unit.partition("/")
    return SECONDS.get(after.strip()) if slash else RATES.get(unit)
