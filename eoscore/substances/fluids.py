"""Constants of common pure fluids, by name. Each row of fluids.json names its sources."""

import json
import os
from functools import cache
from typing import Any

import attrs

from eoscore._support.wording import as_option
from eoscore.errors import RequestError, suggest
from eoscore.substances.ideal_gas import IdealGas


@attrs.frozen(repr=False)
class Fluid:
    """What an equation of state needs to know of a substance besides its own parameters.

    Attributes
    ----------
    molar_mass
        kg/mol.
    ideal_gas
        With its own citation and range; None where eoscore has no source for it.
    T_critical, rho_critical
        K and mol/m3. They are rounded, and meant as reducing and starting values.
    source
        Where the molar mass and the critical constants come from.
    """

    name: str
    formula: str
    molar_mass: float
    T_critical: float
    rho_critical: float
    ideal_gas: IdealGas | None
    source: str

    def __repr__(self) -> str:
        return (
            f"<Fluid {self.name}: {self.molar_mass * 1e3:.7g} g/mol; "
            f"critical point near {self.T_critical:g} K, {self.rho_critical:g} mol/m3>"
        )


def fluid(name: str) -> Fluid:
    """Look up a fluid by name, formula, refrigerant number or CAS number.

    Case, spaces and punctuation do not matter: "CO2", "CarbonDioxide" and "R-744" are one fluid.
    """
    if not isinstance(name, str):
        raise RequestError(f'A fluid is given by its name, such as "CO2", not {name!r}.')
    rows = _index().get(_key(name), [])
    if not rows:
        known = {label for row in _rows() for label in (row["name"], *row["aliases"])}
        raise RequestError(
            f"There is no fluid {name!r} in eoscore's list. {suggest(name, known)} For any other fluid, "
            f"give {as_option('molar_mass')} and, for caloric properties, {as_option('ideal_gas')}."
        )
    if len(rows) > 1:
        raise RequestError(f"{name!r} may mean {' or '.join(row['name'] for row in rows)}: give the name.")
    fields = {key: value for key, value in rows[0].items() if key != "aliases"}
    terms = fields.pop("ideal_gas")
    return Fluid(**fields, ideal_gas=IdealGas.from_dict(terms) if terms else None)


def names() -> list[str]:
    """The name of every listed fluid."""
    return [row["name"] for row in _rows()]


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name.translate(_SUBSCRIPTS).lower()))


_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")


@cache
def _rows() -> list[dict[str, Any]]:
    with open(os.path.join(os.path.dirname(__file__), "fluids.json"), encoding="utf-8") as file:
        return json.load(file)


@cache
def _index() -> dict[str, list[dict[str, Any]]]:
    index: dict[str, list[dict[str, Any]]] = {}
    for row in _rows():
        for key in {_key(label) for label in (row["name"], row["formula"], *row["aliases"]) if label}:
            index.setdefault(key, []).append(row)
    return index
