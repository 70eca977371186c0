from typing import Any

import click

import validation
from qsim.cli import common
from validation.cli.values import read_parameter


@click.command("size")
@common.model_options
@click.argument("parameter", metavar="PATH=VALUES")
@click.option(
    "--target",
    "targets",
    multiple=True,
    required=True,
    metavar="'RESULT<=NUMBER'",
    help="Or with >=, as in 'users.response_p95<=2'. May be repeated.",
)
@click.option(
    "--method",
    default="auto",
    show_default=True,
    help="Or simulation; or one analytic method, or FILE.py:FUNCTION, alone.",
)
@click.option("--precision", type=float, help="How near a target is too close to call.  [default: 0.01]")
@click.option("--confidence", type=float, default=0.95, show_default=True, help="For the whole search.")
@common.warmup_option
@common.seed_option
@common.engine_option
@click.option("--max-events", type=float, metavar="N", help="The budget of the whole search.  [default: 1e9]")
@common.controls_option
@common.jobs_option
@common.output_options
@common.plot_option
def command(path: str, parameter: str, form: str | None, output: str | None, plot: str | None, **options: Any) -> None:
    """Find the first value that meets every target.

    VALUES is 1,2,4 or FIRST:LAST[:STEP]. To ask for the most users, give a range that falls.
    """
    common.check_outputs(path, output, plot)
    common.emit(validation.size(path, *read_parameter(parameter), progress=True, **options), form, output, plot)
