"""Turns uncertainties, however a table or an option states them, into absolute standard ones."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from eoscore._support import units
from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.data.kinds import SI_UNITS
from eoscore.errors import Caution, DataError, RequestError
from eoscore.reading.grid import headers
from eoscore.reading.options import Options
from eoscore.reading.table.columns import GROUPS, Column
from eoscore.reading.table.table import Table

USUAL_COVERAGE = 2.0
_ABOUT_UNCERTAINTY = re.compile(r"(?i)uncertaint|error|expanded|coverage|confidence|±|^k ?=|\bu\w? ?\(")
_FACTOR = re.compile(
    r"(?:\bk(?:_?p)? ?[=≈] ?|(?i:coverage factor)(?: k)?(?: of| is|:| ?=)? ?)(\d(?:[.,]\d+)?)(?![.,]?\d)"
)
_SIGMAS = re.compile(r"(?i)(?<![\d.])\b([123]|two|three)[- ]?(?:σ|sigma|standard deviations)")
_PERCENT = r"(68|90|95|99|99[.,]7) ?%|0[.,](68|90|95|99)\b"
_LEVEL = re.compile(
    rf"(?i)(?:{_PERCENT})\W*(?:level|conf|CI\b|coverage|prob)"
    rf"|(?:confidence|probability)[a-z =:≈]{{0,15}}(?:{_PERCENT})"
)


def takes_coverage(column: Column) -> bool:
    return column.heading.uncertainty in ("expanded", "unspecified") and column.heading.coverage is None


def _stated_factors(remarks: Sequence[str]) -> set[float]:
    """The coverage factors in comments: as such, or else as a level of confidence."""
    text = " ".join(remarks)
    factors = {float(k.replace(",", ".")) for k in _FACTOR.findall(text)}
    factors |= {float({"two": 2, "three": 3}.get(k.lower(), k)) for k in _SIGMAS.findall(text)}
    levels = (float("".join(groups).replace(",", ".")) for groups in _LEVEL.findall(text))
    return {k for k in factors if k >= 1} or set(map(headers.coverage_at, levels))


def coverage_of(table: Table, column: Column, options: Options, warnings: list[Caution]) -> float:
    kind = column.heading.uncertainty
    if column.heading.coverage or (options.coverage and kind != "standard"):
        return column.heading.coverage or options.coverage or 1.0
    remarks = list(dict.fromkeys(table._remarks))
    about = remarks if kind == "expanded" else list(filter(_ABOUT_UNCERTAINTY.search, remarks))
    factors = _stated_factors(about)
    says_expanded = bool(factors - {1.0}) or any("expanded" in remark.lower() for remark in about)
    says_standard = any(re.search(r"(?i)standard uncertaint|\bu\w? ?\(", remark) for remark in about)
    place, k = f"{table.name}, {column.title}", USUAL_COVERAGE
    if kind != "expanded" and not says_expanded:
        return 1.0
    if kind == "standard":
        if says_standard or any(c.heading.uncertainty not in ("", "standard") for c in table._columns):
            return 1.0
        advice = f"If it is expanded, give {as_option('columns', {'U_' + column.heading.role: column.key})}."
        doubt, k = (
            f"is headed as a standard uncertainty, though a comment speaks of expanded ones. {advice}",
            1.0,
        )
    elif kind == "unspecified" and says_standard:
        advice = f"Give {as_option('coverage')} to confirm or change that."
        doubt, k = f"is taken as a standard uncertainty, though a comment speaks of both kinds. {advice}", 1.0
    elif len(stated := factors - {1.0} or factors) == 1:
        return stated.pop()
    else:
        doubt = (
            f"is an expanded uncertainty, and is taken to have the usual coverage factor k = {k:g}. "
            f"Give {as_option('coverage')} to confirm or change that."
        )
    warnings.append(Caution("assumed_coverage", f"{place} {doubt}"))
    return k


def _zero_of(table: Table, role: str) -> float:
    """In SI, the value at which a quantity's column reads zero: the ice point, or the ambient pressure."""
    for column in table._holding(role)[:1]:
        unit = units.parse_unit(column.heading.unit or "")
        return (table._ambient or 0.0) if unit.gauge or column.heading.gauge else unit.offset
    return 0.0


