"""Finds which fluids a table is about, and which of them a number or a name in a header stands for."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

import attrs
import numpy as np

from eoscore._support import units
from eoscore._support.wording import as_option
from eoscore.data.dataset import MOLAR_MASS_TOLERANCE
from eoscore.errors import Caution, DataError, RequestError
from eoscore.reading import selection
from eoscore.reading.grid.layout import rows_text
from eoscore.reading.options import MixtureOptions
from eoscore.reading.refusals import refusal
from eoscore.reading.table.columns import Column, shorten
from eoscore.reading.table.table import Table
from eoscore.substances.molar_mass import checked_molar_mass
from eoscore.substances.names import find_fluid, identity, known_fluid, same_fluid

#: The names of one compound, the usual one first.
Names = tuple[str, ...]

_NUMBER = re.compile(r"(?<=[\w)]) ?\((\d)\)")
_STATED = re.compile(r"(?i)(?:component|compound) ?(\d) ?[:=] ?([^;]+?)(?=[,;] |$)")
_MOST_WORDS, _MOST_REMARKS, _MOST_SYSTEMS = 5, 200, 1000


class System(NamedTuple):
    """The components of a dataset, and how one table refers to them.

    Attributes
    ----------
    present
        The places, among ``names``, of those that the table is about.
    labels
        The place of the component for each of the file's own labels: "1", "2" or "solute". Only the user
        can say whose the label "" is, that of a header with no owner.
    """

    names: tuple[str, ...]
    masses: tuple[float | None, ...]
    present: tuple[int, ...]
    labels: dict[str, int]
    is_swapped: bool = False

    def place(self, owner: str) -> int | None:
        if not owner:
            place = self.labels.get("") if len(self.present) == 2 else None
        elif owner.isdecimal() or owner.lower() in self.labels:
            place = self.labels.get(owner.lower())
        else:
            place = _place((owner,), self.names)
        if place not in self.present:
            return None
        return sum(self.present) - place if self.is_swapped else place


def _place(compound: Names, names: Sequence[str]) -> int | None:
    """Where a compound is among some names. The second test asks the plugins, which takes time."""
    others = selection.without_formulas(compound[1:])
    own = set(map(identity, (compound[0], *others)))
    found = [place for place, name in enumerate(names) if identity(name) in own]
    if not found and not (any(map(known_fluid, own)) and all(map(known_fluid, names))):
        tried = (*others[:1], compound[0])
        found = [place for place, name in enumerate(names) if any(same_fluid(name, each) for each in tried)]
    return found[0] if found else None


def _label_columns(table: Table) -> dict[str, Column]:
    columns = {c.heading.share.owner if c.heading.share else "": c for c in table._holding("fluid")}
    return dict(sorted(columns.items(), key=lambda item: (len(item[0]), item[0])))


def split(table: Table) -> list[Table]:
    """A table for each system that its rows name, as the columns "Component 1" and "Component 2" do."""
    columns = _label_columns(table)
    if not columns or not len(table):
        return [table]
    codes = np.column_stack([column.coded[1][table._chosen] for column in columns.values()])
    distinct, position = np.unique(codes, axis=0, return_inverse=True)
    if len(distinct) > _MOST_SYSTEMS:
        text = f"names over {_MOST_SYSTEMS} systems. If that is a mistake, ignore the column."
        raise refusal(table.name, text, columns={"fluid": None})
    groups: dict[tuple[str, ...], list[int]] = {}
    for index, row in enumerate(distinct.tolist()):
        key = tuple(
            identity(units.plain(c.coded[0][code])) for c, code in zip(columns.values(), row, strict=True)
        )
        groups.setdefault(key, []).append(index)
    parts = [table.select(np.isin(position.ravel(), group)) for group in groups.values()]
    parts = [attrs.evolve(part, fluid=_title(part)) for part in parts]
    if len(parts) > 1 and (blank := [part for part in parts if not part.fluid]):
        text = "no fluid is named, as in the other rows."
        if table.row[0] < blank[0].row[0]:
            fill = [str(column.key) for column in columns.values()]
            raise refusal(
                table.name,
                f"{text} An empty cell may repeat the one above.",
                rows_text(blank[0].row),
                fill=fill,
            )
        raise refusal(table.name, text, rows_text(blank[0].row), skip=blank[0].row.tolist())
    return parts


def _first_cell(table: Table, column: Column) -> str:
    return units.plain(column.coded[0][column.coded[1][table._chosen][0]])


def _title(table: Table) -> str:
    cells = {label: _first_cell(table, column) for label, column in _label_columns(table).items()}
    return " + ".join(text for label, text in cells.items() if label and text) or cells.get("", "")


def stated(table: Table, wanted: Sequence[str]) -> dict[str, Names]:
    """The compounds that the file gives a label. They are all that the table is about, if there are two."""
    if table.components:
        return {str(number): names for number, names in enumerate(table.components, 1)}
    columns = _label_columns(table) if len(table) else {}
    cells = {label: _first_cell(table, column) for label, column in columns.items() if label}
    if any(cells.values()):
        return {label: (text,) for label, text in cells.items() if text}
    remarks = list(dict.fromkeys([table.fluid, *table._remarks]))[:_MOST_REMARKS]
    statements = [_numbered(remark, wanted) for remark in remarks if len(remark) <= 1000]
    statements.append({n: name for remark in remarks for n, name in _STATED.findall(remark[:1000])})
    distinct = {tuple(sorted((n, identity(name)) for n, name in each.items())) for each in statements if each}
    if len(distinct) > 1:
        raise DataError(f"{table.name} numbers its components in several ways. Split the file.")
    return {number: (name,) for each in statements for number, name in sorted(each.items())}


def _numbered(remark: str, wanted: Sequence[str]) -> dict[str, str]:
    """The names in "Densities of ethanol (1) + water (2)"."""
    known, start = set(map(identity, wanted)), 0
    found: dict[str, str] = {}
    for mark in _NUMBER.finditer(remark):
        before, plus, text = remark[start : mark.start()].rpartition("+")
        words = text.split()[-_MOST_WORDS:]
        endings = (" ".join(words[first:]).lstrip("{[") for first in range(len(words)))
        name = next((each for each in endings if identity(each) in known or known_fluid(each)), "")
        is_whole = plus and found and not before.strip()
        found[mark[1]], start = " ".join(words) if is_whole else name, mark.end()
    is_complete = len(found) > 1 and sorted(found) == [str(n + 1) for n in range(len(found))]
    return found if is_complete and all(found.values()) else {}


def members(table: Table, wanted: Sequence[str]) -> list[Names]:
    """The compounds of a table, where it lists them all apart from its headers."""
    labelled = stated(table, wanted)
    if len(labelled) > 1 or table.components or (labelled and len(_label_columns(table).keys() - {""}) > 1):
        return list(labelled.values())
    return [(name.strip(),) for name in table.fluid.split(" + ")] if " + " in table.fluid else []


def is_of(table: Table, names: Sequence[str]) -> bool:
    return all(_place(compound, names) is not None for compound in table.components)


def may_be_of(table: Table, names: Sequence[str]) -> bool:
    """Whether rows that were not chosen differ from this mixture only by a gap, or by a slip in a name."""
    others = [each[0] for each in members(table, names) if _place(each, names) is None]
    wanted = [name.casefold() for name in names]

    def is_slip(name: str) -> bool:
        text = name[:200].casefold()
        is_near = any(each in text for each in wanted) or get_close_matches(text, wanted, cutoff=0.8)
        return bool(is_near) and find_fluid(name) is None

    return all(map(is_slip, others))


def _in_headers(table: Table) -> list[Names]:
    owners = (c.heading.share.owner for c in table._holding("composition") if c.heading.share)
    names = {identity(owner): owner for owner in owners if owner and not owner.isdecimal()}
    return [(name,) for name in names.values()]


def _described(tables: Sequence[Table], wanted: Sequence[str]) -> str:
    groups: dict[str, list[Table]] = {}
    for table in tables:
        names = sorted(names[0] for names in members(table, wanted))
        groups.setdefault(" + ".join(names) or table.fluid, []).append(table)
    return selection.listed(
        f"{shorten(title, 200)!r} ({sum(map(len, group))} rows"
        + (f", set {', '.join(table.set for table in group)})" if group[0].set else ")")
        for title, group in groups.items()
    )


def _usual_name(compound: Names) -> str:
    """One that eoscore knows, so that a fit finds the fluid."""
    if known_fluid(compound[0]):
        return compound[0]
    known = next(filter(None, map(known_fluid, selection.without_formulas(compound[1:]))), None)
    return known.name if known else compound[0]


def components_of(tables: Sequence[Table], options: MixtureOptions, name: str) -> tuple[str, ...]:
    """Those that the user names, or else those of the file's one mixture."""
    if given := options.components or (options.numbering if len(options.numbering or ()) > 1 else None):
        return given
    listed = [members(table, ()) or _in_headers(table) for table in tables]
    systems = {
        frozenset(identity(names[0]) for names in each): each for each in listed[::-1] if len(each) > 1
    }
    if len(systems) == 1:
        return tuple(map(_usual_name, *systems.values()))
    text = "does not name all its components."
    if systems:
        mixtures = [table for table, each in zip(tables, listed, strict=True) if len(each) > 1]
        text = f"holds several mixtures: {_described(mixtures, ())}. Choose one."
    raise refusal(name, text, components=[..., ...])


