import dataclasses
from typing import Any

import click

import analytic
from analytic.options import SolverOptions
from analytic.registry import AUTO, METHODS, taking
from qsim.cli.common import Decorator, check_outputs, emit, model_options, output_options, stacked, tail_options
from qsim.cli.programs import folder_option, run_program

PREFIX = "option_"


def _flag(option: dataclasses.Field[Any]) -> Decorator:
    """--form shares its name with --format's value, so each option's value goes by a longer one."""
    names = f"--{option.name.replace('_', '-')}", f"{PREFIX}{option.name}"
    meaning = f"{option.metadata['meaning']} For {', '.join(taking(option.name))}."
    if option.metadata["kind"] is bool:
        return click.option(*names, is_flag=True, default=None, help=meaning)
    return click.option(*names, type=option.metadata["kind"], help=meaning)


@click.command("solve")
@model_options
@click.option("--method", default=AUTO, show_default=True, help=f"One of {', '.join(METHODS)}.")
@stacked(*map(_flag, dataclasses.fields(SolverOptions)))
@tail_options
@output_options
@folder_option
def command(
    path: str,
    changes: dict[str, Any],
    form: str | None,
    output: str | None,
    method: str,
    folders: tuple[str, ...],
    **options: Any,
) -> None:
    """Solve a model by an exact or approximate method.

    An LQN file with loops runs as a sweep, and prints its report. One with an LQX program runs that.
    """
    from qsim.formats.files import Document, Experiment, open_to_run

    def solve(model: Any) -> Any:
        return analytic.solve(model, method, **{name.removeprefix(PREFIX): value for name, value in options.items()})

    check_outputs(path, output)
    found = open_to_run(path, changes)
    if isinstance(found, Document):
        unused = {"--format": form, "--percentile": options["percentiles"], "--within": options["within"]}
        run_program(found, lambda model, _: solve(model), folders, output, unused=unused)
    elif isinstance(found, Experiment):
        from qsim.scripts.spex.experiments import run_experiment

        emit(run_experiment(found, solve, progress=True), form, output)
    else:
        emit(solve(found), form, output)
