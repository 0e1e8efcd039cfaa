"""A document's text, formula and tables as LaTeX, and its tables as CSV. Users' text stays text in both."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Sequence

from eoscore import quietly
from eoscore.tables import latex_text, write_csv
from eoscore_report._document import Block, Document, Formula, Items, Table, Verbatim, reason

_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage{amsmath,array,longtable}
\setlength{\oddsidemargin}{-0.4in}\setlength{\textwidth}{7.2in}
\setlength{\topmargin}{-0.6in}\setlength{\textheight}{9.4in}
\setlength{\parindent}{0pt}\setlength{\parskip}{4pt}
\allowdisplaybreaks\sloppy
\begin{document}"""
_MOST_ROWS, _MOST_LETTERS = 2000, 2000
# A column with a longer cell is set as a paragraph; such columns share this much of the line.
_LONG_CELL, _SHARED_WIDTH = 45, 0.62


def _text(text: str) -> str:
    return latex_text(text[:_MOST_LETTERS] + ("..." if len(text) > _MOST_LETTERS else ""))


def _cell(text: str, side: str) -> str:
    """A number is set as one, with a true minus sign and a power of ten."""
    digits, _, power = text.partition("e")
    if side == ">" and digits.removeprefix("-").replace(".", "", 1).isdigit() and text.isascii():
        if not power:
            return f"${digits}$"
        if power[1:].isdigit() and power[0] in "+-":
            return rf"${digits} \times 10^{{{int(power)}}}$"
    return _text(text)


def _table(table: Table) -> Iterator[str]:
    rows = table.rows[:_MOST_ROWS]
    is_long = [max(map(len, column)) > _LONG_CELL for column in zip(*rows, strict=True)]
    wrapped = rf">{{\raggedright\arraybackslash}}p{{{_SHARED_WIDTH / max(sum(is_long), 1):.2f}\textwidth}}"
    sides = ["l" if side == "<" else "r" for side in table.align]
    columns = [wrapped if long else side for side, long in zip(sides, is_long, strict=False)] or sides
    if table.caption:
        yield rf"\subsection*{{{_text(table.caption)}}}"
    yield rf"{{\small\begin{{longtable}}[l]{{{''.join(columns)}}}"
    if table.header:
        yield r"\hline " + " & ".join(map(_text, table.header)) + r" \\ \hline \endhead"
    for row in rows:
        cells = list(map(_cell, row, table.align))
        if row[0] in table.symbols:
            cells[0] = f"${table.symbols[row[0]].latex}$"
        yield " & ".join(cells) + r" \\"
    yield r"\hline\end{longtable}}" if table.header else r"\end{longtable}}"
    if len(table.rows) > _MOST_ROWS:
        yield f"Only the first {_MOST_ROWS} of {len(table.rows)} rows are shown."
    yield _text(table.note)


def _block(block: Block) -> Iterable[str]:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Formula):
        return [block.latex]
    if isinstance(block, Verbatim):
        # Not the verbatim environment, which a user's text could end.
        lines = block.text.splitlines()[:_MOST_ROWS]
        return [r"{\small\ttfamily\raggedright", *(rf"\mbox{{}}{_text(line)}\par" for line in lines), "}"]
    if isinstance(block, Items):
        return [rf"$\bullet$ {_text(text)}\par" for text in block.texts]
    return [_text(block)] if isinstance(block, str) else []


def latex(document: Document) -> str:
    """All but the plots, which a report in .pdf holds."""
    lines = [_PREAMBLE, rf"{{\Large\bfseries {_text(document.title)}}}\par", _text(document.subtitle)]
    for section in document.sections:
        body: list[str] = []
        try:
            with quietly():
                for block in section.blocks():
                    body += [*_block(block), ""]
        except Exception as error:
            body.append(_text(f"The rest of this section could not be made. {reason(error)}"))
        if any(body):
            lines += ["", rf"\section*{{{_text(section.title)}}}", *body]
    return "\n".join([*lines, r"\end{document}", ""])


def _value(text: str) -> str | float:
    """A minus sign must not be guarded as a formula is."""
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        return "" if text == "–" else text


def _tables(document: Document) -> Sequence[Table]:
    if document.tables:
        return document.tables()
    blocks = (block for section in document.sections for block in section.blocks())
    return [block for block in blocks if isinstance(block, Table) and block.header]


def csv(document: Document) -> str:
    """Each table under its title, with an empty line between them."""
    with quietly():
        tables = _tables(document)
    file = io.StringIO()
    for table in tables:
        write_csv(file, {table.caption: []})
        columns = [[row[place] for row in table.rows] for place in range(len(table.header))]
        sides = zip(columns, table.align, strict=True)
        cells = [list(map(_value, column)) if side == ">" else column for column, side in sides]
        # Headers may repeat, or be empty, so each is told apart by the spaces after it.
        headers = [name + " " * table.header[:place].count(name) for place, name in enumerate(table.header)]
        write_csv(file, dict(zip(headers, cells, strict=True)))  # type: ignore[arg-type]
        file.write("\n")
    return file.getvalue()
