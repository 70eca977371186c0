"""Multiserver cases from a CSV file."""

import difflib
import math
import re
from collections.abc import Sequence
from typing import Any

from qsim.errors import InputError, quote, unknown, warn, within
from qsim.formats.csv.sheets import Sheet, column_key, parse_sheet
from qsim.model import checks
from validation.studies.designs.multiservers import COLUMNS, multiserver_case
from validation.studies.study import Case, check_size

REQUIRED = ("population", "service", "think")
LABELS = ("case", "name", "id", "label", "note", "notes", "comment", "class")
LEAST_KNOWN = 2  # titles, for a row to pass as the header
MISSPELT = 0.8  # the likeness to a known title from which another is taken for a slip
ALIASES = {
    "m": "servers",
    "n": "population",
    "s": "service",
    "z": "think",
    "customers": "population",
    "service_time": "service",
    "think_time": "think",
}


def _meaning(title: str) -> tuple[str, int] | None:
    """What a column holds, and for which class."""
    match = re.fullmatch(r"(.*?)_?(\d{1,4})?", column_key(title))
    word = ALIASES.get(match[1], match[1]) if match else ""
    if match and (word in COLUMNS or (word == "servers" and not match[2])):
        return word, int(match[2] or 1)
    return None


def read_cases(text: str) -> list[Case]:
    """A case for each row; or, with the columns `case` and `class`, a class for each row."""
    expected = "the columns servers, population, service and think"
    sheet = parse_sheet(text, lambda cells: sum(1 for cell in cells if _meaning(cell)) >= LEAST_KNOWN, expected)
    check_size(len(sheet.rows))
    columns, labels = _columns(sheet.header)
    keys = [column_key(title) for title in sheet.header]
    by_class = "case" in keys and "class" in keys
    groups: dict[Any, list[tuple[int, list[str]]]] = {}
    for line, cells in sheet.rows:
        groups.setdefault(cells[keys.index("case")] if by_class else line, []).append((line, cells))
    cases = []
    for rows in groups.values():
        servers, classes = set(), []
        for line, cells in rows:
            with within(line=line):
                servers.add(_value(sheet, cells, columns["servers", 1], "servers"))
                classes += _classes(sheet, cells, columns)
                if len(servers) > 1:
                    raise InputError("differs from the case's first row; make them equal", "servers")
        line, cells = rows[0]
        kept = {sheet.header[at]: cells[at] for at in labels if not (by_class and keys[at] == "class")}
        with within(line=line):
            cases.append(multiserver_case(servers.pop(), classes, kept))
    return cases


def varied_columns(cases: Sequence[Case]) -> tuple[list[str], list[str]]:
    """Those that were swept, if the cases form a grid; or else those that were chosen freely."""
    names = dict.fromkeys(name for case in cases for name in case.parameters if _meaning(name))
    values = {name: {case.parameters.get(name) for case in cases} for name in names}
    varied = [name for name in names if len(values[name] - {None}) > 1]
    is_grid = math.prod(len(values[name]) for name in varied) <= len(cases)
    return (varied, []) if is_grid else ([], varied)


def _columns(header: list[str]) -> tuple[dict[tuple[str, int], int], list[int]]:
    columns: dict[tuple[str, int], int] = {}
    labels = []
    for at, title in enumerate(header):
        if meaning := _meaning(title):
            if columns.setdefault(meaning, at) != at:
                raise InputError(
                    f"the columns {quote(header[columns[meaning]])} and {quote(title)} say the same; keep one"
                )
        elif difflib.get_close_matches(column_key(title).rstrip("_0123456789"), ["servers", *COLUMNS], cutoff=MISSPELT):
            raise InputError(unknown("column", title, ["servers", *COLUMNS]))
        elif title:
            labels.append(at)
    numbers = sorted({number for word, number in columns if word != "servers"}) or [1]
    for word, number in [("servers", 1), *((word, number) for number in numbers for word in REQUIRED)]:
        if (word, number) not in columns:
            suffix = number if len(numbers) > 1 and word != "servers" else ""
            raise InputError(f'has no column "{word}{suffix}"; add it')
    strange = [quote(header[at]) for at in labels if column_key(header[at]) not in LABELS]
    if strange:
        warn(f"these columns are no part of the model, and are only copied to the results: {', '.join(strange)}")
    return columns, labels


def _classes(sheet: Sheet, cells: list[str], columns: dict[tuple[str, int], int]) -> list[dict[str, float]]:
    """A class whose cells are all empty, or whose population is 0, is left out."""
    classes = []
    for number in sorted({number for word, number in columns if word != "servers"}):
        own = {word: columns[word, number] for word in COLUMNS if (word, number) in columns}
        if any(cells[at] for at in own.values()) and cells[own["population"]] != "0":
            classes.append(
                {word: _value(sheet, cells, at, word) for word, at in own.items() if cells[at] or word in REQUIRED}
            )
    if not classes:
        raise InputError("has no customers; give a population")
    return classes


def _value(sheet: Sheet, cells: list[str], at: int, word: str) -> float:
    with within(sheet.header[at]):
        if word == "servers" and cells[at].lower().startswith("inf"):
            return checks.capacity(cells[at])
        value = sheet.number(cells[at])
        return checks.whole(value) if word in ("servers", "population") else checks.number(value)
