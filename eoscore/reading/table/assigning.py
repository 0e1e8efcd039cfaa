"""The options that say what columns hold: ``columns=``, ``units=``, ``constants=`` and ``fill=``."""

import math
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any

import attrs
import numpy as np

from eoscore._support import units
from eoscore._support.wording import as_option
from eoscore.data.kinds import SI_UNITS
from eoscore.errors import DataError, RequestError, suggest
from eoscore.reading.grid import cells, headers, mixture_headers
from eoscore.reading.grid.names import LABEL_ROLES, Heading, from_name
from eoscore.reading.table.columns import Column, find, group_of, only

#: Gives the meaning of names that only a mixture has.
Vocabulary = Callable[[str], Heading | None]

IGNORE = (None, "", "-")
_KNOWN = (*SI_UNITS, *LABEL_ROLES, "u_T", "u_P", "u_rho", "U_T", "U_P", "U_rho")


def _pairs(option: Any, columns: Sequence[Column], label: str, name: str) -> list[tuple[Any, Any]]:
    """A list holds one entry for each column in turn, perhaps without the empty columns."""
    if isinstance(option, dict):
        return list(option.items())
    used = columns if len(option) == len(columns) else [c for c in columns if c.header or not c.is_empty]
    if len(option) != len(used):
        raise DataError(
            f"{as_option(label)} lists {len(option)} columns, but {name} has {len(used)}. Use '' for any to "
            "pass over."
        )
    return [(column.number, entry) for column, entry in zip(used, option, strict=True)]


def _meaning(text: object) -> Heading | None:
    heading = from_name(text) or headers.parse_header(text) if isinstance(text, str) else None
    return heading if heading and heading.name else None


def assigned(
    columns: Sequence[Column], option: Any, name: str, vocabulary: Vocabulary = lambda text: None
) -> list[Column]:
    """The columns after ``columns=``. One that it names takes the place of any other of that quantity."""

    def meaning_of(text: object) -> Heading | None:
        return (vocabulary(text) if isinstance(text, str) else None) or _meaning(text)

    chosen: dict[int, Column] = {}
    for key, value in _pairs(option, columns, "columns", name):
        if value in IGNORE:
            named = [c for c in columns if c.heading.name == key]
            dropped = named or ([] if from_name(str(key)) else _all(columns, key, name))
            chosen |= {column.number: _ignored(column) for column in dropped if column.number not in chosen}
            continue
        # {"T": "Temp"} and {"Temp": "T"} can only mean the same.
        forward = (
            isinstance(option, dict) and meaning_of(key) and (find(columns, value) or not find(columns, key))
        )
        meaning, where = (key, value) if forward else (value, key)
        if isinstance(key, str) and not meaning_of(meaning):
            raise _unknown(meaning if find(columns, key) else key)
        for column in _all(columns, where, name):
            if column.number in chosen and chosen[column.number].heading.name:
                raise RequestError(f"{as_option('columns')} gives {column.title} two meanings.")
            chosen[column.number] = _renamed(column, meaning, meaning_of(meaning))
    taken = {group_of(column.heading) for column in chosen.values() if column.heading.name}
    return [chosen.get(c.number) or (_ignored(c) if group_of(c.heading) in taken else c) for c in columns]


def _all(columns: Sequence[Column], key: object, name: str) -> list[Column]:
    """Blocks side by side have one header several times."""
    return find(columns, key) or [only(columns, key, name)]


def _ignored(column: Column) -> Column:
    return attrs.evolve(column, heading=Heading(), origin="ignored")


def _renamed(column: Column, text: object, heading: Heading | None) -> Column:
    """A header that means nothing to us is passed over, as it would be in the file, unless it is a slip."""
    if heading:
        return attrs.evolve(column, heading=_completed(heading, column), origin="option")
    if not isinstance(text, str) or get_close_matches(text, _KNOWN, cutoff=0.8):
        raise _unknown(text)
    return attrs.evolve(column, header=text, heading=headers.parse_header(text), origin="header")


def _unknown(text: object) -> RequestError:
    return RequestError(
        f"{as_option('columns')} names {text!r}, which is no known quantity. {suggest(str(text), _KNOWN)} "
        "An empty name passes a column over."
    )


