"""A rough equation for any fluid, by corresponding states. It says what is plausible where data are lacking.

It only places the reducing point and helps to choose among forms.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

import eoscore
from eoscore import as_option
from eoscore_helmholtz._derivatives import compressibility
from eoscore_helmholtz._terms import Array, checked

if TYPE_CHECKING:
    from eoscore import Dataset, FitProblem

# Each term with n0 and n1 of its coefficient n0 + n1 * acentric factor. tools/fit_guide.py fitted them to
# the reference equations of nine fluids, with one loop and the critical point at tau = delta = 1.
_TABLE = (
    (("power", 0.25, 1), 0.9549059, 2.003263),
    (("power", 1, 1), -1.867007, -5.839086),
    (("power", 0.5, 2), 0.2895908, -0.7701052),
    (("power", 1, 2), -0.3471633, 4.071506),
    (("power", 1, 3), 0.05755832, -1.094503),
    (("power", 0.5, 4), 0.005703083, 0.1234334),
    (("power", 1, 7), 0.000141693, 0.0003150924),
    (("exponential", 2, 1, 1, 1), -0.2408773, 10.1893),
    (("exponential", 3, 1, 1, 1), 0.3911603, -8.646467),
    (("exponential", 4, 1, 1, 1), -0.08636836, 1.361924),
    (("exponential", 3, 2, 1, 1), 0.01991627, 0.3657837),
    (("exponential", 3, 1, 1, 2), -0.2535728, 0.3771835),
)
FORM = checked([row[0] for row in _TABLE])
_COEFFICIENTS = np.array([row[1:] for row in _TABLE])
ACENTRIC_LIMITS = (-0.1, 0.8)  # where the table keeps one loop
_TYPICAL_ACENTRIC, _TYPICAL_Z, _TYPICAL_P = 0.2, 0.28, 4e6
_MOST_POINTS = 40
SATURATED = ("P_sat", "rho_liquid", "rho_vapor")


class Guide(NamedTuple):
    """The critical temperature, K, critical density, mol/m3, and acentric factor."""

    T: float
    rho: float
    acentric: float

    @property
    def coefficients(self) -> Array:
        return _COEFFICIENTS @ (1.0, self.acentric)


def _spread(count: int, most: int) -> NDArray[np.intp]:
    """At most so many evenly spaced indices."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round()).astype(np.intp)


def _saturated(kind: str, cooling: Array, acentric: Array) -> Array:
    """ln of a reduced saturation property at 1 - T/Tc, by the correlations of Wilson and of Rackett."""
    log_P = -5.373 * (1 + acentric) * cooling / (1 - cooling)
    if kind == "P_sat":
        return log_P
    if kind == "rho_liquid":
        return -np.log(0.291 - 0.08 * acentric) * np.maximum(cooling, 0) ** (2 / 7)
    Z = 1 - (1 - _TYPICAL_Z) * np.exp(np.minimum(log_P, 0) * 0.9)
    return log_P + np.log(_TYPICAL_Z / (Z * (1 - cooling)))


class _Misfit:
    """How far guides lie from a sample of the data, in units of what corresponding states can achieve."""

    def __init__(self, data: Dataset, R: float) -> None:
        self._points = data[np.lexsort((data.rho, data.T))[_spread(len(data), _MOST_POINTS)]]
        self._others = [part[_spread(len(part), 10)] for part in data.measurements if len(part)]
        self._R = R

    def _of_points(self, T: Array, rho: Array, acentric: Array) -> Array:
        points = self._points
        measured = points.P / (points.rho * self._R * points.T)
        Z, denser = (1 + _residual_Z(T / points.T, k * points.rho / rho, acentric) for k in (1, 1.01))
        slope = np.maximum(Z + 100 * (denser - Z), 0.1)
        return (Z - measured) / (0.03 * np.hypot(measured, slope) * np.minimum(0.05 + abs(measured - 1), 1))

    def __call__(self, x: Array) -> Array:
        """The residuals of each row (ln T, ln rho, acentric factor)."""
        T, rho, acentric = np.exp(x[:, :1]), np.exp(x[:, 1:2]), x[:, 2:]
        P = _TYPICAL_Z * rho * self._R * T
        parts = [self._of_points(T, rho, acentric)] if len(self._points) else []
        for other in self._others:
            if other.kind == "B2":
                B = _residual_Z(T / other.T, np.array([[1e-8]]), acentric) / (1e-8 * rho)
                parts.append((B - other.value) / (0.03 * (abs(other.value) + np.median(abs(other.value)))))
            elif other.kind in SATURATED:
                cooling = 1 - other.T / T
                error = _saturated(other.kind, cooling, acentric) - np.log(
                    other.value / (P if other.kind == "P_sat" else rho)
                )
                parts += [
                    error / (0.03 if other.kind == "rho_liquid" else 0.1),
                    np.minimum(cooling, 0) / 0.003,
                ]
        # The errors of a guide are systematic, so many points count for no more than a few.
        parts = [part * (5 / max(part.shape[1], 5)) ** 0.5 for part in parts]
        return np.hstack([*parts, (acentric - _TYPICAL_ACENTRIC) / 0.25, np.log(P / _TYPICAL_P) / 0.7])


