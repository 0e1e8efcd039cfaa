"""Gathers all that keeps a table from being read, so that one message can settle it."""

import re
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from eoscore._support.types import Mask
from eoscore._support.wording import as_option
from eoscore.data.kinds import AT_A_STATE, SI_UNITS
from eoscore.errors import DataError, EoscoreError
from eoscore.reading import selection
from eoscore.reading.grid import headers
from eoscore.reading.options import Options
from eoscore.reading.points.series import Source
from eoscore.reading.refusals import Fault, faults_of, merged
from eoscore.reading.table import absence, assigning, owners
from eoscore.reading.table.columns import MEASURED, Column, group_of
from eoscore.reading.table.redundancy import in_si
from eoscore.reading.table.table import Table


def absent_columns(table: Table, source: Source) -> list[Fault]:
    """A dataset needs T, something measured, and for most of that a pressure."""
    faults = [] if "T" in table else [absence.absent(table, "T")]
    roles = [role for role in MEASURED if source.columns_of(role)]
    if not roles and not any(role in table and not source.is_wanted(role) for role in MEASURED):
        faults += _nothing_measured(table)
    elif "P" not in table and _needs_pressure(table, roles):
        fault = absence.absent(table, "P")
        if "rho" in roles and "constants" in fault.options:
            saturated = " Saturated densities need none: name their column 'rho_liquid' or 'rho_vapor'."
            fault = fault._replace(text=fault.text + saturated)
        faults.append(fault)
    return faults


def _needs_pressure(table: Table, roles: list[str]) -> bool:
    has_density = "rho" in roles or "v" in roles
    at_a_state = [role for role in roles if role in AT_A_STATE]
    if ("P_sat" in table and "phase" in table) or (has_density and (at_a_state or "Z" in roles)):
        return False
    return has_density or "Z" in roles or (bool(roles) and roles == at_a_state)


def _nothing_measured(table: Table) -> list[Fault]:
    if bare := [column for role in MEASURED for column in table._holding(role)]:
        return [absence.no_unit(column, table._columns) for column in bare]
    fault = absence.absent(table, "rho")
    if fault.options.get("columns") != {"rho": ...} and not isinstance(fault.options.get("columns"), Mapping):
        return [fault]
    guesses = [(column, role) for column in absence.unknown(table) if (role := absence.role_by_unit(column))]
    if len({role for _, role in guesses}) < len(guesses):
        return [fault]
    if guesses:
        return [absence.suggestion(column, role) for column, role in guesses]
    for column in absence.unknown(table):
        similar = headers.resembles(column.header.lstrip("-10^23456789 "))
        # A sign after the name, as in "Cv°", makes it another quantity.
        if (
            not similar
            or absence.is_function(column.header)
            or re.match(r"°(?![CF])|\* ?(?! ?1)", similar[1])
        ):
            continue
        if (role := similar[0].quantity) in MEASURED:
            text = "the header is not understood. State the unit of its cells, with any factor: '1e-3 m3/kg'."
            return [Fault(text, column.title, {"columns": {role: column.key}, "units": {role: ...}})]
    start = f"has no column of density, volume or Z among {', '.join(map(repr, table.headers[:20]))}."
    if "P" not in table or any(not np.isnan(column.numbers).all() for column in absence.unknown(table)):
        return [
            Fault(f"{start} If one holds something that eoscore fits, name it with {as_option('columns')}.")
        ]
    if not _is_vapor_pressure(table):
        return [Fault(f"{start} If these are raw readings such as Burnett runs, reduce them first.")]
    text = f"{start} Its pressures may be vapour pressures. If they are raw readings, reduce them instead."
    return [Fault(text, options={"columns": {"P_sat": table._first("P").key}})]


def _is_vapor_pressure(table: Table) -> bool:
    """Whether P rises with T, and with nothing else."""
    if "T" not in table:
        return False
    T, P = (table._first(role).numbers[table._chosen] for role in ("T", "P"))
    P = P[np.lexsort((-P, T))]
    return bool((P[1:] < 0.9 * P[:-1]).sum() <= len(P) // 20)


def everything(table: Table, options: Options) -> list[Fault]:
    """The faults of a table, and those that would show once its columns were named as proposed."""
    faults = absent_columns(table, Source(table, options, []))
    named = merged(fault.options for fault in faults).get("columns")
    if isinstance(named, Mapping) and (sure := {role: key for role, key in named.items() if key is not ...}):
        columns = owners.settled(assigning.assigned(table._columns, sure, table.name))
        table = attrs.evolve(table, _columns=tuple(columns))
        return faults + everything(table, options)
    try:
        table = selection.identified(table, options, [])
    except EoscoreError:
        return faults
    source = Source(table, options, [])
    needed = [
        c for role in ("T", "P", *MEASURED) if role not in ("B3", "cp0") for c in source.columns_of(role)
    ]
    roles = {column.heading.role for column in needed}
    needed += [
        c for c in table._columns if c.heading.uncertainty and c.heading.role in roles and not c.is_empty
    ]
    faults += [fault for column in needed for fault in of_column(source, column)]
    return faults + _molar_mass_in_case(table, faults)


def of_column(source: Source, column: Column) -> Iterator[Fault]:
    table, heading = source.table, column.heading
    lacks = table._lacks(column, "" if heading.relative else SI_UNITS[heading.role])
    yield from (fault for fault in lacks if not (fault.needs_molar_mass and _may_do_without(table, column)))
    try:
        table._written(column)
        if not heading.uncertainty:
            column = source.without_zeros(column)
        if not heading.uncertainty and not lacks:
            in_si(table, column)
    except DataError as error:
        yield from faults_of(error)[1]


def _may_do_without(table: Table, column: Column) -> bool:
    """The choice of a fluid will bring its molar mass, and a second density may be molar."""
    alike = [c for c in table._columns if group_of(c.heading) == group_of(column.heading) and not c.is_empty]
    return ("fluid" in table and not table.fluid and "composition" not in table) or len(alike) > 1


def _molar_mass_in_case(table: Table, faults: list[Fault]) -> list[Fault]:
    """A unit that is yet to be given may be one of mass."""
    options = merged(fault.options for fault in faults)
    is_open = isinstance(options.get("columns"), list) or any(
        key not in ("T", "P", "P_sat", "w") for key in options.get("units", {})
    )
    if not is_open or table.molar_mass or table.fluid or "composition" in table or "fluid" in options:
        return []
    return [Fault("needs its fluid or molar mass too, if any unit is one of mass.", options={"fluid": ...})]


def advice_on_gaps(table: Table, rows: Mask) -> str:
    """``fill=`` is proposed only for a condition that is printed once for each block."""
    for role in ("T", "P"):
        for column in table._holding(role)[:1]:
            is_blank = np.isnan(column.values[table._chosen])
            if not is_blank[0] and is_blank[rows].any() and 2 * is_blank.sum() >= len(is_blank) > 2:
                return f"If an empty cell repeats the one above, give {as_option('fill', [role])}."
    return ""
