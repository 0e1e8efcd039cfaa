"""Cells that hold more than a number: "998.2(3)", "998.2 ± 0.3", "0.05 %" or a footnote's mark."""

import re

import attrs
import numpy as np

from eoscore.errors import Caution
from eoscore.reading.grid import cells
from eoscore.reading.grid.layout import rows_text
from eoscore.reading.grid.names import Heading
from eoscore.reading.table.columns import Column, renumbered
from eoscore.reading.table.table import Table

_SIGNS = re.compile(r"[(±+^*†‡%‰⁰¹²³⁴-⁹]")
_PLUS_MINUS = re.compile(rf"^{cells.PLUS_MINUS} ?")


def with_plain_numbers(table: Table) -> Table:
    """The table with each uncertainty in a column of its own, and without the signs around its numbers."""
    columns: list[Column] = []
    added: list[Column] = []
    warnings = list(table.warnings)
    for column in table._columns:
        if _has_signs(column):
            column = _without_unit_signs(_without_plus_minus(column, columns))
            if column.heading.quantity or column.heading.uncertainty or _is_fraction(column.heading):
                column, uncertainties, is_marked = _split(column)
                added += uncertainties
                if is_marked.any():
                    text = (
                        f"{rows_text(table._all_rows[is_marked])}, {column.title}: a footnote's mark is "
                        "dropped."
                    )
                    warnings.append(Caution("footnote_marks", f"{text} Check what the footnote says."))
        columns.append(column)
    return attrs.evolve(table, _columns=tuple(renumbered(columns + added)), warnings=tuple(warnings))


def _has_signs(column: Column) -> bool:
    heading = column.heading
    may_have = heading.quantity or heading.uncertainty or heading.role == "composition" or not column.header
    if column.cells.dtype.kind == "f" or not may_have or column.origin == "ignored":
        return False
    return _SIGNS.search("".join([cell for cell in column.cells.tolist() if type(cell) is str])) is not None


def _filled(column: Column) -> list[str]:
    return [text for text in column.coded[0] if text.lower() not in cells.MISSING]


def _mapped(column: Column, texts: list[str]) -> Column:
    """A column with other text for each of its distinct cells. Floats stay as they are."""
    is_text = np.array([isinstance(cell, str) for cell in column.cells.tolist()])
    return attrs.evolve(
        column, cells=np.where(is_text, np.array(texts, dtype=object)[column.coded[1]], column.cells)
    )


def _without_plus_minus(column: Column, earlier: list[Column]) -> Column:
    """An uncertainty may be typed "±0.3". With no header, it belongs to the column before."""
    filled = _filled(column)
    is_all_signed = all(
        _PLUS_MINUS.match(text) and cells.is_number(_PLUS_MINUS.sub("", text)) for text in filled
    )
    if filled and is_all_signed and earlier and not column.header:
        column = attrs.evolve(column, heading=_uncertainty_of(earlier[-1].heading))
    if not column.heading.uncertainty:
        return column
    return _mapped(column, [_PLUS_MINUS.sub("", text) for text in column.coded[0]])


def _without_unit_signs(column: Column) -> Column:
    """Cells such as "0.05%" carry the unit of their column."""
    heading, filled = column.heading, _filled(column)
    signs = {text[-1] for text in filled}
    if not (heading.uncertainty or heading.role == "composition") or signs not in ({"%"}, {"‰"}):
        return column
    (sign,) = signs
    if heading.unit not in (None, sign) and column.header:
        return column
    column = _mapped(column, [text.removesuffix(sign).strip() for text in column.coded[0]])
    return column.meaning(unit=sign, relative=bool(heading.uncertainty), factor=1.0)


def _is_fraction(heading: Heading) -> bool:
    return heading.role == "composition" and heading.share is not None


def _uncertainty_of(heading: Heading) -> Heading:
    if _is_fraction(heading):
        return attrs.evolve(heading, uncertainty="unspecified")
    return Heading(heading.quantity, heading.unit, "unspecified", factor=abs(heading.factor))


def _split(column: Column) -> tuple[Column, list[Column], np.ndarray]:
    """The values, a column for each unit of their uncertainties, and the rows that had a footnote's mark."""
    distinct, position = column.coded
    parts = [cells.annotated(text) or cells.Annotated(text) for text in distinct]
    if column.heading.uncertainty:
        parts = [
            cells.Annotated(text) if part.uncertainty else part
            for text, part in zip(distinct, parts, strict=True)
        ]
    uncertainties = []
    for unit in sorted({part.unit for part in parts if part.uncertainty}):
        heading = _uncertainty_of(column.heading)
        if unit:
            heading = attrs.evolve(heading, unit=unit, relative=True, factor=1.0)
        if re.search(r"(?:±|\+/-) ?U", column.header):
            heading = attrs.evolve(heading, uncertainty="expanded")
        texts = np.array([part.uncertainty if part.unit == unit else "" for part in parts], dtype=object)
        header = f"u({heading.role})" + (f" [{heading.unit}]" if heading.unit else "")
        uncertainties.append(
            attrs.evolve(column, header=header, heading=heading, cells=texts[position], origin="layout")
        )
    is_marked = np.array([part.has_footnote for part in parts])[position]
    return _mapped(column, [part.value for part in parts]), uncertainties, is_marked
