"""Constants of pure fluids, by name: from fluids.json, whose rows name their sources, or from a plugin."""

import json
import math
import os
from collections.abc import Mapping, Set
from functools import cache
from typing import Any

import attrs

from eoscore._support.text import reason_of
from eoscore._support.types import FrozenMap
from eoscore._support.wording import as_option
from eoscore.errors import Caution, PluginWarning, RequestError, suggest, warn
from eoscore.kernel.registry import registry
from eoscore.substances import pickles, spelling
from eoscore.substances.ideal_gas import IdealGas
from eoscore.substances.molar_mass import checked_molar_mass

#: What a `Fluid` can say of the origin and the uncertainty of, each with its unit.
CONSTANTS = {
    "molar_mass": "kg/mol",
    "T_critical": "K",
    "P_critical": "Pa",
    "rho_critical": "mol/m3",
    "acentric_factor": "",
    "T_triple": "K",
    "ideal_gas": "",
}
_LONGEST_NAME = 1000


def _added(default: Any, converter: Any = None) -> Any:
    """A field that earlier pickles lack, and that therefore has no say in equality."""
    return attrs.field(default=default, converter=converter, kw_only=True, eq=False)


@attrs.frozen(repr=False, getstate_setstate=False)
class Fluid:
    """What an equation of state needs to know of a substance besides its own parameters.

    Attributes
    ----------
    molar_mass
        kg/mol.
    ideal_gas
        With its own citation, range and uncertainty; None where eoscore has no source for it.
    T_critical, rho_critical
        K and mol/m3. They are rounded, and meant as reducing and starting values. They are NaN, for
        unknown, only in what ``fluid(name, partial=True)`` gives.
    P_critical, acentric_factor
        Pa, and Pitzer's factor; None where unknown.
    T_triple
        K: the triple point, or else the melting point; None where unknown.
    cas, inchi, inchi_key
        The CAS number, the standard InChI and its key, or "".
    source, sources
        Where the constants come from: in general, and by attribute's name where that differs.
        `source_of` looks in both.
    estimated
        The names of the attributes that are estimates, and do not rest on data for this substance.
    uncertainties
        The standard uncertainty of some constants, by name and in their own units.
    """

    name: str
    formula: str
    molar_mass: float
    T_critical: float
    rho_critical: float
    ideal_gas: IdealGas | None
    source: str
    P_critical: float | None = _added(None)
    acentric_factor: float | None = _added(None)
    T_triple: float | None = _added(None)
    cas: str = _added("")
    inchi: str = _added("")
    inchi_key: str = _added("")
    sources: Mapping[str, str] = _added(FrozenMap(), FrozenMap)
    estimated: Set[str] = _added(frozenset(), frozenset)
    uncertainties: Mapping[str, float] = _added(FrozenMap(), FrozenMap)

    __getstate__ = pickles.state_of
    __setstate__ = pickles.restore

    def __attrs_post_init__(self) -> None:
        checked_molar_mass(self.molar_mass, RequestError)
        for name in {*self.sources, *self.estimated, *self.uncertainties}.difference(CONSTANTS):
            raise RequestError(f"A fluid has no constant {name!r}. {suggest(name, CONSTANTS)}")
        for name in ("T_critical", "rho_critical", "P_critical", "T_triple"):
            if (value := getattr(self, name)) is not None and (value <= 0 or math.isinf(value)):
                raise RequestError(f"{name} must be a positive number of {CONSTANTS[name]}, not {value!r}.")

    @staticmethod
    def listed() -> list[str]:
        """The names in eoscore's own list, which needs no plugin."""
        return names()

    def source_of(self, constant: str) -> str:
        """Where one constant, such as "P_critical" or "ideal_gas", comes from; "" if it is unknown."""
        if constant not in CONSTANTS:
            raise RequestError(f"A fluid has no constant {constant!r}. {suggest(constant, CONSTANTS)}")
        value = getattr(self, constant)
        if value is None or value != value:
            return ""
        if isinstance(value, IdealGas):
            return value.citation
        return self.sources.get(constant, self.source)

    def __repr__(self) -> str:
        critical = f"critical point near {self.T_critical:g} K, {self.rho_critical:g} mol/m3"
        if not _has_critical_point(self):
            critical = "critical point unknown"
        estimates = [name for name in CONSTANTS if name in self.estimated]
        estimated = f"; estimated: {', '.join(estimates)}" if estimates else ""
        return f"<Fluid {self.name}: {self.molar_mass * 1e3:.7g} g/mol; {critical}{estimated}>"


