"""Each kind of measurement as a linear function of the Helmholtz energy, near a given surface."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eoscore_helmholtz._bayes.basis import (
    A00,
    A01,
    A02,
    A10,
    A11,
    A20,
    Basis,
    stiffness,
    thermal_pressure,
    weighing,
)
from eoscore_helmholtz._bayes.surface import Isotherms, Mask, Surface
from eoscore_helmholtz._terms import Array

_DILUTE = 1e-6
_STIFF, _LONGEST_STEP = 5.0, 0.05
_STEP = 1e-5
# A surface that is still far off can be unstable at a measured state. These keep its rows finite.
_LEAST_STIFFNESS, _LEAST_CV = 0.02, 1.0


class States(NamedTuple):
    """Measurements of one kind. ``liquid`` is 1, 0 for a vapour, or NaN where the phase is not stated."""

    kind: str
    T: Array
    value: Array
    P: Array | None = None
    rho: Array | None = None
    liquid: Array | None = None

    def at(self, index: np.ndarray | slice) -> States:
        return States(self.kind, *(None if column is None else column[index] for column in self[1:]))  # type: ignore[arg-type]


class Gas(NamedTuple):
    """The ideal gas at the states: cp0/R, and the molar mass in kg/mol."""

    cp0: Array
    molar_mass: float


class Linear(NamedTuple):
    """Measured less calculated, in the logarithm (or for a virial coefficient, in SI).

    Attributes
    ----------
    parts
        How the calculated value follows the surface: densities, each with the weights of the six derivatives.
    by_T, by_P, by_cp0
        Its slopes in ln T, ln P and cp0/R.
    """

    residual: Array
    parts: tuple[tuple[Array, Array], ...]
    by_T: Array | float = 0.0
    by_P: Array | float = 0.0
    by_cp0: Array | float = 0.0

    def rows(self, basis: Basis, surface: Surface, T: Array) -> Array:
        """The slope in each coefficient of a basis with this surface's reducing point."""
        first, *rest = (basis.rows(surface.T / T, rho / surface.rho, weights) for rho, weights in self.parts)
        return sum(rest, first)

    def of(self, surface: Surface, T: Array, stretch: float = 1.0) -> Array:
        """The weighted sum of a surface's derivatives, with all densities multiplied by ``stretch``."""
        isotherms = Isotherms(surface, T)
        sums = [weights * isotherms(stretch * rho / surface.rho) for rho, weights in self.parts]
        return np.sum(sums, axis=(0, 1))


def is_cold_liquid(surface: Surface, T: Array, rho: Array) -> Mask:
    return (rho > 2 * surface.rho) & (0.8 * surface.T > T)


def least_stiffness(surface: Surface, T: Array, rho: Array) -> Array:
    """Of (dP/drho)/(RT). The softest of cold liquids, helium and water, have 10 to 13 times Tc/T - 1."""
    return np.where(is_cold_liquid(surface, T, rho), 8 * (surface.T / T - 1), _LEAST_STIFFNESS)


def _density(surface: Surface, T: Array, rho: Array, P: Array) -> Linear:
    """At the measured density the pressure is linear in the coefficients, and needs no root."""
    A, Z = surface.derivatives(T, rho), P / (rho * surface.R * T)
    slope = 1 / np.maximum(stiffness(A), least_stiffness(surface, T, rho))
    parts = ((rho, weighing(len(T), {A01: -slope})),)
    return Linear((1 + A[A01] - Z) * slope, parts, -thermal_pressure(A) * slope, Z * slope)


def _point(surface: Surface, states: States, gas: Gas) -> Linear:
    """A liquid is linearised at the surface's own density.

    At the measured one, a soft liquid would seem to explain the noise of densities along an isobar.
    """
    assert states.P is not None
    measured = _density(surface, states.T, states.value, states.P)
    is_stiff = (measured.parts[0][1][A01] > -1 / _STIFF) & (states.value > 2 * surface.rho)
    if not is_stiff.any():
        return measured
    step = np.clip(measured.residual, -_LONGEST_STEP, _LONGEST_STEP) * is_stiff
    own = _density(surface, states.T, states.value * np.exp(-step), states.P)
    return own._replace(residual=own.residual + step)


def _saturation(surface: Surface, T: Array) -> tuple[Array, Linear]:
    """The vapour pressure. Equal Gibbs energies are stationary in both densities, so only A00 counts."""
    P, liquid, vapor = surface.saturation(T)
    slope = surface.R * T / (P / vapor - P / liquid)
    parts = ((liquid, weighing(len(T), {A00: slope})), (vapor, weighing(len(T), {A00: -slope})))
    energy = surface.derivatives(T, vapor)[A10] - surface.derivatives(T, liquid)[A10]
    return P, Linear(np.zeros(len(T)), parts, 1 + slope * energy)


def _vapor_pressure(surface: Surface, states: States, gas: Gas | None = None) -> Linear:
    P, linear = _saturation(surface, states.T)
    return linear._replace(residual=np.log(states.value / P))


def _along_saturation(own: Linear, pressure: Linear) -> Linear:
    """A property at the vapour pressure moves with that pressure too."""
    parts = (*own.parts, *((rho, own.by_P * weights) for rho, weights in pressure.parts))
    return Linear(own.residual, parts, own.by_T + own.by_P * pressure.by_T, 0.0, own.by_cp0)


