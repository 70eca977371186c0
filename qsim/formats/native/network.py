"""Networks as plain tables: the shape of a model file."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from qsim.errors import InputError, within
from qsim.model import checks
from qsim.model.distributions.families import time_data
from qsim.model.distributions.times import Time
from qsim.model.network.classes import JobClass
from qsim.model.network.forks import Fork, Join
from qsim.model.network.model import Network
from qsim.model.network.regions import Region
from qsim.model.network.stations import Station

FORMAT = 1


def check_format(version: Any, newest: int) -> None:
    if checks.whole(version, "format") > newest:
        raise InputError(f"version {version} is newer than this qsim reads ({newest}); upgrade qsim", "format")


def network_from_data(data: Any) -> Network:
    if isinstance(data, Mapping):
        check_format(data.get("format", FORMAT), FORMAT)
    top = checks.fields(
        data, ("format", "name", "stations", "classes", "regions", "forks", "joins"), required=("stations", "classes")
    )
    return Network(
        stations=_section(top, "stations", Station),
        classes=_section(top, "classes", JobClass, "service"),
        regions=_section(top, "regions", Region, "stations"),
        forks=_section(top, "forks", Fork),
        joins=_section(top, "joins", Join),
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
    return {"format": FORMAT, "name": network.name} | plain(network)


def plain(value: Any) -> Any:
    """What is not given is left out. So a new optional field changes no stored model, nor any seed made from one."""
    if isinstance(value, Time):
        return plain(time_data(value))
    if dataclasses.is_dataclass(value):
        members = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {key: plain(member) for key, member in members.items() if member not in (None, {})}
    if isinstance(value, Mapping):
        return {str(key): plain(member) for key, member in value.items()}
    if isinstance(value, tuple):
        return [plain(member) for member in value]
    return "inf" if value == math.inf else value
