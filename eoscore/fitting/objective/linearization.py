"""The residuals and their Jacobian for a fitter with a method of its own, which may know nothing of cp0."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.types import Array
from eoscore.eos import EOS
from eoscore.fitting.objective import losses, pvt
from eoscore.fitting.objective.objective import Linearization, Objective
from eoscore.numerics.linear import Rows, triangle
from eoscore.numerics.nonlinear import Point, minimize

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem

_NO_OFFSETS = np.empty(0)


def _stacked(objective: Objective, eos: EOS, names: Sequence[str]) -> Rows:
    columns, weights, residuals = zip(*objective.data_rows(eos, names, _NO_OFFSETS), strict=True)
    return Rows(np.hstack(columns), np.concatenate(weights), np.concatenate(residuals))


def _prior(objective: Objective) -> tuple[Array, Array]:
    """The means of the coefficients of cp0, and their standard deviations over that of a residual."""
    means, spreads = np.array(list(objective.cp0.values())).T
    return means, spreads / (1.0 if objective.absolute else max(objective.scale, objective.least_sigma))


def with_best_cp0(objective: Objective, eos: EOS) -> tuple[Objective, EOS]:
    """The equation with the cp0 that suits the data best, and the objective located and scaled there."""
    names = tuple(objective.cp0)
    eos = eos.replace(ideal_gas=objective.problem.eos().ideal_gas, covariance=None)
    for _ in range(2):
        objective = objective.located(eos)
        objective = objective.replace(scale=objective.robust_scale(objective.residuals(eos, _NO_OFFSETS)))
        eos = eos.with_parameters(dict(zip(names, _best_cp0(objective, eos).tolist(), strict=True)))
    return objective, eos


def _best_cp0(objective: Objective, eos: EOS) -> Array:
    names, (means, spreads) = tuple(objective.cp0), _prior(objective)
    defined = np.isfinite(objective.residuals(eos, _NO_OFFSETS))

    def system(x: Array) -> Point | None:
        rows = _stacked(objective, eos.with_parameters(dict(zip(names, x.tolist(), strict=True))), names)
        of_data = np.column_stack([rows.jacobian, rows.residual])[defined]
        matrix = np.vstack([of_data, np.column_stack([np.diag(1 / spreads), (x - means) / spreads])])
        return Point(x, triangle(matrix), len(matrix)) if np.isfinite(matrix).all() else None

    start = np.array([eos._values[name] for name in names])
    if (point := system(start)) is None:
        return start
    unbounded, damped = np.full(len(names), np.inf), np.zeros(len(names), dtype=bool)
    return minimize(
        system, point, low=-unbounded, high=unbounded, linear=damped, tolerance=1e-3, max_evaluations=40
    ).point.x


def joint_factor(objective: Objective, eos: EOS, names: Sequence[str], factor: Array) -> Array:
    """Add rows for cp0 to the factor of a covariance. It follows ``names``, and has its own error."""
    _, spreads = _prior(objective)
    jacobian = np.nan_to_num(_stacked(objective, eos, (*names, *objective.cp0)).jacobian)
    by_parameters, by_cp0 = jacobian[:, : len(names)], jacobian[:, len(names) :]
    own = np.linalg.inv(triangle(np.vstack([by_cp0, np.diag(1 / spreads)])))
    following = -own @ ((by_cp0 @ own).T @ (by_parameters @ factor))
    sigma = 1.0 if objective.absolute else max(objective.scale, objective.least_sigma)
    return np.block([[factor, np.zeros((len(factor), len(own)))], [following, sigma * own]])


def _without_cp0(objective: Objective, eos: EOS, system: Array) -> Array:
    """From [J | K | r], where K is for cp0, the [J | r] in which cp0 is at its best for any parameters.

    With S the prior's spreads, errors in cp0 give the rows the covariance 1 + K S^2 K'. This whitens them
    by its symmetric root, which keeps each row closest to its own point.
    """
    (means, spreads), count = _prior(objective), len(objective.cp0)
    rest, by_cp0 = np.delete(system, np.s_[-count - 1 : -1], axis=1), system[:, -count - 1 : -1]
    rest[:, -1] += by_cp0 @ (means - [eos._values[name] for name in objective.cp0])
    if (defined := np.isfinite(system).all(axis=1)).any():
        left, singular, _ = np.linalg.svd(by_cp0[defined] * spreads, full_matrices=False)
        rest[defined] -= (left * (1 - 1 / np.hypot(1, singular))) @ (left.T @ rest[defined])
    return rest


def linearize(problem: FitProblem, eos: EOS, names: tuple[str, ...], adjust: bool) -> Linearization:
    objective = Objective(problem) if adjust else Objective(problem, residual=pvt.at_measured)
    hidden = () if any(name in objective.cp0 for name in names) else tuple(objective.cp0)
    with np.errstate(all="ignore"):
        objective, eos = with_best_cp0(objective, eos) if hidden else (objective.located(eos), eos)
        rows, kinds = _stacked(objective, eos, names + hidden), objective.kinds
        if objective.loss != "squares":
            rows = losses.softened(objective.loss, rows, objective.robust_scale(rows.residual))
        jacobian, residuals = rows.jacobian, rows.residual
        if hidden:
            system = _without_cp0(objective, eos, np.column_stack([jacobian, residuals]))
            jacobian, residuals = system[:, :-1], system[:, -1]
        if problem.options.critical:
            rows = objective.constraint_rows(eos, names, _NO_OFFSETS)
            jacobian, residuals = np.vstack([jacobian, rows.jacobian]), np.append(residuals, rows.residual)
            kinds += (("critical", slice(objective.count, len(residuals))),)
    return Linearization(residuals, jacobian, names, kinds)
