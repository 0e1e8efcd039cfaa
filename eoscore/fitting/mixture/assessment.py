"""Infers from a fit's data how wrong the mixture's form may be.

The truth is taken as the fitted equation, with changed parameters, plus many small corrections: the model
discrepancy of Kennedy and O'Hagan, J. R. Stat. Soc. B 63 (2001) 425. Near the fit all that is linear. The
sizes of the corrections to the pure fluids and to their mixing are unknown, and are averaged over.
"""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.data.kinds import EQUILIBRIA
from eoscore.fitting.mixture.directions import ByCorrections, ByParameters
from eoscore.fitting.mixture.objective import Objective
from eoscore.fitting.mixture.solver import Solved
from eoscore.uncertainty.mixture import corrections
from eoscore.uncertainty.mixture.corrections import MIXING, PURE, VOLUME
from eoscore.uncertainty.mixture.misfit import Misfit

MOST_POINTS = 2000
# The usual size of the corrections to the mixing, and of those to the pure energies over `pure_error`.
_USUAL_MIXING, _USUAL_PURE = 0.05, 2.0
# Each is log-normal, with this spread, and is tried at these multiples of it.
_SPREAD, _TRIED = 1.2, np.linspace(-2.5, 2.5, 7)
# Of the assumed uncertainty of a quantity: no laboratory is trusted beyond this.
_LEAST_OFFSET = 0.1
_PASSES, _TAIL = 5, 4.0
_GROUPS = dict.fromkeys(EQUILIBRIA, "equilibrium") | dict.fromkeys(("h_excess", "cp", "cv"), "heat")


class Assessment(NamedTuple):
    """``without_pure_errors`` holds values and standard errors, if only the pure fluids are amiss.

    ``scatter`` is each quantity's relative standard deviation about the truth, a laboratory's offset
    included.
    """

    misfit: Misfit
    without_pure_errors: tuple[Array, Array]
    scatter: dict[str, float]


