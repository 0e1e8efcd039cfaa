"""Turns one ThermoML set into a table with headers that the kernel understands."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from eoscore import Caution
from eoscore.tables import Table
from eoscore_thermoml._model import DataSet, Series
from eoscore_thermoml._uncertainty import Standard
from eoscore_thermoml._xml import UnusableSet

_BOILING = "Boiling temperature at pressure P"
# ThermoML's name, before the comma and the unit, and the kernel's symbol.
SYMBOLS = {
    "Temperature": "T",
    "Pressure": "P",
    "Mass density": "rho",
    "Amount density": "rho",
    "Molar density": "rho",
    "Specific volume": "v",
    "Molar volume": "v",
    "Compressibility factor": "Z",
    "2nd virial coefficient": "B2",
    "3rd virial coefficient": "B3",
    "Speed of sound": "w",
    "Molar heat capacity at constant volume": "cv",
    "Specific heat capacity at constant volume": "cv",
    "Molar heat capacity at constant pressure": "cp",
    "Specific heat capacity at constant pressure": "cp",
    "Vapor or sublimation pressure": "P_sat",
    _BOILING: "T",
}
PHASES = {"Liquid": "liquid", "Gas": "vapor", "Metastable liquid": "liquid"}
_AIR, _IDEAL = "Air at 1 atmosphere", "Ideal gas"
_CALORIC = ("w", "cv", "cp")
OF_A_PHASE = ("rho", "v", *_CALORIC)


def table_of(data: DataSet, source: str, **facts: Any) -> Table:
    data = under_air(data)
    usable, warnings = _usable(data)
    # Beside nothing that is fitted, a set's conditions are not ours either.
    conditions = [s for s in data.series if not s.is_property and s.name in SYMBOLS] if usable else []
    symbols = {id(series): _symbol(series, data, usable) for series in (*conditions, *usable)}
    is_combined = any(u.combined for series in usable for u in series.uncertainties)
    columns: dict[str, Any] = {}
    for series in data.series:
        if not (symbol := symbols.get(id(series))):
            columns[_other_header(series, data)] = series.values
            continue
        unit = f" [{series.unit}]" if series.unit else ""
        if symbol + unit in columns:
            raise UnusableSet(f"it has {series.name} twice.")
        columns[symbol + unit] = series.values
        # A combined uncertainty already holds the variables' share, which must not count twice.
        is_stated = not all(math.isnan(u.value) for u in series.uncertainties)
        if is_stated and (series.is_property or not is_combined):
            columns[f"u({symbol}){unit}"] = [u.value for u in series.uncertainties]
            warnings += sorted({u.doubt for u in series.uncertainties if u.doubt})
    if usable and len(data.components) > 1:
        columns |= _of_mixture(data)
    phases = {series.phase for series in usable if SYMBOLS[series.name] in (*OF_A_PHASE, "P", "Z")}
    if len(phases) == 1 and (phase := phases.pop()) in PHASES:
        columns["phase"] = PHASES[phase]
    origins = sorted({series.origin for series in usable if series.origin})
    parts = data.components.values()
    table = Table.of(
        columns | {"source": f"{source} ({', '.join(origins)})" if origins else source},
        fluid=" + ".join(part.name for part in parts),
        aliases=tuple(alias for part in parts for alias in part.aliases),
        molar_mass=next(iter(parts)).molar_mass if len(parts) == 1 else None,
        warnings=(*warnings, *(doubt for series in usable for doubt in doubts(series))),
        **facts,
    )
    if not any(series.limits for series in usable):
        return table
    return table.select(np.asarray(np.isfinite([series.values for series in usable]).any(axis=0)))


def under_air(data: DataSet) -> DataSet:
    """A liquid in an open vessel is at 1 atm. The air that dissolves in it is neglected."""
    if _AIR not in data.phases:
        return data
    size = len(data.series[0].values) if data.series else 0
    pressure = Series("Constraint", "Pressure", "kPa", None, "", [101.325] * size, [Standard()] * size)
    is_stated = any(SYMBOLS.get(series.name) in ("P", "P_sat") for series in data.series)
    phases = [phase for phase in data.phases if phase != _AIR]
    return data._replace(phases=phases, series=data.series if is_stated else [pressure, *data.series])


def _coexist(data: DataSet) -> bool:
    return len(set(data.phases)) > 1


def _usable(data: DataSet) -> tuple[list[Series], list[Caution]]:
    """The properties that eoscore fits, and a warning for each other one that it knows."""
    is_mixture = len(data.components) > 1
    if is_mixture and _coexist(data):
        return [], []  # Phase equilibrium of mixtures is no property of one fluid.
    known = [(s, _obstacle(s, data)) for s in data.series if s.is_property and s.name in SYMBOLS]
    usable = [series for series, obstacle in known if not obstacle]
    obstacles = [obstacle for _, obstacle in known if obstacle]
    if obstacles and not usable and not is_mixture:
        raise UnusableSet(obstacles[0])
    return usable, [Caution("column_left_out", obstacle) for obstacle in obstacles]


def _obstacle(series: Series, data: DataSet) -> str:
    """Why a property that eoscore knows cannot be used."""
    symbol, phases = SYMBOLS[series.name], {*data.phases, series.phase} - {""}
    if data.others:
        kind = "a pure fluid" if len(data.components) == 1 else "a known mixture"
        return f"{series.name} is not that of {kind}: {data.others[0].name} is present too."
    if series.presentation and not series.presentation.startswith("Direct value"):
        return f"{series.name} is given as {series.presentation!r}, not as a direct value."
    if phases == {_IDEAL} and symbol == "cp":
        return ""
    if series.standard_state or not all(phase in PHASES or phase.startswith("Fluid") for phase in phases):
        return f"{series.name} is not that of a real fluid: the phases are {', '.join(data.phases)}."
    has_state = any(SYMBOLS.get(each.name) in ("P", "rho", "v", "P_sat") for each in data.series)
    is_saturated = symbol in _CALORIC and _coexist(data) and series.phase in PHASES
    if symbol in ("Z", *_CALORIC) and not has_state and not is_saturated:
        return f"{series.name} has no pressure or density stated."
    return ""


def _symbol(series: Series, data: DataSet, usable: Sequence[Series]) -> str:
    """The kernel's name for a series, or "" for a condition that no measurement needs."""
    symbol = SYMBOLS[series.name]
    if _IDEAL in (*data.phases, *(each.phase for each in usable)):
        return {"cp": "cp0", "T": "T"}.get(symbol, "")
    if symbol == "P":
        return _pressure_symbol(series, data, usable)
    if symbol in OF_A_PHASE and _coexist(data) and series.phase in PHASES:
        return f"{symbol}_{PHASES[series.phase]}"
    return symbol


