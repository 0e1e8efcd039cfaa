"""An equation's whole saturation curve, computed once as piecewise Chebyshev expansions.

The variable is u = sqrt(1 - T/Tc), in which both densities of a classical equation are analytic up
to the critical point. Pieces are added from there downward until the equation stops making sense.

Such expansions of a saturation curve are the superancillaries of Bell and Alpert, Int. J. Thermophys. 42
(2021) 75.
"""

from __future__ import annotations

import math

import numpy as np

from eoscore._support.types import Array
from eoscore.kernel._native.chebyshev import SaturationTable
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.equation import Equation
from eoscore.thermo.pure.coexistence import coexist, near_critical_guess
from eoscore.thermo.pure.critical import CriticalPoint, find_critical_point

_DEGREE = 20
_ANGLES = np.pi * np.arange(_DEGREE, -1, -1) / _DEGREE
_NODES = (1 + np.cos(_ANGLES)) / 2  # from 0 to 1, ends included, so that the pieces join
_HALVED_ENDS = np.array([0.5, *[1.0] * (_DEGREE - 1), 0.5])
_TO_COEFFICIENTS = (
    np.cos(np.outer(np.arange(_DEGREE + 1), _ANGLES)) * np.outer(_HALVED_ENDS, _HALVED_ENDS) * 2 / _DEGREE
)

_LOWEST_REDUCED_T = 0.2  # below every known triple point
_FIRST_WIDTH, _WIDEST, _NARROWEST = 0.12, 0.25, 1e-3
_NARROWEST_FIRST = 0.005
_NEAR_CRITICAL = 0.125
_LOWEST_LOG_DENSITY = -150.0


class Dome:
    """The saturation curve from `T_min` to the critical point."""

    def __init__(
        self, equation: Equation, critical: CriticalPoint, edges: list[float], pieces: list[Array]
    ) -> None:
        self.critical = critical
        self.table = SaturationTable(critical.T, edges, pieces)
        self.T_min = critical.T * (1 - edges[-1] ** 2)
        self._equation = equation

    def at_temperature(self, T: Array) -> Array:
        """Rows of P, rho_liquid and rho_vapor; NaN off the curve."""
        result, critical = self.table(T), self.critical
        if (
            overrides(self._equation.model, "saturation")
            and (inside := np.isfinite(result[0]) & (T < critical.T)).any()
        ):
            own = self._equation.model.saturation(self._equation.eos, T[inside])
            result[:, inside] = result[:, inside] if own is None else own
        result[:, T == critical.T] = [[critical.P], [critical.rho], [critical.rho]]
        return result

    def temperature(self, P: Array) -> Array:
        """The saturation temperature; NaN off the curve."""
        T = self.table.temperature(P)
        T[P >= self.critical.P] = np.nan
        T[P == self.critical.P] = self.critical.T
        return T


def _logs(P: Array | float, liquid: Array | float, vapor: Array | float) -> Array:
    return np.column_stack([np.log(P), liquid, np.log(vapor)])


