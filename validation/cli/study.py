from typing import Any

import click

import validation
from qsim.cli.common import emit, or_none
from qsim.errors import InputError
from qsim.formats import console


@click.command("study")
@click.argument("source", metavar="NAME_OR_FILE")
@click.option("-o", "--output", "folder", required=True, metavar="FOLDER", help="Where the study is kept.")
@click.option(
    "--method",
    "methods",
    multiple=True,
    callback=or_none,
    help="Or FILE.py:FUNCTION. May be repeated.  [default: the study's]",
)
@click.option("--no-methods", is_flag=True, help="Only make reference data.")
@click.option(
    "--metric",
    "metrics",
    multiple=True,
    callback=or_none,
    metavar="NAME.[CLASS.]METRIC",
    help="What to study, such as users.response_p95.",
)
@click.option("--seed", type=int, help="[default: the study's, or 1]")
@click.option("--think", type=float, help="The longest think time in a built-in multiserver study.  [default: 10]")
@click.option("--precision", type=float, help="Of simulated references.  [default: 0.01]")
@click.option("--max-events", type=float, metavar="N", help="The budget of each reference.  [default: 5e8]")
@click.option("--jobs", type=int, help="[default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
def command(source: str, folder: str, no_methods: bool, **options: Any) -> None:
    """Put methods through many cases, resume doing so, or add cases.

    NAME is one-class, two-class, four-class, eight-class, second-phase, variability, sockshop, regions,
    nested-sessions, networks or layered. FILE is a TOML study or a CSV of multiserver cases.
    """
    if no_methods:
        if options["methods"]:
            raise InputError("--no-methods contradicts --method; keep one")
        options["methods"] = ()
    findings = validation.study(source, folder, progress=True, **options)
    console.say(f"the report is {folder}/report.html")
    emit(findings, None, None)
