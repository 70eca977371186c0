"""Measured times from a CSV file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qsim.errors import InputError, quote, unknown, within
from qsim.formats import disk
from qsim.formats.csv.sheets import column_key, is_number, parse_sheet
from qsim.model import checks
from qsim.model.distributions.families import distribution
from qsim.model.distributions.times import Time

_BAD_VALUE = re.compile(r"(?i)^([+-]?(nan|inf\w*)?|n/?a|null|none|#[\w/]+[!?]?|#n/a)$|^\W*\d\S*$|\d[.,]\d+$")


def read_trace(path: disk.PathLike, column: str | None = None, mode: str = "resample") -> Time:
    r"""Read measured times from a column of a CSV file, as a distribution.

    Parameters
    ----------
    path : str or path
        The file.
    column : str, optional
        The title of the column. It may be left out if there is only one, and then the header may be too.
    mode : {"resample", "replay"}, default "resample"
        Whether the times are drawn at random, or in order, again and again.

    Returns
    -------
    Time
        It holds the values, so a model that uses it no longer needs the file.

    Raises
    ------
    InputError
        If the file cannot be read, has no such column, or has a cell that is not a number, 0 or more.

    Examples
    --------
    >>> import pathlib
    >>> import qsim
    >>> _ = pathlib.Path("times.csv").write_text("request,seconds\na,0.5\nb,1.5\n")
    >>> qsim.read_trace("times.csv", "seconds")
    distribution('trace', values=[0.5, 1.5], mode='resample')
    """
    text = disk.read_text(path)
    with within(file=str(path)):
        if column is None:
            cells, sheet = _only_column(text)
        else:
            wanted = column_key(checks.text(column, "column"))
            sheet = parse_sheet(text, lambda row: wanted in map(column_key, row), f"a column {quote(column)}")
            at = [column_key(title) for title in sheet.header].index(wanted)
            if len(sheet.header) == 1:
                cells, sheet = _only_column(text)
            else:
                cells = [(line, row[at]) for line, row in sheet.rows]
        values = []
        for line, cell in cells:
            with within(line=line):
                values.append(checks.number(sheet.number(cell)))
        return distribution("trace", values=values, mode=mode)


def _only_column(text: str) -> tuple[list[tuple[int, str]], Any]:
    """A comma can only be a decimal mark here, unless a header shows that there are several columns."""
    lines = [(number, line.strip().strip('",;\t ')) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line]
    first = next((at for at, (_, line) in enumerate(lines) if is_number(line)), None)
    while first and _BAD_VALUE.search(lines[first - 1][1]):  # no header, but a time to be refused
        first -= 1
    header = lines[0 if first is None else first - 1][1] if first != 0 and lines else ""
    if first is None or any(mark in header for mark in ",;\t"):
        titles = header.replace(";", ",").replace("\t", ",").split(",")
        raise InputError(
            unknown("column", "", titles).replace('named ""', "was chosen") if titles[1:] else "holds no numbers"
        )
    sheet = parse_sheet("time|\n" + "\n".join(f'"{line}"' for _, line in lines[first:]), bool, "")
    return lines[first:], sheet


def with_traces(data: Any, folder: Path, place: tuple[str, ...] = ()) -> Any:
    """A model's tables, with the `file` of each trace or fitted map read. Files are relative to the folder."""
    if not isinstance(data, Mapping):
        return data
    words = {str(key).lower(): value for key, value in data.items()}
    if str(words.get("dist")).lower() == "trace" and "file" in words:
        with within(*place):
            given = checks.fields(data, ("dist", "file", "column", "mode"))
            return read_trace(
                folder / checks.name(given["file"], "file"), given.get("column"), given.get("mode", "resample")
            )
    if str(words.get("dist")).lower() == "map" and "file" in words:
        with within(*place):
            given = checks.fields(data, ("dist", "file", "column"))
            trace = read_trace(folder / checks.name(given["file"], "file"), given.get("column"))
            return distribution("map", values=trace.parameters["values"])
    return {key: with_traces(value, folder, (*place, key)) for key, value in data.items()}
