"""The sheets of a workbook, or the tables of a document, and their grids."""

from collections.abc import Collection, Sequence

import attrs
import numpy as np

from eoscore._support.wording import as_option
from eoscore.errors import Caution, DataError, RequestError
from eoscore.reading.grid import layout
from eoscore.reading.grid.headers import parse_header
from eoscore.reading.grid.layout import Grid
from eoscore.reading.grid.rows import Row

MAX_SHEET_ROWS = 1_048_576


@attrs.define
class Sheet:
    """Rows that are not empty. Rows and columns that its author hid or struck out are numbered from 1."""

    title: str
    rows: list[Row] = attrs.Factory(list)
    is_visible: bool = True
    hidden_rows: set[int] = attrs.Factory(set)
    hidden_columns: set[int] = attrs.Factory(set)


def chosen(sheets: Sequence[Sheet], sheet: str | int | None, name: str) -> list[Sheet]:
    """The sheet with a title or a number from 1, or else all that are visible."""
    if sheet is None:
        return [each for each in sheets if each.is_visible]
    found = [each for each in sheets if each.title == str(sheet)]
    found = found or [each for number, each in enumerate(sheets, 1) if str(number) == str(sheet)]
    if not found:
        titles = ", ".join(repr(each.title) for each in sheets)
        raise RequestError(f"{name} has no sheet {sheet!r}. Give one of {titles}, or its number from 1.")
    return found


def grids_of(
    sheets: Sequence[Sheet], name: str, sheet: str | int | None, skip: Collection[int]
) -> list[Grid]:
    """A grid for each chosen sheet that holds numbers."""
    grids: list[Grid] = []
    failures: list[DataError] = []
    lost = []
    for each in chosen(sheets, sheet, name):
        try:
            grid = layout.build_grid(each.rows, f"{name}, sheet {each.title!r}", skip, delimited=False)
        except DataError as error:
            failures.append(error)
            if any(layout.count_numbers(row.cells) >= 2 for row in each.rows):
                lost.append(Caution("table_left_out", f"another sheet is left out: {error}"))
        else:
            warnings = grid.warnings + _hidden(each, grid)
            grids.append(attrs.evolve(grid, format={"sheet": each.title}, warnings=warnings))
    if len(failures) == 1 and not grids:
        raise failures[0]
    if not grids:
        raise DataError(" ".join(map(str, failures)) or f"{name} has no visible sheet or table.")
    return [attrs.evolve(grid, warnings=grid.warnings + lost) for grid in grids]


def _hidden(sheet: Sheet, grid: Grid) -> list[Caution]:
    warnings = []
    if rows := grid.row[np.isin(grid.row, list(sheet.hidden_rows))].tolist():
        advice = as_option("skip", rows) if len(rows) <= 50 else as_option("skip")
        text = f"{layout.rows_text(rows)}: hidden or struck out, but read. To leave that out, give {advice}."
        warnings.append(Caution("hidden_cells", text))
    for number, header in enumerate(grid.headers, 1):
        if number in sheet.hidden_columns and parse_header(header).name:
            warnings.append(Caution("hidden_cells", f"column {header!r} is hidden, but read like any other."))
    return warnings
