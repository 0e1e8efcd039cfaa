"""A table whose columns are understood, but not yet made into a dataset."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.types import Array, Mask
from eoscore._support.wording import as_option
from eoscore.data import units
from eoscore.data.arrays import Labels, Rows
from eoscore.data.kinds import SI_UNITS
from eoscore.errors import DataError, MissingMolarMassError, RequestError
from eoscore.reading.grid import cells, headers
from eoscore.reading.grid.frames import read_mapping
from eoscore.reading.grid.headers import LABEL_ROLES
from eoscore.reading.grid.layout import Grid, Omission
from eoscore.reading.table.columns import Column, columns_of, find, labels, only, shorten
from eoscore.reading.table.redundancy import combined
from eoscore.substances.names import identity, known_fluid

_MOST_REMARKS = 200
_EXAMPLE_UNITS = SI_UNITS | {
    "P": "MPa",
    "P_sat": "MPa",
    "rho": "kg/m3",
    "B2": "cm3/mol",
    "molar_mass": "g/mol",
}


@attrs.frozen(eq=False, repr=False, kw_only=True)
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
    problem
        Why this set could not be read. It then has no rows.
    """

    name: str
    set: str = ""
    fluid: str = ""
    aliases: tuple[str, ...] = ()
    molar_mass: float | None = None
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
        if isinstance(key, str) and headers.from_name(key):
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
            self._refuse(np.isnan(values), column, "is empty. Fill it in")
        return np.array(values)

    def text(self, key: str | int) -> Labels:
        """The cells of a column as text. "composition" gives one label for each distinct composition."""
        if key == "composition":
            distinct, position = self._compositions()
            return labels(distinct, position, self.name)
        column = self._first(key) if key in LABEL_ROLES and isinstance(key, str) else self._by_header(key)
        distinct, position = column.coded
        return labels(distinct, position[self._chosen], f"{self.name}, {column.title}")

    # What follows is shared within eoscore.data, and kept from plugins.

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
        raise DataError(self._absence(role))

    def _named(self, key: str) -> list[Column]:
        """The columns whose header is ``key`` followed by a unit."""
        pattern = re.compile(rf"{re.escape(key)}(?: ?[/(\[,].*)?", re.IGNORECASE)
        return [c for c in self._columns if pattern.fullmatch(c.header)]

    def _by_header(self, key: str | int) -> Column:
        if not find(self._columns, key) and isinstance(key, str) and len(named := self._named(key)) == 1:
            return named[0]
        return only(self._columns, key, self.name)

    def _absence(self, role: str, wanted: str = "") -> str:
        """Why no column holds a quantity, and which option settles it."""
        if not any(self.headers):
            return (
                f"{self.name} has no header row that could be understood. Name its {len(self._columns)} "
                f"columns in order, as in {as_option('columns', ['T/K', 'P/MPa', 'rho/(kg/m3)'])}."
            )
        start = f"{self.name} has no column of {wanted or role}"
        for column in self._columns:
            if column.heading.name == role and column.is_empty:
                formulas = (
                    " If it holds formulas, save it from a spreadsheet." if "sheet" in self._format else ""
                )
                return f"{start}: {column.title} is empty.{formulas}"
            similar = None if column.heading.name else headers.resembles(column.header)
            if similar and similar[0].name == role and not headers.unit_in(column.header, SI_UNITS[role]):
                return (
                    f"{start}. In {column.title}, {similar[1]!r} is not a known unit of {role}. Give the "
                    f"right one, as in {as_option('units', {role: _EXAMPLE_UNITS[role]})}."
                )
        others = [c for c in self._columns if not c.heading.name and c.header and role in SI_UNITS]
        likely = next((c.key for c in others if headers.unit_in(c.header, SI_UNITS[role])), "its header")
        listed = ", ".join(repr(shorten(header)) for header in self.headers[:20] if header)
        constant = (
            f", or its one value, as in {as_option('constants', {role: '... ' + _EXAMPLE_UNITS[role]})}"
            if role in ("T", "P")
            else ""
        )
        return f"{start} among {listed}. Name it, as in {as_option('columns', {role: likely})}{constant}."

    def _refuse(self, mask: Mask, column: Column, fault: str) -> None:
        """Name the first cell in ``mask``. "{cell}" in ``fault`` stands for its content."""
        if not mask.any():
            return
        first, count = int(np.argmax(mask)), int(mask.sum())
        row, cell = self.row[first], shorten(cells.as_text(column.cells[self._chosen][first]))
        more = f" {count - 1} more rows have the same fault." if count > 1 else ""
        fault = fault.replace("{cell}", repr(cell))
        raise DataError(
            f"{self.name}, row {row}, {column.title}: the cell {fault}, or give "
            f"{as_option('skip', [row])}.{more}"
        )

    def _written(self, column: Column) -> Array:
        try:
            values = column.values[self._chosen]
        except cells.AmbiguousMark as doubt:
            index = doubt.args[0]
            raise DataError(
                f"{self.name}, row {self._all_rows[index]}, {column.title}: {column.cells[index]!r} may "
                "hold a decimal mark or a thousands separator. Give the decimal mark: "
                f"{as_option('decimal', ',')} or '.'."
            ) from None
        self._refuse(np.isinf(values), column, "{cell} is not a finite number. Correct it")
        return values

    def _molar_masses(self) -> Any:
        if self.molar_mass is None and self._holding("molar_mass"):
            return self.column("molar_mass")
        return self.molar_mass

    def _converted(self, column: Column, wanted: str, *, difference: bool = False) -> Array:
        heading, place = column.heading, f"{self.name}, {column.title}"
        unit = heading.unit if heading.unit is not None else headers.unit_in(column.header, wanted)
        if unit is None and units.parse_unit(wanted).dimension != units.NONE:
            example = {column.key: _EXAMPLE_UNITS.get(heading.role, wanted)}
            raise DataError(
                f"{place} has no unit that is understood. Give it, as in {as_option('units', example)}."
            )
        values, unit = self._written(column), unit or ""
        parsed, target = units.parse_unit(unit), units.parse_unit(wanted)
        gauge = (parsed.gauge or heading.gauge) and not (difference or heading.uncertainty or target.gauge)
        if gauge and self._ambient is None:
            raise DataError(
                f"{place} is a gauge pressure. Give the pressure to add, as in "
                f"{as_option('ambient', '101.3 kPa')}."
            )
        molar_mass = self._molar_masses() if units.molar_mass_power(parsed, target) else None
        try:
            with np.errstate(over="ignore"):
                values = units.convert(
                    values if heading.factor == 1 else values / heading.factor,
                    unit,
                    wanted,
                    molar_mass,
                    difference=difference or gauge or bool(heading.uncertainty),
                )
        except units.NeedsMolarMass:
            raise MissingMolarMassError(
                f"{place} is in {unit}, which needs the molar mass. Give {as_option('fluid', 'CO2')} or the "
                f"like, or {as_option('molar_mass', '44.01 g/mol')} or the like."
            ) from None
        except RequestError as error:
            raise DataError(f"{place}: {error}") from None
        self._refuse(np.isinf(values), column, "{cell} is out of range. Correct it")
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


