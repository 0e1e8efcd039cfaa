"""Pressure and virial coefficients, with their checks and warnings."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.batches import flatten, is_lazy, map_chunks, map_lazily, shaped
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Values
from eoscore.errors import RequestError
from eoscore.kernel._native.density import quick_value
from eoscore.kernel._native.machine import Limits
from eoscore.kernel._native.tape import for_one_state
from eoscore.kernel.formula.outputs import Output
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.equation import Equation
from eoscore.thermo.pure.dome import Dome, dome_of
from eoscore.thermo.pure.limits import quiet_limits

_PRESSURE = (Output("P"),)
_HIGHEST_VIRIAL = 40


def _level_inside(dome: Dome, T: Array, rho: Array, P: Array) -> None:
    """Give the vapour pressure between the phases, for a formula that means nothing there."""
    _, liquid, vapor = dome.table(T)
    # The table only screens, since a model's own curve may close in a way that its tip does not follow.
    margin = np.where(T < dome.critical.T * (1 - 1e-9), 1e-6, 0.05)
    near = np.flatnonzero((rho > vapor * (1 - margin)) & (rho < liquid * (1 + margin)))
    P_saturation, liquid, vapor = dome.at_temperature(T[near])
    inside = (rho[near] > vapor * (1 + 1e-9)) & (rho[near] < liquid * (1 - 1e-9))
    P[near[inside]] = P_saturation[inside]


def _freeze(equation: Equation, T: Array, rho: Array, P: Array, tally: Tally) -> None:
    """Inside the dome the formula's loops reach any pressure, and no state there is solid."""
    if equation.solid is None or not (solid := equation.solid(T, P)).any():
        return
    T, rho, P = T[solid], rho[solid], P[solid]
    liquid = np.zeros_like(T) if (dome := dome_of(equation)) is None else dome.table(T)[1]
    tally.freeze(equation.melting, T, P, np.where(rho < liquid, np.nan, P))


def _limits(equation: Equation) -> Limits:
    return quiet_limits(equation, ("T", "rho"), ("rho", "P"))


def _prepare_quick(equation: Equation) -> None:
    machine, limits = equation.machine(_PRESSURE), equation.cached(_limits)
    equation.quick_pressure = partial(quick_value, machine, for_one_state(machine), limits)


def pressure(equation: Equation, T: ArrayLike, rho: ArrayLike) -> Values:
    if is_lazy(T, rho):
        return map_lazily(equation.eos.pressure, T, rho)
    limits, machine = equation.cached(_limits), equation.machine(_PRESSURE)
    has_limit, tally = overrides(equation.model, "density_limit"), Tally()
    dome = dome_of(equation) if "metastable" in equation.model.lacks else None
    if dome is None:
        equation.cached(_prepare_quick)

    def work(T: Array, rho: Array, P: Array) -> None:
        is_quiet = machine.evaluate(T, rho, P[None], limits)
        if dome is not None:
            _level_inside(dome, T, rho, P)
        elif is_quiet:
            _freeze(equation, T, rho, P, tally)
            return
        valid = tally.screen(T=T, rho=rho)
        if (zero := valid & (rho == 0)).any():
            P[zero] = equation.at_zero_density(_PRESSURE[0], T[zero])
        if has_limit:
            beyond = np.zeros_like(valid)
            beyond[valid] = rho[valid] > equation.density_limit(T[valid])
            tally.fail(beyond, "beyond the model's density limit")
            valid &= ~beyond
        finite = np.isfinite(P)
        tally.fail(valid & ~finite, "where the formula is undefined or overflows")
        P[~(valid & finite)] = np.nan
        tally.extrapolate(equation.range.outside(T, P, rho, computed=("P",)))
        _freeze(equation, T, rho, P, tally)

    result = map_chunks(work, equation.eos.molar_mass, T=T, rho=rho)
    tally.warn(np.size(result), equation.range)
    return result


def virial(equation: Equation, T: ArrayLike, n: int) -> Values:
    if isinstance(n, bool) or not isinstance(n, (int, np.integer)) or not 2 <= n <= _HIGHEST_VIRIAL:
        raise RequestError(
            f"The order of a virial coefficient is a whole number from 2 to {_HIGHEST_VIRIAL}, not {n!r}."
        )
    equation.require("ideal_gas_limit", "virial coefficients")
    equation.require("virial", "virial coefficients")
    (temperatures,), shape = flatten(T=T)
    tally = Tally()
    valid = tally.screen(T=temperatures)
    result = np.full(len(temperatures), np.nan)
    result[valid] = equation.at_zero_density(
        Output("Z", 0, int(n) - 1), temperatures[valid]
    ) / math.factorial(n - 1)
    finite = np.isfinite(result)
    tally.fail(valid & ~finite, f"where the formula has no virial coefficient of order {n}")
    result[~finite] = np.nan
    low, high = equation.range._limits("T")
    tally.extrapolate(finite & ((temperatures < low) | (temperatures > high)))
    tally.warn(len(result), equation.range)
    return shaped(result, shape)
