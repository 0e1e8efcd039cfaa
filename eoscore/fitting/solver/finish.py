"""Turns a solution into a `Fit`: covariance, range, branch, provenance and warnings."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore import __version__
from eoscore._support.types import Array, FrozenMap
from eoscore._support.wording import as_option
from eoscore.data.dataset import parts_of
from eoscore.eos import EOS
from eoscore.errors import FitError, RequestError, code_of
from eoscore.fitting.diagnostics import physics
from eoscore.fitting.diagnostics.statistics import suspicions
from eoscore.fitting.objective import losses, properties, pvt
from eoscore.fitting.objective.linearization import joint_factor, with_best_cp0
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.objective.offsets import Offset
from eoscore.fitting.objective.weights import rows_of
from eoscore.fitting.options import number
from eoscore.fitting.result import Fit, Working
from eoscore.fitting.solver import rank
from eoscore.fitting.solver.placement import placed
from eoscore.kernel.interfaces.metadata import Covariance
from eoscore.numerics.linear import Decomposition, Rows
from eoscore.numerics.nonlinear import Point

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem


def undefined(objective: Objective, residuals: Array) -> FitError:
    """The error for a fit that cannot go on because the equation gives no value for some points."""
    problem = objective.problem
    advice = f"Leave those points out, or try other {as_option('start')} values or another model."
    for (kind, rows), part in zip(objective.kinds, parts_of(problem.data), strict=True):
        lacking = ~np.isfinite(residuals[rows])
        if not lacking.any():
            continue
        what = kind
        if kind == "PVT" and problem.objective == "density":
            what, advice = "density on the measured branch", "Use the default objective, which needs no root."
        elif kind == "PVT":
            what = "pressure"
        elif kind in properties.SATURATED:
            advice = (
                f"They may lie above its critical temperature, which {as_option('critical')} can set. "
                f"{advice}"
            )
        else:
            advice = f"{advice} On reading, {as_option('properties')} chooses the kinds of data."
        return FitError(
            f"Model {problem.model.name!r}, as far as it could be fitted, gives no {what} for "
            f"{np.count_nonzero(lacking)} of {len(part)} points ({rows_of(part, lacking)}). {advice}"
        )
    return FitError(
        f"Model {problem.model.name!r} has derivatives that are not finite at these values. Try other "
        f"{as_option('start')} or {as_option('fixed')} values."
    )


def _share(rows: Rows, factor: Array) -> float:
    """How many of the unknowns some rows determine: the sum of their leverages."""
    return float(np.sum((rows.jacobian @ factor) ** 2))


def _degrees_of_freedom(objective: Objective, point: Point, factor: Array) -> float:
    """Of the data alone. An unknown uses up the part of one that a prior does not supply."""
    dof = float(objective.count + objective.condition_count - len(point.x))
    if len(point.x) > len(objective.names):
        dof += _share(objective.prior_rows(point.x), factor)
    if objective.problem._expected:
        dof += _share(objective.expected_rows(point.x), factor)
    return dof


def scatter(objective: Objective, point: Point, factor: Array | None = None) -> float:
    """The standard deviation of a weighted residual, as the residuals show it."""
    if factor is None:
        factor = Decomposition(point.R[:, :-1], objective.rank_tolerance).factor
    if (dof := _degrees_of_freedom(objective, point, factor)) <= 1e-9:
        return 0.0
    if objective.loss == "squares":
        return math.sqrt(float(point.residuals @ point.residuals) / dof)
    return losses.standard_deviation(objective.loss, point.residuals, objective.scale, dof)


def _factor(objective: Objective, point: Point) -> Array:
    """The factor of the covariance of the unknowns, for residuals of unit variance."""
    if not len(point.x):
        return np.empty((0, 0))
    if objective.loss != "squares":
        point = objective.point(point.x, losses.reweighted) or point
    parts = Decomposition(point.R[:, :-1], objective.rank_tolerance)
    if parts.rank < len(point.x):
        of_pvt = rank.only_pvt(objective) and not objective.offset_count
        raise rank.deficiency(objective, objective.eos(point.x), parts, of_pvt=of_pvt)
    return parts.factor


def _sigma(objective: Objective, point: Point, factor: Array) -> float:
    """What multiplies the factor."""
    sigma = 1.0 if objective.absolute else max(scatter(objective, point, factor), objective.least_sigma)
    if objective.loss != "squares":
        sigma *= math.sqrt(np.mean(losses.weight(objective.loss, point.residuals, objective.scale)))
        sigma /= math.sqrt(losses.EFFICIENCY) if objective.absolute else 1.0
    return sigma


def _record(objective: Objective, sum_of_squares: float, dof: int) -> dict[str, Any]:
    problem, options = objective.problem, objective.problem.options
    counts: dict[str, int] = {}
    for kind, rows in objective.kinds:
        counts[kind] = counts.get(kind, 0) + rows.stop - rows.start
    record = {
        "fitter": problem.fitter.name,
        "objective": problem.objective,
        "loss": options.loss,
        "points": counts,
        "fixed": list(problem.fixed),
        "sum_of_squares": sum_of_squares,
        "dof": dof,
        "absolute": objective.absolute,
    }
    if options.critical:
        record["critical"] = list(options.critical)
    if options.weights:
        record["weights"] = dict(options.weights)
    return record


def _whole_dof(objective: Objective, x: Array, factor: Array | None) -> int:
    """The prior of an offset or of cp0 counts as a point. A fitter's rows count as far as they act."""
    dof = (
        objective.count + objective.condition_count + int(np.count_nonzero(objective.prior_weights)) - len(x)
    )
    if objective.problem._expected and factor is not None:
        dof += round(_share(objective.expected_rows(x), factor))
    return dof


