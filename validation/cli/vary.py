from typing import Any

import click

import validation
from qsim.cli import common
from qsim.errors import InputError, quote
from validation.cli.values import read_parameter


@click.command("vary")
@common.model_options
@click.argument("parameters", metavar="[PATH=VALUES]...", nargs=-1)
@click.option(
    "--method",
    "methods",
    multiple=True,
    callback=common.or_none,
    help="Or simulation, or FILE.py:FUNCTION. May be repeated.  [default: auto]",
)
@click.option(
    "--metric",
    "metrics",
    multiple=True,
    callback=common.or_none,
    metavar="NAME.[CLASS.]METRIC",
    help="What to show and draw.  [default: throughput and response]",
)
@common.tail_options
@common.run_options
@click.option("--jobs", type=int, help="Points at a time.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Do the work on this Dask scheduler.")
@common.output_options
@common.plot_option
def command(
    path: str, parameters: tuple[str, ...], form: str | None, output: str | None, plot: str | None, **options: Any
) -> None:
    """Run a model over a range of values, and draw its curve.

    VALUES is 1,2,4 or FIRST:LAST[:STEP]. With several paths, every combination is run. With none, a JMT file's
    what-if is.
    """
    common.check_outputs(path, output, plot)
    lists: dict[str, list[Any]] = {}
    for varied, values in map(read_parameter, parameters):
        if varied in lists:
            raise InputError(f"{quote(varied)} is given twice; put its values in one list")
        lists[varied] = values
    common.emit(validation.vary(path, lists or None, progress=True, **options), form, output, plot)
