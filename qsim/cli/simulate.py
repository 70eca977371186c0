from typing import Any

import click

import qsim
from qsim.cli import common
from qsim.cli.programs import folder_option, run_program
from qsim.errors import warn
from qsim.formats import console


@click.command("simulate")
@common.model_options
@common.run_options
@common.jobs_option
@common.tail_options
@click.option("--extra", "extras", multiple=True, help="wait-chance, variance, distribution or series.")
@common.output_options
@common.plot_option
@folder_option
def command(
    path: str,
    changes: dict[str, Any],
    form: str | None,
    output: str | None,
    plot: str | None,
    folders: tuple[str, ...],
    **options: Any,
) -> None:
    """Simulate a model to a precision, or for a fixed time.

    An LQN file with loops runs as a sweep, and prints its report. One with an LQX program runs that.
    """
    from qsim.formats.files import Document, Experiment, open_to_run

    common.check_outputs(path, output, plot)
    found = open_to_run(path, changes)
    if isinstance(found, Document):
        from qsim.runs.options import whole_seed

        options |= {"seed": whole_seed(options["seed"]), "extras": [*options["extras"], "variance"]}
        unused = {
            "--format": form,
            "--plot": plot,
            "--percentile": options["percentiles"],
            "--within": options["within"],
        }
        console.say(f"seed {options['seed']}")

        def solve(model: Any, repeat: int) -> qsim.Result:
            return qsim.simulate(model, **options | {"seed": options["seed"] + repeat})

        run_program(found, solve, folders, output, seed=options["seed"], unused=unused)
        return
    if isinstance(found, Experiment):
        from qsim.scripts.spex.experiments import run_experiment
        from qsim.scripts.spex.sweeps import simulator

        if plot:
            raise qsim.InputError("a sweep has no picture; pick one of its models with --set", "--plot")
        asked = any(options[name] for name in ("percentiles", "within", "extras"))
        if asked and common.format_of(form, output) != "json":
            warn("a sweep's report has only its own columns; add --format json to see percentiles and extras")
        common.emit(run_experiment(found, simulator(found.document, options), progress=True), form, output)
        return
    result = qsim.simulate(found, progress=True, **options)
    if result.points and not plot and common.format_of(form, output) != "json":
        warn("the series is no part of this table; add --plot FILE or --format json to see it")
    common.emit(result, form, output, plot)
