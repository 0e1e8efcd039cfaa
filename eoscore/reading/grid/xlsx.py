"""Reads the sheets of an xlsx workbook (ECMA-376, part 1, chapter 18).

A value alone does not tell what a cell shows. No library gives superscripts, number formats, hidden rows and
missing values of formulas in one pass, nor passes quickly over empty cells, so the XML is read here.
"""

import itertools
import posixpath
import re
from typing import NamedTuple

from eoscore.errors import DataError
from eoscore.reading.grid.archive import Archive, Handler
from eoscore.reading.grid.cells import UNSAVED, is_number
from eoscore.reading.grid.layout import check_size
from eoscore.reading.grid.rows import Row
from eoscore.reading.grid.sheets import MAX_SHEET_ROWS, Sheet, chosen

_PERCENT_FORMATS = ("9", "10")
_DATE_FORMATS = {str(number) for number in (*range(14, 23), 45, 46, 47)}
# Quoted and escaped text, padding such as "_%", fill, and colours or conditions are not part of a format.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_TRUE = ("1", "true")


class Style(NamedTuple):
    is_percent: bool = False
    is_date: bool = False
    is_struck: bool = False


class _Elements(Handler):
    """The attributes of every element of a small part, each with the name of its parent."""

    def __init__(self, archive: Archive, member: str | None) -> None:
        self.found: list[tuple[str, str, dict[str, str]]] = []
        self._path = [""]
        if member is not None and member in archive.members:
            archive.parse(member, self)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.found.append((self._path[-1], tag, {k.rpartition(":")[2]: v for k, v in attributes.items()}))
        self._path.append(tag)

    def end(self, tag: str) -> None:
        self._path.pop()

    def named(self, tag: str) -> list[dict[str, str]]:
        return [attributes for _, name, attributes in self.found if name == tag]


def read_sheets(archive: Archive, sheet: str | int | None) -> list[Sheet]:
    """Every sheet. Only those that are chosen have their rows."""
    (book,) = [target for kind, target in _relations(archive, "").values() if kind == "officeDocument"]
    relations = _relations(archive, book)
    parts = dict(relations.values())
    entries = [e for e in _Elements(archive, book).named("sheet") if relations[e["id"]][0] == "worksheet"]
    sheets = [
        Sheet(entry["name"], is_visible=entry.get("state", "visible") == "visible") for entry in entries
    ]
    styles = _styles(_Elements(archive, parts.get("styles")))
    strings = _Strings()
    if parts.get("sharedStrings") in archive.members:
        archive.parse(parts["sharedStrings"], strings)
    wanted = {each.title for each in chosen(sheets, sheet, archive.name)}
    for entry, each in zip(entries, sheets, strict=True):
        if each.title in wanted:
            cells = _Cells(each, strings.found, styles, archive.name)
            archive.parse(relations[entry["id"]][1], cells)
            cells.finish()
    archive.check_the_rest()
    return sheets


