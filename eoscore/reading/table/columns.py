"""A table's columns, and the options that say what they hold."""

import contextlib
import functools
import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.data import units
from eoscore.data.arrays import Labels
from eoscore.data.kinds import SI_UNITS
from eoscore.errors import DataError, RequestError, suggest
from eoscore.reading.grid import cells, headers
from eoscore.reading.grid._scanner import encode
from eoscore.reading.grid.headers import Heading
from eoscore.reading.grid.layout import HEAD_ROWS, Grid
from eoscore.reading.options import Options
from eoscore.substances.names import identity, known_fluid

MAX_LABEL_LENGTH = 2000
MAX_LABEL_CHARACTERS = 250_000_000

#: Columns that give one quantity in different ways.
GROUPS = {"v": "rho", "Z": "rho", "v_liquid": "rho_liquid", "v_vapor": "rho_vapor"}


@attrs.frozen(eq=False)
class Column:
    """Every cell under one header, whichever rows are chosen later."""

    number: int
    header: str
    heading: Heading
    cells: NDArray[Any]
    decimal: str | None = None
    marks: frozenset[str] = frozenset()

    @property
    def title(self) -> str:
        return f"column {shorten(self.header)!r}" if self.header else f"column {self.number}"

    @property
    def key(self) -> str | int:
        """How an option names this column."""
        return shorten(self.header) or self.number

    @functools.cached_property
    def values(self) -> Array:
        """The numbers as written: NaN for an empty cell, and infinity for a bad one."""
        if self.cells.dtype.kind == "f":
            return self.cells
        return cells.numbers(self.cells.tolist(), self.decimal, self.marks)

    @functools.cached_property
    def is_empty(self) -> bool:
        if self.cells.dtype.kind == "f":
            return bool(np.isnan(self.cells[:1]).all() and np.isnan(self.cells).all())
        return all(cells.as_text(cell).lower() in cells.MISSING for cell in self.cells)

    @functools.cached_property
    def coded(self) -> tuple[list[str], NDArray[np.intp]]:
        """The distinct cells as text, and the position of each row's among them."""
        if self.cells.dtype.kind == "f":
            numbers, position = np.unique(self.cells, return_inverse=True)
            return [cells.as_text(number) for number in numbers.tolist()], position
        distinct, position = encode(self.cells.tolist())
        return list(map(cells.as_text, distinct)), position


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def labels(distinct: Sequence[str], position: NDArray[np.intp], place: str) -> Labels:
    longest = max(map(len, distinct), default=0)
    if longest > MAX_LABEL_LENGTH or longest * len(position) > MAX_LABEL_CHARACTERS:
        raise DataError(
            f"{place} has a label of {longest} characters, which is beyond the limit. Shorten it."
        )
    array = np.array(distinct, dtype=np.str_)
    return np.broadcast_to(array, len(position)) if len(array) == 1 else array[position]


def columns_of(grid: Grid) -> list[Column]:
    found = []
    for number, (header, column) in enumerate(zip(grid.headers, grid.columns, strict=True), 1):
        found.append(_without_percent_signs(Column(number, header, headers.parse_header(header), column)))
    texts = [c.cells for c in found if c.cells.dtype.kind == "O" and c.heading.role not in ("source", "run")]
    step = len(grid.row) // HEAD_ROWS + 1
    marks = cells.marks_in({cell for column in texts for cell in column[::step].tolist()})
    return [_by_content(attrs.evolve(column, marks=marks)) for column in found]


def _by_content(column: Column) -> Column:
    """Whatever its header, a column may show that the rows are not all of one fluid."""
    if column.heading != Heading() or column.is_empty:
        return column
    first = next(cell for cell in column.cells if cells.as_text(cell))
    if cells.is_number(first):
        named = known_fluid(re.sub(r" ?[(\[/].*", "", column.header))
        with contextlib.suppress(cells.AmbiguousMark):
            if (
                named
                and not ((column.values < 0) | (column.values > (100 if "%" in column.header else 1))).any()
            ):
                return attrs.evolve(column, heading=Heading("composition"))
    elif known_fluid(first):
        names = [name for name in column.coded[0] if name]
        if all(map(known_fluid, names)) and len(set(map(identity, names))) > 1:
            return attrs.evolve(column, heading=Heading("fluid"))
    return column


def _without_percent_signs(column: Column) -> Column:
    """Cells such as "0.05%" carry the unit of their column."""
    heading = column.heading
    if column.cells.dtype.kind == "f" or not (heading.uncertainty or heading.role == "composition"):
        return column
    texts = [cells.as_text(cell) for cell in column.cells]
    filled = [text for text in texts if text.lower() not in cells.MISSING]
    if not filled or not all(text.endswith("%") for text in filled) or heading.unit not in (None, "%"):
        return column
    return attrs.evolve(
        column,
        cells=np.array([text.removesuffix("%").strip() for text in texts], dtype=object),
        heading=attrs.evolve(heading, unit="%", relative=bool(heading.uncertainty), factor=1.0),
    )


