"""Makes a dataset of a table that holds one fluid."""

import re
from typing import Any

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore._support.wording import as_option
from eoscore.data import units
from eoscore.data.arrays import Owned
from eoscore.data.dataset import Dataset, Measurements
from eoscore.data.kinds import AT_A_STATE, KINDS, PVT
from eoscore.errors import DataError
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.reading import uncertainties
from eoscore.reading.grid import headers
from eoscore.reading.grid.layout import Omission
from eoscore.reading.options import Options
from eoscore.reading.selection import is_mixture
from eoscore.reading.table.columns import Column, labels, shorten
from eoscore.reading.table.redundancy import combined
from eoscore.reading.table.table import Table

_SIDES = ("liquid", "vapor")
_OPTIONAL = ("B2", *(f"{kind}{side}" for kind in AT_A_STATE for side in ("", "_liquid", "_vapor")))
_DENSITIES = ("rho", "v", "Z", "rho_liquid", "rho_vapor", "v_liquid", "v_vapor")
_PHASES = {
    "liquid": r"l|liq\.?|(sat(urated|\.)? |compressed |subcooled )?liquid",
    "vapor": r"[gv]|vap\.?|(sat(urated|\.)? |superheated )?(vapou?r|gas)|gaseous",
    "": r"|-|f|sc|fluid.*|supercritical.*|single.phase|stable",
    "not one fluid phase": r"s|solid|crystal.*|(two|2).?phase.*|vle|l ?[+/-] ?[vg]|[vg] ?[+/-] ?l"
    r"|liquid ?[+/-] ?(vapou?r|gas)",
}
# Bounds that no real fluid crosses: mol/m3 for densities.
_THINNEST_LIQUID = 200.0
_DILUTE = 100.0
_DENSEST = 2e5
_LIQUID_SPAN = 4.5


def holds_measurements(table: Table) -> bool:
    return any(role in table for role in (*_DENSITIES, *_OPTIONAL, "P_sat"))


