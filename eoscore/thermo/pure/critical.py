"""Finds the vapour-liquid critical point of any equation, with no guess."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.thermo.equation import Equation
from eoscore.thermo.isotherms import sample

_TEMPERATURES = np.geomspace(1.5, 4000.0, 160)
_DENSITIES = np.geomspace(30.0, 2e5, 200)
# Real fluids have Zc of 0.1 to 0.31 and van der Waals 0.375. Far from these, a loop is an artefact.
_PLAUSIBLE_Z = (0.08, 0.6)
_TYPICAL_Z = 0.29


@attrs.frozen
class CriticalPoint:
    """Where liquid and vapour become one: K, Pa and mol/m3."""

    T: float
    P: float
    rho: float


def first_loops(equation: Equation, T: Array) -> tuple[Array, Array]:
    """The densities between which each isotherm first falls and then rises again; NaN for none."""
    grid = np.broadcast_to(_DENSITIES, (len(T), len(_DENSITIES)))
    P, slope = sample(equation, T, grid)
    broken = ~np.isfinite(P + slope) | (grid > equation.density_limit(T)[:, None])
    has_fallen = np.logical_or.accumulate(slope < 0, axis=1)
    broken[:, 1:] |= (np.diff(P) < 0) & ~has_fallen[:, 1:]  # a pole
    recovered = has_fallen & (slope > 0) & ~np.logical_or.accumulate(broken, axis=1)
    found = np.where(recovered.any(axis=1), 1.0, np.nan)
    return found * _DENSITIES[has_fallen.argmax(axis=1)], found * _DENSITIES[recovered.argmax(axis=1)]


def _least_slope(equation: Equation, T: float, low: float, high: float) -> tuple[float, float]:
    """The deepest dip of dP/drho / (RT) between two densities, and where it lies."""
    temperature, grid = np.array([T]), np.linspace(low, high, 201)
    for _ in range(4):
        slope = sample(equation, temperature, grid[None])[1][0]
        inner = slope[1:-1]
        dips = np.where((inner <= slope[:-2]) & (inner <= slope[2:]), inner, np.inf)
        best = int(dips.argmin()) + 1
        if dips[best - 1] == np.inf:
            return float(slope.min()), float(grid[slope.argmin()])
        least, density = float(slope[best]), float(grid[best])
        grid = np.linspace(grid[best - 1], grid[best + 1], 65)
    return least, density


def _inflection(equation: Equation, T: float, rho: float) -> float:
    """Sharpen a density by the curvature's change of sign; a minimum alone gives half the digits."""
    for width in (1e-3, 1e-5, 1e-7):
        grid = rho * (1 + width * np.linspace(-1, 1, 21))
        (curvature,) = equation.derivatives(T, grid, "P_rho_rho")
        crossings = np.flatnonzero((curvature[:-1] < 0) & (curvature[1:] >= 0))
        if crossings.size:
            k = crossings[abs(crossings - 9.5).argmin()]
            rho = float(np.interp(0.0, curvature[k : k + 2], grid[k : k + 2]))
    return rho


def _close_loop(
    equation: Equation, cold: float, warm: float, low: float, high: float
) -> CriticalPoint | None:
    """The point at which the loop in a window of density vanishes, by the Illinois method."""
    (below, _), (above, rho) = (_least_slope(equation, T, low, high) for T in (cold, warm))
    if -0.1 < above < 0:  # the loop was too narrow for the first scan to see
        cold, below, warm = warm, above, warm * 1.02
        above, rho = _least_slope(equation, warm, low, high)
    if not below < 0 <= above:
        return None
    T, side = warm, 0
    for _ in range(60):
        previous, T = T, cold + (warm - cold) * below / (below - above)
        slope, rho = _least_slope(equation, T, low, high)
        if slope < 0:
            cold, below, above, side = T, slope, above / (2 if side < 0 else 1), -1
        else:
            warm, above, below, side = T, slope, below / (2 if side > 0 else 1), 1
        if not abs(T - previous) > 4 * equation.formula.precision * T:
            break
    if not (abs(slope) < 1e-6 and low < rho < high):
        return None
    rho = _inflection(equation, T, rho)
    return CriticalPoint(T, float(equation.derivatives(T, rho, "P")[0]), rho)


def _candidates(equation: Equation) -> Iterator[CriticalPoint | None]:
    T = _TEMPERATURES
    low, high = equation.range.T
    if low > 0 and math.isfinite(high):
        # A polynomial may make sense only inside its range.
        T = np.sort(np.concatenate([T, np.linspace(low, high * 1.001, 24)]))
    start, end = first_loops(equation, T)
    persists = (start[1:] < end[:-1] * 1.3) & (end[1:] > start[:-1] / 1.3)
    for k in np.flatnonzero(np.isfinite(start[:-1]) & ~persists):
        limit = float(equation.density_limit(T[k : k + 2]).min())
        yield _close_loop(equation, float(T[k]), float(T[k + 1]), start[k] / 1.4, min(end[k] * 1.3, limit))


def _is_outlived(equation: Equation, point: CriticalPoint) -> bool:
    """Whether a wide loop remains above a point and within the range, so that it ends a lesser one."""
    densest = equation.range.rho[1]
    start, end = first_loops(equation, np.array([max(1.01 * point.T, equation.range.T[0])]))
    return bool(1.5 * start[0] < end[0] < densest < math.inf)


def find_critical_point(equation: Equation) -> CriticalPoint | None:
    if (own := equation.model.critical_point(equation.eos)) is not None:
        return CriticalPoint(*map(float, own))

    def Z(point: CriticalPoint) -> float:
        return point.P / (point.rho * equation.R * point.T)

    def oddness(point: CriticalPoint) -> float:
        nearest_in_range = min(max(point.T, equation.range.T[0]), equation.range.T[1])
        return abs(math.log(Z(point) / _TYPICAL_Z)) + abs(math.log(point.T / nearest_in_range))

    found = [
        point
        for point in _candidates(equation)
        if point and _PLAUSIBLE_Z[0] < Z(point) < _PLAUSIBLE_Z[1] and not _is_outlived(equation, point)
    ]
    return min(found, key=oddness, default=None)
