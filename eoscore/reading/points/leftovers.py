"""Accounts for every column of numbers that is not in the dataset."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from eoscore._support.types import Mask
from eoscore._support.wording import as_option
from eoscore.data.kinds import SI_UNITS
from eoscore.reading.grid import headers, statements
from eoscore.reading.grid.cells import is_number
from eoscore.reading.grid.names import LABEL_ROLES
from eoscore.reading.options import Options
from eoscore.reading.table.absence import role_by_unit
from eoscore.reading.table.columns import MEASURED, Column
from eoscore.reading.table.table import Table


class Leftover(NamedTuple):
    """``is_suspect`` is set if the column seems to be meant for a fit."""

    column: Column
    reason: str
    is_suspect: bool = False


def leftovers(
    table: Table, options: Options, used: Collection[Column], reasons: Mapping[Column, str], kept: Mask
) -> list[Leftover]:
    """The columns that have numbers and were not used. ``kept`` are the rows that were not left out."""
    found = []
    for column in table._columns:
        role = column.heading.role
        if column in used or role in (*LABEL_ROLES, "molar_mass") or not has_numbers(table, column):
            continue
        if column.origin == "ignored" or (role and options.properties is not None):
            found.append(Leftover(column, "it is not asked for."))
        elif column in reasons:
            found.append(
                Leftover(column, reasons[column] or "another column gives the same.", bool(reasons[column]))
            )
        else:
            doubt = (
                _if_understood(table, column)
                if role or column.heading.uncertainty
                else _if_unknown(table, column)
            )
            is_missed = bool(doubt) and bool((~np.isnan(column.numbers[table._chosen]) & kept).any())
            found.append(Leftover(column, doubt or "it is no quantity that eoscore fits.", is_missed))
    return found


def has_numbers(table: Table, column: Column) -> bool:
    if column.cells.dtype.kind == "f":
        return not np.isnan(column.cells[table._chosen]).all()
    distinct, position = column.coded
    return any(distinct[code] and is_number(distinct[code]) for code in np.unique(position[table._chosen]))


def _if_understood(table: Table, column: Column) -> str:
    heading = column.heading
    role = heading.role
    if role in ("h", "s", "T") or column.origin == "layout":
        return ""
    if heading.uncertainty and (not role or role not in table):
        example = {"u_rho_liquid" if "rho_liquid" in table else "u_rho": column.key}
        return f"it is not clear whose uncertainty it is. Name it, as in {as_option('columns', example)}."
    if heading.uncertainty:
        return "no point in the dataset can carry it."
    if heading.unit is None and SI_UNITS[role]:
        return f"it has no unit. If it holds {role}, give {as_option('units', {column.key: ...})}."
    if role == "P":
        return f"nothing was measured at it. If it holds vapour pressures, give {_naming('P_sat', column)}."
    phased = (
        f" If it is of the saturated liquid, give {_naming(role + '_liquid', column)}." if role != "Z" else ""
    )
    return f"its rows state no pressure.{phased}" if "_" not in role else "its rows give no complete point."


def _if_unknown(table: Table, column: Column) -> str:
    header = column.header
    if not header or headers.is_derived(header):
        return ""
    if role := role_by_unit(column):
        return f"its header is not understood. If it holds {role}, give {_naming(role, column)}."
    own, similar = headers.parse_header(header), headers.resembles(header)
    if own.quantity in MEASURED and len(header) > 1:
        return f"it has no unit, and another column gives {own.role}."
    if any(headers.unit_in(header, SI_UNITS[role]) for role in ("rho", "v", "w", "cp")) and _is_ours(header):
        return "its header is not understood."
    if (
        similar
        and similar[0].uncertainty
        and similar[0].role not in ("h", "s")
        and not _is_of_another(table, column)
    ):
        return (
            "it looks like an uncertainty, but is not understood. Head it like 'u(rho)/(kg/m3)' or 'u(p)/%'."
        )
    if (
        similar
        and similar[0].quantity in MEASURED
        and similar[0].role not in table
        and not headers.is_unit(similar[1])
    ):
        return (
            f"{similar[1]!r} is not a known unit of {similar[0].role}. Give "
            f"{as_option('units', {column.key: ...})}."
        )
    return ""


def _is_ours(header: str) -> bool:
    """Whether a header with the unit of a measurement is about one, as "rho - 1000" and "rho(20 °C)" are."""
    similar = headers.resembles(header)
    return not (similar and similar[0].role in ("h", "s")) or bool(statements.parse(header).statements)


def _is_of_another(table: Table, column: Column) -> bool:
    """Whether an uncertainty is that of something that we do not read, as "u(eta)/(mPa s)" is."""
    similar = headers.resembles(column.header)
    if similar and similar[0].role:
        return False
    return not (column.number > 1 and table._columns[column.number - 2].heading.quantity) or bool(
        re.match(r"\W*[uU]\w{0,2} ?[(\[_]\w+[)\]]?.", column.header)
    )


def _naming(role: str, column: Column) -> str:
    return as_option("columns", {role: column.key})
