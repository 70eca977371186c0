"""LQX programs for `benchmarks.fuzz`: made up from the grammar, and run in a folder of their own for a short time."""

import contextlib
import io
import os
import random
import signal
import tempfile
from pathlib import Path
from unittest import mock

import analytic
from qsim.formats.files import parse
from qsim.formats.lqn.document import Document
from qsim.model.layered.model import Layered
from qsim.scripts.attributes import Attributes
from qsim.scripts.lqx.bindings import ATTRIBUTES
from qsim.scripts.lqx.folders import Folders
from qsim.scripts.lqx.operators import BINARY
from qsim.scripts.lqx.program import Program, Solved
from tests.support.programs import MODEL

SECONDS = 0.3  # then it is interrupted, as by Ctrl-C
START = """$n = 2; $demand = 1; x = 1; y = 2.5; s = "a"; b = true; a = [1, "b", [2]]; m = {"k" => 1}; e = entry("buy");
file_open(f, "data", write); println(f, 1, " true \\"a b\\" x 3 STOP_READ"); file_open(g, "data", read);
function own(x, ...) { if (x > 3) return _va_list; return own(x + 1, x); }
"""
# By type: numbers, texts, booleans, arrays, parts of the model, and files.
VALUES = {
    "n": [
        "x",
        "y",
        "$n",
        "$demand",
        "0",
        "1",
        "2",
        "95",
        "0.5",
        "-1",
        "1e308",
        "1e-320",
        "infinity",
        "(0 % 0)",
        "1e11",
    ],
    "s": ["s", '""', '"buy"', '"app"', '"k"', '"data"', '"."', '"a/b"', r'"\0"', r'"\377é"', '"1e5"', "endl"],
    "b": ["b", "true", "false"],
    "a": ["a", "m", "[]", "null"],
    "p": ["e", 'task("users")', 'processor("desk")', 'phase(entry("click"), 1)', "document()", "never"],
    "f": ["f", "g", "stdout", "stdin"],
}
# By the type that they give: calls, with the types of their arguments. ? is any.
CALLS = {
    "n": "abs:n ceil:n floor:n round:n sqrt:n exp:n log:n pow:nn min:?? max:a rand: uniform:nn normal:nn gamma:nn "
    "poisson:n str_cmp:ss double:? type_id:?",
    "s": "str:?? str_concat:ss",
    "b": "bool:? array_has:a? solve: solve:s",
    "a": "array_create:?? array_create_map:s? array_append:a? array_keys:a own:n array_get:a? array_set:an? "
    "array_clear:a",
    "p": "entry:s task:s phase:pn call:ps forward:ps activity:ps conf_int:pn pragma:s group:s",
    "f": "print:?? println:f? print_spaced:n?? println_spaced:s?? file_close:f assert:b print_symbol_table:",
}
VARIABLES = {"x": "n", "y": "n", "$n": "n", "$demand": "n", "s": "s", "b": "b", "a": "a", "m": "a", "e": "p"}
NAMES = sorted({"size", "value", "valid", "it_limit", "has_phase_1"}.union(*ATTRIBUTES.values()))


def samples() -> list[str]:
    rng, folder = random.Random(0), os.environ.get("QSIM_LQX_PROGRAMS")
    texts = [path.read_text() for path in sorted(Path(folder).glob("*.lqnx"))] if folder else []
    return [*(text.partition("<![CDATA[")[2].partition("]]>")[0] for text in texts), *(made_up(rng) for _ in range(9))]


def made_up(rng: random.Random) -> str:
    return START + "\n".join(_statement(rng, 2) for _ in range(rng.randint(1, 4)))


def _value(rng: random.Random, kind: str, depth: int) -> str:
    """Mostly of the type that is wanted, so that the program gets somewhere."""
    kind = rng.choice(list(VALUES)) if kind == "?" or rng.random() < 0.03 else kind
    how = rng.randrange(5) if depth else 0

    def part(kind: str) -> str:
        return _value(rng, kind, depth - 1)

    if how == 1:
        name, takes = rng.choice(CALLS[kind].split()).split(":")
        return f"{name}({', '.join(map(part, takes))})"
    if how == 2 and kind in "nb":
        signs, operand = (
            list(BINARY)[:8] if kind == "n" else list(BINARY)[8:],
            "n" if kind == "n" else rng.choice("nsba"),
        )
        return f"({part(operand)} {rng.choice(signs)} {part(operand)})"
    if how == 3 and kind == "n":
        return rng.choice([f"{part('p')}.{rng.choice(NAMES)}", f"{part('a')}[{part('?')}]"])
    if how == 3 and kind == "a":
        return rng.choice([f"select(x in {part('a')}; {part('b')})", f"select(x; {part('b')}; )", f"[{part('?')}]"])
    return rng.choice(VALUES[kind])


def _statement(rng: random.Random, depth: int) -> str:
    def value(kind: str) -> str:
        return _value(rng, kind, 2)

    name = rng.choice(list(VARIABLES))
    body = f"{{ {_statement(rng, depth - 1)} {_statement(rng, depth - 1)} }}" if depth else ";"
    return rng.choice(
        [
            f"{name} = {value(VARIABLES[name])};",
            f"x {rng.choice('+-*/%')}= {value('n')};",
            f"a[{value('?')}] = {value('?')};",
            f"document().{rng.choice(NAMES)} = {value('n')};",
            f"println({value('?')});",
            f"{_value(rng, 'f', 3)};",
            f"solve(); print({value('p')}.{rng.choice(NAMES)});",
            f"file_open(h, {value('s')}, {rng.choice(['read', 'write', 'append'])});",
            f"read_data({value('f')}, {rng.choice([name, 'x, b, s', 'read_loop'])});",
            f"if ({value('b')}) {body} else {body}",
            f"for (i = 0; i < {rng.choice(['3', '3', value('n')])}; i += 1) {body}",
            f"foreach (x, y in {value('a')}) {body}",
        ]
    )


class _TimeIsUp(BaseException):
    pass


def _interrupt(*_: object) -> None:
    raise _TimeIsUp


def _solve(model: Layered, _label: str) -> Solved:
    return Solved(Attributes(analytic.solve(model, "layers"), model))


def run(text: str) -> None:
    document = parse(MODEL.replace("PROGRAM", text), "fuzz.lqnx")
    if not isinstance(document, Document) or not document.program:
        return
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        mock.patch("sys.stdin", io.TextIOWrapper(io.BytesIO(b"1 true"))),
        contextlib.suppress(_TimeIsUp),
    ):
        program = Program(document, Folders(None), seed=1)
        usual = signal.signal(signal.SIGALRM, _interrupt)
        signal.setitimer(signal.ITIMER_REAL, SECONDS, SECONDS)
        try:
            program.run(_solve, lambda _: None)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, usual)
