"""The two equations. They share letters, but not their meanings."""

from __future__ import annotations

from collections.abc import Iterable
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore import Model, Parameter, Units

if TYPE_CHECKING:
    from eoscore import EOS, FitProblem

__all__ = ["BWR", "BeattieBridgeman"]

Term = tuple[float, int, int, float, int]


def _in_si(eos: EOS, terms: Iterable[Term]) -> list[Term]:
    """Terms of the residual Helmholtz energy in the set's units, as terms of that over RT in SI."""
    scale = eos.units.density_scale(eos.molar_mass)
    R = _gas_constant(eos)
    return [(n / (R * scale**d), t + 1, d, g / scale**l, l) for n, t, d, g, l in terms if n]


def _gas_constant(of: EOS | FitProblem) -> float:
    return of.R * of.units.density_scale(of.molar_mass) / of.units.pressure_scale


@attrs.frozen
class BWR(Model):
    """The eight-constant equation of Benedict, Webb and Rubin."""

    name = "bwr"
    suits = MappingProxyType(
        {"general": (0.6, "its eight constants follow a gas up to about twice the critical density")}
    )
    units = Units(P="atm", rho="mol/L")
    parameters = (
        Parameter("A0", "{P}/{rho}^2"),
        Parameter("B0", "1/{rho}"),
        Parameter("C0", "{P} K^2/{rho}^2"),
        Parameter("a", "{P}/{rho}^3"),
        Parameter("b", "1/{rho}^2"),
        Parameter("c", "{P} K^2/{rho}^3"),
        Parameter("alpha", "1/{rho}^3"),
        # At zero the pressure has no slope in gamma, and a fit that ended there would look rank-deficient.
        Parameter("gamma", "1/{rho}^2", bounds=(1e-6, np.inf)),
    )

    # Derived from `helmholtz`, the pressure would hold terms in 1/gamma that only cancel.
    def pressure(self, T: Any, rho: Any, p: Any) -> Any:
        RT, x = p.R * T, p.gamma * rho**2
        return (
            RT * rho
            + (p.B0 * RT - p.A0 - p.C0 / T**2) * rho**2
            + (p.b * RT - p.a) * rho**3
            + p.a * p.alpha * rho**6
            + p.c / T**2 * rho**3 * (1 + x) * np.exp(-x)
        )

    def helmholtz(self, T: Any, rho: Any, p: Any) -> Any:
        RT, x = p.R * T, p.gamma * rho**2
        damped = np.where(p.gamma == 0, rho**2 / 2, -(np.expm1(-x) + x / 2 * np.exp(-x)) / p.gamma)
        return (
            (p.B0 * RT - p.A0 - p.C0 / T**2) * rho
            + (p.b * RT - p.a) * rho**2 / 2
            + p.a * p.alpha * rho**5 / 5
            + p.c / T**2 * damped
        ) / RT

    def start(self, problem: FitProblem) -> dict[str, list[float]]:
        liquids = [other.value for other in problem.data.measurements if other.kind == "rho_liquid"]
        measured = np.concatenate([problem.data.rho, *liquids])
        if not len(measured):
            return {}
        # Published sets have gamma near 0.6 over the critical density squared, which the data may not reach.
        densest = measured.max() / problem.units.density_scale(problem.molar_mass)
        return {"gamma": (np.geomspace(1e-3, 30, 19) / densest**2).tolist()}

    def helmholtz_terms(self, eos: EOS) -> list[Term]:
        """The residual Helmholtz energy over RT, as (n, t, d, g, l) of n T^-t rho^d exp(-g rho^l) in SI."""
        A0, B0, C0, a, b, c, alpha, gamma = eos.parameters.values()
        R = _gas_constant(eos)
        plain = [(B0 * R, -1, 1), (-A0, 0, 1), (-C0, 2, 1), (b * R / 2, -1, 2), (-a / 2, 0, 2)]
        plain += [(a * alpha / 5, 0, 5), (c / gamma, 2, 0) if gamma else (c / 2, 2, 2)]
        damped = [(-c / gamma, 2, 0, gamma, 2), (-c / 2, 2, 2, gamma, 2)] if gamma else []
        return _in_si(eos, [*((*term, 0.0, 0) for term in plain), *damped])


@attrs.frozen
class BeattieBridgeman(Model):
    """The five-constant equation of Beattie and Bridgeman, for gases up to half the critical density."""

    name = "beattie-bridgeman"
    units = Units(P="atm", rho="mol/L")
    parameters = (
        Parameter("A0", "{P}/{rho}^2"),
        Parameter("a", "1/{rho}"),
        Parameter("B0", "1/{rho}"),
        Parameter("b", "1/{rho}"),
        Parameter("c", "K^3/{rho}"),
    )

    def helmholtz(self, T: Any, rho: Any, p: Any) -> Any:
        attraction, association = p.A0 / (p.R * T), p.c / T**3
        return (
            (p.B0 - attraction - association) * rho
            + (attraction * p.a - p.B0 * p.b - p.B0 * association) * rho**2 / 2
            + p.B0 * p.b * association * rho**3 / 3
        )

    def helmholtz_terms(self, eos: EOS) -> list[Term]:
        """The residual Helmholtz energy over RT, as (n, t, d, g, l) of n T^-t rho^d exp(-g rho^l) in SI."""
        A0, a, B0, b, c = eos.parameters.values()
        R = _gas_constant(eos)
        terms = [(B0 * R, -1, 1), (-A0, 0, 1), (-c * R, 2, 1)]
        terms += [
            (A0 * a / 2, 0, 2),
            (-B0 * b * R / 2, -1, 2),
            (-B0 * c * R / 2, 2, 2),
            (B0 * b * c * R / 3, 2, 3),
        ]
        return _in_si(eos, [(*term, 0.0, 0) for term in terms])
