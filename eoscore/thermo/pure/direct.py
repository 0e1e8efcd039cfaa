"""Densities for an equation that has no tables yet, from a scan of each state's own isotherm.

Tables cost as much as thousands of such states, and an optimiser may ask each equation for only a few.
Only a plain isotherm is answered here, on which the tables would choose the same root; the rest are NaN.
"""

from __future__ import annotations

import numpy as np

from eoscore._support.types import Array
from eoscore.kernel._native import newton
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.equation import DENSEST, PRESSURE_AND_SLOPE, Equation
from eoscore.thermo.isotherms import DILUTE
from eoscore.thermo.pure import scans
from eoscore.thermo.pure.coexistence import helmholtz_step
from eoscore.thermo.pure.dome import critical_of
from eoscore.thermo.pure.roots import own_branch

_DENSITIES = np.geomspace(DILUTE, DENSEST, 256)
# A narrower loop, or a slope below this times RT, lies too near the critical point for the scan.
_WIDE_LOOP, _STEEP = 1.4, 0.02
# Where the phases' Gibbs energies over RT are closer than this, the saturation curve decides.
_CLEAR_GAIN = 1e-7
# The tables of a typical equation take about as long as this many states do here, and a call as _CALL.
_WORTH_TABLES, _CALL = 4000, 100


def is_cheaper(equation: Equation, count: int) -> bool:
    """Whether to go on without tables, which holds until going without has cost as much as they would."""
    equation.spent += _CALL + count
    return equation.spent <= _WORTH_TABLES and not overrides(equation.model, "saturation")


def _shapes(equation: Equation, T: Array) -> Array:
    return scans.shapes(equation.machine(PRESSURE_AND_SLOPE), T, _DENSITIES, equation.density_limit(T))


def _gibbs_gain(equation: Equation, T: Array, P: Array, vapor: Array, liquid: Array) -> Array:
    """The liquid's Gibbs energy less the vapour's, over RT."""
    return helmholtz_step(equation, T, vapor, liquid) + P / (equation.R * T) * (1 / liquid - 1 / vapor)


def direct_density(equation: Equation, T: Array, P: Array, phase: str) -> Array:
    """For valid states of an equation that may have two phases."""
    gas_end, falling, liquid_start, liquid_end, loops, flattest = _shapes(equation, T)
    machine, RT = equation.machine(PRESSURE_AND_SLOPE), equation.R * T
    P = np.where(P > 1e-30, P, np.nan)
    vapor = newton.solve(machine, T, P, np.minimum(P / RT, 0.9 * gas_end), np.zeros(len(T)), gas_end)
    no_loop = np.isnan(falling) & (flattest > _STEEP * RT)
    if no_loop.all() and phase == "stable":
        return vapor
    one_loop = (loops == 1) & (liquid_start > _WIDE_LOOP * falling) & (gas_end > 0)
    start = np.minimum(1.15 * liquid_start, liquid_end)
    liquid = newton.solve(machine, T, np.where(one_loop, P, np.nan), start, liquid_start, liquid_end)
    # Without a root on one branch, the pressure lies beyond that phase's limit of stability.
    gain = np.where(liquid > 0, np.where(vapor > 0, np.nan, -np.inf), np.inf)
    if (both := np.isnan(gain)).any():
        gain[both] = _gibbs_gain(equation, T[both], P[both], vapor[both], liquid[both])
    is_vapor, is_liquid = one_loop & (gain > _CLEAR_GAIN), one_loop & (gain < -_CLEAR_GAIN)
    if phase == "stable" and not is_liquid.any():
        return np.where(no_loop | is_vapor, vapor, np.nan)
    # Only the critical point tells a liquid from an accident of the formula.
    critical = critical_of(equation)
    if critical is None or own_branch(equation) != "stable":
        return np.full(len(T), np.nan)
    is_cold = T < critical.T
    is_vapor = np.where(is_cold, is_vapor & (phase != "liquid"), no_loop)
    return np.where(is_vapor, vapor, np.where(is_liquid & is_cold & (phase != "vapor"), liquid, np.nan))
