"""What is done where least squares has no one minimum: say what is loose, or find what can be fitted."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from eoscore._support import quiet
from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.errors import Caution, FitError, RankDeficiencyError
from eoscore.fitting.objective import typical
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.objective.properties import SATURATED
from eoscore.fitting.rough_fluid import has_liquid
from eoscore.fitting.solver import rank
from eoscore.fitting.solver.saturation_start import is_flexible
from eoscore.fitting.solver.starts import find_starts
from eoscore.numerics.linear import Decomposition, column_lengths
from eoscore.numerics.nonlinear import Outcome
from eoscore.thermo.pure.dome import critical_of

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem
    from eoscore.fitting.result import Fit

# A subset keeps the parameters whose effects differ from the earlier ones' by this share. Each is tried.
_MARGINS = (1e-9, 1e-6, 1e-4, 1e-2)
# A property along the saturation curve is smooth: measurements of it fix about this many numbers.
_FROM_EACH_CURVE = 5
_AT_THE_CRITICAL_POINT = 1e-5  # relative, in temperature


def lacks_the_liquid(objective: Objective) -> bool:
    data = objective.problem.data
    return any(other.kind == "P_sat" and len(other) for other in data.measurements) and not has_liquid(data)


def is_halted_by_the_critical_point(objective: Objective, outcome: Outcome) -> bool:
    """Whether vapour pressures alone have drawn the critical point down to the warmest of them.

    The sum would fall further, but that point would then have no value: this is a minimum on a bound.
    """
    data = objective.problem.data
    if len(data) or not lacks_the_liquid(objective):
        return False
    with np.errstate(all="ignore"):
        critical = critical_of(objective.eos(outcome.point.x)._equation)
    warmest = max(other.T.max() for other in data.measurements if other.kind in SATURATED and len(other))
    return critical is not None and abs(critical.T / warmest - 1) < _AT_THE_CRITICAL_POINT


def short_of_the_minimum(objective: Objective, outcome: Outcome) -> Caution:
    """The warning for a descent that was halted, or ended on the floor of a valley."""
    if is_halted_by_the_critical_point(objective, outcome):
        return Caution(
            "loose_parameters",
            "The best fit puts the critical point at the warmest vapour pressure, the lowest that the data "
            "allow. Trust only the vapour pressure, and the standard errors not at all. Give the critical "
            f"point ({as_option('critical')}), or hold some parameters ({as_option('fixed')}).",
        )
    point, free = outcome.point, len(objective.names)
    parts = Decomposition(point.R[:, :-1], objective.rank_tolerance)
    sigma = (point.cost / max(point.rows - len(point.x), 1)) ** 0.5
    vagueness = sigma * np.linalg.norm(parts.factor[:free], axis=1) / np.maximum(abs(point.x[:free]), 1e-300)
    is_loose = vagueness >= min(0.5, vagueness.max())
    loose = [name for name, flag in zip(objective.names, is_loose, strict=True) if flag]
    return Caution(
        "loose_parameters",
        f"The minimum is flat, and leaves {rank.listed(loose)} loose: the fit ended {outcome.distance:.2g} "
        "standard errors short of it. Trust the equation only amid the data, and its standard errors only "
        f"roughly. Hold some of these ({as_option('fixed')}), or use a smaller model.",
    )


def dependent(jacobian: Array, order: Sequence[int], margin: float) -> list[int]:
    """The columns that add less than ``margin`` to those before them in ``order``."""
    columns = jacobian / np.maximum(column_lengths(jacobian), 1e-290)
    kept: list[int] = []
    for place in order:
        singular = np.linalg.svd(columns[:, [*kept, place]], compute_uv=False)
        if len(singular) > len(kept) and singular[-1] > margin:
            kept.append(place)
    return sorted(set(order).difference(kept))


def _is_determined(objective: Objective, x: Array) -> bool:
    point = objective.located(objective.eos(x)).point(x)
    return point is not None and Decomposition(point.R[:, :-1], 1e3 * objective.rank_tolerance).rank == len(x)


def lost_on_the_way(objective: Objective, start: Array, outcome: Outcome) -> dict[str, float]:
    """Parameters that the data could tell apart at the start, but not where the descent took them."""
    free, jacobian = len(objective.names), outcome.point.R[:, :-1]
    # The search for a start may itself have gone there.
    given = [
        objective.problem.start.get(name, value) for name, value in zip(objective.names, start, strict=False)
    ]
    if not any(_is_determined(objective, x) for x in (start, np.append(given, start[free:]))):
        return {}
    # The nonlinear ones come last, so that it is they that are held.
    order = np.argsort(~objective.linearity.singly, kind="stable").tolist()
    lost = dependent(jacobian[:, :free], order, 1e3 * objective.rank_tolerance)
    return {objective.names[place]: float(outcome.point.x[place]) for place in lost}


def held_on_the_way(values: dict[str, float]) -> Caution:
    shown = rank.listed([f"{name} = {value:.3g}" for name, value in values.items()])
    return Caution(
        "loose_parameters",
        f"The best fit lies at {shown}, where that has no effect of its own. It is held there, and has no "
        f"standard error. Limit it ({as_option('bounds')}), add data of another kind, or use a "
        "smaller model.",
    )


def unmeasured_vapor(objective: Objective) -> Iterator[Caution]:
    data = objective.problem.data
    kinds = {other.kind for other in data.measurements if len(other)}
    if not len(data) and kinds == {"P_sat", "rho_liquid"} and is_flexible(objective):
        yield Caution(
            "unmeasured_vapor",
            "The data hold no density of the vapour, and this model's form does not supply it. So the "
            "vapour's "
            "density and the heat of vaporisation may be wrong by ten percent, whatever their "
            "standard errors "
            "say. Add a few densities of the gas, or second virial coefficients.",
        )


def like_a_typical_fluid(objective: Objective, error: FitError | None) -> FitProblem | None:
    """The problem with what the data leave open held to a typical fluid, where that is called for."""
    problem = objective.problem
    is_saturated = any(other.kind in SATURATED and len(other) for other in problem.data.measurements)
    # P-V-T points that lack isotherms call for a smaller model, which the error names.
    lacks_points = isinstance(error, RankDeficiencyError) and not is_saturated
    if problem._expected or lacks_points or "saturation" in problem.model.lacks or not is_flexible(objective):
        return None
    states = typical.typical_states(problem)
    return None if states is None else attrs.evolve(problem, expected=states)


def is_left_open(objective: Objective) -> bool:
    """Whether saturation data, standing alone, are too little for a descent to be worth trying."""
    problem = objective.problem
    if len(problem.data) or problem.options.start:
        return False
    unknowns = len(objective.names)
    return unknowns > _FROM_EACH_CURVE * len(
        {other.kind for other in problem.data.measurements if len(other)}
    )


def held_to_a_typical_fluid(problem: FitProblem) -> Caution:
    return Caution(
        "loose_parameters",
        f"These data alone do not hold the {len(problem.free)} parameters of model {problem.model.name!r} to "
        "one sound equation, so what they leave open follows a typical fluid. Trust only the measured "
        "properties, within their range. Add data of other kinds or states, or use a smaller model.",
    )


def _subsets(objective: Objective) -> Iterator[dict[str, float]]:
    """Values to hold, ever more of them: a linear parameter at its start or zero, others where they suit."""
    problem, x = objective.problem, find_starts(objective)[0]
    whole = objective.replace(loss="squares", groups=None).located(objective.eos(x))
    with np.errstate(all="ignore"):
        blocks = whole.data_rows(whole.eos(x), whole.names, np.empty(0))
        jacobian = np.vstack([rows.jacobian for rows in blocks])
    jacobian = jacobian[np.isfinite(jacobian).all(axis=1)]
    rest = [problem.start.get(name, 0.0) for name in objective.names]
    values = np.where(objective.linearity.singly, np.clip(rest, *objective.limits), x)
    # Some points must be left over to check the fit.
    most = max(3 * len(jacobian) // 4, 1)
    earlier: list[int] = []
    for margin in _MARGINS if len(jacobian) else ():
        held = dependent(jacobian, range(len(x)), margin)
        held = sorted(held + [place for place in range(len(x)) if place not in held][most:])
        if held != earlier and len(held) < len(x):
            yield {objective.names[place]: float(f"{values[place]:.4g}") for place in held}
        earlier = held


def with_a_subset(
    objective: Objective, error: RankDeficiencyError, solve: Callable[[FitProblem], Fit]
) -> RankDeficiencyError:
    """The error, with parameters to hold such that the rest can be fitted. It has been tried."""
    problem = objective.problem
    try:
        subsets = list(_subsets(objective))
    except FitError:
        return error
    for held in subsets:
        fixed = {**problem.options.fixed, **held}
        try:
            with quiet.resampling():
                solve(problem.replace(fixed=fixed, free=set(problem.options.free).difference(held)))
        except FitError:
            continue
        count = len(objective.names) - len(held)
        advised = RankDeficiencyError(
            f"{error} The data do determine {count} with {as_option('fixed', fixed)}."
        )
        advised.options = {"fixed": fixed}
        return advised
    return error
