from typing import Any

import click

import qsim
from qsim.cli import common


@click.command("diff")
@common.model_options
@click.argument("other", metavar="[VARIANT]", required=False)
@click.option(
    "--change", multiple=True, metavar="PATH=VALUE", callback=common.read_changes, help="Set in the variant only."
)
@common.length_options
@common.tail_options
@common.output_options
@common.plot_option
def command(
    path: str,
    other: str | None,
    changes: dict[str, Any],
    change: dict[str, Any],
    form: str | None,
    output: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    """Compare a model with a variant, on common random numbers."""
    if not other and not change:
        raise qsim.InputError("there is no variant; name a second file, or give --change PATH=VALUE")
    for source in (path, other or path):
        common.check_outputs(source, output, plot)
    models = qsim.load(path, changes), qsim.load(other or path, changes | change)
    common.emit(qsim.difference(*models, progress=True, **options), form, output, plot)