def _residual_Z(tau: Array, delta: Array, acentric: Array) -> Array:
    tau, delta = np.broadcast_arrays(tau, delta)
    constant, slope = (compressibility(FORM, tau.ravel(), delta.ravel()) @ _COEFFICIENTS).T
    return constant.reshape(tau.shape) + acentric * slope.reshape(tau.shape)


def _known_constants(problem: FitProblem) -> tuple[float | None, float | None]:
    if critical := problem.options.critical:
        return critical[0], critical[2]
    fluid = problem.substance
    return (fluid.T_critical, fluid.rho_critical) if fluid else (None, None)


def reducing_point(problem: FitProblem, T: float | None, rho: float | None) -> tuple[float, float]:
    """Fill in what the user left open: from critical=, else the listed fluid, else the data."""
    known_T, known_rho = _known_constants(problem)
    T, rho = T or known_T, rho or known_rho
    if T and rho:
        return T, rho
    data = problem.data
    if not len(data) and all(
        other.kind not in (*SATURATED, "B2") or not len(other) for other in data.measurements
    ):
        raise eoscore.RequestError(
            f"These data do not show the critical point. Give {as_option('fluid')}, or "
            f"{as_option('T_reducing')} and {as_option('rho_reducing')}."
        )
    guide = fit_guide(problem, T, rho)
    return T or float(f"{guide.T:.4g}"), rho or float(f"{guide.rho:.4g}")


def fit_guide(problem: FitProblem, T: float | None, rho: float | None) -> Guide:
    """The guide nearest to the data, with T and rho held where they are given."""
    from eoscore.numerics import nonlinear_least_squares

    misfit = _Misfit(problem.data, problem.R)
    axes = (
        [math.log(T)] if T else np.linspace(math.log(4), math.log(1100), 40),
        [math.log(rho)] if rho else np.linspace(math.log(300), math.log(2.5e4), 24),
        [_TYPICAL_ACENTRIC],
    )
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    free = np.array([not T, not rho, True])
    low, high = np.array([(0.0, 8.0), (4.0, 11.0), ACENTRIC_LIMITS])[free].T

    def filled(x: Array) -> Array:
        rows = np.tile(grid[0], (len(x), 1))
        rows[:, free] = x
        return rows

    def jacobian(x: Array) -> Array:
        steps = 1e-5 * np.eye(len(x))
        above, below = np.split(misfit(filled(np.vstack([x + steps, x - steps]))), 2)
        return (above - below).T / 2e-5

    def best_first(rows: Array) -> Array:
        with np.errstate(all="ignore"):
            return rows[np.argsort(np.sum(misfit(rows) ** 2, axis=1), kind="stable")]

    found = best_first(grid)[:4]
    for row in found:
        try:
            solution = nonlinear_least_squares(
                lambda x: misfit(filled(x[None]))[0],
                row[free],
                jacobian=jacobian,
                bounds=(low, high),
                tolerance=0.01,
            )
        except eoscore.FitError:
            continue  # the node of the grid stands
        row[free] = solution.x
    log_T, log_rho, acentric = best_first(found)[0].tolist()
    return Guide(T or math.exp(log_T), rho or math.exp(log_rho), acentric)
