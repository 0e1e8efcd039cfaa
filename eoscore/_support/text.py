"""Paragraphs and tables, as plain text and as HTML. Users' labels stay text in both."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from eoscore.errors import EoscoreError


class Table(NamedTuple):
    """``align`` has "<" or ">" for each column."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str


class Verbatim(NamedTuple):
    """Text that has its own layout."""

    text: str


Block = str | Table | Verbatim


def printable(text: object) -> str:
    """One line, without the control codes that a label from a file could send to a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def reason_of(error: BaseException) -> str:
    """What to tell a user of an exception from someone else's code."""
    return str(error) if isinstance(error, EoscoreError) else f"{type(error).__name__}: {error}"


def aligned(rows: Iterable[Sequence[object]], align: str = "", indent: str = "") -> str:
    """Aligned columns. ``align`` has "<" or ">" for each; the default is "<"."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    forms = [f"{side}{width}" for side, width in zip(align.ljust(len(widths), "<"), widths, strict=False)]
    return "\n".join(indent + "  ".join(map(format, row, forms)).rstrip() for row in cells)


def plain(blocks: Sequence[Block]) -> str:
    paragraphs = []
    for block in blocks:
        if isinstance(block, str):
            paragraphs.append(printable(block))
            continue
        if isinstance(block, Verbatim):
            paragraphs.append("\n" + "\n".join(map(printable, block.text.splitlines())))
            continue
        paragraphs.append(f"\n{aligned([block.header, *block.rows], block.align)}\n")
    return "\n".join(paragraphs).replace("\n\n\n", "\n\n").strip("\n")


def html(blocks: Sequence[Block]) -> str:
    from html import escape

    def line(tag: str, cells: Sequence[str], align: str) -> str:
        sides = ["left" if side == "<" else "right" for side in align]
        pairs = zip(cells, sides, strict=True)
        return "".join(f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>' for cell, side in pairs)

    parts = []
    for block in blocks:
        if isinstance(block, str):
            parts.append(f"<p>{escape(block)}</p>")
        elif isinstance(block, Verbatim):
            parts.append(f"<pre>{escape(block.text)}</pre>")
        else:
            rows = [
                line("th", block.header, block.align),
                *(line("td", row, block.align) for row in block.rows),
            ]
            parts.append(f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>")
    return f"<div>{''.join(parts)}</div>"


def shown(value: float | None, form: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)
