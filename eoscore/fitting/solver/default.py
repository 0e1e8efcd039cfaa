"""The default fitter: least squares for any model and every kind of data, with no starting values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from eoscore._support import quiet
from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.errors import FitError, RankDeficiencyError, RequestError, code_of
from eoscore.fitting.objective import losses
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.objective.weights import rows_of
from eoscore.fitting.options import number
from eoscore.fitting.result import Fit
from eoscore.fitting.solver import finish, rank, recovery
from eoscore.fitting.solver.descent import Arrival, Descent
from eoscore.fitting.solver.saturation_start import is_flexible
from eoscore.fitting.solver.starts import find_starts
from eoscore.kernel.interfaces.fitter import Fitter
from eoscore.numerics.nonlinear import Outcome

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem

# A descent that ends within this many standard errors of a minimum has all that the data can tell.
_FLAT = 1.0
# But after fewer evaluations than this, it was cut short, and the minimum need not be flat.
_TRIED = 10
# A later descent must do better by this share to count as another minimum.
_SAME_MINIMUM = 1e-6
# The fit that is all that stands before an error may take this many times the evaluations.
_LAST_RESORT = 3


@attrs.frozen
class DefaultFitter(Fitter):
    """Least squares for any model, with no starting values.

    Attributes
    ----------
    tolerance
        The iteration ends this many standard errors from the minimum: by default 1e-4, or 1e-3 beyond
        5,000 points, where a further step is costly.
    max_evaluations
        The fit fails if one minimisation needs more evaluations of the residuals than this. A last
        attempt, held to a typical fluid, may take three times as many.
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
    if recovery.lacks_the_liquid(objective):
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


def _misfit(arrival: Arrival, handicap: float) -> tuple[bool, float]:
    """Orders descents. One that fell short of a minimum comes last."""
    objective, outcome = arrival
    if objective.loss == "squares" and not objective.needs_scale:
        return not _has_arrived(arrival), handicap * outcome.point.cost
    # Each has weighed its sum by its own scale.
    residuals = outcome.point.residuals
    size = residuals @ residuals if objective.loss == "squares" else losses.spread(residuals, 0)
    return not _has_arrived(arrival), handicap * float(size)


def _has_arrived(arrival: Arrival) -> bool:
    outcome = arrival.outcome
    is_flat = outcome.distance <= _FLAT and outcome.evaluations >= _TRIED
    return outcome.converged or is_flat or recovery.is_halted_by_the_critical_point(*arrival)


class _Descended(NamedTuple):
    arrival: Arrival
    start: Array
    warnings: list[str]


