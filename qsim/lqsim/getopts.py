"""What the command lines of lqsim and lqns have in common."""

import getopt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from qsim.errors import InputError, quote
from qsim.formats.lqn.syntax import pragma_settings

# Long name: short flag, if it has one. A colon marks a value.
SHARED = {
    "pragma": "P:",
    "output": "o:",
    "input-format": "I:",
    "xml": "x",
    "json": "j",
    "parseable": "p",
    "no-execute": "n",
    "no-advisories": "a",
    "no-warnings": "w",
    "verbose": "v",
    "help": "H",
    "version": "V",
    "allow-folder": ":",
}
SHARED_HELP = """\
  -P, --pragma=NAME=VALUE     Set a pragma, over the file's.
  -o, --output=FILE           Write here: a file, a folder, or - for standard output.
  -x, --xml                   Write the results as XML, beside the report.
  -j, --json                  Or as JSON.
  -p, --parseable             Or as a .p file, which is a copy of the report.
  -I, --input-format=FORMAT   lqn, xml or json.
  -n, --no-execute            Only check the models. A program runs, but solves nothing.
  -a, --no-advisories         Hide advisories.
  -w, --no-warnings           Hide warnings too.
      --allow-folder=FOLDER   Let a program use the files there, besides those in this folder and the model's.
"""
FORMS = ("lqn", "xml", "json")
KINDS = {"xml": ".lqxo", "json": ".lqjo", "parseable": ".p"}  # of result file


@dataclass
class Flags:
    files: list[str]
    given: dict[str, str] = field(default_factory=dict)  # by long name
    pragmas: dict[str, str] = field(default_factory=dict)
    folders: list[str] = field(default_factory=list)
    kind: str | None = None  # the suffix of the result file that was last asked for


def read_flags(
    words: Sequence[str],
    program: str,
    own: Mapping[str, str],
    shorthands: Mapping[str, str] | None = None,
) -> Flags:
    """`shorthands` gives the pragma that a flag stands for; one that ends in = takes the flag's value."""
    known = {**SHARED, **own}
    longs = [f"{name}=" if short.endswith(":") else name for name, short in known.items()]
    by_short = {f"-{short[0]}": name for name, short in known.items() if short.strip(":")}
    try:
        options, files = getopt.gnu_getopt(
            list(words), "".join(short for short in known.values() if short != ":"), longs
        )
    except getopt.GetoptError as error:
        flag = f"-{error.opt}" if len(error.opt) == 1 else f"--{error.opt}"
        is_known = flag in by_short or any(f"--{name}".startswith(flag) for name in known)
        what = error.msg if is_known else f"the flag {flag} is not supported"
        raise InputError(f"{what}; see qsim {program} --help") from None
    flags = Flags(files or ["-"])
    for option, value in options:
        name = by_short.get(option, option.removeprefix("--"))
        flags.given[name], flags.kind = value, KINDS.get(name, flags.kind)
        if name == "pragma":
            flags.pragmas |= pragma_settings(value)
        elif name == "allow-folder":
            flags.folders.append(value)
        elif shorthands and name in shorthands:
            flags.pragmas |= pragma_settings(shorthands[name] + value)
    if flags.given.get("input-format", "lqn").lower() not in FORMS:
        raise InputError(f"must be lqn, xml or json, not {quote(flags.given['input-format'])}", "--input-format")
    return flags
