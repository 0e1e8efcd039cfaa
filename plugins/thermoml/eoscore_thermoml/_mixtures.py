"""Turns a set of a mixture into columns with headers that `eoscore.read_mixture` understands."""

import math
from typing import Any, NamedTuple

from eoscore import Caution
from eoscore.tables import Table
from eoscore_thermoml._model import DataSet, Series
from eoscore_thermoml._sets import OF_A_PHASE, PHASES, SYMBOLS, doubts, under_air
from eoscore_thermoml._xml import UnusableSet

_SYMBOLS = SYMBOLS | {
    "Vapor or sublimation pressure": "P",
    "Liquid-liquid equilibrium temperature": "T",
    "Excess molar volume": "V^E",
    "Excess molar enthalpy (molar enthalpy of mixing)": "H^E",
    "Interaction virial coefficient": "B12",
}
_RATIOS = {
    "Amount ratio of solute to solvent": "Mole fraction",
    "Mass ratio of solute to solvent": "Mass fraction",
}
_AMOUNTS = ("Mole fraction", "Mass fraction", "Molality")
#: The letter of each of two phases that coexist.
_EQUILIBRIA = {
    "VLE": {"Liquid": "x", "Gas": "y"},
    "LLE": {"Liquid mixture 1": "x", "Liquid mixture 2": "y"},
}


class Part(NamedTuple):
    """One set, or several that are joined.

    Attributes
    ----------
    kind
        "VLE" or "LLE", or "" for one phase.
    series
        What the kernel reads, by its name and unit there.
    others
        What it does not, by header.
    """

    label: str
    data: DataSet
    kind: str
    series: dict[tuple[str, str], Series]
    others: dict[str, list[float]]
    warnings: tuple[Caution, ...] = ()


def facts_of(data: DataSet) -> dict[str, Any]:
    """The components are numbered in the order of the file's compounds, which all its sets share."""
    compounds = [data.components[key] for key in sorted(data.components)]
    return {
        "fluid": " + ".join(compound.name for compound in compounds),
        "components": tuple((compound.name, *compound.aliases) for compound in compounds),
        "molar_masses": tuple(compound.molar_mass for compound in compounds),
    }


def part_of(data: DataSet, label: str) -> Part:
    data = under_air(data)
    phases = set(data.phases)
    kind = next((kind for kind, letters in _EQUILIBRIA.items() if phases == letters.keys()), "")
    is_fluid = bool(kind) or (len(phases) <= 1 and all(p in PHASES or p.startswith("Fluid") for p in phases))
    series = [_as_fraction(each, data) for each in data.series]
    known = [each for each in series if each.name in _SYMBOLS or (kind and each.name in _AMOUNTS)]
    measured = [each for each in known if each.is_property] if is_fluid and len(data.components) > 1 else []
    obstacles = {id(each): obstacle for each in measured if (obstacle := _obstacle(each, data))}
    if obstacles and len(obstacles) == len(measured):
        raise UnusableSet(next(iter(obstacles.values())))
    part = Part(
        label, data, kind, {}, {}, tuple(Caution("column_left_out", text) for text in obstacles.values())
    )
    usable = {id(each) for each in measured} - obstacles.keys()
    for each in series:
        if usable and (id(each) in usable or not each.is_property):
            key = _symbol(each, data, kind), f" [{each.unit}]" if each.unit else ""
            if part.series.setdefault(key, each) is not each:
                raise UnusableSet(f"it has {each.name} twice.")
        elif each.is_property:
            owner = data.components.get(-1 if each.component is None else each.component)
            header = ", ".join(filter(None, (each.name, each.unit)))[:60]
            part.others[f"other: {header}" + (f" of {owner.name[:90]}" if owner else "")] = each.values
    return part


def _as_fraction(series: Series, data: DataSet) -> Series:
    if series.name not in _RATIOS or len(data.components) != 2:
        return series
    ratios = series.values
    return series._replace(
        name=_RATIOS[series.name],
        values=[ratio / (1 + ratio) for ratio in ratios],
        uncertainties=[
            u._replace(value=u.value / (1 + ratio) ** 2)
            for u, ratio in zip(series.uncertainties, ratios, strict=True)
        ],
    )


def _obstacle(series: Series, data: DataSet) -> str:
    if data.others:
        return f"{series.name} is not that of a known mixture: {data.others[0].name} is present too."
    if series.presentation and not series.presentation.startswith("Direct value"):
        return f"{series.name} is given as {series.presentation!r}, not as a direct value."
    # An excess property names the pure fluids as its standard state.
    if series.standard_state and not (series.name.startswith("Excess") and "Pure" in series.standard_state):
        return f"{series.name} is that of a standard state."
    if series.name in _SYMBOLS and series.component is not None and _SYMBOLS[series.name] == "P":
        return f"{series.name} is that of one component."
    return ""


def _symbol(series: Series, data: DataSet, kind: str) -> str:
    letters = _EQUILIBRIA.get(kind, {})
    if symbol := _SYMBOLS.get(series.name):
        if not kind or symbol in ("T", "P"):
            return symbol
        if symbol in OF_A_PHASE and series.phase in letters:
            # The kernel's second phase is the vapour, or in LLE the second liquid.
            return f"{symbol}_{'liquid' if letters[series.phase] == 'x' else 'vapor'}"
        raise UnusableSet(f"its {series.name} is not that of one of its two phases.")
    order = sorted(data.components)
    if series.name not in _AMOUNTS or series.component not in order:
        raise UnusableSet(f"its state is given by {series.name[:60]}, which eoscore cannot convert.")
    if series.name == "Molality" and len(order) > 2 and len(series.solvent) != 1:
        raise UnusableSet("its molalities are not those in one pure solvent.")
    if kind and series.phase not in letters:
        raise UnusableSet(f"its {series.name} is not that of one of its two phases.")
    return f"{series.name.lower()} {letters.get(series.phase, 'z')}{order.index(series.component) + 1}"


def table_of(part: Part, source: str, **facts: Any) -> Table:
    measured = {symbol: each for (symbol, _), each in part.series.items() if each.is_property}
    is_combined = any(u.combined for each in measured.values() for u in each.uncertainties)
    columns: dict[str, Any] = {}
    warnings = [*part.warnings, *(doubt for each in measured.values() for doubt in doubts(each))]
    for (symbol, unit), each in part.series.items():
        columns[symbol + unit] = each.values
        # A combined uncertainty already holds the variables' share, which must not count twice.
        if not all(math.isnan(u.value) for u in each.uncertainties) and (each.is_property or not is_combined):
            columns[f"u({symbol}){unit}"] = [u.value for u in each.uncertainties]
            warnings += sorted({u.doubt for u in each.uncertainties if u.doubt})
    if part.kind and measured:
        columns["kind"] = "solubility" if _is_solubility(part) else part.kind
    elif measured and (phase := "".join(set(part.data.phases))) in PHASES:
        columns["phase"] = PHASES[phase]
    origins = sorted({each.origin for each in measured.values() if each.origin})
    columns |= part.others | {"source": f"{source} ({', '.join(origins)})" if origins else source}
    return Table.of(columns, warnings=tuple(warnings), **facts_of(part.data), **facts)


def _is_solubility(part: Part) -> bool:
    """The liquid alone was analysed, at a set temperature and pressure."""
    amounts = [each for each in part.series.values() if each.name in _AMOUNTS]
    return part.kind == "VLE" and all(each.is_property and each.phase == "Liquid" for each in amounts)