def find(columns: Sequence[Column], key: object) -> list[Column]:
    """The columns with a header, or the one with a number from 1."""
    for same in (lambda text: text, lambda text: units.plain(text).replace(" ", "").casefold()):
        if isinstance(key, str) and key and (found := [c for c in columns if same(c.header) == same(key)]):
            return found
    if isinstance(key, Integral | str):
        return [column for column in columns if str(column.number) == str(key)]
    return []


def only(columns: Sequence[Column], key: object, name: str) -> Column:
    found = find(columns, key)
    if len(found) > 1:
        numbers = " or ".join(str(column.number) for column in found)
        raise DataError(f"{name} has several columns {key!r}. Give the number of one: {numbers}.")
    if not found:
        known = [shorten(column.header) for column in columns if column.header]
        hint = suggest(str(key), known) if known else f"Give its number, from 1 to {len(columns)}."
        raise DataError(f"{name} has no column {key!r}. {hint}")
    return found[0]


def configured(columns: Sequence[Column], options: Options, name: str) -> tuple[Column, ...]:
    """The columns after ``columns=``, ``units=``, ``constants=`` and ``fill=`` have had their say."""
    result = [attrs.evolve(column, decimal=options.decimal) for column in columns]
    if options.columns is not None:
        result = _assigned(result, options.columns, name)
    for key, unit in _pairs(options.units or {}, result, "units", name):
        for column in _targets(result, key, name) if unit not in (None, "") else ():
            result[column.number - 1] = _with_unit(column, unit, name)
    for key, value in (options.constants or {}).items():
        result.append(_constant(result, key, value, name))
    for key in options.fill or ():
        for column in [c for c in result if c.heading.name == key] or [only(result, key, name)]:
            filled = np.array([cells.as_text(cell) != "" for cell in column.cells])
            above = np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))
            result[column.number - 1] = attrs.evolve(column, cells=column.cells[above])
    # Beside "T (K)", a bare "t" is something else, such as the time.
    stated = {_group(c.heading) for c in result if c.heading.unit is not None and not c.is_empty}
    for column in result:
        role, unit = column.heading.role, column.heading.unit
        bare = unit is None and SI_UNITS.get(role) and not column.heading.relative
        if bare and (_group(column.heading) in stated or role == "molar_mass"):
            result[column.number - 1] = attrs.evolve(column, heading=Heading())
    return tuple(_with_owner(column, result) for column in result)


def _pairs(option: Any, columns: Sequence[Column], label: str, name: str) -> list[tuple[Any, Any]]:
    """A list holds one entry for each column in turn, perhaps without the empty columns."""
    if isinstance(option, dict):
        return list(option.items())
    used = columns if len(option) == len(columns) else [c for c in columns if c.header or not c.is_empty]
    if len(option) != len(used):
        raise DataError(
            f"{as_option(label)} lists {len(option)} columns, but {name} has {len(used)}. Use '' for any to "
            "pass over."
        )
    return [(column.number, entry) for column, entry in zip(used, option, strict=True)]


def _meaning(text: object) -> Heading | None:
    heading = headers.from_name(text) or headers.parse_header(text) if isinstance(text, str) else None
    return heading if heading and heading.name else None


def _group(heading: Heading) -> tuple[str, bool]:
    return GROUPS.get(heading.role, heading.role), bool(heading.uncertainty)


def _assigned(columns: list[Column], option: Any, name: str) -> list[Column]:
    chosen: dict[int, Heading] = {}
    for key, value in _pairs(option, columns, "columns", name):
        if value in (None, "", "-"):
            named = [c for c in columns if c.heading.name == key]
            dropped = named or ([] if headers.from_name(str(key)) else [only(columns, key, name)])
            chosen |= {column.number: Heading() for column in dropped if column.number not in chosen}
            continue
        # {"T": "Temp"} and {"Temp": "T"} can only mean the same.
        forward = (
            isinstance(option, dict) and _meaning(key) and (find(columns, value) or not find(columns, key))
        )
        meaning, where = (key, value) if forward else (value, key)
        if (heading := _meaning(meaning)) is None:
            known = [*SI_UNITS, *headers.LABEL_ROLES, "u_T", "u_P", "u_rho", "U_T", "U_P", "U_rho"]
            unknown = key if isinstance(option, dict) and not find(columns, key) else meaning
            raise RequestError(
                f"{as_option('columns')} names {unknown!r}, which is no known quantity. "
                f"{suggest(str(unknown), known)}"
            )
        column = only(columns, where, name)
        if chosen.get(column.number, Heading()).name:
            raise RequestError(f"{as_option('columns')} gives {column.title} two meanings.")
        chosen[column.number] = _completed(heading, column)
    taken = {_group(heading) for heading in chosen.values() if heading.name}
    for column in columns:
        if column.number not in chosen and _group(column.heading) in taken:
            chosen[column.number] = Heading()
    return [_without_percent_signs(attrs.evolve(c, heading=chosen.get(c.number, c.heading))) for c in columns]


