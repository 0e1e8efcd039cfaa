"""Bayesian linear regression on a few hundred rows, in the space of the rows.

See Rasmussen and Williams, Gaussian Processes for Machine Learning (2006), chapters 2, 3 and 5.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eoscore_helmholtz._bayes.prior import Prior, Width
from eoscore_helmholtz._terms import Array

#: Widths of the prior, each with the logarithm of its probability.
Ladder = Sequence[tuple[Width, float]]
# Keeps the covariance of the rows positive definite in spite of rounding.
_JITTER = 1e-13
_SURPRISE = 4.0


class Rows(NamedTuple):
    """``matrix @ (unknowns - their prior mean)`` should be near ``target``.

    The unknowns are the coefficients, then any others, which are unit normal beforehand.
    """

    matrix: Array
    target: Array

    def stacked(self, *others: Rows) -> Rows:
        return Rows(*map(np.concatenate, zip(self, *others, strict=True)))


class Bounds(NamedTuple):
    """``rows.matrix @ shift`` must be at least ``rows.target``, to within ``softness``.

    One that is missed by more than its ``hopeless`` number of standard deviations is taken for a wrong datum.
    """

    rows: Rows
    softness: float
    hopeless: Array


class Fitted(NamedTuple):
    """The posterior at one width. ``limits`` are rows with unit errors that do the work of the bounds."""

    solution: Solution
    shift: Array
    limits: Rows
    log_evidence: float


class Regression:
    """The rows under a prior, for any covariance of their errors and any width."""

    def __init__(self, prior: Prior, rows: Rows) -> None:
        self.prior, self.rows = prior, rows
        self._terms, self._others = np.hsplit(rows.matrix, [len(prior.mean)])
        self._grams = np.array([block @ block.T for block in prior.blocks(self._terms)])
        self._fixed = self._others @ self._others.T

    def _cholesky(self, width: Width, errors: Array) -> Array:
        """Of the rows' covariance, bordered by the target, so that the last row is the whitened target."""
        count = len(errors)
        bordered = np.empty((count + 1, count + 1))
        bordered[:-1, :-1] = np.tensordot(np.square(width.of_blocks), self._grams, 1) + self._fixed + errors
        bordered[-1, :-1] = bordered[:-1, -1] = self.rows.target
        bordered[-1, -1] = 1e100
        bordered[np.diag_indices(count)] *= 1 + _JITTER
        return np.asarray(np.linalg.cholesky(bordered))

    def log_evidence(self, width: Width, errors: Array) -> float:
        lower = self._cholesky(width, errors)
        return float(-lower[-1, :-1] @ lower[-1, :-1] / 2 - np.log(np.diag(lower)[:-1]).sum())

    def averaged(self, ladder: Ladder, errors: Array, bounds: Bounds | None = None) -> tuple[Width, float]:
        """The width averaged by its evidence, and the logarithm of the evidence of them all."""
        scores = np.full(len(ladder), -np.inf)
        for place, (width, log_prior) in enumerate(ladder):
            # The evidence has one peak along the scale, so a rung above a hopeless one is hopeless too.
            is_third = place > 1 and width.scale > ladder[place - 1][0].scale > ladder[place - 2][0].scale
            if not (is_third and scores[place - 1] <= min(scores[place - 2], scores.max() - 8)):
                scores[place] = self.log_evidence(width, errors) + log_prior
                scores[place] += self.solved(width, errors).bounded(bounds)[2] if bounds else 0.0
        weights = np.exp(scores - scores.max())
        scale, association = weights @ np.array([width for width, _ in ladder]) / weights.sum()
        return Width(float(scale), math.sqrt(association)), float(scores.max() + np.log(weights.sum()))

    def solved(self, width: Width, errors: Array) -> Solution:
        return Solution(self, width, np.asarray(np.linalg.inv(self._cholesky(width, errors)[:-1, :-1])))

    def fitted(self, ladder: Ladder, errors: Array, bounds: Bounds) -> Fitted:
        """At the averaged width. The bounds have a say in that only where they surprise it."""
        width, log_evidence = self.averaged(ladder, errors)
        solution = self.solved(width, errors)
        shift, limits, log_probability = solution.bounded(bounds)
        if log_probability > -_SURPRISE or len(ladder) == 1:
            return Fitted(solution, shift, limits, log_evidence + log_probability)
        width, log_evidence = self.averaged(ladder, errors, bounds)
        solution = self.solved(width, errors)
        return Fitted(solution, *solution.bounded(bounds)[:2], log_evidence)

    def moved(self, width: Width, matrix: Array) -> Array:
        """``matrix`` times the prior covariance of all the unknowns."""
        terms, others = np.hsplit(matrix, [len(self.prior.mean)])
        return np.hstack([self.prior.moved(width, terms), others])


class Solution:
    """``shift`` is the posterior mean of the unknowns less their prior mean."""

    def __init__(self, regression: Regression, width: Width, whitening: Array) -> None:
        self._regression, self.width, self._whitening = regression, width, whitening
        #: The inverse covariance of the rows times the target, and that inverse's diagonal.
        self.pull = regression.rows.target @ whitening.T @ whitening
        self.precision = np.sum(whitening**2, axis=0)
        self.shift = regression.moved(width, (self.pull @ regression.rows.matrix)[None])[0]

    def covariance(self, matrix: Array) -> tuple[Array, Array]:
        """Of ``matrix @ unknowns``: with itself, and with the unknowns."""
        rows = self._regression.rows.matrix
        before = self._regression.moved(self.width, matrix)
        explained = before @ rows.T @ self._whitening.T
        after = before - self._regression.moved(self.width, explained @ self._whitening @ rows)
        return before @ matrix.T - explained @ explained.T, after

    def bounded(self, required: Bounds) -> tuple[Array, Rows, float]:
        """Each bound in turn becomes the row that gives the same mean and variance as cutting off the tail.

        Returns the new shift, those rows with unit errors, and the logarithm of the bounds' probability.
        """
        bounds, softness = required.rows, required.softness
        own, with_unknowns = self.covariance(bounds.matrix)
        shift, log_probability = self.shift, 0.0
        weights, targets = np.zeros((2, len(own)))
        for k in np.argsort(bounds.matrix @ shift - bounds.target):
            variance, now = max(own[k, k], 0) + softness**2, bounds.matrix[k] @ shift
            z, hopeless = (now - bounds.target[k]) / math.sqrt(variance), required.hopeless[k]
            probability = math.erfc(-max(z, -hopeless) / math.sqrt(2)) / 2
            log_probability += math.log(probability) - max(-z - hopeless, 0)
            if not -hopeless < z < 3:
                continue
            ratio = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / probability
            gain = ratio * (ratio + z) / variance
            weights[k] = (1 / gain - variance + softness**2) ** -0.5
            targets[k] = now + ratio / math.sqrt(variance) / gain
            shift = shift + with_unknowns[k] * ratio / math.sqrt(variance)
            with_unknowns = with_unknowns - gain * np.outer(own[k], with_unknowns[k])
            own = own - gain * np.outer(own[k], own[k])
        used = weights > 0
        return (
            shift,
            Rows((weights[:, None] * bounds.matrix)[used], (weights * targets)[used]),
            log_probability,
        )
