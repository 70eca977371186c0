from typing import Any

import click

import qsim
from qsim.cli.common import set_option


@click.command("convert")
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@set_option
def command(source: str, target: str, changes: dict[str, Any]) -> None:
    """Write a model as .toml, .json, .lqn, .lqnx, .lqnj (LQNS's JSON), JMT's .jsimg or .jmva, or .pmif."""
    qsim.convert(source, target, changes)
