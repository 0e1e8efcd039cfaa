"""The default fitter: least squares for any model and every kind of data, with no starting values."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.errors import FitError, RequestError
from eoscore.fitting.objective import losses, pvt
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.objective.weights import rows_of
from eoscore.fitting.options import number
from eoscore.fitting.result import Fit
from eoscore.fitting.solver import finish, rank
from eoscore.fitting.solver.starts import find_start
from eoscore.kernel.interfaces.fitter import Fitter
from eoscore.numerics.nonlinear import Outcome, Point, minimize

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem

_ROUGH = 0.1  # standard errors; the tolerance of a stage that only leads up to the last
_MAX_RESCALINGS = 40
_MAX_STAGES, _STAGE_EVALUATIONS = 12, 20


@attrs.frozen
class DefaultFitter(Fitter):
    """Least squares for any model, with no starting values.

    Attributes
    ----------
    tolerance
        The iteration ends this many standard errors from the minimum: by default 1e-4, or 1e-3 beyond
        5,000 points, where a further step is costly.
    max_evaluations
        The fit fails if one minimisation needs more evaluations of the residuals than this.
    """

    name = "default"
    honors = "all"

    tolerance: float | None = None
    max_evaluations: int = 500

    def __attrs_post_init__(self) -> None:
        if self.tolerance is not None:
            number(self.tolerance, "tolerance", positive=True)
        number(self.max_evaluations, "max_evaluations", positive=True)

    def fit(self, problem: FitProblem) -> Fit:
        return problem.solve()


class _Descent:
    """The stages that lead from a start to the minimum of the full objective."""

    def __init__(self, objective: Objective, settings: DefaultFitter) -> None:
        self.objective, self.settings, self.problem = objective, settings, objective.problem
        self.tolerance = settings.tolerance or (1e-4 if objective.count <= 5000 else 1e-3)
        low, high = objective.limits
        unbounded = np.full(objective.offset_count, np.inf)
        self.low, self.high = np.append(low, -unbounded), np.append(high, unbounded)
        self.linear = np.append(objective.linearity.following, np.zeros(objective.offset_count, dtype=bool))

    def residuals(self, x: Array) -> Array:
        return self.objective.residuals(self.objective.eos(x), x[len(self.objective.names) :])

    def minimize(self, x: Array, tolerance: float, point: Point | None = None, budget: int = 0) -> Outcome:
        objective = self.objective
        if (point := point or objective.point(x)) is None:
            raise finish.undefined(objective, self.residuals(x))
        if not len(x):
            return Outcome(point, True, 0, 0.0)
        return minimize(
            objective.point,
            point,
            low=self.low,
            high=self.high,
            linear=self.linear,
            products=objective.linearity.products,
            tolerance=tolerance,
            max_evaluations=budget or self.settings.max_evaluations,
            rank_tolerance=objective.rank_tolerance,
            noise=objective.noise,
        )

    def reach_roots(self, x: Array) -> Array:
        """Lean ever more on density, until every point has a root on its own branch."""
        objective, points = self.objective, self.objective.points
        for share in (1.0, 1e-2, 1e-4, 1e-6):
            if np.isfinite(self.residuals(x)[: len(points.T)]).all():
                break
            objective.residual, objective.points = pvt.adjusted, points._replace(var_P=share * points.var_P)
            x = self.minimize(x, _ROUGH).point.x
            objective.residual, objective.points = pvt.in_density, points
        return x

    def reach_others(self, x: Array) -> Array:
        """Fit the measurements that the equation can give, until it gives them all and they stay put.

        A vapour pressure above the critical temperature of a first guess is one that it cannot give.
        """
        objective = self.objective
        for stage in range(_MAX_STAGES):
            objective.included = None
            if not objective.locate(objective.eos(x)) and stage:
                break
            defined = np.isfinite(self.residuals(x))
            objective.included = [defined[rows] for _, rows in objective.kinds[1:]]
            x = self.minimize(x, _ROUGH, budget=_STAGE_EVALUATIONS).point.x
        objective.included = None
        return x

    def approach(self, x: Array) -> Array:
        """Values at which every residual of the full objective exists."""
        objective, measurements = self.objective, self.problem.data.measurements
        if self.problem.objective == "density":
            objective.included = [np.zeros(len(other), dtype=bool) for other in measurements]
            x = self.reach_roots(x)
            objective.included = None
        return self.reach_others(x) if measurements else x

    def rescaled(self, x: Array, tolerance: float, budget: int = 0) -> Outcome:
        """Minimise, and estimate again the scale that a loss or a prior depends on, until it settles."""
        objective = self.objective
        residuals = self.residuals(x)
        objective.scale = objective.robust_scale(residuals)
        for _ in range(_MAX_RESCALINGS):
            outcome = self.minimize(x, tolerance, budget=budget)
            x, point = outcome.point.x, outcome.point
            if objective.loss == "squares":
                scale = max(finish.scatter(objective, point), objective.least_scale)
            else:
                scale = objective.robust_scale(point.residuals)
            if not outcome.converged or not abs(math.log(scale / objective.scale)) > max(tolerance, 3e-3):
                break
            last, objective.scale = objective.scale, scale
        else:
            objective.scale = last
        return outcome

    def run(self, x: Array, *, warm: bool) -> Outcome:
        objective, tolerance = self.objective, self.tolerance
        loss, objective.loss = objective.loss, "squares"
        needs_scale = objective.groups is not None and not objective.absolute
        if needs_scale:
            objective.locate(objective.eos(x))
            objective.scale = objective.robust_scale(self.residuals(x))
        x = self.approach(x)
        if loss == "squares":
            return self.rescaled(x, tolerance) if needs_scale else self.minimize(x, tolerance)
        if not warm:
            # Huber's loss is convex, so it finds the bulk of the data from wherever outliers led the start.
            objective.loss = "huber"
            x = self.rescaled(x, _ROUGH, 2 * _STAGE_EVALUATIONS).point.x
        objective.loss = loss
        outcome = self.rescaled(x, tolerance)
        return outcome if warm else self.without_outliers(outcome)

    def without_outliers(self, outcome: Outcome) -> Outcome:
        """Search again from the well-fitted points, as outliers may have led into the wrong valley."""
        objective, count = self.objective, len(self.problem.data)
        usable = losses.weight("huber", outcome.point.residuals[:count], objective.scale) > 0.2
        if usable.all() or self.linear[: len(objective.names)].all():
            return outcome
        x = np.append(find_start(objective, usable), np.zeros(objective.offset_count))
        if (point := objective.point(x)) is None:
            return outcome
        rival = self.minimize(x, _ROUGH, point)
        if rival.converged and (rival.point.cost < 0.99 * outcome.point.cost or not outcome.converged):
            return self.rescaled(rival.point.x, self.tolerance)
        return outcome


def _likely_cause(objective: Objective, residuals: Array) -> str:
    data = objective.problem.data
    kinds = {other.kind for other in data.measurements}
    if "P_sat" in kinds and "rho_liquid" not in kinds:
        return "Vapour pressures alone leave the liquid loose; saturated liquid densities would hold it."
    if few := rank.few_isochores(objective):
        return few
    if len(data) and (squares := residuals[: len(data)] ** 2).max() > 0.3 * (residuals @ residuals):
        worst = rows_of(data, squares == squares.max())
        return (
            f"The point in {worst} is far off: check it, and leave it out or use "
            f"{as_option('loss', 'cauchy')}."
        )
    return "The model may not suit these data."


def _unconverged(objective: Objective, outcome: Outcome) -> FitError:
    unguided = f" for {', '.join(objective.unguided)}" if objective.unguided else ""
    return FitError(
        f"The fit of model {objective.problem.model.name!r} did not converge: after {outcome.evaluations} "
        f"evaluations it was {outcome.distance:.2g} standard errors from a minimum. "
        f"{_likely_cause(objective, outcome.point.residuals)} Otherwise try {as_option('start')}{unguided}, "
        f"{as_option('bounds')}, {as_option('fixed')}, another {as_option('objective')} or a larger "
        f"{as_option('max_evaluations')}."
    )


def solve(
    problem: FitProblem,
    settings: DefaultFitter,
    start: Mapping[str, float],
    details: Any,
    warnings: tuple[str, ...],
) -> Fit:
    warm = bool(start) and all(name in start for name in problem.free)
    if start and not warm:
        for name in start.keys() - {*problem.free, *problem.fixed}:
            raise RequestError(f"Model {problem.model.name!r} has no parameter {name!r} to start.")
        given = {name: value for name, value in start.items() if name in problem.free}
        problem = problem.replace(start={**problem.options.start, **given})
    objective = Objective(problem)
    rank.require_enough_points(objective)

    def descend(objective: Objective, x: Array) -> Fit:
        found = rank.require_determined(objective, objective.eos(x))
        with np.errstate(all="ignore"):
            x = np.append(x, np.zeros(objective.offset_count))
            outcome = _Descent(objective, settings).run(x, warm=warm)
        if not outcome.converged:
            raise _unconverged(objective, outcome)
        return finish.conclude(objective, outcome.point, details, (*warnings, *found))

    if warm:
        return descend(objective, np.clip([start[name] for name in problem.free], *objective.limits))
    searched = find_start(objective)
    try:
        return descend(objective, searched)
    except FitError:
        # The search sees only pressures, and can lead away from a start that suits the other data.
        if all(len(problem.tries.get(name, ())) == 1 for name in problem.free):
            x = np.clip([problem.start[name] for name in problem.free], *objective.limits)
            if not np.array_equal(x, searched):
                with contextlib.suppress(FitError):
                    return descend(Objective(problem), x)
        raise
