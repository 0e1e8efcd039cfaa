"""Merges the columns that give one quantity, and checks them against each other."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from eoscore._support import units
from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.data.kinds import SI_UNITS
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.reading.grid.cells import rounding
from eoscore.reading.refusals import refusal
from eoscore.reading.table import scales
from eoscore.reading.table.columns import GROUPS, Column

if TYPE_CHECKING:
    from eoscore.reading.table.table import Table

# Beyond the rounding of the cells. They allow for older values of R, molar masses and the ice point.
RELATIVE_TOLERANCE = 1e-3
TEMPERATURE_TOLERANCE = 0.02
_SIGNED = ("h", "s", "B2", "B3", "B12", "v_excess", "h_excess")


def in_si(table: Table, column: Column) -> Array:
    role = column.heading.role
    values = table._converted(column, SI_UNITS[role])
    if role not in _SIGNED:
        # Zero is a state that an equation can be asked for, though not a measurement.
        impossible = values <= 0 if role in ("T", "v", "Z", "molar_mass") else values < 0
        table._refuse(impossible, column, f"is too low for an absolute {role}, or has a wrong unit")
    if role == "T" and (scale := scales.OLD.get(column.heading.scale)):
        outside = (values < scale.lowest) | (values > scale.highest)
        span = f"{scale.lowest:g} to {scale.highest:g} K"
        table._refuse(outside, column, f"is outside {span}, where {column.heading.scale} can be converted")
        values = values + scale.correction(values)
    return values


def combined(
    table: Table, columns: Sequence[Column], T: Array | None = None, P: Array | None = None
) -> Array:
    """The first column, with its gaps filled from the others. A volume or Z is turned into density."""
    merged = _comparable(table, columns[0], T, P)
    for index, column in enumerate(columns[1:], 1):
        values = _comparable(table, column, T, P)
        for other in columns[:index]:
            _check(table, other, _comparable(table, other, T, P), column, values)
        merged = np.where(np.isnan(merged), values, merged)
    return merged


def _comparable(table: Table, column: Column, T: Array | None, P: Array | None) -> Array:
    values = in_si(table, column)
    if T is None or column.heading.role not in GROUPS:
        return values
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        return P / (values * GAS_CONSTANT * T) if column.heading.role == "Z" and P is not None else 1 / values


def _slack(table: Table, column: Column, rows: NDArray[np.intp]) -> Array:
    """The relative error that rounding alone can give the cells in ``rows``."""
    written = table._written(column)[rows]
    unit = units.parse_unit(column.heading.unit or "")
    steps = np.array([rounding(value) if np.isfinite(value) else 0.0 for value in written.tolist()])
    return np.nan_to_num(steps / np.abs(written + unit.offset / unit.scale))


def _check(table: Table, first: Column, a: Array, second: Column, b: Array) -> None:
    involved = [first, second]
    if "Z" in (first.heading.role, second.heading.role) and first.heading.role != second.heading.role:
        involved += table._holding("T")[:1] + table._holding("P")[:1]
    with np.errstate(all="ignore"):
        size = np.maximum(np.abs(a), np.abs(b))
        allowed = TEMPERATURE_TOLERANCE if first.heading.role == "T" else RELATIVE_TOLERANCE * size
        excess = np.abs(a - b) - allowed
        rows = np.flatnonzero(excess > 0)
        # In blocks, so that a column that is wholly wrong is refused at once.
        for block in np.array_split(rows, len(rows) // 1000 + 1):
            wrong = block[
                excess[block] > size[block] * np.sum([_slack(table, c, block) for c in involved], axis=0)
            ]
            if len(wrong):
                index, role = wrong[0], GROUPS.get(first.heading.role, first.heading.role)
                key = first.number if first.header == second.header else first.key
                raise refusal(
                    table.name,
                    f"{first.title} and {second.title} disagree. They give {role} = {a[index]:.6g} and "
                    f"{b[index]:.6g} {SI_UNITS[role]}. Check the units and any molar mass. If they "
                    "are blocks "
                    "side by side, head them alike. Otherwise choose one, as in "
                    f"{as_option('columns', {first.heading.role: key})}.",
                    f"row {table.row[index]}",
                )
