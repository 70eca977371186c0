from typing import Any

import click

import qsim
from qsim.cli.common import check_outputs, model_options


@click.command("draw")
@model_options
@click.option("-o", "--output", required=True, metavar="FILE", help=".svg, .png, .pdf, or .dot for Graphviz source.")
@click.option("--result", metavar="FILE", help="A JSON result, to shade by saturation.")
def command(path: str, changes: dict[str, Any], output: str, result: str | None) -> None:
    """Draw a model's tasks and calls, or its stations and routes."""
    check_outputs(path, None, output)
    qsim.draw(qsim.load(path, changes), output, qsim.load_result(result) if result else None)