def chosen(tables: Sequence[Table], names: Sequence[str], options: MixtureOptions, file: str) -> list[Table]:
    """The tables of this mixture, or of some of its components, and any that names no fluids."""
    if options.fluid:
        if not (found := [table for table in tables if identity(table.fluid) == identity(options.fluid)]):
            text = f"{file} has no rows of {as_option('fluid', options.fluid)}."
            raise DataError(f"{text} It holds: {_described(tables, names)}.")
        tables = found
    places = {table: {_place(each, names) for each in members(table, names)} for table in tables}
    if (options.numbering or options.fluid) and len(tables) == 1 and not tables[0].components:
        # The user knows what a name stands for that eoscore does not.
        foreign = [each[0] for each in members(tables[0], names) if _place(each, names) is None]
        places |= {tables[0]: set()} if foreign and not any(map(known_fluid, foreign)) else {}
    found = [table for table, each in places.items() if None not in each and len(each) != 1]
    unnamed = [table for table in found if not places[table]]
    if len({table.fluid for table in unnamed}) > 1 or 0 < len(unnamed) < len(found):
        raise refusal(file, f"holds several mixtures: {_described(found, names)}. Choose one.", fluid=...)
    if not unnamed and len(set().union(*(places[table] for table in found))) < len(names):
        raise DataError(f"{file} has no data of {' + '.join(names)}. It holds: {_described(tables, names)}.")
    return found


