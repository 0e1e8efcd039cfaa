"""Makes grids of a text file, whatever sets its cells apart."""

from collections.abc import Collection

import attrs

from eoscore._support.wording import as_option
from eoscore.errors import Caution, DataError, RequestError
from eoscore.reading.grid import _scanner as native
from eoscore.reading.grid import bulk, files, html, latex, layout
from eoscore.reading.grid.delimited import SPACES, rows_of, separator_of
from eoscore.reading.grid.head import HEAD_ROWS
from eoscore.reading.grid.layout import Grid
from eoscore.reading.grid.rows import count_numbers
from eoscore.reading.grid.sheets import Sheet, grids_of

MAX_LINE_LENGTH = 100_000
MAX_LINES = 20_000_000
_HEAD_BYTES = 1_000_000


def read_text(
    content: bytes,
    name: str,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    skip: Collection[int] = (),
) -> list[Grid]:
    """One grid, or one for each table of an HTML or LaTeX document."""
    files.check_format(content, name)
    start = content[:_HEAD_BYTES].replace(b"\0", b"").decode("utf-8", "ignore").lstrip("\ufeff \t\r\n")
    markup = next((module for module in (html, latex) if module.holds_tables(start)), None)
    if markup is None:
        _check_plain(start, name, sheet)
        size = _measured(content, name)
        _check_cells(start, size, name, separator)
        if encoding in (None, "utf-8") and (grid := bulk.read(content, name, separator, decimal, skip, size)):
            return [grid]
    text, encoding, guessed = files.decode(content, name, encoding)
    if markup:
        sheets = [Sheet(str(number), rows) for number, rows in enumerate(markup.tables(text, name), 1)]
        grids = grids_of(sheets, name, sheet, skip)
    else:
        grids = [_grid(text, content, name, separator, decimal, skip)]
    doubt = f"it is not UTF-8, and was read as {encoding}. If names look wrong, give {as_option('encoding')}."
    doubts = [Caution("guessed_encoding", doubt)] if guessed else []
    return [
        attrs.evolve(g, warnings=g.warnings + doubts, format=g.format | {"encoding": encoding}) for g in grids
    ]


def _check_plain(start: str, name: str, sheet: str | int | None) -> None:
    if start.startswith("<"):
        raise DataError(f"{name} looks like XML, not a table. For ThermoML, install eoscore-thermoml.")
    if start.startswith(("{", "[{")):
        raise DataError(f"{name} looks like JSON, not a table. Save the data as CSV.")
    if sheet is not None:
        raise RequestError(f"{as_option('sheet')} is for a workbook, and {name} is not one.")


def _measured(content: bytes, name: str) -> int:
    """The number of lines that are not empty. The limits are checked here, before anything is copied."""
    head = content[:_HEAD_BYTES]
    line_end = b"\r" if head.count(b"\r") > 2 * head.count(b"\n") else b"\n"
    lines, filled, start, length = native.measure(content, ord(line_end))
    if lines > MAX_LINES:
        raise DataError(f"{name} is beyond the limit of {MAX_LINES:,} lines. Split it.")
    longest = content[start : start + min(length, 4 * MAX_LINE_LENGTH + 8)]
    # With zeros it is UTF-16, or no text at all, and is measured once it is decoded.
    if b"\0" not in longest and len(longest.decode("utf-8", "ignore").rstrip("\r")) > MAX_LINE_LENGTH:
        raise DataError(f"{name} has a line beyond the limit of {MAX_LINE_LENGTH:,} characters.")
    return filled


def _check_cells(start: str, lines: int, name: str, separator: str | None) -> None:
    """A few lines show that a table is too large, long before all are split."""
    if lines * layout.MAX_COLUMNS <= layout.MAX_CELLS and len(start) < _HEAD_BYTES // 2:
        return
    sample = start.rsplit("\n", 6)[1:-1]
    separator = separator or separator_of(sample)
    widths = (count_numbers(line.split(None if separator == SPACES else separator)) for line in sample)
    layout.check_size(min(widths, default=0), max(lines - HEAD_ROWS, 0), name)


def _grid(
    text: str, content: bytes, name: str, separator: str | None, decimal: str | None, skip: Collection[int]
) -> Grid:
    recoded = text.encode(errors="replace")
    size = _measured(recoded, name)
    if recoded != content and (grid := bulk.read(recoded, name, separator, decimal, skip, size)):
        return grid
    del recoded
    separator = separator or separator_of(text[:_HEAD_BYTES].split("\n")[: bulk.BULK_LINES])
    grid = layout.build_grid(rows_of(text.split("\n"), name, separator, skip), name, skip, delimited=True)
    return attrs.evolve(grid, format={"separator": separator})
