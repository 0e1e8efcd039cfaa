"""The values of each quantity in SI, with their uncertainty and the columns that they came from."""

from typing import NamedTuple, Self

import attrs
import numpy as np

from eoscore._support import units
from eoscore._support.types import Array, Mask
from eoscore.errors import Caution, DataError
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.reading.grid.layout import rows_text
from eoscore.reading.options import Options
from eoscore.reading.points import uncertainties
from eoscore.reading.table.columns import Column
from eoscore.reading.table.redundancy import combined
from eoscore.reading.table.table import Table

#: A column of these needs its unit to be taken for one, as a bare "c" or "B" may be anything.
NEEDS_UNIT = ("B2", "B3", "cp0", "w", "cv", "cp")
#: These usually stand beside other measurements, which a fault in them should not cost.
_INCIDENTAL = ("B3", "cp0")
_MAY_BE_ZERO = ("B2", "B3", "B12", "v_excess", "h_excess", "P", "rho")


def has(*arrays: Array) -> Mask:
    mask = ~np.isnan(arrays[0])
    for array in arrays[1:]:
        mask &= ~np.isnan(array)
    return mask


class Series(NamedTuple):
    """NaN marks a row that has no value, or no uncertainty."""

    values: Array
    u: Array | None = None
    columns: tuple[Column, ...] = ()

    def only(self, rows: Mask) -> Self:
        return self._replace(values=np.where(rows, self.values, np.nan)) if self.columns else self

    def filled_from(self, other: "Series") -> "Series":
        if not (self.columns and other.columns):
            return self if self.columns else other
        is_own = has(self.values)
        u = None
        if self.u is not None or other.u is not None:
            u = np.where(is_own, np.nan if self.u is None else self.u, np.nan if other.u is None else other.u)
        return Series(np.where(is_own, self.values, other.values), u, self.columns + other.columns)


class Source:
    """Makes series of one table. ``reasons`` tells why it left a column; "" where that is as wished."""

    def __init__(self, table: Table, options: Options, warnings: list[Caution]) -> None:
        self.table, self.options, self.warnings = table, options, warnings
        self.none = Series(np.broadcast_to(np.nan, len(table)))
        self.reasons: dict[Column, str] = {}

    def is_wanted(self, role: str) -> bool:
        wanted = self.options.properties
        return wanted is None or role in wanted or role.partition("_")[0] in wanted

    def columns_of(self, role: str) -> list[Column]:
        columns = self.table._holding(role)
        if role.partition("_")[0] not in NEEDS_UNIT:
            return columns
        # A property that is not wanted need not be readable.
        return [column for column in columns if column.heading.unit is not None and self.is_wanted(role)]

    def of(self, role: str) -> Series:
        columns = self.columns_of(role)
        try:
            return self.with_uncertainty((role,), self._merged(columns), columns) if columns else self.none
        except DataError as error:
            if role not in _INCIDENTAL or not any(map(self.table._can_spare, columns)):
                raise
            self.reasons |= dict.fromkeys(columns, f"it cannot be read. {error}")
            return self.none

    def density(self, suffix: str, T: Array, P: Array | None = None) -> Series:
        """From densities, volumes and, where there is a pressure, Z."""
        table = self.table
        roles = (f"rho{suffix}", f"v{suffix}", *(["Z"] if not suffix else []))
        columns = [c for role in roles for c in table._holding(role) if role != "Z" or P is not None]
        if not columns:
            return self.none
        by_mass = list(filter(_is_per_mass, columns))
        others = [column for column in columns if column not in by_mass]
        if table.molar_mass is None and table._row_masses is None and by_mass and others:
            # Without a molar mass, the other columns serve if they leave no gap.
            given = np.any([has(table._written(column)) for column in by_mass], axis=0)
            if has(self._merged(others, T, P))[given].all():
                self.reasons |= dict.fromkeys(by_mass, "")
                columns = others
        columns.sort(key=lambda column: (roles.index(column.heading.role), column in by_mass))
        rho, Z = self._merged(columns, T, P), None
        if not suffix and "u_Z" in table:
            with np.errstate(all="ignore"):
                Z = (
                    P / (rho * GAS_CONSTANT * T)
                    if P is not None
                    else table._quantity("Z")
                    if "Z" in table
                    else None
                )
        return self.with_uncertainty(roles, rho, columns, Z)

    def with_uncertainty(
        self, roles: tuple[str, ...], values: Array, columns: list[Column], Z: Array | None = None
    ) -> Series:
        if np.isnan(values[:1]).all() and np.isnan(values).all():
            return self.none
        u, stated = uncertainties.standard(self.table, roles, values, self.options, self.warnings, Z)
        return Series(values, u, (*columns, *stated))

    def _merged(self, columns: list[Column], T: Array | None = None, P: Array | None = None) -> Array:
        return combined(self.table, [self.without_zeros(column) for column in columns], T, P)

    def without_zeros(self, column: Column) -> Column:
        """Beside other measurements, a zero can only stand for no value."""
        table, role = self.table, column.heading.role
        if (
            role in _MAY_BE_ZERO
            or role in ("T", "v", "Z")
            or not (is_zero := table._written(column) == 0).any()
        ):
            return column
        if is_zero[has(table._written(column))].all() or not table._can_spare(column):
            table._refuse(is_zero, column, f"is no measurement of {role}, and may stand for no data")
        text = f"{rows_text(table.row[is_zero])}, {column.title}: a zero is taken to stand for no value."
        self.warnings.append(Caution("rows_left_out", f"{table.name}, {text}"))
        return attrs.evolve(column, cells=np.where(column.values == 0, np.nan, column.values))


def _is_per_mass(column: Column) -> bool:
    unit = column.heading.unit
    return unit is not None and column.heading.role != "Z" and not units.parse_unit(unit).dimension[-1]
