"""Loading, saving and editing models."""

import functools
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from qsim.errors import InputError, quote, warn, within
from qsim.formats import disk, tables
from qsim.model.data import edit_network, network_data, network_from_data
from qsim.model.network import Network

Model = Network


def load(path: disk.PathLike, changes: Mapping[str, Any] | None = None) -> Model:
    """Read a model file, and apply `changes` as `edit` does."""
    text = disk.read_text(path)
    suffix = Path(path).suffix.lower()
    with within(file=str(path)):
        if not text.strip():
            raise InputError("is empty; a model needs stations and classes")
        is_json = suffix == ".json" or text.lstrip().startswith("{")
        model = network_from_data(tables.parse_json(text) if is_json else tables.parse_toml(text))
    with within(file=f"{path} (with --set)"):
        return edit(model, changes) if changes else model


def template(path: disk.PathLike) -> Callable[[Mapping[str, Any]], Model]:
    """Read a file once, to make many variants of its model."""
    return functools.partial(edit, load(path))


def check(path: disk.PathLike, changes: Mapping[str, Any] | None = None) -> Model:
    """Load a model, and warn of whatever in it is valid but probably not meant."""
    model = load(path, changes)
    for message in model.warnings():
        warn(message)
    return model


def edit(model: Model, changes: Mapping[str, Any]) -> Model:
    """A copy of the model with new values at dotted paths, as in `{"classes.buyers.population": 30}`."""
    return edit_network(as_model(model), changes)


def save(model: Model, path: disk.PathLike) -> None:
    """Write a model in the format that the file's extension names."""
    import tomli_w

    suffix = Path(path).suffix.lower()
    data = network_data(as_model(model))
    if suffix not in (".toml", ".json"):
        raise InputError("a network is saved as .toml or .json; change the extension", file=str(path))
    disk.write(path, tomli_w.dumps(data) if suffix == ".toml" else json.dumps(data, indent=2, ensure_ascii=False))


def as_model(value: Any) -> Model:
    if not isinstance(value, Model):
        raise InputError(f"{quote(value)} is not a model; build one, or read a file with qsim.load(path)")
    return value


def model_data(model: Model) -> dict[str, Any]:
    """A model as it is stored inside a result."""
    return network_data(model)


def model_from_data(data: Any) -> Model:
    return network_from_data(data)
