from typing import Any

import click

import analytic
import qsim
from qsim.cli import common


@click.command("methods")
@common.model_options
@common.output_options
def command(path: str, changes: dict[str, Any], form: str | None, output: str | None) -> None:
    """List the analytic methods that apply, and why the rest do not."""
    common.check_outputs(path, output)
    common.emit(analytic.applicable(qsim.load(path, changes)), form, output)
