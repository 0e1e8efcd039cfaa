"""Infers from a fit's data how wrong the mixture's form may be.

The truth is taken as the fitted equation, with changed parameters, plus many small corrections: the model
discrepancy of Kennedy and O'Hagan, J. R. Stat. Soc. B 63 (2001) 425. Near the fit all that is linear. The
sizes of the corrections to the pure fluids and to their mixing are unknown, and are averaged over.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.data.kinds import EQUILIBRIA
from eoscore.fitting.mixture.directions import ByCorrections, ByParameters
from eoscore.fitting.mixture.objective import Objective
from eoscore.fitting.mixture.solver import Solved
from eoscore.uncertainty.mixture import corrections
from eoscore.uncertainty.mixture.corrections import EXCESS, MIXING, PURE, VOLUME
from eoscore.uncertainty.mixture.misfit import Misfit

MOST_POINTS = 2000
# The least size of the corrections to the mixing, and of those to the pure energies over `pure_error`. A
# model that was tuned to what the data measure may still be wrong in all else, so no data lower these.
_USUAL_MIXING, _USUAL_PURE = 0.04, 3.0
# Larger sizes have a log-normal prior with this spread, and are tried at these multiples of it.
_SPREAD, _TRIED = 1.2, np.linspace(0.0, 3.0, 5)
# The sizes of the errors in a liquid's volume: over `pure_error`, and of the excess volume.
_USUAL_VOLUME, _USUAL_EXCESS = 1.5, 0.02
# Of the assumed uncertainty of a quantity: no laboratory is trusted beyond this.
_LEAST_OFFSET = 0.1
_LEAST_NOISE, _PASSES = 1e-3, 5
# Student's degrees of freedom, and about the share of a normal variance that his weights let through.
_TAIL, _TRUSTED_SHARE = 4.0, 0.8
_GROUPS = dict.fromkeys(EQUILIBRIA, "equilibrium") | dict.fromkeys(("h_excess", "cp", "cv"), "heat")


class Assessment(NamedTuple):
    """``scatter`` is each quantity's relative standard deviation about the truth, with a source's offset.

    ``blames_pure_fluids`` tells whether errors of the pure fluids explain the data better than those of the
    mixing.
    """

    misfit: Misfit
    blames_pure_fluids: Callable[[], bool]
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
    return Objective(
        problem,
        objective.mixture,
        objective.free,
        objective="default",
        earlier=objective if data is objective.problem.data else None,
    )


class _Regression:
    """The weighted deviations, explained by the parameters, the corrections and each source's offset."""

    def __init__(self, objective: Objective, directions: ByCorrections) -> None:
        mixture, sources = objective.mixture, objective.problem.data.column("source")
        self._family, self._pure_error = corrections.families(directions.scales), mixture.model.pure_error
        self.count = len(objective.free) + len(self._family)
        self._target = np.concatenate(
            [part.weighted(part.block.measured - part.found.calculated) for part in objective.parts]
        )
        keys = np.char.add(objective.names, np.char.add(" ", sources[objective.places]))
        self._group = np.unique(keys, return_inverse=True)[1]
        self._members = (self._group == np.arange(self._group.max() + 1)[:, None]).astype(np.float64)
        self._counts = self._members.sum(axis=1)
        is_stated = self._members @ objective.is_stated > self._counts / 2
        self._least_offsets = np.where(is_stated, 1.0, _LEAST_OFFSET)
        is_finite = np.isfinite(objective.groups.stated)
        self._stated_offsets = objective.groups.stated[is_finite]
        own = objective.response(ByParameters(mixture._equation, objective.free))
        # A parameter's prior is flat: far wider than any change that the residuals could ask for.
        reach = np.maximum(np.abs(own).max(axis=1, initial=0), 1e-30)
        self._flat = 1e3 * max(np.abs(self._target).max(), 1.0) / reach
        self._columns = np.vstack(
            [own, objective.response(directions), objective.of_offsets[is_finite], self._members]
        )
        self._noise = np.sqrt(self._members @ self._target**2 / self._counts).clip(_LEAST_NOISE)
        self._weights = self._noise[self._group] ** -2
        for _ in range(_PASSES):
            self._improve_noise()

    @property
    def _offsets(self) -> Array:
        return np.maximum(self._noise, self._least_offsets)

    @property
    def scatter(self) -> Array:
        """Of each residual about the truth."""
        return np.hypot(self._noise, self._offsets)[self._group]

    def posteriors(self, pure: Array, mixing: Array) -> _Posteriors:
        """For some multiples of the corrections' usual sizes."""
        sizes = np.empty((len(pure), 4))
        sizes[:, PURE], sizes[:, MIXING] = _USUAL_PURE * self._pure_error * pure, _USUAL_MIXING * mixing
        sizes[:, VOLUME] = _USUAL_VOLUME * self._pure_error * (pure > 0)
        sizes[:, EXCESS] = _USUAL_EXCESS * (mixing > 0)
        flat, *offsets = (
            np.tile(each, (len(pure), 1)) for each in (self._flat, self._stated_offsets, self._offsets)
        )
        priors = np.hstack([flat, sizes[:, self._family], *offsets])
        return _posteriors(self._columns, self._target, self._weights, priors)

    def _improve_noise(self) -> None:
        """That of each source, and Student's weights for its points, under a generous prior."""
        (mean,), (covariance,), _ = self.posteriors(np.full(1, 3.0), np.full(1, 3.0))
        squares = (self._target - mean @ self._columns) ** 2
        leverages = np.sum(self._columns * (covariance @ self._columns), axis=0) * self._weights
        trust = np.minimum((_TAIL + 1) / (_TAIL + squares / self._noise[self._group] ** 2), 1)
        freedom = self._counts - self._members @ leverages.clip(0, 1)
        # One point's worth of the scatter before it keeps a source with few points from claiming none.
        total = self._members @ (trust * squares) / _TRUSTED_SHARE + self._noise**2
        self._noise = np.sqrt(total / (freedom + 1)).clip(_LEAST_NOISE)
        self._weights = trust / self._noise[self._group] ** 2