def _solve_nodes(
    equation: Equation, critical: CriticalPoint, u: Array, known_u: Array, known: Array
) -> Array:
    T = critical.T * (1 - u**2)
    if (own := equation.model.saturation(equation.eos, T)) is not None:
        return _logs(*own)
    if u[-1] <= _NEAR_CRITICAL or len(known) == 1:
        return _logs(*coexist(equation, T, *near_critical_guess(equation, critical, T), most_steps=30))
    # In w = sqrt(Tc/T - 1) a parabola follows ln rho_vapor both near the critical point and far below.
    three = [0, _DEGREE // 2, _DEGREE]
    w, known_w = (x / np.sqrt(1 - x**2) for x in (u, known_u[three]))
    guess = np.vander(w - known_w[-1], 3) @ np.linalg.solve(np.vander(known_w - known_w[-1], 3), known[three])
    return _logs(*coexist(equation, T, guess[:, 1], np.exp(guess[:, 2]), most_steps=10))


def _roughness(coefficients: Array) -> tuple[float, bool]:
    """The relative size of the last coefficients, and whether they have stopped falling."""
    sizes = (abs(coefficients) / np.maximum(abs(coefficients[0]), 1)).max(axis=1)
    tail = float(sizes[-3:].max())
    return tail, tail > 0.2 * sizes[-8:-3].max()


def _tip(equation: Equation, critical: CriticalPoint, origin: Array) -> tuple[Array, Array]:
    """Nodes and values of a first piece so short that rounding hides all but its leading terms."""
    u = 300 * math.sqrt(equation.formula.precision) * _NODES
    rise = _solve_nodes(equation, critical, u[-1:], u[:1], origin) - origin
    return u, origin + rise * _NODES[:, None] ** [2, 1, 1]


def _build(equation: Equation, critical: CriticalPoint) -> Dome | None:
    precision, is_own = equation.formula.precision, overrides(equation.model, "saturation")
    # A piece ends where the range does, since a model's own curve may go no further.
    T_low = equation.range.T[0]
    in_range = math.sqrt(1 - T_low / critical.T) * (1 - 1e-13) if 0 < T_low < critical.T else 0
    last = max(math.sqrt(1 - _LOWEST_REDUCED_T), in_range)
    edges, pieces, width = [0.0], list[Array](), _FIRST_WIDTH
    known_u, known = np.zeros(1), _logs(critical.P, critical.rho, critical.rho)
    while edges[-1] < last and known[-1, 2] > _LOWEST_LOG_DENSITY:
        start = edges[-1]
        if start == 0 and width < _NARROWEST_FIRST:
            # A nearly flat or non-analytic critical isotherm: pieces must double from close by.
            known_u, known = _tip(equation, critical, known)
            if not np.isfinite(known).all():
                return None
            edges.append(width := float(known_u[-1]))
            pieces.append(_TO_COEFFICIENTS @ known)
            continue
        stop = in_range if max(start, _FIRST_WIDTH) < in_range else last
        end = stop if start + 1.2 * width > stop else start + width
        u = start + (end - start) * _NODES
        u[-1] = end
        values = np.vstack([known[-1], _solve_nodes(equation, critical, u[1:], known_u, known)])
        coefficients = _TO_COEFFICIENTS @ values
        tail, is_noise = _roughness(coefficients)
        gap = 1 - math.exp(known[-1, 2]) / known[-1, 1]
        tolerance = precision * (1e3 + (10 * gap / start**2 if start else 0))
        sensible = np.isfinite(values).all(axis=1) & (np.diff(values[:, 0], prepend=np.inf) < 1e3 * precision)
        narrowest = min(_NARROWEST, start / 8)
        # Near the critical point a third phase can make the curve jump; below, a jump is a lost branch.
        forgiven = width <= narrowest and (tail < 1e-4 or is_own or end < _NEAR_CRITICAL)
        if sensible.all() and (tail < tolerance or (is_noise and tail < 1e6 * precision) or forgiven):
            edges.append(end)
            pieces.append(coefficients)
            known_u, known = u, values
            width = min(width * (2 if tail < tolerance / 10 or is_noise else 1.2), _WIDEST)
        elif width > narrowest:
            reach = 0.5 if sensible.all() else _NODES[max(int(sensible.argmin()) - 1, 0)]
            width = max((end - start) * min(max(reach, 0.25), 0.7), narrowest)
        else:
            break
    return Dome(equation, critical, edges, pieces) if pieces else None


def critical_of(equation: Equation) -> CriticalPoint | None:
    """The critical point, unless the equation describes one phase only."""
    if why_no_equilibrium(equation):
        return None
    return equation.cached(find_critical_point)


def why_no_equilibrium(equation: Equation) -> str | None:
    if "saturation" in equation.model.lacks:
        return equation.model.lacks["saturation"].rstrip(".") + "."
    if equation.eos.branch != "stable":
        return f"it describes the {equation.eos.branch} only."
    critical = equation.cached(find_critical_point)
    if critical is None:
        return "its isotherms have no vapour-liquid loop that closes at a plausible critical point."
    return None


def _dome(equation: Equation) -> Dome | None:
    critical = critical_of(equation)
    return None if critical is None else _build(equation, critical)


def dome_of(equation: Equation) -> Dome | None:
    """The saturation curve, or None for an equation without one."""
    return equation.cached(_dome)
