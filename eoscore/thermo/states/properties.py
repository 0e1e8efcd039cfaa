"""Every property as a formula in a few primitives: T, rho, P, their derivatives, and the ideal gas.

The formulas are plain arithmetic, so that complex primitives carry exact derivatives through them
(the complex step of Squire and Trapp, SIAM Rev. 40 (1998) 110).
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from eoscore._support.types import Mask
from eoscore._support.wording import as_advice, as_option
from eoscore.errors import RequestError, UnavailableError, suggest
from eoscore.substances.heat_capacity import functions_for

if TYPE_CHECKING:
    from eoscore.eos import EOS


class Property(NamedTuple):
    """A row of `PROPERTIES`.

    ``needs`` may hold "helmholtz", "ideal_gas" and "molar_mass", which are the equation's, and
    "one_phase", "P_rho > 0", "cv > 0" and "P > 0", which are the state's.
    """

    unit: str
    meaning: str
    needs: tuple[str, ...] = ()


_RESIDUAL = ("helmholtz",)
_CALORIC = ("helmholtz", "ideal_gas")
_STIFF = ("one_phase", "P_rho > 0")

PROPERTIES = {
    "T": Property("K", "temperature"),
    "P": Property("Pa", "pressure"),
    "rho": Property("mol/m3", "molar density"),
    "rho_mass": Property("kg/m3", "mass density", ("molar_mass",)),
    "v": Property("m3/mol", "molar volume"),
    "v_mass": Property("m3/kg", "specific volume", ("molar_mass",)),
    "Z": Property("", "compressibility factor"),
    "quality": Property("", "vapour fraction: 0 for a liquid, 1 for a vapour, NaN for any other fluid"),
    "u": Property("J/mol", "internal energy", _CALORIC),
    "h": Property("J/mol", "enthalpy", _CALORIC),
    "s": Property("J/(mol K)", "entropy", _CALORIC),
    "a": Property("J/mol", "Helmholtz energy", _CALORIC),
    "g": Property("J/mol", "Gibbs energy", _CALORIC),
    "cv": Property("J/(mol K)", "isochoric heat capacity", (*_CALORIC, "one_phase", "cv > 0")),
    "cp": Property("J/(mol K)", "isobaric heat capacity", (*_CALORIC, *_STIFF, "cv > 0")),
    "w": Property("m/s", "speed of sound", (*_CALORIC, "molar_mass", "one_phase", "cv > 0")),
    "joule_thomson": Property("K/Pa", "dT/dP at constant h", (*_CALORIC, "one_phase", "cv > 0")),
    "compressibility": Property("1/Pa", "isothermal compressibility", _STIFF),
    "expansivity": Property("1/K", "isobaric expansivity", _STIFF),
    "dP_dT": Property("Pa/K", "dP/dT at constant density", ("one_phase",)),
    "dP_drho": Property("J/mol", "dP/drho at constant T", ("one_phase",)),
    "fugacity_coefficient": Property("", "fugacity over pressure", (*_RESIDUAL, "P > 0")),
    "u_res": Property("J/mol", "residual internal energy", _RESIDUAL),
    "h_res": Property("J/mol", "residual enthalpy", _RESIDUAL),
    "s_res": Property("J/(mol K)", "residual entropy", _RESIDUAL),
    "a_res": Property("J/mol", "residual Helmholtz energy", _RESIDUAL),
    "g_res": Property("J/mol", "residual Gibbs energy", _RESIDUAL),
    "cv_res": Property("J/(mol K)", "residual isochoric heat capacity", (*_RESIDUAL, "one_phase")),
    "cp_res": Property("J/(mol K)", "residual isobaric heat capacity", (*_RESIDUAL, *_STIFF)),
}
_PER_MASS = ("u", "h", "s", "cv", "cp")
PROPERTIES |= {
    f"{name}_mass": Property(unit.replace("mol", "kg"), f"specific {meaning}", (*needs, "molar_mass"))
    for name, (unit, meaning, needs) in PROPERTIES.items()
    if name in _PER_MASS
}
#: The molar property of which each of these is another form.
MOLAR = {"rho_mass": "rho", "v": "rho", "v_mass": "rho", **{f"{name}_mass": name for name in _PER_MASS}}
#: The properties that may be inputs of a state, in the order in which a pair names them.
INPUTS = ("T", "P", "rho", "rho_mass", "v", "v_mass", "quality", "u", "u_mass", "h", "h_mass", "s", "s_mass")

_OTHER_MEANINGS = {
    "P_sat": "vapour pressure",
    "T_sat": "saturation temperature",
    "rho_liquid": "saturated liquid density",
    "rho_vapor": "saturated vapour density",
    "B2": "second virial coefficient",
}

_OPTIONAL = {
    "ideal_gas": ("an ideal-gas heat capacity", "ideal_gas=eoscore.IdealGas.constant(CP0)"),
    "molar_mass": ("a molar mass", "molar_mass=KG_PER_MOL"),
}


# The properties that are no more than a slope which a model may lack.
_SLOPES = {
    "compressibility": ("compressibility", "dP_drho", "dP_dT"),
    "expansivity": ("expansivity", "dP_dT"),
}


def suggest_property(name: Any, known: Collection[str]) -> str:
    """As `suggest`, but words such as "enthalpy" lead to the names that mean them."""
    words = set(str(name).lower().replace("vapor", "vapour").replace("_", " ").split())
    meanings = {key: row.meaning for key, row in PROPERTIES.items()} | _OTHER_MEANINGS
    found = [
        f"{key} ({meaning})"
        for key, meaning in meanings.items()
        if key in known and words and words <= set(meaning.lower().partition(" at constant")[0].split())
    ]
    return f"Did you mean {' or '.join(found[:3])}?" if found else suggest(name, known)


def require(eos: EOS, name: str) -> None:
    """Raise unless there is such a property and the equation has all that it needs."""
    if not isinstance(name, str) or name not in PROPERTIES:
        raise RequestError(f"There is no property {name!r}. {suggest_property(name, PROPERTIES)}")
    needs = PROPERTIES[name].needs
    if "helmholtz" in needs:
        eos._equation.require("ideal_gas_limit", f"Helmholtz energy, so no {name}")
    for slope, names in _SLOPES.items():
        if name in names:
            eos._equation.require(slope, name)
    if missing := [_OPTIONAL[need] for need in needs if need in _OPTIONAL and getattr(eos, need) is None]:
        things, arguments = zip(*missing, strict=True)
        flags = " and ".join(
            as_option(need) for need in needs if need in _OPTIONAL and not getattr(eos, need)
        )
        advice = as_advice(
            f"Use eos.replace({', '.join(arguments)}), or fit with fluid=. "
            "eoscore.fluid(NAME) has the values for common fluids.",
            f"Use {flags}, or --fluid. `eoscore list fluids` shows the common fluids.",
        )
        raise UnavailableError(f"{name} needs {' and '.join(things)}, which this equation lacks. {advice}")


def available(eos: EOS) -> list[str]:
    """The properties that an equation has all it needs for."""
    lacking = {need for need in _OPTIONAL if getattr(eos, need) is None}
    if "ideal_gas_limit" in eos.model.lacks:
        lacking.add("helmholtz")
    unknown = {name for slope, names in _SLOPES.items() if slope in eos.model.lacks for name in names}
    return [name for name, row in PROPERTIES.items() if lacking.isdisjoint(row.needs) and name not in unknown]


class Formulas:
    """Flat arrays of properties by name, each computed once. A subclass supplies the primitives.

    These are "T", "rho", the ideal gas's "cp0", "h0" and "s0" (at its reference pressure), and the
    names of `EOS.derivatives`, with "alpha" for "a" and "Z0" for "Z".
    """

    def __init__(self, eos: EOS, **known: Any) -> None:
        self.eos, self.R, self.known = eos, eos.R, known
        self.empty: Mask = known["rho"].real == 0

    def __getitem__(self, name: str) -> Any:
        if name not in self.known:
            self.known[name] = _FORMULAS[name](self) if name in _FORMULAS else self.primitive(name)
        return self.known[name]

    def primitive(self, name: str) -> Any:
        raise NotImplementedError

    def limited(self, values: Any, limit: str) -> Any:
        """Replace the 0/0 at zero density by its limit, where the equation has one."""
        if not self.empty.any() or "ideal_gas_limit" in self.eos.model.lacks:
            return values
        return np.where(self.empty, self[limit], values)


def _entropy(x: Any) -> Any:
    ideal_pressure = x["rho"] * x["RT"] / x.eos.ideal_gas.reference.P
    return x["s0"] - x.R * functions_for(ideal_pressure).log(ideal_pressure) + x["s_res"]


def _fugacity_coefficient(x: Any) -> Any:
    functions = functions_for(x["Z"])
    return functions.exp(x["g_res"] / x["RT"] - functions.log(x["Z"]))


def _joule_thomson(x: Any) -> Any:
    # T dP/dT - rho dP/drho, in a form whose ideal-gas terms have already cancelled.
    imperfection = x["RT"] * (x["T"] * x["alpha_T_rho"] - x["Z0_rho"])
    return imperfection / (x["cv"] * x["P_rho|s"])


def _per_mass(name: str, x: Any) -> Any:
    return x[name] / x.eos.molar_mass


_FORMULAS: dict[str, Callable[[Any], Any]] = {
    "RT": lambda x: x.R * x["T"],
    "P_T/rho": lambda x: x.limited(x["P_T"] / x["rho"], "P_T_rho"),
    # dP/drho at constant entropy, which stays finite at the critical point.
    "P_rho|s": lambda x: x["P_rho"] + x["T"] * x["P_T/rho"] ** 2 / x["cv"],
    "cp-cv": lambda x: x["T"] * x["P_T/rho"] ** 2 / x["P_rho"],
    "rho_mass": lambda x: x["rho"] * x.eos.molar_mass,
    "v": lambda x: 1 / x["rho"],
    "v_mass": lambda x: x["v"] / x.eos.molar_mass,
    "Z": lambda x: x.limited(x["P"] / (x["rho"] * x["RT"]), "Z0"),
    "dP_dT": lambda x: x["P_T"],
    "dP_drho": lambda x: x["P_rho"],
    "compressibility": lambda x: 1 / (x["rho"] * x["P_rho"]),
    "expansivity": lambda x: x["P_T/rho"] / x["P_rho"],
    "a_res": lambda x: x["RT"] * x["alpha"],
    "u_res": lambda x: -x["RT"] * x["T"] * x["alpha_T"],
    "s_res": lambda x: -x.R * (x["alpha"] + x["T"] * x["alpha_T"]),
    "h_res": lambda x: x["u_res"] + x["RT"] * (x["Z"] - 1),
    "g_res": lambda x: x["a_res"] + x["RT"] * (x["Z"] - 1),
    "cv_res": lambda x: -x["RT"] * (2 * x["alpha_T"] + x["T"] * x["alpha_T_T"]),
    "cp_res": lambda x: x["cv_res"] + x["cp-cv"] - x.R,
    "fugacity_coefficient": _fugacity_coefficient,
    "u": lambda x: x["h0"] - x["RT"] + x["u_res"],
    "h": lambda x: x["h0"] + x["h_res"],
    "s": _entropy,
    "a": lambda x: x["u"] - x["T"] * x["s"],
    "g": lambda x: x["h"] - x["T"] * x["s"],
    "cv": lambda x: x["cp0"] - x.R + x["cv_res"],
    "cp": lambda x: x["cv"] + x["cp-cv"],
    "w": lambda x: functions_for(x["T"]).sqrt(x["P_rho|s"] / x.eos.molar_mass),
    "joule_thomson": _joule_thomson,
    **{f"{name}_mass": partial(_per_mass, name) for name in _PER_MASS},
}
