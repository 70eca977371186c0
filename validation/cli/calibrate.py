from typing import Any

import click

import qsim
import validation
from qsim.cli import common
from qsim.formats import console, disk


@click.command("calibrate")
@click.argument("path", metavar="MEASUREMENTS.csv")
@click.option("-o", "--output", metavar="MODEL", help="Write the model here, as .toml or .json.")
@click.option("--think", type=float, help="The users' think time.  [default: the sheet's, or by Little's law]")
@click.option(
    "--servers",
    multiple=True,
    metavar="NAME=N",
    callback=common.read_changes,
    help="A resource's servers or cores.  [default: the sheet's, or 1]",
)
@click.option("--threads", type=int, help="The most requests that are let in at once.")
@common.format_option
@common.plot_option
def command(path: str, output: str | None, form: str | None, plot: str | None, **options: Any) -> None:
    """Make a model from the rows of a load test.

    The columns are the users or the arrival rate, the throughput, the response, and each resource's utilization.
    """
    for each in filter(None, (output, plot)):
        disk.check_writable(each, path)
    console.check_output()
    found = validation.calibrate(path, **options)
    if output:
        qsim.save(found.model, output)
    common.emit(found, form, None, plot)
    console.say(f"the model is {output}" if output else "to keep the model, add -o MODEL.toml")