class _Solver:
    """Descends from each start that is worth it, and concludes at the lowest minimum."""

    def __init__(self, problem: FitProblem, settings: DefaultFitter, start: Mapping[str, float]) -> None:
        self.problem, self.settings, self.start = problem, settings, start
        self.objective = Objective(problem)
        self.warm = bool(start) and all(name in start for name in problem.free)
        self.descent = Descent(self.objective, settings.tolerance, settings.max_evaluations)
        self.arrivals: list[_Descended] = []
        self.failures: list[FitError] = []

    def descend(self, values: Array) -> None:
        objective = self.objective
        cp0 = [self.start.get(name, mean) for name, (mean, _) in objective.cp0.items()]
        x = objective.completed(np.append(np.clip(values, *objective.limits), cp0))
        try:
            warnings = rank.require_determined(objective, x)
            with np.errstate(all="ignore"):
                self.arrivals.append(_Descended(self.descent.run(objective, x, warm=self.warm), x, warnings))
        except FitError as error:
            self.failures.append(error)

    def is_inside_bounds(self) -> bool:
        """Whether some descent has converged with no parameter on a bound."""
        low, high = self.descent.low, self.descent.high
        outcomes = (arrival.outcome for arrival, _, _ in self.arrivals)
        return any(o.converged and ((low < o.point.x) & (o.point.x < high)).all() for o in outcomes)

    def search(self, but: Array | None = None) -> None:
        try:
            starts = find_starts(self.objective)
        except FitError as error:
            self.failures.append(error)
            return
        for x in starts:
            if but is None or not np.array_equal(x, but):
                self.descend(x)

    def explore(self) -> None:
        """The search sees only pressures, and can lead away from a start that suits the other data."""
        problem, objective = self.problem, self.objective
        if self.warm:
            self.descend(np.array([self.start[name] for name in problem.free]))
            return
        if not all(len(problem.tries.get(name, ())) == 1 for name in problem.free):
            self.search()
            return
        given = np.array([problem.start[name] for name in problem.free])
        is_the_users = not problem.options.start.keys().isdisjoint(problem.free)
        if is_the_users and not len(problem.data):
            self.descend(given)
            if not self.is_inside_bounds() or is_flexible(objective):
                self.search(but=given)
            return
        self.search()
        # A sum that is linear in the parameters has only one minimum.
        has_one_minimum = objective.linearity.jointly.all() and not problem.data.measurements
        if not self.is_inside_bounds() or (is_the_users and not has_one_minimum):
            self.descend(given)

    def fit(self, details: Any, warnings: tuple[str, ...]) -> Fit:
        rank.require_enough_points(self.objective)
        self.explore()
        # A later descent must do clearly better to come before an earlier one.
        ranks = [
            _misfit(descended.arrival, (1 + _SAME_MINIMUM) ** n) for n, descended in enumerate(self.arrivals)
        ]
        failures = []
        for place in sorted(range(len(ranks)), key=ranks.__getitem__):
            arrival, x, found = self.arrivals[place]
            try:
                return self.conclude(arrival, x, details, (*warnings, *found))
            except FitError as error:
                failures.append(error)
        raise (failures or self.failures)[0]

    def conclude(self, arrival: Arrival, x: Array, details: Any, warnings: tuple[str, ...]) -> Fit:
        objective, outcome = arrival
        if not _has_arrived(arrival):
            raise _unconverged(objective, outcome)
        flat = [] if outcome.converged else [recovery.short_of_the_minimum(objective, outcome)]
        try:
            return finish.conclude(objective, outcome.point, details, (*warnings, *flat))
        except RankDeficiencyError:
            with np.errstate(all="ignore"):
                lost = recovery.lost_on_the_way(objective, x, outcome)
            if not lost:
                raise
        options = self.problem.options
        smaller = self.problem.replace(fixed={**options.fixed, **lost}, free=set(options.free) - set(lost))
        reached = dict(zip(objective.unknowns, outcome.point.x.tolist(), strict=False))
        return _Solver(smaller, self.settings, reached).fit(
            details, (*warnings, recovery.held_on_the_way(lost))
        )


def _is_unsound(fit: Fit) -> bool:
    return any(code_of(message) == "saturation_curve" for message in fit.warnings)


def solve(
    problem: FitProblem,
    settings: DefaultFitter,
    start: Mapping[str, float],
    details: Any,
    warnings: tuple[str, ...],
) -> Fit:
    if not all(name in start for name in problem.free):
        for name in start.keys() - {*problem.free, *problem.fixed, *problem.cp0}:
            raise RequestError(f"Model {problem.model.name!r} has no parameter {name!r} to start.")
        if given := {name: value for name, value in start.items() if name in problem.free}:
            problem = problem.replace(start={**problem.options.start, **given})
    solver = _Solver(problem, settings, start)
    # Another fitter has its own ways out, and a refit must keep to the method of the first fit.
    if solver.warm or not isinstance(problem.fitter, DefaultFitter):
        return solver.fit(details, warnings)

    def held(error: FitError | None) -> Fit | None:
        if (typical := recovery.like_a_typical_fluid(solver.objective, error)) is None:
            return None
        most = settings.max_evaluations * (_LAST_RESORT if error else 1)
        try:
            fit = _Solver(typical, attrs.evolve(settings, max_evaluations=most), {}).fit(
                details, (*warnings, recovery.held_to_a_typical_fluid(typical))
            )
        except FitError:
            return None
        return None if _is_unsound(fit) else fit

    def plainly(smaller: FitProblem) -> Fit:
        return _Solver(smaller, settings, {}).fit(None, ())

    if recovery.is_left_open(solver.objective) and (fit := held(None)):
        return fit
    try:
        fit = solver.fit(details, (*warnings, *recovery.unmeasured_vapor(solver.objective)))
    except FitError as error:
        if rescued := held(error):
            return rescued
        if isinstance(error, RankDeficiencyError) and not quiet.is_resampling():
            raise recovery.with_a_subset(solver.objective, error, plainly) from None
        raise
    return (held(None) or fit) if _is_unsound(fit) else fit
