"""Either kind of model as plain tables."""

from collections.abc import Mapping
from typing import Any, assert_never

from qsim.errors import InputError
from qsim.formats.native.layered import layered_data, layered_from_data
from qsim.formats.native.network import network_data, network_from_data
from qsim.model.kinds import Model, as_model
from qsim.model.layered.model import Layered
from qsim.model.network.model import Network


def model_data(model: Model) -> dict[str, Any]:
    """A model as plain tables, as TOML, JSON and results store it."""
    model = as_model(model)
    match model:
        case Network():
            return network_data(model)
        case Layered():
            return layered_data(model)
        case _:
            assert_never(model)


def model_from_data(data: Any) -> Model:
    if isinstance(data, Mapping) and "model" in data:
        kind = "a result; read it with qsim.load_result" if "stopped" in data else "a study; run it with qsim study"
        raise InputError(f"is not a model but {kind}")
    is_layered = isinstance(data, Mapping) and ("tasks" in data or "processors" in data)
    return layered_from_data(data) if is_layered else network_from_data(data)
