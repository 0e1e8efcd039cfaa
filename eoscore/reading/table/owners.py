"""Settles what a header leaves to its neighbours: whose uncertainty it is, and what a bare letter means."""

from collections.abc import Sequence

import attrs

from eoscore._support import units
from eoscore.data.kinds import SI_UNITS
from eoscore.reading.grid import headers
from eoscore.reading.grid.names import Heading
from eoscore.reading.table.columns import Column, group_of


def settled(columns: Sequence[Column]) -> list[Column]:
    stated = {group_of(c.heading) for c in columns if c.heading.unit is not None and not c.is_empty}
    columns = [attrs.evolve(c, heading=Heading()) if _is_something_else(c, stated) else c for c in columns]
    return [_with_owner(column, columns) if column.heading.uncertainty else column for column in columns]


def _is_something_else(column: Column, stated: set[tuple[str, bool]]) -> bool:
    """Beside "T (K)", a bare "t" is something else, such as the time."""
    heading = column.heading
    is_bare = heading.unit is None and bool(SI_UNITS.get(heading.role)) and not heading.relative
    return is_bare and (group_of(heading) in stated or heading.role == "molar_mass")


def _with_owner(column: Column, columns: Sequence[Column]) -> Column:
    if column.heading.role:
        return _of_a_kindred_column(column, columns)
    return _of_a_neighbour(column, columns)


def _of_a_kindred_column(column: Column, columns: Sequence[Column]) -> Column:
    """Where the only density is the liquid's, "u(rho)" is its uncertainty; so too for P and P_sat."""
    role = column.heading.role
    values = [other for other in columns if other.heading.quantity and not other.is_empty]
    if any(group_of(other.heading)[0] == group_of(column.heading)[0] for other in values):
        return column
    base = role.partition("_")[0]
    kin = [
        c
        for c in values
        if c.heading.role.partition("_")[0] == base and (role == base or c.heading.role == base)
    ]
    if len({other.heading.role for other in kin}) > 1:
        # One column after both phases may be of either.
        alike = sum(other.heading.name == column.heading.name for other in columns)
        earlier = [other for other in kin if other.number < column.number]
        kin = earlier[-1:] if alike > 1 or len(earlier) < len(kin) else []
    return column.meaning(role=kin[0].heading.role) if kin else column


def _of_a_neighbour(column: Column, columns: Sequence[Column]) -> Column:
    """An uncertainty that names no quantity belongs to the nearest earlier column that suits its unit."""
    heading = column.heading
    earlier = [other.heading for other in reversed(columns[: column.number - 1])]
    if heading.unit is None or heading.relative:
        earlier = earlier[:1]
    else:
        earlier = [h for h in earlier if h.role in SI_UNITS and headers.fits(heading.unit, h.role)]
    owner = next((other.quantity for other in earlier if other.quantity), "")
    text = units.plain(column.header)
    is_letter_u = text[:1] in ("u", "U") and not text[1:2].isalpha()
    if not owner and is_letter_u and heading.unit and headers.fits(heading.unit, "w"):
        # Many write u for the speed of sound.
        return attrs.evolve(column, heading=Heading("w", heading.unit))
    return column.meaning(role=owner)
