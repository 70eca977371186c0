from typing import Any

import click

from qsim.cli.common import model_options
from qsim.cli.programs import folder_option
from qsim.formats import console


@click.command("check")
@model_options
@folder_option
def command(path: str, changes: dict[str, Any], folders: tuple[str, ...]) -> None:
    """Check a model file. An LQX program in it is checked for its syntax, and is not run."""
    from qsim.formats.files import Document, checked, read, resolve

    if isinstance(found := read(path), Document) and found.program:
        from qsim.scripts.lqx.folders import Folders
        from qsim.scripts.lqx.program import Program

        Program(found, Folders(path, folders))
        if found.variables and not changes:
            console.show(
                f"{path}: its program's syntax is valid; to check the model too, give its variables with --set\n"
            )
            return
    console.show(f"{path}: valid ({checked(resolve(found, changes, path)).summary()})\n")
