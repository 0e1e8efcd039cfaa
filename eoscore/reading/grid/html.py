"""Takes the rows of the tables in an HTML page. Nothing in it is run or fetched."""

import re
from html.parser import HTMLParser

from eoscore.errors import DataError
from eoscore.reading.grid.cells import is_number
from eoscore.reading.grid.layout import check_size
from eoscore.reading.grid.rows import MAX_COLUMNS, Row

MAX_CHARACTERS = 50_000_000
_UNSHOWN = ("script", "style", "annotation", "title")
_BREAKS = ("p", "div", "br", "li", "h1", "h2", "h3", "h4", "h5", "h6", "caption", "figcaption")
_STRUCK = ("s", "del", "strike")


def holds_tables(start: str) -> bool:
    return start.startswith("<") and re.search(r"(?i)<table[\s>]", start) is not None


def tables(text: str, name: str) -> list[list[Row]]:
    """The rows of each table, numbered from 1. Its caption and the text next to it are comments."""
    if len(text) > MAX_CHARACTERS:
        raise DataError(f"{name} is beyond the limit of {MAX_CHARACTERS:,} characters for HTML.")
    page = _Page(name)
    try:
        page.feed(text)
        page.close()
    except AssertionError as error:  # The parser's way to refuse a declaration.
        raise DataError(f"{name} is not readable HTML: {error}.") from None
    page.end_text()
    return [table.rows for table in page.tables if table.rows]


class _Table:
    def __init__(self, title: list[Row]) -> None:
        self.rows = title
        self.count = 0
        #: For each column that a cell above reaches down into: the last row that it covers, and its text.
        self.reaching: dict[int, tuple[int, str]] = {}
        self.cells: list[str] | None = None

    def start_row(self) -> None:
        self.end_row()
        self.count += 1
        self.cells = []

    def end_row(self) -> None:
        if self.cells is not None:
            self._fill(self.cells)
            if any(self.cells):
                self.rows.append(Row(self.count, self.cells))
        self.cells = None

    def add(self, text: str, across: int, down: int) -> None:
        if self.cells is None:
            self.start_row()
        assert self.cells is not None
        self._fill(self.cells)
        for cell in [text, *[""] * (across - 1)]:
            # A value holds for every row that it spans. A header is said once.
            self.reaching[len(self.cells)] = (self.count + down - 1, cell if is_number(cell) else "")
            self.cells.append(cell)

    def _fill(self, cells: list[str]) -> None:
        while (above := self.reaching.get(len(cells))) and above[0] >= self.count:
            cells.append(above[1])


class _Page(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
        self.tables: list[_Table] = []
        self.open: list[_Table] = []
        self.text: list[str] = []
        self.span: tuple[int, int] | None = None
        self.unshown = 0
        self.cell_count = 0
        self.paragraph = ""
        self.is_after_table = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("table", "tr", "td", "th") or (tag in _BREAKS and self.span is None):
            self.end_text()
        if tag == "table":
            self.tables.append(_Table([Row(0, [f"# {self.paragraph}"])] if self.paragraph else []))
            self.open.append(self.tables[-1])
            self.paragraph = ""
        elif tag == "tr" and self.open:
            self.open[-1].start_row()
        elif tag in ("td", "th") and self.open:
            given = dict(attrs)
            self.span = (_count(given.get("colspan")), _count(given.get("rowspan")))
        self.unshown += tag in _UNSHOWN
        self.text.append(
            "^" if tag == "sup" else "struck out: " if tag in _STRUCK else " " * (tag in _BREAKS)
        )

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th") or (tag in _BREAKS and self.span is None):
            self.end_text()
        if tag in ("table", "tr") and self.open:
            self.open[-1].end_row()
        if tag == "table" and self.open:
            self.open.pop()
            self.is_after_table = True
        self.unshown -= tag in _UNSHOWN and self.unshown > 0

    def handle_data(self, data: str) -> None:
        if not self.unshown:
            self.text.append(data)

    def close(self) -> None:
        super().close()
        while self.open:
            self.handle_endtag("table")

    def end_text(self) -> None:
        text, span = " ".join("".join(self.text).split()), self.span
        self.text, self.span = [], None
        if span and self.open:
            self.open[-1].add(text, *span)
            self.cell_count += span[0] * span[1]
            check_size(len(self.open[-1].cells or ()), 1, self.name)
            check_size(1, 10 * self.cell_count, self.name)
        elif text and (self.open or self.is_after_table):
            table = self.open[-1] if self.open else self.tables[-1]
            # Below a table only a footnote is of use: any other text may be the title of the next.
            if self.open or re.search(r"(?i)uncertaint|confidence|coverage", text):
                table.rows.append(Row(table.count, [f"# {text}"]))
            else:
                self.paragraph, self.is_after_table = text, False
        elif text:
            self.paragraph = text


def _count(text: str | None) -> int:
    return min(max(int(text), 1), MAX_COLUMNS + 1) if text and re.fullmatch(r"[0-9]{1,6}", text) else 1
