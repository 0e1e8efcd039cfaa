"""Virial coefficients of a mixture and between its unlike molecules, as exact limits at zero density."""

from __future__ import annotations

import numpy as np

from eoscore._support.types import Array
from eoscore.kernel.formula.mixed import Slope
from eoscore.thermo.mixture.equation import MixtureEquation

# A smaller fraction than this loses more to cancellation than the limit differs from it: for B, and for C.
_TRACE = {2: 1e-8, 3: 1e-4}


def virial(equation: MixtureEquation, T: Array, x: Array, n: int, by_x: int | None = None) -> Array:
    return (n - 1) * equation.series(Slope(by_x=by_x), T, x, n)[-1]


def cross_virial(equation: MixtureEquation, T: Array, x: Array, molecules: tuple[int, ...]) -> Array:
    """B_ij or C_iij, of the binary in which the two components have the ratio that they have in x.

    They make B = sum x_i x_j B_ij, or C = sum x_i x_j x_k C_ijk and its slope in x, hold there.
    """
    n = len(molecules)
    i, j = sorted(set(molecules), key=molecules.count, reverse=True)
    share = x[:, i] / (x[:, i] + x[:, j])
    is_trace = np.minimum(share, 1 - share) < _TRACE[n]
    a = np.clip(share, _TRACE[n], 1 - _TRACE[n])
    b, axes = 1 - a, np.eye(equation.size)
    binary = a[:, None] * axes[i] + b[:, None] * axes[j]
    first, second = (virial(equation, T, np.tile(axes[k], (len(T), 1)), n) for k in (i, j))
    unlike = virial(equation, T, binary, n) - a**n * first - b**n * second
    mean = unlike / (n * a * b)
    if n == 2 and not is_trace.any():
        return mean
    slope = virial(equation, T, binary, n, i) - virial(equation, T, binary, n, j)
    slope -= n * (a ** (n - 1) * first - b ** (n - 1) * second)
    if n == 2:
        return np.where(is_trace, slope / (2 * (b - a)), mean)
    return mean + (slope / 3 - mean * (b - a)) / a
