"""What the posterior expects of a fluid, as rows that a short equation can be fitted to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eoscore import Dataset, FitProblem, Measurements
from eoscore_helmholtz._bayes import Posterior
from eoscore_helmholtz._bayes.basis import A01, A02, A11, A20, Basis, stiffness, thermal_pressure, weighing
from eoscore_helmholtz._bayes.observables import Linear, States, linearized
from eoscore_helmholtz._bayes.regression import Rows
from eoscore_helmholtz._bayes.surface import Surface
from eoscore_helmholtz._terms import Array

# How far beyond the data's temperatures and pressures an equation is likely to be used.
_BEYOND_T, _BEYOND_P = 0.12, 1.3
_COLDEST = 0.28
# Reduced temperatures that are anchored whatever the data, so that the saturation curve ends sensibly.
_REMOTE, _REMOTE_SLACK = np.array([0.55, 0.7, 0.8, 0.9, 0.96, 1.05, 1.2, 1.6]), 12.0
# Shares of the vapour pressure, and of the way from it to the highest pressure.
_VAPOR, _LIQUID = np.array([0.3, 0.7, 1.0]), np.array([0.0, 0.1, 0.4, 1.0])
_BETWEEN = np.linspace(0.1, 0.8, 8)
_FLUID = np.array([0.03, 0.1, 0.2, 0.35, 0.6, 1.0])


class Anchor(NamedTuple):
    """A linear function that should keep its value in the posterior's mean, and how closely it can."""

    T: Array
    linear: Linear
    #: A short equation is no finer than this.
    floor: Array
    #: However little the posterior knows, the equation must not stray so far as to be unphysical.
    ceiling: Array | float


def _states(surface: Surface, T: Array, highest: float) -> tuple[Array, Array]:
    """Both phases along each isotherm."""
    cold, warm = T[surface.T > T, None], T[surface.T <= T, None]
    boiling = surface.saturation(cold[:, 0])[0][:, None]
    sides = [
        (cold, boiling * _VAPOR, False),
        (cold, boiling + (np.maximum(highest, 2 * boiling) - boiling) * _LIQUID, True),
        (warm, highest * _FLUID, True),
    ]
    flat = [[column.ravel() for column in np.broadcast_arrays(*side)] for side in sides]
    T, P, liquid = map(np.concatenate, zip(*flat, strict=True))
    rho = surface.density(T, P, liquid)
    return T[np.isfinite(rho)], rho[np.isfinite(rho)]


def _anchors(surface: Surface, isotherms: Array, highest: float, slack: float) -> Iterator[Anchor]:
    """Density, compressibility, thermal pressure, cv and vapour pressure."""
    T, rho = _states(surface, isotherms, highest)
    A, delta = surface.derivatives(T, rho), rho / surface.rho
    stiff, thermal = np.maximum(stiffness(A), 0.05), np.maximum(thermal_pressure(A), 0.3)
    loose = slack * (1 + 20 * np.exp(-abs(T / surface.T - 1) / 0.05 - (delta - 1) ** 2 / 0.5))
    functions = (
        ({A01: 1 / stiff}, 1e-3, 0.03),
        ({A01: 2 / stiff, A02: 1 / stiff}, 8e-3, 0.15),
        ({A01: 1 / thermal, A11: -1 / thermal}, 6e-3, 0.15),
        ({A20: 1 / (4 + abs(A[A20]))}, 1e-2, 0.15),
    )
    for weights, floor, ceiling in functions:
        yield Anchor(T, Linear(0 * T, ((rho, weighing(len(T), {**weights})),)), floor * loose, ceiling)
    T = isotherms[isotherms < 0.99 * surface.T]
    yield Anchor(
        T, linearized(surface, States("P_sat", T, np.ones(len(T)))), np.full(len(T), 1e-3 * slack), 0.15
    )


def _dome(surface: Surface, coldest: float) -> Anchor:
    """The isotherms' slope between the phases and past the critical point, which keeps the loop single."""
    T = surface.T * np.append(np.linspace(min(coldest / surface.T, 0.6), 0.9, 5), [0.96, 1.0, 1.04])
    _, liquid, vapor = surface.saturation(T)
    liquid, vapor = np.maximum(liquid, 1.6 * surface.rho), np.minimum(vapor, 0.4 * surface.rho)
    rho = (vapor[:, None] + np.outer(liquid - vapor, _BETWEEN)).ravel()
    T = np.repeat(T, len(_BETWEEN))
    size = 1 / (0.05 + abs(stiffness(surface.derivatives(T, rho))))
    linear = Linear(0 * T, ((rho, weighing(len(T), {A01: 2 * size, A02: size})),))
    return Anchor(T, linear, np.full(len(T), 0.25), 0.25)


def anchor_rows(problem: FitProblem, posterior: Posterior, basis: Basis, reducing: Surface) -> Rows:
    """Rows for ``basis`` at the reducing point of ``reducing``. Their squares add up to a mean."""
    surface = posterior.surface
    parts: list[Dataset | Measurements] = [problem.data, *problem.data.measurements]
    T = np.concatenate([part.T for part in parts])
    measured = np.concatenate([part.P for part in parts if part.P is not None])
    critical = 0.27 * surface.rho * surface.R * surface.T
    highest = max(_BEYOND_P * measured.max(initial=0), critical)
    coldest = min(max((1 - _BEYOND_T) * T.min(), _COLDEST * surface.T), T.min())
    near = np.linspace(coldest, (1 + _BEYOND_T) * T.max(), 9)
    remote = surface.T * _REMOTE
    remote = remote[(remote < near[0]) | (remote > near[-1])]
    anchors = [
        *_anchors(surface, near, highest, 1.0),
        *_anchors(surface, remote, np.clip(highest, 3 * critical, 10 * critical), _REMOTE_SLACK),
        _dome(surface, coldest),
    ]
    rows = []
    for T, linear, floor, ceiling in anchors:
        spread = np.linalg.norm(posterior.loadings_of(T, linear), axis=1)
        tolerance = np.hypot(np.minimum(spread, ceiling), floor)
        rows.append(
            np.column_stack([linear.rows(basis, reducing, T), linear.of(surface, T)]) / tolerance[:, None]
        )
    stack = np.vstack(rows) / np.sqrt(sum(len(anchor.T) for anchor in anchors[:5]))
    stack = stack[np.isfinite(stack).all(axis=1)]
    return Rows(stack[:, :-1], stack[:, -1])


def critical_rows(problem: FitProblem, basis: Basis, reducing: Surface) -> Rows:
    """The conditions of ``critical=``, in units of rho R T: a flat inflection, and the pressure."""
    if not problem.options.critical:
        return Rows(np.empty((0, len(basis))), np.empty(0))
    T, P, rho = problem.options.critical
    step = 1e-3
    densities = rho * np.array([1, 1 - step, 1 + step])
    weights = weighing(3, {A01: np.array([1.0, 2, 2]), A02: np.array([0.0, 1, 1])})
    Z, below, above = basis.rows(np.full(3, reducing.T / T), densities / reducing.rho, weights)
    rows = [((below + above) / 2, -1.0), ((above - below) / (2 * step), 0.0)]
    if P is not None:
        rows.append((Z, P / (rho * problem.R * T) - 1))
    return Rows(*map(np.array, zip(*rows, strict=True)))
