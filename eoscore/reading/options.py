"""The options of `read`, checked before any file is opened."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from eoscore._support import units
from eoscore._support.wording import as_option
from eoscore.data.kinds import KINDS, PVT
from eoscore.errors import RequestError, suggest
from eoscore.reading.grid.headers import SCALES
from eoscore.substances.molar_mass import checked_molar_mass

ByColumn = dict[Any, Any] | tuple[Any, ...]

MAX_OPTION_LENGTH = 10_000
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _items(value: Any) -> tuple[Any, ...]:
    """One value, several, or text with commas between them."""
    if isinstance(value, str):
        if len(value) > MAX_OPTION_LENGTH:
            raise RequestError(f"An option is longer than the limit of {MAX_OPTION_LENGTH:,} characters.")
        return tuple(part.strip() for part in re.split(r",(?![^(\[]*[)\]])", value))
    return tuple(value) if isinstance(value, Iterable) else (value,)


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(str, _items(value)))


def _sets(value: Any) -> tuple[str, ...]:
    labels = _texts(value) if not isinstance(value, str) or re.fullmatch(r"[\d, ]+", value) else (value,)
    if not labels:
        raise RequestError(f"{as_option('set')} names no set.")
    return labels


def _rows(value: Any) -> frozenset[int]:
    rows = _items(value)
    if not all(isinstance(row, Integral) or re.fullmatch(r"[0-9]{1,9}", str(row)) for row in rows):
        raise RequestError(
            f"{as_option('skip')} takes row numbers, as in {as_option('skip', [12, 40])}, not {value!r}."
        )
    return frozenset(map(int, rows))


def _by_column(value: Any) -> ByColumn:
    entries = dict(value) if isinstance(value, Mapping) else _items(value)
    for entry in entries.values() if isinstance(entries, dict) else entries:
        if not isinstance(entry, str | Integral | None):
            raise RequestError(
                f"{as_option('columns')} and {as_option('units')} hold text and column numbers, not "
                f"{entry!r}."
            )
    return entries


def _molar_mass(value: Any) -> float | None:
    return checked_molar_mass(units.quantity(value, "kg/mol") if isinstance(value, str) else value)


def _ambient(value: Any) -> float:
    pressure = units.quantity(value, "Pa")
    if not 1e4 < pressure < 1e6:
        raise RequestError(
            f"{as_option('ambient')} is the atmosphere's pressure, such as '101.3 kPa', not {pressure:g} Pa."
        )
    return pressure


def _coverage(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 1 <= value <= 10:
        raise RequestError(
            f"{as_option('coverage')} is the factor k of expanded uncertainties, such as 2, not {value!r}."
        )
    return float(value)


def _separator(value: Any) -> str:
    separator = _SEPARATOR_NAMES.get(value, value) if isinstance(value, str) else ""
    if len(separator) != 1 or separator in '"\r\n.\0' or separator.isalnum():
        raise RequestError(
            f"{as_option('separator')} takes one character such as ';', or 'tab' or 'space', not {value!r}."
        )
    return separator


def _decimal(value: Any) -> str:
    if value not in (".", ","):
        raise RequestError(f"{as_option('decimal')} takes '.' or ',', not {value!r}.")
    return str(value)


def _properties(value: Any) -> tuple[str, ...]:
    for name in (names := _texts(value)):
        if name not in (PVT, *KINDS):
            raise RequestError(f"Unknown property {name!r}. {suggest(name, [PVT, *KINDS])}")
    return names


def _scale(value: Any) -> str:
    found = re.fullmatch(r"(?i)(?:IP?TS|T)?[-_ ]?(?:19)?(48|68|90)", str(value).strip())
    if not found:
        raise RequestError(
            f"{as_option('temperature_scale')} takes {', '.join(SCALES.values())}, not {value!r}."
        )
    return SCALES[found[1]]


def _optional(converter: Any) -> Any:
    return attrs.field(default=None, converter=attrs.converters.optional(converter))


@attrs.frozen(kw_only=True)
class Options:
    """See `eoscore.read`."""

    molar_mass: float | None = _optional(_molar_mass)
    fluid: str | None = None
    columns: ByColumn | None = _optional(_by_column)  # noqa: RUF009
    units: ByColumn | None = _optional(_by_column)  # noqa: RUF009
    constants: Mapping[str, str] | None = None
    fill: tuple[str, ...] | None = _optional(_texts)
    ambient: float | None = _optional(_ambient)
    temperature_scale: str | None = _optional(_scale)
    u_T: float | str | None = None
    u_P: float | str | None = None
    u_rho: float | str | None = None
    coverage: float | None = _optional(_coverage)
    set: tuple[str, ...] | None = _optional(_sets)
    composition: Any = None
    properties: tuple[str, ...] | None = _optional(_properties)
    sheet: str | int | None = None
    skip: frozenset[int] | None = _optional(_rows)
    separator: str | None = _optional(_separator)
    decimal: str | None = _optional(_decimal)
    encoding: str | None = None
    reader: str | None = None

    def __attrs_post_init__(self) -> None:
        for name in ("fluid", "encoding", "reader"):
            if not isinstance(getattr(self, name), str | None):
                raise RequestError(f"{as_option(name)} must be text, not {getattr(self, name)!r}.")
        if not isinstance(self.constants, Mapping | None):
            raise RequestError(
                f"Map each constant to its value, as in {as_option('constants', {'T': '298.15 K'})}."
            )
        for name in ("u_T", "u_P", "u_rho"):
            if (value := getattr(self, name)) is not None:
                size = units.split_quantity(value)[0] if isinstance(value, str) else units.quantity(value, "")
                if not 0 <= size < math.inf:
                    raise RequestError(f"{as_option(name)} cannot be negative, but is {value!r}.")


NAMES = tuple(field.name for field in attrs.fields(Options))
