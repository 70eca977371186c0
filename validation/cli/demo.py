from typing import Any

import click

from qsim.cli.common import read_changes
from qsim.errors import InputError
from qsim.formats import console, disk
from qsim.results.plots import figures
from qsim.results.text import aligned
from validation.lessons.catalogue import demo
from validation.lessons.outlines import LESSONS


@click.command("demo")
@click.argument("name", required=False)
@click.option("-o", "--output", metavar="FILE", help="Where to save the picture.  [default: qsim-NAME.png]")
@click.option(
    "--set", "changes", multiple=True, metavar="NAME=VALUE", callback=read_changes, help="Change one of its parameters."
)
def command(name: str | None, changes: dict[str, Any], output: str | None) -> None:
    """List the lessons, or run one."""
    if name is None:
        if changes:
            raise InputError("needs a lesson, as in qsim demo pooling --set servers=8", "--set")
        rows = [(key, each.title) for key, each in LESSONS.items()]
        console.show(aligned(("qsim demo NAME", "shows"), rows) + "\n")
        return
    output = output or f"qsim-{name}.png"
    figures.kind_of(output)
    disk.check_writable(output)
    console.check_output()
    lesson = demo(name, changes)
    console.show(f"{lesson}\n")
    lesson.plot(output)
    console.show(f"\nThe picture is {output}. To change a parameter, add --set NAME=VALUE.\n")
