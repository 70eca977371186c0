"""Networks as plain tables: the shape of a model file."""

import dataclasses
import math
import tomllib
from collections.abc import Mapping
from typing import Any

from qsim.errors import InputError, quote, unknown, within
from qsim.model import checks
from qsim.model.network import JobClass, Network, Station
from qsim.model.times import Time, time_data

FORMAT = 1


def check_format(version: Any, newest: int) -> None:
    if checks.whole(version, "format") > newest:
        raise InputError(f"version {version} is newer than this qsim reads ({newest}); upgrade qsim", "format")


def network_from_data(data: Any) -> Network:
    if isinstance(data, Mapping):
        check_format(data.get("format", FORMAT), FORMAT)
    top = checks.fields(data, ("format", "name", "stations", "classes"), required=("stations", "classes"))
    return Network(
        stations=_section(top, "stations", Station),
        classes=_section(top, "classes", JobClass, "population", "service"),
        name=top.get("name", ""),
    )


def _section(top: Mapping[str, Any], key: str, kind: Any, *required: str) -> dict[str, Any]:
    members = {}
    for name, data in checks.table(top.get(key, {}), key).items():
        with within(key, name):
            known = [field.name for field in dataclasses.fields(kind)]
            members[name] = kind(**checks.fields(data, known, required=required))
    return members


def network_data(network: Network) -> dict[str, Any]:
    """The inverse of `network_from_data`."""
    return {"format": FORMAT, "name": network.name} | _plain(network)


def _plain(value: Any) -> Any:
    if isinstance(value, Time):
        return time_data(value)
    if dataclasses.is_dataclass(value):
        members = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {key: _plain(member) for key, member in members.items() if member not in (None, {})}
    if isinstance(value, Mapping):
        return {key: _plain(member) for key, member in value.items()}
    if isinstance(value, tuple):
        return [_plain(member) for member in value]
    return "inf" if value == math.inf else value


def edit_network(network: Network, changes: Mapping[str, Any]) -> Network:
    """A copy with the value at each dotted path replaced."""
    data = network_data(network)
    for path, value in changes.items():
        keys = split_path(path)
        if len(keys) > 1:
            section = checks.keyword(keys[0], "section", [key for key in data if isinstance(data[key], dict)], *keys)
            keys[0] = section
            if len(keys) > 2 and keys[1] not in data[section]:
                raise InputError(unknown("member", keys[1], data[section]), section)
        if len(keys) > 2:
            keys[2] = keys[2].lower()
        table = data
        for depth, key in enumerate(keys[:-1]):
            inner = table.setdefault(key, {})
            if isinstance(inner, float) and keys[depth + 1] in ("mean", "scv"):
                inner = table[key] = {"mean": inner}
            if not isinstance(inner, dict):
                raise InputError(f"is {quote(inner)}, which has no part {quote(keys[depth + 1])}", *keys[: depth + 1])
            table = inner
        table[keys[-1]] = _plain(value)
    return network_from_data(data)


def split_path(path: str) -> list[str]:
    """The keys of a dotted path. As in TOML, a key in quotes may hold dots."""
    if '"' not in checks.text(path):
        return [key.strip() for key in path.split(".")]
    try:
        table: Any = tomllib.loads(f"{path} = 0")
    except tomllib.TOMLDecodeError:
        raise InputError(f'{quote(path)} is not a path such as classes."my class".think') from None
    keys: list[str] = []
    while isinstance(table, dict):
        keys.append(next(iter(table)))
        table = table[keys[-1]]
    return keys
