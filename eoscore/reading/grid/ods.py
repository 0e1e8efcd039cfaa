"""Finds what the values of an OpenDocument workbook do not tell: percentages, superscripts, hidden rows."""

import attrs

from eoscore.errors import DataError
from eoscore.reading.grid.archive import Archive, Handler
from eoscore.reading.grid.cells import UNSAVED, is_number
from eoscore.reading.grid.layout import check_size
from eoscore.reading.grid.sheets import MAX_SHEET_ROWS
from eoscore.reading.grid.xlsx import with_superscripts

#: calamine keeps every cell up to the last that is filled, in some 30 bytes each.
MAX_CELLS = 10_000_000


@attrs.define
class Looks:
    """Of one sheet. ``cells`` holds, by row and column from 1, those that their value does not describe."""

    cells: dict[tuple[int, int], str | float] = attrs.Factory(dict)
    hidden_rows: set[int] = attrs.Factory(set)
    hidden_columns: set[int] = attrs.Factory(set)


def looks_of(archive: Archive) -> dict[str, Looks]:
    """By the title of the sheet. It also refuses a workbook whose repeated cells would fill the memory."""
    content = _Content(archive.name)
    archive.parse("content.xml", content)
    archive.check_the_rest()
    return content.sheets


class _Content(Handler):
    def __init__(self, name: str) -> None:
        self.name = name
        self.sheets: dict[str, Looks] = {}
        self.sheet = Looks()
        self.raised_styles: set[str] = set()
        self.style = ""
        self.row = self.rows = self.column = self.width = self.height = self.declared = self.earlier = 0
        self.is_hidden = self.is_note = False
        self.cell: dict[str, str] = {}
        self.pieces: list[str] = []
        self.spans: list[bool] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        own = {key.partition(":")[2]: value for key, value in attributes.items()}
        if tag == "style":
            self.style = own.get("name", "")
        elif tag == "text-properties" and _is_raised(own.get("text-position", "0")):
            self.raised_styles.add(self.style)
        elif tag == "table":
            self.earlier += self.width * self.height
            self.sheet = self.sheets.setdefault(own.get("name", ""), Looks())
            self.row, self.rows, self.width, self.height, self.declared = 1, 0, 0, 0, 0
        elif tag == "table-column":
            first, self.declared = self.declared + 1, self.declared + _count(own, "columns-repeated")
            if own.get("visibility", "visible") != "visible":
                self.sheet.hidden_columns.update(range(first, min(self.declared, 1 << 14) + 1))
        elif tag == "table-row":
            self.row, self.rows, self.column = self.row + self.rows, _count(own, "rows-repeated"), 1
            self.is_hidden = own.get("visibility", "visible") != "visible"
        elif tag in ("table-cell", "covered-table-cell"):
            self.cell, self.pieces = own, []
        elif tag == "span":
            self.spans.append(own.get("style-name") in self.raised_styles)
            self.text("^" if self.spans[-1] else "")
        elif tag in ("p", "s"):
            self.text(" ")
        elif tag == "annotation":
            self.is_note = True

    def text(self, text: str) -> None:
        if not self.is_note:
            self.pieces.append(text)

    def end(self, tag: str) -> None:
        if tag == "span" and self.spans.pop():
            self.text("\0")
        elif tag == "annotation":
            self.is_note = False
        elif tag in ("table-cell", "covered-table-cell"):
            across = _count(self.cell, "columns-repeated")
            if any(key.endswith(("value", "value-type", "formula")) for key in self.cell):
                self._filled(across)
            self.column += across

    def _filled(self, across: int) -> None:
        shown = self._shown()
        is_merged = is_number(shown or "") and "number-rows-spanned" in self.cell
        rows = range(self.row, self.row + (_count(self.cell, "rows-spanned") if is_merged else self.rows))
        self.width, self.height = max(self.width, self.column + across - 1), max(self.height, rows[-1])
        check_size(self.width, 1, self.name)
        if self.height > MAX_SHEET_ROWS or self.earlier + self.width * self.height > MAX_CELLS:
            raise DataError(
                f"{self.name} is beyond the limit of {MAX_SHEET_ROWS:,} rows or {MAX_CELLS:,} cells."
            )
        if self.is_hidden:
            self.sheet.hidden_rows.update(rows)
        if shown is not None:
            columns = range(self.column, self.column + across)
            self.sheet.cells |= {(row, column): shown for row in rows for column in columns}

    def _shown(self) -> str | float | None:
        """What a cell shows, where its value does not tell. A value holds for every row that it spans."""
        kind, text = self.cell.get("value-type"), "".join(self.pieces)
        if kind == "percentage":
            return f"{float(self.cell['value']) * 100:.15g}%"
        if kind is None:
            return UNSAVED if "formula" in self.cell and not self.pieces else None
        if kind == "float" and "number-rows-spanned" in self.cell:
            return float(self.cell["value"])
        return with_superscripts(" ".join(text.split())) if "\0" in text else None


def _count(attributes: dict[str, str], what: str) -> int:
    return max(int(attributes.get(f"number-{what}", 1)), 1)


def _is_raised(position: str) -> bool:
    """Such as "super 58%" or "33% 58%"."""
    return position.startswith("super") or position[:1] in tuple("123456789")
