"""Splits the lines of CSV, TSV and their like into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence

from eoscore.errors import DataError
from eoscore.reading.grid.aligned import aligned_rows, header_cells, is_fused
from eoscore.reading.grid.cells import is_number
from eoscore.reading.grid.head import find_head
from eoscore.reading.grid.rows import (
    COMMENT,
    Row,
    count_numbers,
    count_roles,
    is_comment,
    is_heading,
    is_units,
)

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",")


def separator_of(lines: Sequence[str]) -> str:
    """The first separator that sets numbers apart and leaves few of them run together."""
    sample = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    sample = [line[:2000] for line in sample[:: len(sample) // 60 + 1]]
    spaced = sum(any(map(is_number, line.split())) for line in sample if "=" not in line)
    for separator in _SEPARATORS:
        rows = [[cell.strip() for cell in next(csv.reader([line], delimiter=separator))] for line in sample]
        numeric = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
        fused = sum(any(map(is_fused, row)) for row in numeric)
        clean = len(numeric) - fused
        if clean > fused and (2 * clean >= len(sample) or clean >= max(spaced, 1)):
            return separator
    return SPACES


def rows_of(lines: Sequence[str], name: str, separator: str, skip: Collection[int] = ()) -> list[Row]:
    if separator == SPACES:
        return aligned_rows(lines, name, skip)
    rows = records_of(lines, name, separator)
    if not any(count_roles(row) >= 2 for row in rows[:50]):
        rows = _with_headers_split(rows)
    return _without_padding_tabs(rows) if separator == "\t" else rows


def records_of(lines: Sequence[str], name: str, separator: str) -> list[Row]:
    # A stray quote in a comment must not swallow the lines after it.
    feed = (
        (line.replace('"', "") if line[:1] in "#%!/" and line.count('"') % 2 else line) + "\n"
        for line in lines
    )
    reader = csv.reader(feed, delimiter=separator, skipinitialspace=True)
    rows, number = [], 1
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if reader.line_num > number:
                _check_quotes(cells, separator, f"{name}, row {number}")
            if separator == "," and cells and (" " in cells[0] or "=" in cells[0]):
                cells = _with_decimal_commas(cells)
            if any(cells):
                rows.append(Row(number, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{name}, row {number}: {error}. Is a closing quote missing?") from None
    return rows


def _with_decimal_commas(cells: list[str]) -> list[str]:
    """Nobody quotes a comment or a heading, so "T = 298,15 K" comes in two pieces."""
    result = cells[:1]
    for cell in cells[1:]:
        if re.match(r"\d+(?![\d.])", cell) and re.search(r"[=:\s][-+]?\d+$", result[-1]):
            result[-1] += f",{cell}"
        else:
            result.append(cell)
    is_text = len(result) < len(cells) and not count_numbers(result) and is_heading(result)
    return result if is_text else cells


def _check_quotes(cells: Sequence[str], separator: str, place: str) -> None:
    """A quote that is never closed turns the rows after it into one cell."""
    hidden = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
    if any(count_numbers([part.strip() for part in parts]) >= 2 for parts in hidden):
        raise DataError(
            f"{place}: a quote is opened and hides the rows of numbers after it. Close or remove it."
        )


def _without_padding_tabs(rows: list[Row]) -> list[Row]:
    """Where runs of tabs only line the columns up, count each run as one."""
    head = find_head(rows)
    table = head.rows[:1] + [
        row for row in rows[head.end :] if count_numbers(row.cells[:3]) or any(row.cells[1:])
    ]
    table = [row for row in table if row in head.rows or not is_comment(row.cells)]
    filled = {
        tuple(map(bool, row.cells[: max(i for i, c in enumerate(row.cells) if c) + 1])) for row in table
    }
    ragged = len({len(pattern) for pattern in filled}) > 1 and len({len(row.cells) for row in table}) > 1
    if head.rows and ragged and len({sum(pattern) for pattern in filled}) == 1:
        return [Row(row.number, [cell for cell in row.cells if cell]) for row in rows]
    return rows


def _with_headers_split(rows: list[Row]) -> list[Row]:
    """A header may be typed with spaces above numbers that were pasted with tabs."""
    counts = [0 if is_comment(row.cells) else count_numbers(row.cells) for row in rows[:50]]
    numeric = [row for row, count in zip(rows, counts, strict=False) if count >= 2]
    if not numeric:
        return rows
    usual = Counter(tuple(map(bool, row.cells)) for row in numeric).most_common(1)[0][0]
    for index, row in enumerate(rows[: rows.index(numeric[0])]):
        if sum(map(bool, row.cells)) < sum(usual) and row.cells[0]:
            split = Row(row.number, header_cells("  ".join(filter(None, row.cells)), sum(usual)))
            is_better = count_roles(split) > max(count_roles(row), 1) or is_units(split)
            if len(split.cells) == sum(usual) and is_better:
                cells = iter(split.cells)
                rows[index] = Row(row.number, [next(cells) if is_filled else "" for is_filled in usual])
    return rows
