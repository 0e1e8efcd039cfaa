"""Makes grids of a workbook. The values of xls and ods come from python-calamine."""

import io
from collections.abc import Collection

import attrs

from eoscore._support.wording import as_option
from eoscore.errors import Caution, DataError, EoscoreError, UnavailableError
from eoscore.reading.grid import ods, xlsx
from eoscore.reading.grid.archive import Archive
from eoscore.reading.grid.frames import cell_of
from eoscore.reading.grid.headers import parse_header
from eoscore.reading.grid.layout import Grid, rows_text
from eoscore.reading.grid.rows import Row
from eoscore.reading.grid.sheets import Sheet, chosen, grids_of

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def read_workbook(content: bytes, name: str, sheet: str | int | None, skip: Collection[int]) -> list[Grid]:
    """A grid for the chosen sheet, or for each visible sheet that holds numbers."""
    kind = "xls" if content.startswith(_COMPOUND) else "ods" if b"opendocument" in content[:100] else "xlsx"
    try:
        if kind == "xls":
            if "EncryptedPackage".encode("utf-16-le") in content:
                raise DataError(f"{name} has a password. Save it without one.")
            sheets = _values(content, name, sheet, {})
        elif "content.xml" in (archive := Archive(content, name)).members:
            kind = "ods"
            sheets = _values(content, name, sheet, ods.looks_of(archive))
        else:
            _check_is_xlsx(archive)
            sheets = xlsx.read_sheets(archive, sheet)
    except (EoscoreError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except (
        BaseException
    ) as error:  # A damaged workbook raises almost anything, and a Rust panic is no Exception.
        raise DataError(
            f"{name} is not a readable {kind} workbook ({error}). Save it as xlsx or CSV."
        ) from None
    grids = grids_of(sheets, name, sheet, skip)
    return [attrs.evolve(g, warnings=g.warnings + _unseen(g)) for g in grids] if kind == "xls" else grids


def _check_is_xlsx(archive: Archive) -> None:
    others = {
        "xl/workbook.bin": "a binary xlsb workbook. Save it as xlsx",
        "word/document.xml": "a Word document. Copy its table into a spreadsheet first",
    }
    for member, advice in others.items():
        if member in archive.members:
            raise DataError(f"{archive.name} is {advice}.")
    if "_rels/.rels" not in archive.members:
        raise DataError(f"{archive.name} is a zip archive, not a workbook. Unpack it first.")


def _values(content: bytes, name: str, sheet: str | int | None, looks: dict[str, ods.Looks]) -> list[Sheet]:
    try:
        import python_calamine as calamine
    except ImportError:
        raise UnavailableError(
            f"Reading {name} needs python-calamine: pip install 'eoscore[xlsx]'."
        ) from None
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [
        Sheet(entry.name, is_visible=entry.visible == calamine.SheetVisibleEnum.Visible)
        for entry in book.sheets_metadata
        if entry.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    for each in chosen(sheets, sheet, name):
        own = looks.get(each.title, ods.Looks())
        each.hidden_rows, each.hidden_columns = own.hidden_rows, own.hidden_columns
        values = book.get_sheet_by_name(each.title).to_python(skip_empty_area=False)
        rows = {number: list(map(cell_of, record)) for number, record in enumerate(values, 1)}
        for (number, column), shown in own.cells.items():
            cells = rows.setdefault(number, [])
            cells += [""] * (column - len(cells))
            cells[column - 1] = shown
        for number, cells in sorted(rows.items()):
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                each.rows.append(Row(number, cells))
    return sheets


def _unseen(grid: Grid) -> list[Caution]:
    """The formats of an xls workbook are not read, so say where one may change what a cell means."""
    doubts = []
    for header, column in zip(grid.headers, grid.columns, strict=True):
        heading = parse_header(header)
        floats = [cell for cell in column if isinstance(cell, float)]
        typed = [isinstance(cell, str) and cell[:1].isdigit() for cell in column]
        if heading.quantity and floats and any(typed):
            doubts.append(
                f"in {rows_text(grid.row[typed])}, {header!r} is text, which may end in a superscript"
            )
        # A cell that shows 0.1% holds 0.001.
        elif (
            "%" in header and heading.name and floats and max(floats) <= (0.03 if heading.uncertainty else 1)
        ):
            doubts.append(
                f"{header!r} is taken as typed. If its cells are formatted as percentages, they hold "
                "fractions: "
                f"give {as_option('units', {header: '1'})}"
            )
    return [
        Caution("unseen_format", f"{doubt}. Save it as xlsx to have its formats read.") for doubt in doubts
    ]