def _assemble(
    objective: Objective,
    x: Array,
    residuals: Array,
    covariance: Covariance | None,
    working: Working,
    details: Any,
    warnings: tuple[str, ...],
    offsets: Mapping[str, Offset] = FrozenMap(),
) -> Fit:
    problem, dof = objective.problem, _whole_dof(objective, x, working.factor)
    total = float(residuals @ residuals + np.sum(objective.prior_rows(x).residual ** 2))
    record = _record(objective, total, dof)
    if offsets:
        record["offsets"] = {
            "in": problem.options.offset_in,
            "values": {k: v.value for k, v in offsets.items()},
        }
    with np.errstate(all="ignore"):
        eos = objective.eos(x)
        objective = objective.replace(near=properties.follow(eos, problem.data, objective.near))
        eos = placed(problem, eos, objective.near)
    eos = eos.replace(
        covariance=covariance,
        citation=problem.data.citation,
        provenance=f"Fitted to {objective.count} points by eoscore {__version__}, with the fitter "
        f"{problem.fitter.name!r}.",
        notes={"fit": record},
    )
    residuals.flags.writeable = False
    fit = Fit(eos, problem, residuals, total, dof, objective.absolute, offsets, (), details, working)
    with np.errstate(all="ignore"):
        warnings += (*objective.weights.warnings, *suspicions(fit, objective), *physics.faults(fit))
    # Whoever loads the file has not seen the fit, and would get the other phase within the range.
    if wrong_phase := next((message for message in warnings if code_of(message) == "wrong_phase"), None):
        eos = eos.replace(notes={"fit": {**record, "wrong_phase": str(wrong_phase)}})
    return attrs.evolve(fit, eos=eos, warnings=warnings)


def _require_critical(objective: Objective, x: Array) -> None:
    if critical := objective.problem.options.critical:
        miss = np.abs(properties.critical_conditions(objective.eos(x), critical, ())).max()
        if not miss < 1e-5:
            raise FitError(
                f"The free parameters of model {objective.problem.model.name!r} cannot meet the conditions "
                f"at the critical point: they miss by {miss:.2g} of rho R T. Free more of them, or give P "
                "as None."
            )


