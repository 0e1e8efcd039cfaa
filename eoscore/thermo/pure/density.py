"""Density from temperature and pressure: the model's own choice, or the fast path and then the search."""

from __future__ import annotations

import math
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.batches import is_lazy, map_chunks, map_lazily
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Phase, Values
from eoscore.errors import RequestError, UnavailableError
from eoscore.kernel._native.density import DensityTable
from eoscore.kernel._native.machine import all_within
from eoscore.kernel.formula.outputs import DENSITY_AND_SLOPE
from eoscore.kernel.interfaces.model import overrides, writes_rho
from eoscore.thermo.equation import DENSEST, TINY, Equation
from eoscore.thermo.pure.density_table import build_table
from eoscore.thermo.pure.direct import direct_density, is_cheaper
from eoscore.thermo.pure.dome import critical_of, dome_of
from eoscore.thermo.pure.roots import own_branch, search

PHASES = ("stable", "vapor", "liquid")
_HUGE = 1e300


def check_phase(phase: object) -> None:
    if not isinstance(phase, str) or phase not in PHASES:
        raise RequestError(f'The phase must be "stable", "vapor" or "liquid", not {phase!r}.')


def _adopt(equation: Equation, table: DensityTable) -> DensityTable:
    if not overrides(equation.model, "density"):
        equation.quick_density = table.quick
    return table


def whole_table(equation: Equation) -> DensityTable:
    return _adopt(equation, build_table(equation, with_dome=True))


def _warm_table(equation: Equation) -> DensityTable:
    if equation.has(whole_table):
        return equation.cached(whole_table)
    return _adopt(equation, build_table(equation, with_dome=False))


def _table(equation: Equation, T: Array) -> DensityTable:
    """The two agree above Tc, so the saturation curve can wait for a state that needs it."""
    if not equation.has(whole_table):
        critical = critical_of(equation)
        if critical is not None and all_within(T, 1.001 * critical.T, math.inf):
            return equation.cached(_warm_table)
    return equation.cached(whole_table)


def _require_branch(equation: Equation, branch: str, phase: str) -> None:
    if phase != "stable" and branch not in ("stable", phase):
        raise UnavailableError(
            f"This {equation.model.name} equation describes the {branch} only, not the {phase}."
        )


def _as_written(equation: Equation, T: Array, P: Array, phase: str) -> Array:
    """From a formula for density, where that is positive and rises with pressure."""
    _require_branch(equation, own_branch(equation), phase)
    values = np.empty((2, len(T)))
    equation.machine(DENSITY_AND_SLOPE).evaluate(T, P, values)
    rho, slope = values
    return np.where((rho >= 0) & (rho < DENSEST) & (slope > 0), rho, np.nan)


def _own_choice(equation: Equation, T: Array, P: Array, phase: str, tally: Tally, rho: Array) -> bool:
    usable = np.isfinite(T) & np.isfinite(P) & (T > 0)
    own = equation.model.density(equation.eos, T[usable], P[usable], cast("Phase", phase))
    if own is None and writes_rho(equation.model):
        own = _as_written(equation, T[usable], P[usable], phase)
    if own is None:
        return False
    tally.screen(T=T, P=P)
    rho[:] = np.nan
    rho[usable] = own
    tally.fail(usable & np.isnan(rho), "for which the model has no root")
    return True


def _without_tables(equation: Equation, T: Array, P: Array, phase: str, rho: Array) -> bool:
    """Returns whether that answered every state."""
    if equation.has(whole_table) or not is_cheaper(equation, len(T)):
        return False
    if not (all_within(T, TINY, _HUGE) and all_within(P, TINY, _HUGE)):
        return False
    with np.errstate(all="ignore"):
        if equation.eos.branch == "stable" and "saturation" not in equation.model.lacks:
            rho[:] = direct_density(equation, T, P, phase)
        elif phase in ("stable", own_branch(equation)):
            rho[:] = search(equation, T, P, phase, Tally())
        else:
            return False
    return all_within(rho, 0.0, DENSEST)


def _fill(equation: Equation, T: Array, P: Array, phase: str, tally: Tally, rho: Array) -> bool:
    """Returns True where every state is known to be within the range."""
    if overrides(equation.model, "density") and _own_choice(equation, T, P, phase, tally, rho):
        return False
    if _without_tables(equation, T, P, phase, rho):
        return False
    if _table(equation, T).solve(T, P, rho) and phase == "stable":
        return True
    if phase != "stable":
        branch = own_branch(equation)
        _require_branch(equation, branch, phase)
        if branch == "stable" and (dome := dome_of(equation)) is not None:
            # The stable root stands only where it is the phase that was asked for.
            rho[(T < dome.critical.T) & ((P > dome.table(T)[0]) != (phase == "liquid"))] = np.nan
    if not all_within(rho, 0.0, DENSEST):
        left = np.flatnonzero(np.isnan(rho))
        left = left[tally.screen(T=T[left], P=P[left])]
        if left.size:
            rho[left] = search(equation, T[left], P[left], phase, tally)
    return False


def solve_density(equation: Equation, T: Array, P: Array, phase: str, tally: Tally) -> Array:
    """Densities for flat arrays. Each NaN goes into the tally with its cause; the range is not checked."""
    check_phase(phase)
    rho = np.empty(len(T))
    _fill(equation, T, P, phase, tally, rho)
    return rho


def density(equation: Equation, T: ArrayLike, P: ArrayLike, phase: str) -> Values:
    check_phase(phase)
    if is_lazy(T, P):
        return map_lazily(partial(equation.eos.density, phase=phase), T, P)
    tally = Tally()

    def work(T: Array, P: Array, rho: Array) -> None:
        if not _fill(equation, T, P, phase, tally, rho):
            tally.extrapolate(equation.range.outside(T, P, rho, computed=("rho",)))
            tally.freeze(equation.melting, T, P, rho)

    result = map_chunks(work, T=T, P=P)
    tally.warn(np.size(result), equation.range)
    return result
