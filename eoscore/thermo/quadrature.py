"""Adaptive Gauss-Legendre quadrature over density, for many isotherms at once."""

from functools import cache

import numpy as np

from eoscore._support.types import Array
from eoscore.kernel._native.machine import Machine

_MOST_HALVINGS = 60
_MOST_OPEN_PANELS = 64  # for one integral; more means noise, not a feature of the integrand
_STATES_AT_ONCE = 8192


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def rule() -> Array:
    (fine, fine_weights), (coarse, coarse_weights) = gauss_legendre(16), gauss_legendre(11)
    rows = [(x, w, 0.0) for x, w in zip(fine, fine_weights, strict=True)]
    return np.array(rows + [(x, 0.0, w) for x, w in zip(coarse, coarse_weights, strict=True)])


def integrate(machine: Machine, T: Array, low: Array, high: Array, rtol: float, atol: Array) -> Array:
    """The integral of each output, shape (outputs, states), as is ``atol``. NaN where it does not settle.

    The tolerances apply to the coarser of two rules, so the result is far more accurate.
    """
    total = np.zeros(atol.shape)
    with np.errstate(all="ignore"):
        for first in range(0, len(T), _STATES_AT_ONCE):
            part = slice(first, first + _STATES_AT_ONCE)
            _accumulate(machine, T[part], low[part], high[part], rtol, atol[:, part], total[:, part])
    return total


def _accumulate(
    machine: Machine, T: Array, low: Array, high: Array, rtol: float, atol: Array, total: Array
) -> None:
    owner = np.flatnonzero(low != high)
    low, high = low[owner], high[owner]
    allowed = atol.copy()
    for depth in range(_MOST_HALVINGS):
        fine, coarse, size = machine.quadrature(T[owner], low, high, rule()) * (high - low)
        if depth == 0:
            allowed[:, owner] += rtol * abs(size)
        # A NaN closes its panel, and so reaches the total.
        still_open = (abs(fine - coarse) > np.maximum(allowed[:, owner], rtol * abs(size))).any(axis=0)
        for row, values in zip(total, fine, strict=True):
            row += np.bincount(owner[~still_open], values[~still_open], len(T))
        if not still_open.any():
            return
        hopeless = np.bincount(owner[still_open], minlength=len(T)) > _MOST_OPEN_PANELS
        total[:, hopeless] = np.nan
        still_open &= ~hopeless[owner]
        owner, low, high = owner[still_open], low[still_open], high[still_open]
        middle = (low + high) / 2
        owner, low, high = np.tile(owner, 2), np.concatenate([low, middle]), np.concatenate([middle, high])
    total[:, owner] = np.nan
