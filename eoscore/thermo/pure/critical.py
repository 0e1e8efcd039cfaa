"""Finds the vapour-liquid critical point of any equation, with no guess."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.kernel.formula.outputs import Output
from eoscore.thermo.equation import PRESSURE_AND_SLOPE, Equation
from eoscore.thermo.pure import scans

_TEMPERATURES = 1.5 * (4000.0 / 1.5) ** (np.arange(163) / 159)
_DENSITIES = np.geomspace(30.0, 2e5, 200)
_ACROSS = np.linspace(-1, 1, 21)
# Only every so many temperatures are scanned at first, and the others where the loop changes.
_STRIDE = 6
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
    rows = scans.shapes(equation.machine(PRESSURE_AND_SLOPE), T, _DENSITIES, equation.density_limit(T))
    return np.where(np.isnan(rows[2]), np.nan, rows[1]), rows[2]


def _least_slope(equation: Equation, T: float, low: float, high: float) -> tuple[float, float]:
    """The deepest dip of dP/drho / (RT) between two densities, and where it lies."""
    slope, rho = scans.least_slope(equation.machine(PRESSURE_AND_SLOPE), T, low, high)
    return slope / (equation.R * T), rho


def _inflection(equation: Equation, T: float, rho: float) -> float:
    """Sharpen a density by the curvature's change of sign; a minimum alone gives half the digits."""
    machine = equation.machine((Output("P", 0, 2),))
    temperatures, curvature = np.full(len(_ACROSS), T), np.empty(len(_ACROSS))
    for width in (1e-3, 1e-5, 1e-7):
        grid = rho * (1 + width * _ACROSS)
        machine.evaluate(temperatures, grid, curvature[None])
        bends = curvature.tolist()
        if crossings := [k for k in range(len(bends) - 1) if bends[k] < 0 <= bends[k + 1]]:
            k = min(crossings, key=lambda k: abs(k - 9.5))
            rho = float(grid[k] + (grid[k + 1] - grid[k]) * bends[k] / (bends[k] - bends[k + 1]))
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
    return CriticalPoint(T, equation.machine(PRESSURE_AND_SLOPE).point(T, rho)[0], rho)


def _persists(start: Array, end: Array) -> Mask:
    """Whether each isotherm's loop is still there on the next."""
    return (start[1:] < end[:-1] * 1.3) & (end[1:] > start[:-1] / 1.3)


def _temperatures(equation: Equation) -> Array:
    """Close together wherever a loop may vanish."""
    start, end = first_loops(equation, _TEMPERATURES[::_STRIDE].copy())
    changes = ~_persists(start, end) & (np.isfinite(start[:-1]) | np.isfinite(start[1:]))
    stretches = [_TEMPERATURES[_STRIDE * k : _STRIDE * (k + 1) + 1] for k in np.flatnonzero(changes)]
    low, high = equation.range.T
    if low > 0 and math.isfinite(high):
        # A polynomial may make sense only inside its range.
        inside = (_TEMPERATURES > low / 1.1) & (_TEMPERATURES < high * 1.1)
        stretches += [np.linspace(low, high * 1.001, 24), _TEMPERATURES[inside]]
    return np.unique(np.concatenate([[], *stretches]))


def _candidates(equation: Equation) -> Iterator[CriticalPoint | None]:
    T = _temperatures(equation)
    start, end = first_loops(equation, T)
    is_next = T[1:] < 1.06 * T[:-1]  # and not across a stretch that was passed over
    for k in np.flatnonzero(np.isfinite(start[:-1]) & ~_persists(start, end) & is_next):
        limit = float(equation.density_limit(T[k : k + 2]).min())
        yield _close_loop(equation, float(T[k]), float(T[k + 1]), start[k] / 1.4, min(end[k] * 1.3, limit))


def _is_outlived(equation: Equation, point: CriticalPoint) -> bool:
    """Whether a wide loop remains above a point and within the range, so that it ends a lesser one."""
    if (densest := equation.range.rho[1]) == math.inf:
        return False
    start, end = first_loops(equation, np.array([max(1.01 * point.T, equation.range.T[0])]))
    return bool(1.5 * start[0] < end[0] < densest)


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