class Assembly:
    """One pass over a table. `omitted` and `warnings` collect what the user should be told."""

    def __init__(self, table: Table, options: Options, warnings: list[str]) -> None:
        self.table, self.options, self.warnings = table, options, warnings
        self.omitted: list[Omission] = []
        self.blank = np.broadcast_to(np.nan, len(table))
        self.seen = np.zeros(len(table), dtype=bool)
        self.incomplete = np.zeros(len(table), dtype=bool)
        self.excluded = np.zeros(len(table), dtype=bool)
        self.row = table.row
        self.kinds = self._stated_kinds()

    def dataset(self) -> Dataset:
        table = self.table
        self.T = table._quantity("T")
        self._require_a_property()
        P, P_sat = self._values("P"), self._values("P_sat")
        sides = {side: self._density(f"_{side}") for side in _SIDES}
        rho = self._density("", P if "P" in table else None)
        if "P" not in table and "Z" in table:
            P = self._values("Z") * rho * GAS_CONSTANT * self.T
        self._exclude((P == 0) & ~(rho > 0), "the pressure is zero")
        self.phase = self._phases()
        self.source = table.text("source") if "source" in table else None
        self.u_T = self._uncertainty(("T",), self.T)
        u_rho = self._uncertainty(("rho", "v", "Z"), rho, P)
        u_sides = {side: self._uncertainty((f"rho_{side}", f"v_{side}"), sides[side]) for side in _SIDES}

        if any(role in table for role in _DENSITIES[3:]):
            # Both densities in one row coexist, so its pressure is the vapour pressure.
            both = _has(sides["liquid"], sides["vapor"]) & ~_has(rho)
            P_sat, P = np.where(both & ~_has(P_sat), P, P_sat), np.where(both, np.nan, P)
            # One alone at a stated pressure is a P-V-T point, saturated or not.
            for side in _SIDES:
                alone = _has(sides[side], P) & ~_has(rho)
                if alone.any():
                    rho, sides[side] = np.where(alone, sides[side], rho), np.where(alone, np.nan, sides[side])
                    u_rho = np.where(alone, self._or_blank(u_sides[side]), self._or_blank(u_rho))
                    self.phase = np.where(alone, side, "" if self.phase is None else self.phase)
        elif self.phase is not None and self.kinds is None and "P" not in table and "P_sat" in table:
            for side in _SIDES:
                sides[side], u_sides[side] = np.where(self.phase == side, rho, np.nan), u_rho
            rho = np.where(self.phase == "", rho, np.nan)

        u_P = self._uncertainty(("P",), P)
        rows = self._rows(PVT, rho, P)
        run = table.text("run") if "run" in table else None
        points = self._at(
            rows, T=self.T, P=P, rho=rho, u_T=self.u_T, u_P=u_P, u_rho=u_rho, run=run, phase=self.phase
        )
        others = self._of_temperature(P_sat, sides, u_sides) + self._at_states(P, u_P, rho, P_sat, sides)
        self._exclude(self.incomplete | ~self.seen, "a value is missing")
        citations = table._first("citation").coded[0] if "citation" in table else [table.citation]
        try:
            return Dataset(
                **_owned(self._without_false_liquid(points)),
                molar_mass=table.molar_mass,
                fluid=table.fluid,
                citation="; ".join(filter(None, citations)),
                measurements=[Measurements(kind, **fields) for kind, fields in others if len(fields["row"])],
            )
        except DataError as error:
            raise DataError(f"{table.name}: {error}") from None

    def _require_a_property(self) -> None:
        table = self.table
        usable = [role for role in _OPTIONAL if self._usable(role)]
        if not usable and not any(role in table for role in (*_DENSITIES, "P_sat")):
            for role in filter(table.__contains__, _OPTIONAL):
                table.column(role, blanks=True)  # If it lacks a unit, the error says so.
                return
            hint = ""
            if "P" in table and all(
                c.heading.name or not headers.resembles(c.header) for c in table._columns
            ):
                hint = (
                    " If it holds vapour pressures, give "
                    f"{as_option('columns', {'P_sat': table._first('P').key})}; if raw readings such as "
                    "Burnett runs, reduce them first."
                )
            raise DataError(table._absence("rho", "density, volume or Z") + hint)
        needs_pressure = ("rho" in table or "v" in table) != ("Z" in table)
        saturated = "P_sat" in table and "phase" in table
        if needs_pressure and "P" not in table and not saturated and not (usable and "rho" in table):
            raise DataError(
                table._absence("P")
                + " If the densities are saturated, name their column 'rho_liquid' or 'rho_vapor'."
            )
        for column in table._columns:
            if note := self._passed_over(column):
                self.warnings.append(f"{table.name}, {column.title} is not used: {note}")

    def _passed_over(self, column: Column) -> str:
        """Why a column that seems meant for us is not read, where that is no error."""
        heading = column.heading
        similar = None if heading.name else headers.resembles(column.header)
        if heading.uncertainty and not heading.role:
            note = (
                "it does not say whose uncertainty it is. Name it, as in "
                f"{as_option('columns', {'u_rho': column.key})}."
            )
        elif heading.role in _OPTIONAL and not heading.uncertainty and heading.unit is None:
            note = (
                f"it has no unit. If it holds {heading.role}, give {as_option('units', {column.key: ...})}."
            )
        elif similar and (
            similar[0].uncertainty or (similar[0].role in KINDS and similar[0].role not in self.table)
        ):
            note = (
                f"{similar[1]!r} is not a known unit of {similar[0].role}. Give "
                f"{as_option('units', {column.key: ...})}."
            )
        else:
            return ""
        return "" if column.is_empty else note

    def _usable(self, role: str) -> list[Column]:
        columns = self.table._holding(role)
        if role not in _OPTIONAL:
            return columns
        if role.partition("_")[0] in (self.options.properties or KINDS):
            return [column for column in columns if column.heading.unit is not None]
        # A property that is not wanted need not be readable, and its rows are not missed.
        for column in columns:
            distinct, position = column.coded
            self.seen |= np.array([text != "" for text in distinct])[position[self.table._chosen]]
        return []

    def _values(self, role: str) -> Array:
        columns = self._usable(role)
        return combined(self.table, columns) if columns else self.blank

    def _density(self, suffix: str, P: Array | None = None) -> Array:
        roles = [f"rho{suffix}", f"v{suffix}", *(["Z"] if P is not None else [])]
        columns = [column for role in roles for column in self.table._holding(role)]

        def per_mass(column: Column) -> bool:
            unit = column.heading.unit
            return (
                unit is not None and column.heading.role != "Z" and not units.parse_unit(unit).dimension[-1]
            )

        if self.table.molar_mass is None and any(map(per_mass, columns)):
            # Without a molar mass, the other columns serve if they leave no gap.
            others = [column for column in columns if not per_mass(column)]
            given = np.any([_has(self.table._written(c)) for c in columns if per_mass(c)], axis=0)
            if others and _has(rho := combined(self.table, others, self.T, P))[given].all():
                return rho
        columns.sort(key=lambda column: (roles.index(column.heading.role), per_mass(column)))
        return combined(self.table, columns, self.T, P) if columns else self.blank

    def _or_blank(self, values: Array | None) -> Array:
        return self.blank if values is None else values

    def _uncertainty(self, roles: tuple[str, ...], values: Array, P: Array | None = None) -> Array | None:
        if not _has(values).any():
            return None
        with np.errstate(all="ignore"):
            Z = P / (values * GAS_CONSTANT * self.T) if P is not None and "u_Z" in self.table else None
        return uncertainties.standard(self.table, roles, values, self.options, self.warnings, Z)

    def _stated_kinds(self) -> Any:
        """A saved dataset says in a column "kind" which measurement each row is."""
        found = [column for column in self.table._holding("set") if column.header == "kind"]
        return self.table.text("kind") if found and set(found[0].coded[0]) <= {PVT, *KINDS} else None

    def _phases(self) -> Any:
        if "phase" not in self.table:
            return None
        column = self.table._first("phase")
        distinct, position = column.coded
        position = position[self.table._chosen]
        names = [
            next((p for p, words in _PHASES.items() if re.fullmatch(words, t.lower())), None)
            for t in distinct
        ]
        if unknown := [text for text, name in zip(distinct, names, strict=True) if name is None]:
            self.warnings.append(
                f"{self.table.name}, {column.title}: {shorten(unknown[0])!r} is not a known phase, and "
                "is passed over. Write liquid, vapor or supercritical."
            )
        self._exclude(
            np.array([name not in (*_SIDES, "", None) for name in names])[position], "not one fluid phase"
        )
        return labels([name if name in _SIDES else "" for name in names], position, self.table.name)

    def _exclude(self, mask: Mask, reason: str) -> None:
        self.omitted += [Omission(row, reason, True) for row in self.row[mask & ~self.excluded].tolist()]
        self.excluded |= mask

    def _rows(self, kind: str, value: Array, *needed: Array) -> Mask:
        """The rows that give one kind of measurement. Those with the value but not the state are noted."""
        present = _has(value) & ~self.excluded
        if self.kinds is not None:
            present &= self.kinds == kind
        complete = present & _has(self.T, *needed)
        self.seen |= complete
        if self.options.properties is not None and kind not in self.options.properties:
            self.seen |= present
            return np.zeros_like(complete)
        # A density with no pressure may be the state of another property.
        if kind != PVT:
            self.incomplete |= present & ~complete
        return complete

    def _at(self, rows: Mask, **arrays: Any) -> dict[str, Any]:
        """The arrays at some rows, without those that are blank there."""
        index = slice(None) if rows.all() else rows
        fields: dict[str, Any] = {"row": self.row[index]}
        arrays["source"] = self.source
        for name, array in arrays.items():
            if array is not None:
                array = array[index]
                stated = (
                    (array[:1] != "").any() or (array != "").any()
                    if array.dtype.kind == "U"
                    else _has(array).any()
                )
                if stated or name in ("T", "value"):
                    fields[name] = array
        return fields

    def _of_temperature(
        self, P_sat: Array, sides: dict[str, Array], u: dict[str, Any]
    ) -> list[tuple[str, Any]]:
        B2 = self._values("B2")
        # Beside a pressure and a vapour pressure, u(P) belongs to the first alone.
        of_P_sat = ("P_sat",) if "P" in self.table and "P_sat" in self.table else ("P_sat", "P")
        found = {
            "P_sat": (P_sat, self._uncertainty(of_P_sat, P_sat)),
            **{f"rho_{side}": (sides[side], u[side]) for side in _SIDES},
            "B2": (B2, self._uncertainty(("B2",), B2)),
        }
        result = []
        for kind, (value, u_value) in found.items():
            if kind != "B2" and _has(value).any() and is_mixture(self.table):
                self._exclude(_has(value) & ~self.seen, "a mixture has no single saturation state")
            elif _has(value).any():
                result.append(
                    (kind, self._at(self._rows(kind, value), T=self.T, value=value, u=u_value, u_T=self.u_T))
                )
        return result

    def _at_states(
        self, P: Array, u_P: Array | None, rho: Array, P_sat: Array, sides: dict[str, Array]
    ) -> list[tuple[str, Any]]:
        result = []
        for role in _OPTIONAL[1:]:
            if not self._usable(role):
                continue
            kind, _, side = role.partition("_")
            value = self._values(role)
            state = {"P": P, "rho": rho, "u_P": u_P, "phase": self.phase}
            if side:
                own = np.where(_has(P_sat), P_sat, P)
                state = {
                    "P": np.where(_has(sides[side]), np.nan, own),
                    "rho": sides[side],
                    "phase": np.full(len(P), side),
                }
            rows = self._rows(kind, value, np.fmax(state["P"], state["rho"]))
            u = self._uncertainty((role,), value)
            at_P, at_rho = _has(state["P"]), _has(state["rho"])
            for part in (at_P & at_rho, at_P & ~at_rho, ~at_P & at_rho):
                result.append(
                    (kind, self._at(rows & part, T=self.T, value=value, u=u, u_T=self.u_T, **state))
                )
        return result

    def _without_false_liquid(self, points: dict[str, Any]) -> dict[str, Any]:
        """A wrong label would send a fit to the wrong root."""
        if (
            "phase" in points
            and (thin := (points["phase"] == "liquid") & (points["rho"] < _THINNEST_LIQUID)).any()
        ):
            self.warnings.append(
                f"{self.table.name}, row {points['row'][thin][0]} is labelled liquid, but has the density "
                f"of a gas ({points['rho'][thin][0]:.4g} mol/m3). The labels 'liquid' are not used. "
                "Check the unit of density."
            )
            return points | {"phase": np.where(points["phase"] == "liquid", "", points["phase"])}
        return points


