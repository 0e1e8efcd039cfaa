"""Least squares for some of a mixture's parameters, in rounds between which the weights are renewed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.data.kinds import EQUILIBRIA
from eoscore.errors import FitError
from eoscore.fitting.mixture.objective import ROUNDING, Objective, scatter
from eoscore.fitting.mixture.problem import MixtureProblem
from eoscore.fitting.objective import losses
from eoscore.fitting.options import Options
from eoscore.kernel.interfaces.mixture import MixtureModel, all_parameters
from eoscore.mixtures import Mixture
from eoscore.numerics.linear import Rows
from eoscore.numerics.nonlinear import Outcome, Point, minimize

_UNDAMPED_ROUNDS, _MOST_ROUNDS, _MOST_EVALUATIONS = 6, 20, 60
# In standard errors: how near to its minimum a round comes, and the move below which none follows.
_TOLERANCE, _SETTLED = 1e-4, 0.02
# Points that change between two ways of comparison keep the minimum moving by about this much.
_NEARLY_SETTLED = 0.3
RANK_TOLERANCE = 1e-10
# A start that leaves more than this share of the equilibria unsolved is first brought nearer.
_MANY_LOST = 0.1


class Solved(NamedTuple):
    """``rows`` are the data's, with no loss applied, and ``unit`` is their scatter."""

    objective: Objective
    x: Array
    rows: Rows
    unit: float
    #: In standard errors, where the iteration could not reach its minimum.
    shortfall: float = 0.0

    @property
    def mixture(self) -> Mixture:
        return self.objective.mixture


def bounds_of(options: Options, model: MixtureModel) -> dict[str, tuple[float, float]]:
    return {each.name: options.bounds.get(each.name, each.bounds) for each in all_parameters(model)}


def _unit(objective: Objective, rows: Rows) -> float:
    least = ROUNDING / float(np.median(objective.relative_sigmas))
    return max(scatter(rows.residual, len(objective.free), objective.problem.options.loss), least)


def prior_unit(objective: Objective, unit: float) -> float:
    """Offsets have absolute uncertainties, so they must be weighed against the data's true scatter."""
    return 1.0 if objective.is_stated.all() and objective.problem.options.absolute is not False else unit


def _descend(objective: Objective, x: Array, rows: Rows, unit: float, loss: str) -> Outcome:
    def point(x: Array, rows: Rows | None) -> Point | None:
        if rows is None:
            return None
        R = (rows if loss == "squares" else losses.softened(loss, rows, unit)).triangle()
        if objective.groups.labels:
            R = objective.prior_rows(x, prior_unit(objective, unit)).triangle(R)
        return (
            Point(x, R, len(rows.residual) + len(objective.groups.labels)) if np.isfinite(R).all() else None
        )

    bounds = bounds_of(objective.problem.options, objective.mixture.model)
    limits = [bounds[name] for name in objective.free] + [(-math.inf, math.inf)] * len(
        objective.groups.labels
    )
    low, high = np.reshape(limits, (-1, 2)).T
    first = point(x, rows)
    if first is None:
        raise FitError("The residuals are not finite at the start. Give other starting values.")
    if not len(x):
        return Outcome(first, True, 0, 0.0)
    return minimize(
        lambda x: point(x, objective.rows(x)),
        first,
        low=low,
        high=high,
        linear=np.zeros(len(x), dtype=bool),
        tolerance=_TOLERANCE,
        max_evaluations=_MOST_EVALUATIONS,
        rank_tolerance=RANK_TOLERANCE,
        noise=1e-11 * float(np.linalg.norm(1 / objective.relative_sigmas)),
    )


def _unknowns(objective: Objective, offsets: Array | None = None) -> Array:
    values = [objective.mixture.parameters[name] for name in objective.free]
    return np.concatenate([values, np.zeros(len(objective.groups.labels)) if offsets is None else offsets])


def linearized(objective: Objective, offsets: Array | None = None) -> Solved:
    """The rows where the objective stands."""
    if not len(objective.places):
        raise FitError(
            "The model has no solution for any of the points, so it cannot be fitted. Check the order of the "
            "components and the units, or give a start."
        )
    x = _unknowns(objective, offsets)
    rows = objective.rows(x)
    assert rows is not None
    return Solved(objective, x, rows, _unit(objective, rows))


def started(problem: MixtureProblem, mixture: Mixture, free: Sequence[str]) -> Objective:
    """Where many equilibria have no solution, first bring the measured phases' fugacities together."""
    best = Objective(problem, mixture, free)
    is_equilibrium = np.isin(problem.data.column("kind"), EQUILIBRIA)
    if not free or is_equilibrium[best.lost].sum() <= _MANY_LOST * is_equilibrium.sum():
        return best
    plain = problem.options.replace(offsets=None, offset_in="rho", offset_by=None)
    rough = MixtureProblem(mixture, problem.data[is_equilibrium], plain, problem.free)
    # Fugacities alone leave a model with many parameters free to wander, so one at a time comes first.
    for names in [[name] for name in free[:4]] * (len(free) > 1) + [list(free)]:
        objective = Objective(rough, mixture, names, objective="rough")
        if not len(objective.places):
            break
        _, x, rows, *_ = linearized(objective)
        trial = Objective(problem, objective.at(_descend(objective, x, rows, 1.0, "squares").point.x), free)
        if len(trial.lost) < len(best.lost):
            best = trial
        if is_equilibrium[best.lost].sum() <= _MANY_LOST * is_equilibrium.sum():
            break
    return best


def solve(objective: Objective) -> Solved:
    problem, free, loss = objective.problem, objective.free, objective.problem.options.loss
    solved, seen = linearized(objective), set[bytes]()
    for number in range(_MOST_ROUNDS):
        objective, x, rows, unit, _ = solved
        outcome = _descend(objective, x, rows, unit, loss)
        point = outcome.point
        change = point.R[:, :-1] @ (point.x - x)
        moved = math.sqrt(change @ change) / max(unit, 1e-300)
        scales = objective.better_scales(
            rows.residual + (point.x - x) @ (rows.columns * rows.weight), len(free)
        )
        is_same = scales.keys() == objective.scales.keys() and all(
            abs(scale / objective.scales[name] - 1) < 0.02 for name, scale in scales.items()
        )
        if not outcome.evaluations and is_same:
            return solved
        if number >= _UNDAMPED_ROUNDS:
            # Weights that follow the parameters can make the rounds swing to and fro.
            point = point._replace(x=x + (point.x - x) / (2 + number - _UNDAMPED_ROUNDS))
        renewed = Objective(
            problem, objective.at(point.x), free, objective.scales if is_same else scales, earlier=objective
        )
        solved = linearized(renewed, point.x[len(free) :])
        is_fixed = not (renewed.is_moving or objective.groups.labels or loss != "squares")
        has_same_points = np.array_equal(renewed.lost, objective.lost)
        is_there = (moved < _SETTLED or is_fixed) if number < _UNDAMPED_ROUNDS else moved < _NEARLY_SETTLED
        if is_same and outcome.converged and has_same_points and is_there:
            return solved
        # A point at the very end of a curve can be lost by the fit that has it, and regained by the one that
        # has not.
        if not has_same_points and renewed.lost.tobytes() in seen and len(renewed.lost) > len(objective.lost):
            return solved
        seen.add(renewed.lost.tobytes())
        if is_same and has_same_points and moved < _SETTLED:
            break
    return solved._replace(shortfall=max(moved, outcome.distance))
