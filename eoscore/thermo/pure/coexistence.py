"""Solves for the liquid and vapour that have equal pressure and Gibbs energy.

Newton's method in both densities is as in Akasaka, J. Therm. Sci. Technol. 3 (2008) 442. The integral form
near the critical point is Maxwell's rule of equal areas, Nature 11 (1875) 357.
"""

import numpy as np

from eoscore._support.types import Array
from eoscore.kernel.formula.outputs import Output
from eoscore.thermo.equation import PRESSURE_AND_SLOPE, Equation
from eoscore.thermo.isotherms import sample, spaced
from eoscore.thermo.pure import pairs
from eoscore.thermo.pure.critical import CriticalPoint
from eoscore.thermo.quadrature import gauss_legendre

# Below this ratio of densities, differences between the phases lose too many digits.
_NARROW = 1.1
_PANELS = 8


def helmholtz_step(equation: Equation, T: Array, vapor: Array, liquid: Array) -> Array:
    """The change in A/(RT) from one density to the other. It exists even without an ideal-gas limit."""
    if equation.formula.has_helmholtz:
        a = np.empty((1, 2 * len(T)))
        equation.machine((Output("a"),)).evaluate(np.concatenate([T, T]), np.concatenate([vapor, liquid]), a)
        residual = a[0, len(T) :] - a[0, : len(T)]
    else:
        residual = equation.integrals((Output("a", 0, 1),), T, vapor, liquid)[0]
    return residual + np.log(liquid / vapor)


def _imbalance(equation: Equation, T: Array, liquid: Array, vapor: Array, P: Array) -> tuple[Array, Array]:
    """The difference in pressure, and Maxwell's area above the vapour's pressure, both over RT."""
    excess = P[:, 0] - P[:, 1]
    area = helmholtz_step(equation, T, vapor, liquid) - P[:, 1] * (1 / vapor - 1 / liquid)
    if (narrow := liquid < _NARROW * vapor).any():
        # The same two as integrals of the slope, which is itself small there.
        # Several panels, since some equations are not analytic at the critical density.
        nodes, weights = gauss_legendre(16)
        nodes, weights = (
            (nodes + np.arange(_PANELS)[:, None]).ravel() / _PANELS,
            np.tile(weights, _PANELS) / _PANELS,
        )
        top, gap = liquid[narrow, None], (liquid - vapor)[narrow, None]
        rho = top - gap * nodes
        rise = sample(equation, T[narrow], rho)[1] * gap * weights
        excess[narrow], area[narrow] = rise.sum(axis=1), (rise * gap * nodes / (rho * top)).sum(axis=1)
    return excess, area


def coexist(equation: Equation, T: Array, liquid: Array, vapor: Array, most_steps: int = 20) -> Array:
    """Rows of P, rho_liquid and rho_vapor, by Newton's method from nearby densities; NaN where it fails."""
    formula = equation.formula
    if not (formula.has_helmholtz and equation.model.traceable):
        return _coexist(equation, T, liquid, vapor, most_steps)
    machine = equation.machine((*PRESSURE_AND_SLOPE, Output("a")))
    found = pairs.settle(machine, T, liquid, vapor, equation.R, formula.precision, _NARROW, most_steps)
    if (narrow := found[0] < 0).any():
        found[:, narrow] = _coexist(equation, T[narrow], liquid[narrow], vapor[narrow], most_steps)
    return found


def _coexist(equation: Equation, T: Array, liquid: Array, vapor: Array, most_steps: int) -> Array:
    precision = equation.formula.precision
    settled = np.zeros(len(T), dtype=bool)
    for _ in range(most_steps):
        P, slope = sample(equation, T, np.column_stack([liquid, vapor]))
        excess, area = _imbalance(equation, T, liquid, vapor, P)
        gap = liquid - vapor
        vapor_rise = area * liquid * vapor / gap
        to_liquid = (vapor_rise - excess) / (slope[:, 0] * liquid)
        to_vapor = vapor_rise / (slope[:, 1] * vapor)
        stable = (slope > 0).all(axis=1)
        # The flatter the isotherm, the more its rounding moves the densities.
        tolerance = (1e-7 + 100 * precision / slope.min(axis=1)) * gap / liquid + 1e5 * precision
        settled = stable & (abs(to_liquid) < tolerance) & (abs(to_vapor) < tolerance)
        # Short steps keep the phases apart; one that has slipped past its spinodal is pushed back out.
        liquid_room, vapor_room = np.minimum(0.2 * gap / liquid, 0.05), np.minimum(0.2 * gap / vapor, 3.0)
        to_liquid = np.where(
            stable, np.clip(to_liquid, -liquid_room, liquid_room), liquid_room / 2 * (slope[:, 0] <= 0)
        )
        to_vapor = np.where(
            stable, np.clip(to_vapor, -vapor_room, vapor_room), -vapor_room / 2 * (slope[:, 1] <= 0)
        )
        liquid, vapor = liquid * (1 + to_liquid), vapor * np.exp(to_vapor)
        if (settled | np.isnan(liquid + vapor)).all():
            break
    P = sample(equation, T, vapor[:, None])[0][:, 0] * equation.R * T
    return np.where(settled & (P > 0) & (liquid > vapor), [P, liquid, vapor], np.nan)


def near_critical_guess(equation: Equation, critical: CriticalPoint, T: Array) -> tuple[Array, Array]:
    """Densities sqrt(3) times as far apart as the outermost spinodals, as in any classical equation."""
    offsets = spaced(0.05 * np.sqrt(1 - T / critical.T), np.full(len(T), 0.6), 100)
    grid = critical.rho * (1 + np.concatenate([-offsets[:, ::-1], offsets], axis=1))
    unstable = np.where(sample(equation, T, grid)[1] < 0, grid, np.nan)
    low, high = np.fmin.reduce(unstable, axis=1), np.fmax.reduce(unstable, axis=1)
    middle, half = (high + low) / 2, 0.9 * (high - low)
    return middle + half, middle - half
