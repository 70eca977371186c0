"""CSV files as spreadsheets save them: any separator, decimal commas, titles above the header, empty rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from qsim.errors import InputError, quote

SEPARATORS = ",;\t|"
HEADER_WITHIN = 50  # lines
_SPACES = " \u00a0\u202f'’"  # may group thousands


def column_key(title: str) -> str:
    """A header's cell in lower case, with underscores between its words."""
    return re.sub(r"[\s_-]+", "_", title.strip().casefold())


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: list[tuple[int, list[str]]]  # (line, cells), each as wide as the header
    decimal: str | None  # the decimal mark, if the file shows which it uses
    separator: str

    def number(self, cell: str) -> float:
        text = cell.replace("−", "-")
        if re.fullmatch(rf"\d{{1,3}}([{_SPACES}]\d{{3}})+([.,]\d+)?", text):
            text = re.sub(f"[{_SPACES}]", "", text)
        decimal = _decimal_mark(text) or self.decimal
        if decimal is None and re.search("[.,]", text) and _NUMBER.fullmatch(text):
            if "," in text or self.separator == ";":
                raise InputError(
                    f"{quote(cell)} could hold a decimal or a thousands mark; save numbers without grouping"
                )
            decimal = "."
        try:
            if not _NUMBER.fullmatch(text):
                raise ValueError
            return float(text.replace("." if decimal == "," else ",", "").replace(",", "."))
        except ValueError:
            raise InputError(f"must be a number, not {quote(cell)}" if cell else "is empty; give a number") from None


_NUMBER = re.compile(
    r"[+-]?(\d+[.,]?\d*|[.,]\d+|\d{1,3}(,\d{3})+(\.\d*)?|\d{1,3}(\.\d{3})+(,\d*)?)([eE][+-]?\d+)?", re.ASCII
)


def is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(re.sub(f"[{_SPACES}]", "", cell)))


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that a number shows by itself. 1,250 and 1.250 show none."""
    marks = re.findall("[.,]", text)
    if not marks or not is_number(text) or re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", text):
        return None
    if len(marks) > 1 and marks[0] == marks[-1]:
        return "." if marks[0] == "," else ","
    return str(marks[-1])


def parse_sheet(text: str, is_header: Callable[[list[str]], bool], expected: str) -> Sheet:
    """The table under the first row that `is_header` accepts, with whichever separator makes that row widest."""
    top = "\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN])
    found = [
        (len(cells), -line, separator)
        for separator in SEPARATORS
        for line, cells in [next((row for row in _rows(top, separator) if is_header(row[1])), (0, []))]
        if cells
    ]
    if not found:
        raise InputError(f"has no header row; it needs {expected}")
    _, header_line, separator = max(found, key=lambda each: each[:2])
    (_, header), *rows = (row for row in _rows(text, separator) if row[0] >= -header_line)
    for line, cells in rows:
        if len(cells) > len(header):
            mend = "put numbers with decimal commas in quotes" if separator == "," else "name every column"
            raise InputError(f"has {len(cells)} cells, but the header has {len(header)}; {mend}", line=line)
        cells += [""] * (len(header) - len(cells))
    for line, cells in rows[-1:]:
        if re.fullmatch(r"(?i)(grand )?(totals?|sum|mean|average):?", cells[0]) and not (
            len(rows) > 1 and rows[0][1][0] == cells[0]
        ):
            raise InputError(f"the row {quote(cells[0])} seems to sum up the others; delete or rename it", line=line)
    marks = {_decimal_mark(cell.rstrip(f"%{_SPACES}")) for _, cells in rows for cell in cells} - {None}
    return Sheet(header, rows, marks.pop() if len(marks) == 1 else None, separator)


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not re.fullmatch("sep=.?", cells[0]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"is not valid CSV ({error}); check its quotes", line=reader.line_num) from None