def _from_column(
    table: Table, column: Column, values: Array, Z: Array | None, warnings: list[Caution]
) -> Array:
    heading = column.heading
    if heading.relative:
        zero = _zero_of(table, heading.role)
        stated = table._converted(column, "") * np.abs(values - zero)
        if zero and heading.role == "T":
            text = (
                f"{table.name}, {column.title} is taken as a fraction of the reading, and not of T in kelvin."
            )
            warnings.append(Caution("relative_reading", text))
    else:
        stated = table._converted(column, SI_UNITS[heading.role])
        # Density goes as 1/v and 1/Z, so their relative uncertainties are its own.
        if heading.role in GROUPS:
            stated = stated * values * (1 / Z if heading.role == "Z" and Z is not None else values)
    fault = "is negative, so the column may be no uncertainty"
    table._refuse(table._written(column) < 0, column, fault, columns=table._ignoring(column))
    return stated


def _is_relative(given: float | str) -> bool:
    return isinstance(given, str) and headers.is_fraction(units.split_quantity(given)[1] or None)


def _from_option(name: str, given: float | str, values: Array, molar_mass: Any) -> Array:
    try:
        if _is_relative(given):
            return units.quantity(given, "") * np.abs(values)
        if isinstance(molar_mass, np.ndarray):
            # Only a density's unit can be one of mass. In SI it then goes as 1/M.
            size, halved = (
                units.quantity(given, SI_UNITS[name[2:]], molar_mass=mass, difference=True)
                for mass in (0.5, 1.0)
            )
            return np.full(len(values), size) if size == halved else halved / molar_mass
        size = units.quantity(given, SI_UNITS[name[2:]], molar_mass=molar_mass, difference=True)
    except RequestError as error:
        raise RequestError(f"{as_option(name)}: {error}") from None
    return np.full(len(values), size)


def standard(
    table: Table,
    roles: tuple[str, ...],
    values: Array,
    options: Options,
    warnings: list[Caution],
    Z: Array | None = None,
) -> tuple[Array | None, list[Column]]:
    """The uncertainty of ``values``, and its columns: those for any of ``roles``. Options fill the gaps."""
    found = [column for role in roles for column in table._holding(f"u_{role}")]
    # A file that gives both u and U needs no guess at the coverage factor.
    sure = [c for c in found if c.heading.uncertainty == "standard" or c.heading.coverage]
    has_standard = any(column.heading.uncertainty == "standard" for column in found)
    result = None
    for column in sure if has_standard else found:
        with np.errstate(all="ignore"):
            stated = _from_column(table, column, values, Z, warnings) / coverage_of(
                table, column, options, warnings
            )
        if result is not None and (np.maximum(stated, result) > 1.5 * np.minimum(stated, result)).any():
            raise DataError(
                f"{table.name}: {found[0].title} and {column.title} give different uncertainties of "
                f"{roles[0]}. Choose one, as in {as_option('columns', {column.heading.name: column.key})}."
            )
        result = stated if result is None else np.where(np.isnan(result), stated, result)
    option = "u_" + roles[0].partition("_")[0]
    if (given := getattr(options, option, None)) is None:
        return result, found
    masses = table.molar_mass if table._row_masses is None else table._row_masses
    fallback = _from_option(option, given, values, masses) / (options.coverage or 1.0)
    if result is not None and not np.isnan(result[~np.isnan(values)]).any():
        text = (
            f"{table.name} states every uncertainty of {roles[0]}, so {as_option(option)} is not used "
            f"there. To ignore the file's, give {as_option('columns', table._ignoring(found[0]))}."
        )
        warnings.append(Caution("unused_option", text))
    elif _is_relative(given) and _zero_of(table, roles[0]):
        text = (
            f"{as_option(option)} is taken as a fraction of the absolute {roles[0]}, and not of the reading."
        )
        warnings.append(Caution("relative_reading", f"{table.name}: {text}"))
    return fallback if result is None else np.where(np.isnan(result), fallback, result), found
