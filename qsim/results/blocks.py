"""Small tables whose cells are already text, laid out for a terminal or for Jupyter."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

GAP = "  "
WIDTH = 120  # where there is no terminal to ask


class Block(NamedTuple):
    header: Sequence[str]
    lines: Sequence[Sequence[str]]
    labels: int = 1  # the columns that say what a line is about


def as_text(blocks: Iterable[Block], footer: str) -> str:
    """A block that is wider than the terminal goes on below, with its labels again."""
    width = shutil.get_terminal_size((WIDTH, 0)).columns
    return "\n\n".join([*(piece for block in blocks for piece in _pieces(block, width)), footer])


def _pieces(block: Block, width: int) -> Iterator[str]:
    columns = [
        _padded([title, *(line[place] for line in block.lines)], is_label=place < block.labels)
        for place, title in enumerate(block.header)
    ]
    labels, left = columns[: block.labels], columns[block.labels :]
    while True:
        shown, left = [*labels, *left[:1]], left[1:]
        while left and len(GAP.join(column[0] for column in (*shown, left[0]))) <= width:
            shown.append(left.pop(0))
        yield "\n".join(GAP.join(cells).rstrip() for cells in zip(*shown, strict=True))
        if not left:
            return


def _padded(cells: list[str], *, is_label: bool) -> list[str]:
    """A column under its title, with the ± signs in line."""
    title, *body = cells
    halves = [cell.partition(" ± ") for cell in body]
    if not is_label:
        left = max((len(mean) for mean, _, _ in halves), default=0)
        right = max((len(sign + margin) for _, sign, margin in halves), default=0)
        body = [mean.rjust(left) + (sign + margin).ljust(right) for mean, sign, margin in halves]
    size = max(map(len, [title, *body]))
    return [cell.ljust(size) if is_label else cell.rjust(size) for cell in (title, "-" * size, *body)]


def as_html(blocks: Iterable[Block], footer: str) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    # Jupyter would read dollar signs in users' names as math.
    tables = (
        f'<table class="tex2jax_ignore mathjax_ignore"><thead>{line("th", block.header)}</thead>'
        f"<tbody>{''.join(line('td', cells) for cells in block.lines)}</tbody></table>"
        for block in blocks
    )
    return f'{"".join(tables)}<pre style="white-space: pre-wrap">{escape(footer)}</pre>'
