"""The saturated densities of an equation whose isotherms are plain, without building its whole curve.

With one loop on every isotherm up to the critical point, Maxwell's rule has only one solution, so the curve
would give the same pair.
"""

import numpy as np

from eoscore._support.types import Array
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.equation import DENSEST, PRESSURE_AND_SLOPE, Equation
from eoscore.thermo.isotherms import DILUTE
from eoscore.thermo.pure import scans
from eoscore.thermo.pure.coexistence import coexist
from eoscore.thermo.pure.dome import critical_of

_DENSITIES = np.geomspace(DILUTE, DENSEST, 256)
# Shares of Tc: nearer to it the scan is too coarse, and below the other the curve may end.
_WARMEST, _COLDEST = 0.98, 0.2
_SHARES = np.linspace(0, 1, 16)


def _loops(equation: Equation) -> Array | None:
    """Rows of T and of densities just outside the loop, from the cold end of the range; None if not plain."""
    critical, coldest = critical_of(equation), equation.range.T[0]
    if critical is None or not _COLDEST < coldest / critical.T < _WARMEST:
        return None
    T = coldest + (_WARMEST * critical.T - coldest) * _SHARES
    shapes = scans.shapes(equation.machine(PRESSURE_AND_SLOPE), T, _DENSITIES, equation.density_limit(T))
    gas_end, _, liquid_start, liquid_end, loops, _ = shapes
    is_plain = (loops == 1) & (gas_end < critical.rho) & (critical.rho < liquid_start)
    return np.array([T, np.minimum(1.2 * liquid_start, liquid_end), gas_end / 2]) if is_plain.all() else None


def plain_phases(equation: Equation, T: Array) -> Array | None:
    """Rows of rho_liquid and rho_vapor; None unless that settles every one of these temperatures."""
    if overrides(equation.model, "saturation") or (loops := equation.cached(_loops)) is None:
        return None
    liquid, vapor = (np.interp(T, loops[0], row, np.nan, np.nan) for row in loops[1:])
    phases = coexist(equation, T, liquid, vapor, most_steps=40)[1:]
    return phases if np.isfinite(phases).all() else None
