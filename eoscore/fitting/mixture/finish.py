"""Runs a mixture's fit, and gives its solution a covariance, an assessment and warnings."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore._support.quiet import is_resampling
from eoscore._support.types import Array
from eoscore._support.wording import as_option
from eoscore.errors import FitError, RankDeficiencyError
from eoscore.fitting.mixture.assessment import assess
from eoscore.fitting.mixture.diagnostics import suspicions
from eoscore.fitting.mixture.problem import MixtureProblem
from eoscore.fitting.mixture.selection import chosen_and_solved
from eoscore.fitting.mixture.solver import RANK_TOLERANCE, Solved, prior_unit
from eoscore.fitting.objective import losses
from eoscore.fitting.objective.offsets import Offset
from eoscore.kernel.interfaces.metadata import Covariance
from eoscore.numerics.linear import Decomposition

if TYPE_CHECKING:
    from eoscore.fitting.mixture.result import MixtureFit

# A reduced chi-square beyond this, and beyond four of its own standard deviations, is no chance.
_IMPLAUSIBLE = 1.5
_FEWEST_FOR_A_SPREAD = 5


def _best_start(problem: MixtureProblem) -> Solved:
    starts, outcomes, failure = problem.options.start, [], None
    for values in itertools.product(*starts.values()):
        mixture = (
            problem.mixture.with_parameters(dict(zip(starts, values, strict=True)))
            if starts
            else problem.mixture
        )
        try:
            outcomes.append(chosen_and_solved(problem, mixture))
        except FitError as error:
            failure = failure or error
    if failure and not outcomes:
        raise failure
    return min(
        outcomes,
        key=lambda solved: (
            len(solved.objective.lost),
            solved.unit * np.median(solved.objective.relative_sigmas),
        ),
    )


def _decomposed(solved: Solved) -> tuple[Decomposition, Array]:
    """Of the Jacobian with the offsets' priors, and each residual's leverage."""
    objective, x, rows, unit, _ = solved
    loss = objective.problem.options.loss
    rows = rows if loss == "squares" else losses.reweighted(loss, rows, unit)
    R = (
        objective.prior_rows(x, prior_unit(objective, unit)).triangle(rows.triangle())
        if objective.groups.labels
        else rows.triangle()
    )
    parts = Decomposition(R[:, :-1], RANK_TOLERANCE)
    if parts.rank < len(x):
        names = [*objective.free, *(f"the offset of {label!r}" for label in objective.groups.labels)]
        advice = f"Leave out {as_option('free')} to fit only what they do, or add other kinds of data."
        if objective.problem.free is None:
            advice = (
                "Either no point is of a mixture, or no value brings the model near them. Add phase "
                "equilibria, or use better equations for the pure fluids."
            )
        raise RankDeficiencyError(
            f"The data do not determine {', '.join(names[place] for place in parts.undetermined)}. {advice}"
        )
    return parts, np.sum((rows.jacobian @ parts.factor) ** 2, axis=1)


def _scores(solved: Solved, leverages: Array) -> Array:
    """Each residual in standard deviations: those of its own quantity, if they exceed those of them all."""
    standardized = -solved.rows.residual / np.sqrt(1 - np.clip(leverages, 0, 0.99))
    names = solved.objective.names
    spreads = np.full(len(names), max(losses.spread(standardized, 0), 1e-3 * solved.unit))
    for own in (names == name for name in np.unique(names)):
        if own.sum() >= _FEWEST_FOR_A_SPREAD:
            spreads[own] = np.maximum(spreads[own], losses.spread(standardized[own], 0))
    return standardized / spreads


def _record(solved: Solved) -> dict[str, Any]:
    data = solved.objective.problem.data
    T, P = data.column("T"), data.column("P")
    record = {"points": data.counts, "citation": data.citation, "T": [float(T.min()), float(T.max())]}
    return record | ({"P": [float(np.nanmin(P)), float(np.nanmax(P))]} if np.isfinite(P).any() else {})


def run(problem: MixtureProblem, result: type[MixtureFit]) -> MixtureFit:
    with np.errstate(all="ignore"):
        solved = _best_start(problem)
        objective, x, rows, unit, _ = solved
        free, options, residuals = objective.free, problem.options, rows.residual
        parts, leverages = _decomposed(solved)
        priors = objective.prior_rows(x, prior_unit(objective, unit)).residual
        dof = len(residuals) - len(free) - int(np.isinf(objective.groups.stated).sum())
        total = float(residuals @ residuals + priors @ priors)
        sigma = math.sqrt(total / dof) if dof > 0 else math.nan
        if options.loss != "squares" and dof > 0:
            sigma = losses.standard_deviation(options.loss, residuals, unit, dof)
        is_stated = bool(objective.is_stated.all())
        is_plausible = dof <= 0 or sigma**2 <= max(_IMPLAUSIBLE, 1 + 4 * math.sqrt(2 / dof))
        absolute = is_stated and (is_plausible if options.absolute is None else options.absolute)
        factor = parts.factor * (1.0 if absolute else sigma)
        errors = np.linalg.norm(factor, axis=1)
        offsets = zip(
            x[len(free) :].tolist(),
            errors[len(free) :].tolist(),
            objective.groups.stated.tolist(),
            strict=True,
        )
        has_covariance = bool(free) and np.isfinite(factor).all()
        covariance = (
            Covariance(free, factor[: len(free)], None if absolute else dof) if has_covariance else None
        )
        notes = {
            key: note
            for key, note in solved.mixture.notes.items()
            if key != "assumed" or len(solved.mixture.components) > 2
        }
        assessment = None if is_resampling() else assess(solved)
        mixture = attrs.evolve(
            solved.mixture,
            covariance=covariance,
            misfit=assessment and assessment.misfit,
            notes=notes | {"fit": _record(solved)},
        )
        fit = result(
            mixture=mixture,
            problem=problem,
            free=free,
            residuals=residuals,
            places=objective.places,
            sum_of_squares=total,
            chi_square=total if is_stated else None,
            dof=dof,
            absolute=absolute,
            offsets=dict(zip(objective.groups.labels, itertools.starmap(Offset, offsets), strict=True)),
            scatter=assessment.scatter if assessment else {},
            warnings=(),
            scores=_scores(solved, leverages),
            stated="all" if is_stated else "some" if objective.is_stated.any() else "none",
            log_sigmas=float(np.log(objective.relative_sigmas).sum()),
        )
        return attrs.evolve(fit, warnings=tuple(suspicions(fit, solved, assessment))) if assessment else fit
