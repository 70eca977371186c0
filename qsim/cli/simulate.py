from typing import Any

import click

import qsim
from qsim.cli.common import check_outputs, emit, model_options, output_options, run_options


@click.command("simulate")
@model_options
@run_options
@output_options
def command(path: str, changes: dict[str, Any], form: str | None, output: str | None, **options: Any) -> None:
    """Simulate a model to a precision, or for a fixed time."""
    check_outputs(path, output)
    emit(qsim.simulate(qsim.load(path, changes), progress=True, **options), form, output)