def conclude(objective: Objective, point: Point, details: Any, warnings: tuple[str, ...]) -> Fit:
    """Finish a fit at the minimum of its objective."""
    _require_critical(objective, point.x)
    factor = _factor(objective, point)
    free, dof = len(objective.unknowns), _whole_dof(objective, point.x, factor)
    sigma = _sigma(objective, point, factor)
    known = objective.absolute or dof > 0
    covariance = None
    if free and known:
        covariance = Covariance(
            objective.unknowns, sigma * factor[:free], None if objective.absolute else dof
        )
    offsets = {}
    if groups := objective.groups:
        stderr = (sigma if known else math.nan) * np.linalg.norm(factor[free:], axis=1)
        rows = zip(point.x[free:].tolist(), stderr.tolist(), groups.stated.tolist(), strict=True)
        offsets = dict(zip(groups.labels, map(Offset._make, rows), strict=True))
    working = Working(factor, objective.scale, objective.weights.stated, True)
    return _assemble(
        objective, point.x, point.residuals, covariance, working, details, warnings, FrozenMap(offsets)
    )


def _check_values(problem: FitProblem, values: Mapping[str, float], covariance: Any) -> None:
    who = f"The fitter {problem.fitter.name!r}"
    if not (covariance is None or isinstance(covariance, Covariance) or covariance == "linearized"):
        raise RequestError(
            f'{as_option("covariance")} takes a Covariance, "linearized" or None, not {covariance!r}.'
        )
    cp0 = problem.cp0
    for name, value in values.items():
        if not math.isfinite(value):
            raise FitError(f"{who} found no finite value for {name}.")
        if name not in (*problem.free, *cp0) and problem.fixed.get(name) != value:
            raise FitError(f"{who} gave a value for {name}, which is not a free parameter.")
    if missing := [name for name in problem.free if name not in values]:
        raise FitError(f"{who} gave no value for {', '.join(missing)}.")


def _at_values(problem: FitProblem, values: Mapping[str, float]) -> tuple[Objective, EOS]:
    """The equation, with any cp0 that the values leave open, and the plain objective located on it."""
    objective = Objective(problem, loss="squares", groups=None)
    eos = problem.eos({name: number(value, name) for name, value in values.items()})
    with np.errstate(all="ignore"):
        if not values.keys() >= objective.cp0.keys():
            return with_best_cp0(objective, eos)
        objective = objective.located(eos)
        if objective.needs_scale:
            objective = objective.replace(scale=objective.robust_scale(objective.residuals(eos, np.empty(0))))
    return objective, eos


def adopt(
    problem: FitProblem, values: Mapping[str, float], covariance: Any, details: Any, warnings: tuple[str, ...]
) -> Fit:
    """Finish a fit at values that another method found."""
    _check_values(problem, values, covariance)
    objective, eos = _at_values(problem, values)
    x, factor = np.array([eos._values[name] for name in objective.unknowns]), None
    residuals = objective.residuals_at(x)
    if problem.objective == "density" and np.isnan(residuals).any():
        # Where a root is missing, the tangent at the measured density stands in for it.
        leaning = objective.points._replace(var_P=1e-6 * objective.points.var_P)
        objective = objective.replace(residual=pvt.at_measured, points=leaning)
        residuals = objective.residuals_at(x)
    if not np.isfinite(residuals).all():
        raise undefined(objective, residuals)
    if isinstance(covariance, str):
        rank.require_enough_points(objective)
        warnings += tuple(rank.require_determined(objective, x))
        if (point := objective.point(x)) is None:
            raise undefined(objective, residuals)
        factor = _factor(objective, point)
        dof = _whole_dof(objective, x, factor)
        # The method need not be efficient, so stated uncertainties are only a floor.
        sigma = max(scatter(objective, point, factor), float(objective.absolute))
        is_known = len(x) and (sigma or dof)
        covariance = Covariance(objective.unknowns, sigma * factor, dof or None) if is_known else None
    elif covariance is not None and objective.cp0 and objective.cp0.keys().isdisjoint(covariance.names):
        joint = joint_factor(objective, eos, covariance.names, covariance.factor)
        covariance = Covariance((*covariance.names, *objective.cp0), joint, covariance.dof)
    working = Working(factor, 1.0, objective.weights.stated, False)
    return _assemble(objective, x, residuals, covariance, working, details, warnings)
