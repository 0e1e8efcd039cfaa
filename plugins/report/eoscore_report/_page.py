"""A document as one HTML page that needs no other file, script or network."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterator, Sequence
from itertools import compress

import eoscore
from eoscore import quietly
from eoscore_report import _images
from eoscore_report._document import (
    Block,
    Document,
    Formula,
    Items,
    Plot,
    Section,
    Table,
    Verbatim,
    printable,
    reason,
)

_MAX_ROWS, _MAX_TEXT, _MAX_VERBATIM = 300, 2_000, 100_000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Every rule starts from .eoscore, so that a notebook's own look is left alone.
_STYLE = """
.eoscore{max-width:1000px;margin:0 auto;padding:24px 20px;background:#fff;color:#222;
font:15px/1.5 system-ui,-apple-system,"Segoe UI",Roboto,sans-serif}
.eoscore h1{font-size:26px;line-height:1.25;margin:0;overflow-wrap:anywhere}
.eoscore h2{font-size:19px;margin:36px 0 10px;padding-bottom:4px;border-bottom:1px solid #d9e2ec}
.eoscore header p{margin:4px 0 0;color:#555}
.eoscore nav{display:flex;flex-wrap:wrap;gap:2px 18px;margin-top:12px;font-size:14px}
.eoscore a{color:#0072b2;text-decoration:none}
.eoscore figure{margin:16px 0 22px}
.eoscore img{display:block;max-width:100%;height:auto}
.eoscore figcaption,.eoscore .note,.eoscore footer{color:#555;font-size:13px;margin:6px 0 0}
.eoscore footer{margin-top:40px}
.eoscore .table{margin:14px 0 22px}
.eoscore .rows{overflow:auto;max-height:860px;width:fit-content;max-width:100%}
.eoscore h3{font-size:15px;margin:0 0 4px}
.eoscore table{border-collapse:collapse;font-size:14px;font-variant-numeric:tabular-nums}
.eoscore th,.eoscore td{padding:3px 12px;text-align:left;vertical-align:top}
.eoscore thead th{border-bottom:1px solid #8a8a8a;font-weight:600;white-space:nowrap;
position:sticky;top:0;background:#fff}
.eoscore tbody th{padding-left:0;font-weight:600;white-space:nowrap}
.eoscore thead+tbody tr:nth-child(even){background:#f4f7fa}
.eoscore .number{text-align:right;white-space:nowrap}
.eoscore .formula{overflow:auto;max-height:640px;margin:12px 0}
.eoscore math{font-family:"Latin Modern Math","STIX Two Math","Cambria Math",math,serif;font-size:16px}
.eoscore .formula math{width:max-content}
.eoscore mtd{padding:4px 2px}
.eoscore mtd.left{text-align:left;text-align:-webkit-left}
.eoscore mtd.right{text-align:right;text-align:-webkit-right}
.eoscore summary{color:#0072b2;cursor:pointer;font-size:14px}
.eoscore td{overflow-wrap:anywhere}
.eoscore pre{white-space:pre-wrap;overflow-wrap:anywhere;font-size:12.5px;background:#f4f7fa;padding:12px}
.eoscore .alarm,.eoscore .absent{margin:12px 0;padding:10px 14px;border-left:4px solid;overflow-wrap:anywhere}
.eoscore .alarm{padding-left:32px;background:#fff7e6;border-color:#e69f00}
.eoscore .absent{background:#f4f7fa;border-color:#8a8a8a}
@media print{.eoscore .rows{max-height:none}
.eoscore nav{display:none}.eoscore figure,.eoscore tr{break-inside:avoid}
.eoscore h2,.eoscore h3{break-after:avoid}}
"""


def _text(text: str) -> str:
    return html.escape(printable(text[:_MAX_TEXT]) + ("…" if len(text) > _MAX_TEXT else ""))


def _table(table: Table) -> str:
    # A column with nothing in it, such as the source of unnamed points, is left out.
    kept = [any(column) for column in zip(*table.rows, strict=True)] or [True] * len(table.align)
    kinds = [' class="number"' if side == ">" else "" for side in table.align]

    def line(cells: Sequence[str], first: str, others: str) -> str:
        tags = [first, *[others] * (len(kinds) - 1)]
        texts = list(map(_text, cells))
        if cells[0] in table.symbols:
            symbol = table.symbols[cells[0]]
            name = "" if symbol.latex == cells[0] else f' <span class="note">{texts[0]}</span>'
            texts[0] = f"<math>{symbol.mathml}</math>{name}"
        parts = compress(zip(tags, kinds, texts, strict=True), kept)
        return f"<tr>{''.join(f'<{tag}{kind}>{text}</{tag}>' for tag, kind, text in parts)}</tr>"

    head = f"<thead>{line(table.header, 'th', 'th')}</thead>" if table.header else ""
    body = "\n".join(line(row, "td" if table.header else "th", "td") for row in table.rows[:_MAX_ROWS])
    cut = (
        f"Only the first {_MAX_ROWS} of {len(table.rows):,} rows are shown. "
        if len(table.rows) > _MAX_ROWS
        else ""
    )
    caption = f"<h3>{_text(table.caption)}</h3>" if table.caption else ""
    note = f'<p class="note">{cut}{_text(table.note)}</p>' if cut or table.note else ""
    rows = f'<div class="rows"><table>{head}<tbody>{body}</tbody></table></div>'
    return f'<div class="table">{caption}{rows}{note}</div>'


def _figure(plot: Plot) -> str:
    figure, caption = _images.drawn(plot)
    # In an img element, an SVG can run nothing, and its ids cannot clash with another's.
    source = base64.b64encode(_images.encoded(figure, "svg")).decode()
    width, height = (round(96 * inches) for inches in plot.size)
    return (
        f'<figure><img alt="Plot: {_text(plot.name.replace("_", " "))}" width="{width}" height="{height}" '
        f'src="data:image/svg+xml;base64,{source}"><figcaption>{_text(caption)}</figcaption></figure>'
    )


def _absent(what: str, error: Exception) -> str:
    return f'<p class="absent">{_text(f"{what} could not be made. {reason(error)}")}</p>'


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Plot):
        try:
            return _figure(block)
        except Exception as error:
            return _absent(f"The plot of {block.name.replace('_', ' ')}", error)
    if isinstance(block, Formula):
        source = _block(Verbatim(block.latex))
        formula = f'<div class="formula">{block.mathml}</div>'
        return f"{formula}<details><summary>As LaTeX</summary>{source}</details>"
    if isinstance(block, Verbatim):
        text = block.text[:_MAX_VERBATIM] + ("\n…" if len(block.text) > _MAX_VERBATIM else "")
        return "<pre>" + "\n".join(map(_text, text.splitlines())) + "</pre>"
    if isinstance(block, Items):
        texts = [*block.texts[:_MAX_ROWS], *(["…"] if len(block.texts) > _MAX_ROWS else [])]
        return '<ul class="alarm">' + "".join(f"<li>{_text(text)}</li>" for text in texts) + "</ul>"
    return f"<p>{_text(block)}</p>"


def _section(section: Section, number: int) -> Iterator[str]:
    yield f'<section id="section-{number}"><h2>{_text(section.title)}</h2>'
    parts: list[str] = []
    try:
        with quietly():
            for block in section.blocks():
                parts.append(_block(block))
    except Exception as error:
        parts.append(_absent("The rest of this section" if parts else "This section", error))
    yield from parts
    yield "</section>"


def body(document: Document) -> str:
    numbered = list(enumerate(document.sections, 1))
    links = "".join(f'<a href="#section-{number}">{_text(section.title)}</a>' for number, section in numbered)
    subtitle = f"<p>{_text(document.subtitle)}</p>" if document.subtitle else ""
    return "\n".join(
        [
            f'<div class="eoscore"><header><h1>{_text(document.title)}</h1>{subtitle}',
            f"<nav>{links}</nav></header>",
            *(part for number, section in numbered for part in _section(section, number)),
            f"<footer>Made by eoscore {eoscore.__version__}.</footer></div>",
        ]
    )


def fragment(document: Document) -> str:
    return f"<style>{_STYLE}</style>\n{body(document)}"


def page(document: Document) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{_text(document.title)}</title><link rel="icon" href="data:,">\n'
        f"<style>{_STYLE}</style></head>\n<body>\n{body(document)}\n</body></html>\n"
    )
