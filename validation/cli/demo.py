import click

from qsim import figures
from qsim.formats import disk
from qsim.output import aligned
from validation.lessons.catalogue import LESSONS, demo


@click.command("demo")
@click.argument("name", required=False)
@click.option("-o", "--output", metavar="FILE", help="Where to save the picture.  [default: qsim-NAME.png]")
def command(name: str | None, output: str | None) -> None:
    """List the lessons, or run one."""
    if name is None:
        click.echo(aligned(("qsim demo NAME", "shows"), [(key, title) for key, (_, title) in LESSONS.items()]))
        return
    output = output or f"qsim-{name}.png"
    figures.kind_of(output)
    disk.check_writable(output)
    lesson = demo(name)
    click.echo(lesson)
    lesson.plot(output)
    click.echo(f"\nThe picture is {output}")
