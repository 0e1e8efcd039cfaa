"""The cutoffs at which the equation passes through each measurement: the first step of Provine's method."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np

from eoscore import EOS, Dataset, RequestError, as_option
from eoscore.numerics import newton
from eoscore_perturbation import _checks, _shell
from eoscore_perturbation._theory import DENSEST_PACKING, Theory
from eoscore_perturbation._types import Array

if TYPE_CHECKING:
    from eoscore_perturbation.model import Perturbation

__all__ = ["Cutoffs", "cutoffs"]

_SPACING = 0.02  # of the scan in c; the curves have no feature nearly this narrow
_POINTS_AT_ONCE = 2048
_STEP = 1e-6  # relative, of central differences; their error is about 1e-10


@attrs.frozen(eq=False, repr=False)
class Cutoffs:
    """Every cutoff of each point. ``print`` gives the table.

    Attributes
    ----------
    data
        The points.
    c
        A row for each point and a column for each root, in rising order and padded with NaN.
    eta, dP_dc, drho_dc
        At each root: the packing fraction; the slope of pressure at constant density, Pa; and the slope
        of density at constant pressure, mol/m3.
    searched_to
        Where each point's search ended: the upper limit, or sooner if the packing fraction reached 0.7.
    """

    data: Dataset
    c: Array
    eta: Array
    dP_dc: Array
    drho_dc: Array
    searched_to: Array

    @property
    def count(self) -> np.ndarray:
        """The number of roots of each point."""
        return np.count_nonzero(np.isfinite(self.c), axis=1)

    def __repr__(self) -> str:
        tally = [f"{points} with {roots}" for roots, points in enumerate(np.bincount(self.count)) if points]
        return f"<Cutoffs of {len(self.data)} points; roots: {', '.join(tally) or 'none'}>"

    def __str__(self) -> str:
        lines = [f"{'row':>5} {'T [K]':>9} {'P [MPa]':>10} {'rho [mol/L]':>12}  cutoffs"]
        for row, T, P, rho, roots in zip(
            self.data.row, self.data.T, self.data.P, self.data.rho, self.c, strict=True
        ):
            found = "  ".join(f"{c:.6f}" for c in roots if c == c) or "none"
            lines.append(f"{row:5d} {T:9.3f} {P / 1e6:10.5f} {rho / 1e3:12.5f}  {found}")
        return "\n".join(lines)


@attrs.frozen
class _Curve:
    """Z against c. A state is its packing fraction at c = 1, b = eps/(kT), and eq 49's diameter d."""

    theory: Theory
    equation: int

    def Z(self, c: Array, packing: Array, b: Array, d: Array) -> Array:
        c, eta, b, d = np.broadcast_arrays(c, packing * c**3, b, d)
        Z = self.theory.Z(eta, c, b)
        if self.equation == 49:
            flat = (np.ravel(array) for array in (eta, c, b, d))
            Z = Z + _shell.correction(self.theory.hard_sphere, *flat).reshape(c.shape)
        return Z

    def with_slope(self, c: Array, *state: Array) -> tuple[Array, Array]:
        below, Z, above = self.Z(c * (1 + _STEP * np.array([[-1], [0], [1]])), *state)
        return Z, (above - below) / (2 * _STEP * c)

    def extremum(self, low: Array, high: Array, sign: Array, *state: Array) -> tuple[Array, Array]:
        """Where sign * Z peaks between two cutoffs, and Z there."""
        index = np.arange(len(low))
        for _ in range(8):
            grid = np.linspace(low, high, 9)
            Z = self.Z(grid, *state)
            best = np.argmax(sign * Z[1:-1], axis=0) + 1
            low, high = grid[best - 1, index], grid[best + 1, index]
        return grid[best, index], Z[best, index]

    def roots(self, target: Array, low: float, high: Array, *state: Array) -> tuple[np.ndarray, Array]:
        """Each root with the index of its point, by point and then by size."""
        grid = np.linspace(low, high, max(int((high.max() - low) / _SPACING) + 2, 5), axis=1)
        # A node just inside each end shows an extremum in the first or last cell.
        grid = np.insert(grid, [1, -1], grid[:, [0, -1]] + np.outer(high - low, [1e-5, -1e-5]), axis=1)
        miss = self.Z(grid, *(array[:, None] for array in state)) - target[:, None]
        # Two roots can hide between nodes, beside an extremum that seems to stop short of the target.
        rise = np.sign(np.diff(miss))
        point, node = np.nonzero((rise[:, :-1] != rise[:, 1:]) & (rise[:, :-1] * miss[:, 1:-1] <= 0))
        if len(point):
            around = (grid[point, node], grid[point, node + 2], rise[point, node])
            grid[point, node + 1], Z = self.extremum(*around, *(array[point] for array in state))
            miss[point, node + 1] = Z - target[point]
        point, node = np.nonzero(np.diff(miss > 0) & (np.diff(grid) > 0))
        if not len(point):
            return point, np.empty(0)
        left, right, args = grid[point, node], grid[point, node + 1], [array[point] for array in state]
        return point, np.asarray(
            newton(self.with_slope, target[point], (left + right) / 2, left, right, args)
        )


