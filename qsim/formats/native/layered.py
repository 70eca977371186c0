"""Layered models as plain tables. Both LQN readers produce this shape, and results store it."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

from qsim.errors import within
from qsim.formats.native.network import FORMAT, check_format
from qsim.model import checks
from qsim.model.layered.activities import Activity, Call, Precedence
from qsim.model.layered.model import Layered
from qsim.model.layered.tasks import Entry, Group, Processor, Task

# The parts of each part: a table by name, or a list.
_TABLES: dict[tuple[type, str], type] = {
    (Layered, "processors"): Processor,
    (Layered, "tasks"): Task,
    (Processor, "groups"): Group,
    (Task, "entries"): Entry,
    (Task, "activities"): Activity,
}
_LISTS: dict[tuple[type, str], type] = {
    (Task, "precedences"): Precedence,
    (Entry, "phases"): Activity,
    (Activity, "calls"): Call,
}


def layered_from_data(data: Mapping[str, Any]) -> Layered:
    """A part may be given ready made, in place of its table."""
    check_format(data.get("format", FORMAT), FORMAT)
    model: Layered = _build(Layered, {key: value for key, value in data.items() if key != "format"})
    return model


@functools.cache
def _defaults(kind: Any) -> dict[str, Any]:
    return {each.name: each.default for each in dataclasses.fields(kind)}


def _build(kind: Any, data: Any) -> Any:
    required = [name for name, default in _defaults(kind).items() if default is dataclasses.MISSING]
    values = checks.fields(data, list(_defaults(kind)), required=required)
    for key, value in values.items():
        if part := _TABLES.get((kind, key)):
            values[key] = {name: _part(part, item, key, name) for name, item in checks.table(value, key).items()}
        elif part := _LISTS.get((kind, key)):
            # A call names its own place.
            places = (
                [] if part is Call else [key, str(number)] for number in range(1, len(checks.items(value, key)) + 1)
            )
            values[key] = [_part(part, item, *place) for item, place in zip(value, places, strict=True)]
    return kind(**values)


def _part(kind: type, data: Any, *place: str) -> Any:
    if isinstance(data, kind):
        return data
    with within(*place):
        return _build(kind, data)


def layered_data(model: Layered) -> dict[str, Any]:
    """The inverse of `layered_from_data`. Defaults are left out."""
    return {"format": FORMAT, **_plain(model)}


def _plain(value: Any) -> Any:
    if isinstance(value, str | float | int):
        return "inf" if value == math.inf else value
    if dataclasses.is_dataclass(value):
        fields = _defaults(type(value)).items()  # type: ignore[arg-type]
        return {name: _plain(given) for name, default in fields if (given := getattr(value, name)) != default}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value
