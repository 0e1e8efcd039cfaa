"""Finds the header and the data among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from eoscore._support.wording import as_option
from eoscore.data import units
from eoscore.errors import DataError, RequestError
from eoscore.reading.grid.cells import MISSING, is_number
from eoscore.reading.grid.headers import parse_header

MAX_COLUMNS = 1000
MAX_CELLS = 100_000_000
#: The header must lie within this many rows that are not empty.
HEAD_ROWS = 500

COMMENT = re.compile(r"\s*(?:#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)|%|!|//)+\s*")
RULE = re.compile(r"(?=[-=_*+|:\s]*+$)(?>.*?[-=_*]{3}).*")
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|avg):?")


class Row(NamedTuple):
    number: int
    cells: list[Any]


class Omission(NamedTuple):
    """A row that is not data. ``suspect`` is set if its author may have meant it as data."""

    row: int
    reason: str
    suspect: bool = False


@attrs.frozen
class Head:
    """The headers, the rows they were made of, and the index of the first row after them."""

    headers: list[str]
    rows: list[Row]
    end: int


@attrs.frozen(eq=False)
class Grid:
    """Cells under their headers. A column is a float array, or an object array of text and floats."""

    headers: list[str]
    columns: list[NDArray[Any]]
    row: NDArray[np.int64]
    remarks: list[str] = attrs.Factory(list)
    omitted: list[Omission] = attrs.Factory(list)
    warnings: list[str] = attrs.Factory(list)
    format: dict[str, str] = attrs.Factory(dict)


def is_comment(cells: Sequence[Any]) -> bool:
    return isinstance(cells[0], str) and COMMENT.match(cells[0]) is not None


def is_special(first_cell: str) -> bool:
    """Whether a row that starts with this cell may be a comment or a total."""
    return bool(COMMENT.match(first_cell) or _SUMMARY.fullmatch(first_cell))


def count_numbers(cells: Sequence[Any]) -> int:
    return sum(map(is_number, cells))


def _texts(cells: Sequence[Any]) -> list[str]:
    texts = [" ".join(str(cell).split()) for cell in cells]
    return [COMMENT.sub("", texts[0], count=1) if is_comment(cells) else texts[0], *texts[1:]]


def count_roles(row: Row) -> int:
    found = {parse_header(text, common_only=True).name for text in _texts(row.cells)[:MAX_COLUMNS]}
    return len(found - {""})


def _is_unit(text: str) -> bool:
    try:
        return units.parse_unit(text.lstrip("/ "), common_only=True).dimension != units.NONE
    except RequestError:
        return False


def is_units(row: Row) -> bool:
    texts = [text for text in _texts(row.cells) if text not in ("", "-", "1", "1.0")]
    return not count_numbers(texts) and any(map(_is_unit, texts)) and count_roles(row) < 2


def _is_rule(row: Row) -> bool:
    return all(cell == "" or (isinstance(cell, str) and RULE.fullmatch(cell)) for cell in row.cells)


def find_head(rows: Sequence[Row]) -> Head:
    """The header is the row that names the most quantities, above the first row of numbers under it."""
    rows = rows[:HEAD_ROWS]
    counts = [0 if is_comment(row.cells) or is_units(row) else count_numbers(row.cells) for row in rows]
    usual = Counter(filter(None, counts)).most_common(1)
    first = next((i for i, count in enumerate(counts) if usual and count >= min(usual[0][0], 2)), len(rows))
    best, rank = None, (0, False)
    for index, row in enumerate(rows):
        if counts[index] and index >= first and (rank[0] >= 2 or index > first + 20):
            break
        roles = count_roles(row) if len(row.cells) > 1 or index < first else 0
        # Numbers above a header are a preamble, such as "Range,1,100", so a header may follow them.
        if roles > counts[index] and (index < first or (roles >= 2 and not is_comment(row.cells))):
            candidate = (min(roles, 2), not is_comment(row.cells))
            if candidate > rank or (
                candidate == rank and roles >= count_roles(rows[best or 0]) - candidate[1]
            ):
                best, rank = index, candidate
    if best is None or rank[0] < 2:
        above = [i for i in range(first) if not _is_rule(rows[i]) and not counts[i]]
        width = sum(cell != "" for cell in rows[first].cells) if first < len(rows) else 1
        above = [i for i in above if sum(cell != "" for cell in rows[i].cells) >= min(width, 2)]
        above = [i for i in above if not is_comment(rows[i].cells) or i == best]
        if len(above) > 1 and is_units(rows[above[-1]]):
            above.pop()
        best = above[-1] if above else None
    if best is None:
        return Head([], [], first)
    headers, used = _texts(rows[best].cells), [rows[best]]
    below = next((i for i in range(best + 1, len(rows)) if not _is_rule(rows[i])), None)
    if below is None or not is_units(rows[below]):
        return Head(headers, used, best + 1)
    for index, unit in enumerate(_texts(rows[below].cells)[: len(headers)]):
        unit = unit.lstrip("/ ")
        if headers[index] and unit not in ("", "-", "1", "1.0", "[-]", "(-)", "[]"):
            stated = parse_header(headers[index], common_only=True).unit
            if not (stated and _is_unit(unit) and units.parse_unit(stated) == units.parse_unit(unit)):
                headers[index] += f" {unit}" if unit[0] in "([" else f" [{unit}]"
    return Head(headers, [*used, rows[below]], below + 1)


def preamble(rows: Sequence[Row], head: Head) -> tuple[list[str], list[Omission]]:
    """The text above the data, and those of its rows that look like data."""
    above = [row for row in rows[: head.end] if row not in head.rows]
    remarks = [" ".join(filter(None, _texts(row.cells))) for row in above]
    lost = [row for row in above if count_numbers(row.cells) >= 2 and not is_comment(row.cells)]
    return remarks, [Omission(row.number, "above the header", True) for row in lost]


def build_grid(rows: Sequence[Row], name: str, skip: Collection[int], *, delimited: bool) -> Grid:
    """Sort rows that are not empty into header, data and the rest."""
    omitted = [Omission(row.number, "skipped on request") for row in rows if row.number in skip]
    rows = [row for row in rows if row.number not in skip] if skip else rows
    head = find_head(rows)
    remarks, lost = preamble(rows, head)
    body = _body(rows[head.end :], head, name, remarks, lost)
    if not body:
        raise DataError(f"{name} has no rows of numbers.")
    width = max(len(head.headers), *{len(row.cells) for row in body})
    if width > MAX_COLUMNS or width * len(body) > MAX_CELLS:
        raise DataError(f"{name} is beyond the limit of {MAX_COLUMNS} columns or {MAX_CELLS:,} cells.")
    warnings = _check_widths(body, head, name) if delimited else []
    cells = np.full((len(body), width), "", dtype=object)
    cells[:] = [
        row.cells if len(row.cells) == width else row.cells + [""] * (width - len(row.cells)) for row in body
    ]
    headers = head.headers + [""] * (width - len(head.headers))
    numbers = np.array([row.number for row in body], dtype=np.int64)
    return Grid(headers, list(cells.T), numbers, remarks, sorted(omitted + lost), warnings)


def _body(
    rows: Sequence[Row], head: Head, name: str, remarks: list[str], omitted: list[Omission]
) -> list[Row]:
    repeats = [row.cells for row in head.rows]
    numbered_labels = bool(head.headers) and parse_header(head.headers[0]).role in ("run", "source")
    body = []
    for row in rows:
        first = row.cells[0]
        if not isinstance(first, str) or first[:1].isdigit():
            body.append(row)
        elif row.cells in repeats:
            omitted.append(Omission(row.number, "repeats the header"))
        elif is_comment(row.cells) and not (numbered_labels and re.fullmatch(r"#\d+", first)):
            remarks.append(" ".join(filter(None, _texts(row.cells))))
            if body and _changes_columns(row, head):
                raise DataError(
                    f"{name}, row {row.number} starts a table with other columns or units. Split the file, "
                    f"or give {as_option('skip', [row.number])} if it is only a comment."
                )
            if count_numbers(_texts(row.cells)) >= 2:
                omitted.append(Omission(row.number, "commented out"))
        elif not _is_rule(row):
            body.append(row)
    while body and _is_footer(body[-1].cells):
        row = body.pop()
        remarks.append(" ".join(filter(None, _texts(row.cells))))
        omitted.append(Omission(row.number, "text or a total below the table", True))
    return body


def _changes_columns(comment: Row, head: Head) -> bool:
    """Whether a comment among the data is a header, or a row of units, other than the first."""
    texts = _texts(comment.cells)
    if any(texts == _texts(row.cells) for row in head.rows):
        return False
    return count_roles(comment) >= 2 or (is_units(comment) and sum(map(_is_unit, texts)) >= 2)


def _is_footer(cells: Sequence[Any]) -> bool:
    first = next(cell for cell in cells if cell != "")
    return not count_numbers(cells) or (isinstance(first, str) and _SUMMARY.fullmatch(first) is not None)


def _check_widths(body: Sequence[Row], head: Head, name: str) -> list[str]:
    """A cell too many or too few shifts every later one into the wrong column."""
    width = len(head.headers) or Counter(len(row.cells) for row in body).most_common(1)[0][0]
    numeric = [i for row in body[:HEAD_ROWS] for i, cell in enumerate(row.cells[:width]) if is_number(cell)]
    needed, short = max(numeric, default=0) + 1, []
    for row in body:
        if len(row.cells) > width:
            extra = [cell for cell in row.cells[width:] if cell.lower() not in MISSING]
            if extra and not is_comment(extra):
                raise DataError(
                    f"{name}, row {row.number} has {len(row.cells)} cells, but there are {width} columns. "
                    "Name every column, and quote any cell that holds the separator, as a decimal comma "
                    f"can; or give {as_option('separator')}, or {as_option('skip', [row.number])}."
                )
            del row.cells[width:]
        elif len(row.cells) < needed and count_numbers(row.cells):
            short.append(row.number)
    return [f"{rows_text(short)}: too few cells. The last columns are taken to be empty."] if short else []


def rows_text(numbers: Sequence[int] | NDArray[np.int64]) -> str:
    """Such as "rows 3, 4, 9 and 12 more"."""
    more = f" and {len(numbers) - 8} more" if len(numbers) > 8 else ""
    return f"row{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers[:8]))}{more}"
