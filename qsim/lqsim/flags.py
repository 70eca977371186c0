"""lqsim's command line."""

from collections.abc import Sequence

from qsim.errors import InputError, quote
from qsim.lqsim.getopts import SHARED_HELP, Flags, read_flags
from qsim.model.layered.pragmas import amount

FLAGS = {"automatic": "A:", "blocks": "B:", "confidence": "C:", "run-time": "T:", "seed": "S:"}
# The pragmas that each flag's values set, and their defaults.
LENGTHS: dict[str, dict[str, str | None]] = {
    "automatic": {"block-period": None, "precision": "1", "initial-delay": "0"},
    "blocks": {"max-blocks": None, "block-period": None, "initial-delay": "0"},
    "confidence": {"precision": None, "initial-loops": "500", "run-time": None},
}
HELP = f"""\
Usage: qsim lqsim [OPTION]... [FILE]...

Simulate LQN models as lqsim does. With no FILE, or with -, read standard input.

  -A, --automatic=T[,P[,W]]   Up to 30 blocks of time T, until the precision is P percent (1), after a warm-up W (0).
  -B, --blocks=N[,T[,W]]      N blocks of time T (100,000), after a warm-up W (0).
  -C, --confidence=P[,L[,T]]  Until the precision is P percent, after L cycles of warm-up (500), in at most time T.
  -T, --run-time=T            One block of time T (50,000); beside -A or -B, the time of each block.
  -S, --seed=N                Repeat a run.
{SHARED_HELP}\
  -v, --verbose               Show the blocks and the precision.
"""


def sets_length(flags: Flags) -> bool:
    return bool({*LENGTHS, "run-time"} & set(flags.given))


def parse_flags(words: Sequence[str]) -> Flags:
    flags = read_flags(words, "lqsim", FLAGS)
    if len(chosen := [name for name in LENGTHS if name in flags.given]) > 1:
        raise InputError(f"--{chosen[0]} and --{chosen[1]} both set the run's length; keep one")
    for name in chosen:
        values = flags.given[name].split(",")
        if len(values) > len(LENGTHS[name]):
            raise InputError(f"takes at most three values, not {quote(flags.given[name])}", f"--{name}")
        settings = LENGTHS[name] | dict(zip(LENGTHS[name], values, strict=False))
        flags.pragmas |= {key: value for key, value in settings.items() if value is not None}
    if "run-time" in flags.given:
        flags.pragmas["block-period" if {"automatic", "blocks"} & set(chosen) else "run-time"] = flags.given["run-time"]
    if "seed" in flags.given:
        flags.pragmas["seed-value"] = flags.given["seed"]
    for name in {"seed-value", *(key for keys in LENGTHS.values() for key in keys)} & set(flags.pragmas):
        if not amount(flags.pragmas, name) and name in ("block-period", "max-blocks", "run-time"):
            raise InputError("must be above 0", name)
    return flags
