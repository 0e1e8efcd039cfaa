"""What it says of a fluid that its measured states exist: each is stable, and in its own phase."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eoscore_helmholtz._bayes.basis import A01, A02, A20, stiffness, weighing
from eoscore_helmholtz._bayes.observables import Linear, States, is_cold_liquid, least_stiffness, linearized
from eoscore_helmholtz._bayes.series import Series
from eoscore_helmholtz._bayes.surface import Surface
from eoscore_helmholtz._terms import Array

#: A measured state may lie this far, in ln P, on the wrong side of saturation.
SOFTNESS = 0.003
_BANDS = 3
# Compressed by a tenth, any liquid is at least this much stiffer.
_COMPRESSION, _STIFFENING = 1.1, 1.3


class Bound(NamedTuple):
    """The calculated value less the limit, which is minus the residual, must have this ``sign``."""

    T: Array
    linear: Linear
    sign: Array
    hopeless: float = 25.0


def _measured(surface: Surface, everything: list[Series]) -> Array:
    """T, P and rho, each NaN where it is not known, and whether the state is liquid."""
    columns = [np.empty((4, 0))]
    for states in (series.states for series in everything):
        unknown = np.full(len(states.T), np.nan)
        rho = states.value if states.kind == "rho_liquid" else states.rho
        liquid = states.liquid if rho is None else rho > surface.rho
        columns.append(np.array([unknown if x is None else x for x in (states.T, states.P, rho, liquid)]))
    return np.hstack(columns)


def _least_in_bands(T: Array, members: np.ndarray, scores: Array) -> list[int]:
    """Of the members, the one with the least score in each of a few bands of temperature."""
    order = np.flatnonzero(members)[np.argsort(T[members], kind="stable")]
    return [int(band[scores[band].argmin()]) for band in np.array_split(order, _BANDS) if len(band)]


def _falling(surface: Surface, T: Array) -> Bound:
    """Between the phases an isotherm only falls, or it would hold a third one."""
    delta = np.linspace(0.5, np.minimum(surface.T / T + 0.25, 1.9), 5).ravel()
    T, rho = np.tile(T, 5), surface.rho * delta
    linear = Linear(-stiffness(surface.derivatives(T, rho)), ((rho, weighing(len(T), {A01: 2.0, A02: 1.0})),))
    return Bound(T, linear, -np.ones(len(T)))


def bounds(surface: Surface, everything: list[Series]) -> Iterator[Bound]:
    """For the few states that come nearest to breaking them."""
    T, P, rho, liquid = _measured(surface, everything)
    # A rough slope of ln P_sat in 1/T is enough to rank the states.
    height, below = np.log(P) + 7 * surface.T / T, np.isfinite(P) & (0.98 * surface.T > T)
    chosen = _least_in_bands(T, below & (liquid == 1), height) + _least_in_bands(
        T, below & (liquid == 0), -height
    )
    if chosen:
        boiling = linearized(surface, States("P_sat", T[chosen], P[chosen]))
        # A state that measured vapour pressures put well in the other phase is metastable, or mistyped.
        is_checked = any(series.states.kind == "P_sat" for series in everything)
        yield Bound(T[chosen], boiling, 1 - 2 * liquid[chosen], 3.0 if is_checked else 8.0)
    # Densities along one isobar would otherwise allow a negative compressibility, or a negative residual cv.
    if chosen := _least_in_bands(T, is_cold_liquid(surface, T, rho), rho):
        T, rho = T[chosen], rho[chosen]
        A, least = surface.derivatives(T, rho), least_stiffness(surface, T, rho)
        slope = weighing(len(T), {A01: 2 / least, A02: 1 / least})
        yield Bound(T, Linear(1 - stiffness(A) / least, ((rho, slope),)), np.ones(len(T)))
        denser = _COMPRESSION * rho
        shortfall = (_STIFFENING * stiffness(A) - stiffness(surface.derivatives(T, denser))) / least
        yield Bound(T, Linear(shortfall, ((denser, slope), (rho, -_STIFFENING * slope))), np.ones(len(T)))
        yield Bound(T, Linear(A[A20], ((rho, weighing(len(T), {A20: -1.0})),)), np.ones(len(T)))
        yield _falling(surface, T)
