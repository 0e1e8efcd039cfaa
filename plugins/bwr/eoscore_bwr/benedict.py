"""Benedict's staged residuals as Selby (1953) applied them, with least squares in place of his graphs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import attrs
import numpy as np

from eoscore import (
    Caution,
    Covariance,
    Fit,
    FitError,
    FitProblem,
    Fitter,
    RankDeficiencyError,
    RequestError,
    as_option,
)
from eoscore.numerics import linear_least_squares
from eoscore_bwr._isochores import Array, Isochore, grouped, interpolated
from eoscore_bwr.models import _gas_constant

__all__ = ["Benedict", "Stages"]

# The curves across densities have three unknowns each; a fourth density tells gamma from c and C0.
_LEAST_ISOCHORES = 4
# The interval searched for gamma times the highest density squared.
_GAMMA_SPAN = (1e-2, 50.0)
# The relative change in pressures from which the constants' sensitivity is taken.
_PROBE = 1e-6


@attrs.frozen(eq=False, repr=False)
class Stages:
    """The tables of Benedict's method: a value for each isochore, in the units of the fitted set.

    Attributes
    ----------
    rho, count
        The density of each isochore, and its number of points.
    B, A, C
        From (P - rho R T)/rho^2 = B R T - A - C/T^2 (Selby's Table 3).
    A_prime, C_prime, f
        A and C again, once B is on its line; and f = rho (1 + gamma rho^2) exp(-gamma rho^2) (Table 4).
    A_double_prime, h
        The mean A once C is on its curve too; and h = rho (1 - alpha rho^3) (Table 5).
    interpolated
        Whether the isochores were interpolated from isotherms.
    """

    rho: Array
    count: Any
    B: Array
    A: Array
    C: Array
    A_prime: Array
    C_prime: Array
    f: Array
    A_double_prime: Array
    h: Array
    interpolated: bool

    def summary(self) -> dict[str, Any]:
        """The tables as plain values that fit in JSON."""
        return {name: np.asarray(value).tolist() for name, value in attrs.asdict(self).items()}

    def __repr__(self) -> str:
        *columns, _ = self.summary().values()
        header = ("rho", "points", "B", "A", "C", "A'", "C'", "f", "A''", "h")
        lines = ["".join(f"{name:>12}" for name in header)]
        lines += ["".join(f" {value:11.6g}" for value in row) for row in zip(*columns, strict=True)]
        return "\n".join([f"{'Interpolated' if self.interpolated else 'Measured'} isochores:", *lines])


class _Moments(NamedTuple):
    """What the later stages need of each isochore's temperatures.

    Those stages are least squares in a part of the first stage's basis, so they need only its B, A and C,
    with the best fit of R T by ``RT_level + RT_slope/T^2``, and two means.
    """

    RT_level: Array
    RT_slope: Array
    mean_RT: Array
    mean_inverse_T2: Array


def _first_stage(isochore: Isochore, R: float) -> tuple[Array, tuple[float, ...]]:
    """The matrix that takes an isochore's residuals to B, A and C; and its `_Moments`."""
    RT, inverse_T2 = R * isochore.T, isochore.T**-2.0
    design = np.column_stack([RT, -np.ones_like(RT), -inverse_T2])
    lengths = np.linalg.norm(design, axis=0)
    level, slope = linear_least_squares(-design[:, 1:], RT).x
    return np.linalg.pinv(design / lengths) / lengths[:, None], (level, slope, RT.mean(), inverse_T2.mean())


def _f(rho: Array, gamma: Any) -> Array:
    return rho * (1 + gamma * rho**2) * np.exp(-gamma * rho**2)


def _best_gamma(rho: Array, C: Array, weight: Array, fixed: Mapping[str, float]) -> float:
    """The gamma for which C against f is most nearly a straight line."""
    share = weight**2 / np.sum(weight**2)

    def centred(values: Array) -> Array:
        return values if "C0" in fixed else values - (values @ share)[..., None]

    C = centred(C - fixed.get("C0", 0.0))
    grid = np.geomspace(*_GAMMA_SPAN, 200) / rho.max() ** 2
    for zoom in range(5):
        f = centred(_f(rho, grid[:, None]))
        slope = -fixed["c"] if "c" in fixed else ((f * C) @ share / (f**2 @ share))[:, None]
        best = int(np.argmin((C - slope * f) ** 2 @ share))
        if zoom == 0 and best in (0, len(grid) - 1):
            raise FitError(
                "Benedict's method finds no gamma that puts C' on its curve. It needs precise isochores up "
                "to about the critical density. Add such data, fix gamma, or use "
                f"{as_option('fitter', 'default')}."
            )
        gamma = float(grid[best])
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 101)
    return gamma


