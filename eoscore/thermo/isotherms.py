"""Scans isotherms for the stretches on which pressure rises with density."""

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.thermo.equation import PRESSURE_AND_SLOPE, Equation

# So dilute that any fluid is still a gas on its first branch, mol/m3.
DILUTE = 0.1
# A slope above -FLAT R T ends no branch: flat critical isotherms dip that far by rounding alone.
FLAT = 1e-6
_ISOTHERMS_AT_ONCE = 256
_ZOOM = np.linspace(0, 1, 17)


def sample(equation: Equation, T: Array, rho: Array) -> tuple[Array, Array]:
    """P/(RT) and its slope, where ``rho`` has a row of densities for each temperature."""
    result = np.empty((2, rho.size))
    equation.machine(PRESSURE_AND_SLOPE).evaluate(
        np.repeat(T, rho.shape[1]), np.ravel(rho), result.reshape(2, -1)
    )
    P, slope = result.reshape(2, *rho.shape) / (equation.R * T[:, None])
    return P, slope


def spaced(start: Array, stop: Array, count: int) -> Array:
    """Rows of densities in constant ratio."""
    grid = start[:, None] * np.exp(np.log(stop / start)[:, None] * np.linspace(0, 1, count))
    grid[:, -1] = stop
    return grid


def rising(equation: Equation, T: Array, rho: Array, flat: float = 0.0) -> Mask:
    """Whether the isotherm rises at each density, and did not jump the wrong way (a pole) to get there."""
    P, slope = sample(equation, T, rho)
    healthy = (slope > -flat) & np.isfinite(P + slope)
    gain = np.diff(P) * np.sign(np.diff(rho))
    healthy[:, 1:] &= ~(gain < -1e-6 * (rho[:, 1:] + abs(P[:, 1:])))
    return healthy


def branch_end(
    equation: Equation,
    T: Array,
    start: Array,
    stop: Array,
    *,
    count: int = 96,
    zooms: int = 6,
    flat: float = 0.0,
) -> Array:
    """How far the isotherm keeps rising from ``start`` toward ``stop``; NaN where it does not rise there.

    Each zoom makes the answer 16 times sharper.
    """
    ends = np.empty(len(T))
    for first in range(0, len(T), _ISOTHERMS_AT_ONCE):
        rows = np.arange(first, min(first + _ISOTHERMS_AT_ONCE, len(T)))
        grid = spaced(start[rows], stop[rows], count)
        for zoom in range(zooms + 1):
            healthy = rising(equation, T[rows], grid, flat)
            healthy[:, 0] |= zoom > 0
            fault, index = np.argmin(healthy, axis=1), np.arange(len(rows))
            ends[rows] = np.where(healthy[:, 0], grid[index, fault - 1], np.nan)
            if not (unsure := fault > 0).any():
                break
            rows, beyond = rows[unsure], grid[index, fault][unsure]
            grid = ends[rows, None] + (beyond - ends[rows])[:, None] * _ZOOM
    return ends


def gas_end(equation: Equation, T: Array) -> Array:
    """The highest density of the branch that starts at zero density."""
    return branch_end(equation, T, np.full(len(T), DILUTE), equation.density_limit(T), count=256, flat=FLAT)


def branch_near(equation: Equation, T: Array, anchor: Array) -> tuple[Array, Array, Array]:
    """The (low end, a point, high end) of the rising branch at ``anchor``, or else of the next above it."""
    limit = equation.density_limit(T)
    inside = np.minimum(anchor, 0.98 * limit)
    if (lost := np.flatnonzero(~rising(equation, T, inside[:, None])[:, 0])).size:
        # Failing that, the nearest below, for an anchor that lies past a turnover.
        factors = np.concatenate([1.02 ** np.arange(1, 30), 0.98 ** np.arange(1, 20)])
        grid = np.minimum(inside[lost, None] * factors, limit[lost, None])
        healthy = sample(equation, T[lost], grid)[1] > 0
        inside[lost] = np.where(
            healthy.any(axis=1), grid[np.arange(len(lost)), healthy.argmax(axis=1)], np.nan
        )
    low = branch_end(equation, T, inside, np.full(len(T), DILUTE), count=256)
    return np.where(low <= DILUTE, 0.0, low), inside, branch_end(equation, T, inside, limit, flat=FLAT)