def _blames_pure_fluids(regression: _Regression) -> bool:
    sizes, none = np.exp(_SPREAD * _TRIED), np.zeros(len(_TRIED))
    of_pure, of_mixing = regression.posteriors(sizes, none), regression.posteriors(none, sizes)
    return bool(np.max(of_pure.evidence - _TRIED**2 / 2) > np.max(of_mixing.evidence - _TRIED**2 / 2))


def assess(solved: Solved) -> Assessment:
    objective = _default_objective(solved)
    mixture, free = objective.mixture, objective.free
    directions = ByCorrections.of(mixture._equation)
    regression = _Regression(objective, directions)
    pure, mixing = (axis.ravel() for axis in np.meshgrid(_TRIED, _TRIED))
    found = regression.posteriors(np.exp(_SPREAD * pure), np.exp(_SPREAD * mixing))
    mean, covariance = found.averaged(-(pure**2 + mixing**2) / 2)
    own = slice(regression.count)
    measured = tuple(sorted({_GROUPS.get(kind, "volume") for kind in objective.problem.data.counts}))
    relative = regression.scatter * objective.relative_sigmas
    names = np.unique(objective.names).tolist()
    return Assessment(
        Misfit(free, directions.scales, mean[own], _factor(covariance[own, own]), measured),
        partial(_blames_pure_fluids, regression),
        {name: float(np.median(relative[objective.names == name])) for name in names},
    )


def _factor(covariance: Array) -> Array:
    lengths = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    variances, axes = np.linalg.eigh(covariance / lengths / lengths[:, None])
    kept = variances > 1e-14 * variances[-1]
    return lengths[:, None] * axes[:, kept] * np.sqrt(variances[kept])
