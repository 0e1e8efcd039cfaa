"""Saturation data as conditions that are linear in pressure, to guide the search for a start."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.eos import EOS
from eoscore.fitting.objective.properties import along_saturation
from eoscore.fitting.objective.pvt import Points
from eoscore.fitting.objective.weights import Weights
from eoscore.kernel.interfaces.model import overrides
from eoscore.numerics.linear import Rows
from eoscore.thermo.quadrature import gauss_legendre

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem

_MOST_ISOTHERMS = 20


def with_saturated_states(problem: FitProblem, weights: Weights, points: Points) -> Points:
    """The points, and each saturated density as one more where the data also give its vapour pressure."""
    data = problem.data
    for other, sigma in zip(data.measurements, weights.sigmas, strict=True):
        if other.kind not in ("rho_liquid", "rho_vapor") or overrides(problem.model, "saturation"):
            continue
        P = along_saturation(data, "P_sat", other.T)
        # With no slope to soften it, the pressure of a liquid would outweigh everything.
        u_P = sigma * (P / other.value if points.var_rho is not None else problem.R * other.T)
        extra = Points(other.T, P, other.value, np.zeros(len(other)), u_P**2, sigma**2).at(np.isfinite(P))
        pairs = zip(points, extra, strict=True)
        points = Points._make(None if ours is None else np.hstack([ours, theirs]) for ours, theirs in pairs)  # type: ignore[list-item]
    return points


class EqualAreas(NamedTuple):
    """Maxwell's rule between measured phases: the sum of ``shares`` times P along each row is ``P``."""

    T: Array
    rho: Array
    shares: Array
    P: Array
    sigma: Array

    def rows(self, eos: EOS, names: Sequence[str]) -> Rows:
        mean = np.sum(eos.derivatives(self.T, self.rho, "P")[0] * self.shares, axis=1)
        columns = np.einsum("ijk,ij->ki", eos.jacobian(self.T, self.rho, "P", names), self.shares)
        return Rows(columns, 1 / self.sigma, (mean - self.P) / self.sigma)


def equal_areas(problem: FitProblem, weights: Weights) -> EqualAreas | None:
    """At the vapour pressures for which the data also give both densities."""
    data = problem.data
    parts = [
        (m.T, m.value, u) for m, u in zip(data.measurements, weights.sigmas, strict=True) if m.kind == "P_sat"
    ]
    if not parts or overrides(problem.model, "saturation"):
        return None
    T, P, sigma = np.hstack(parts)
    liquid, vapor = (along_saturation(data, kind, T) for kind in ("rho_liquid", "rho_vapor"))
    if not len(known := np.flatnonzero(liquid > vapor)):
        return None
    T, P, sigma, liquid, vapor = (
        values[known[:: -(-len(known) // _MOST_ISOTHERMS)]] for values in (T, P, sigma, liquid, vapor)
    )
    # The mean of P over volume, as an integral in ln(rho).
    nodes, node_weights = gauss_legendre(48)
    span = np.log(liquid / vapor)[:, None]
    rho = vapor[:, None] * np.exp(span * nodes)
    return EqualAreas(
        T[:, None], rho, span * node_weights / rho / (1 / vapor - 1 / liquid)[:, None], P, sigma
    )
