"""Makes mole fractions of a table's fractions, percentages and molalities."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from eoscore._support import units
from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.data.mixture import SUM_TOLERANCE
from eoscore.errors import Caution, DataError
from eoscore.reading.grid import cells, headers
from eoscore.reading.grid.names import Share
from eoscore.reading.mixture.systems import System
from eoscore.reading.options import MixtureOptions
from eoscore.reading.points.series import has
from eoscore.reading.points.uncertainties import coverage_of
from eoscore.reading.refusals import Fault, error_of, faults_of, refusal
from eoscore.reading.table.columns import MEASURED, Column, shorten
from eoscore.reading.table.table import Table

#: Where the composition of each `Share.phase` goes: "x" and "y" are two phases, and "z" is the whole.
_SLOTS = {"x": "x", "'": "x", "I": "x", "solubility": "x", "y": "y", "''": "y", "II": "y", "z": "z"}
_BASES = ("mole", "mass", "molality")
#: Mass and mole fractions that are each printed to two decimals may differ by this much.
_AGREEMENT = 0.02


class Composition(NamedTuple):
    """Mole fractions, with a row of NaN where there are none, and the uncertainty of one of them."""

    x: Array
    u: Array | None
    columns: tuple[Column, ...]

    @property
    def is_stated(self) -> np.ndarray:
        return has(self.x[:, 0])

    def only(self, rows: Any) -> "Composition":
        return self._replace(x=np.where(np.reshape(rows, (-1, 1)), self.x, np.nan))

    def filled_from(self, other: "Composition") -> "Composition":
        is_own, u = self.is_stated, None
        if self.u is not None or other.u is not None:
            u = np.where(is_own, np.nan if self.u is None else self.u, np.nan if other.u is None else other.u)
        columns = self.columns + (other.columns if (other.is_stated & ~is_own).any() else ())
        return Composition(np.where(is_own[:, None], self.x, other.x), u, columns)


def share_of(column: Column) -> Share:
    return column.heading.share or Share()


def no_molar_masses(system: System, where: str) -> Fault:
    unknown = [system.names[place] for place in system.present if not system.masses[place]]
    text = f"a unit of mass needs the molar mass of {' and '.join(unknown)}, such as '44.01 g/mol'."
    return Fault(text, where, {"molar_masses": dict.fromkeys(unknown, ...)}, needs_molar_mass=True)


class Fractions:
    """The compositions of one table."""

    def __init__(
        self, table: Table, system: System, options: MixtureOptions, warnings: list[Caution]
    ) -> None:
        self.table, self.system, self.options, self.warnings = table, system, options, warnings
        self.columns = [part for column in table._holding("composition") for part in _unlisted(column)]
        # A fluid that is not asked for does no harm where there is none of it.
        self.columns = [c for c in self.columns if self._place(c) is not None or not self._is_zero(c)]
        phased = {_SLOTS.get(share_of(column).phase) for column in self.columns} - {None}
        self._unphased = (
            "x" if phased == {"x"} or (phased == {"x", "y"} and self._has_no_rows_of_its_own()) else "z"
        )
        self.slots = {self._slot(column) for column in self.columns}

    def _has_no_rows_of_its_own(self) -> bool:
        """Whether a fraction of no stated phase always stands beside an x, as its twin by mass does."""
        filled = {
            phase: np.any([has(self._numbers(c)) for c in self.columns if share_of(c).phase == phase], axis=0)
            for phase in ("", "x")
        }
        return not np.any(filled[""] & ~filled["x"])

    def _numbers(self, column: Column) -> Array:
        return column.numbers[self.table._chosen]

    def _is_zero(self, column: Column) -> bool:
        return not np.nan_to_num(self._numbers(column)).any() and not share_of(column).owner.isdecimal()

    def _slot(self, column: Column) -> str:
        return _SLOTS.get(share_of(column).phase, self._unphased)

    def _place(self, column: Column) -> int | None:
        share = share_of(column)
        is_solute = share.phase == "solubility" or share.basis == "molality"
        if not share.owner and is_solute and "solute" in self.system.labels:
            return self.system.place("solute")
        return self.system.place(share.owner)

    def _basis(self, column: Column) -> str:
        share = share_of(column)
        if _is_molality(column.heading.unit):
            return "molality"
        return share.basis if share.is_spelt else self.options.basis or share.basis

    def meanings(self) -> dict[int, str]:
        """By the number of each column that has an owner: "x: mass fraction of ethanol" or the like."""
        found: dict[int, str] = {}
        for column in self.columns:
            if (place := self._place(column)) is not None:
                basis, name = self._basis(column), self.system.names[place]
                what = basis if basis == "molality" else f"{basis} fraction".strip()
                earlier = found.get(column.number)
                found[column.number] = (
                    f"{earlier}, {name}" if earlier else f"{self._slot(column)}: {what} of {name}"
                )
        return found

    def faults(self) -> list[Fault]:
        """All that keeps the compositions from being read."""
        faults = [fault for column in self.columns for fault in self._faults_of(column)]
        if faults:
            return faults
        try:
            self.compositions()
        except DataError as error:
            return list(faults_of(error)[1])
        return []

    def _faults_of(self, column: Column) -> Iterator[Fault]:
        system, basis = self.system, self._basis(column)
        if self._place(column) is None:
            yield self._whose(column)
        if (
            not share_of(column).phase
            and self.slots == {"y", "z"}
            and not any(role in self.table for role in MEASURED)
        ):
            text = f"it is not said of which phase this is. Name it like '{column.header} liquid'."
            yield Fault(text, column.title, {"columns": {column.key: ...}})
        if not basis:
            yield Fault(
                "it is not said whether this is by 'mole' or by 'mass'.", column.title, {"basis": ...}
            )
        elif basis not in _BASES:
            yield Fault(
                "a fraction by volume cannot be used. Convert it to one by mole or mass.", column.title
            )
        elif basis != "mole" and not all(system.masses[place] for place in system.present):
            yield no_molar_masses(system, column.title)
        try:
            self._values(column)
        except DataError as error:
            yield from faults_of(error)[1]

    def _whose(self, column: Column) -> Fault:
        owner, names = share_of(column).owner, [self.system.names[place] for place in self.system.present]
        letter = {"mass": "w", "molality": "molality"}.get(self._basis(column), self._slot(column))
        if owner.isdecimal() and not 0 < int(owner) <= len(names):
            text = f"there is no component {owner} in {' + '.join(names)}. Name them all."
            return Fault(text, column.title, {"components": [...] * max(min(int(owner), 30), 2)})
        if owner.isdecimal() or (not owner and len(names) == 2 and "1" not in self.system.labels):
            text = (
                "the file does not say whose fraction this is. List the components in the order in which it "
                f"numbers them: {as_option('numbering', names)} if {names[0]} is the first."
            )
            return Fault(text, column.title, {"numbering": [...] * len(names)})
        start = f"{shorten(owner)!r} is none of {', '.join(names)}" if owner else "no component is named"
        text = (
            f"{start}. Say whose fraction it is, as '{letter}({names[0]})' does, or give None if it is none."
        )
        return Fault(text, column.title, {"columns": {column.key: ...}})

    def _converted(self, column: Column, unit: str, wanted: str) -> Array:
        """As if the header had ``unit``. A copy of the column would parse its cells again."""
        return units.convert(self.table._written(column) / column.heading.factor, unit, wanted)

    def _values(self, column: Column) -> Array:
        """As fractions, or in mol/kg."""
        table, is_molal = self.table, self._basis(column) == "molality"
        if is_molal and not _is_molality(column.heading.unit):
            raise refusal(
                table.name, "a molality needs its unit.", column.title, units={column.key: "mol/kg"}
            )
        if not is_molal and column.heading.unit and not headers.is_fraction(column.heading.unit):
            text = f"{column.heading.unit!r} is no unit of a fraction or a molality."
            raise refusal(table.name, text, column.title, units={column.key: ...})
        values = self._converted(column, column.heading.unit or "", "mol/kg" if is_molal else "")
        table._refuse(values < 0, column, "is negative")
        if not is_molal and (above := values > 1 + 1e-12).any():
            is_percent = column.heading.unit is None and np.nanmax(values) <= 100 and above.sum() > 1
            advice = {"units": {column.key: "%"}} if is_percent else {}
            fault = "is more than the whole, unless it is in %" if is_percent else "is more than the whole"
            table._refuse(above, column, fault, **advice)
        return values

    def compositions(self) -> dict[str, Composition]:
        result = {}
        for slot in sorted(self.slots):
            by_basis = {
                basis: [c for c in self.columns if (self._slot(c), self._basis(c)) == (slot, basis)]
                for basis in _BASES
            }
            groups = [columns for columns in by_basis.values() if columns]
            complete = list(filter(self._is_complete, groups))
            if not complete:
                raise error_of(self.table.name, [self._incomplete(groups[0])])
            first, *others = map(self._composition, complete)
            for other in others:
                first = self._merged(first, other)
            result[slot] = first
        return result

    def _is_complete(self, columns: list[Column]) -> bool:
        missing = len(self.system.present) - len(set(map(self._place, columns)))
        return missing == 1 or (missing == 0 and self._basis(columns[0]) != "molality")

    def _incomplete(self, columns: list[Column]) -> Fault:
        given = set(map(self._place, columns))
        missing = [self.system.names[place] for place in self.system.present if place not in given]
        if not missing:
            return Fault("every component has a molality, so none is the solvent.", columns[0].title)
        text = f"there is no such fraction of {' or '.join(missing)}, and only one can be the remainder."
        return Fault(text, columns[0].title)

    def _merged(self, first: Composition, other: Composition) -> Composition:
        """Fractions on two bases agree only if each is its owner's."""
        if (wrong := (np.abs(first.x - other.x) > _AGREEMENT).any(axis=1)).any():
            a, b = first.columns[0], other.columns[0]
            text = (
                f"{a.title} and {b.title} give different compositions. Check whose each is, and the molar "
                f"masses. To use the first alone, give {as_option('columns', {b.key: None})}."
            )
            raise refusal(self.table.name, text, f"row {self.table.row[wrong][0]}")
        merged = first.filled_from(other)
        return merged._replace(
            u=other.u if first.u is None else merged.u, columns=first.columns + other.columns
        )

    def _composition(self, columns: list[Column]) -> Composition:
        table, present = self.table, list(self.system.present)
        given = np.full((len(table), len(present)), np.nan)
        for column in columns:
            values, known = self._values(column), given[:, self.system.present.index(self._place(column))]
            table._refuse(np.abs(values - known) > SUM_TOLERANCE, column, "differs from another column's")
            known[:] = np.where(np.isnan(known), values, known)
        convert = self._converter(self._basis(columns[0]))
        if self._basis(columns[0]) != "molality":
            total, is_whole = np.nansum(given, axis=1), has(*given.T)
            wrong = (total > 1 + SUM_TOLERANCE) | (is_whole & (total < 1 - SUM_TOLERANCE))
            table._refuse(
                wrong, columns[-1], "and the rest of its row do not sum to 1, as all the components must"
            )
        own = convert(given)
        x = np.where(np.isnan(own[:, :1]), np.nan, np.zeros(len(self.system.names)))
        x[:, present] = own
        sizes = {
            source: size if self._basis(column) == "mole" else size * self._slope(given, column)
            for column in columns
            for source, size in self._uncertainties(column)
        }
        return Composition(x, np.fmax.reduce(list(sizes.values())) if sizes else None, (*columns, *sizes))

    def _slope(self, given: Array, column: Column) -> Array:
        """How fast the mole fractions move with one printed value, if the largest other makes room."""
        convert, step = self._converter(self._basis(column)), 1e-7
        moved, place = given.copy(), self.system.present.index(self._place(column))
        whole = np.flatnonzero(has(*given.T))
        others = np.where(np.arange(given.shape[1]) == place, -1, given[whole])
        moved[whole, np.argmax(others, axis=1)] = np.nan
        before = convert(moved)
        moved[:, place] += np.where(moved[:, place] > step, -step, step)
        return np.abs(convert(moved) - before).max(axis=1) / step

    def _converter(self, basis: str) -> Callable[[Array], Array]:
        """From the printed values of the components that are present, with NaN for the remainder."""
        masses = np.array([self.system.masses[place] or np.nan for place in self.system.present])

        def convert(given: Array) -> Array:
            is_rest = np.isnan(given)
            if basis == "molality":
                is_solvent = is_rest.all(axis=0)
                amounts = np.where(is_solvent, 1 / masses, given)
                amounts[is_rest.sum(axis=1) != 1] = np.nan
            else:
                rest = np.maximum(1 - np.nansum(given, axis=1, keepdims=True), 0)
                amounts = np.where(is_rest, rest, given) / (masses if basis == "mass" else 1)
                amounts[is_rest.sum(axis=1) > 1] = np.nan
            total = amounts.sum(axis=1, keepdims=True)
            return amounts / np.where(np.abs(total - 1) < 1e-14, 1.0, total)

        return convert

    def _uncertainties(self, column: Column) -> Iterator[tuple[Column, Array]]:
        """Each column of the uncertainty of a fraction, and its standard values in the fraction's terms."""
        table = self.table
        for other in table._holding("u_composition"):
            share, heading = share_of(other), other.heading
            is_its = not share.owner or self._place(other) == self._place(column)
            # "u(x)" serves a column such as "x1 (mass %)", whose words overrule its letter.
            is_alike = self._basis(other) == self._basis(column) or (
                share_of(column).is_spelt and not share.is_spelt and share.phase == share_of(column).phase
            )
            if not (is_its and is_alike and self._slot(other) == self._slot(column)):
                continue
            table._refuse(table._written(other) < 0, other, "is negative", columns={other.key: None})
            # Beside fractions, a bare % is relative. Beside percentages, and as "mol %", it is theirs.
            is_relative = heading.relative or (heading.unit == "%" and not share.is_spelt)
            is_relative &= not (heading.unit == "%" == column.heading.unit and "r" not in other.header[:3])
            unit = heading.unit or ("" if is_relative else column.heading.unit or "")
            wanted = "mol/kg" if self._basis(column) == "molality" and not is_relative else ""
            if _is_molality(unit) != bool(wanted):
                continue
            size = self._converted(other, unit, wanted)
            size = size * self._values(column) if is_relative else size
            yield other, size / coverage_of(table, other, self.options, self.warnings)


def _is_molality(unit: str | None) -> bool:
    return unit is not None and units.parse_unit(unit).dimension == units.parse_unit("mol/kg").dimension


def _unlisted(column: Column) -> list[Column]:
    """Cells such as "[0.9, 0.1]" give a column for each number."""
    if column.cells.dtype.kind == "f" or share_of(column).owner:
        return [column]
    distinct, position = column.coded
    if not any(text[:1] in ("[", "(") for text in distinct):
        return [column]
    parts = [re.split(r"[,;]\s+|[\s,;]+", text.strip("[]() ")) for text in distinct]
    width = max(map(len, parts))
    # A short list is a bad cell, and no mixture of fewer components.
    parts = [
        each if len(each) == width else ["" if text.lower() in cells.MISSING else text] * width
        for each, text in zip(parts, distinct, strict=True)
    ]
    return [
        attrs.evolve(
            column.meaning(share=attrs.evolve(share_of(column), owner=str(number + 1))),
            cells=np.array([each[number] for each in parts], dtype=object)[position],
        )
        for number in range(min(width, 100))
    ]
