"""Builds the table of branches and starting densities that the native fast path reads."""

import math

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.kernel._native.density import P_CELLS_PER_OCTAVE, T_CELLS_PER_OCTAVE, DensityTable
from eoscore.thermo.equation import PRESSURE_AND_SLOPE, Equation
from eoscore.thermo.isotherms import FLAT, branch_end, branch_near, gas_end
from eoscore.thermo.pure.dome import critical_of, dome_of
from eoscore.thermo.pure.limits import quiet_limits
from eoscore.thermo.pure.roots import liquid_anchor, own_branch

# The columns of a cell, as in density.pyx.
VAPOR_P, LIQUID_P, VAPOR_LOW, _, LIQUID_LOW, VAPOR_HIGH, _, CEILING, IN_DOME = range(9)


def _nodes(low: float, high: float, per_octave: int) -> Array:
    """Whole octaves that cover an interval, each cut evenly."""
    octaves = 2.0 ** np.arange(math.floor(math.log2(low)), math.ceil(math.log2(high)))
    return np.append(np.outer(octaves, 1 + np.arange(per_octave) / per_octave), 2 * octaves[-1])


def _span(bounds: tuple[float, float], low: float, high: float) -> tuple[float, float]:
    """An interval, widened within reason to hold the finite ends of a range."""
    lowest = max(min(bounds[0] or low, low), low / 4)
    return lowest, min(max(bounds[1], high), 128 * high) if bounds[1] < math.inf else high


def _least(edges: Array) -> Array:
    return np.minimum(edges[:-1], edges[1:])


def _most(edges: Array) -> Array:
    return np.maximum(edges[:-1], edges[1:])


def _starts(equation: Equation, T: Array, P: Array, low: Array, guess: Array, high: Array) -> Array:
    """Roots on the grid. Every eighth pressure is solved first, and starts its neighbours."""
    low, guess, high = (np.broadcast_to(values, (len(T), len(P))) for values in (low, guess, high))
    step = P_CELLS_PER_OCTAVE
    coarse = equation.root(T[:, None], P[::step], guess[:, ::step], low[:, ::step], high[:, ::step])
    below = np.repeat(coarse, step, axis=1)[:, : len(P)]
    return equation.root(T[:, None], P, np.where(np.isnan(below), guess, below), low, high)


def build_table(equation: Equation, *, with_dome: bool) -> DensityTable:
    """Without the dome, which takes most of the time, states below Tc are left unanswered."""
    branch = own_branch(equation)
    critical = critical_of(equation) if branch == "stable" else None
    dome = dome_of(equation) if critical and with_dome else None
    # With Tc on a node, no cell holds both two phases and one.
    T_reference, P_reference = (critical.T, critical.P) if critical else (256.0, 4e6)
    lowest, highest = _span(equation.range.T, T_reference / 4, T_reference * 4)
    reduced_T = _nodes(lowest / T_reference, highest / T_reference, T_CELLS_PER_OCTAVE)
    T = T_reference * reduced_T
    P = _nodes(P_reference / 512, _span(equation.range.P, 1.0, 128 * P_reference)[1], P_CELLS_PER_OCTAVE)
    cells = np.full((len(T) - 1, 9), np.nan)
    cells[:, VAPOR_LOW] = 0
    ideal = P / (equation.R * T[:, None])

    if branch == "liquid":
        low, inside, ceiling = branch_near(equation, T, np.full(len(T), liquid_anchor(equation)))
        cells[:, VAPOR_P], cells[:, LIQUID_P] = -np.inf, -np.inf
        cells[:, LIQUID_LOW], cells[:, CEILING] = _most(low), _least(ceiling)
        starts = _starts(equation, T, P, low[:, None], inside[:, None], ceiling[:, None])
    else:
        ceiling = np.full(len(T), np.nan)
        single = T >= (critical.T if critical else 0)
        ceiling[single] = gas_end(equation, T[single])
        if branch == "stable" and critical is None:
            ceiling[ceiling < liquid_anchor(equation)] = np.nan  # a denser branch may compete
        cells[:, VAPOR_P], cells[:, VAPOR_HIGH] = (
            np.where(np.isnan(_least(ceiling)), np.nan, np.inf),
            _least(ceiling),
        )
        low, high = np.zeros_like(ideal), np.repeat(ceiling[:, None], len(P), axis=1)
        guess = np.minimum(ideal, np.minimum(0.7 * high, 2 * critical.rho if critical else 2e4))
        if dome is not None:
            P_saturation, liquid, vapor = dome.table(T)
            below = ~single & np.isfinite(liquid)
            limit = equation.density_limit(T[below])
            ceiling[below] = branch_end(equation, T[below], liquid[below] * (1 + 1e-6), limit, flat=FLAT)
            _fill_dome_cells(cells, below[:-1], P, P_saturation, liquid, vapor, ceiling)
            is_liquid = P > P_saturation[below, None]
            low[below] = np.where(is_liquid, liquid[below, None], 0)
            high[below] = np.where(is_liquid, ceiling[below, None], vapor[below, None])
            guess[below] = np.where(is_liquid, 1.02 * liquid[below, None], ideal[below])
        starts = _starts(equation, T, P, low, guess, high)

    P_critical = critical.P if critical else math.nan
    limits = quiet_limits(equation, ("T", "P"))
    machine, saturation = equation.machine(PRESSURE_AND_SLOPE), dome.table if dome else None
    return DensityTable(
        machine, saturation, limits, equation.R, T_reference, P_critical, reduced_T[0], P[0], starts, cells
    )


def _fill_dome_cells(
    cells: Array, rows: Mask, P: Array, P_saturation: Array, liquid: Array, vapor: Array, ceiling: Array
) -> None:
    """Keep the plain steps away from any cell whose corners lie in different phases."""
    cold, warm = P_saturation[:-1] * (1 - 1e-8), P_saturation[1:] * (1 + 1e-8)
    vapor_P = np.where(cold < P[0], cold, P[np.clip(np.searchsorted(P, cold) - 1, 0, len(P) - 1)])
    liquid_P = np.where(warm < P[0], warm, P[np.minimum(np.searchsorted(P, warm), len(P) - 1)])
    values = [vapor_P, liquid_P, _most(liquid), _least(vapor), _least(ceiling), np.ones(len(cells))]
    columns = [VAPOR_P, LIQUID_P, LIQUID_LOW, VAPOR_HIGH, CEILING, IN_DOME]
    cells[np.flatnonzero(rows)[:, None], columns] = np.column_stack(values)[rows]
