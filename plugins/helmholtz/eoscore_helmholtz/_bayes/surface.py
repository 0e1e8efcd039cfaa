"""One residual Helmholtz energy in a basis, with its roots and its saturation curve.

The inference meets equations that are still far from any fluid, so nothing here fails: where a branch has no
root, the end of the branch stands in for it. Reduced pressure is p = P/(rho_reducing R T) = delta Z.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from eoscore_helmholtz._bayes.basis import A00, A01, ORDERS, SCAN, Basis, stiffness
from eoscore_helmholtz._terms import Array

Mask = NDArray[np.bool_]
# About ten times the critical pressure. No wiggle between the phases comes near it.
_COMPRESSED = 3.0
_MOST_STEPS = 30
# Above its critical point, an isotherm's mean pressure between these densities continues the curve.
_NEARLY_CRITICAL = (1.05, 0.95)


class Branches(NamedTuple):
    """For each isotherm: p on `SCAN`, and the indices of the ends of the two rising parts."""

    p: Array
    vapor_end: NDArray[np.intp]
    liquid_start: NDArray[np.intp]
    liquid_end: NDArray[np.intp]

    @property
    def has_loop(self) -> Mask:
        return self.liquid_start > 0


class Isotherms:
    """A surface at fixed temperatures, in reduced variables."""

    def __init__(self, surface: Surface, T: Array) -> None:
        self.basis, self.tau = surface.basis, surface.T / T
        self._amplitudes = self.basis.tau(self.tau) @ surface.grid

    def __call__(self, delta: Array) -> Array:
        """The six derivatives at one density on each isotherm."""
        factors = self.basis.delta(delta)
        return np.array([np.einsum("ij,ij->i", self._amplitudes[i], factors[j]) for i, j in ORDERS])

    @cached_property
    def scanned_stiffness(self) -> Array:
        _, first, second = self.basis.scanned
        return 1 + self._amplitudes[0] @ (2 * first + second).T

    @cached_property
    def branches(self) -> Branches:
        p = SCAN * (1 + self._amplitudes[0] @ self.basis.scanned[1].T)
        falling, index = ~(self.scanned_stiffness > 0), np.arange(len(SCAN))
        # Rackett's equation for the saturated liquid, with a margin for the least dense of fluids.
        thinnest = np.maximum(0.7 * 0.26 ** -(np.maximum(1 - 1 / self.tau, 0) ** (2 / 7)), 1.5)
        dense = np.where(thinnest[:, None] < SCAN, np.minimum(p, _COMPRESSED), -np.inf)
        top = dense.argmax(axis=1)[:, None]
        start = np.where(falling & (index < top), index + 1, 0).max(axis=1)
        end = np.where(falling & (index > top), index - 1, index[-1]).min(axis=1)
        vapor_end = np.where(falling, np.maximum(index - 1, 0), index[-1]).min(axis=1)
        return Branches(p, vapor_end, start, end)

    def _bracket(self, p: Array, liquid: Mask | bool) -> tuple[Array, Array, Array]:
        """A start just outside the root, from which Newton's steps go one way, and the branch's limits."""
        branches, index = self.branches, np.arange(len(SCAN))
        first = np.where(liquid, branches.liquid_start, 0)
        last = np.where(liquid, branches.liquid_end, branches.vapor_end)
        below = (branches.p < p[:, None]) & (index >= first[:, None]) & (index <= last[:, None])
        above = first + below.sum(axis=1)
        start = SCAN[np.clip(np.where(liquid, above, above - 1), first, last)]
        return np.where(above == 0, p, start), np.where(first > 0, SCAN[first], 1e-100), SCAN[last]

    def root(self, p: Array, liquid: Mask | bool) -> Array:
        delta, low, high = self._bracket(p, liquid)
        for _ in range(_MOST_STEPS):
            delta, before = np.clip(_toward(p, delta, self(delta)), low, high), delta
            if not (abs(delta / before - 1) > 1e-7).any():
                break
        return delta

    def coexisting(self) -> tuple[Array, Array, Array]:
        """p, and delta of the liquid and of the vapour, by Maxwell's rule."""
        branches, count = self.branches, len(self.tau)
        highest = branches.p[np.arange(count), branches.vapor_end]
        liquid, *liquid_limits = self._bracket(highest, True)
        p = np.clip(liquid * np.exp(np.clip(self(liquid)[A00] - 1, -150, 0)), 1e-80, highest)
        vapor, *vapor_limits = self._bracket(p, False)
        liquid_limits, vapor_limits = (
            list(np.where(branches.has_loop, limits, fixed))
            for limits, fixed in zip((liquid_limits, vapor_limits), _NEARLY_CRITICAL, strict=True)
        )
        liquid, vapor = np.clip(liquid, *liquid_limits), np.clip(vapor, *vapor_limits)
        for _ in range(_MOST_STEPS):
            of_liquid, of_vapor = self(liquid), self(vapor)
            work = of_liquid[A00] - of_vapor[A00] + np.log(liquid / vapor)
            step = np.clip(work / (p / vapor - p / liquid) - 1, -3, 3)
            p, before = p * np.exp(step), liquid
            liquid = np.clip(_toward(p, liquid, of_liquid), *liquid_limits)
            vapor = np.clip(_toward(p, vapor, of_vapor), *vapor_limits)
            if not (abs(step) + abs(liquid / before - 1) > 1e-6).any():
                break
        return p, liquid, vapor


def _toward(p: Array, delta: Array, A: Array) -> Array:
    """One step of Newton's method. It may be long only in a gas, where the isotherm is nearly straight."""
    ratio = 1 + (p / delta - 1 - A[A01]) / np.maximum(stiffness(A), 1e-3)
    longest = np.where(delta < 0.05, 25.0, np.where(delta < 0.5, 1.3, 1.1))
    return delta * np.clip(ratio, 1 / longest, longest)


@attrs.frozen(eq=False)
class Surface:
    """Coefficients in a basis, with the reducing point in K and mol/m3, and the gas constant."""

    basis: Basis
    coefficients: Array
    T: float
    rho: float
    R: float

    @cached_property
    def grid(self) -> Array:
        return self.basis.grid(self.coefficients)

    def derivatives(self, T: Array, rho: Array) -> Array:
        return Isotherms(self, T)(rho / self.rho)

    def rows(self, T: Array, rho: Array, weights: Array) -> Array:
        return self.basis.rows(self.T / T, rho / self.rho, weights)

    def density(self, T: Array, P: Array, liquid: Mask | bool) -> Array:
        """The root on the liquid's or the vapour's branch, mol/m3; NaN where that has none."""
        isotherms, p = Isotherms(self, T), P / (self.rho * self.R * T)
        delta = isotherms.root(p, liquid)
        A = isotherms(delta)
        return np.where(abs(p / delta - 1 - A[A01]) < 1e-6 * stiffness(A), delta * self.rho, np.nan)

    def saturation(self, T: Array) -> tuple[Array, Array, Array]:
        """P, rho_liquid and rho_vapor, continued above the critical point along its isochore."""
        p, liquid, vapor = Isotherms(self, T).coexisting()
        return p * self.rho * self.R * T, liquid * self.rho, vapor * self.rho
