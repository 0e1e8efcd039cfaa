"""The critical point, saturation and spinodals as users ask for them."""

from __future__ import annotations

from typing import Generic

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.batches import flatten, shaped
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask, Value
from eoscore.errors import Caution, ExtrapolationWarning, RequestError, UnavailableError, warn
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.equation import Equation
from eoscore.thermo.isotherms import branch_end
from eoscore.thermo.pure.critical import CriticalPoint
from eoscore.thermo.pure.dome import Dome, critical_of, dome_of, why_no_equilibrium
from eoscore.thermo.pure.limits import quiet_limits
from eoscore.thermo.pure.quiet import Curve


@attrs.frozen(eq=False)
class Saturation(Generic[Value]):
    """Coexisting phases: K, Pa and mol/m3."""

    T: Value
    P: Value
    rho_liquid: Value
    rho_vapor: Value


@attrs.frozen(eq=False)
class Spinodal(Generic[Value]):
    """The last metastable liquid and vapour on an isotherm: K, Pa and mol/m3."""

    T: Value
    P_liquid: Value
    P_vapor: Value
    rho_liquid: Value
    rho_vapor: Value


def _unavailable(equation: Equation, wanted: str) -> UnavailableError:
    reason = why_no_equilibrium(equation) or "no two phases are in equilibrium just below its critical point."
    return UnavailableError(f"This {equation.model.name} equation has no {wanted}: {reason}")


def require_dome(equation: Equation, wanted: str = "saturation curve") -> Dome:
    if (dome := dome_of(equation)) is None:
        raise _unavailable(equation, wanted)
    return dome


def critical_point(equation: Equation) -> CriticalPoint:
    if (point := critical_of(equation)) is None:
        raise _unavailable(equation, "critical point")
    state = (np.array([value]) for value in attrs.astuple(point))
    if equation.range.outside(*state, computed=("T", "P", "rho"))[0]:
        warn(
            Caution(
                "extrapolation", f"The critical point lies outside the equation's range ({equation.range})."
            ),
            ExtrapolationWarning,
        )
    return point


def _explain(dome: Dome, tally: Tally, missing: Mask, too_high: Mask) -> None:
    critical = dome.critical
    tally.fail(missing & too_high, f"above the critical point ({critical.T:.9g} K, {critical.P:.9g} Pa)")
    tally.fail(missing & ~too_high, f"below the end of the saturation curve ({dome.T_min:.6g} K)")


def saturated_rows(equation: Equation, name: str, given: Array, valid: Mask, tally: Tally) -> Array:
    """Rows of T, P, rho_liquid and rho_vapor from "T" or "P". The tally hears of valid ones with none."""
    dome, rows = require_dome(equation), np.empty((4, len(given)))
    rows[0] = given if name == "T" else dome.temperature(given)
    rows[1:] = dome.at_temperature(rows[0])
    missing = np.isnan(rows[1] + rows[2] + rows[3]) | ~valid
    rows["TP".index(name)] = given
    if missing.any():
        _explain(dome, tally, valid & missing, given > getattr(dome.critical, name))
        rows[:, missing] = np.nan
    return rows


def _prepare_quick(equation: Equation) -> None:
    if not overrides(equation.model, "saturation"):
        dome, limits = require_dome(equation), (quiet_limits(equation, (name,)) for name in "TP")
        equation.quick_saturation = Curve(
            dome.table, dome.critical.P, next(limits), next(limits), Saturation
        ).quick


def saturation(equation: Equation, T: ArrayLike | None, P: ArrayLike | None) -> Saturation:
    if (T is None) == (P is None):
        raise RequestError("Saturation needs either T or P, and not both.")
    name = "T" if P is None else "P"
    (given,), shape = flatten(**{name: T if P is None else P})
    tally = Tally()
    rows = saturated_rows(equation, name, given, tally.screen(**{name: given}), tally)
    equation.cached(_prepare_quick)
    computed = ("rho", "P" if P is None else "T")
    liquid, vapor = (equation.range.outside(rows[0], rows[1], rho, computed=computed) for rho in rows[2:])
    tally.extrapolate(liquid | vapor)
    tally.warn(len(given), equation.range)
    return Saturation(*(shaped(row, shape) for row in rows))


def spinodal_densities(equation: Equation, T: Array, liquid: Array, vapor: Array) -> tuple[Array, Array]:
    """The first loss of stability on the way in from each saturated density."""
    return (
        branch_end(equation, T, liquid, np.maximum(vapor, liquid / 20), count=128, zooms=12),
        branch_end(equation, T, vapor, liquid, count=256, zooms=12),
    )


def spinodal(equation: Equation, T: ArrayLike) -> Spinodal:
    equation.require("metastable", "spinodals")
    (temperatures,), shape = flatten(T=T)
    dome, tally = require_dome(equation, "spinodals"), Tally()
    valid = tally.screen(T=temperatures)
    _, liquid, vapor = dome.at_temperature(temperatures)
    with np.errstate(all="ignore"):
        ends = np.array(spinodal_densities(equation, temperatures, liquid, vapor))
    # In the last microkelvin rounding hides the slope, and the classical ratio is exact enough.
    blurred = liquid - vapor < 1e-4 * liquid
    ends[:, blurred] = ((liquid + vapor) / 2 + np.outer([1, -1], (liquid - vapor) / 12**0.5))[:, blurred]
    missing = np.isnan(ends).any(axis=0)
    _explain(dome, tally, valid & missing, temperatures > dome.critical.T)
    rows = np.vstack([temperatures, equation.derivatives(temperatures, ends, "P")[0], ends])
    rows[:, missing] = np.nan
    low, high = equation.range._limits("T")
    tally.extrapolate((rows[0] < low) | (rows[0] > high))
    tally.warn(len(temperatures), equation.range)
    return Spinodal(*(shaped(row, shape) for row in rows))
