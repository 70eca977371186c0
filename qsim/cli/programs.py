"""Running a model's LQX program under `qsim solve` or `qsim simulate`."""

import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from qsim.cli.common import UNTRUSTED
from qsim.errors import InputError, quietly, warn

if TYPE_CHECKING:
    from qsim.formats.lqn.document import Document
    from qsim.results.result import Result

folder_option = click.option(
    "--allow-folder",
    "folders",
    multiple=True,
    metavar="FOLDER",
    help="Let an LQX program use the files there, besides those in this folder and the model's.",
)


def run_program(
    document: "Document",
    solve: Callable[[Any, int], "Result"],
    folders: Sequence[str],
    output: str | None,
    *,
    seed: int | None = None,
    unused: dict[str, object],
) -> None:
    """It prints what it likes, and no result files are written. `unused` has the options that would shape those.

    `solve` takes a model, and the times that the program has solved that very model before.
    """
    from qsim.scripts.attributes import Attributes
    from qsim.scripts.lqx.folders import Folders
    from qsim.scripts.lqx.program import Program, Solved, printing_to
    from qsim.stopped import Stopped

    for flag in [flag for flag, value in unused.items() if value]:
        raise InputError("an LQX program prints its own results; leave it out, or pick one model with --set", flag)
    doubtful: list[bool] = []

    def solved(model: Any, _label: str) -> Solved:
        with quietly():
            result = solve(model, program.repeat)
        if result.stopped == Stopped.INTERRUPTED:
            raise KeyboardInterrupt
        for message in result.warnings:
            warn(message if message in model.warnings() else f"solve {max(program.solves, 1)}: {message}")
        doubtful.append(not result.trusted)
        has_failed = result.stopped in (Stopped.UNSTABLE, Stopped.DEADLOCK, Stopped.FAILED)
        attributes = None if has_failed else Attributes(result, model)
        return Solved(attributes, not has_failed, result.trusted, result.batches or result.iterations or 0)

    program = Program(document, Folders(document.file, folders), seed)
    with printing_to(output, document.file) as write:
        program.run(solved, write)
    if not program.solves:
        warn(f"{document.file}: its program does not call solve(); to solve the model, give its variables with --set")
    if any(doubtful):
        sys.exit(UNTRUSTED)
