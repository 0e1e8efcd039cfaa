"""The default fitter: least squares for any model and every kind of data, with no starting values."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.errors import FitError, RequestError
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.objective.weights import rows_of
from eoscore.fitting.options import number
from eoscore.fitting.result import Fit
from eoscore.fitting.solver import finish, rank
from eoscore.fitting.solver.descent import Descent
from eoscore.fitting.solver.starts import find_start
from eoscore.kernel.interfaces.fitter import Fitter
from eoscore.numerics.nonlinear import Outcome

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem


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


def _likely_cause(objective: Objective, residuals: Array) -> str:
    data = objective.problem.data
    kinds = {other.kind for other in data.measurements}
    if "P_sat" in kinds and "rho_liquid" not in kinds:
        return "Vapour pressures alone leave the liquid loose; saturated liquid densities would hold it."
    if few := rank.few_isochores(objective):
        return few
    squares = residuals[: len(data)] ** 2
    if len(data) and squares.max() > 0.3 * (residuals @ residuals):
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
        for name in start.keys() - {*problem.free, *problem.fixed, *problem.cp0}:
            raise RequestError(f"Model {problem.model.name!r} has no parameter {name!r} to start.")
        given = {name: value for name, value in start.items() if name in problem.free}
        problem = problem.replace(start={**problem.options.start, **given})
    objective = Objective(problem)
    rank.require_enough_points(objective)

    descent = Descent(objective, settings.tolerance, settings.max_evaluations)
    cp0 = [start.get(name, mean) for name, (mean, _) in objective.cp0.items()]

    def descend(x: Array) -> Fit:
        found = rank.require_determined(objective, objective.eos(x))
        with np.errstate(all="ignore"):
            final, outcome = descent.run(objective, objective.completed(np.append(x, cp0)), warm=warm)
        if not outcome.converged:
            raise _unconverged(final, outcome)
        return finish.conclude(final, outcome.point, details, (*warnings, *found))

    if warm:
        return descend(np.clip([start[name] for name in problem.free], *objective.limits))
    searched = find_start(objective)
    try:
        return descend(searched)
    except FitError:
        # The search sees only pressures, and can lead away from a start that suits the other data.
        if all(len(problem.tries.get(name, ())) == 1 for name in problem.free):
            x = np.clip([problem.start[name] for name in problem.free], *objective.limits)
            if not np.array_equal(x, searched):
                with contextlib.suppress(FitError):
                    return descend(x)
        raise
