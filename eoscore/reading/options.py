"""The options of `read`, checked before any file is opened."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from eoscore._support import units
from eoscore._support.wording import as_advice, as_option
from eoscore.data.kinds import EQUILIBRIA, KINDS, MIXTURE_KINDS, PVT
from eoscore.errors import RequestError, suggest
from eoscore.reading.grid.headers import SCALES
from eoscore.substances.fluids import Fluid
from eoscore.substances.molar_mass import checked_molar_mass
from eoscore.substances.names import identity

ByColumn = dict[Any, Any] | tuple[Any, ...]

MAX_OPTION_LENGTH = 10_000
_LOCANT = r"(?:\d{1,2}|N)['′]*"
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


def split_names(text: str) -> list[str]:
    """Names with " + " or commas between them. A comma between locants, as in "1,2-butadiene", parts none."""
    if " + " in text:
        return [name.strip() for name in text.split(" + ")]
    names: list[str] = []
    for part in text.split(","):
        if (
            names
            and re.search(rf"(?<![\w])(?<!\b[Rr]-){_LOCANT}$", names[-1])
            and re.match(rf"{_LOCANT}(-|$)", part)
        ):
            names[-1] += f",{part}"
        else:
            names.append(part)
    return [name.strip() for name in names]


def _names(value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        value = split_names(value[:MAX_OPTION_LENGTH])
    names = [each.name if isinstance(each, Fluid) else each for each in _items(value)]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise RequestError(
            f"Components are given by their names, as in ['methane', 'ethane'], not {value!r}."
        )
    if len(set(map(identity, names))) < len(names):
        raise RequestError(f"The components {', '.join(names)} name one fluid twice.")
    return tuple(names)


def _molar_masses(value: Any) -> dict[str, float | None] | tuple[float | None, ...]:
    if isinstance(value, Mapping):
        return {str(name): _molar_mass(mass) for name, mass in value.items()}
    return tuple(map(_molar_mass, _items(value)))


def _one_of(option: str, known: Sequence[str]) -> Callable[[Any], str]:
    def convert(value: Any) -> str:
        for name in known:
            if isinstance(value, str) and name.casefold() == value.casefold():
                return name
        raise RequestError(f"{as_option(option)} cannot be {value!r}. {suggest(str(value), known)}")

    return convert


def _mixture_properties(value: Any) -> tuple[str, ...]:
    convert = _one_of("properties", [*MIXTURE_KINDS, *EQUILIBRIA])
    return tuple("rho" if name in (PVT, "Z") else convert(name) for name in _texts(value))


def _of_a_fraction(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 0 <= value < 1:
        raise RequestError(
            f"{as_option('u_x')} and {as_option('u_y')} are absolute, in mole fraction, such as 0.001, not "
            f"{value!r}."
        )
    return float(value)


@attrs.frozen(kw_only=True)
class MixtureOptions(Options):
    """See `eoscore.read_mixture`."""

    components: tuple[str, ...] | None = _optional(_names)
    numbering: tuple[str, ...] | None = _optional(_names)
    molar_masses: dict[str, float | None] | tuple[float | None, ...] | None = _optional(_molar_masses)  # noqa: RUF009
    basis: str | None = _optional(_one_of("basis", ("mole", "mass")))
    kind: str | None = _optional(_one_of("kind", (*EQUILIBRIA, "bubble", "dew")))
    properties: tuple[str, ...] | None = _optional(_mixture_properties)
    u_x: float | None = _optional(_of_a_fraction)
    u_y: float | None = _optional(_of_a_fraction)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.components is not None and len(self.components) < 2:
            raise RequestError(
                f"{as_option('components')} needs at least two names, not {self.components[0]!r}."
            )
        if self.molar_mass is not None:
            raise RequestError(
                f"A mixture has a molar mass for each component. Give {as_option('molar_masses')}."
            )
        if self.composition is not None:
            raise RequestError(
                f"{as_option('composition')} does not apply where all compositions are read. Choose points "
                f"with {as_advice('.where(...)', '--where')} and a condition such as 'x1 == 0.25'."
            )


def names_of(options: type[Options]) -> tuple[str, ...]:
    return tuple(field.name for field in attrs.fields(options))


NAMES = names_of(Options)
MIXTURE_ONLY = tuple(name for name in names_of(MixtureOptions) if name not in NAMES)
