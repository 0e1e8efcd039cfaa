"""Reads labels of phase, and tests them by the values. A wrong one would send a fit to the wrong root."""

import re
from typing import Any

import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.types import Mask
from eoscore.data.arrays import Labels
from eoscore.data.kinds import PVT
from eoscore.errors import Caution
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.reading.table.columns import labels, shorten
from eoscore.reading.table.table import Table
from eoscore.substances.fluids import Fluid
from eoscore.substances.names import known_fluid

SIDES = ("liquid", "vapor")
_NOT_ONE = "several"
_LABELS = {
    "liquid": r"l|liq\.?|(sat(urated|\.)? |compressed |subcooled )?liquid",
    "vapor": r"[gv]|vap\.?|(sat(urated|\.)? |superheated )?(vapou?r|gas)|gaseous",
    "": r"|-|f|sc|fluid.*|supercritical.*|single.phase|stable",
    _NOT_ONE: r"s|solid|crystal.*|(two|2).?phase.*|vle|l ?[+/-] ?[vg]|[vg] ?[+/-] ?l"
    r"|liquid ?[+/-] ?(vapou?r|gas)",
}
#: mol/m3. No liquid is thinner.
_THINNEST_LIQUID = 200.0
#: Pa. It is far below the critical pressure of any fluid but helium and the heaviest.
_LOW_PRESSURE = 5e5
_WHAT = {PVT: "density", "w": "speed of sound", "cp": "heat capacity"}


def labels_of(table: Table, warnings: list[Caution]) -> tuple[Labels | None, Mask | None]:
    """Each row's "liquid", "vapor" or "", and the rows that are not of one fluid phase."""
    if "phase" not in table:
        return None, None
    column = table._first("phase")
    distinct, position = column.coded
    position = position[table._chosen]
    names = [
        next((p for p, words in _LABELS.items() if re.fullmatch(words, t.lower())), None) for t in distinct
    ]
    if unknown := [text for text, name in zip(distinct, names, strict=True) if name is None]:
        text = (
            f"{table.name}, {column.title}: {shorten(unknown[0])!r} is not a known phase, and is "
            "passed over. "
            "Write liquid, vapor or supercritical."
        )
        warnings.append(Caution("unknown_phase", text))
    phases = labels([name if name in SIDES else "" for name in names], position, table.name)
    return phases, np.array([name == _NOT_ONE for name in names])[position]


def checked(table: Table, kind: str, points: dict[str, Any], warnings: list[Caution]) -> dict[str, Any]:
    """The points without any label that some of their values contradict."""
    base, _, side = kind.partition("_")
    if side in SIDES and base == "rho":
        seems = _by_density({"T": points["T"], "rho": points["value"]}, _fluid(table))
        if (wrong := seems[SIDES[side == "liquid"]]).any():
            text = f"{_first(table, points, wrong)} gives {kind}, but has the density of the other phase."
            warnings.append(Caution("contradicted_phase", f"{text} Check the header and the unit."))
    if "phase" not in points or kind not in _WHAT:
        return points
    with np.errstate(all="ignore"):
        seems = _TESTS[kind](points | {"molar_mass": table.molar_mass}, _fluid(table))
    for label, other in (SIDES, SIDES[::-1]):
        is_labelled = points["phase"] == label
        if (wrong := is_labelled & seems[other]).any():
            text = (
                f"{_first(table, points, wrong)} is labelled {label}, but has the {_WHAT[kind]} of a "
                f"{'gas' if other == 'vapor' else other}. The labels {label!r} are not used. Check the units."
            )
            warnings.append(Caution("contradicted_phase", text))
            points = points | {"phase": np.where(is_labelled, "", points["phase"])}
    return points


def _first(table: Table, points: dict[str, Any], rows: Mask) -> str:
    return f"{table.name}, row {points['row'][rows][0]}"


def _fluid(table: Table) -> Fluid | None:
    return known_fluid(table.fluid)


def _by_density(points: dict[str, Any], fluid: Fluid | None) -> dict[str, Mask]:
    """The points that are surely liquid, and those that are surely vapour."""
    T, rho = points["T"], points["rho"]
    is_vapor, is_liquid = rho < _THINNEST_LIQUID, np.zeros(len(T), dtype=bool)
    if "P" in points:
        # No fluid has Z below 0.15 at its critical point, and a vapour's is higher.
        Z = points["P"] / (rho * GAS_CONSTANT * T)
        is_vapor |= (Z > 0.7) & (points["P"] < _LOW_PRESSURE) & (T > 10)
        is_liquid |= (Z < 0.1) & (rho >= _THINNEST_LIQUID)
    if fluid:
        is_cold = T < fluid.T_critical
        is_vapor |= is_cold & (rho < 0.6 * fluid.rho_critical)
        is_liquid |= is_cold & (rho > 1.4 * fluid.rho_critical)
    return {"liquid": is_liquid, "vapor": is_vapor}


def _far_from_critical(points: dict[str, Any], fluid: Fluid | None) -> Mask:
    """Only there do the sound speed and heat capacity of a liquid differ surely from those of a gas."""
    P = points.get("P", np.full(len(points["T"]), np.nan))
    if fluid and fluid.P_critical:
        return P < 0.4 * fluid.P_critical
    return (P < _LOW_PRESSURE) & (points["T"] > 10)


def _by_sound(points: dict[str, Any], fluid: Fluid | None) -> dict[str, Mask]:
    w, is_far = points["value"], _far_from_critical(points, fluid)
    if not points["molar_mass"]:
        return {
            "liquid": np.zeros(len(w), dtype=bool),
            "vapor": is_far & (w < 200) & (points.get("P", np.nan) < 2e5),
        }
    # In an ideal gas this is cp/cv, which is 5/3 at most.
    stiffness = w**2 * points["molar_mass"] / (GAS_CONSTANT * points["T"])
    return {"liquid": is_far & (stiffness > 3), "vapor": is_far & (stiffness < 1.75)}


def _by_heat_capacity(points: dict[str, Any], fluid: Fluid | None) -> dict[str, Mask]:
    """A liquid's cp is some 3 R above the ideal gas's. So is that of a vapour that associates."""
    nowhere = np.zeros(len(points["T"]), dtype=bool)
    if not fluid or not fluid.ideal_gas or fluid.T_critical < 40:
        return {"liquid": nowhere, "vapor": nowhere}
    with quietly():
        excess = (points["value"] - fluid.ideal_gas.cp0(points["T"])) / GAS_CONSTANT
    is_liquid = nowhere
    if fluid.P_critical and fluid.acentric_factor is not None and "P" in points:
        # The vapour pressure by Edmister's rule is seldom out by a factor of 3 above 0.5 Tc.
        reduced = points["T"] / fluid.T_critical
        P_sat = fluid.P_critical * 10 ** (7 / 3 * (1 + fluid.acentric_factor) * (1 - 1 / reduced))
        is_liquid = (excess > 2) & (reduced < 1) & (points["P"] > 3 * P_sat)
    return {"liquid": is_liquid, "vapor": _far_from_critical(points, fluid) & (np.abs(excess) < 1)}


_TESTS = {PVT: _by_density, "w": _by_sound, "cp": _by_heat_capacity}
