"""Saturation data as conditions at fixed densities, to guide the search for a start.

They need no phase equilibrium, so they exist for any values of the parameters; and they are linear in those
parameters in which the pressure is. What the data do not give is estimated, and counts for little.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.eos import EOS
from eoscore.fitting.objective import typical
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.objective.properties import SATURATED
from eoscore.fitting.objective.pvt import Points
from eoscore.fitting.objective.typical import TypicalStates
from eoscore.fitting.objective.weights import NOMINAL
from eoscore.fitting.rough_fluid import has_liquid, saturated_like
from eoscore.kernel.interfaces.model import overrides
from eoscore.numerics.linear import Rows
from eoscore.thermo.quadrature import gauss_legendre

_MOST_ISOTHERMS = 20
# The relative uncertainty of an estimated vapour pressure or density.
_ESTIMATED = 0.05
# A model with this many linear parameters, or this many in all, can take any shape between the two phases.
_MANY_LINEAR, _MANY = 3, 8


class EqualAreas(NamedTuple):
    """Maxwell's rule: the mean of the pressure over the volume between the phases is ``P``.

    It is stationary in both densities, so that estimates of them serve.
    """

    T: Array
    P: Array
    liquid: Array
    vapor: Array
    sigma: Array

    def rows(self, eos: EOS, names: Sequence[str]) -> Rows:
        T, span = self.T[:, None], np.log(self.liquid / self.vapor)
        per_volume = 1 / (1 / self.vapor - 1 / self.liquid)
        if eos._equation.formula.has_helmholtz and "ideal_gas_limit" not in eos.model.lacks:
            quantity, rho = "a", np.column_stack([self.liquid, self.vapor])
            shares = (eos.R * self.T * per_volume)[:, None] * [1.0, -1.0]
            mean = shares[:, 0] * span
        else:
            nodes, weights = gauss_legendre(48)
            quantity, rho = "P", self.vapor[:, None] * np.exp(span[:, None] * nodes)
            shares, mean = (span * per_volume)[:, None] * weights / rho, np.zeros(len(span))
        mean = mean + np.sum(eos.derivatives(T, rho, quantity)[0] * shares, axis=1)
        columns = np.einsum("ijk,ij->ki", eos.jacobian(T, rho, quantity, names), shares)
        return Rows(columns, 1 / self.sigma, (mean - self.P) / self.sigma)


class Guide(NamedTuple):
    """P-V-T points, with any that saturation data imply; and the equal areas of those data."""

    points: Points
    areas: EqualAreas | None


def is_flexible(objective: Objective) -> bool:
    return int(objective.linearity.singly.sum()) >= _MANY_LINEAR or len(objective.names) >= _MANY


def _measured(objective: Objective, kind: str, T: Array) -> tuple[Array, Array]:
    """Values of one kind at T, and their relative uncertainties; NaN beyond the data."""
    data = objective.problem.data
    parts = zip(data.measurements, objective.weights.sigmas, strict=True)
    pairs = [(other.T, sigma / other.value) for other, sigma in parts if other.kind == kind]
    values = typical.along_saturation(data, kind, T)
    known_T, relative = np.hstack([np.empty((2, 0)), *pairs])
    if not len(known_T):
        return values, values
    order = np.argsort(known_T)
    return values, np.where(np.isnan(values), np.nan, np.interp(T, known_T[order], relative[order]))


def _joined(points: Points, T: Array, P: Array, rho: Array, u_P: Array, u_rho: Array) -> Points:
    extra = Points(T, P, rho, np.zeros(len(T)), u_P**2, u_rho**2).at(np.isfinite(P + rho))
    pairs = zip(points, extra, strict=True)
    return Points._make(None if ours is None else np.hstack([ours, theirs]) for ours, theirs in pairs)  # type: ignore[list-item]


def _with_saturation(objective: Objective, points: Points, T: Array, *, estimating: bool) -> Guide:
    problem, loose = objective.problem, _ESTIMATED * objective.weights.unit / NOMINAL
    (P, u_P), (liquid, u_liquid), (vapor, u_vapor) = (
        _measured(objective, kind, T) for kind in ("P_sat", "rho_liquid", "rho_vapor")
    )
    if estimating and np.isnan(P + liquid).any() and (rough := problem.rough_fluid()):
        likely = saturated_like(problem.data, rough, T)
        P, liquid = np.where(np.isnan([P, liquid]), likely, [P, liquid])
    u_P, u_liquid = np.nan_to_num([u_P, u_liquid], nan=loose)
    # Where the search takes no account of errors in density, they go into the pressure by a typical slope.
    by_slope = points.var_rho is not None
    stiffness = P / liquid if by_slope else typical.stiffness_of_liquid(T, P, liquid)
    points = _joined(points, T, P, liquid, u_liquid * liquid * stiffness, u_liquid * liquid)
    points = _joined(points, T, P, vapor, np.hypot(u_vapor, u_P) * P, u_vapor * vapor)
    vapor = np.where(np.isnan(vapor), typical.vapor_beside(T, P, liquid), vapor)
    if not (known := (liquid > vapor) & np.isfinite(P)).any():
        return Guide(points, None)
    return Guide(points, EqualAreas(*(column[known] for column in (T, P, liquid, vapor, u_P * P))))


def guide(objective: Objective, points: Points) -> Guide:
    problem, data = objective.problem, objective.problem.data
    states = problem._expected if isinstance(problem._expected, TypicalStates) else None
    temperatures = [other.T for other in data.measurements if other.kind in SATURATED and len(other)]
    found = Guide(points, None)
    if temperatures and not overrides(problem.model, "saturation"):
        T = np.unique(np.concatenate(temperatures))
        T = T[np.linspace(0, len(T) - 1, min(len(T), _MOST_ISOTHERMS)).astype(int)]
        if not len(data):
            points = points._replace(var_T=None, var_rho=None)
            if states is None and (is_flexible(objective) or objective.unguided):
                states = typical.typical_states(problem)
        # Beside points in the gas alone, a guess at the liquid would do more harm than good.
        estimating = states is not None or not len(data) or has_liquid(data)
        found = _with_saturation(objective, points, T, estimating=estimating)
    if states is None:
        return found
    u_P = states.sigma * objective.weights.unit / NOMINAL
    return Guide(_joined(found.points, *states[:3], u_P, np.zeros(len(u_P))), found.areas)
