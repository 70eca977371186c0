from typing import Any

import click

import qsim
import validation
from qsim.cli import common
from qsim.formats.native.tables import parse_value


@click.command("coverage")
@common.model_options
@click.option("--runs", type=int, default=200, show_default=True)
@click.option("--metric", "metrics", multiple=True, callback=common.or_none, help="[default: those that runs stop on]")
@click.option(
    "--estimator",
    "estimators",
    multiple=True,
    callback=common.or_none,
    help="default, batch-means, overlapping, replications or naive. May be repeated.",
)
@click.option(
    "--sweep",
    multiple=True,
    metavar="OPTION=A,B,...",
    callback=common.read_changes,
    help="Values of precision, time, warmup, batches or confidence.",
)
@common.run_options
@click.option("--jobs", type=int, help="Runs at a time.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Make the runs on this Dask scheduler.")
@common.tail_options
@common.output_options
@common.plot_option
def command(
    path: str,
    changes: dict[str, Any],
    sweep: dict[str, Any],
    form: str | None,
    output: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    """Count how often a run's intervals hold the truth."""
    common.check_outputs(path, output, plot)
    lists = {name: [parse_value(part) for part in str(values).strip("[]").split(",")] for name, values in sweep.items()}
    common.emit(
        validation.coverage(qsim.load(path, changes), sweep=lists, progress=True, **options), form, output, plot
    )
