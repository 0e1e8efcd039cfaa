"""Gives the columns of a mixture's table the meanings that a pure fluid's lack."""

from collections.abc import Sequence

import attrs

from eoscore._support import units
from eoscore.reading.grid import cells, headers, mixture_headers
from eoscore.reading.grid.names import Heading
from eoscore.reading.table.columns import Column
from eoscore.substances.names import identity, known_fluid


def understood(columns: Sequence[Column], components: Sequence[str]) -> list[Column]:
    names = set(map(identity, components))
    found = [
        attrs.evolve(c, heading=_heading(c, names)) if c.origin == "header" and not c.heading.share else c
        for c in columns
    ]
    phases = {c.heading.share.phase for c in found if c.heading.role == "composition" and c.heading.share}
    # A bare z or w is Z or the speed of sound, unless nothing else says what the mixture is.
    letters = ("z", "w") if not phases else ("z",) if {"x", "y"} <= phases and "z" not in phases else ()
    found = [
        attrs.evolve(c, heading=mixture_headers.fraction(c.header) or c.heading)
        if c.header in letters and c.origin == "header" and not (c.numbers > 1).any()
        else c
        for c in found
    ]
    return [_of_a_fraction(c, found) if c.heading.uncertainty and c.origin == "header" else c for c in found]


def _of_a_fraction(column: Column, columns: Sequence[Column]) -> Column:
    """Beside "z1" or "w1", "u(z)" and "u(w)" are not those of Z or the speed of sound."""
    letter = {"Z": "z", "w": "w"}.get(column.heading.role, "")
    owners = {c.heading.role for c in columns if c.header[:1] == letter and not c.heading.uncertainty}
    if letter and letter in column.header and "composition" in owners and column.heading.role not in owners:
        heading = mixture_headers.uncertainty(units.plain(column.header))
        if heading and heading.share and not heading.share.owner:
            return attrs.evolve(column, heading=heading)
    return column


def _heading(column: Column, names: set[str]) -> Heading:
    own, header = column.heading, units.plain(column.header[: headers.MAX_HEADER_LENGTH])
    heading = mixture_headers.parse(column.header)
    if heading and heading.role == "fluid" and any(map(cells.is_number, column.coded[0])):
        return own
    if heading and _is_meant(heading, own, names):
        return heading
    if own.role not in ("", "composition") or own.uncertainty:
        return own
    if mixture_headers.is_derived(header):
        return Heading()
    named = mixture_headers.fraction(header, of_a_fluid=True)
    if named and (own.role or (_is_owned(named, names) and not (column.numbers < 0).any())):
        return named
    return Heading()


def _is_owned(heading: Heading, names: set[str]) -> bool:
    owner = heading.share.owner if heading.share else ""
    return bool(owner) and (identity(owner) in names or known_fluid(owner) is not None)


def _is_meant(heading: Heading, own: Heading, names: set[str]) -> bool:
    """A letter and a word, as in "X-ray dose", head a fraction only if the word is a fluid."""
    share = heading.share
    if heading.role != "composition" or share is None or own.role == "composition" or heading.uncertainty:
        return True
    return share.is_spelt or not share.owner or share.owner.isdecimal() or _is_owned(heading, names)
