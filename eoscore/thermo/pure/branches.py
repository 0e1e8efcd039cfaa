"""Decides whether a fitted equation's own phase equilibrium can be trusted to choose the root."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.tally import Tally
from eoscore._support.types import Array
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.isotherms import gas_end
from eoscore.thermo.pure.critical import first_loops
from eoscore.thermo.pure.density import solve_density
from eoscore.thermo.pure.dome import critical_of

if TYPE_CHECKING:
    from eoscore.eos import EOS

_MOST_POINTS = 2000


def settle_branch(eos: EOS, T: Array, rho: Array) -> EOS:
    """Mark an equation as one for the vapour or the liquid alone, where that best returns its own data.

    Measurements of one phase leave the other, and so the saturation curve, to chance.
    """
    if (
        not len(T)
        or eos.branch != "stable"
        or any(overrides(eos.model, own) for own in ("saturation", "density"))
    ):
        return eos
    equation = eos._equation
    with np.errstate(all="ignore"):
        isotherms = np.linspace(T.min(), T.max(), 5)
        if (
            np.isnan(first_loops(equation, isotherms)[0]).all()
            and (gas_end(equation, isotherms) > rho.max()).all()
        ):
            return eos
        every = -(-len(T) // _MOST_POINTS)
        T, rho = np.ascontiguousarray(T[::every]), rho[::every]
        P, slope = equation.derivatives(T, rho, "P", "P_rho")
        usable = (slope > 0) & (P > 0)
        T, P, rho = T[usable], P[usable], rho[usable]
        is_gas = rho <= gas_end(equation, T)

    def misses(candidate: EOS) -> int:
        found = solve_density(candidate._equation, T, P, "stable", Tally())
        return int(np.count_nonzero(~(abs(found - rho) <= 1e-3 * rho)))

    # Data of both phases keep the equation's own curve, even if it puts a few points on the wrong side.
    # A wiggle above the critical temperature makes no liquid.
    critical = critical_of(equation)
    is_liquid = ~is_gas & (T < (critical.T if critical else np.inf))
    has_both = (T[is_liquid] >= T[is_gas].min(initial=np.inf)).any()
    if has_both or not misses(eos):
        return eos
    branches = ("vapor",) if is_gas.all() else ("liquid", "vapor")
    return min((eos, *(eos.replace(branch=branch) for branch in branches)), key=misses)
