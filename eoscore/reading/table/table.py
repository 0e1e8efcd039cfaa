"""A table whose columns are understood, but not yet made into a dataset."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore._support import units
from eoscore._support.types import Array, Mask
from eoscore._support.wording import as_option
from eoscore.data.arrays import Labels, Rows
from eoscore.data.kinds import SI_UNITS
from eoscore.errors import DataError, RequestError
from eoscore.reading.grid import cells, headers
from eoscore.reading.grid.frames import read_mapping
from eoscore.reading.grid.layout import Grid, Omission, is_few, rows_text
from eoscore.reading.grid.names import LABEL_ROLES, Heading, from_name
from eoscore.reading.grid.rows import Row
from eoscore.reading.refusals import Fault, error_of, refusal
from eoscore.reading.table import remarks
from eoscore.reading.table.absence import absent, no_molar_mass, no_unit
from eoscore.reading.table.columns import MEASURED, Column, columns_of, find, labels, only, shorten
from eoscore.reading.table.redundancy import combined
from eoscore.substances import pickles
from eoscore.substances.names import known_fluid


@attrs.frozen(eq=False, repr=False, kw_only=True, getstate_setstate=False)
class Table:
    """The rows of one file, sheet or set, in their order there.

    ``table["P"]`` is a recognised quantity in SI, ``table["run"]`` is text, and ``"P" in table`` asks
    whether there is such a column. `column` and `text` also reach any other column by its header.

    Attributes
    ----------
    name
        The file, and the sheet or set, as messages should give them.
    set
        The label by which ``set=`` chooses this table, if its file has several.
    fluid, aliases
        What was measured, and the other names by which ``fluid=`` finds it.
    molar_mass
        kg/mol.
    components, molar_masses
        Of a mixture, in the order of the numbers in headers such as "x1": the names of each component,
        the usual one first, and its molar mass or None.
    problem
        Why this set could not be read. It then has no rows.
    """

    name: str
    set: str = ""
    fluid: str = ""
    aliases: tuple[str, ...] = ()
    molar_mass: float | None = None
    components: tuple[tuple[str, ...], ...] = ()
    molar_masses: tuple[float | None, ...] = ()
    citation: str = ""
    problem: str = ""
    warnings: tuple[str, ...] = ()
    _columns: tuple[Column, ...] = attrs.field(default=(), alias="_columns")
    _all_rows: Rows = attrs.field(factory=lambda: np.empty(0, np.int64), alias="_all_rows")
    _chosen: Any = attrs.field(factory=lambda: slice(None), alias="_chosen")
    _ambient: float | None = attrs.field(default=None, alias="_ambient")
    _omitted: tuple[Omission, ...] = attrs.field(default=(), alias="_omitted")
    _remarks: tuple[str, ...] = attrs.field(default=(), alias="_remarks")
    _format: Mapping[str, str] = attrs.field(factory=dict, alias="_format")
    _notes: tuple[Row, ...] = attrs.field(default=(), alias="_notes")
    _is_arranged: bool = attrs.field(default=False, alias="_is_arranged")
    #: The molar mass of a mixture in each chosen row.
    _row_masses: Array | None = attrs.field(default=None, alias="_row_masses")

    __getstate__ = pickles.state_of
    __setstate__ = pickles.restore

    @classmethod
    def of(
        cls, columns: Mapping[str, ArrayLike], *, name: str, row: ArrayLike | None = None, **facts: Any
    ) -> Table:
        """For a `Reader`: a table from headers such as "P [kPa]" and their values, NaN where missing.

        ``facts`` are the other attributes. ``row`` numbers the rows; the default is from 1.
        """
        grid = read_mapping(columns, name)
        if row is not None:
            if np.shape(row) != grid.row.shape:
                raise RequestError(
                    f"{name} has {len(grid.row)} rows, but {as_option('row')} has shape {np.shape(row)}."
                )
            grid = attrs.evolve(grid, row=np.array(row, dtype=np.int64))
        return attrs.evolve(from_grid(grid, name), **facts)

    @property
    def row(self) -> Rows:
        """Each row's number in its file, from 1."""
        return self._all_rows[self._chosen].copy()

    @property
    def headers(self) -> tuple[str, ...]:
        return tuple(column.header for column in self._columns)

    def __len__(self) -> int:
        return len(self._all_rows[self._chosen])

    def __repr__(self) -> str:
        return f"<Table {self.name}: {len(self)} rows of {', '.join(map(shorten, self.headers))}>"

    def __contains__(self, key: str) -> bool:
        if isinstance(key, str) and from_name(key):
            return bool(self._holding(key))
        return bool(find(self._columns, key) or self._named(str(key)))

    def __getitem__(self, key: str) -> Any:
        """`text` for "run", "source", "phase", "fluid" and "set"; otherwise `column`."""
        return self.text(key) if key in LABEL_ROLES and key != "composition" else self.column(key)

    def select(self, mask: Mask) -> Table:
        """The rows where ``mask`` is true."""
        return attrs.evolve(self, _chosen=np.arange(len(self._all_rows))[self._chosen][mask])

    def column(self, key: str | int, unit: str | None = None, *, blanks: bool = False) -> Array:
        """The numbers in a column.

        Parameters
        ----------
        key
            A quantity ("T", "P", "rho", "Z", "h", "s", "w", ...), "composition" for the first
            component's fraction, or any header, with or without its unit.
        unit
            The unit wanted. The default is SI for a quantity, and as written for another column.
        blanks
            Give NaN for an empty cell, which is otherwise an error.
        """
        if isinstance(key, str) and key in SI_UNITS:
            values, column = self._quantity(key), self._first(key)
            if unit is not None:
                values = units.convert(values, SI_UNITS[key], unit, self._molar_masses())
        elif key == "composition":
            column = self._first("composition")
            values = np.array([self._fraction(text, column) for text in self._composition_labels(column)])
            values = values[column.coded[1][self._chosen]]
        else:
            column = self._by_header(key)
            values = self._written(column) if unit is None else self._converted(column, unit)
        if not blanks:
            self._refuse(np.isnan(values), column, "is empty")
        return np.array(values)

    def text(self, key: str | int) -> Labels:
        """The cells of a column as text. "composition" gives one label for each distinct composition."""
        if key == "composition":
            distinct, position = self._compositions()
            return labels(distinct, position, self.name)
        column = self._first(key) if key in LABEL_ROLES and isinstance(key, str) else self._by_header(key)
        distinct, position = column.coded
        return labels(distinct, position[self._chosen], f"{self.name}, {column.title}")

    # What follows is shared within eoscore.reading, and kept from plugins.

    def _holding(self, name: str) -> list[Column]:
        """The columns of a role. One that is wholly empty counts as absent."""
        wanted = (name[2:], True) if name[:2] in ("u_", "U_") else (name, False)
        return [
            c
            for c in self._columns
            if (c.heading.role, bool(c.heading.uncertainty)) == wanted and not c.is_empty
        ]

    def _first(self, role: str) -> Column:
        if found := self._holding(role):
            return found[0]
        raise error_of(self.name, [absent(self, role)])

    def _named(self, key: str) -> list[Column]:
        """The columns whose header is ``key`` followed by a unit."""
        pattern = re.compile(rf"{re.escape(key)}(?: ?[/(\[,].*)?", re.IGNORECASE)
        return [c for c in self._columns if pattern.fullmatch(c.header)]

    def _by_header(self, key: str | int) -> Column:
        if not find(self._columns, key) and isinstance(key, str) and len(named := self._named(key)) == 1:
            return named[0]
        return only(self._columns, key, self.name)

    def _fault(self, mask: Mask, column: Column, fault: str, **options: Any) -> Fault | None:
        """Names the first cell in ``mask``, and proposes to leave out its rows or else its column."""
        if not mask.any():
            return None
        first = int(np.argmax(mask))
        row, rows = self.row[first], np.unique(self.row[mask])
        cell = cells.as_text(column.cells[self._chosen][first])
        subject = f"the cell {shorten(cell)!r}" if cell else "the cell"
        if cell == cells.UNSAVED:
            subject, fault = (
                "the cell",
                "is a formula with no saved value, which a spreadsheet would compute on saving",
            )
        more = f" The same holds in {rows_text(rows[rows != row])}." if len(rows) > 1 else ""
        # Without such a row, the rows under it would pass for part of the table above it.
        if headers.parse_header(cell).quantity or known_fluid(cell):
            more += " If it starts another table or fluid, split the file."
        elif is_few(rows, len(self)) and len(rows) < len(self):
            options = options or {"skip": rows.tolist()}
        elif self._can_spare(column):
            options = options or {"columns": self._ignoring(column)}
        return Fault(f"{subject} {fault}.{more}", f"row {row}, {column.title}", options)

    def _refuse(self, mask: Mask, column: Column, fault: str, **options: Any) -> None:
        if found := self._fault(mask, column, fault, **options):
            raise error_of(self.name, [found])

    def _can_spare(self, column: Column) -> bool:
        others = [c for c in self._columns if c is not column and c.heading.quantity in MEASURED]
        return bool(column.heading.uncertainty or (column.heading.quantity in MEASURED and others))

    def _ignoring(self, column: Column) -> dict[str | int, None]:
        """The value of ``columns=`` that passes a column over."""
        name = column.heading.name
        is_only = sum(other.heading.name == name for other in self._columns) == 1
        is_own = column.origin == "layout" or headers.parse_header(column.header).name == name
        if column.origin == "option":
            return {column.number: None}
        return {name if name and is_only and is_own else column.key: None}

    def _written(self, column: Column) -> Array:
        try:
            values = column.values[self._chosen]
        except cells.AmbiguousMark as doubt:
            index = doubt.args[0]
            raise refusal(
                self.name,
                f"{column.cells[index]!r} may hold a decimal mark or a thousands separator. Say which of ',' "
                "and '.' is the decimal mark.",
                f"row {self._all_rows[index]}, {column.title}",
                decimal=...,
            ) from None
        self._refuse(np.isinf(values), column, "is not a finite number")
        return values

    def _molar_masses(self) -> Any:
        if self._row_masses is not None:
            return self._row_masses
        if self.molar_mass is None and self._holding("molar_mass"):
            return self.column("molar_mass")
        return self.molar_mass

    def _lacks(self, column: Column, wanted: str) -> list[Fault]:
        """What must be known before a column can be converted."""
        heading = column.heading
        unit = heading.unit if heading.unit is not None else headers.unit_in(column.header, wanted)
        target = units.parse_unit(wanted)
        if unit is None and target.dimension != units.NONE:
            return [no_unit(column, self._columns)]
        parsed = units.parse_unit(unit or "")
        faults = []
        if _is_gauge(heading, parsed, target) and self._ambient is None:
            text = "this is a gauge pressure, so the ambient pressure is needed, such as '101.3 kPa'."
            faults.append(Fault(text, column.title, {"ambient": ...}))
        if units.molar_mass_power(parsed, target) and self._molar_masses() is None:
            faults.append(no_molar_mass(self, column))
        return faults

    def _converted(self, column: Column, wanted: str) -> Array:
        if faults := self._lacks(column, wanted):
            raise error_of(self.name, faults)
        heading, values = column.heading, self._written(column)
        unit = heading.unit if heading.unit is not None else headers.unit_in(column.header, wanted) or ""
        parsed, target = units.parse_unit(unit), units.parse_unit(wanted)
        gauge = _is_gauge(heading, parsed, target)
        molar_mass = self._molar_masses() if units.molar_mass_power(parsed, target) else None
        try:
            with np.errstate(over="ignore"):
                values = values if heading.factor == 1 else values / heading.factor
                is_difference = gauge or bool(heading.uncertainty)
                values = units.convert(values, unit, wanted, molar_mass, difference=is_difference)
        except RequestError as error:
            raise DataError(f"{self.name}, {column.title}: {error}") from None
        self._refuse(np.isinf(values), column, "is out of range")
        return values + units.convert(self._ambient, "Pa", wanted) if gauge else values

    def _quantity(self, role: str) -> Array:
        self._first(role)
        return combined(self, self._holding(role))

    def _composition_columns(self) -> list[Column]:
        """An overall composition z says all; x and y beside it belong to coexisting phases."""
        found = self._holding("composition")
        return [column for column in found if re.match(r"z(?![a-z])", column.header)] or found

    def _composition_labels(self, column: Column) -> list[str]:
        """Each distinct cell in one spelling, as fractions, so that "0,330" and "33 %" agree."""
        percent = column.heading.unit == "%" or re.search(r"(?i)%|percent", column.header)
        labels = []
        for text in column.coded[0]:
            parts = re.split(r"[,;]\s+|[\s,;]", text[1:-1].strip()) if text[:1] in ("[", "(") else [text]
            numbers = [cells.readings(part) for part in parts]
            if all(numbers):
                values = (min(number.values(), key=abs) / (100 if percent else 1) for number in numbers)
                text = ", ".join(f"{value + 0:.10g}" for value in values)
            labels.append("" if text.lower() in cells.MISSING else text)
        return labels

    def _fraction(self, label: str, column: Column) -> float:
        first = label.partition(",")[0]
        if first and not (re.fullmatch(units.NUMBER, first) and 0 <= float(first) <= 1):
            raise DataError(f"{self.name}, {column.title}: {shorten(label)!r} is not a fraction from 0 to 1.")
        return float(first or "nan")

    def _compositions(self) -> tuple[list[str], Any]:
        self._first("composition")
        columns = self._composition_columns()
        texts = [self._composition_labels(column) for column in columns]
        codes = np.zeros(len(self), dtype=np.intp)
        for column in columns:
            paired = codes * len(column.coded[0]) + column.coded[1][self._chosen]
            _, first, codes = np.unique(paired, return_index=True, return_inverse=True)
        parts = [[t[i] for i in c.coded[1][self._chosen][first]] for t, c in zip(texts, columns, strict=True)]
        return [", ".join(each) if any(each) else "" for each in zip(*parts, strict=True)], codes


def _is_gauge(heading: Heading, unit: units.Unit, wanted: units.Unit) -> bool:
    return (unit.gauge or heading.gauge) and not (heading.uncertainty or wanted.gauge)


def from_grid(grid: Grid, name: str) -> Table:
    name = f"{name}, sheet {grid.format['sheet']!r}" if "sheet" in grid.format else name
    texts = [" ".join(filter(None, note.cells)) for note in grid.notes]
    remarks.check_one_fluid(texts, name)
    return Table(
        name=name,
        fluid=remarks.stated(texts, "fluid|substance", name),
        citation=remarks.stated(texts, "citation"),
        molar_mass=remarks.molar_mass(texts, name),
        warnings=(*grid.warnings, *remarks.doubts(texts)),
        _columns=tuple(columns_of(grid)),
        _all_rows=grid.row,
        _omitted=tuple(grid.omitted),
        _notes=tuple(grid.notes),
        _remarks=tuple(texts),
        _format=grid.format,
    )
