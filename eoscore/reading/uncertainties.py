"""Turns uncertainties, however a table or an option states them, into absolute standard ones."""

import re

import numpy as np

from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.data import units
from eoscore.data.kinds import SI_UNITS
from eoscore.errors import DataError, RequestError
from eoscore.reading.grid import headers
from eoscore.reading.options import Options
from eoscore.reading.table.columns import GROUPS, Column
from eoscore.reading.table.table import Table

USUAL_COVERAGE = 2.0
_STATED_COVERAGE = re.compile(r"(?:\bk ?= ?|(?i:coverage factor)(?: of|:| ?=)? ?)(\d(?:\.\d+)?)(?![\d,]?\d)")


def takes_coverage(column: Column) -> bool:
    return column.heading.uncertainty in ("expanded", "unspecified") and column.heading.coverage is None


def _coverage(table: Table, column: Column, options: Options, warnings: list[str]) -> float:
    heading = column.heading
    if not takes_coverage(column):
        return heading.coverage or 1.0
    if options.coverage or heading.uncertainty == "unspecified":
        return options.coverage or 1.0
    stated = {float(k) for remark in table._remarks for k in _STATED_COVERAGE.findall(remark)}
    if len(stated) == 1 and min(stated) >= 1:
        return stated.pop()
    warnings.append(
        f"{table.name}, {column.title} is an expanded uncertainty, and is taken to have the usual coverage "
        f"factor k = {USUAL_COVERAGE:g}. Give {as_option('coverage')} to confirm or change that."
    )
    return USUAL_COVERAGE


def _from_column(table: Table, column: Column, values: Array, Z: Array | None) -> Array:
    heading = column.heading
    if heading.relative:
        stated = table._converted(column, "") * np.abs(values)
    else:
        stated = table._converted(column, SI_UNITS[heading.role])
        if heading.role in GROUPS:
            # Density goes as 1/v and 1/Z, so their relative uncertainties are its own.
            stated = stated * values * (1 / Z if heading.role == "Z" and Z is not None else values)
    fault = (
        "{cell} is negative. If the column is no uncertainty, give "
        f"{as_option('columns', {heading.name: None})}"
    )
    table._refuse(table._written(column) < 0, column, fault)
    return stated


def _from_option(name: str, given: float | str, values: Array, molar_mass: float | None) -> Array:
    try:
        if isinstance(given, str) and (unit := units.split_quantity(given)[1]) and headers.is_fraction(unit):
            return units.quantity(given, "") * np.abs(values)
        size = units.quantity(given, SI_UNITS[name[2:]], molar_mass=molar_mass, difference=True)
    except RequestError as error:
        raise RequestError(f"{as_option(name)}: {error}") from None
    return np.full(len(values), size)


def standard(
    table: Table,
    roles: tuple[str, ...],
    values: Array,
    options: Options,
    warnings: list[str],
    Z: Array | None = None,
) -> Array | None:
    """The uncertainty of ``values``, from the columns for any of ``roles``, and else from the options."""
    found = [column for role in roles for column in table._holding(f"u_{role}")]
    # A file that gives both u and U needs no guess at the coverage factor.
    if any(column.heading.uncertainty == "standard" for column in found):
        found = [
            column for column in found if column.heading.uncertainty == "standard" or column.heading.coverage
        ]
    result = np.full(len(values), np.nan) if found else None
    for column in found:
        with np.errstate(all="ignore"):
            stated = _from_column(table, column, values, Z) / _coverage(table, column, options, warnings)
            if result is None or (np.maximum(stated, result) > 1.5 * np.minimum(stated, result)).any():
                raise DataError(
                    f"{table.name}: {found[0].title} and {column.title} give different uncertainties of "
                    f"{roles[0]}. Choose one, as in "
                    f"{as_option('columns', {column.heading.name: column.key})}."
                )
        result = np.where(np.isnan(result), stated, result)
    option = "u_" + roles[0].partition("_")[0]
    if (given := getattr(options, option, None)) is None:
        return result
    fallback = _from_option(option, given, values, table.molar_mass) / (options.coverage or 1.0)
    if result is not None and not np.isnan(result[~np.isnan(values)]).any():
        warnings.append(
            f"{table.name} states every uncertainty of {roles[0]}, so {as_option(option)} is not used "
            f"there. To ignore the file's, give {as_option('columns', {found[0].heading.name: None})}."
        )
    return fallback if result is None else np.where(np.isnan(result), fallback, result)
