"""lqns's command line and pragmas."""

import os
from collections.abc import Mapping, Sequence

from qsim.errors import InputError, quote, unknown, within
from qsim.formats.lqn.syntax import pragma_settings
from qsim.lqsim.getopts import SHARED_HELP, Flags, read_flags
from qsim.model.layered import pragmas as known

VARIABLE = "LQNS_PRAGMAS"
RULES = {"conway": "conway", "rolia": "rf", "rolia-ps": "rf", "zhou": "ab"}  # any other is our default
CONTROLS = {"convergence-value": "conv_val", "iteration-limit": "it_limit", "underrelaxation": "underrelax_coeff"}
# The pragmas that take one of some words.
WORDS = {
    "multiserver": (*RULES, "default", "reiser", "reiser-ps", "schmidt", "suri", "bruell", "experimental"),
    "mva": (
        "linearizer",
        "exact-mva",
        "exact",
        "schweitzer",
        "fast-linearizer",
        "fast",
        "one-step",
        "one-step-linearizer",
    ),
    "layering": ("batched", "batched-back", "hwsw", "mol", "mol-back", "squashed", "srvn", "processor", "share"),
    "processor-scheduling": ("default", "fcfs", "hol", "pri", "ppr", "ps", "inf", "rand", "cfs"),
    "task-scheduling": ("default", "fcfs", "hol", "pri", "inf", "rand"),
    "force-infinite": ("none", "fixed-rate", "multiservers", "all"),
    "severity-level": ("all", "warning", "advisory", "run-time"),
}
SWITCHES = ("stop-on-message-loss", "default-output", "spex-header", "cycles")
# These tune the approximations and checks of lqns and its relatives.
TUNING = (
    *("variance", "interlocking", "overtaking", "threads", "tau", "replication", "force-multiserver"),
    *("mol-underrelaxation", "stop-on-bogus-utilization", "save-marginal-probabilities", "prune", "nice"),
    *("quorum-delayed-calls", "quorum-distribution", "quorum-idle-time", "disjoint-customers", "bcmp"),
    *("hvfcfs", "force-random-queueing"),
)
PRAGMAS = (*WORDS, *SWITCHES, *CONTROLS, *TUNING, *known.RUN_LENGTH, *known.SPEX, *known.BEHAVIOUR)

# Long name: short flag, and the pragma that it stands for.
SHORTHANDS = {
    "convergence-value": ("c:", "convergence-value="),
    "iteration-limit": ("i:", "iteration-limit="),
    "underrelaxation": ("u:", "underrelaxation="),
    "exact-mva": ("", "mva=exact-mva"),
    "schweitzer": ("", "mva=schweitzer"),
    "fast": ("f", "mva=one-step"),
    "huge": ("h", "mva=one-step"),
    "batch-layering": ("", "layering=batched"),
    "hwsw-layering": ("", "layering=hwsw"),
    "method-of-layers": ("", "layering=mol"),
    "squashed-layering": ("", "layering=squashed"),
    "srvn-layering": ("", "layering=srvn"),
    "processor-sharing": ("", "processor-scheduling=ps"),
    "no-variance": ("", "variance=none"),
    "no-stop-on-message-loss": ("", "stop-on-message-loss=false"),
    "no-header": ("", "spex-header=false"),
}
HELP = f"""\
Usage: qsim lqns [OPTION]... [FILE]...

Solve LQN models in place of lqns, by the method of layers. With no FILE, or with -, read standard input.

{SHARED_HELP}\
  -v, --verbose               Show the method, and whether it may be far off.
  -c, --convergence-value=X   The tolerance, over the file's.
  -i, --iteration-limit=N     Take at most N × N steps.
      --processor-sharing     Make every processor ps.
      --no-stop-on-message-loss
                              Run an overloaded open queue at its capacity.
      --no-header             Leave out the header of a sweep's table.

The flags that choose among lqns's own approximations are accepted, and have no effect.
"""


def parse_flags(words: Sequence[str]) -> Flags:
    own, meanings = ({name: both[side] for name, both in SHORTHANDS.items()} for side in (0, 1))
    flags = read_flags(words, "lqns", own, meanings)
    for source, pragmas in (("", flags.pragmas), (VARIABLE, pragma_settings(os.environ.get(VARIABLE, "")))):
        with within(file=source or None):
            for name in pragmas:
                check_pragma(pragmas, name)
        flags.pragmas = pragmas | flags.pragmas
    return flags


def check_pragma(pragmas: Mapping[str, str], name: str) -> None:
    if name not in PRAGMAS:
        raise InputError(unknown("pragma", name, PRAGMAS))
    if name in WORDS and pragmas[name].lower() not in WORDS[name]:
        raise InputError(f"must be one of {', '.join(WORDS[name])}, not {quote(pragmas[name])}", "pragmas", name)
    if name in SWITCHES:
        known.switch(pragmas, name, default=True)
    if name in CONTROLS:
        known.amount(pragmas, name)