def from_grid(grid: Grid, name: str) -> Table:
    name = f"{name}, sheet {grid.format['sheet']!r}" if "sheet" in grid.format else name
    mass = _stated(grid.remarks, "molar[ _]mass|molecular[ _]weight", name)
    try:
        molar_mass = units.quantity(re.sub(r"(?<=\d),(?=\d)", ".", mass), "kg/mol") if mass else None
    except RequestError:
        molar_mass = None  # If it is needed, the error will ask for it.
    titles = list(dict.fromkeys(identity(r) for r in grid.remarks[:_MOST_REMARKS] if known_fluid(r)))
    if len(titles) > 1:
        raise DataError(
            f"{name} has blocks headed {' and '.join(titles)}. "
            "Split the file, or give each row's fluid in a column."
        )
    warnings = list(grid.warnings)
    if any(
        re.search(r"(?i)ga(u)?ge pressure|pressures? (are|is) gau?ge|\b(psig|barg)\b", r)
        for r in grid.remarks
    ):
        warnings.append(
            "a comment speaks of gauge pressure. Only a unit such as 'barg' marks a column as that."
        )
    return Table(
        name=name,
        fluid=_stated(grid.remarks, "fluid|substance", name),
        citation=_stated(grid.remarks, "citation", None),
        molar_mass=molar_mass,
        warnings=tuple(warnings),
        _columns=tuple(columns_of(grid)),
        _all_rows=grid.row,
        _omitted=tuple(grid.omitted),
        _remarks=tuple(grid.remarks),
        _format=grid.format,
    )


def _stated(remarks: Iterable[str], key: str, name: str | None) -> str:
    """The value in a title or comment such as "fluid: argon". With ``name``, there may be only one."""
    found = (re.fullmatch(rf"(?i)(?:{key}) ?[:=] ?(.+)", remark) for remark in remarks)
    values: Sequence[str] = list(dict.fromkeys(match[1] for match in found if match))
    if name and len(values) > 1:
        raise DataError(
            f"{name} states both {shorten(values[0])!r} and {shorten(values[1])!r}. "
            "Split the file, or give each row's fluid in a column."
        )
    return "; ".join(values)
