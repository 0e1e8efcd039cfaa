"""Leads a start to where it has a sound speed, since P-V-T points leave its heat capacity nearly open."""

import numpy as np

from eoscore._support.types import Array
from eoscore.data.kinds import AT_A_STATE
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.objective.weights import NOMINAL
from eoscore.numerics.linear import Decomposition
from eoscore.numerics.nonlinear import Point

# The residual cv/R that is asked for, which no fluid is far from, and how closely.
_TYPICAL, _SPREAD = 1.0, 0.01


def _without_value(objective: Objective, x: Array) -> Array:
    """Rows of T and rho: the measured states that the equation has, but gives no w, cv or cp for."""
    residuals, states = objective.residuals_at(x), [np.empty((2, 0))]
    parts = zip(objective.problem.data.measurements, objective.near, objective.kinds[1:], strict=True)
    for other, near, (kind, rows) in parts:
        if kind in AT_A_STATE and len(other):
            states.append(np.array([other.T, near[0]])[:, np.isnan(residuals[rows]) & np.isfinite(near[0])])
    return np.hstack(states)


def made_positive(objective: Objective, point: Point) -> Array | None:
    """The values after one step in the linear parameters, which keeps the fit of ``point`` as far as it can.

    None unless some measurement lacks a value where the residual cv is negative.
    """
    linear = np.flatnonzero(objective.linearity.jointly)
    T, rho = _without_value(objective, point.x)
    if not len(T) or not len(linear) or "ideal_gas_limit" in objective.problem.model.lacks:
        return None
    eos, names = objective.eos(point.x), [objective.names[place] for place in linear]
    first, second = eos.derivatives(T, rho, "a_T", "a_T_T")
    cv = -T * (2 * first + T * second)
    first, second = (eos.jacobian(T, rho, name, names) for name in ("a_T", "a_T_T"))
    slopes = -T[:, None] * (2 * first + T[:, None] * second)
    if not ((cv < 0).any() and np.isfinite(slopes).all() and np.isfinite(cv).all()):
        return None
    weight = NOMINAL / objective.weights.unit / _SPREAD
    parts = Decomposition(np.vstack([point.R[:, linear], weight * slopes]), objective.rank_tolerance)
    x = point.x.copy()
    x[linear] -= parts.solve(np.append(point.R[:, -1], weight * (cv - _TYPICAL)))
    return x
