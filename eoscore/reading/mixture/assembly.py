"""Makes the points of a mixture from one table."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from eoscore._support.types import Mask
from eoscore._support.wording import as_option
from eoscore.data.kinds import AT_A_STATE, EQUILIBRIA, MIXTURE_KINDS, MIXTURE_VIRIAL, PVT
from eoscore.data.mixture import MixtureDataset, MixtureMeasurements
from eoscore.errors import Caution, DataError
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.reading.grid.layout import Omission
from eoscore.reading.mixture import equilibria
from eoscore.reading.mixture.fractions import Composition, Fractions, no_molar_masses, share_of
from eoscore.reading.mixture.systems import System
from eoscore.reading.options import MixtureOptions
from eoscore.reading.points import needs, phases, repeats
from eoscore.reading.points.leftovers import Leftover, leftovers
from eoscore.reading.points.series import Series, Source, has
from eoscore.reading.refusals import Fault, error_of
from eoscore.reading.table import absence
from eoscore.reading.table.columns import Column
from eoscore.reading.table.table import Table

_SIDES = {"x": "liquid", "y": "vapor"}
#: The kind that each column of one phase gives, and each of a saturated phase.
_PLAIN = {"v": "rho", "Z": "rho"} | {kind: kind for kind in MIXTURE_KINDS}
_SATURATED = {
    f"{role}_{side}": _PLAIN[role] for role in ("rho", "v", *AT_A_STATE) for side in _SIDES.values()
}


def holds_measurements(table: Table) -> bool:
    return any(role in table for role in (*_PLAIN, *_SATURATED, "composition"))


class Assembly:
    """One pass over a table. `omitted`, `passed_over` and `warnings` collect what the user should be told."""

    def __init__(
        self, table: Table, system: System, options: MixtureOptions, warnings: list[Caution]
    ) -> None:
        self.table = table = equilibria.with_one_pressure(table)
        self.system, self.options, self.warnings = system, options, warnings
        self.fractions = Fractions(table, system, options, warnings)
        self.omitted: list[Omission] = []
        self.passed_over: list[Leftover] = []
        self.used: set[Column] = set()
        self.reasons: dict[Column, str] = {}
        self.seen, self.incomplete, self.excluded = np.zeros((3, len(table)), dtype=bool)
        self.row = table.row
        self.labels = {name: table.text(name) for name in ("source", "run") if name in table}
        source = self._source(table)
        self.plain = [role for role in _PLAIN if source.columns_of(role)]
        self.saturated = [role for role in _SATURATED if source.columns_of(role)]
        self.marks = equilibria.marks_of(table)
        has_values = any(role in table for role in (*_PLAIN, *_SATURATED))
        self.kinds = equilibria.kinds_of_rows(table, self.fractions, options.kind, has_values=has_values)

    def _source(self, table: Table, composition: Composition | None = None) -> Source:
        """Values by mass are converted with the molar mass of ``composition``."""
        masses, present = self.system.masses, list(self.system.present)
        if all(masses[place] for place in present):
            own = np.array([masses[place] for place in present], dtype=float)
            mean = np.full(len(table), own.mean()) if composition is None else composition.x[:, present] @ own
            table = attrs.evolve(table, _row_masses=mean)
        source = Source(attrs.evolve(table, molar_mass=None), self.options, self.warnings)
        source.reasons = self.reasons
        return source

    def _is_wanted(self, kind: str) -> bool:
        return self.options.properties is None or kind in self.options.properties

    def faults(self) -> list[Fault]:
        """All that keeps the table from being read, so that one message can settle it."""
        table, faults = self.table, self.fractions.faults()
        wanted = [
            role for role in self.plain + self.saturated if self._is_wanted((_PLAIN | _SATURATED)[role])
        ]
        if not self.fractions.columns and wanted != ["B12"]:
            faults += [self._no_composition()] if any(table.headers) else []
        elif self._is_unclear():
            faults.append(self._which_equilibrium())
        has_own_pressure = "Z" in table and ("rho" in table or "v" in table)
        is_virial = wanted and set(wanted) <= set(MIXTURE_VIRIAL)
        roles = ["T"] if is_virial or has_own_pressure else ["T", "P"]
        faults += [absence.absent(self._one_composition(), role) for role in roles if role not in table]
        if not wanted and self.options.properties is None and (self.kinds == "").all():
            bare = [column for role in (*_PLAIN, *_SATURATED) for column in table._holding(role)]
            faults += [absence.no_unit(column, table._columns) for column in bare]
        source = self._source(table)
        for role in ("T", "P", *wanted):
            for column in source.columns_of(role) + table._holding(f"u_{role}") * (role in table):
                faults += [
                    no_molar_masses(self.system, fault.where) if fault.needs_molar_mass else fault
                    for fault in needs.of_column(source, column)
                ]
        return faults

    def _one_composition(self) -> Table:
        """The rows that must lie on one curve if they share a temperature or pressure."""
        if "composition" not in self.table or not len(self.table):
            return self.table
        position = self.table._compositions()[1]
        return self.table.select(position == np.bincount(position).argmax())

    def _no_composition(self) -> Fault:
        example = f"x({self.system.names[0]})"
        text = (
            f"has no column of composition. Name it, as in {as_option('columns', {example: 3})}, or state "
            "the mole fraction of all rows."
        )
        return Fault(text, options={"constants": {example: ...}})

    def _is_unclear(self) -> bool:
        is_whole = self.fractions.slots == {"z"} and not self.marks and "phase" not in self.table
        is_asked = any(map(self._is_wanted, EQUILIBRIA))
        return is_asked and bool(
            (self.kinds == equilibria.UNSAID).any() or (is_whole and (self.kinds == "VLE").any())
        )

    def _which_equilibrium(self) -> Fault:
        if len(self.fractions.slots - {"z"}) > 1:
            return Fault("does not say whether its two phases are 'VLE' or 'LLE'.", options={"kind": ...})
        for column in absence.unknown(self.table):
            if (role := absence.role_by_unit(column)) in _PLAIN:
                return absence.suggestion(column, role)
        text = (
            "has no measured value that eoscore fits, and one composition in each row. If these are "
            "phase boundaries, say which: 'bubble', 'dew', 'solubility' or 'LLE'."
        )
        return Fault(text, options={"kind": ...})

    def dataset(self) -> MixtureDataset:
        table = self.table
        if faults := self.faults():
            raise error_of(table.name, faults)
        self.compositions = self.fractions.compositions()
        self._exclude(self.kinds == "solid", "a solid is present")
        parts = list(self._of_one_phase(equilibria.without_other_marks(table, "")))
        for mark in self.marks or [""]:
            parts += self._of_two_phases(equilibria.without_other_marks(table, mark), mark)
        self._account(parts)
        citations = table._first("citation").coded[0] if "citation" in table else [table.citation]
        return MixtureDataset(
            self.system.names,
            sorted(parts, key=lambda part: part.row[0]),
            molar_masses=self.system.masses,
            citation="; ".join(filter(None, citations)),
            passed_over=[each.column.header or each.column.title for each in self.passed_over],
        )

    def _exclude(self, mask: Mask, reason: str, advice: str = "") -> None:
        if (new := mask & ~self.excluded).any():
            self.omitted.append(Omission(np.unique(self.row[new]), reason, True, advice))
        self.excluded |= mask

    def _slot(self, name: str) -> Composition:
        blank = np.broadcast_to(np.nan, (len(self.row), len(self.system.names)))
        return self.compositions.get(name, Composition(blank, None, ()))

    def _sole(self) -> Composition:
        """The composition of a row's one phase: the whole's, or else the only one that it states."""
        z, x, y = map(self._slot, "zxy")
        return z.filled_from(x.filled_from(y).only(~(x.is_stated & y.is_stated)))

    def _of_one_phase(self, table: Table) -> Iterator[MixtureMeasurements]:
        if not self.plain:
            return
        composition = self._sole()
        source = self._source(table, composition)
        T, P = source.of("T"), source.of("P")
        has_two_phases = self.fractions.slots >= {"x", "y"} and not composition.is_stated.any()
        if has_two_phases or (self.marks and not (T.columns and P.columns)):
            advice = "it is not clear of which phase it is. Name it like 'rho_liquid' or 'w_vapor'."
            self.reasons |= {column: advice for role in self.plain for column in table._holding(role)}
            return
        rho = (
            source.density("", T.values, P.values if P.columns else None) if self._has("rho") else source.none
        )
        if not P.columns and "Z" in table and rho.columns:
            pressure = table._quantity("Z") * rho.values * GAS_CONSTANT * T.values
            P = source.with_uncertainty(("P",), pressure, table._holding("Z"))
        self._exclude(P.values == 0, "the pressure is zero")
        phase, is_not_one = phases.labels_of(table, self.warnings)
        if is_not_one is not None:
            self._exclude(is_not_one & (self.kinds == ""), "not one fluid phase")
        for kind in MIXTURE_KINDS:
            if not self._has(kind) or (kind == "B12" and len(self.system.names) > 2):
                continue
            value = rho if kind == "rho" else source.of(kind)
            if kind in MIXTURE_VIRIAL:
                is_copy = repeats.copies(T.values, value.values, self.seen, self.labels.get("source"))
                yield from self._points(kind, has(value.values) & ~is_copy, composition, T, None, value)
            else:
                # A value by mass is NaN in a row that lacks its composition, but that row is still missed.
                stated = [has(table._written(c)) for c in value.columns if not c.heading.uncertainty]
                rows = np.any([has(value.values), *stated], axis=0) & (
                    True if is_not_one is None else ~is_not_one
                )
                yield from self._points(kind, rows, composition, T, P, value, phase)

    def _has(self, kind: str) -> bool:
        return self._is_wanted(kind) and any(_PLAIN[role] == kind for role in self.plain)

    def _of_two_phases(self, table: Table, mark: str) -> Iterator[MixtureMeasurements]:
        source = self._source(table)
        T, P = source.of("T"), source.of("P")
        x, y = self._phases(mark)
        self._exclude((P.values == 0) & (self.kinds != ""), "the pressure is zero")
        kinds = np.where(np.isin(self.kinds, ("bubble", "dew")), "VLE", self.kinds)
        is_stated = x.is_stated | y.is_stated
        if len(self.marks) > 1:
            is_stated &= has(T.values, P.values)
        if self.plain and self.fractions.slots >= {"x", "y"} and "z" not in self.fractions.slots:
            # One composition beside a value is that of a single phase.
            is_stated &= ~(self.seen & (x.is_stated != y.is_stated))
        for kind in EQUILIBRIA:
            rows = is_stated & (kinds == kind)
            if not self._is_wanted(kind):
                self.seen |= rows
            elif rows.any():
                yield from self._points(kind, rows, x, T, P, other=None if kind == "solubility" else y)
        if self.saturated:
            yield from self._of_each_phase(table, mark, T, P, {"x": x, "y": y})

    def _of_each_phase(
        self, table: Table, mark: str, T: Series, P: Series, coexisting: dict[str, Composition]
    ) -> Iterator[MixtureMeasurements]:
        """Values such as "rho_vapor". Where a row has two phases, each is at its own composition alone."""
        columns = {
            side: [
                column for role in self.saturated if role.endswith(side) for column in table._holding(role)
            ]
            for side in _SIDES.values()
        }
        liquid, vapor = (np.any([has(table._written(c)) for c in each], axis=0) for each in columns.values())
        is_alone = (self.kinds == "") & ~(liquid & vapor)
        for slot, side in _SIDES.items():
            if len(self.marks) > 1 and slot != mark:
                continue
            own = coexisting[slot].only(self.kinds != "").filled_from(self._slot(slot).only(self.kinds == ""))
            composition = own.filled_from(self._sole().only(is_alone))
            if not composition.is_stated.any():
                self.reasons |= dict.fromkeys(columns[side], f"the composition of the {side} is not stated.")
                continue
            source = self._source(table, composition)
            phase = np.where(self.kinds == "LLE", "liquid", side)
            for kind in filter(self._is_wanted, ("rho", *AT_A_STATE)):
                value = source.density(f"_{side}", T.values) if kind == "rho" else source.of(f"{kind}_{side}")
                yield from self._points(kind, has(value.values), composition, T, P, value, phase)

    def _phases(self, mark: str) -> tuple[Composition, Composition]:
        """The two phases of each row. A sole composition goes where the kind of boundary says."""
        x, y = self._slot("x"), self._slot("y")
        if self.fractions.slots >= {"x", "y"}:
            is_single = len(self.marks) < 2
            return x.only(is_single or mark == "x"), y.only(is_single or mark == "y")
        is_vapor = (self.kinds == "dew") | (
            (self.kinds == "VLE") & (mark == "y" or (not mark and bool(y.columns)))
        )
        if "phase" in self.table and not mark:
            labels = phases.labels_of(self.table, self.warnings)[0]
            is_vapor |= (self.kinds == "VLE") & (labels == "vapor")
        if len(self.marks) > 1:
            is_vapor[:] = mark == "y"
        sole = x.filled_from(y).filled_from(self._slot("z"))
        return sole.only(~is_vapor), sole.only(is_vapor)

    def _points(
        self,
        kind: str,
        rows: Mask,
        composition: Composition,
        T: Series,
        P: Series | None,
        value: Series | None = None,
        phase: Any = None,
        other: Composition | None = None,
    ) -> Iterator[MixtureMeasurements]:
        """Those of some rows that are complete. Their columns now count as used."""
        series = {name: each for name, each in (("T", T), ("P", P), ("value", value)) if each is not None}
        mixtures = {name: each for name, each in (("x", composition), ("y", other)) if each is not None}
        rows = rows & ~self.excluded
        complete = rows & has(*(each.values for each in series.values()))
        if kind != "B12":
            complete &= np.any([each.is_stated for each in mixtures.values()], axis=0)
        self.seen |= complete
        self.incomplete |= rows & ~complete
        if not complete.any():
            return
        arrays = {**self.labels, "phase": phase, "row": self.row}
        for name, each in series.items():
            arrays |= {name: each.values, "u" if name == "value" else f"u_{name}": each.u}
            self.used.update(each.columns)
        for name, mixture in mixtures.items():
            if mixture.is_stated[complete].any():
                given = getattr(self.options, f"u_{name}")
                fallback = np.nan if given is None else given / (self.options.coverage or 1.0)
                u = np.full(len(rows), np.nan) if mixture.u is None else mixture.u
                u = np.where(mixture.is_stated, np.where(np.isnan(u), fallback, u), np.nan)
                arrays |= {name: mixture.x, f"u_{name}": u}
                self.used.update(mixture.columns)
        fields = {name: array[complete] for name, array in arrays.items() if array is not None}
        fields = {name: array for name, array in fields.items() if not _is_blank(array)}
        if "phase" in fields:
            known = fields | ({"rho": fields["value"]} if kind == "rho" else {})
            checked = phases.checked(
                self._source(self.table).table, PVT if kind == "rho" else kind, known, self.warnings
            )
            fields["phase"] = None if _is_blank(checked["phase"]) else checked["phase"]
        try:
            yield MixtureMeasurements(kind, **fields)
        except DataError as error:
            raise DataError(f"{self.table.name}: {error}") from None

    def _account(self, parts: list[MixtureMeasurements]) -> None:
        """Every row and every column of numbers is either in the dataset or listed."""
        table = self.table
        for column in table._columns:
            kind = (_PLAIN | _SATURATED).get(column.heading.quantity)
            if kind and not self._is_wanted(kind):
                self.seen |= has(column.numbers[table._chosen])
        pure = [column for column in absence.unknown(table) if absence.role_by_unit(column) == "P_sat"]
        self.reasons |= dict.fromkeys(table._holding("P_sat") + pure, "")
        kept = ~self.excluded & (self.seen if self.seen.any() else True)
        self.passed_over = leftovers(table, self.options, self.used, self.reasons, kept)
        used = {column.number for column in self.used}

        def is_suspect(column: Column) -> bool:
            # The feed of a flash is no measurement.
            return self.options.properties is None and share_of(column).phase != "z"

        self.passed_over += [
            Leftover(column, "no point takes its composition from it.", is_suspect(column))
            for column in self.fractions.table._holding("composition") + table._holding("u_composition")
            if column.number not in used and np.nan_to_num(column.numbers[table._chosen][kept]).any()
        ]
        self.warnings += [
            Caution("column_left_out", f"{table.name}, {column.title} is not used: {reason}")
            for column, reason, is_missed in self.passed_over
            if is_missed
        ]
        is_missing = self.incomplete | ~self.seen
        if is_missing.any():
            self._exclude(is_missing, "a value is missing", needs.advice_on_gaps(table, is_missing))
        rows = {part.kind: part.row for part in parts}
        if np.isin(rows.get("v_excess", ()), rows.get("rho", ())).any():
            text = (
                "its excess volumes stand beside the densities that they come from, so a fit would count "
                f"each point twice. Choose with {as_option('properties', ['v_excess'])}."
            )
            self.warnings.append(Caution("repeated_value", f"{table.name}: {text}"))


def _is_blank(array: np.ndarray) -> bool:
    return bool((array == "").all() if array.dtype.kind == "U" else np.isnan(array).all())
