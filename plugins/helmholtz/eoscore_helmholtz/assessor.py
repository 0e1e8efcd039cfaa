"""Gives the Bayesian fit to `EOS.predict`, for a fit of any model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from eoscore import Assessor
from eoscore_helmholtz._bayes import Posterior, infer
from eoscore_helmholtz._terms import Array

if TYPE_CHECKING:
    from eoscore import Fit

__all__ = ["PosteriorAssessor"]

_GAUSS_POINTS = 5


class PosteriorAssessor(Assessor):
    """A Bayesian fit of the same data in a broad Helmholtz basis, under a prior from reference equations."""

    name = "posterior"

    def __init__(self, posterior: Posterior) -> None:
        self.posterior = posterior
        self.T_critical, self.rho_critical = posterior.T_critical, posterior.rho_critical

    @classmethod
    def of(cls, fit: Fit) -> Self:
        known = getattr(fit.details, "posterior", None)
        return cls(known if isinstance(known, Posterior) else infer(fit.posed))

    def to_dict(self) -> dict[str, Any]:
        return self.posterior.to_dict()

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        return cls(Posterior.from_dict(fields))

    def mean(self, T: Array, rho: Array) -> Array:
        return self.posterior.mean(T, rho)

    def loadings(self, T: Array, rho: Array, weights: Array) -> Array:
        if len(weights) <= 4:
            return np.array([self.posterior.loadings(T, rho, some) for some in weights])
        # Many sums cost less from the six derivatives' own loadings.
        units = np.eye(6)[:, :, None] * np.ones(len(T))
        own = np.stack([self.posterior.loadings(T, rho, unit) for unit in units], axis=1)
        return (weights.transpose(2, 0, 1) @ own).transpose(1, 0, 2)

    def ideal(self, T: Array) -> tuple[Array, Array] | None:
        """The enthalpy and the entropy are integrals from the last temperature, by Gauss's rule in ln T."""
        if (own := self.posterior.cp0(T)) is None:
            return None
        parts = np.zeros((3, len(T), 1 + own[1].shape[1]))
        parts[0], span = np.column_stack(own), np.log(T / T[-1])
        for node, weight in zip(*np.polynomial.legendre.leggauss(_GAUSS_POINTS), strict=True):
            at = T[-1] * np.exp(span * (1 + node) / 2)
            share = np.column_stack(self.posterior.cp0(at) or ()) * (weight * span / 2)[:, None]
            parts[1] += share * at[:, None]
            parts[2] += share
        return parts[:, :, 0], parts[:, :, 1:]
