from typing import Any

import click

import qsim
import validation
from qsim.cli.common import (
    check_outputs,
    emit,
    jobs_option,
    model_options,
    or_none,
    output_options,
    plot_option,
    run_options,
)


@click.command("compare")
@model_options
@click.option(
    "--method",
    "methods",
    multiple=True,
    callback=or_none,
    help="Or FILE.py:FUNCTION. May be repeated.  [default: ab, db, rf and auto]",
)
@run_options
@jobs_option
@output_options
@plot_option
def command(
    path: str, changes: dict[str, Any], form: str | None, output: str | None, plot: str | None, **options: Any
) -> None:
    """Set analytic methods beside a simulation of the model."""
    check_outputs(path, output, plot)
    emit(validation.compare(qsim.load(path, changes), progress=True, **options), form, output, plot)
