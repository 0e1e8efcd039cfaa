"""Says why a table lacks a quantity or a unit, and proposes only options that lead to the right values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.wording import as_option
from eoscore.data.kinds import SI_UNITS
from eoscore.reading.grid import cells, headers, statements
from eoscore.reading.refusals import Fault
from eoscore.reading.table.columns import MEASURED, Column, shorten

if TYPE_CHECKING:
    from eoscore.reading.table.table import Table

#: What an unknown column may hold, to judge by its unit. Of two that share a unit, the commoner is here.
BY_UNIT = ("rho", "v", "w", "cp", "B3")
# A fall in density of more than this, as the pressure rises, is no scatter.
_SCATTER = 3e-3
_SAMPLE = 5000
_FUNCTION = re.compile(r"(?i)^(?:1 ?/|ln|lg|log|sqrt|√)|^[^\W\d]+ ?(?:[-+] ?\d|\^-?\d)|\w [-+] \w|^(\w+)-\1")


def no_unit(column: Column, columns: Sequence[Column]) -> Fault:
    name = column.heading.name
    is_only = name and sum(other.heading.name == name for other in columns) == 1
    text = f"there is no unit that is understood. One is written as in {as_option('units', {'P': 'MPa'})}."
    if headers.has_factor(column.header):
        text += " It must hold the header's factor, as '1e-3 m3/kg' does."
    return Fault(text, column.title, {"units": {name if is_only else column.key: ...}})


def no_molar_mass(table: Table, column: Column) -> Fault:
    text = (
        f"a unit of mass needs the molar mass, from the like of {as_option('fluid', 'CO2')} or "
        f"{as_option('molar_mass', '44.01 g/mol')}."
    )
    # A name cannot help where the table has one already, or holds a mixture.
    option = "molar_mass" if table.fluid or "composition" in table else "fluid"
    return Fault(text, column.title, {option: ...}, needs_molar_mass=True)


def unknown(table: Table) -> list[Column]:
    """The columns whose headers are not understood, but may head measurements."""
    found = [c for c in table._columns if not c.heading.name and c.origin == "header" and not c.is_empty]
    return [c for c in found if c.header and not headers.is_derived(c.header)]


def suits(column: Column, role: str) -> bool:
    """Whether an unknown column has a unit of a quantity, and its header does not say that it is another."""
    if (
        column.heading.uncertainty
        or not SI_UNITS[role]
        or headers.unit_in(column.header, SI_UNITS[role]) is None
    ):
        return False
    similar = headers.resembles(column.header)
    is_other = similar is not None and (similar[0].uncertainty or similar[0].role in ("h", "s"))
    return not (is_other or is_function(column.header))


def is_function(header: str) -> bool:
    """Whether a header alters its quantity, as "ln p", "rho - 1000", "w^2" and "rho (20 °C)" do."""
    name = re.sub(r"10\^[-+]?\d+", "", headers.name_and_unit(header)[0].partition("/(")[0])
    return bool(_FUNCTION.search(name) or statements.parse(header).statements)


def role_by_unit(column: Column) -> str:
    """The measured quantity that an unknown column seems to hold, or ""."""
    role = next((role for role in BY_UNIT if suits(column, role)), "")
    header = column.header.lower()
    if suits(column, "P") and re.search(r"sat|vap|^p\W?[°*σ0]", header):
        return "P_sat"
    if role == "v" and re.search(r"virial|^\W*(10\S* ?)?b", header):
        return "B2"
    if role == "cp" and re.search(r"isochor|volume|c_?v", header):
        return "cv" if not re.search(r"ideal|[°0*]", headers.name_and_unit(header)[0]) else ""
    if role == "cp" and re.search(r"ideal|[°0*]", headers.name_and_unit(header)[0]):
        return "cp0"
    phase = next(
        (p for p, word in (("liquid", "liq"), ("vapor", "vap|steam")) if re.search(word, header)), ""
    )
    return f"{role}_{phase}" if f"{role}_{phase}" in SI_UNITS else role


def absent(table: Table, role: str) -> Fault:
    """Why no column holds a quantity, and which option settles it."""
    for reason in (_no_header, _matrix, _empty, _unknown_unit, _by_unit):
        if fault := reason(table, role):
            return fault
    listed = ", ".join(repr(shorten(header)) for header in table.headers[:20] if header)
    start = f"has no column of {role} among {listed}."
    if role not in ("T", "P"):
        return Fault(f"{start} Name it by its header or number.", options={"columns": {role: ...}})
    if not is_one_block(table, role):
        return Fault(
            f"{start} Its rows cannot all have one {role}. Add a column, or put a row such as "
            f"'{role} = {'298.15 K' if role == 'T' else '10 MPa'}' above each block."
        )
    text = (
        f"{start} If it has one, name it with {as_option('columns')}. Otherwise state the {role} of all rows."
    )
    return Fault(text, options={"constants": {role: ...}})


def _no_header(table: Table, role: str) -> Fault | None:
    if any(table.headers) or any(column.origin == "option" for column in table._columns):
        return None
    count = sum(not column.is_empty for column in table._columns)
    text = (
        f"has no header row that could be understood. Name its {count} columns in order, like 'T/K' and "
        "'rho/(kg/m3)'. An empty name passes a column over."
    )
    return Fault(text, options={"columns": [...] * count})


def _matrix(table: Table, role: str) -> Fault | None:
    headed = [column.header for column in unknown(table)]
    if sum(map(cells.is_number, headed)) > 1:
        return Fault("has numbers for headers. If each column is an isotherm, head it like 'T = 298.15 K'.")
    rows = [headed, *(note.cells for note in table._notes[:20])]
    is_matrix = any(sum(bool(statements.parse(text).statements) for text in row) > 1 for row in rows)
    if is_matrix and not any(column.heading.quantity in MEASURED for column in table._columns):
        text = "has a column for each isotherm or isobar, but does not say what the cells hold. State that "
        return Fault(
            f"{text}with its unit: 'rho' for densities, 'w' for speeds of sound.", "", {"units": {"rho": ...}}
        )
    return None


def _empty(table: Table, role: str) -> Fault | None:
    found = next((c for c in table._columns if c.heading.name == role and c.is_empty), None)
    return Fault(f"has no column of {role}: {found.title} is empty.") if found else None


def _unknown_unit(table: Table, role: str) -> Fault | None:
    for column in unknown(table):
        similar = headers.resembles(column.header)
        if is_function(column.header) or not similar or similar[0].name != role:
            continue
        if not headers.unit_in(column.header, SI_UNITS[role]):
            text = f"{similar[1]!r} is not a known unit of {role}."
            return Fault(text, column.title, {"units": {role: ...}})
    return None


def _by_unit(table: Table, role: str) -> Fault | None:
    found = [column for column in unknown(table) if role in SI_UNITS and suits(column, role)]
    if len(found) > 1:
        titles = " or ".join(column.title for column in found[:5])
        return Fault(f"has no header that names {role}. It may be {titles}.", "", {"columns": {role: ...}})
    return suggestion(found[0], role) if found else None


def suggestion(column: Column, role: str) -> Fault:
    option = {role: column.key}
    text = f"has no header that names {role}, but the unit suggests {as_option('columns', option)}."
    return Fault(text, options={"columns": option})


def is_one_block(table: Table, role: str) -> bool:
    """Whether the rows can all be at one T, or at one P: the density must then follow the other."""
    along = table._holding("P" if role == "T" else "T")
    measured = [c for c in table._columns if c.heading.quantity in ("rho", "v", "Z", "w", "cv", "cp")]
    if not along or not measured:
        return True
    x, y = (column.numbers[table._chosen][:_SAMPLE] for column in (along[0], measured[0]))
    is_known = ~np.isnan(x) & (y > 0)
    kind = measured[0].heading.role
    # So that y should rise with x.
    x, y = x[is_known], np.log(y[is_known]) * (1 if (kind == "rho") == (role == "T") else -1)
    order = np.lexsort((-y, x))
    falls = np.diff(y[order]) < -_SCATTER
    if kind not in ("rho", "v"):
        falls &= np.diff(x[order]) == 0
    # One fall may be a slip, or the two phases at saturation.
    return int(falls.sum()) < 2
