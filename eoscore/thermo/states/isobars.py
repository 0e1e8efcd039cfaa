"""Finds the temperature and density at which an isobar reaches an energy, enthalpy or entropy.

A bracketed Newton search in T keeps to the right root, because each trial density comes from the
phase choice. Newton's method in T and ln rho together then finishes, since that system stays
regular at the critical point, where T alone cannot resolve the density.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore.thermo.equation import Equation
from eoscore.thermo.pure.density import solve_density
from eoscore.thermo.pure.dome import critical_of
from eoscore.thermo.states.explicit import MARGIN, dome_for
from eoscore.thermo.states.solved import CALORIC, Homogeneous, Points, TwoPhase, saturated_phases

if TYPE_CHECKING:
    from eoscore.eos import EOS

_STATES_AT_ONCE = 8192
_COLDEST, _HOTTEST = 0.1, 1e5
_MOST_TRIALS, _MOST_POLISHES = 100, 10


def from_caloric(name: str, eos: EOS, P: Array, target: Array, phase: str) -> Points:
    """The states with a value of "u", "h" or "s", for valid inputs."""
    single = np.ones(len(P), dtype=bool)
    mixed, mixture = ~single, None
    T, rho = np.full((2, len(P)), np.nan)
    dome = dome_for(eos._equation)
    if dome is not None and (beside := (P > 0) & (P < dome.critical.P)).any():
        T[beside] = dome.temperature(P[beside])
        beside &= ~np.isnan(T)
        _, liquid, vapor = dome.at_temperature(T[beside])
        is_liquid = np.full(len(liquid), phase == "liquid")
        if phase == "stable":
            low, high = (x[name] for x in saturated_phases(eos, T[beside], P[beside], liquid, vapor))
            quality = (target[beside] - low) / (high - low)
            slack = 0.1 * MARGIN * (abs(low) + abs(high))
            inside = (target[beside] > low + slack) & (target[beside] < high - slack)
            is_liquid = target[beside] < (low + high) / 2
            mixed[beside] = inside
            single &= ~mixed
            if inside.any():
                volume = (1 - quality) / liquid + quality / vapor
                phases = saturated_phases(eos, T[mixed], P[mixed], liquid[inside], vapor[inside])
                mixture = TwoPhase(*phases, rho=1 / volume[inside], quality=quality[inside])
        rho[beside] = np.where(is_liquid, liquid, vapor)

    T[single], rho[single] = _solve_isobars(
        eos, name, P[single], target[single], phase, T[single], rho[single]
    )
    single &= ~np.isnan(T)
    return Points(single, Homogeneous(eos, T=T[single], P=P[single], rho=rho[single]), mixed, mixture)


def _solve_isobars(
    eos: EOS, name: str, P: Array, target: Array, phase: str, T_start: Array, rho_start: Array
) -> Array:
    """Rows of T and rho, NaN where there is no solution. The start is a saturated state, or NaN."""
    result = np.full((2, len(P)), np.nan)
    starts = eos._equation.cached(starting_temperatures)
    for first in range(0, len(P), _STATES_AT_ONCE):
        left = np.arange(first, min(first + _STATES_AT_ONCE, len(P)))
        T, rho = np.where(np.isnan(T_start[left]), starts[0], T_start[left]), rho_start[left]
        # A stretch of the isobar with no root, or with cp <= 0, may hide the answer from one start.
        for next_start in (*starts[1:], math.nan):
            near = _search(eos, name, P[left], target[left], phase, T, rho)
            result[:, left] = _polish(eos, name, P[left], target[left], *near)
            left = left[np.isnan(result[0, left])]
            if not left.size:
                break
            T, rho = np.full(len(left), next_start), np.full(len(left), np.nan)
    return result


def starting_temperatures(equation: Equation) -> list[float]:
    low, high = equation.range.T
    if (critical := critical_of(equation)) is not None:
        return [1.1 * critical.T, max(0.8 * critical.T, low), critical.T * (1 + 1e-9)]
    if low > 0 and math.isfinite(high):
        return [(low + high) / 2, high, low]
    return [min(max(T, low), high) for T in (300.0, 900.0, 200.0, 100.0, 20.0)]


def _newton(x: Homogeneous, name: str, target: Array, P: Array | None = None) -> tuple[Array, Array, Mask]:
    """The steps in ln T and ln rho, and which states are sound. Without P, x is already on the isobar."""
    x.fetch(*CALORIC)
    T, thermal, slope = x["T"], x["T"] * x["P_T/rho"], np.maximum(x["P_rho"], 0)
    if name == "s":
        by_T, by_rho = x["cv"], -x["P_T/rho"]
    elif name == "h":
        by_T, by_rho = T * x["cv"] + thermal, slope - thermal
    else:
        by_T, by_rho = T * x["cv"], x["Z"] * x["RT"] - thermal
    shortfall = target - x[name]
    pressure_gap = 0.0 if P is None else np.where(x.empty, 0.0, (P - x["P"]) / x["rho"])
    determinant = by_T * slope - by_rho * thermal
    step_T = (shortfall * slope - pressure_gap * by_rho) / determinant
    step_rho = (pressure_gap * by_T - shortfall * thermal) / determinant
    if P is None:
        # Where the isotherm is flat the step vanishes, but the search still needs its direction.
        step_T = np.copysign(step_T, shortfall)
    # The determinant has the sign of cp.
    return step_T, step_rho, (determinant > 0) & np.isfinite(step_T + step_rho)


def _search(eos: EOS, name: str, P: Array, target: Array, phase: str, T: Array, rho: Array) -> Array:
    """Rows of T and rho near the solution, and of the temperatures that bracket it."""
    found = np.full((4, len(P)), np.nan)
    index = np.arange(len(P))
    low, high, last_step = np.zeros(len(P)), np.full(len(P), np.inf), np.full(len(P), np.inf)
    good_T, good_rho = np.full((2, len(P)), np.nan)
    coldest, hottest = eos.range.T
    for _ in range(_MOST_TRIALS):
        if (unknown := np.isnan(rho)).any():
            rho[unknown] = solve_density(eos._equation, T[unknown], P[unknown], phase, Tally())
        step, step_rho, sound = _newton(Homogeneous(eos, T=T, rho=rho, P=P), name, target)
        # An unsound trial is a wall: the answer lies between it and the last sound one.
        too_cold = np.where(sound, ~np.signbit(step), T < good_T)
        low, high = np.where(too_cold, T, low), np.where(too_cold, high, T)
        good_T, good_rho = np.where(sound, T, good_T), np.where(sound, rho, good_rho)

        close = sound & (abs(step) < 1e-4) & (abs(step_rho) < 3e-4)
        done = close | (high - low < 1e-7 * T)
        found[:, index[done]] = good_T[done], good_rho[done], low[done], high[done]
        if close.any():
            found[0, index[close]] *= 1 + step[close]
            found[1, index[close]] *= 1 + step_rho[close]

        trial = T * (1 + np.clip(np.expm1(step) if name == "s" else step, -0.3, 1.0))
        # Try the ends of the range before going past them, where the equation may turn back.
        trial = np.clip(trial, np.where(T > coldest, coldest, 0), np.where(T < hottest, hottest, np.inf))
        closed = (low > 0) & (high < np.inf)
        useful = sound & (trial > low) & (trial < high) & ~(closed & (abs(trial - T) > 0.5 * last_step))
        fallback = np.where(closed, (low + high) / 2, T * np.where(too_cold, 1.01, 0.99))
        trial = np.where(useful, trial, fallback)

        keep = np.flatnonzero(~done & ~np.isnan(good_T) & (trial > _COLDEST) & (trial < _HOTTEST))
        if not keep.size:
            break
        last_step, T, rho = abs(trial - T)[keep], trial[keep], np.full(len(keep), np.nan)
        index, P, target, low, high = index[keep], P[keep], target[keep], low[keep], high[keep]
        good_T, good_rho = good_T[keep], good_rho[keep]
    return found


def _polish(
    eos: EOS, name: str, P: Array, target: Array, T: Array, rho: Array, low: Array, high: Array
) -> Array:
    tolerance = max(1e-8, 1e3 * eos._equation.formula.precision)
    left = np.flatnonzero(~np.isnan(T))
    for _ in range(_MOST_POLISHES):
        if not left.size:
            break
        step, step_rho, sound = _newton(
            Homogeneous(eos, T=T[left], rho=rho[left]), name, target[left], P[left]
        )
        size = np.maximum(abs(step), abs(step_rho))
        sound &= size < 0.2
        T[left] *= np.where(sound, 1 + step, np.nan)
        rho[left] *= 1 + step_rho
        left = left[sound & (size > tolerance)]
    T[left] = np.nan
    # Outside its bracket, the polish has run past a wall or a jump.
    return np.where((T > low * (1 - 1e-6)) & (T < high * (1 + 1e-6)), [T, rho], np.nan)