def _relations(archive: Archive, member: str) -> dict[str, tuple[str, str]]:
    """For each part that a part refers to: its kind and its name in the zip."""
    folder, file = posixpath.split(member)
    entries = _Elements(archive, posixpath.join(folder, "_rels", f"{file}.rels")).named("Relationship")
    return {
        e["Id"]: (
            e["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join("/", folder, e["Target"]))[1:],
        )
        for e in entries
    }


def _styles(part: _Elements) -> list[Style]:
    codes = {e["numFmtId"]: e["formatCode"] for parent, _, e in part.found if parent == "numFmts"}
    struck: list[bool] = []
    styles: list[Style] = []
    for parent, tag, attributes in part.found:
        if (parent, tag) == ("fonts", "font"):
            struck.append(False)
        elif (parent, tag) == ("font", "strike") and struck and not styles:
            struck[-1] = attributes.get("val", "1") in _TRUE
        elif (parent, tag) == ("cellXfs", "xf"):
            number, font = attributes.get("numFmtId", "0"), int(attributes.get("fontId", 0))
            code = _LITERALS.sub("", codes.get(number, "")).partition(";")[0].lower()
            is_percent = "%" in code if number in codes else number in _PERCENT_FORMATS
            is_date = bool(re.search("[dmyhs]", code)) if number in codes else number in _DATE_FORMATS
            styles.append(Style(is_percent, is_date and code != "standard", any(struck[font : font + 1])))
    return styles


class _Strings(Handler):
    """Gathers text, with "^" before each superscript, so that 300¹ is not 3001."""

    def __init__(self) -> None:
        self.found: list[str] = []
        self.pieces: list[str] = []
        self.is_text = self.is_phonetic = self.is_raised = self.was_raised = self.is_greek = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "r":
            self.was_raised, self.is_raised, self.is_greek = self.is_raised, False, False
        elif tag == "vertAlign":
            self.is_raised = attributes.get("val") == "superscript"
        elif tag == "rFont":
            self.is_greek = attributes.get("val") == "Symbol"
        elif tag == "rPh":
            self.is_phonetic = True
        elif tag == "t" and not self.is_phonetic:
            self.is_text = True
            if self.is_raised != self.was_raised and self.pieces:
                self.pieces.append("^" if self.is_raised else "\0")

    def text(self, text: str) -> None:
        if self.is_text:
            self.pieces.append(text.translate(_SYMBOL_FONT) if self.is_greek else text)

    def end(self, tag: str) -> None:
        self.is_text = False
        if tag == "rPh":
            self.is_phonetic = False
        elif tag == "si":
            self.found.append(self.take())

    def take(self) -> str:
        text = re.sub(r"_x00(0[9AD])_", " ", "".join(self.pieces))
        self.pieces, self.is_raised, self.was_raised, self.is_greek = [], False, False, False
        return with_superscripts(text)


_SYMBOL_FONT = str.maketrans("rqsdDmh", "ρθσδΔμη")


def with_superscripts(text: str) -> str:
    """Tidies text in which "^" starts each superscript and a zero character ends it."""
    text = re.sub(r"\^\s*[o0°]\0?\s*(?=[CF]\b)", "°", text)
    return (
        re.sub(r"\0(?=\d)", " ", text).replace("\0", "").replace("^ ", " ^").strip().removesuffix("^").strip()
    )


class _Cells(Handler):
    def __init__(self, sheet: Sheet, strings: list[str], styles: list[Style], name: str) -> None:
        self.sheet, self.strings, self.styles, self.name = sheet, strings, styles, name
        self.inline = _Strings()
        self.rows: dict[int, list[str | float]] = {}
        self.row = self.column = self.size = 0
        self.attributes: dict[str, str] = {}
        self.value: str | None = None
        self.is_value = self.is_formula = self.is_hidden = False
        self.formulas: list[tuple[int, int]] = []
        self.merged: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self.column = _place(attributes["r"])[1] if "r" in attributes else self.column + 1
            self.attributes, self.value, self.is_formula = attributes, None, False
        elif tag == "v":
            self.value, self.is_value = "", True
        elif tag == "f":
            self.is_formula = True
        elif tag == "row":
            self.row, self.column = int(float(attributes.get("r", self.row + 1))), 0
            self.is_hidden = attributes.get("hidden") in _TRUE or attributes.get("ht") == "0"
        elif tag == "col" and attributes.get("hidden") in _TRUE:
            last = min(int(attributes["max"]), 1 << 14)
            self.sheet.hidden_columns.update(range(max(int(attributes["min"]), 1), last + 1))
        elif tag == "mergeCell":
            self.merged.append(attributes["ref"])
        else:
            self.inline.start(tag, attributes)

    def text(self, text: str) -> None:
        if self.is_value:
            self.value = f"{self.value}{text}"
        else:
            self.inline.text(text)

    def end(self, tag: str) -> None:
        self.is_value = False
        if tag == "c":
            number = int(self.attributes.get("s", 0))
            style = self.styles[number] if number < len(self.styles) else Style()
            if (value := self._value(style)) != "":
                self._put(self.row, self.column, value)
                if self.is_hidden or style.is_struck:
                    self.sheet.hidden_rows.add(self.row)
                if self.is_formula:
                    self.formulas.append((self.row, self.column))
        else:
            self.inline.end(tag)

    def _value(self, style: Style) -> str | float:
        kind, value = self.attributes.get("t", "n"), self.value
        if kind == "inlineStr":
            return self.inline.take()
        if not value:
            # A formula whose result is empty text has the kind "str".
            return UNSAVED if self.is_formula and (kind != "str" or value is None) else ""
        if kind == "s":
            return self.strings[int(value)]
        if kind != "n":
            return str(value in _TRUE) if kind == "b" else value.strip()
        if style.is_date:
            return f"date or time {value}"
        # A cell that shows 0.1% holds 0.001, and its header says "%".
        return f"{float(value) * 100:.15g}%" if style.is_percent else float(value)

    def _put(self, row: int, column: int, value: str | float) -> None:
        if not 0 < row <= MAX_SHEET_ROWS:
            raise DataError(f"{self.name} has a sheet beyond the limit of {MAX_SHEET_ROWS:,} rows.")
        cells = self.rows.setdefault(row, [])
        if column > len(cells):
            self.size += column - len(cells)
            check_size(column, self.size // column, self.name)
            cells += [""] * (column - len(cells))
        cells[column - 1] = value

    def finish(self) -> None:
        # Some programs save 0 for every formula, and leave the sums to whoever opens the file.
        if len(self.formulas) > 1 and all(self.rows[r][c - 1] in (0.0, "0%") for r, c in self.formulas):
            for row, column in self.formulas:
                self.rows[row][column - 1] = UNSAVED
        for area in self.merged:
            (top, left), (bottom, _) = _place(area.partition(":")[0]), _place(area.rpartition(":")[2])
            # A value holds for every row that it is merged over.
            for value in filter(is_number, self.rows.get(top, [])[left - 1 : left]):
                for row in itertools.takewhile(self.rows.__contains__, range(top + 1, bottom + 1)):
                    self._put(row, left, value)
        self.sheet.rows = [Row(*item) for item in sorted(self.rows.items())]


def _place(reference: str) -> tuple[int, int]:
    """The row and column of "C12", from 1."""
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters[:4]:
        column = 26 * column + ord(letter) - ord("A") + 1
    if column < 1:
        raise ValueError(f"no cell is called {reference[:20]!r}")
    return int(reference[len(letters) :]), column
