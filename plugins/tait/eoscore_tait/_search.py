"""Quick fits in density, which choose the degrees and give starting values. All is in SI."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from eoscore import Dataset

#: Nearly the same for all organic liquids: Dymond and Malhotra, Int. J. Thermophys. 9 (1988) 941.
USUAL_C = 0.0894
#: Pa. It stands in where data tell no compressibility, and gives a typical one of 0.9/GPa.
USUAL_B = 1e8
C_BOUNDS = (0.01, 0.5)
USUAL_DEGREE, MOST_RHO0, MOST_B = 2, 5, 3

# K. Closer temperatures are one isotherm.
_SAME_T = 0.5
# Pressures must differ by this, in Pa and as a share, at one temperature to tell a compressibility.
_SAME_P, _SAME_SHARE = 1e5, 0.05
# The share by which a power beyond the usual must lower the rms deviation. Errors that a whole isotherm
# shares make such a term look significant, and it would spoil the expansivity.
_FURTHER_GAIN = 0.2
# An isotherm that compresses the liquid by less than this is too straight to tell C.
_SLIGHT = 0.015
_UNFIT = 1e3
# Relative. No measurement is this exact, so a closer fit is no better.
_EXACT = 1e-9


def compressed(rho0: Any, B: Any, C: Any, P: Any, P0: Any) -> Any:
    """The equation of Tait, as Tammann wrote it: Z. Phys. Chem. 17 (1895) 620."""
    return rho0 / (1 - C * np.log1p((P - P0) / (B + P0)))


class Form(NamedTuple):
    """``B`` is None where it is not fitted."""

    rho0: int
    B: int | None
    has_free_C: bool

    @property
    def size(self) -> int:
        return self.rho0 + 1 + (0 if self.B is None else self.B + 1) + self.has_free_C


class Solution(NamedTuple):
    """Coefficients of the powers of T - T0."""

    rho0: Any
    B: Any
    C: float
    rms: float


def isotherms(T: Any) -> int:
    """How many temperatures there are, counting those that lie close together as one."""
    count, last = 0, -math.inf
    for value in np.unique(T).tolist():
        if value - last > _SAME_T:
            count, last = count + 1, value
    return count


def follows_one_line(data: Dataset) -> bool:
    """Whether there is one pressure for each temperature, as on an isobar or the saturation curve."""
    degree = min(3, isotherms(data.T) - 1)
    x = (data.T - data.T.mean()) / max(np.ptp(data.T), 1.0)
    line = np.exp(polynomial.polyval(x, polynomial.polyfit(x, np.log(data.P), degree)))
    return bool((abs(data.P - line) < np.maximum(_SAME_P / 2, _SAME_SHARE * line)).all())


def solve(data: Dataset, form: Form, T0: float, P0: float) -> Solution:
    """Least squares in relative density. For each B(T) and C, rho0(T) follows from a linear fit."""
    from scipy.optimize import least_squares

    span = max(float(np.abs(data.T - T0).max()), 1.0)
    x = (data.T - T0) / span
    powers = polynomial.polyvander(x, form.rho0)
    weight = np.ones(len(data))
    if data.u_rho is not None and (data.u_rho > 0).all():
        weight = data.rho / data.u_rho / np.mean(data.rho / data.u_rho)

    def unpacked(unknowns: Any) -> tuple[Any, float]:
        return (unknowns[:-1] * USUAL_B, unknowns[-1]) if form.has_free_C else (unknowns * USUAL_B, USUAL_C)

    def projected(unknowns: Any) -> tuple[Any, Any]:
        B, C = unpacked(unknowns)
        with np.errstate(all="ignore"):
            factor = compressed(1.0, polynomial.polyval(x, B), C, data.P, P0)
        if not (np.isfinite(factor) & (factor > 0)).all():
            return np.ones(len(data)), np.zeros(form.rho0 + 1)
        design = powers * (weight * factor / data.rho)[:, None]
        rho0 = np.linalg.lstsq(design, weight, rcond=None)[0]
        return design @ rho0 - weight, rho0

    unknowns = np.array([1.0])
    if form.B is not None:
        tail = [0.0] * form.B + [USUAL_C] * form.has_free_C
        starts = [np.array([size, *tail]) for size in (0.1, 0.3, 1.0, 3.0)]
        bounds = np.tile([[-np.inf], [np.inf]], len(starts[0]))
        if form.has_free_C:
            bounds[:, -1] = C_BOUNDS
        start = min(starts, key=lambda start: np.linalg.norm(projected(start)[0]))
        tolerances = {"ftol": 1e-6, "xtol": 1e-10, "gtol": None, "max_nfev": 100}
        unknowns = least_squares(
            lambda u: projected(u)[0], start, bounds=bounds, x_scale="jac", **tolerances
        ).x
    (residuals, rho0), (B, C) = projected(unknowns), unpacked(unknowns)
    rho0, B = (terms / span ** np.arange(len(terms)) for terms in (rho0, B))
    return Solution(rho0, B, float(C), float(np.sqrt(np.mean(residuals**2))))


def degrees(data: Dataset, most: int) -> range:
    """Those that the isotherms support. A degree beyond the usual must leave one of them to spare."""
    count = isotherms(data.T)
    return range(min(1, count - 1), max(min(USUAL_DEGREE, count - 1), min(most, count - 2)) + 1)


def _score(data: Dataset, form: Form, T0: float, P0: float) -> float:
    """Lower is better. A usual term stays if it lowers the unbiased variance at all."""
    if (spare := len(data) - form.size) <= 0:
        return _UNFIT + form.size
    solution = solve(data, form, T0, P0)
    if form.has_free_C:
        is_short = solution.C * np.ptp(data.P) < _SLIGHT * (solution.B[0] + data.P.min())
        if is_short or not 1.01 * C_BOUNDS[0] < solution.C < 0.99 * C_BOUNDS[1]:
            return math.inf
    further = sum(max((degree or 0) - USUAL_DEGREE, 0) for degree in (form.rho0, form.B))
    deviation = max(solution.rms * math.sqrt(len(data) / spare), _EXACT)
    return math.log(deviation) + 1e-6 * form.size + (_FURTHER_GAIN + 2 / spare) * further


def best_form(
    data: Dataset, rho0: Sequence[int], B: Sequence[int | None], free_C: Sequence[bool], T0: float, P0: float
) -> Form:
    """The best of these degrees, with the first choice for C that the data allow."""
    for has_free_C in free_C:
        forms = [Form(*degrees, has_free_C) for degrees in itertools.product(rho0, B)]
        score, best = min(((_score(data, form, T0, P0), form) for form in forms), key=lambda pair: pair[0])
        if score < _UNFIT:
            break
    return best