def _completed(heading: Heading, column: Column) -> Heading:
    """What the option leaves unsaid comes from the column's own header."""
    own, header = column.heading, column.header
    heading = attrs.evolve(heading, scale=heading.scale or headers.scale_of(header))
    if heading.role == "composition" and heading.share:
        return mixture_headers.completed(heading, header)
    if heading.unit is not None or heading.role not in SI_UNITS:
        return attrs.evolve(heading, gauge=heading.gauge or own.gauge)
    if own.uncertainty and heading.uncertainty:
        kind = "expanded" if heading.uncertainty == "expanded" else own.uncertainty
        return attrs.evolve(own, role=heading.role, uncertainty=kind)
    if own.unit is not None and not own.uncertainty and headers.fits(own.unit, heading.role):
        return attrs.evolve(heading, unit=own.unit, gauge=own.gauge, factor=own.factor)
    if heading.uncertainty and (unit := headers.unit_in(header, "")):
        return attrs.evolve(heading, unit=unit, relative=True)
    return attrs.evolve(
        heading,
        unit=headers.unit_in(header, SI_UNITS[heading.role]),
        gauge=own.gauge or headers.says_gauge(header),
        factor=-1.0 if min(heading.factor, headers.sign_of(header)) < 0 else heading.factor,
    )


def with_units(columns: Sequence[Column], option: Any, name: str) -> list[Column]:
    result = list(columns)
    for key, unit in _pairs(option, columns, "units", name):
        for column in _targets(result, key, name) if unit not in (None, "") else ():
            result[column.number - 1] = _with_unit(column, unit, name)
    return result


def filled(columns: Sequence[Column], keys: Sequence[str], name: str) -> list[Column]:
    result = list(columns)
    for key in keys:
        for column in [c for c in result if c.heading.name == key] or [only(result, key, name)]:
            is_filled = np.array([cells.as_text(cell) not in ("", '"', "〃") for cell in column.cells])
            above = np.maximum.accumulate(np.where(is_filled, np.arange(len(is_filled)), 0))
            result[column.number - 1] = attrs.evolve(column, cells=column.cells[above])
    return result


def _targets(columns: Sequence[Column], key: object, name: str) -> list[Column]:
    wanted = from_name(key) if isinstance(key, str) else None
    if wanted is None:
        return _all(columns, key, name)

    def matches(heading: Heading) -> bool:
        return (heading.role, bool(heading.uncertainty)) == (wanted.role, bool(wanted.uncertainty))

    found = [column for column in columns if matches(column.heading)]
    if not found:
        found = [c for c in map(_by_resemblance, columns) if matches(c.heading)] or [only(columns, key, name)]
    found = [column for column in found if column.heading.unit is None] or found
    if len({column.header for column in found}) > 1:
        raise DataError(
            f"{name} has several columns of {key}. Name one, as in {as_option('units', {found[0].key: ...})}."
        )
    return found


def _by_resemblance(column: Column) -> Column:
    """Give a column its role if only its unit was not understood."""
    similar = None if column.heading.name else headers.resembles(column.header)
    if similar is None or column.origin == "ignored":
        return column
    if similar[0].role and headers.unit_in(column.header, SI_UNITS[similar[0].role]):
        return column
    return attrs.evolve(column, heading=similar[0])


def _with_unit(column: Column, unit: str, name: str) -> Column:
    units.parse_unit(unit)
    heading = _by_resemblance(column).heading
    relative = (
        bool(heading.uncertainty) and headers.is_fraction(unit) and (heading.role != "Z" or "%" in unit)
    )
    if heading.role in SI_UNITS and not relative and not headers.fits(unit, heading.role):
        raise RequestError(
            f"{as_option('units')} gives {unit!r} for {column.title} of {name}, but that is no unit of "
            f"{heading.role}."
        )
    # The unit takes the place of any factor in the header, but not of its sign.
    sign = math.copysign(1.0, heading.factor)
    return attrs.evolve(column, heading=attrs.evolve(heading, unit=unit, relative=relative, factor=sign))


def constant(
    columns: Sequence[Column], key: object, value: Any, name: str, vocabulary: Vocabulary = lambda text: None
) -> Column:
    heading = from_name(key) or vocabulary(key) if isinstance(key, str) else None
    if heading is None:
        raise RequestError(
            f"{as_option('constants')} names {key!r}, which is no known quantity. "
            f"{suggest(str(key), SI_UNITS)}"
        )
    if any(column.heading.name == key and not column.is_empty for column in columns):
        raise DataError(f"{as_option('constants')} gives {key}, but {name} has a column of it.")
    texts = np.full(len(columns[0].cells), str(value), dtype=object)
    column = Column(len(columns) + 1, str(key), heading, texts, origin="layout")
    if heading.role not in SI_UNITS:
        return column
    number, unit = (
        units.split_quantity(value)
        if isinstance(value, str)
        else (units.quantity(value, ""), SI_UNITS[heading.role])
    )
    return _with_unit(attrs.evolve(column, cells=np.full(len(column.cells), number)), unit, name)
