"""Takes a grid of cells from an xlsx workbook, a pandas frame or a mapping."""

import contextlib
import io
import re
import zipfile
from collections.abc import Collection
from typing import Any
from xml.parsers import expat

import attrs

from eoscore._support.quiet import quietly
from eoscore.errors import DataError, EoscoreError, RequestError, UnavailableError
from eoscore.reading.grid import layout
from eoscore.reading.grid.frames import cell_of
from eoscore.reading.grid.layout import Grid, Row

MAX_UNPACKED_BYTES = 500_000_000
MAX_XML_DEPTH = 64
MAX_SHEET_ROWS = 1_048_576


def read_workbook(content: bytes, name: str, sheet: str | int | None, skip: Collection[int]) -> list[Grid]:
    """A grid for the chosen sheet, or for each visible sheet that holds numbers."""
    try:
        import openpyxl
    except ImportError:
        raise UnavailableError(f"Reading {name} needs openpyxl: pip install 'eoscore[xlsx]'.") from None
    try:
        _check_archive(content, name)
        # openpyxl warns of the styles and extensions that it would lose in saving.
        with quietly(UserWarning):
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            sheets = {each.title: _rows(each, name) for each in _chosen(book.worksheets, sheet, name)}
    except EoscoreError:
        raise
    except Exception as error:  # A damaged workbook raises almost anything.
        raise DataError(
            f"{name} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None
    grids, failures = [], []
    for title, rows in sheets.items():
        try:
            grid = layout.build_grid(rows, f"{name}, sheet {title!r}", skip, delimited=False)
            grids.append(attrs.evolve(grid, format={"sheet": title}))
        except DataError as error:
            failures.append(str(error))
    if not grids:
        raise DataError(" ".join(failures) or f"{name} has no visible sheet.")
    return grids


def _chosen(sheets: list[Any], sheet: str | int | None, name: str) -> list[Any]:
    if sheet is None:
        return [each for each in sheets if each.sheet_state == "visible"]
    found = [each for each in sheets if each.title == str(sheet)]
    found = found or [each for number, each in enumerate(sheets, 1) if str(number) == str(sheet)]
    if not found:
        titles = ", ".join(repr(each.title) for each in sheets)
        raise RequestError(f"{name} has no sheet {sheet!r}. Give one of {titles}, or its number from 1.")
    return found


def _check_archive(content: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than the size that a member declares.
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise DataError(f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB.")
        for member in archive.infolist():
            with archive.open(member) as file:
                _check_xml(file, name)


def _check_xml(file: Any, name: str) -> None:
    depth = 0

    def enter(*_: object) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_XML_DEPTH:
            raise DataError(f"{name} nests XML deeper than the limit of {MAX_XML_DEPTH}.")

    def leave(*_: object) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*_: object) -> None:
        raise DataError(f"{name} declares XML entities, which no spreadsheet writes. Save it again.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = enter, leave, refuse
    # Pictures are not XML, and openpyxl reports the damage in any part that it needs.
    with contextlib.suppress(expat.ExpatError):
        parser.ParseFile(file)


def _rows(sheet: Any, name: str) -> list[Row]:
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    rows = []
    for number, record in enumerate(sheet.iter_rows(), 1):
        if number > MAX_SHEET_ROWS:
            raise DataError(f"{name} has a sheet beyond the limit of {MAX_SHEET_ROWS:,} rows.")
        cells = [_sheet_cell(cell) for cell in record[: layout.MAX_COLUMNS]]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows


def _sheet_cell(cell: Any) -> str | float:
    value = cell_of(cell.value)
    # A cell that shows 0.1% holds 0.001, and its header says "%".
    if isinstance(value, float) and re.search(r"(?<!\\)%", re.sub(r'"[^"]*"', "", cell.number_format or "")):
        return f"{value * 100:.15g}%"
    return value