def _later_stages(
    first: Array, rho: Array, moments: _Moments, weight: Array, fixed: Mapping[str, float]
) -> tuple[dict[str, float], dict[str, Array]]:
    """The eight constants and the tables, from each isochore's B, A and C."""
    p, one = dict(fixed), np.ones_like(rho)

    def fit_across_densities(values: Array, **shapes: Array) -> None:
        rest = values - sum(fixed[name] * shape for name, shape in shapes.items() if name in fixed)
        if free := [name for name in shapes if name not in fixed]:
            design = np.column_stack([shapes[name] for name in free])
            p.update(zip(free, linear_least_squares(design, rest, sigma=1 / weight).x.tolist(), strict=True))

    B, A, C = first.reshape(-1, 3).T
    fit_across_densities(B, B0=one, b=rho)
    B_left = B - (p["B0"] + p["b"] * rho)

    A_prime, C_prime = A - B_left * moments.RT_level, C - B_left * moments.RT_slope
    if "gamma" not in fixed:
        p["gamma"] = _best_gamma(rho, C_prime, weight, fixed)
    f = _f(rho, p["gamma"])
    fit_across_densities(C_prime, C0=one, c=-f)
    C_left = C - (p["C0"] - p["c"] * f)

    A_mean = A - B_left * moments.mean_RT + C_left * moments.mean_inverse_T2
    if "alpha" in fixed:
        fit_across_densities(A_mean, A0=one, a=rho - p["alpha"] * rho**4)
    else:
        fit_across_densities(A_mean, A0=one, a=rho, a_alpha=-(rho**4))
        if not p["a"]:
            raise RankDeficiencyError("With a = 0, alpha has no effect. Fix alpha too.")
        p["alpha"] = p.pop("a_alpha") / p["a"]
    h = rho * (1 - p["alpha"] * rho**3)
    tables = {"B": B, "A": A, "C": C, "A_prime": A_prime, "C_prime": C_prime, "f": f}
    return p, tables | {"A_double_prime": A_mean, "h": h}


