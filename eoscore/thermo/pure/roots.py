"""The careful search for a density: it finds the branch first, and says why a state has no root."""

from __future__ import annotations

import math

import numpy as np

from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore._support.wording import as_advice
from eoscore.thermo.equation import Equation
from eoscore.thermo.isotherms import FLAT, branch_end, branch_near, gas_end
from eoscore.thermo.pure.coexistence import helmholtz_step
from eoscore.thermo.pure.dome import Dome, critical_of, dome_of
from eoscore.thermo.pure.saturation import spinodal_densities

# The saturation curve is known about this well, so a closer pressure does not tell the phase.
ON_SATURATION = 1e-11


def own_branch(equation: Equation) -> str:
    """What "stable" means for this equation: "stable", "vapor" or "liquid"."""
    if equation.eos.branch != "stable":
        return equation.eos.branch
    if "saturation" in equation.model.lacks:
        return "vapor"
    critical = critical_of(equation)
    # A liquid denser than everything the equation was fitted to is an accident of its form.
    return "vapor" if critical is not None and equation.range.rho[1] < critical.rho else "stable"


def liquid_anchor(equation: Equation) -> float:
    """A density on or just below the liquid branch, for where no saturation curve leads to it."""
    if (dome := dome_of(equation)) is not None:
        return float(dome.at_temperature(np.array([dome.T_min]))[1, 0])
    low, high = equation.range.rho
    if not math.isfinite(high):
        return low or math.nan
    return (low + 3 * high) / 4


def _solve(equation: Equation, T: Array, P: Array, start: Array, low: Array | float, high: Array) -> Array:
    rho = equation.root(T, P, start, low, high)
    return np.where(rho >= 0, rho, np.nan)


def _gas_root(equation: Equation, T: Array, P: Array, end: Array) -> Array:
    rho = _solve(equation, T, P, np.clip(P / (equation.R * T), 1e-300, 0.9 * end), 0.0, end)
    if "ideal_gas_limit" not in equation.model.lacks:
        rho[P <= 0] = np.nan
        # So dilute that the formula's own powers would underflow.
        ideal = (P >= 0) & (P < 1e-60)
        rho[ideal] = P[ideal] / (equation.R * T[ideal])
    return rho


def _without_dome(equation: Equation, T: Array, P: Array, phase: str) -> Array:
    temperatures, index = np.unique(T, return_inverse=True)
    gas = dense = np.full(len(T), np.nan)
    if phase != "liquid":
        gas = _gas_root(equation, T, P, gas_end(equation, temperatures)[index])
    if phase != "vapor":
        anchor = np.full(len(temperatures), liquid_anchor(equation))
        low, inside, high = (ends[index] for ends in branch_near(equation, temperatures, anchor))
        dense = _solve(equation, T, P, inside, low, high)
    rho = np.where(np.isnan(gas), dense, gas)
    if (both := (dense > 1.001 * gas) & (gas > 0)).any():
        T, P, gas, dense = T[both], P[both], gas[both], dense[both]
        gibbs_gain = helmholtz_step(equation, T, gas, dense) + P / (equation.R * T) * (1 / dense - 1 / gas)
        rho[both] = np.where(gibbs_gain < 0, dense, gas)
    return rho


def _beside_dome(equation: Equation, dome: Dome, T: Array, P: Array, phase: str, tally: Tally) -> Array:
    temperatures, index = np.unique(T, return_inverse=True)
    saturated = dome.at_temperature(temperatures)
    P_saturation, liquid, vapor = saturated[:, index]
    on_curve, above = abs(P - P_saturation) <= ON_SATURATION * P_saturation, P > P_saturation
    is_liquid = above if phase == "stable" else np.full(len(T), phase == "liquid")
    metastable = (is_liquid != above) & ~on_curve
    low, high = np.where(is_liquid, liquid, 0.0), vapor.copy()
    if (compressed := is_liquid & ~metastable).any():
        ceiling = branch_end(
            equation, temperatures, saturated[1] * (1 + 1e-9), equation.density_limit(temperatures), flat=FLAT
        )
        high[compressed] = ceiling[index[compressed]]
    if metastable.any() and "metastable" not in equation.model.lacks:
        liquid_end, vapor_end = (
            ends[index] for ends in spinodal_densities(equation, temperatures, *saturated[1:])
        )
        low = np.where(metastable & is_liquid, liquid_end, low)
        high = np.where(metastable, np.where(is_liquid, liquid, vapor_end), high)

    rho, is_vapor = np.empty(len(T)), ~is_liquid
    start = liquid[is_liquid] * (1 + 1e-9)
    rho[is_liquid] = _solve(equation, T[is_liquid], P[is_liquid], start, low[is_liquid], high[is_liquid])
    rho[is_vapor] = _gas_root(equation, T[is_vapor], P[is_vapor], high[is_vapor])
    rho[on_curve] = np.nan if phase == "stable" else np.where(is_liquid, liquid, vapor)[on_curve]

    if "metastable" in equation.model.lacks:
        rho[metastable] = np.nan
        cause = f"where the {phase} would be metastable, which the model does not describe"
    else:
        cause = f"beyond the spinodal of the {phase}"
    tally.fail(np.isnan(rho) & metastable, cause)
    remedy = as_advice('pass phase="liquid" or "vapor"', "give `eoscore eval` --phase liquid or vapor")
    tally.fail(np.isnan(rho) & on_curve, f"on the saturation curve, where T and P are ambiguous ({remedy})")
    _explain(tally, np.isnan(rho) & ~metastable & ~on_curve, P, "the isotherm")
    return rho


def _explain(tally: Tally, missing: Mask, P: Array, where: str) -> None:
    tally.fail(missing & (P < 0), "with P < 0")
    tally.fail(missing & (P >= 0), f"at a pressure that {where} does not reach while it rises")


def search(equation: Equation, T: Array, P: Array, phase: str, tally: Tally) -> Array:
    """Densities for valid states; each NaN is recorded with its cause."""
    rho = np.full(len(T), np.nan)
    branch = own_branch(equation)
    with np.errstate(all="ignore"):
        if branch != "stable":
            rho = _without_dome(equation, T, P, branch)
            _explain(tally, np.isnan(rho), P, f"the {branch}, the equation's only phase,")
            return rho
        critical, dome = critical_of(equation), dome_of(equation)
        single = T >= (critical.T if critical else np.inf)
        covered = ~single & (T >= (dome.T_min if dome else np.inf))
        if dome is not None and covered.any():
            rho[covered] = _beside_dome(equation, dome, T[covered], P[covered], phase, tally)
        for part, wanted in ((single, "vapor"), (~single & ~covered, phase)):
            if part.any():
                rho[part] = _without_dome(equation, T[part], P[part], wanted)
        if critical is not None:
            rho[(T == critical.T) & (P == critical.P)] = critical.rho
        _explain(tally, np.isnan(rho) & ~covered, P, "the isotherm")
    return rho
