"""A user's study, from TOML: a model whose parameters are swept or drawn."""

import itertools
import math
import random
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from qsim.errors import InputError, quote, within
from qsim.formats.files import template
from qsim.formats.tables import parse_toml
from qsim.model import checks
from qsim.model.data import check_format
from qsim.plan.draws import derive_seed
from validation.studies.study import Case, Study, check_size

FORMAT = 1
SETTINGS = ("name", "metrics", "methods", "seed", "precision", "confidence", "max_events")
RANGE = ("from", "to", "step")
DRAWS = ("uniform", "log_uniform", "integer", "choice")


def read_study(text: str, path: Path, seed: int | None) -> Study:
    data = parse_toml(text)
    if "stations" in data:
        raise InputError(f"is a model, not a study; write a study file with model = {quote(path.name)} and a [sweep]")
    check_format(data.get("format", FORMAT), FORMAT)
    top = checks.fields(data, ("format", "model", "sweep", "draw", "draws", *SETTINGS), required=("model",))
    settings: dict[str, Any] = {"name": path.stem} | {key: top[key] for key in SETTINGS if key in top}
    for key in {"metrics", "methods"} & set(settings):
        settings[key] = checks.items(settings[key], key)
    settings["seed"] = checks.whole(settings.get("seed", 1) if seed is None else seed, "seed", least=0, most=2**128)

    sweeps = {name: _values(spec, "sweep", name) for name, spec in _flat(top.get("sweep", {}), RANGE, "sweep")}
    drawers = {name: _drawer(spec, "draw", name) for name, spec in _flat(top.get("draw", {}), DRAWS, "draw")}
    for name in set(sweeps) & set(drawers):
        raise InputError("is both swept and drawn; keep one", name)
    draws = checks.whole(top.get("draws", 1), "draws")
    if draws > 1 and not drawers:
        raise InputError("there is nothing to draw; add a [draw] table", "draws")
    check_size(draws * math.prod(map(len, sweeps.values())))

    build = template(path.parent / checks.text(top["model"], "model"))
    cases: list[Case] = []
    for *point, draw in itertools.product(*sweeps.values(), range(draws)):
        changes = dict(zip(sweeps, point, strict=True))
        for name, drawer in drawers.items():
            changes[name] = drawer(random.Random(derive_seed(settings["seed"], name, point, draw)).random())
        with within("case", str(len(cases) + 1)):
            cases.append(Case(changes, build(changes)))
    return Study(cases=cases, **settings)


def _flat(table: Any, leaves: tuple[str, ...], *place: str) -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key that is not in quotes; this joins it up again."""
    for key, value in checks.table(table, *place).items():
        if isinstance(value, Mapping) and not {word.lower() for word in value} & set(leaves):
            yield from ((f"{key}.{rest}", leaf) for rest, leaf in _flat(value, leaves, *place, key))
        else:
            yield key, value


def _values(spec: Any, *place: str) -> tuple[Any, ...]:
    if not isinstance(spec, Mapping):
        if not (values := checks.items(spec, *place)):
            raise InputError("is empty; give at least one value", *place)
        return tuple(map(_plain_value, values))
    bounds = checks.fields(spec, RANGE, *place, required=RANGE[:2])
    first, last, step = (
        Decimal(repr(checks.number(bounds.get(key, 1), *place, key, positive=key == "step"))) for key in RANGE
    )
    if last < first:
        raise InputError('"to" is below "from"; swap them', *place)
    count = int((last - first) / step) + 1
    check_size(count)
    return tuple(_plain_value(float(first + index * step)) for index in range(count))


def _plain_value(value: Any) -> Any:
    if not isinstance(value, int | float | str | list | dict):
        raise InputError(f"{value} cannot be a value of a model; use a number, text, a list or a table")
    return int(value) if isinstance(value, float) and value.is_integer() and value < 1e15 else value


def _drawer(spec: Any, *place: str) -> Callable[[float], Any]:
    """A function from a uniform number in [0, 1) to a value."""
    if not isinstance(spec, Mapping) or len(spec) != 1:
        raise InputError(f"must be one of {', '.join(DRAWS)}, as in {{ uniform = [0, 10] }}", *place)
    [(kind, given)] = checks.fields(spec, DRAWS, *place).items()
    values = _values(checks.items(given, *place, kind), *place, kind)
    if kind == "choice":
        return lambda share: values[int(share * len(values))]
    ends = [checks.number(value, *place, kind, positive=kind == "log_uniform") for value in values]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError("must be [least, greatest]", *place, kind)
    low, high = ends
    if kind == "integer":
        least, most = (checks.whole(end, *place, kind, least=0) for end in ends)
        return lambda share: least + int(share * (most - least + 1))
    if kind == "log_uniform":
        return lambda share: low * (high / low) ** share
    return lambda share: high - share * (high - low)
