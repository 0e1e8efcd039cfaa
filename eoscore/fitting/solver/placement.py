"""Gives a fitted equation the range and the branch of its data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.eos import EOS
from eoscore.fitting.objective import properties
from eoscore.kernel.interfaces.metadata import Range
from eoscore.thermo.pure.branches import settle_branch

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem

# The largest B2 rho at which second virial coefficients alone are taken to describe a gas.
_DILUTE = 0.05
# The ideal gas anchors an isotherm across a gap of at most this share of the highest measured density;
_SHORT_GAP = 0.25
# or across any gap over which Z departs from a straight line by less than this.
_STRAIGHT = 0.005
# Below any critical Z.
_LIQUID_Z = 0.15
# Pa. A liquid hardly feels this, so that 1 bar is no extrapolation from data at 1 atm.
_UNFELT = 2e4


def _reaches_ideal_gas(eos: EOS, T: float, rho: float, densest: float) -> bool:
    """Whether the states between the thinnest measured one and zero density are an interpolation."""
    if "ideal_gas_limit" in eos.model.lacks or eos.branch == "liquid":
        return False
    shares = np.linspace(0.05, 1, 8)
    Z, slope = eos.derivatives(T, rho * shares, "Z", "P_rho")
    if not ((slope > 0).all() and (np.abs(Z - 1) < 0.5).all()):
        return False
    bend = np.abs(Z - 1 - shares * (Z[-1] - 1)).max()
    return bool(rho <= _SHORT_GAP * densest or bend < _STRAIGHT)


def placed(problem: FitProblem, eos: EOS, near: Sequence[Array]) -> EOS:
    """The equation with the range and the branch of the data. ``near`` is that of the objective."""
    data = problem.data
    others = [pair for pair in zip(data.measurements, near, strict=True) if len(pair[0])]
    states = [(data.T, data.P, data.rho), *(properties.states(eos, *pair) for pair in others)]
    if (critical := problem.options.critical) is not None:
        at = np.array(critical[:1]), np.array(critical[2:])
        states.append((at[0], eos.derivatives(*at, "P")[0], at[1]))
    T, P, rho = (
        states[0] if len(states) == 1 else (np.concatenate(column) for column in zip(*states, strict=True))
    )
    span_T = (T.min(), T.max())
    if len(states) > 1:
        known = np.isfinite(P + rho)
        if not known.any():
            virials = [np.abs(m.value).max() for m in data.measurements if m.kind == "B2" and len(m)]
            densest = _DILUTE / max(virials) if any(virials) else math.inf
            return eos.replace(range=Range(T=span_T, rho=(0.0, densest)))
        T, P, rho = T[known], P[known], rho[known]
    thinnest = int(np.argmin(rho))
    measured = Range(T=span_T, P=(P.min(), P.max()), rho=(rho[thinnest], rho.max()))
    lacks = eos.model.lacks
    if "saturation" in lacks and "ideal_gas_limit" in lacks and (P < _LIQUID_Z * rho * eos.R * T).any():
        eos = eos.replace(branch="liquid")  # its one phase is the one that was measured
    if eos.branch == "liquid" and "ideal_gas_limit" in lacks:
        low, high = measured.P
        measured = attrs.evolve(measured, P=(max(low - _UNFELT, low / 2), high + _UNFELT))
    # The range comes first: it is what leads to the liquid's root.
    eos = eos.replace(range=measured, branch=problem._branch or eos.branch)
    saturated = any(other.kind in properties.SATURATED and len(other) for other in data.measurements)
    if not (problem._branch or saturated):
        eos = settle_branch(eos, T, rho)
    if _reaches_ideal_gas(eos, T[thinnest], rho[thinnest], rho.max()):
        return eos.replace(range=Range(T=span_T, P=(0.0, P.max()), rho=(0.0, rho.max())))
    return eos