def _triangle(matrix: Array) -> Array:
    """A small matrix with the same ``matrix.T @ matrix``."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _covariance(
    problem: FitProblem,
    stages: Callable[[Array], Mapping[str, float]],
    first: Array,
    response: Array,
    used: Any,
) -> Covariance | None:
    """The scatter in pressure, carried through the stages themselves, since they are not least squares.

    ``response`` is the change in ``first`` for a relative change in each pressure.
    """
    data, dof = problem.data[used], int(used.sum()) - len(problem.free)
    if not problem.free:
        return None
    (calculated,) = problem.eos(stages(first)).derivatives(data.T, data.rho, "P")
    scatter = math.sqrt(np.sum((calculated / data.P - 1) ** 2) / dof)
    changes = []
    for shift in _PROBE * _triangle(response.T):
        above, below = stages(first + shift), stages(first - shift)
        changes.append([(above[name] - below[name]) / (2 * _PROBE) for name in problem.free])
    return Covariance(problem.free, scatter * _triangle(np.array(changes)).T, dof)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _densities(given: Any) -> tuple[float, ...] | None:
    if given is None:
        return None
    values = list(given) if isinstance(given, Iterable) else []
    if not all(_is_number(value) and value > 0 for value in values) or not (
        _LEAST_ISOCHORES <= len(set(values)) <= 200
    ):
        raise RequestError(
            f"{as_option('densities')} takes 4 to 200 different positive numbers in mol/m3, not {given!r}."
        )
    return tuple(sorted(set(map(float, values))))


@attrs.frozen
class Benedict(Fitter):
    """Fits each isochore, then B, C and A in turn across the densities. ``fit.details`` is `Stages`.

    A fixed constant keeps its value in its stage, so fixing all eight gives the tables for a published set.

    Attributes
    ----------
    densities
        mol/m3. The isotherms are interpolated to these. By default the measured isochores are used; where
        those hold under half of the points, the isotherms are interpolated to eight even densities.
    density_power
        The fits across densities minimise the squares of rho^density_power times the residual. Selby
        favoured high densities by eye, and 1 comes nearest to his constants.
    """

    name = "benedict"
    models = ("bwr",)
    honors = ("fixed",)

    densities: tuple[float, ...] | None = attrs.field(default=None, converter=_densities)
    density_power: float = 1.0

    def __attrs_post_init__(self) -> None:
        if not (_is_number(self.density_power) and 0 <= self.density_power <= 4):
            raise RequestError(
                f"{as_option('density_power')} takes a number from 0 to 4, not {self.density_power!r}."
            )

    def _isochores(self, T: Array, rho: Array) -> tuple[list[Isochore], bool]:
        """The isochores to use, and whether they are interpolated."""
        measured = grouped(T, rho)
        if self.densities is not None:
            found = interpolated(T, rho, self.densities)
            if lacking := sorted(set(self.densities) - {isochore.rho for isochore in found}):
                raise RequestError(
                    f"Fewer than three isotherms, of four points or more, cross {lacking[0]:g} mol/m3. The "
                    f"data span {rho.min():g} to {rho.max():g} mol/m3; change {as_option('densities')}."
                )
            return found, True
        enough = len(measured) >= _LEAST_ISOCHORES
        if not enough or 2 * sum(len(isochore.T) for isochore in measured) < len(T):
            found = interpolated(T, rho, None)
            if len(found) >= _LEAST_ISOCHORES:
                return found, True
        if not enough:
            raise RankDeficiencyError(
                "Benedict's method needs four isochores with three temperatures each, or three isotherms of "
                f"four points each over the same densities. These data have {len(measured)} such isochores. "
                f"Add data, or use {as_option('fitter', 'default')}, which takes scattered points."
            )
        return measured, False

    def fit(self, problem: FitProblem) -> Fit:
        data, units, R = problem.data, problem.units, _gas_constant(problem)
        scale = units.density_scale(problem.molar_mass)
        isochores, is_interpolated = self._isochores(data.T, data.rho)
        P, rho = data.P / units.pressure_scale, data.rho / scale

        # The first stage is linear: this matrix takes every point's residual to every B, A and C.
        to_first, rows = np.zeros((len(isochores), 3, len(data))), []
        used = np.zeros(len(data), dtype=bool)
        for isochore, block in zip(isochores, to_first, strict=True):
            inverse, row = _first_stage(isochore, R)
            np.add.at(block.T, isochore.points, isochore.weights[:, :, None] * inverse.T[:, None, :])
            used[isochore.points] = True
            rows.append(row)
        matrix, moments = to_first.reshape(-1, len(data)), _Moments(*np.array(rows).T)
        first = matrix @ ((P - rho * R * data.T) / rho**2)
        densities = np.array([isochore.rho for isochore in isochores]) / scale
        weight = (densities / densities.max()) ** self.density_power
        stages = partial(_later_stages, rho=densities, moments=moments, weight=weight, fixed=problem.fixed)
        constants, tables = stages(first)
        covariance = _covariance(problem, lambda x: stages(x)[0], first, matrix * P / rho**2, used)

        warnings = []
        if not (is_interpolated or used.all()):
            warnings.append(
                Caution(
                    "rows_left_out",
                    f"{np.count_nonzero(~used)} of {len(data)} points (the first is row "
                    f"{data.row[~used][0]}) "
                    "are on no isochore with three temperatures, and had no part in Benedict's method.",
                )
            )
        counts = np.array([len(isochore.T) for isochore in isochores])
        return problem.replace(objective="pressure").result(
            constants,
            covariance=covariance,
            details=Stages(densities, counts, **tables, interpolated=is_interpolated),
            warnings=warnings,
        )
