"""A matrix: one column for each isotherm or isobar, with the quantity named once, as in its title."""

import itertools
import re
from collections.abc import Mapping, Sequence

import attrs

from eoscore.data.kinds import SI_UNITS
from eoscore.errors import DataError
from eoscore.reading.grid import headers, statements
from eoscore.reading.grid.names import Heading
from eoscore.reading.grid.rows import Row
from eoscore.reading.options import Options
from eoscore.reading.table.columns import Column, group_of
from eoscore.reading.table.table import Table

_LONGEST_NAME = 8


def with_columns_named(table: Table, options: Options) -> Table:
    """Gives each column of a matrix its quantity, and its condition as a note. They are then blocks."""
    columns = list(table._columns)
    if not len(table._all_rows) or any(_is_chosen(column) for column in columns):
        return table
    first_row = int(table._all_rows.min())
    own = [_condition(column, table) for column in columns]
    above = [note for note in table._notes if note.number < first_row]
    shared = [
        note for note in above if sum(map(bool, (statements.parse(t).statements for t in note.cells))) > 1
    ]
    conditions = own if any(own) else shared[-1].cells if shared else []
    inherited, named = None, []
    for index, condition in enumerate(conditions[: len(columns)]):
        column = columns[index]
        if not statements.parse(condition).statements or column.is_empty:
            continue
        if column.heading.name:
            inherited = column.header
            continue
        if column.header and not own[index]:
            continue
        header = _rest(column.header) or inherited or _in_title(above, table) or _in_option(options, table)
        if header and (sum(map(bool, conditions)) > 1 or _rest(column.header)):
            columns[index] = attrs.evolve(column, header=header, heading=headers.parse_header(header))
            named.append(index)
    if not named:
        return table
    _check_one_quantity(table, first_row)
    header_note = (
        [Row(first_row - 1, [text if i in named else "" for i, text in enumerate(own)])] if any(own) else []
    )
    return attrs.evolve(
        table, _columns=tuple(columns), _notes=(*above, *header_note, *table._notes[len(above) :])
    )


def _is_chosen(column: Column) -> bool:
    """Whether ``columns=`` took one column of the matrix for itself."""
    return column.origin == "option" and bool(statements.parse(column.header).statements)


def _condition(column: Column, table: Table) -> str:
    """Such as "T = 25 °C" for the header "rho (25 °C)", unless the table has a column of T."""
    if column.heading.name or column.origin != "header" or headers.is_derived(column.header):
        return ""
    found = statements.parse(column.header).statements
    if any(statement.heading.role in table for statement in found):
        return ""
    return ", ".join(map(statements.spelt, found))


def _rest(header: str) -> str:
    """What a header such as "rho at 25 °C (kg/m3)" names besides its condition, if that is understood."""
    rest = re.sub(r"(?i)\bat\b|@|[(\[] ?,? ?[)\]]", " ", statements.parse(header).rest)
    rest = " ".join(rest.split()).strip(" ,_")
    return rest if headers.parse_header(rest).name else ""


def _is_new(heading: Heading, table: Table) -> bool:
    return bool(heading.quantity) and all(group_of(c.heading) != group_of(heading) for c in table._columns)


def _in_title(notes: Sequence[Row], table: Table) -> str:
    """The one quantity that the text above names, as "Table 2. Densities ρ/(kg m-3) of water" does."""
    found = {
        headers.parse_header(name): name for note in notes for text in note.cells for name in _names_in(text)
    }
    new = [name for heading, name in found.items() if _is_new(heading, table) and heading.role != "T"]
    return new[0] if len(new) == 1 else ""


def _names_in(text: str) -> list[str]:
    if not text or headers.is_derived(text) or len(text) > 1000:
        return []
    if headers.parse_header(text, common_only=True).quantity:
        return [text]
    words = re.sub(r"(?i)(?<=speed)s|(?<=volume)s", "", re.sub(r"(?i)(?<=it)ies\b", "y", text)).split()
    names, position = [], 0
    for start, length in itertools.product(range(len(words)), range(_LONGEST_NAME, 0, -1)):
        name = " ".join(words[start : start + length]).rstrip(",.;:")
        is_scaled = start > 0 and headers.has_factor(words[start - 1])
        if start >= position and not is_scaled and headers.parse_header(name, common_only=True).unit:
            names.append(name)
            position = start + length
    return [name for name in names if headers.parse_header(name).quantity]


def _in_option(options: Options, table: Table) -> str:
    """``units={"rho": "kg/m3"}`` says what the cells hold, as no column is headed so."""
    keys = options.units if isinstance(options.units, Mapping) else ()
    new = [key for key in keys if key in SI_UNITS and key != "T" and _is_new(Heading(key), table)]
    return new[0] if len(new) == 1 else ""


def _check_one_quantity(table: Table, first_row: int) -> None:
    """A later panel under a title of its own holds something else."""
    last_row = table._all_rows.max()
    for note in table._notes:
        names = (
            [name for text in note.cells for name in _names_in(text)]
            if first_row < note.number < last_row
            else []
        )
        if any(_is_new(headers.parse_header(name), table) for name in names):
            raise DataError(f"{table.name}, row {note.number} starts a matrix of its own. Split the file.")
