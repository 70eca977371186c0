"""Rows of values as aligned text, CSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def shown(value: Any, digits: int = 6) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def aligned(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 6) -> str:
    """A plain table, with numbers to the right."""
    columns = []
    for title, *values in zip(header, *rows, strict=True):
        cells = [value if type(value) is str else shown(value, digits) for value in values]
        width = max(len(title), max(map(len, cells), default=0))
        is_numeric = any(issubclass(kind, int | float) for kind in set(map(type, values)))
        pad = str.rjust if is_numeric else str.ljust
        columns.append([pad(cell, width) for cell in (title, "-" * width, *cells)])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return (
            "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r")) else value
        )
    return "" if value is None or value != value else value


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def json_safe(value: Any) -> Any:
    """JSON has no NaN and no infinity: they become null and "inf"."""
    if isinstance(value, Mapping):
        return {key: json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_safe(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def json_text(value: Any) -> str:
    return json.dumps(json_safe(value), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