def _completed(heading: Heading, column: Column) -> Heading:
    """What the option leaves unsaid comes from the column's own header."""
    own = column.heading
    if heading.unit is not None or heading.role not in SI_UNITS:
        return attrs.evolve(heading, gauge=heading.gauge or own.gauge)
    if own.uncertainty and heading.uncertainty:
        kind = "expanded" if heading.uncertainty == "expanded" else own.uncertainty
        return attrs.evolve(own, role=heading.role, uncertainty=kind)
    if own.unit is not None and not own.uncertainty and headers.fits(own.unit, heading.role):
        return attrs.evolve(heading, unit=own.unit, gauge=own.gauge, factor=own.factor)
    if heading.uncertainty and (unit := headers.unit_in(column.header, "")):
        return attrs.evolve(heading, unit=unit, relative=True)
    gauge = own.gauge or headers.says_gauge(column.header)
    return attrs.evolve(heading, unit=headers.unit_in(column.header, SI_UNITS[heading.role]), gauge=gauge)


def _targets(columns: Sequence[Column], key: object, name: str) -> list[Column]:
    wanted = headers.from_name(key) if isinstance(key, str) else None
    if wanted is None:
        return [only(columns, key, name)]

    def matches(heading: Heading) -> bool:
        return (heading.role, bool(heading.uncertainty)) == (wanted.role, bool(wanted.uncertainty))

    found = [column for column in columns if matches(column.heading)]
    if not found:
        found = [c for c in map(_by_resemblance, columns) if matches(c.heading)] or [only(columns, key, name)]
    found = [column for column in found if column.heading.unit is None] or found
    if len(found) > 1:
        raise DataError(
            f"{name} has several columns of {key}. Name one, as in {as_option('units', {found[0].key: ...})}."
        )
    return found


def _by_resemblance(column: Column) -> Column:
    """Give a column its role if only its unit was not understood."""
    similar = None if column.heading.name else headers.resembles(column.header)
    if similar is None or headers.unit_in(column.header, SI_UNITS[similar[0].role]):
        return column
    return attrs.evolve(column, heading=similar[0])


def _with_unit(column: Column, unit: str, name: str) -> Column:
    units.parse_unit(unit)
    heading = _by_resemblance(column).heading
    relative = (
        bool(heading.uncertainty) and headers.is_fraction(unit) and (heading.role != "Z" or "%" in unit)
    )
    if heading.role in SI_UNITS and not relative and not headers.fits(unit, heading.role):
        raise RequestError(
            f"{as_option('units')} gives {unit!r} for {column.title} of {name}, but that is no unit of "
            f"{heading.role}."
        )
    return attrs.evolve(column, heading=attrs.evolve(heading, unit=unit, relative=relative, factor=1.0))


def _constant(columns: Sequence[Column], key: object, value: Any, name: str) -> Column:
    heading = headers.from_name(key) if isinstance(key, str) else None
    if heading is None:
        raise RequestError(
            f"{as_option('constants')} names {key!r}, which is no known quantity. "
            f"{suggest(str(key), SI_UNITS)}"
        )
    if any(column.heading.name == key and not column.is_empty for column in columns):
        raise DataError(f"{as_option('constants')} gives {key}, but {name} has a column of it.")
    column = Column(
        len(columns) + 1, str(key), heading, np.full(len(columns[0].cells), str(value), dtype=object)
    )
    if heading.role not in SI_UNITS:
        return column
    number, unit = (
        units.split_quantity(value)
        if isinstance(value, str)
        else (units.quantity(value, ""), SI_UNITS[heading.role])
    )
    return _with_unit(attrs.evolve(column, cells=np.full(len(column.cells), number)), unit, name)


def _with_owner(column: Column, columns: Sequence[Column]) -> Column:
    """An uncertainty that names no quantity belongs to the nearest earlier column that suits its unit."""
    heading = column.heading
    if not heading.uncertainty or heading.role:
        return column
    earlier = [c.heading for c in reversed(columns[: column.number - 1])]
    if heading.unit is None or heading.relative:
        earlier = earlier[:1]
    else:
        earlier = [h for h in earlier if h.role in SI_UNITS and headers.fits(heading.unit, h.role)]
    owner = next((h.role for h in earlier if h.role in SI_UNITS and not h.uncertainty), "")
    bare = units.plain(column.header)[:1] in "uU" and not units.plain(column.header)[1:2].isalpha()
    if not owner and bare and heading.unit and headers.fits(heading.unit, "w"):
        return attrs.evolve(
            column, heading=Heading("w", heading.unit)
        )  # Many write u for the speed of sound.
    return attrs.evolve(column, heading=attrs.evolve(heading, role=owner))