def _pressure_symbol(pressure: Series, data: DataSet, usable: Sequence[Series]) -> str:
    """A pressure that was held or noted is no measurement of the vapour pressure, even if two phases meet."""
    if any(series.name == _BOILING for series in usable) or (pressure.is_property and _coexist(data)):
        return "P_sat"
    symbols = {SYMBOLS[series.name] for series in usable}
    if not pressure.is_property and symbols <= {"P_sat", "B2", "B3"}:
        return ""
    densities = {series.phase for series in usable if SYMBOLS[series.name] in ("rho", "v")}
    # One that never changes is that of the room. Any other follows the saturation line, as the densities do.
    is_on_saturation = len(densities) > 1 or (bool(densities) and len(set(pressure.values)) > 1)
    return "" if _coexist(data) and is_on_saturation else "P"


def doubts(series: Series) -> list[Caution]:
    found = []
    if series.origin:
        text = f"{series.name} is {series.origin}, and not measured. Its source is labelled so."
        found.append(Caution("not_measured", text))
    if series.limits:
        rows = f"row{'s' if len(series.limits) > 1 else ''} {', '.join(map(str, series.limits[:20]))}"
        found.append(Caution("rows_left_out", f"{rows} left out: {series.name} has only a limit there."))
    return found


def _other_header(series: Series, data: DataSet) -> str:
    """In a mixture, whatever else is varied or held sets the composition."""
    part = None if series.component is None else data.components.get(series.component)
    header = ", ".join(filter(None, (series.name, series.unit)))[:60] + (
        f" of {part.name[:90]}" if part else ""
    )
    if series.is_property or series.name in SYMBOLS or len(data.components) == 1:
        # The prefix keeps the kernel from taking a name for one of its own.
        return f"other: {header}"
    return header if series.name in ("Mole fraction", "Mass fraction") else f"composition: {header}"


def _of_mixture(data: DataSet) -> dict[str, list[float]]:
    """The molar mass at each point, where all components but one have a mole or a mass fraction."""
    if all(series.is_property or series.name in SYMBOLS for series in data.series):
        raise UnusableSet("it is a mixture whose composition is not stated.")
    masses = {key: part.molar_mass for key, part in data.components.items() if part.molar_mass}
    for name, power in (("Mole fraction", 1), ("Mass fraction", -1)):
        stated = (series for series in data.series if series.name == name and not series.is_property)
        given = {series.component: np.array(series.values) for series in stated}
        rest = [mass for key, mass in masses.items() if key not in given]
        if len(masses) == len(data.components) and given.keys() <= masses.keys() and len(rest) <= 1:
            total = sum(given[key] * mass**power for key, mass in masses.items() if key in given)
            remainder = (1 - sum(given.values())) * rest[0] ** power if rest else 0.0
            with np.errstate(all="ignore"):
                return {"molar mass [kg/mol]": (np.asarray(total + remainder) ** power).tolist()}
    return {}
