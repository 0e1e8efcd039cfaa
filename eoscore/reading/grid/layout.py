"""Sorts the rows of a text file or a sheet into header, data and the rest."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from eoscore._support.wording import as_option
from eoscore.errors import Caution, DataError
from eoscore.reading.grid import statements
from eoscore.reading.grid.cells import MISSING, is_number
from eoscore.reading.grid.head import HEAD_ROWS, Head, find_head
from eoscore.reading.grid.headers import is_unit, parse_header
from eoscore.reading.grid.rows import (
    MAX_COLUMNS,
    SUMMARY,
    Row,
    count_numbers,
    count_roles,
    is_comment,
    is_heading,
    is_rule,
    is_units,
    joined,
    texts_of,
)
from eoscore.reading.refusals import refusal

MAX_CELLS = 100_000_000


class Omission(NamedTuple):
    """Rows that are not data. ``suspect`` is set if their author may have meant them as data."""

    rows: Sequence[int] | NDArray[np.int64]
    reason: str
    suspect: bool = False
    advice: str = ""


@attrs.frozen(eq=False)
class Grid:
    """Cells under their headers. A column is a float array, or an object array of text and floats.

    ``notes`` are the titles, headings, comments and footers, each in the columns where it stands.
    ``marks`` are the decimal marks with which any float was written.
    """

    headers: list[str]
    columns: list[NDArray[Any]]
    row: NDArray[np.int64]
    notes: list[Row] = attrs.Factory(list)
    omitted: list[Omission] = attrs.Factory(list)
    warnings: list[Caution] = attrs.Factory(list)
    format: dict[str, str] = attrs.Factory(dict)
    marks: frozenset[str] = frozenset()


class Sorter:
    """Takes the data from the rows under a header, and keeps account of the others."""

    def __init__(self, rows: Sequence[Row], name: str, skip: Collection[int]) -> None:
        self.name, self.skip = name, skip
        self.notes: list[Row] = []
        self.warnings: list[Caution] = []
        self._omitted: dict[tuple[str, bool], list[int]] = {}
        kept = self._unskipped(rows)
        self.head: Head = find_head(kept)
        #: The rows under the header.
        self.rest = kept[self.head.end :]
        for row in kept[: self.head.end]:
            if row not in self.head.rows[:1]:
                self._note(row)
            is_lost = count_numbers(row.cells) >= 2 and not (is_comment(row.cells) or is_heading(row.cells))
            if is_lost and row not in self.head.rows:
                self.omit(row.number, "above the header", suspect=True)

    @property
    def omitted(self) -> list[Omission]:
        return [Omission(sorted(set(rows)), *why) for why, rows in self._omitted.items()]

    def omit(self, row: int, reason: str, *, suspect: bool = False) -> None:
        self._omitted.setdefault((reason, suspect), []).append(row)

    def _note(self, row: Row) -> None:
        self.notes.append(Row(row.number, texts_of(row.cells)))

    def _unskipped(self, rows: Sequence[Row]) -> Sequence[Row]:
        for row in rows if self.skip else ():
            if row.number in self.skip:
                self.omit(row.number, "skipped on request")
                # Otherwise its rows would pass for those of the heading before it.
                if is_heading(row.cells) and _is_plain(row):
                    self._note(row)
        return [row for row in rows if row.number not in self.skip] if self.skip else rows

    def body(self, rows: Sequence[Row], first: int | None = None, last: int = 0) -> list[Row]:
        """The rows of data. Where others were parsed elsewhere, ``first`` and ``last`` are their numbers."""
        body: list[Row] = []
        for row in self._unskipped(rows):
            is_amid = bool(body) or (first is not None and row.number > first)
            if _starts_with_number(row.cells) or self._is_data(row, is_amid):
                body.append(row)
        while body and body[-1].number > last and _is_footer(body[-1].cells):
            self._note(row := body.pop())
            self.omit(row.number, "text or a total below the table", suspect=True)
        for row in body:
            if not _starts_with_number(row.cells) and self._is_other_header(row):
                raise self._other_table(row)
        return body

    def _is_data(self, row: Row, is_amid: bool) -> bool:
        headers = self.head.headers
        is_numbered = bool(headers) and parse_header(headers[0]).role in ("run", "source")
        if is_comment(row.cells) and not (is_numbered and re.fullmatch(r"#\d+", row.cells[0])):
            self._comment(row, is_amid)
        elif count_numbers(row.cells) > 2 and is_number(row.cells[1]) and row not in self.head.rows:
            return not self._repeats(row)
        elif is_heading(row.cells):
            self._note(row)
            if self._repeats(row) or _is_plain(row):
                self.omit(row.number, "a heading")
            else:
                self.omit(row.number, "text among the rows", suspect=True)
        elif not (self._repeats(row) or is_rule(row)):
            return True
        return False

    def _repeats(self, row: Row) -> bool:
        if found := any(row.cells == other.cells for other in self.head.rows):
            self.omit(row.number, "repeats the header")
        return found

    def _comment(self, row: Row, is_amid: bool) -> None:
        if self._repeats(row):
            return
        self._note(row)
        if is_amid and self._is_other_header(row):
            raise self._other_table(row)
        if count_numbers(texts_of(row.cells)) >= 2:
            self.omit(row.number, "commented out")

    def _is_other_header(self, row: Row) -> bool:
        """Whether a row among the data is a header, or a row of units, other than the first."""
        texts = texts_of(row.cells)
        if count_numbers(texts) or any(texts == texts_of(other.cells) for other in self.head.rows):
            return False
        quantities = {parse_header(text, common_only=True).quantity for text in texts} - {""}
        is_named = count_roles(row) >= 2 and (is_comment(row.cells) or bool(quantities))
        return is_named or (is_units(row) and sum(map(is_unit, texts)) >= 2)

    def _other_table(self, row: Row) -> DataError:
        # No option is proposed: skipping a true header would give its rows the wrong units.
        comment = f", or give {as_option('skip', [row.number])} if it is only a comment"
        return DataError(
            f"{self.name}, row {row.number} starts a table with other columns or units. Split the file"
            f"{comment if is_comment(row.cells) else ''}."
        )

    def check_widths(self, body: Sequence[Row], width: int, needed: int) -> None:
        """A cell too many or too few shifts every later one into the wrong column."""
        short = []
        for row in body:
            if len(row.cells) > width:
                extra = [cell for cell in row.cells[width:] if cell.lower() not in MISSING]
                if extra and not is_comment(extra):
                    raise self._too_wide(row, body, width)
                del row.cells[width:]
            elif len(row.cells) < needed and count_numbers(row.cells):
                short.append(row.number)
        if short:
            text = f"{rows_text(short)}: too few cells. The last columns are taken to be empty."
            self.warnings.append(Caution("short_rows", text))

    def _too_wide(self, row: Row, body: Sequence[Row], width: int) -> DataError:
        wide = [other.number for other in body if any(other.cells[width:])]
        text = (
            f"has a row that is too wide: row {row.number} has {len(row.cells)} cells, but there are {width} "
            "columns. Name every column, and quote any cell that holds the separator, as a decimal comma "
            f"can; or give {as_option('separator')}."
        )
        return refusal(self.name, text, "", **({"skip": wide} if is_few(wide, len(body)) else {}))


def is_few(rows: Sequence[int] | NDArray[np.int64], total: int) -> bool:
    """Whether leaving some rows out is a fair remedy for their fault."""
    return len(rows) <= 50 and 2 * len(rows) <= max(total, 2)


def _starts_with_number(cells: Sequence[Any]) -> bool:
    first = cells[0]
    return not isinstance(first, str) or (first[:1].isdigit() and first[-1].isdigit() and " " not in first)


def _is_plain(heading: Row) -> bool:
    cells = [text for text in texts_of(heading.cells) if statements.parse(text).statements]
    return all(
        statements.parse(text).is_plain for text in (cells if len(cells) > 1 else [joined(heading.cells)])
    )


def _is_footer(cells: Sequence[Any]) -> bool:
    first = next(cell for cell in cells if cell != "")
    return not count_numbers(cells) or (isinstance(first, str) and SUMMARY.fullmatch(first) is not None)


def check_size(width: int, rows: int, name: str) -> None:
    if width > MAX_COLUMNS:
        raise DataError(f"{name} is beyond the limit of {MAX_COLUMNS:,} columns.")
    if width * rows > MAX_CELLS:
        raise DataError(f"{name} is beyond the limit of {MAX_CELLS:,} cells. Split it.")


def build_grid(rows: Sequence[Row], name: str, skip: Collection[int], *, delimited: bool) -> Grid:
    """The grid of rows that are not empty."""
    sorter = Sorter(rows, name, skip)
    body = sorter.body(sorter.rest)
    if not body:
        raise DataError(f"{name} has no rows of numbers.")
    headers = sorter.head.headers
    lengths = Counter(len(row.cells) for row in body)
    width = max(len(headers), *lengths)
    check_size(width, len(body), name)
    if delimited:
        usual = lengths.most_common(1)[0][0]
        # A header that spans the columns of a matrix need not end in empty cells.
        spanned = max((len(row.cells) for row in sorter.rest[:1] if is_heading(row.cells)), default=0)
        named = max(len(headers), spanned) if headers else usual
        numeric = [
            i for row in body[:HEAD_ROWS] for i, cell in enumerate(row.cells[:named]) if is_number(cell)
        ]
        sorter.check_widths(body, named, max(numeric, default=0) + 1)
    cells = np.full((len(body), width), "", dtype=object)
    cells[:] = [row.cells + [""] * (width - len(row.cells)) for row in body]
    numbers = np.array([row.number for row in body], dtype=np.int64)
    headers = headers + [""] * (width - len(headers))
    return Grid(headers, list(cells.T), numbers, sorted(sorter.notes), sorter.omitted, sorter.warnings)


def rows_text(numbers: Sequence[int] | NDArray[np.int64]) -> str:
    """Such as "rows 3, 4, 9 and 12 more"."""
    more = f" and {len(numbers) - 8} more" if len(numbers) > 8 else ""
    return f"row{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers[:8]))}{more}"
