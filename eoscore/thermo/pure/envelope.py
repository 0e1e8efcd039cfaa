"""The bubble and dew curves of a blend that is described as one fluid."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.equation import Equation
from eoscore.thermo.pure.density import solve_density

_NODES = 400
_COLDEST = 0.3  # of the temperature at which the curves end
_MOST_STEPS = 60

Index = NDArray[np.intp]


def root_between(gap: Callable[[Array, Index], Array], low: Array, high: Array) -> Array:
    """The roots of ``gap(x, index)`` inside brackets; NaN where a bracket holds none.

    This is false position as modified by Anderson and Bjorck, BIT 13 (1973) 253.
    """
    index: Any = np.arange(len(low))
    a, b = low, high
    at_a, at_b = gap(a, index), gap(b, index)
    result = np.full(len(low), np.nan)
    going = at_a * at_b <= 0
    for _ in range(_MOST_STEPS):
        index, a, b, at_a, at_b = (values[going] for values in (index, a, b, at_a, at_b))
        if not index.size:
            break
        x = np.where(at_a == at_b, b, b - at_b * (b - a) / (at_b - at_a))
        at_x = gap(x, index)
        result[index] = np.where(np.isnan(at_x), np.nan, x)
        going = (abs(x - b) > 1e-14 * abs(x)) & (abs(at_x) > 0)
        crossed, damping = at_x * at_b < 0, 1 - at_x / at_b
        a, at_a = np.where(crossed, b, a), np.where(crossed, at_b, at_a * np.where(damping > 0, damping, 0.5))
        b, at_b = x, at_x
    return result


class Envelope:
    """Both curves, from `T_min` to `T_max`. Both have a temperature for pressures up to `P_max`."""

    def __init__(self, equation: Equation, T_max: float) -> None:
        self._equation, self.T_max = equation, T_max
        self.T_min = min(_COLDEST * T_max, equation.range.T[0] or np.inf)
        # Closer together toward the end, where the curves are steep.
        self._T = T_max - (T_max - self.T_min) * np.linspace(1, 0, _NODES) ** 3
        curves = self.pressures(self._T)
        self.P_max = float(curves[:, -1].min())
        # A curve may pass its highest pressure before it ends, or turn back far below the range.
        self._rising = np.minimum.accumulate(curves[:, ::-1], axis=1)[:, ::-1]

    def pressures(self, T: Array) -> Array:
        """Rows of the bubble and the dew pressure; NaN beyond the curves."""
        inside = np.where((T >= self.T_min * (1 - 1e-12)) & (T <= self.T_max), T, np.nan)
        return np.array(self._equation.model.envelope(self._equation.eos, inside))

    def temperature(self, P: Array, side: int) -> Array:
        """On the bubble curve for side 0, and on the dew curve for side 1."""
        above = np.clip(np.searchsorted(self._rising[side], P), 1, _NODES - 1)

        def gap(T: Array, index: Index) -> Array:
            return np.log(self.pressures(T)[side] / P[index])

        return root_between(gap, self._T[above - 1], self._T[above])

    def phases(self, T: Array, P: Array, rho: Array) -> np.ndarray:
        """The labels of states of one phase, with the end of the curves for a critical point."""
        end = solve_density(self._equation, self._T[-1:], np.array([self.P_max]), "liquid", Tally())
        kind = np.where(T > self.T_max, 2 * (P >= self.P_max), rho > end)
        return np.array(["vapor", "liquid", "supercritical"])[kind]


def _build(equation: Equation) -> Envelope | None:
    def is_on_curves(T: Array) -> Mask:
        curves = equation.model.envelope(equation.eos, T)
        return np.zeros(len(T), dtype=bool) if curves is None else np.isfinite(curves[0] + curves[1])

    T = np.geomspace(1.0, 1e4, 200)
    for _ in range(8):
        if not (found := np.flatnonzero(is_on_curves(T[:-1]))).size:
            return None
        T = np.linspace(T[found[-1]], T[found[-1] + 1], 200)
    return Envelope(equation, float(T[0]))


def envelope_of(equation: Equation) -> Envelope | None:
    """None for any equation but a blend's."""
    return equation.cached(_build) if overrides(equation.model, "envelope") else None