def _has_critical_point(found: Fluid) -> bool:
    return math.isfinite(found.T_critical) and math.isfinite(found.rho_critical)


def fluid(name: str, *, partial: bool = False) -> Fluid:
    """Look up a fluid by name, formula, refrigerant number, CAS number, InChI or InChIKey.

    Case, spaces and punctuation do not matter: "CO2", "CarbonDioxide" and "R-744" are one fluid. Plugins,
    such as eoscore-chemicals, are asked only for a name that eoscore's own list lacks.

    Parameters
    ----------
    partial
        Also accept a substance whose critical point is unknown, as an ionic liquid's is.
    """
    if not isinstance(name, str):
        raise RequestError(f'A fluid is given by its name, such as "CO2", not {name!r}.')
    found = listed(name) or _provided(name)
    if found is None:
        known = {label for row in _rows() for label in (row["name"], *row["aliases"])}
        more = "" if registry.entries("substances") else " The plugin eoscore-chemicals knows thousands more."
        raise RequestError(
            f"There is no fluid {name!r} in eoscore's list. {suggest(name[:100], known)}{more} For any other "
            f"fluid, give {as_option('molar_mass')} and, for caloric properties, {as_option('ideal_gas')}."
        )
    if not (partial or _has_critical_point(found)):
        raise RequestError(
            f"No critical point is known for {found.name}. eoscore.fluid({name!r}, partial=True) gives "
            "what is known of it."
        )
    return found


def listed(name: str) -> Fluid | None:
    """The fluid of eoscore's own list, if any. A name that fits several is refused."""
    numbers = _index().get(spelling.key(name), []) if len(name) <= _LONGEST_NAME else []
    if len(numbers) > 1:
        choices = " or ".join(_rows()[number]["name"] for number in numbers)
        raise RequestError(f"{name!r} may mean {choices}: give the name.")
    return _built(numbers[0]) if numbers else None


def names() -> list[str]:
    """The name of every listed fluid."""
    return [row["name"] for row in _rows()]


def _provided(name: str) -> Fluid | None:
    """The first answer of a plugin. If that is a listed fluid by another name, the list's constants hold."""
    if not 0 < len(name.strip()) <= _LONGEST_NAME:
        return None
    refusals = []
    for entry, find in registry.working("substances"):
        try:
            found = find(spelling.upright(name))
            if not (found is None or isinstance(found, Fluid)):
                raise TypeError(f"it gave a {type(found).__name__}, not an eoscore.Fluid")
        except RequestError as refusal:
            refusals.append(refusal)
        except Exception as error:
            text = f"Plugin {entry.plugin!r} could not look up {name!r}: {reason_of(error)}"
            warn(Caution("broken_plugin", text), PluginWarning)
        else:
            if found is not None:
                return listed(found.inchi_key) or listed(found.cas) or found
    if refusals:
        raise refusals[0]
    return None


@cache
def _built(number: int) -> Fluid:
    fields = {key: value for key, value in _rows()[number].items() if key != "aliases"}
    terms = fields.pop("ideal_gas")
    return Fluid(**fields, ideal_gas=IdealGas.from_dict(terms) if terms else None)


@cache
def _rows() -> list[dict[str, Any]]:
    with open(os.path.join(os.path.dirname(__file__), "fluids.json"), encoding="utf-8") as file:
        return json.load(file)


@cache
def _index() -> dict[str, list[int]]:
    index: dict[str, list[int]] = {}
    for number, row in enumerate(_rows()):
        labels = [row.get(field) for field in ("name", "formula", "cas", "inchi", "inchi_key")]
        # A refrigerant's number without its (E) or (Z) fits both isomers.
        labels += [*row["aliases"], row["name"].partition("(")[0]]
        for key in {spelling.key(label) for label in labels if label}:
            index.setdefault(key, []).append(number)
    return index