def evenly(count: int, most: int = MOST_POINTS) -> np.ndarray:
    """Places that are spread evenly, with no period that could match the layout of a file."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * (5**0.5 - 1) / 2 % 1 * count).astype(np.intp))


class _Posteriors(NamedTuple):
    """For each choice of prior: the mean, the covariance, and the logarithm of the evidence."""

    means: Array
    covariances: Array
    evidence: Array

    def averaged(self, prior: Array) -> tuple[Array, Array]:
        shares = np.exp(self.evidence + prior - np.max(self.evidence + prior))
        shares /= shares.sum()
        mean = shares @ self.means
        apart = self.means - mean
        return mean, np.tensordot(shares, self.covariances, 1) + apart.T * shares @ apart


def _posteriors(columns: Array, target: Array, weights: Array, sizes: Array) -> _Posteriors:
    """Each row of ``sizes`` holds a prior standard deviation for each column."""
    weighted = columns * weights
    normal, pull = weighted @ columns.T, sizes * (weighted @ target)
    outer = sizes[:, :, None] * sizes[:, None]
    matrices = normal * outer + np.eye(len(normal))
    # Scaled to a unit diagonal, with a ridge just above rounding for data that are exact.
    lengths = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    across = lengths[:, :, None] * lengths[:, None]
    matrices = matrices / across + 1e-13 * np.eye(len(normal))
    inverses = np.linalg.inv(matrices) / across
    means = np.einsum("gij,gj->gi", inverses, pull)
    misfits = (target - (means * sizes) @ columns) ** 2 @ weights + (means**2).sum(axis=1)
    evidence = -0.5 * (misfits + np.linalg.slogdet(matrices)[1]) - np.log(lengths).sum(axis=1)
    return _Posteriors(means * sizes, inverses * outer, evidence)


def _default_objective(solved: Solved) -> Objective:
    """Whatever was minimised, every measured quantity bears on the truth."""
    objective, problem = solved.objective, solved.objective.problem
    kinds = problem.data.column("kind")
    if (
        objective.kind == "default"
        and len(kinds) <= MOST_POINTS
        and not (objective.scales or problem.options.weights)
    ):
        return objective
    places = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    kept = np.sort(np.concatenate([own[evenly(len(own))] for own in places]))
    data = problem.data if len(kept) == len(kinds) else problem.data[kept]
    problem = attrs.evolve(problem, data=data, options=problem.options.replace(weights=None))
    return Objective(problem, objective.mixture, objective.free, objective="default")


def assess(solved: Solved) -> Assessment:
    objective = _default_objective(solved)
    mixture, free, data = objective.mixture, objective.free, objective.problem.data
    directions = ByCorrections.of(mixture._equation)
    family = corrections.families(directions.scales)
    target = -np.concatenate(
        [part.weighted(part.found.calculated - part.block.measured) for part in objective.parts]
    )
    keys = np.char.add(objective.names, np.char.add(" ", data.column("source")[objective.places]))
    group = np.unique(keys, return_inverse=True)[1]
    members = (group == np.arange(group.max() + 1)[:, None]).astype(np.float64)
    of_parameters = objective.response(ByParameters(mixture._equation, free))
    stated_offsets = objective.of_offsets[np.isfinite(objective.groups.stated)]
    columns = np.vstack([of_parameters, objective.response(directions), stated_offsets, members])
    counts = members.sum(axis=1)
    least_offsets = np.where(members @ objective.is_stated > counts / 2, 1.0, _LEAST_OFFSET)

    # A parameter's prior is flat: far wider than any change that the residuals could ask for.
    flat = (
        1e3 * max(np.abs(target).max(), 1.0) / np.maximum(np.abs(of_parameters).max(axis=1, initial=0), 1e-30)
    )
    pure_error = mixture.model.pure_error

    def sizes(pure: Array, mixing: Array, noise: Array) -> Array:
        by_family = np.empty((len(pure), 3))
        by_family[:, PURE], by_family[:, MIXING] = _USUAL_PURE * pure_error * pure, _USUAL_MIXING * mixing
        by_family[:, VOLUME] = pure_error
        offsets = np.concatenate(
            [objective.groups.stated[np.isfinite(objective.groups.stated)], np.maximum(noise, least_offsets)]
        )
        return np.hstack(
            [np.tile(flat, (len(pure), 1)), by_family[:, family], np.tile(offsets, (len(pure), 1))]
        )

    # The noise of each source, and Student's weights for its points, from a generous prior.
    noise = np.maximum(np.sqrt(members @ target**2 / counts), 1e-3)
    weights = noise[group] ** -2
    for _ in range(_PASSES):
        (mean,), (covariance,), _ = _posteriors(
            columns, target, weights, sizes(np.full(1, 3.0), np.full(1, 3.0), noise)
        )
        squares = (target - mean @ columns) ** 2
        leverages = np.clip(np.sum(columns * (covariance @ columns), axis=0) * weights, 0, 1)
        trust = (_TAIL + 1) / (_TAIL + squares / noise[group] ** 2)
        freedom = counts - members @ leverages
        # One point's worth of the scatter before it keeps a source with few points from claiming none.
        noise = np.sqrt((members @ (np.minimum(trust, 1) * squares) * 1.25 + noise**2) / (freedom + 1))
        noise = np.maximum(noise, 1e-3)
        weights = np.minimum(trust, 1) / noise[group] ** 2

    pure, mixing = (axis.ravel() for axis in np.meshgrid(_TRIED, _TRIED))
    found = _posteriors(
        columns, target, weights, sizes(np.exp(_SPREAD * pure), np.exp(_SPREAD * mixing), noise)
    )
    mean, covariance = found.averaged(-0.5 * (pure**2 + mixing**2))
    count = len(free) + len(family)
    measured = sorted({_GROUPS.get(kind, "volume") for kind in data.counts})
    misfit = Misfit(
        free, directions.scales, mean[:count], _factor(covariance[:count, :count]), tuple(measured)
    )

    only_pure = mixing == mixing.min()
    mean, covariance = _Posteriors(*(field[only_pure] for field in found)).averaged(
        -0.5 * pure[only_pure] ** 2
    )
    values = np.array([mixture.parameters[name] for name in free]) + mean[: len(free)]
    relative = np.hypot(noise, np.maximum(noise, least_offsets))[group] * objective.relative_sigmas
    scatter = {
        name: float(np.median(relative[objective.names == name]))
        for name in np.unique(objective.names).tolist()
    }
    return Assessment(misfit, (values, np.sqrt(np.abs(np.diag(covariance))[: len(free)])), scatter)


def _factor(covariance: Array) -> Array:
    lengths = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    variances, axes = np.linalg.eigh(covariance / lengths / lengths[:, None])
    kept = variances > 1e-14 * variances[-1]
    return lengths[:, None] * axes[:, kept] * np.sqrt(variances[kept])
