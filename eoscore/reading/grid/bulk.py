"""Reads a long UTF-8 file: its regular rows with the compiled parser, and the others like any short file."""

from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eoscore.errors import DataError
from eoscore.reading.grid import _scanner as native
from eoscore.reading.grid import aligned, cells
from eoscore.reading.grid.delimited import SPACES, records_of, rows_of, separator_of
from eoscore.reading.grid.head import HEAD_ROWS
from eoscore.reading.grid.headers import parse_header
from eoscore.reading.grid.layout import Grid, Sorter, check_size
from eoscore.reading.grid.names import LABEL_ROLES
from eoscore.reading.grid.rows import COMMENT, RULE, Row, count_numbers, is_comment

#: Files with more lines than this are first tried with the compiled parser.
BULK_LINES = 2 * HEAD_ROWS
_HEAD_BYTES = 10_000_000
_SAMPLE_ROWS = 200
#: A total below the table may look like any other row, so the end of a file gets a closer look.
_TAIL_BYTES = 1000


def read(
    content: bytes, name: str, separator: str | None, decimal: str | None, skip: Collection[int], size: int
) -> Grid | None:
    """The grid of a file with ``size`` lines that are not empty; None if it is short, or mostly irregular."""
    if size <= BULK_LINES:
        return None
    *head, _ = content[: _end_of_head(content)].split(b"\n", BULK_LINES)
    try:
        lines = [line.decode("utf-8-sig").removesuffix("\r") for line in head]
        if len(lines) < BULK_LINES or any("\r" in line or "\0" in line for line in lines):
            return None
        separator = separator or separator_of(lines)
        sorter = Sorter(rows_of(lines, name, separator, skip), name, skip)
    except (UnicodeError, DataError):
        return None
    sample = _sample(sorter)
    if not sample or not separator.isascii():
        return None
    headers = sorter.head.headers or [""] * len(sample[0].cells)
    check_size(len(headers), size - sorter.head.end, name)
    columns = list(zip(*(row.cells for row in sample), strict=True))
    numeric = [_is_numeric(header, column) for header, column in zip(headers, columns, strict=True)]
    marks = cells.marks_in(cell for column in columns for cell in column)
    mark = decimal or ("," if "," in marks else ".")
    if mark == separator or (len(marks) > 1 and not decimal):
        return None
    first = sorter.rest[0].number
    start = sum(len(line) + 1 for line in head[: first - 1]) or 3 * content.startswith(BOM_UTF8)
    try:
        parsed = native.parse(
            content, start, first, numeric, ord(separator), ord(mark), cells.MISSING, size, _TAIL_BYTES
        )
        others = parsed and _other_rows(parsed[2], name, separator, len(headers))
    except UnicodeError:
        return None
    if parsed is None or others is None or not len(parsed[1]):
        return None
    return _merged(sorter, headers, parsed[0], parsed[1], others, mark, separator)


def _end_of_head(content: bytes) -> int:
    return next(
        (end for end in (100_000, 1_000_000) if content.count(b"\n", 0, end) > BULK_LINES), _HEAD_BYTES
    )


def _sample(sorter: Sorter) -> list[Row]:
    """Some of the first rows of data, which have the usual number of cells."""
    rows = [r for r in sorter.rest[:_SAMPLE_ROWS] if not is_comment(r.cells) and count_numbers(r.cells)]
    usual = Counter(len(row.cells) for row in rows).most_common(1)
    if not usual or len(sorter.head.headers) not in (0, usual[0][0]):
        return []
    return [row for row in rows if len(row.cells) == usual[0][0]]


def _is_numeric(header: str, column: Sequence[str]) -> bool:
    heading = parse_header(header)
    filled = [cell for cell in column if cell.lower() not in cells.MISSING]
    if heading.role in LABEL_ROLES:
        return False
    return (
        10 * sum(bool(cells.readings(cell)) for cell in filled) > 9 * len(filled)
        if filled
        else bool(heading.name)
    )


def _other_rows(lines: list[tuple[int, bytes]], name: str, separator: str, width: int) -> list[Row] | None:
    """The rows of the irregular lines, or None if one cannot be understood without its neighbours."""
    rows = []
    for number, raw in lines:
        line = raw.decode().rstrip("\r\x1a")
        is_remark = COMMENT.match(line) is not None
        if "\r" in line or "\0" in line or (line.count('"') % 2 and not is_remark):
            return None
        if separator != SPACES:
            rows += [Row(number, row.cells) for row in records_of([line], name, separator)]
        elif not line.strip() or RULE.fullmatch(line):
            continue
        elif is_remark or not aligned.is_data(words := aligned.cells_of(line), line):
            rows.append(Row(number, aligned.header_cells(line, width, search=False)))
        elif len(words) == width or not cells.is_number(words[0]):
            rows.append(Row(number, words))
        else:
            return None
    return [row for row in rows if any(row.cells)]


def _merged(
    sorter: Sorter,
    headers: list[str],
    columns: list[NDArray[Any]],
    numbers: NDArray[np.int64],
    others: list[Row],
    mark: str,
    separator: str,
) -> Grid:
    """The regular rows, with the data among the others put back in their places."""
    body = sorter.body(others, first=int(numbers[0]), last=int(numbers[-1]))
    last_numeric = max(index for index, column in enumerate(columns) if column.dtype.kind == "f")
    sorter.check_widths(body, len(columns), last_numeric + 1)
    places = np.searchsorted(numbers, [row.number for row in body])
    for index, column in enumerate(columns):
        added: list[Any] = [row.cells[index] if index < len(row.cells) else "" for row in body]
        if column.dtype.kind == "f":
            added = [_as_number(cell, mark) for cell in added]
            column = column.astype(object) if any(isinstance(cell, str) for cell in added) else column
        columns[index] = _inserted(column, places, added)
    numbers = _inserted(numbers, places, [row.number for row in body])
    if sorter.skip:
        skipped = np.isin(numbers, list(sorter.skip))
        for number in numbers[skipped].tolist():
            sorter.omit(number, "skipped on request")
        columns, numbers = [column[~skipped] for column in columns], numbers[~skipped]
    format = {"encoding": "utf-8", "separator": separator}
    notes = sorted(sorter.notes)
    return Grid(headers, columns, numbers, notes, sorter.omitted, sorter.warnings, format, frozenset(mark))


def _as_number(cell: str, mark: str) -> float | str:
    """A cell as the compiled parser would give it. One that leaves any doubt stays text."""
    if cell.lower() in cells.MISSING:
        return np.nan
    found = cells.readings(cell)
    return found[mark] if mark in found and ("," if mark == "." else ".") not in cell else cell


def _inserted(column: NDArray[Any], places: NDArray[np.intp], added: list[Any]) -> NDArray[Any]:
    """`np.insert`, but with no copy where all go at the end and the parser left room for them."""
    size, room = len(column), column.base
    if not added:
        return column
    if places[0] == size and room is not None and len(room) >= size + len(added):
        room[size : size + len(added)] = added
        return room[: size + len(added)]
    return np.insert(column, places, np.array(added, dtype=column.dtype))
