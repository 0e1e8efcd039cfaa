"""The careful search for a pair of inputs: it follows one across the chart, and finds every solution."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.equation import Equation
from eoscore.thermo.pure.density import solve_density
from eoscore.thermo.states.chart import region_of, scan_temperatures
from eoscore.thermo.states.explicit import dome_for
from eoscore.thermo.states.solved import Points

if TYPE_CHECKING:
    from eoscore.eos import EOS

Index = np.ndarray
#: Solves flat inputs by name, with no word on failures.
Solve = Callable[[dict[str, Array]], Points]

_ZOOM = np.linspace(0, 1, 17)
_NARROWEST, _MOST_ZOOMS, _MOST_WINDOWS = 1e-10, 14, 12
_STATES_AT_ONCE = 512
# Solutions this close in ln T and ln rho are one.
_SAME = 1e-5


def _windows(z: Array, f: Array, is_steady: bool) -> tuple[Index, Index, Index]:
    """The row, first node and last node of each stretch that may hold a zero."""
    size, width = abs(f), np.diff(z)
    crosses = (f[:, :-1] < 0) & (f[:, 1:] >= 0) | (f[:, :-1] >= 0) & (f[:, 1:] < 0)
    slope = np.pad(abs(np.diff(f)) / width, ((0, 0), (1, 1)), constant_values=np.nan)
    # The function may reach zero before it ends, or in a dip between nodes, if it heads there steeply.
    ends = np.isnan(f[:, 1:]) & np.isfinite(f[:, :-1]) & ~(size[:, :-1] > 30 * slope[:, :-2] * width)
    begins = np.isnan(f[:, :-1]) & np.isfinite(f[:, 1:]) & ~(size[:, 1:] > 30 * slope[:, 2:] * width)
    dips = (
        (size[:, 1:-1] < size[:, :-2]) & (size[:, 1:-1] <= size[:, 2:]) & ~crosses[:, :-1] & ~crosses[:, 1:]
    )
    dips &= size[:, 1:-1] < 3 * np.maximum(slope[:, 1:-2], slope[:, 2:-1]) * (z[:, 2:] - z[:, :-2])
    if is_steady:
        is_open = ~crosses.any(axis=1, keepdims=True)
        ends, begins, dips = ends & is_open, begins & is_open, dips & is_open
    (rows, first), (dip_rows, dip_first) = np.nonzero(crosses | ends | begins), np.nonzero(dips)
    return np.append(rows, dip_rows), np.append(first, dip_first), np.append(first + 1, dip_first + 2)


def zeros(
    function: Callable[[Index, Array], Array], z: Array, noise: Array, is_steady: bool
) -> tuple[Index, Array]:
    """Every zero of ``function(row, z)`` among rows of rising nodes: its row and place. A jump is no zero.

    A function that ``is_steady`` only rises, which spares the search for a second zero.
    """
    count = len(z)
    owner, before = np.arange(count), np.full(count, np.inf)
    found: list[tuple[Index, Array]] = []
    for _ in range(_MOST_ZOOMS):
        f = function(np.repeat(owner, z.shape[1]), z.ravel()).reshape(z.shape)
        rows, first, last = (part[: _MOST_WINDOWS * count] for part in _windows(z, f, is_steady))
        owner, before = owner[rows], before[rows]
        low, high, at_low, at_high = z[rows, first], z[rows, last], f[rows, first], f[rows, last]
        rise, done = abs(at_high - at_low), high - low < _NARROWEST
        is_zero = done & (at_low * at_high <= 0) & ((rise < before / 2) | (rise < noise[owner]))
        found.append((owner[is_zero], (low + (high - low) * at_low / (at_low - at_high))[is_zero]))
        if done.all():
            break
        owner, before, z = owner[~done], rise[~done], low[~done, None] + (high - low)[~done, None] * _ZOOM
        z[:, -1] = high[~done]
    owners, places = zip(*found, strict=True)
    return np.concatenate(owners), np.concatenate(places)


def _log_temperatures(equation: Equation, _: Array) -> Array:
    T = scan_temperatures(equation)
    colder, hotter = np.array([0.1, 0.25, 0.5, 0.7, 0.85, 0.95, 0.99]), np.geomspace(1.01, 20, 8)
    return np.log([*T[0] * colder, *T, *T[-1] * hotter])


def _log_pressures(equation: Equation, _: Array) -> Array:
    P = equation.cached(region_of).P
    return np.log([*P[0] * np.geomspace(1e-30, 0.1, 6), *P[:-1:4], *P[-1] * np.array([1, 3, 10])])


def _log_densities(equation: Equation, T: Array) -> Array:
    """With nodes that close in on the saturated liquid, beside which the entropy of cold water turns."""
    limit, dome = equation.density_limit(T), dome_for(equation)
    liquid = np.full(len(T), np.nan) if dome is None else dome.table(T)[1]
    liquid = np.where(np.isnan(liquid), np.minimum(limit / 3, 2e4), liquid)
    thinner = [*np.geomspace(1e-60, 1e-8, 5), *np.geomspace(1e-6, 0.3, 12), *np.linspace(0.4, 1, 13)]
    denser = (limit / liquid)[:, None] ** np.geomspace(1e-5, 1, 40)
    return np.log(liquid[:, None] * np.hstack([np.tile(thinner, (len(T), 1)), denser]))


#: For each pair, the input that is held, and the variable that then moves.
LINES = {
    ("T", "s"): ("T", "rho"),
    ("P", "rho"): ("rho", "T"),
    ("P", "u"): ("P", "T"),
    ("P", "h"): ("P", "T"),
    ("P", "s"): ("P", "T"),
    ("rho", "u"): ("rho", "T"),
    ("rho", "h"): ("rho", "T"),
    ("rho", "s"): ("rho", "T"),
    ("h", "s"): ("s", "P"),
}
_NODES = {"T": _log_temperatures, "P": _log_pressures, "rho": _log_densities}


def _is_sound(points: Points, is_caloric: bool) -> Mask:
    """Which states have cv > 0, and do not lie beyond a turnover of their isotherm."""
    equation, x = points.eos._equation, points.fluid
    is_sound = x["cv"] > 0 if is_caloric else np.ones(len(x["T"]), dtype=bool)
    if (dome := dome_for(equation)) is not None and (dense := x["rho"] > 1.5 * dome.critical.rho).any():
        dense &= x["P"] > dome.critical.P
        root = solve_density(equation, x["T"][dense], x["P"][dense], "stable", Tally())
        is_sound[dense] &= abs(root / x["rho"][dense] - 1) < 1e-6
    result = points.mixed.copy()
    result[points.single] = is_sound
    return result


def _solutions(eos: EOS, inputs: dict[str, Array], solve: Solve) -> tuple[Index, Array]:
    """For each solution, which of the states it belongs to, and rows of T, P and rho."""
    first, second = inputs
    held, moving = LINES[first, second]
    (name,) = set(inputs) - {held}
    target = inputs[name]

    def states(owner: Index, z: Array) -> Points:
        return solve({held: inputs[held][owner], moving: np.exp(z)})

    def miss(owner: Index, z: Array) -> Array:
        return states(owner, z).get(name, Tally()) - target[owner]

    nodes = _NODES[moving](eos._equation, inputs[held])
    nodes = np.broadcast_to(nodes, (len(target), nodes.shape[-1]))
    # dh = v dP, except within a blend's glide, where h and s are only interpolated.
    is_steady = moving == "P" and not overrides(eos.model, "envelope")
    owner, z = zeros(miss, nodes, 1e-9 * (abs(target) + 1), is_steady)
    points = states(owner, z)
    is_sound = _is_sound(points, name != "P" and held != "T")
    return owner[is_sound], points.rows()[:3, is_sound]


def search(eos: EOS, inputs: dict[str, Array], solve: Solve, known: Array) -> tuple[Array, Mask]:
    """Rows of T, P and rho, and which states have several solutions. ``known`` has such rows, or NaN.

    Solutions in the range and in the fluid come first, and only those count. Of them, the warmest is taken,
    or at one temperature the least dense.
    """
    equation, count = eos._equation, known.shape[1]
    owners, parts = [np.flatnonzero(~np.isnan(known[0]))], [known[:, ~np.isnan(known[0])]]
    with quietly():
        for first in range(0, count, _STATES_AT_ONCE):
            some = {name: values[first : first + _STATES_AT_ONCE] for name, values in inputs.items()}
            owner, rows = _solutions(eos, some, solve)
            owners.append(first + owner)
            parts.append(rows)
    owner, rows = np.concatenate(owners), np.hstack(parts)
    T, P, rho = rows
    is_outside = eos.range.outside(T, P, rho, computed=("rho",))
    is_outside |= (T < equation.cached(region_of).T_low) | (T > equation.cached(region_of).T_high)
    if equation.solid is not None:
        is_outside |= equation.solid(T, P)
    # Outside the range, the solution that lies nearest to it.
    distance = np.where(is_outside, 1 + abs(np.log(T / np.clip(T, *equation.cached(region_of)[:2]))), 0)
    order = np.lexsort((rho, -T, distance, owner))
    chosen = order[np.diff(owner[order], prepend=-1) > 0]
    result, several = np.full((3, count), np.nan), np.zeros(count, dtype=bool)
    result[:, owner[chosen]] = rows[:, chosen]
    # The careful search on an isobar knows its solution better than a scan does, near the critical point.
    is_known = abs(np.log(known[0] / result[0])) < _SAME
    result[:, is_known] = known[:, is_known]
    is_other = abs(np.log(T / result[0, owner])) > _SAME
    if "T" in inputs:
        is_other = abs(np.log(rho / result[2, owner])) > _SAME
    several[owner[is_other & ~is_outside]] = True
    return result, several
