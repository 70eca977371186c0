from typing import Any

import click

import analytic
import qsim
from qsim.cli.common import check_outputs, emit, model_options, output_options


@click.command("solve")
@model_options
@click.option("--method", default="auto", show_default=True, help="exact, ab, db, rf or rolia.")
@click.option("--solver", help="bracket (the default), bisect-w, bisect-p or fixed-point.")
@click.option("--form", "sum_form", help="fast (the default) or full, for ab and db.")
@click.option("--tolerance", type=float, help="Relative to the response time.")
@click.option("--rate", type=float, help="The step of fixed-point iteration.")
@click.option("--max-iterations", type=int, help="The limit of fixed-point iteration.")
@output_options
def command(
    path: str, changes: dict[str, Any], form: str | None, output: str | None, sum_form: str | None, **options: Any
) -> None:
    """Solve a model by an exact or approximate method."""
    check_outputs(path, output)
    emit(analytic.solve(qsim.load(path, changes), form=sum_form, **options), form, output)