def cutoffs(
    eos: EOS,
    data: Dataset,
    *,
    equation: int = 48,
    hard_sphere: str | None = None,
    order: int | None = None,
    within: tuple[float, float] = (0.5, 1.1),
) -> Cutoffs:
    """Find every cutoff c at which the equation gives each point's measured pressure (eq 50).

    A scan brackets the roots, and bisection with Newton's method closes on them.

    Parameters
    ----------
    eos
        A perturbation equation. It gives sigma, epsilon and the physical constants; its own cutoff is
        not used.
    equation : {48, 49}
        Equation 49 integrates the perturbation from sigma rather than c sigma. It is of second order,
        and usually has two roots.
    hard_sphere, order
        In place of the model's own.
    within
        The limits of the search, between 0.5 and 2.
    """
    if not (isinstance(eos, EOS) and isinstance(getattr(eos.model, "_theory", None), Theory)):
        raise RequestError(f'cutoffs takes an EOS of the model "perturbation" first, not {eos!r}.')
    if not isinstance(data, Dataset):
        raise RequestError(f"cutoffs takes a Dataset, as eoscore.read gives, not {type(data).__name__}.")
    changes: dict[str, Any] = {"hard_sphere": hard_sphere, "order": order}
    given = {name: value for name, value in changes.items() if value is not None}
    model = attrs.evolve(cast("Perturbation", eos.model), **given)
    if _checks.whole("equation", equation, 48, 49) == 49 and model.order != 2:
        raise RequestError(f"Equation 49 is of order 2, not {model.order}. Give {as_option('order', 2)}.")
    low, high = _checks.cutoff_range(within)
    sigma, epsilon = eos.parameters["sigma"], eos.parameters["epsilon"]
    if not (sigma > 0 and epsilon > 0):
        raise RequestError(f"sigma and epsilon must be positive, not {sigma:g} and {epsilon:g}.")

    curve = _Curve(Theory(model.hard_sphere, model.order, DENSEST_PACKING), equation)
    packing, b, ideal = model._packing(sigma, data.rho), epsilon / data.T, data.rho * eos.R * data.T
    top = np.clip(np.cbrt(DENSEST_PACKING / packing) * (1 - 2 * _STEP), low, high)
    found = [np.empty((5, 0))]
    searchable = np.flatnonzero(top > low)
    for first in range(0, len(searchable), _POINTS_AT_ONCE):
        at = searchable[first : first + _POINTS_AT_ONCE]
        state = (packing[at], b[at], _shell.diameter(b[at]) if equation == 49 else b[at])
        point, c = curve.roots(data.P[at] / ideal[at], low, top[at], *state)
        at, (own_packing, *rest) = at[point], (array[point] for array in state)
        Z, Z_c = curve.with_slope(c, own_packing, *rest)
        thinner, denser = curve.Z(c, own_packing * (1 + _STEP * np.array([[-1], [1]])), *rest)
        stiffness = Z + (denser - thinner) / (2 * _STEP)  # dP/drho at constant c, over RT
        found.append(np.array([at, c, own_packing * c**3, ideal[at] * Z_c, -data.rho[at] * Z_c / stiffness]))
    rows = np.hstack(found)
    point = rows[0].astype(np.intp)
    column = np.arange(len(point)) - np.searchsorted(point, point)
    tables = np.full((4, len(data), column.max(initial=0) + 1), np.nan)
    tables[:, point, column] = rows[1:]
    return Cutoffs(data, tables[0], tables[1], tables[2], tables[3], top)
