import sys

import click


@click.command("lqns", add_help_option=False, context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def command(arguments: tuple[str, ...]) -> None:
    """Stand in for lqns: its flags, files and exit statuses."""
    from analytic.lqns.program import run_lqns

    sys.exit(run_lqns(arguments))
