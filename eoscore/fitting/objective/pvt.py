"""The residuals of P-V-T points under each objective.

With errors in every variable, each point is moved to its nearest state on the surface, as in Britt and
Luecke, Technometrics 15 (1973) 233.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.eos import EOS
from eoscore.kernel.formula.outputs import Output
from eoscore.numerics.linear import Rows

#: Points are taken so many at a time, which keeps the work in cache and the memory constant.
BLOCK_ROWS = 4096
# A point has settled when its next move would change its residual by less than this share.
_SETTLED = 1e-7
_MAX_ADJUSTMENTS = 60
_LARGEST_MOVE = 0.25


class Points(NamedTuple):
    """Measured states with their variances. None means that a variable is taken as exact."""

    T: Array
    P: Array
    rho: Array
    var_T: Array | None
    var_P: Array
    var_rho: Array | None

    def at(self, index: slice | np.ndarray) -> Points:
        return _taken(self, index)


class Foot(NamedTuple):
    """Where the surface is linearised for each point: residual = (pressure error)/sigma."""

    T: Array
    rho: Array
    residual: Array
    sigma: Array
    P_T: Array | float
    P_rho: Array | float


def _linearized(eos: EOS, points: Points, T: Array, rho: Array) -> Foot:
    """The weighted distance from each point to the plane that touches the surface at (T, rho)."""
    if points.var_T is None:
        (P, P_rho), P_T = eos.derivatives(T, rho, "P", "P_rho"), None
    else:
        P, P_rho, P_T = eos.derivatives(T, rho, "P", "P_rho", "P_T")
    error, variance = P - points.P, points.var_P
    if points.var_rho is not None:
        variance = variance + P_rho * P_rho * points.var_rho
        if rho is not points.rho:
            error += P_rho * (points.rho - rho)
    if P_T is not None and points.var_T is not None:
        variance = variance + P_T * P_T * points.var_T
        if T is not points.T:
            error += P_T * (points.T - T)
    sigma = np.sqrt(variance)
    return Foot(T, rho, error / sigma, sigma, 0.0 if P_T is None else P_T, P_rho)


def at_measured(eos: EOS, points: Points) -> Foot:
    """Residuals in pressure at the measured T and density, over their effective uncertainty."""
    if points.var_T is not None or points.var_rho is not None:
        return _linearized(eos, points, points.T, points.rho)
    sigma = np.sqrt(points.var_P)
    (P,) = eos.derivatives(points.T, points.rho, "P")
    return Foot(points.T, points.rho, (P - points.P) / sigma, sigma, 0.0, 0.0)


class _Move(NamedTuple):
    """The changes in T and rho that lead to the nearest point of the plane."""

    T: Array | None
    rho: Array | None

    @classmethod
    def toward(cls, points: Points, foot: Foot) -> _Move:
        pull = foot.residual / foot.sigma
        return cls(
            None if points.var_T is None else points.T - foot.T - points.var_T * foot.P_T * pull,
            None if points.var_rho is None else points.rho - foot.rho - points.var_rho * foot.P_rho * pull,
        )

    def size(self, points: Points) -> Array:
        """The square of the weighted length."""
        pairs = ((self.T, points.var_T), (self.rho, points.var_rho))
        first, *rest = (
            move * move / (var + 1e-300) for move, var in pairs if move is not None and var is not None
        )
        return sum(rest, first)


def _moved(value: Array, move: Array | None, share: Array | None) -> Array:
    if move is None:
        return value
    if np.abs(move / value).max() > _LARGEST_MOVE:
        move = np.clip(move, -_LARGEST_MOVE * value, _LARGEST_MOVE * value)
    return value + (move if share is None else share * move)


def _taken(parts: Any, index: slice | np.ndarray) -> Any:
    return type(parts)._make(part[index] if isinstance(part, np.ndarray) else part for part in parts)


def _advanced(eos: EOS, points: Points, foot: Foot, move: _Move, share: Array | None) -> Foot:
    trial = _linearized(eos, points, _moved(foot.T, move.T, share), _moved(foot.rho, move.rho, share))
    if (defined := np.isfinite(trial.residual)).all():
        return trial
    # The formula ends between the point and the surface: keep the last plane.
    return Foot._make(np.where(defined, new, old) for new, old in zip(trial, foot, strict=True))


def adjusted(eos: EOS, points: Points) -> Foot:
    """Residuals with errors in all variables: the least weighted distance from each point to the surface.

    This is orthogonal distance regression with the adjustments solved point by point, so that the outer
    iteration has only the parameters as unknowns.
    """
    foot = at_measured(eos, points)
    if points.var_T is None and points.var_rho is None:
        return foot
    last_size = foot.residual * foot.residual
    result = foot = _advanced(eos, points, foot, _Move.toward(points, foot), None)
    active, share = np.arange(len(foot.T)), np.ones(len(foot.T))
    for _ in range(_MAX_ADJUSTMENTS):
        move = _Move.toward(points, foot)
        size = move.size(points)
        # The error is the move squared times the curvature, which the ratio of successive moves shows.
        rate = np.sqrt(size / last_size)
        going = np.flatnonzero((size * rate > _SETTLED * foot.residual**2) & (size > 1e-24))
        if not len(going):
            break
        points, foot, move = (_taken(parts, going) for parts in (points, foot, move))
        active, last_size = active[going], size[going]
        # Moves that do not shrink are overshooting on a curved part of the surface.
        share = np.where(rate[going] > 0.7, np.maximum(0.7 * share[going], 0.02), share[going])
        foot = _advanced(eos, points, foot, move, share)
        for whole, part in zip(result, foot, strict=True):
            if isinstance(whole, np.ndarray) and whole.flags.writeable:
                whole[active] = part
    return result


def own_root(eos: EOS, T: Array, P: Array, rho: Array) -> Array:
    """The density at (T, P) on the branch where the measured ``rho`` lies; NaN where that has none."""
    root = np.array(eos.root(T, P, rho))
    far = np.flatnonzero(np.abs(root - rho) > 0.01 * rho)
    fractions = np.linspace(0.0, 1.0, 33)
    for at in range(0, len(far), 4096):
        index = far[at : at + 4096]
        path = rho[index, None] + (root - rho)[index, None] * fractions
        rising = eos.derivatives(T[index, None], path, "P_rho")[0] > 0
        crosses_a_loop = (rising[:, :-1] & ~rising[:, 1:]).any(axis=1)
        root[index[crosses_a_loop]] = np.nan
    return root


def in_density(eos: EOS, points: Points) -> Foot:
    """Residuals in density at the measured T and P, signed like those in pressure."""
    assert points.var_rho is not None
    rho = own_root(eos, points.T, points.P, points.rho)
    (P_rho,) = eos.derivatives(points.T, rho, "P_rho")
    u_rho = np.sqrt(points.var_rho)
    return Foot(points.T, rho, (points.rho - rho) / u_rho, P_rho * u_rho, 0.0, P_rho)


class PressureRows:
    """Residuals in pressure at the measured states, with fixed weights: the inner loop of many fits.

    It runs one program for P and its Jacobian, and builds no `EOS`, which would cost more than a small run.
    """

    def __init__(self, template: EOS, names: Sequence[str]) -> None:
        self._formula = template._equation.formula
        self._outputs = (*(Output("P", parameter=name) for name in names), Output("P"))
        self._constants = np.array(template._equation._constants)
        # The parameters are the last of an equation's constants.
        places = {name: place for place, name in enumerate(template.parameters, -len(template.parameters))}
        self._places = [places[name] for name in names]

    def blocks(self, x: Array, points: Points, weight: Array) -> Iterator[Rows]:
        self._constants[self._places] = x
        machine = self._formula.machine(self._outputs, self._constants.tolist())
        for at in range(0, len(weight), BLOCK_ROWS):
            index = slice(at, at + BLOCK_ROWS)
            values = np.empty((len(self._outputs), len(weight[index])))
            machine.evaluate(points.T[index], points.rho[index], values)
            residual = values[-1]
            residual -= points.P[index]
            residual *= weight[index]
            yield Rows(values[:-1], weight[index], residual)


def columns(eos: EOS, foot: Foot, names: Sequence[str]) -> Array:
    """The derivatives of the pressure error, a row for each parameter.

    The adjustments are optimal, so their own change drops out of the derivative of the distance.
    """
    return eos.jacobian(foot.T, foot.rho, "P", names).T if names else np.empty((0, len(foot.T)))
