"""Makes a dataset of a table that holds one fluid."""

from typing import Any

import numpy as np

from eoscore._support.types import Mask
from eoscore._support.wording import as_option
from eoscore.data.arrays import Owned
from eoscore.data.dataset import Dataset, Measurements
from eoscore.data.kinds import AT_A_STATE, KINDS, PVT
from eoscore.errors import Caution, DataError
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.reading.grid.layout import Omission
from eoscore.reading.options import Options
from eoscore.reading.points import needs, phases, repeats
from eoscore.reading.points.leftovers import Leftover, leftovers
from eoscore.reading.points.phases import SIDES
from eoscore.reading.points.series import NEEDS_UNIT, Series, Source, has
from eoscore.reading.refusals import error_of
from eoscore.reading.selection import is_mixture
from eoscore.reading.table.columns import MEASURED, Column
from eoscore.reading.table.table import Table

#: Pa. Over a smaller range of pressure, a liquid's values may well be the same to the digits printed.
_LEAST_SPAN = 1e6


def holds_measurements(table: Table) -> bool:
    return any(role in table for role in MEASURED)


class Assembly:
    """One pass over a table. `omitted`, `passed_over` and `warnings` collect what the user should be told."""

    def __init__(self, table: Table, options: Options, warnings: list[Caution]) -> None:
        self.table, self.options, self.warnings = table, options, warnings
        self.source = Source(table, options, warnings)
        self.omitted: list[Omission] = []
        self.passed_over: list[Leftover] = []
        self.used: set[Column] = set()
        self.seen = np.zeros(len(table), dtype=bool)
        self.incomplete = np.zeros(len(table), dtype=bool)
        self.excluded = np.zeros(len(table), dtype=bool)
        self.row = table.row
        self.kinds = self._stated_kinds()
        self.labels = table.text("source") if "source" in table else None

    def dataset(self) -> Dataset:
        table = self.table
        if faults := needs.absent_columns(table, self.source):
            raise error_of(table.name, faults)
        self._read_states()
        self._sort_saturated()
        run = table.text("run") if "run" in table else None
        rows = self._rows(PVT, self.rho, self.P)
        points = self._points(PVT, rows, {"P": self.P, "rho": self.rho}, run=run, phase=self.phase)
        self._doubt_constant_density(rows)
        at_states = [part for kind in AT_A_STATE for part in self._at_states(kind)]
        others = self._of_temperature(has_state=self.seen.copy()) + at_states
        self._account()
        citations = table._first("citation").coded[0] if "citation" in table else [table.citation]
        try:
            return Dataset(
                **_owned(points),
                molar_mass=table.molar_mass,
                fluid=table.fluid,
                citation="; ".join(filter(None, citations)),
                measurements=[Measurements(kind, **fields) for kind, fields in others if len(fields["row"])],
                passed_over=[each.column.header or each.column.title for each in self.passed_over],
            )
        except DataError as error:
            raise DataError(f"{table.name}: {error}") from None

    def _stated_kinds(self) -> Any:
        """A saved dataset says in a column "kind" which measurement each row is."""
        found = [column for column in self.table._holding("set") if column.header == "kind"]
        return self.table.text("kind") if found and set(found[0].coded[0]) <= {PVT, *KINDS} else None

    def _read_states(self) -> None:
        table, source = self.table, self.source
        self.T, self.P, self.P_sat = source.of("T"), source.of("P"), source.of("P_sat")
        T = self.T.values
        self.rho = source.density("", T, self.P.values if "P" in table else None)
        #: The values of each saturated phase, by role.
        self.saturated = {f"rho_{side}": source.density(f"_{side}", T) for side in SIDES}
        self.saturated |= {
            f"{kind}_{side}": source.of(f"{kind}_{side}") for kind in AT_A_STATE for side in SIDES
        }
        self.plain = {kind: source.of(kind) for kind in AT_A_STATE}
        if "P" not in table and "Z" in table:
            P = table._quantity("Z") * self.rho.values * GAS_CONSTANT * T
            self.P = source.with_uncertainty(("P",), P, table._holding("Z"))
        P, rho = self.P.values, self.rho.values
        if (is_zero := (P == 0) | (rho == 0)).any():
            self._exclude((P == 0) & ~(rho > 0), "the pressure is zero")
            for series in (self.P, self.rho):
                for column in series.columns[:1]:
                    table._refuse(
                        is_zero & ~self.excluded & (series.values == 0), column, "is no measurement"
                    )
        self.phase, is_not_one = phases.labels_of(table, self.warnings)
        if is_not_one is not None:
            self._exclude(is_not_one, "not one fluid phase")

    def _sort_saturated(self) -> None:
        """Tells saturated values from those at a pressure of their own."""
        liquid, vapor = (self.saturated[f"rho_{side}"] for side in SIDES)
        if liquid.columns or vapor.columns:
            self._check_order(liquid, vapor)
            # Both densities in one row coexist, so its pressure is the vapour pressure.
            both = has(liquid.values, vapor.values) & ~has(self.rho.values)
            self.P_sat, self.P = self.P_sat.filled_from(self.P.only(both)), self.P.only(~both)
            # One alone at a stated pressure is a P-V-T point, saturated or not.
            for side in SIDES:
                own = self.saturated[f"rho_{side}"]
                if (alone := has(own.values, self.P.values) & ~has(self.rho.values)).any():
                    self.rho, self.saturated[f"rho_{side}"] = (
                        self.rho.filled_from(own.only(alone)),
                        own.only(~alone),
                    )
                    self.phase = np.where(alone, side, "" if self.phase is None else self.phase)
        elif self.phase is not None and self.kinds is None and "P" not in self.table and self.P_sat.columns:
            # Beside a vapour pressure, a label tells which saturated phase a row is.
            for kind, series in {"rho": self.rho, **self.plain}.items():
                for side in SIDES:
                    role = f"{kind}_{side}"
                    self.saturated[role] = self.saturated[role].filled_from(series.only(self.phase == side))
            self.rho = self.rho.only(self.phase == "")
            self.plain = {kind: series.only(self.phase == "") for kind, series in self.plain.items()}

    def _check_order(self, liquid: Series, vapor: Series) -> None:
        both = has(liquid.values, vapor.values)
        if both.any() and (liquid.values < vapor.values)[both].all():
            first, second = liquid.columns[0], vapor.columns[0]
            raise DataError(
                f"{self.table.name}: {first.title} gives a liquid that is thinner than the vapour of "
                f"{second.title}. Check their units, or exchange them in {as_option('columns')}."
            )

    def _exclude(self, mask: Mask, reason: str, advice: str = "") -> None:
        if (new := mask & ~self.excluded).any():
            self.omitted.append(Omission(np.unique(self.row[new]), reason, True, advice))
        self.excluded |= mask

    def _rows(self, kind: str, value: Series, *needed: Series) -> Mask:
        """The rows that give one kind of measurement. Those with the value but not the state are noted."""
        if not value.columns:
            return np.zeros(len(self.row), dtype=bool)
        present = has(value.values) & ~self.excluded
        if self.kinds is not None:
            present &= self.kinds == kind
        complete = present & has(self.T.values, *(series.values for series in needed))
        self.seen |= complete
        if not (
            self.options.properties is None or kind in self.options.properties or self._is_of_wanted(kind)
        ):
            self.seen |= present
            return np.zeros_like(complete)
        # A density with no pressure may be the state of another property.
        if kind != PVT:
            self.incomplete |= present & ~complete
        return complete

    def _is_of_wanted(self, kind: str) -> bool:
        return kind.partition("_")[0] in AT_A_STATE and self.source.is_wanted(kind)

    def _points(self, kind: str, rows: Mask, values: dict[str, Series], **labels: Any) -> dict[str, Any]:
        """The fields of some points, without those that are blank. Their columns now count as used."""
        index = slice(None) if rows.all() else np.flatnonzero(rows)
        arrays = {"source": self.labels, **labels}
        for name, series in {"T": self.T, **values}.items():
            arrays[name] = series.values
            if name != "rho" or kind == PVT:
                arrays["u" if name == "value" else f"u_{name}"] = series.u
            carried = [c for c in series.columns if not c.heading.uncertainty or name != "rho" or kind == PVT]
            self.used.update(column for column in carried if self._is_filled(column, index))
        fields: dict[str, Any] = {"row": self.row[index]}
        for name, array in arrays.items():
            if array is not None and (_is_stated(array := array[index]) or name in ("T", "value")):
                fields[name] = array
        return phases.checked(self.table, kind, fields, self.warnings) if len(fields["row"]) else fields

    def _is_filled(self, column: Column, index: Any) -> bool:
        if column in self.used:
            return True
        values = column.numbers if column.heading.uncertainty else column.values
        values = values[self.table._chosen]
        first = values[:1] if isinstance(index, slice) else values[index[:1]]
        return _is_stated(first) or _is_stated(values[index])

    def _of_temperature(self, has_state: Mask) -> list[tuple[str, Any]]:
        """The kinds that depend on T alone. Beside the points of an isotherm, each counts once."""
        found = {"P_sat": self.P_sat, **{f"rho_{side}": self.saturated[f"rho_{side}"] for side in SIDES}}
        if is_mixture(self.table):
            for series in found.values():
                self._exclude(has(series.values) & ~self.seen, "a mixture has no single saturation state")
                self.source.reasons |= dict.fromkeys(series.columns, "")
            found = {}
        result = []
        for kind, series in (found | {kind: self.source.of(kind) for kind in ("B2", "B3", "cp0")}).items():
            if (rows := self._rows(kind, series)).any():
                # The rows of a saturated liquid and its vapour share one vapour pressure, too.
                beside = (
                    rows if kind == "P_sat" and self.phase is not None and self.kinds is None else has_state
                )
                rows &= ~repeats.copies(self.T.values, series.values, rows & beside, self.labels)
                result.append((kind, self._points(kind, rows, {"value": series})))
        return result

    def _at_states(self, kind: str) -> list[tuple[str, Any]]:
        """One of w, cv and cp: at the state of its row, and then of each saturated phase."""
        result = []
        if (value := self.plain[kind]).columns and self._is_at_a_state(value):
            result += self._split(kind, value, self.P, self.rho, self.phase)
        for side in SIDES:
            if (value := self.saturated[f"{kind}_{side}"]).columns:
                rho = self.saturated[f"rho_{side}"]
                P = self.P_sat.filled_from(self.P).only(~has(rho.values))
                is_placed = has(rho.values) | has(P.values)
                result += self._split(kind, value.only(is_placed), P, rho, np.full(len(self.row), side))
                result += self._on_saturation(f"{kind}_{side}", value.only(~is_placed))
        return result

    def _on_saturation(self, kind: str, value: Series) -> list[tuple[str, Any]]:
        if is_mixture(self.table):
            self._exclude(has(value.values) & ~self.seen, "a mixture has no single saturation state")
            return []
        return [(kind, self._points(kind, self._rows(kind, value), {"value": value}))]

    def _is_at_a_state(self, value: Series) -> bool:
        T, P, column = self.T.values, self.P.values, value.columns[0]
        if not (has(value.values) & (has(P) | has(self.rho.values))).any():
            return False
        rows = has(T, P, value.values)
        if column.origin == "option" or not repeats.is_function_of_T(T, P, value.values, rows, _LEAST_SPAN):
            return True
        role = column.heading.role
        ideal = (
            f"; if it is the ideal gas's, {as_option('columns', {'cp0': column.key})}" if role == "cp" else ""
        )
        reason = (
            "it has one value on every row of an isotherm, so it was not measured at these pressures. If it "
            f"was, give {as_option('columns', {role: column.key})}{ideal}."
        )
        self.source.reasons |= dict.fromkeys(value.columns[1:], "") | {column: reason}
        return False

    def _doubt_constant_density(self, rows: Mask) -> None:
        if repeats.is_function_of_T(self.T.values, self.P.values, self.rho.values, rows, 5 * _LEAST_SPAN):
            text = "the density is the same on every row of an isotherm. Was it measured at these pressures?"
            self.warnings.append(Caution("repeated_value", f"{self.table.name}: {text}"))

    def _split(self, kind: str, value: Series, P: Series, rho: Series, phase: Any) -> list[tuple[str, Any]]:
        """Measurements have P, rho or both at every point."""
        at_P, at_rho = has(P.values), has(rho.values)
        rows = self._rows(kind, value, Series(np.fmax(P.values, rho.values)))
        result = []
        for part, state in (
            (at_P & at_rho, {"P": P, "rho": rho}),
            (at_P & ~at_rho, {"P": P}),
            (~at_P & at_rho, {"rho": rho}),
        ):
            if (rows & part).any():
                result.append((kind, self._points(kind, rows & part, {"value": value, **state}, phase=phase)))
        return result

    def _account(self) -> None:
        """Every row and every column of numbers is either in the dataset or listed."""
        table = self.table
        for column in table._columns:
            # The rows of a property that is not wanted are not missed.
            role = column.heading.quantity
            if role.partition("_")[0] in NEEDS_UNIT and not self.source.is_wanted(role):
                distinct, position = column.coded
                self.seen |= np.array([text != "" for text in distinct])[position[table._chosen]]
        is_missing = self.incomplete | ~self.seen
        kept = ~self.excluded & (self.seen if self.seen.any() else True)
        self.passed_over = leftovers(table, self.options, self.used, self.source.reasons, kept)
        for column, reason, is_suspect in self.passed_over:
            if is_suspect:
                self.warnings.append(
                    Caution("column_left_out", f"{table.name}, {column.title} is not used: {reason}")
                )
        if is_missing.any():
            self._exclude(is_missing, "a value is missing", needs.advice_on_gaps(table, is_missing))


def _is_stated(array: Any) -> bool:
    if array.dtype.kind == "U":
        return bool((array[:1] != "").any() or (array != "").any())
    return bool(has(array[:1]).any() or has(array).any())


def _owned(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: Owned(array if array.dtype.kind == "U" else np.ascontiguousarray(array))
        for name, array in fields.items()
    }