def system_of(
    table: Table, names: tuple[str, ...], options: MixtureOptions, warnings: list[Caution]
) -> System:
    places = [_place(each, names) for each in members(table, names)]
    known = sorted({place for place in places if place is not None})
    present = tuple(known if len(known) == len(places) > 1 else range(len(names)))
    own = {label: _place(compound, names) for label, compound in stated(table, names).items()}
    labels = {label: place for label, place in own.items() if place is not None}
    masses = _masses(table, names, labels, options, warnings)
    for number, name in enumerate(options.numbering or (), 1):
        if (place := _place((name,), names)) is None:
            raise RequestError(
                f"{as_option('numbering')} names {name!r}, which is none of {', '.join(names)}."
            )
        if labels.setdefault(str(number), place) != place:
            raise DataError(
                f"{table.name} says that component {number} is {names[labels[str(number)]]}, and not {name}. "
                f"Leave out {as_option('numbering')}. If the file is wrong, name each fraction in "
                f"{as_option('columns')}."
            )
    if options.numbering:
        labels[""] = labels["1"]
    unused = [str(number + 1) for number in range(len(present)) if str(number + 1) not in labels]
    if len(unused) == 1:
        rest = set(present) - {place for label, place in labels.items() if label.isdecimal()}
        labels |= dict(zip(unused, rest, strict=False))
    return System(names, masses, present, labels)


def _masses(
    table: Table,
    names: Sequence[str],
    labels: dict[str, int],
    options: MixtureOptions,
    warnings: list[Caution],
) -> tuple[float | None, ...]:
    """From the option, or else the file, or else what is known of the fluid."""
    own = dict(zip(map(str, range(1, len(table.molar_masses) + 1)), table.molar_masses, strict=True))
    for column in table._holding("molar_mass"):
        if column.heading.share and len(table):
            mass = float(np.fmax.reduce(table._converted(column, "kg/mol")))
            own[column.heading.share.owner] = checked_molar_mass(None if np.isnan(mass) else mass)
    in_file = {labels[label]: mass for label, mass in own.items() if label in labels}
    result = []
    for place, (name, given) in enumerate(zip(names, _given_masses(names, options), strict=True)):
        fluid = known_fluid(name) if given or in_file.get(place) else find_fluid(name)
        found = [mass for mass in (given, in_file.get(place), fluid.molar_mass if fluid else None) if mass]
        if other := next((mass for mass in found if abs(mass / found[0] - 1) > MOLAR_MASS_TOLERANCE), None):
            text = f"the molar mass used for {name} is {found[0] * 1e3:.6g} g/mol"
            warnings.append(
                Caution("molar_mass", f"{text}, but the file or the fluid has {other * 1e3:.6g}.")
            )
        result.append(found[0] if found else None)
    return tuple(result)


def _given_masses(names: Sequence[str], options: MixtureOptions) -> list[float | None]:
    given = options.molar_masses or {}
    by_place = (
        {_place((n,), names): m for n, m in given.items()}
        if isinstance(given, dict)
        else dict(enumerate(given))
    )
    if None in by_place or (isinstance(given, tuple) and len(given) != len(names)):
        raise RequestError(
            f"{as_option('molar_masses')} takes one for each of {', '.join(names)}, in that order or by name."
        )
    return [by_place.get(place) for place in range(len(names))]
