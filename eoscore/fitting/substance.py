"""Works out which fluid a fit is of, and its molar mass and ideal gas."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from eoscore._support.wording import as_advice, as_option
from eoscore.data.dataset import Dataset
from eoscore.eos import EOS
from eoscore.errors import Caution, RequestError
from eoscore.substances.fluids import Fluid, fluid
from eoscore.substances.ideal_gas import IdealGas
from eoscore.substances.molar_mass import checked_molar_mass
from eoscore.substances.names import find_fluid, known_fluid, same_fluid, same_mass, same_substance

# A relative distance in pressure and density together. All dilute gases are alike, so it must also be a small
# share of the departure from the ideal gas.
_CLOSE, _SHARE_OF_DEPARTURE = 4e-3, 0.01
_MOST_POINTS = 500


class Substance(NamedTuple):
    """The options of a fit that describe its fluid."""

    fluid: str
    molar_mass: float | None
    ideal_gas: IdealGas | None

    def completed_by(self, other: Fluid | EOS) -> "Substance":
        return self._replace(
            molar_mass=self.molar_mass or other.molar_mass, ideal_gas=self.ideal_gas or other.ideal_gas
        )


def substance_of(
    given: Mapping[str, Any], data: Dataset, start: EOS | None
) -> tuple[Substance, tuple[Caution, ...]]:
    """Each part comes from the user, else the data, else the start, else the fluid's name."""
    substance, cautions = _stated(given, data), list[Caution]()
    if start is not None and _may_lend(start, substance):
        if not (substance.fluid or _describes(start, data)):
            cautions += _borrowing(substance, start)
        substance = substance.completed_by(start)._replace(fluid=substance.fluid or start.fluid)

    name, molar_mass, _ = substance
    known = given["fluid"] if isinstance(given.get("fluid"), Fluid) else known_fluid(name)
    if known is None:
        # A name that the user gave must be known, unless it is only a label beside a molar mass.
        known = fluid(name, partial=True) if given.get("fluid") and molar_mass is None else find_fluid(name)
        if known and molar_mass and not same_mass(molar_mass, known.molar_mass):
            cautions.append(_only_a_label(name, molar_mass, known))
            known = None
    if known is not None:
        substance = substance.completed_by(known)
    _require_one_fluid(substance, known, data)
    return substance, tuple(cautions)


def _stated(given: Mapping[str, Any], data: Dataset) -> Substance:
    name = given.get("fluid", data.fluid)
    name = name.name if isinstance(name, Fluid) else name
    if not isinstance(name, str):
        raise RequestError(f'{as_option("fluid")} takes a name, such as "CO2", not {name!r}.')
    ideal_gas = given.get("ideal_gas")
    if not (ideal_gas is None or isinstance(ideal_gas, IdealGas)):
        raise RequestError(f"{as_option('ideal_gas')} takes an IdealGas, not {ideal_gas!r}.")
    return Substance(name, checked_molar_mass(given.get("molar_mass")) or data.molar_mass, ideal_gas)


def _may_lend(start: EOS, substance: Substance) -> bool:
    """A start may come from another fluid, whose constants must not pass to this one."""
    if substance.molar_mass and start.molar_mass and not same_mass(substance.molar_mass, start.molar_mass):
        return False
    return not substance.fluid or same_fluid(substance.fluid, start.fluid)


def _describes(start: EOS, data: Dataset) -> bool:
    """Whether the points lie on the start's surface, so closely that they are of its fluid."""
    every = len(data) // _MOST_POINTS + 1
    T, P, rho = data.T[::every], data.P[::every], data.rho[::every]
    if not len(T):
        return False
    with np.errstate(all="ignore"):
        own, slope = start.derivatives(T, rho, "P", "P_rho")
        distance = np.median(abs(own - P) / np.hypot(P, rho * slope))
        departure = np.median(abs(P / (rho * start.R * T) - 1))
    return bool(distance < min(_CLOSE, _SHARE_OF_DEPARTURE * departure))


def _borrowing(substance: Substance, start: EOS) -> list[Caution]:
    """An equal molar mass does not settle it: carbon dioxide, nitrous oxide and propane share one."""
    lent = substance.completed_by(start)
    if (named := find_fluid(start.fluid, lent.molar_mass)) is not None:
        lent = lent.completed_by(named)
    labels = {"molar_mass": "molar mass", "ideal_gas": "ideal-gas heat capacity"}
    taken = [label for key, label in labels.items() if getattr(lent, key) and not getattr(substance, key)]
    if not taken:
        return []
    owner = f"the equation that it starts from{f' ({start.fluid})' if start.fluid else ''}"
    text = (
        f"The data name no fluid, so the fit takes its {' and '.join(taken)} from {owner}. For another "
        f"fluid, caloric properties and units of mass are then wrong. Give {as_option('fluid')} to settle it."
    )
    return [Caution("borrowed_constants", text)]


def _only_a_label(name: str, molar_mass: float, known: Fluid) -> Caution:
    return Caution(
        "other_fluid",
        f"The molar mass is {molar_mass:.6g} kg/mol, but {known.name} has {known.molar_mass:.6g} kg/mol. "
        f"So {name!r} is taken as a label, and none of that substance's constants are used.",
    )


def _require_one_fluid(substance: Substance, known: Fluid | None, data: Dataset) -> None:
    name, molar_mass, _ = substance
    claims = {"the data were read with": data.molar_mass, f"{name} has": known.molar_mass if known else None}
    for origin, mass in claims.items():
        if mass and molar_mass and not same_mass(mass, molar_mass):
            raise RequestError(f"The molar mass is {molar_mass:.6g} kg/mol, but {origin} {mass:.6g} kg/mol.")
    own = known_fluid(data.fluid)
    if known and own and not (same_substance(own, known) or same_fluid(own.name, known.name)):
        raise RequestError(
            f"The data are of {own.name}, not {name}. To rename them, use "
            f"{as_advice('data.replace(fluid=...)', '--fluid')}."
        )
