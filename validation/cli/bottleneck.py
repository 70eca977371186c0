from typing import Any

import click

import qsim
import validation
from qsim.cli import common


@click.command("bottleneck")
@common.model_options
@click.option("--method", default="auto", show_default=True, help="An analytic method, or simulation.")
@click.option("--goal", help="throughput or response.  [default: response only if little can be gained in throughput]")
@click.option("--speedup", type=float, help="The relative speed-up to try.  [default: 0.0001; 0.1 when simulating]")
@click.option("--precision", type=float, help="When simulating.  [default: 0.01]")
@click.option("--seed", type=int)
@click.option("--max-events", type=float, metavar="N", help="The budget of each comparison.")
@common.output_options
def command(path: str, changes: dict[str, Any], form: str | None, output: str | None, **options: Any) -> None:
    """Rank a model's parts by what improving each would gain."""
    common.check_outputs(path, output)
    common.emit(validation.bottleneck(qsim.load(path, changes), progress=True, **options), form, output)
