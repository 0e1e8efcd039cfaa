"""The stages that lead from a start to the minimum. Each is handed the objective that it is to lower."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.fitting.objective import losses, pvt
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.objective.properties import SATURATED
from eoscore.fitting.solver import finish, heat_capacity
from eoscore.fitting.solver.saturation_start import is_flexible
from eoscore.fitting.solver.starts import find_starts
from eoscore.numerics.nonlinear import Outcome, Point, minimize

_ROUGH = 0.1  # standard errors; the tolerance of a stage that only leads up to the last
_ROUNDING = 1e-13
_MOVED = 0.02  # a relative change of density
_MAX_RESCALINGS = 40
_MAX_STAGES, _STAGE_EVALUATIONS = 12, 20


class Arrival(NamedTuple):
    """Where a descent ended, and the objective as it was located and scaled there."""

    objective: Objective
    outcome: Outcome


def _needs_no_stages(objective: Objective) -> bool:
    """Saturation data alone, with fixed weights, and a model too stiff to have a second pair of phases."""
    data = objective.problem.data
    if len(data) or objective.loss != "squares" or objective.needs_scale or is_flexible(objective):
        return False
    return all(other.kind in SATURATED and other.u_T is None for other in data.measurements)


def _has_moved(before: Objective, after: Objective) -> bool:
    pairs = zip(before.near, after.near, strict=True)
    return not all(np.allclose(old, new, rtol=_MOVED, atol=0, equal_nan=True) for old, new in pairs)


class Descent:
    def __init__(self, objective: Objective, tolerance: float | None, max_evaluations: int) -> None:
        self.tolerance = tolerance or (1e-4 if objective.count <= 5000 else 1e-3)
        self.max_evaluations = max_evaluations
        low, high = objective.limits
        unbounded = np.full(len(objective.cp0) + objective.offset_count, np.inf)
        self.low, self.high = np.append(low, -unbounded), np.append(high, unbounded)
        neither = np.zeros(len(unbounded), dtype=bool)
        self.linear = np.append(objective.linearity.following, neither)
        self.geometric = np.append(objective.geometric, neither)

    def minimize(
        self, objective: Objective, x: Array, tolerance: float, point: Point | None = None, budget: int = 0
    ) -> Outcome:
        if (point := point or objective.point(x)) is None:
            raise finish.undefined(objective, objective.residuals_at(x))
        if not len(x):
            return Outcome(point, True, 0, 0.0)
        outcome = minimize(
            objective.point,
            point,
            low=self.low,
            high=self.high,
            linear=self.linear,
            geometric=self.geometric,
            products=objective.linearity.products,
            tolerance=tolerance,
            max_evaluations=min(budget or self.max_evaluations, self.max_evaluations),
            rank_tolerance=objective.rank_tolerance,
            noise=objective.noise,
        )
        # Computed data that are met to their rounding have no standard errors to measure a distance in.
        is_exact = outcome.point.cost * objective.weights.unit**2 < _ROUNDING**2 * objective.count
        return outcome._replace(converged=True) if is_exact else outcome

    def reach_roots(self, objective: Objective, x: Array) -> Array:
        """Lean ever more on density, until every P-V-T point has a root on its own branch."""
        others, points = objective.problem.data.measurements, objective.points
        objective = objective.replace(included=tuple(np.zeros(len(other), dtype=bool) for other in others))
        for share in (1.0, 1e-2, 1e-4, 1e-6):
            if np.isfinite(objective.residuals_at(x)).all():
                break
            leaning = objective.replace(
                residual=pvt.adjusted, points=points._replace(var_P=share * points.var_P)
            )
            x = self.minimize(leaning, x, _ROUGH).point.x
        return x

    def reach_others(self, objective: Objective, x: Array) -> tuple[Objective, Array]:
        """Fit the measurements that the equation can give, until it gives them all and they stay put.

        A vapour pressure above the critical temperature of a first guess is one that it cannot give. Nor can
        it give one whose phases have moved far from where they were located, which halts a stage.
        """
        has_converged = is_led = False
        for stage in range(_MAX_STAGES):
            before, objective = objective, objective.located(objective.eos(x))
            if (
                stage
                and not is_led
                and objective.is_located_like(before)
                and (has_converged or not _has_moved(before, objective))
            ):
                break
            partial, point = objective, objective.point(x)
            if point is None:
                defined = np.isfinite(objective.residuals_at(x))
                partial = objective.replace(included=tuple(defined[rows] for _, rows in objective.kinds[1:]))
            outcome = self.minimize(partial, x, _ROUGH, point, _STAGE_EVALUATIONS)
            x, has_converged = outcome.point.x, outcome.converged
            stable = heat_capacity.made_positive(objective, outcome.point) if point is None else None
            if is_led := stable is not None:
                x = np.clip(stable, self.low, self.high)
        return objective, x

    def approach(self, objective: Objective, x: Array) -> tuple[Objective, Array]:
        """Values at which every residual exists, and the objective located there."""
        if objective.needs_scale:
            objective = objective.located(objective.eos(x))
            objective = objective.replace(scale=objective.robust_scale(objective.residuals_at(x)))
        if objective.problem.objective == "density":
            x = self.reach_roots(objective, x)
        return self.reach_others(objective, x) if objective.problem.data.measurements else (objective, x)

    def rescaled(self, objective: Objective, x: Array, tolerance: float, budget: int = 0) -> Arrival:
        """Minimise, and estimate again the scale that a loss or a prior depends on, until it settles."""
        scale = objective.robust_scale(objective.residuals_at(x))
        for _ in range(_MAX_RESCALINGS):
            objective = objective.replace(scale=scale)
            outcome = self.minimize(objective, x, tolerance, budget=budget)
            x = outcome.point.x
            if objective.loss == "squares":
                scale = max(finish.scatter(objective, outcome.point), objective.least_scale)
            else:
                scale = objective.robust_scale(outcome.point.residuals)
            if not outcome.converged or not abs(math.log(scale / objective.scale)) > max(tolerance, 3e-3):
                break
        return Arrival(objective, outcome)

    def run(self, objective: Objective, x: Array, *, warm: bool) -> Arrival:
        if _needs_no_stages(objective):
            located = objective.located(objective.eos(x))
            if point := located.point(x):
                outcome = self.minimize(located, x, self.tolerance, point, 2 * _STAGE_EVALUATIONS)
                if outcome.converged:
                    return Arrival(located, outcome)
                x = outcome.point.x
        loss = objective.loss
        objective, x = self.approach(objective.replace(loss="squares"), x)
        if loss == "squares" and objective.needs_scale:
            return self.rescaled(objective, x, self.tolerance)
        if loss == "squares":
            return Arrival(objective, self.minimize(objective, x, self.tolerance))
        if not warm:
            # Huber's loss is convex, so it finds the bulk of the data from wherever outliers led the start.
            convex = objective.replace(loss="huber")
            x = self.rescaled(convex, x, _ROUGH, 2 * _STAGE_EVALUATIONS).outcome.point.x
        arrival = self.rescaled(objective.replace(loss=loss), x, self.tolerance)
        return arrival if warm else self.without_outliers(arrival)

    def without_outliers(self, arrival: Arrival) -> Arrival:
        """Search again from the well-fitted points, as outliers may have led into the wrong valley."""
        objective, outcome = arrival
        residuals = outcome.point.residuals[: len(objective.problem.data)]
        usable = losses.weight("huber", residuals, objective.scale) > 0.2
        if usable.all() or objective.linearity.following.all():
            return arrival
        x = objective.completed(find_starts(objective, usable)[0])
        if (point := objective.point(x)) is None:
            return arrival
        rival = self.minimize(objective, x, _ROUGH, point)
        if rival.converged and (rival.point.cost < 0.99 * outcome.point.cost or not outcome.converged):
            return self.rescaled(objective, rival.point.x, self.tolerance)
        return arrival
