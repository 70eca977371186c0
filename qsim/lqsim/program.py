"""A stand-in for the lqsim program."""

from collections.abc import Sequence
from dataclasses import replace

from qsim.errors import DiskError, InputError, quote, warn
from qsim.formats import console
from qsim.formats.lqn.document import Document
from qsim.lqsim.blocks import UsageError, run_blocks
from qsim.lqsim.flags import HELP, parse_flags, sets_length
from qsim.lqsim.getopts import Flags
from qsim.lqsim.job import BAD_FILE, BAD_INPUT, BAD_USAGE, FAILED, Control, run_all
from qsim.lqsim.result_files import Finished
from qsim.model import checks
from qsim.model.layered import pragmas as known
from qsim.model.layered.activities import BuildError
from qsim.model.layered.model import Layered
from qsim.runs.options import LARGEST_FLOAT_SEED, fresh_seed
from qsim.stopped import Stopped

STATUS = {Stopped.DEADLOCK: FAILED, Stopped.FAILED: FAILED, Stopped.UNSTABLE: BAD_INPUT}
FOLLOWED = (*known.RUN_LENGTH, *known.SPEX, *known.BEHAVIOUR, "default-output", "severity-level")  # pragmas


def run_lqsim(arguments: Sequence[str]) -> int:
    """Do what the layered simulator `lqsim` does with these command-line arguments.

    This is the command `qsim lqsim`. It writes result files beside the models, and prints errors instead of raising
    them.

    Parameters
    ----------
    arguments : list of str
        The flags and the model files, without the program's name. `["--help"]` lists the flags.

    Returns
    -------
    int
        The exit status. It is 0 if all went well, and otherwise a sum of 1 (a run failed), 2 (bad input), 4 (bad usage)
        and 8 (a file could not be read or written).

    Examples
    --------
    >>> import pathlib, qsim
    >>> qsim.run_lqsim(["--blocks=3,1000", "--seed=1", "examples/two-class.lqn"])
    0
    >>> pathlib.Path("examples/two-class.out").exists()
    True
    """
    try:
        flags = parse_flags(arguments)
    except InputError as error:
        console.say(f"error: {error}")
        return BAD_USAGE
    return run_all(flags, HELP, _Lqsim, _status_of)


def _status_of(error: InputError) -> int:
    kinds = ((DiskError, BAD_FILE), (UsageError, BAD_USAGE), (BuildError, FAILED))
    return next((code for kind, code in kinds if isinstance(error, kind)), BAD_INPUT)


class _Lqsim:
    is_lqns = False

    def __init__(self, document: Document, flags: Flags) -> None:
        for name in [name for name in flags.pragmas if name not in FOLLOWED]:
            warn(f"the pragma {quote(name)} has no effect")
        self.pragmas = {
            name: value
            for name, value in document.data["pragmas"].items()
            if not (sets_length(flags) and name in known.RUN_LENGTH and name != "seed-value")
        }
        self.pragmas |= flags.pragmas
        document.data["pragmas"] = {name: value for name, value in self.pragmas.items() if name not in known.RUN_LENGTH}
        seed = known.amount(self.pragmas, "seed-value")
        self.seed = fresh_seed() if seed is None else checks.whole(seed, "seed-value", least=0, most=LARGEST_FLOAT_SEED)
        self.is_verbose = "verbose" in flags.given

    def solve(self, model: Layered, control: Control, repeat: int) -> Finished:
        run = run_blocks(model, self.pragmas, self.seed + repeat, console.say if self.is_verbose else lambda _: None)
        status = STATUS.get(run.attributes.result.stopped, 0)
        advisories = [] if status or run.valid else [f"the precision was not reached in {run.iterations} blocks"]
        advisories += [
            f"lqsim lets a group of {quote(name)} make up for its idle time, and qsim does not, so results may differ"
            for name, processor in model.processors.items()
            if processor.scheduling == "cfs" and len(processor.groups) > 1
        ]
        warnings = run.attributes.result.warnings
        return replace(run, status=status, advisories=advisories, warnings=warnings, of_the_model=model.warnings())
