"""The `qsim` program. Packages add commands through the entry-point group `qsim.commands`."""

import sys
import warnings
from functools import cached_property
from importlib import metadata
from typing import Any

import click

from qsim.errors import InputError, QsimWarning, unknown

BAD_INPUT = 2
INTERRUPTED = 130


class _Program(click.Group):
    @cached_property
    def _found(self) -> dict[str, metadata.EntryPoint]:
        return {point.name: point for point in metadata.entry_points(group="qsim.commands")}

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(self._found)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._found and not ctx.resilient_parsing:
            raise click.UsageError(unknown("command", cmd_name, self.list_commands(ctx)), ctx)
        return self._found[cmd_name].load() if cmd_name in self._found else None

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            _print_warnings_plainly()
            try:
                return super().invoke(ctx)
            except InputError as error:
                click.echo(f"error: {error}", err=True)
                sys.exit(BAD_INPUT)
            except KeyboardInterrupt:
                click.echo("interrupted", err=True)
                sys.exit(INTERRUPTED)


def _print_warnings_plainly() -> None:
    usual = warnings.showwarning
    said: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, QsimWarning):
            usual(message, category, *where, **more)
        elif str(message) not in said:
            said.add(str(message))
            click.echo(f"warning: {message}", err=True)

    warnings.simplefilter("always", QsimWarning)
    warnings.showwarning = show


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="qsim-queueing", prog_name="qsim")
def main() -> None:
    """Simulate queueing models, solve them, and compare the two.

    The exit status is 0, 2 for bad input, or 3 when results are printed but cannot be trusted.
    """
