"""Roots, coexistence and the critical point of an assessor's mean surface.

These only supply starts, which `estimates` polishes. Everything takes flat arrays, and gives NaN in silence.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT

if TYPE_CHECKING:
    from eoscore.kernel.interfaces.assessor import Assessor

#: The rows of `Assessor.mean`.
A00, A01, A02, A10, A11, A20 = range(6)
_COLDEST = 0.2  # of the critical temperature
_CURVE_POINTS = 32


class Curve(NamedTuple):
    """Coexistence, from cold to hot."""

    T: Array
    P: Array
    liquid: Array
    vapor: Array


def stiffness(A: Array) -> Array:
    """dP/drho over RT."""
    return 1 + 2 * A[A01] + A[A02]


class Surface:
    def __init__(self, assessor: Assessor) -> None:
        self.assessor, self.mean = assessor, assessor.mean

    @cached_property
    def critical(self) -> tuple[float, float]:
        """The hottest unstable state near the assessor's own guess, as (T, rho); that guess if none is."""
        T_guess, rho_guess = self.assessor.T_critical, self.assessor.rho_critical
        rho = rho_guess * np.linspace(0.6, 1.5, 13)
        found, (cold, hot) = (T_guess, rho_guess), (0.7 * T_guess, 1.4 * T_guess)
        for _ in range(3):
            T = np.linspace(cold, hot, 13)
            slopes = stiffness(self.mean(np.repeat(T, len(rho)), np.tile(rho, len(T)))).reshape(len(T), -1)
            unstable = np.flatnonzero(slopes.min(axis=1) < 0)
            if not len(unstable) or unstable[-1] == len(T) - 1:
                break
            cold, hot = T[unstable[-1] : unstable[-1] + 2]
            found = float(cold), float(rho[slopes[unstable[-1]].argmin()])
        return found

    def liquid_start(self, T: Array) -> Array:
        """Denser than the saturated liquid, after Rackett, J. Chem. Eng. Data 15 (1970) 514."""
        coolness = np.maximum(1 - T / self.assessor.T_critical, 0)
        return self.assessor.rho_critical * np.maximum(1.08 * 0.26 ** -(coolness ** (2 / 7)), 2.0)

    def vapor_start(self, T: Array, P: Array) -> Array:
        return np.clip(P / (GAS_CONSTANT * T), 1e-200, 0.3 * self.assessor.rho_critical)

    def root(self, T: Array, P: Array, start: Array) -> Array:
        """The density on the branch of ``start``, by Newton's method within a bracket. A spinodal ends it."""
        target, rho, result = P / (GAS_CONSTANT * T), start.copy(), np.full(len(T), np.nan)
        low, high = np.zeros(len(T)), np.full(len(T), np.inf)
        active = np.flatnonzero(np.isfinite(target + start))
        for _ in range(25):
            if not len(active):
                break
            now = rho[active]
            A = self.mean(T[active], now)
            slope, excess = stiffness(A), now * (1 + A[A01]) - target[active]
            is_stable = slope > 0
            # A gas that is nearly ideal needs no care, however far off the start is.
            longest = np.where(now < self.assessor.rho_critical, np.maximum(1e-2 / abs(A[A01]), 1), 0.15)
            too_dense = np.where(is_stable, excess > 0, (now > start[active]) | np.isnan(slope))
            high[active[too_dense]], low[active[~too_dense]] = now[too_dense], now[~too_dense]
            step = np.clip(-excess / (slope * now), -0.3, longest)
            trial = now * (1 + np.where(is_stable, step, np.where(too_dense, -0.1, 0.1)))
            inside = (trial >= low[active]) & (trial <= high[active])
            rho[active] = np.where(inside, trial, (low[active] + high[active]) / 2)
            done = is_stable & (abs(step) < 1e-4)
            result[active[done]] = trial[done]
            at_spinodal = ~is_stable & (high[active] - low[active] < 3e-3 * now)
            active = active[~(done | at_spinodal)]
        return result

    def root_near(self, T: Array, P: Array, rho: Array) -> Array:
        """The root in the phase of ``rho``, or else in the other."""
        is_dense = rho > self.critical[1]
        is_clear = (rho > 1.8 * self.critical[1]) | (rho < 0.02 * self.critical[1])
        found = self.root(T, P, np.where(is_clear, rho, np.nan))
        found[(found > self.critical[1]) != is_dense] = np.nan
        for as_liquid in (is_dense, ~is_dense):
            if (left := np.isnan(found)).any():
                found[left] = self.root_in(T[left], P[left], as_liquid[left])
        return found

    def root_in(self, T: Array, P: Array, is_liquid: Mask) -> Array:
        """The root that is met on the way in from the dense or the dilute side."""
        return self.root(T, P, np.where(is_liquid, self.liquid_start(T), self.vapor_start(T, P)))

    @cached_property
    def curve(self) -> Curve:
        """As much of the saturation curve as can be found. It may be empty."""
        T_critical, rho_critical = self.critical
        T = T_critical * (1 - np.linspace((1 - _COLDEST) ** 0.5, 0.03, _CURVE_POINTS) ** 2)
        P_critical = rho_critical * GAS_CONSTANT * T_critical
        P_critical *= 1 + self.mean(np.array([T_critical]), np.array([rho_critical]))[A01, 0]
        rows = self._coexist(T, abs(P_critical) * np.exp(7 * (1 - T_critical / T)))
        # Keep the stretch, from the hot end, along which the pressure keeps falling.
        found = np.flatnonzero(np.isfinite(rows).all(axis=0))
        if len(turns := np.flatnonzero(np.diff(rows[0, found]) <= 0)):
            found = found[turns[-1] + 1 :]
        return Curve(T[found], *rows[:, found])

    def _coexist(self, T: Array, P: Array) -> Array:
        """Rows of P and both densities: Newton's method for equal Gibbs energies, in ln P."""
        result = np.full((3, len(T)), np.nan)
        low, high = np.zeros(len(T)), np.full(len(T), np.inf)
        starts, active = np.array([self.liquid_start(T), self.vapor_start(T, P)]), np.arange(len(T))
        for _ in range(12):
            both, now = np.tile(T[active], 2), P[active]
            rho = self.root(both, np.tile(now, 2), starts[:, active].ravel()).reshape(2, -1)
            rho[0, rho[0] < self.critical[1]], rho[1, rho[1] > self.critical[1]] = np.nan, np.nan
            Z = now / (rho * GAS_CONSTANT * T[active])
            gibbs = self.mean(both, np.nan_to_num(rho.ravel(), nan=1.0))[A00].reshape(2, -1) + np.log(rho) + Z
            step = (gibbs[0] - gibbs[1]) / (Z[1] - Z[0])
            done = abs(step) < 1e-4
            result[:, active[done]] = np.vstack([now * np.exp(step), rho])[:, done]
            too_high = np.isnan(rho[1]) | (step < 0)
            high[active[too_high]], low[active[~too_high]] = now[too_high], now[~too_high]
            # Where a root is missing, its spinodal is the nearer the closer the critical point is.
            blind = np.where(too_high, -3, 1) * (1 - T[active] / self.critical[0])
            trial = now * np.exp(np.where(np.isnan(step), blind, np.clip(step, -100, 100)))
            inside = (trial > low[active]) & (trial < high[active])
            P[active] = np.where(inside, trial, np.sqrt(low[active] * high[active]))
            starts[0, active] = np.fmax(rho[0], np.where(np.isnan(rho[0]), starts[0, active], 0))
            scaled = rho[1] * np.minimum(P[active] / now, 1)
            starts[1, active] = np.where(np.isnan(scaled), self.vapor_start(T[active], P[active]), scaled)
            if not len(active := active[~(done | np.isnan(rho).all(axis=0))]):
                break
        return result

    def saturated(self, T: Array) -> Curve:
        """The curve, interpolated. It is NaN above the critical point, and far beyond the cold end."""
        curve, T_critical = self.curve, self.critical[0]
        if len(curve.T) < 2:
            return Curve(T, *np.full((3, len(T)), np.nan))
        inside = np.where((T >= 0.85 * curve.T[0]) & (T <= T_critical), T, np.nan)

        def along(values: Array, variable: Array, wanted: Array) -> Array:
            piece = np.searchsorted(variable[1:-1], wanted)
            return values[piece] + (np.diff(values) / np.diff(variable))[piece] * (wanted - variable[piece])

        P = np.exp(along(np.log(curve.P), -1 / curve.T, -1 / inside))
        distance = -np.sqrt(1 - curve.T / T_critical), -np.sqrt(1 - inside / T_critical)
        Z_vapor = along(curve.P / (curve.vapor * curve.T), *distance)
        return Curve(T, P, along(curve.liquid, *distance), P / (Z_vapor * T))

    def boiling(self, P: Array) -> Array:
        """The temperature at which `saturated` has a pressure, or the nearer end of the curve."""
        if len(self.curve.T) < 2:
            return np.full(len(P), np.nan)
        return -1 / np.interp(np.log(P), np.log(self.curve.P), -1 / self.curve.T)
