"""Takes a grid of cells from an xlsx workbook, a pandas frame or a mapping."""

import contextlib
import io
import re
import zipfile
from collections.abc import Collection, Iterable
from decimal import Decimal
from numbers import Real
from typing import Any
from xml.parsers import expat

import attrs
import numpy as np
from numpy.typing import NDArray

from eoscore._support.quiet import quietly
from eoscore.errors import DataError, EoscoreError, RequestError, UnavailableError
from eoscore.reading.grid import layout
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
    value = _cell(cell.value)
    # A cell that shows 0.1% holds 0.001, and its header says "%".
    if isinstance(value, float) and re.search(r"(?<!\\)%", re.sub(r'"[^"]*"', "", cell.number_format or "")):
        return f"{value * 100:.15g}%"
    return value


def _cell(value: Any) -> str | float:
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        try:
            return "" if value != value else float(value)
        except (ArithmeticError, ValueError):
            return "a number out of range"
    text = "" if value is None else str(value).strip()
    return "" if text in ("<NA>", "NaT") else text


def read_mapping(source: Any, name: str) -> Grid:
    """The grid of a mapping from headers to values, or of a pandas frame. A scalar fills its column."""
    items: Iterable[tuple[Any, Any]] = source.items()
    if hasattr(source, "reset_index"):
        if source.ndim != 2:
            raise RequestError("Cannot read a pandas Series. Give a DataFrame.")
        named = [level for level in source.index.names if level is not None and level not in source.columns]
        items = (source.reset_index(named) if named else source).items()
    headers, columns = [], []
    for key, values in items:
        header = f"{key[0]} [{key[1]}]" if isinstance(key, tuple) and len(key) == 2 and key[1] else key
        header = str(header[0] if isinstance(header, tuple) and header else header).strip()
        if hasattr(values, "magnitude") and hasattr(values, "units"):
            header, values = f"{header} [{values.units:~C}]", values.magnitude
        headers.append(header)
        columns.append(_column(values, f"{name}, column {header!r}"))
    lengths = {header: len(column) for header, column in zip(headers, columns, strict=True) if column.ndim}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{header!r} has {length}" for header, length in lengths.items())
        raise DataError(f"The columns of {name} differ in length: {counts}.")
    size = next(iter(lengths.values()), 1 if columns else 0)
    if not size:
        raise DataError(f"{name} has no rows.")
    return Grid(headers, [np.broadcast_to(c, size) for c in columns], np.arange(1, size + 1, dtype=np.int64))


def _column(values: Any, place: str) -> NDArray[Any]:
    if np.ma.isMaskedArray(values):
        values = values.tolist()
    numeric = getattr(getattr(values, "dtype", None), "kind", "") in ("f", "i", "u")
    try:
        array = np.asarray(values, dtype=None if numeric else object)
    except ValueError as error:
        raise DataError(f"{place}: {error}") from None
    if array.ndim > 1:
        raise DataError(f"{place} must be one-dimensional, not shape {array.shape}.")
    if array.dtype.kind in "fiu":
        return array.astype(np.float64)
    return np.array([_cell(value) for value in array.ravel()], dtype=object).reshape(array.shape)