def _owned(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: Owned(array if array.dtype.kind == "U" else np.ascontiguousarray(array))
        for name, array in fields.items()
    }


def _has(*arrays: Array) -> Mask:
    mask = ~np.isnan(arrays[0])
    for array in arrays[1:]:
        mask &= ~np.isnan(array)
    return mask


def doubt_about_units(data: Dataset) -> str:
    """Why Z = P/(rho R T) suggests that a unit is wrong, or "" if it does not."""
    if not len(data):
        return ""
    step = len(data) // 10_000 + 1
    rho = data.rho[::step]
    with np.errstate(all="ignore"):
        Z = data.P[::step] / (rho * GAS_CONSTANT * data.T[::step])
    thinnest = float(np.median(Z[np.argsort(rho)[:3]] if len(rho) > 10 else Z[rho.argmin()]))
    dilute = Z[rho < _DILUTE]
    if np.median(rho) > _DENSEST:
        found = f"the density is about {np.median(rho):.3g} mol/m3, beyond that of any liquid"
    elif len(dilute) and not 0.7 < np.median(dilute) < 1.2:
        found = f"Z is about {np.median(dilute):.3g} in dilute gas, where it should be near 1"
    elif np.median(Z) > 60:
        found = f"Z is about {np.median(Z):.3g}"
    elif rho.max() > _LIQUID_SPAN * rho.min() and not 0.2 < thinnest < 3:
        # No liquid is that compressible, so the thinnest points are gas.
        found = f"Z is about {thinnest:.3g} at the lowest densities, where the fluid must be a gas"
    else:
        return ""
    return (
        f"{found}. A unit or the molar mass is probably wrong: check {as_option('units')} and "
        f"{as_option('molar_mass')}."
    )
