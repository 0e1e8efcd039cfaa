"""The properties of a mixture's phases and of the whole, by the formulas that serve a pure fluid."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from eoscore._support.types import Array, Phase
from eoscore.errors import RequestError, UnavailableError, suggest
from eoscore.kernel.formula.mixed import Slope
from eoscore.substances.ideal_gas import Reference
from eoscore.thermo.mixture.equation import MixtureEquation, Potentials
from eoscore.thermo.mixture.splits import Splits
from eoscore.thermo.states.properties import PROPERTIES, Formulas, Property
from eoscore.thermo.states.solved import IDEAL

_CALORIC = ("ideal_gas",)
_STIFF = ("one_phase", "P_rho > 0")

#: Those with a value for each component. A split state has only the two that its phases share.
BY_COMPONENT = {
    "ln_phi": Property("", "logarithm of the fugacity coefficient", ("one_phase", "P > 0")),
    "fugacity": Property("Pa", "fugacity"),
    "chemical_potential": Property("J/mol", "chemical potential", _CALORIC),
    "activity_coefficient": Property("", "relative to the pure liquid at the same T and P", ("one_phase",)),
    "v_partial": Property("m3/mol", "partial molar volume", _STIFF),
    "h_partial": Property("J/mol", "partial molar enthalpy", (*_CALORIC, *_STIFF)),
    "s_partial": Property("J/(mol K)", "partial molar entropy", (*_CALORIC, *_STIFF)),
}
#: Measured from the ideal mixture of the pure components, each in its stable phase at the same T and P.
EXCESS = {
    "v_excess": Property("m3/mol", "excess volume"),
    "h_excess": Property("J/mol", "excess enthalpy"),
    "s_excess": Property("J/(mol K)", "excess entropy"),
    "g_excess": Property("J/mol", "excess Gibbs energy"),
    "cp_excess": Property("J/(mol K)", "excess isobaric heat capacity", _STIFF),
}
_MASS = {"molar_mass": Property("kg/mol", "molar mass", ("molar_mass",))}
_NO_SUBSTITUTE = {"ideal_gas": "an ideal-gas heat capacity", "molar_mass": "a molar mass"}
SLOPES = tuple(Slope(*orders) for orders in ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2, 0)))


def table() -> dict[str, Property]:
    return {**PROPERTIES, **_MASS, **EXCESS, **BY_COMPONENT}


def require(equation: MixtureEquation, name: str) -> Property:
    """The row of a property, if there is one and every component has what it needs."""
    known = table()
    if not isinstance(name, str) or name not in known:
        raise RequestError(f"There is no property {name!r}. {suggest(name, known)}")
    for need in (need for need in known[name].needs if need in _NO_SUBSTITUTE):
        for number, component in enumerate(equation.components, 1):
            if getattr(component, need) is None:
                raise UnavailableError(
                    f"{name} needs {_NO_SUBSTITUTE[need]}, which component {number} lacks. Mix "
                    f"eos.replace({need}=...) in its place; eoscore.fluid(NAME) has the values for "
                    "common fluids."
                )
    return known[name]


def available(equation: MixtureEquation) -> list[str]:
    lacking = {need for need in _NO_SUBSTITUTE for each in equation.components if getattr(each, need) is None}
    return [name for name, row in table().items() if lacking.isdisjoint(row.needs)]


def _mixing(x: Array) -> Array:
    """The sum of x ln x."""
    return (x * np.log(np.where(x > 0, x, 1))).sum(axis=1)


class _Mixed(Formulas):
    """What phases and wholes share: a composition, with its ideal gas and molar mass."""

    def __init__(self, equation: MixtureEquation, x: Array, **known: Array) -> None:
        gas = SimpleNamespace(reference=Reference())
        substance: Any = SimpleNamespace(
            R=equation.R, model=equation.model, molar_mass=x @ equation.molar_masses, ideal_gas=gas
        )
        super().__init__(substance, molar_mass=substance.molar_mass, **known)
        self.equation, self.x = equation, x

    def pure_ideal(self, name: str) -> Array:
        """A column for each component. Entropies are at one reference pressure, whatever their own."""
        columns = []
        for component in self.equation.components:
            assert component.ideal_gas is not None
            values = component.ideal_gas._evaluate(IDEAL[name], self["T"])
            if name == "s0":
                values = values - self.R * np.log(Reference().P / component.ideal_gas.reference.P)
            columns.append(values)
        return np.column_stack(columns)

    def primitive(self, name: str) -> Array:
        if name in IDEAL:
            mean = (self.x * self.pure_ideal(name)).sum(axis=1)
            return mean - self.R * _mixing(self.x) if name == "s0" else mean
        return self._excess(name.removesuffix("_excess"))

    def pure(self, phase: Phase) -> Phases:
        """Each component alone at the same T and P, a state after another."""
        count, size = self.x.shape
        T, P, x = np.repeat(self["T"], size), np.repeat(self["P"], size), np.tile(np.eye(size), (count, 1))
        return Phases(self.equation, x, T=T, P=P, rho=self.equation.density(T, P, x, phase))

    def _excess(self, name: str) -> Array:
        only = self.equation.only_phase
        of_pure = _FROM_IDEAL_GAS[name](self.pure(only[0] if only else "stable")).reshape(self.x.shape)
        return _FROM_IDEAL_GAS[name](self) - np.where(self.x > 0, self.x * of_pure, 0).sum(axis=1)


# Each is measured from the ideal gas at the same pressure, but for the volume, where that would only cancel.
_FROM_IDEAL_GAS: dict[str, Callable[[Formulas], Array]] = {
    "v": lambda x: 1 / x["rho"],
    "h": lambda x: x["h_res"],
    "s": lambda x: x["s_res"] + x.R * np.log(x["Z"]),
    "g": lambda x: x["g_res"] - x["RT"] * np.log(x["Z"]),
    "cp": lambda x: x["cp_res"],
}


class Phases(_Mixed):
    """Homogeneous phases, straight from the formula. Give T, P and rho."""

    def primitive(self, name: str) -> Array:
        if name in IDEAL or name in EXCESS:
            return super().primitive(name)
        if name in BY_COMPONENT:
            return getattr(self, f"_{name}")()
        T, rho, R = self["T"], self["rho"], self.R
        a, a_rho, a_rho_rho, a_T, a_T_rho, a_T_T = self.slopes()
        Z = 1 + rho * a_rho
        self.known.update(alpha=a, alpha_T=a_T, alpha_T_T=a_T_T, alpha_T_rho=a_T_rho, Z0=Z)
        self.known.update(Z0_rho=a_rho + rho * a_rho_rho, P_rho=R * T * (Z + rho * (a_rho + rho * a_rho_rho)))
        # The second is right only at zero density, where it is the limit of P_T/rho.
        self.known.update(P_T=R * rho * (Z + T * rho * a_T_rho), P_T_rho=np.full(len(T), R))
        return self.known[name]

    def slopes(self) -> Array:
        return self.equation.evaluate(self.equation.machine(SLOPES), self["T"], self["rho"], self.x)

    @cached_property
    def _mu(self) -> Array:
        return self.equation.potentials(self["T"], self["rho"], self.x).mu

    @cached_property
    def _thermal(self) -> Potentials:
        return self.equation.potentials(self["T"], self["rho"], self.x, thermal=True)

    def _column(self, name: str) -> Array:
        return self[name][:, None]

    def _ln_phi(self) -> Array:
        Z = np.where(self.empty, 1, self["P"] / (self["rho"] * self["RT"]))
        return self._mu - np.log(Z)[:, None]

    def _fugacity(self) -> Array:
        return np.exp(np.log(self.x * self._column("rho") * self._column("RT")) + self._mu)

    def _chemical_potential(self) -> Array:
        standard = self.pure_ideal("h0") - self._column("T") * self.pure_ideal("s0")
        ideal = np.log(self.x * self._column("rho") * self._column("RT") / Reference().P)
        return standard + self._column("RT") * (ideal + self._mu)

    def _activity_coefficient(self) -> Array:
        pure = self.pure("liquid")
        of_pure = (pure["g_res"] / pure["RT"] + np.log(pure["rho"])).reshape(self.x.shape)
        return np.exp(self._mu + np.log(self._column("rho")) - of_pure)

    def _v_partial(self) -> Array:
        by_rho = self.equation.potentials(self["T"], self["rho"], self.x).by_rho
        return (1 + by_rho) * self._column("RT") / (self._column("rho") * self._column("P_rho"))

    def _h_partial(self) -> Array:
        swelling = self._column("T") * self._column("P_T/rho") / self._column("P_rho")
        residual = (1 + self._thermal.by_rho) * swelling - self._thermal.by_T - 1
        return self.pure_ideal("h0") + self._column("RT") * residual

    def _s_partial(self) -> Array:
        return (self["h_partial"] - self["chemical_potential"]) / self._column("T")


class Wholes(_Mixed):
    """Several phases together, as one fluid whose Helmholtz energy is their common tangent."""

    def __init__(self, equation: MixtureEquation, splits: Splits) -> None:
        super().__init__(equation, splits.z, T=splits.T, P=splits.P, rho=splits.rho)
        self._state, place = np.nonzero(splits.present)
        self._shares = splits.shares[self._state, place]
        self._is_first = place == 0
        known = {
            "T": splits.T[self._state],
            "P": splits.P[self._state],
            "rho": splits.densities[self._state, place],
        }
        self.phases = Phases(equation, splits.compositions[self._state, place], **known)

    def mean(self, values: Array) -> Array:
        return np.bincount(self._state, self._shares * values, len(self.x)).astype(np.float64)

    def primitive(self, name: str) -> Array:
        if name in IDEAL or name in EXCESS:
            return super().primitive(name)
        phases = self.phases
        if name in BY_COMPONENT:
            return phases[name][self._is_first]
        if name == "alpha":
            # Each phase's residual is measured from the ideal gas at its own density and composition.
            own = phases[name] + np.log(phases["rho"]) + _mixing(phases.x)
            return self.mean(own) - np.log(self["rho"]) - _mixing(self.x)
        return self.mean(phases[name])
