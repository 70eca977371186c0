import sys

import click


@click.command("lqsim", add_help_option=False, context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def command(arguments: tuple[str, ...]) -> None:
    """Stand in for lqsim: its flags, files and exit statuses."""
    from qsim.lqsim.program import run_lqsim

    sys.exit(run_lqsim(arguments))