def _saturated_density(surface: Surface, states: States, gas: Gas) -> Linear:
    T, rho = states.T, states.value
    P, pressure = _saturation(surface, T)
    own = _density(surface, T, rho, P)
    if states.kind == "rho_vapor":  # the pressure may still be off by decades
        Z = np.maximum(1 + surface.derivatives(T, rho)[A01], 0.1)
        by_P = own.by_P * Z * rho * surface.R * T / P
        own = own._replace(residual=by_P * np.log(Z * rho * surface.R * T / P), by_P=by_P)
    return _along_saturation(own, pressure)


def _logarithm(name: str, A: Array, T: Array, gas: Gas, R: float) -> tuple[Array, Array]:
    """ln of cv, cp or w, and its slope in each of the six derivatives."""
    cv, thermal = np.maximum(gas.cp0 - 1 - A[A20], _LEAST_CV), thermal_pressure(A)
    stiff = np.maximum(stiffness(A), _LEAST_STIFFNESS)
    # Each is own + thermal^2/other, apart from constants.
    own, other = (stiff, cv) if name == "w" else (cv, stiff)
    ratio = thermal / other * (name != "cv")
    total = own + thermal * ratio
    by_stiff, by_cv = (1.0, -(ratio**2)) if name == "w" else (-(ratio**2), 1.0)
    slopes = weighing(len(T), {A01: 2 * (by_stiff + ratio), A02: by_stiff, A11: -2 * ratio, A20: -by_cv})
    if name == "w":
        return np.log(total * R * T / gas.molar_mass) / 2, slopes / (2 * total)
    return np.log(total * R), slopes / total


def _caloric_at(surface: Surface, name: str, states: States, rho: Array, gas: Gas, isobaric: bool) -> Linear:
    isotherms, delta = Isotherms(surface, states.T), rho / surface.rho
    A = isotherms(delta)
    value, weights = _logarithm(name, A, states.T, gas, surface.R)
    linear = Linear(np.log(states.value) - value, ((rho, weights),), by_cp0=-weights[A20])
    if not isobaric:
        return linear
    denser, _ = _logarithm(name, isotherms(delta * (1 + _STEP)), states.T, gas, surface.R)
    by_Z = (denser - value) / _STEP / np.maximum(stiffness(A), _LEAST_STIFFNESS)
    weights[A01] -= by_Z
    return linear._replace(by_T=-by_Z * thermal_pressure(A), by_P=by_Z * (1 + A[A01]))


def is_liquid(surface: Surface, states: States, gas: Gas) -> Mask:
    """As stated; else the phase whose sound speed is nearer the measured one, or the stable phase."""
    assert states.P is not None
    assert states.liquid is not None
    if not np.isnan(states.liquid).any():
        return states.liquid > 0
    if states.kind == "w":
        liquid, vapor = (
            abs(_caloric_at(surface, "w", states, _root(surface, states, side), gas, False).residual)
            for side in (True, False)
        )
        guess = liquid < vapor
    else:
        guess = surface.saturation(states.T)[0] < states.P
    return np.where(np.isnan(states.liquid), guess, states.liquid > 0)


def _root(surface: Surface, states: States, liquid: Mask | bool) -> Array:
    assert states.P is not None
    p = states.P / (surface.rho * surface.R * states.T)
    return surface.rho * Isotherms(surface, states.T).root(p, liquid)


def _caloric(surface: Surface, states: States, gas: Gas) -> Linear:
    if states.rho is not None:
        return _caloric_at(surface, states.kind, states, states.rho, gas, False)
    rho = _root(surface, states, is_liquid(surface, states, gas))
    return _caloric_at(surface, states.kind, states, rho, gas, True)


def _saturated_caloric(surface: Surface, states: States, gas: Gas) -> Linear:
    name, phase = SATURATED_CALORIC[states.kind]
    _, pressure = _saturation(surface, states.T)
    rho, _ = pressure.parts[phase == "vapor"]
    return _along_saturation(_caloric_at(surface, name, states, rho, gas, True), pressure)


def _virial(surface: Surface, states: States, gas: Gas) -> Linear:
    rho = np.full(len(states.T), _DILUTE * surface.rho)
    weights = weighing(len(rho), {A01: 1 / rho} if states.kind == "B2" else {A02: 1 / rho**2})
    value = np.sum(weights * surface.derivatives(states.T, rho), axis=0)
    return Linear(states.value - value, ((rho, weights),))


def _ideal(surface: Surface, states: States, gas: Gas) -> Linear:
    nothing = (np.ones(len(states.T)), weighing(len(states.T), {}))
    return Linear(np.log(states.value / (gas.cp0 * surface.R)), (nothing,), by_cp0=1 / gas.cp0)


SATURATED_CALORIC = {
    f"{name}_{phase}": (name, phase) for name in ("w", "cv", "cp") for phase in ("liquid", "vapor")
}
SATURATED = ("P_sat", "rho_liquid", "rho_vapor", *SATURATED_CALORIC)
CALORIC = ("w", "cv", "cp", "cp0", *SATURATED_CALORIC)
VIRIAL = ("B2", "B3")
_KINDS: dict[str, Callable[[Surface, States, Gas], Linear]] = {
    "PVT": _point,
    "P_sat": _vapor_pressure,
    "cp0": _ideal,
    **dict.fromkeys(("rho_liquid", "rho_vapor"), _saturated_density),
    **dict.fromkeys(("w", "cv", "cp"), _caloric),
    **dict.fromkeys(SATURATED_CALORIC, _saturated_caloric),
    **dict.fromkeys(VIRIAL, _virial),
}


def linearized(surface: Surface, states: States, gas: Gas | None = None) -> Linear:
    """Only the caloric kinds need the ``gas``."""
    return _KINDS[states.kind](surface, states, gas or Gas(np.empty(0), np.nan))
