"""Parse an LQX program, with the files that it includes."""

import functools
import re
from collections.abc import Iterator
from importlib import resources
from typing import Any, NamedTuple

import lark

from qsim.errors import InputError, quote, within
from qsim.formats.lqn.document import Program
from qsim.model import limits
from qsim.scripts.lqx.folders import Folders

_WORDS = {"NAME": "a name", "NUMBER": "a value", "$END": "the end of the program", "RPAR": '")"', "SEMICOLON": '";"'}
_HINTS = {
    '"': "close the quotes on the same line",
    "#": "begin a comment with //",
    "'": "put text in double quotes",
    "?": "use if and else",
}


class Where(NamedTuple):
    file: str
    line: int


class Token(NamedTuple):
    kind: str
    text: str
    where: Where


class Node(NamedTuple):
    """A rule of the grammar. Its parts are nodes, tokens, and None for what was left out."""

    kind: str
    parts: list[Any]
    where: Where | None  # of its first token, if it keeps one
    depth: int


class _Nodes(lark.Transformer[lark.Token, Any]):
    def __default__(self, data: str, children: list[Any], meta: Any) -> Any:
        if data.startswith("_"):  # Lark's own, for repetition
            return lark.Tree(data, children)
        parts = [part.value if isinstance(part, lark.Token) else part for part in children]
        where = next((part.where for part in parts if part is not None and part.where), None)
        depth = 1 + max((part.depth for part in parts if isinstance(part, Node)), default=0)
        if depth > limits.PROGRAM_DEPTH:
            raise InputError(f"this is nested too deeply, over {limits.PROGRAM_DEPTH:,} levels; split it up")
        return Node(str(data), parts, where, depth)


@functools.cache
def _parser() -> lark.Lark:
    grammar = (resources.files(__package__) / "lqx.lark").read_text()
    return lark.Lark(grammar, parser="lalr", lexer="basic", start="program", transformer=_Nodes())


def parse(program: Program, file: str, folders: Folders) -> Node:
    parser, last = _parser().parse_interactive(), None
    try:
        for count, last in enumerate(_tokens(program.text, Where(file, program.line), folders, 0)):
            if count > limits.PROGRAM_TOKENS:
                what = f"the program is over the limit of {limits.PROGRAM_TOKENS:,} words and signs; shorten it"
                raise InputError(what, file=last.where.file, line=last.where.line)
            if last.kind != "INCLUDE":
                carrier = lark.Token(last.kind, last.text)
                carrier.value = last
                parser.feed_token(carrier)
        if last is None:
            raise InputError("its LQX program is empty; write one, or delete <lqx>", file=file, line=program.line)
        tree: Node = parser.feed_token(lark.Token("$END", ""))
    except lark.UnexpectedToken as error:
        assert last is not None
        found = _WORDS["$END"] if error.token.type == "$END" else quote(last.text)
        raise InputError(
            f"found {found} where {_expected(error.expected)} should be", file=last.where.file, line=last.where.line
        ) from None
    except InputError as error:
        if last and not error.file:
            error.file, error.line = last.where
        raise
    return tree


def _tokens(text: str, start: Where, folders: Folders, depth: int) -> Iterator[Token]:
    try:
        for token in _parser().lex(text, dont_ignore=True):
            where = start._replace(line=start.line + (token.line or 1) - 1)
            if token.type == "COMMENT" and token.startswith("/*") and not token[2:].endswith("*/"):
                raise InputError("this comment has no end; close it with */", file=where.file, line=where.line)
            if token.type != "COMMENT" and not token.isspace():
                yield Token(token.type, str(token), where)
            if token.type == "INCLUDE":
                yield from _included(token, where, folders, depth)
    except lark.UnexpectedCharacters as error:
        what = f"{quote(error.char)} has no meaning here; {_HINTS.get(error.char, 'remove it')}"
        raise InputError(what, file=start.file, line=start.line + error.line - 1) from None


def _included(line: str, where: Where, folders: Folders, depth: int) -> Iterator[Token]:
    name = re.sub(r'[\s"<>]', "", line.removeprefix("include"))
    with within(file=where.file, line=where.line):
        if depth == limits.INCLUDES:
            raise InputError(f"includes are nested over {limits.INCLUDES} deep; does a file include itself?")
        if name.endswith(";"):
            raise InputError("an include takes the rest of its line as the name; remove the semicolon")
        text = folders.read_text(name)
    return _tokens(text, Where(name, 1), folders, depth + 1)


def _expected(terminals: set[str]) -> str:
    if "NUMBER" in terminals:
        return "a statement" if "WHILE" in terminals else "a value"
    if "SIGN" in terminals:
        ends = sorted(terminals & {"SEMICOLON", "RPAR", "RSQB"})
        return " or ".join([*(_word(name) for name in ends), "an operator"])
    return " or ".join(sorted(map(_word, terminals)))


def _word(terminal: str) -> str:
    if terminal == "MODEL_VARIABLE":
        return "a $variable"
    return _WORDS.get(terminal) or quote(_parser().get_terminal(terminal).pattern.value)
