"""Compares a fitted equation with its assessment on a grid, once, so that reading it needs only a look-up."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore._support.tally import Tally
from eoscore._support.types import Array
from eoscore.errors import EoscoreError
from eoscore.thermo.pure.density import solve_density
from eoscore.thermo.states.properties import available
from eoscore.thermo.states.solved import Homogeneous, Points
from eoscore.uncertainty.estimates import Estimate, Estimator
from eoscore.uncertainty.verdicts import (
    ALONE,
    AT_A_STATE,
    COVERAGE_FACTOR,
    CRITERIA,
    DEPARTS,
    OPEN,
    SOUND,
    Determination,
    Survey,
)

if TYPE_CHECKING:
    from eoscore.eos import EOS
    from eoscore.uncertainty.assessment import Assessment

# The nodes. All but the first are in units of the critical point.
_OUTSIDE_RANGE = np.array([0.7, 0.85, 0.95]), np.array([1.05, 1.2, 1.5])
_NEAR_CRITICAL = np.array([0.94, 0.97, 0.99, 1.0, 1.015, 1.04, 1.08])
_DENSITIES = 1.8 * np.linspace(0, 1, 17) ** 1.7
_PRESSURES = np.array([0, 0.15, 0.5, 1, 2, 3.5, 6, 10, 16, 25, 40, 70, 120, 250])
_WIDEST_ROW = 0.05  # in ln T
_MOST_ROWS = 16
_SLACK = 1e-6
# In 1 - T/Tc: the nearest that saturation is judged, and where its densities begin to get more room.
_TIP, _STEEP = 0.005, 0.03
# Nearer than this to the edge of the band, in ln P, the phase is a matter of the last digits and no guess.
_NARROW = 0.005
# No liquid's enthalpy of vaporisation is less than this times RT (Z_vapor - Z_liquid).
_LEAST_SLOPE = 3.5
# What a heat capacity's residual part is judged by, where there is no ideal gas.
_STAND_INS = {"cv": "cv_res", "cp": "cp_res"}
_TABULATED = ("rho", "compressibility", "expansivity", "cp", "w")


class _Error(NamedTuple):
    """The equation's distance from the assessor's mean, and that one's standard deviation; both relative."""

    bias: Array
    spread: Array

    @classmethod
    def of(cls, values: Array, estimate: Estimate, least: Array | float = 0.0) -> _Error:
        """``least`` is the smallest size to judge by, for a property that may pass through zero."""
        scale = np.maximum(np.fmin(abs(estimate.mean), abs(values)), least)
        spread = estimate.spread / np.maximum(abs(estimate.mean), least)
        return cls(abs(values - estimate.mean) / scale, spread)

    def verdicts(self, name: str) -> np.ndarray:
        margin = COVERAGE_FACTOR * self.spread
        cause = np.where((self.bias <= margin) | np.isnan(margin), OPEN, DEPARTS)
        cause[margin > CRITERIA[name].tolerance] = OPEN
        return np.where(self.bias + margin <= CRITERIA[name].tolerance, SOUND, cause).astype(np.uint8)

    def part(self, where: slice | np.ndarray) -> _Error:
        return _Error(self.bias[where], self.spread[where])

    def determination(self, name: str) -> Determination:
        total = np.hypot(self.bias, self.spread)
        known = total[np.isfinite(total)] if np.isfinite(total).any() else np.array([np.nan])
        doubted = np.mean(self.verdicts(name) != SOUND)
        return Determination(float(np.median(known)), float(known.max()), float(doubted))


def survey(eos: EOS, assessment: Assessment) -> Survey:
    """``eos`` is the plain equation. Call this quietly."""
    estimator, sample = Estimator(assessment.surface, eos), assessment.states("sample")
    T, rho, P = _nodes(estimator, sample)
    # The nodes at the ends of the range lie just outside it, where a model may have no answer.
    edges, within = T, np.clip(T, *eos.range.T)
    T = np.where(abs(T / within - 1) < 2 * _SLACK, within, T)
    nodes, place = _states_at_nodes(estimator, T, rho, P)
    sample[2] = eos.root(sample[0], sample[1], sample[2])
    errors = _errors_at_states(estimator, *np.hstack([nodes, sample]))
    verdicts = {}
    for name in AT_A_STATE:
        found = errors[name].verdicts(name)[place] if name in errors else np.zeros(place.shape, np.uint8)
        verdicts[name] = np.delete(_worse_of_two(_worse_of_two(found).T).T, len(rho) - 1, axis=1)
    determined = {
        name: errors[name].part(slice(nodes.shape[1], None)).determination(name)
        for name in _TABULATED
        if sample.shape[1] and name in available(eos)
    }

    saturation, P_sat = _errors_of_saturation(estimator, T)
    for name, error in (saturation | _errors_of_virials(estimator, T)).items():
        verdicts[name] = _worse_of_two(error.verdicts(name))
    coldest, hottest = eos.range.T
    measured = (T > 0.999 * coldest) & (T < min(1.001 * hottest, 0.98 * estimator.surface.critical[0]))
    if measured.any():
        determined["P_sat"] = saturation["P_sat"].part(measured).determination("P_sat")
    verdicts |= {name: error.verdicts(name)[0] for name, error in _errors_of_critical(estimator).items()}
    band = _band(estimator, T, P_sat, assessment.states("edges"))
    return Survey(edges, rho, P, band, estimator.surface.critical[1], verdicts, determined)


def _worse_of_two(verdicts: np.ndarray) -> np.ndarray:
    return np.maximum(verdicts[:-1], verdicts[1:])


def _merged(fixed: Array, others: Array, closest: float) -> Array:
    """Some nodes, and those others that are not too near them."""
    distance = abs(np.log(others[:, None] / fixed)).min(axis=1, initial=np.inf)
    return np.unique(np.concatenate([fixed, others[distance > closest]]))


def _nodes(estimator: Estimator, sample: Array) -> tuple[Array, Array, Array]:
    """The ends of the range are nodes, so that what lies beyond does not colour a cell within."""
    T_critical, rho_critical = estimator.surface.critical
    known, R = estimator.eos.range, estimator.eos.R
    coldest, hottest = known.T if 0 < known.T[0] <= known.T[1] < np.inf else _span(sample[0], T_critical)
    ends = np.array([coldest * (1 - _SLACK), hottest * (1 + _SLACK)])
    rows = int(np.clip(np.ceil(np.log(ends[1] / ends[0]) / _WIDEST_ROW), 1, _MOST_ROWS))
    near = T_critical * _NEAR_CRITICAL
    within = (near > 0.9 * coldest) & (near < 1.1 * hottest) | (_NEAR_CRITICAL == 1)
    outside = [end * shares for end, shares in zip(ends, _OUTSIDE_RANGE, strict=True)]
    others = np.concatenate(
        [np.geomspace(ends[0], ends[1], rows + 1), *outside, 0.9 * near[_NEAR_CRITICAL == 1]]
    )
    T = _merged(np.concatenate([ends, near[within]]), others, 0.012)

    def with_ends(nodes: Array, bounds: tuple[float, float], slack: float) -> Array:
        ends = np.array(bounds) * [1 - slack, 1 + slack]
        return np.append(
            0, _merged(np.append(ends[(ends > 0) & (ends < nodes[-1])], nodes[-1]), nodes[1:], 0.04)
        )

    P_critical = 0.27 * rho_critical * R * T_critical
    return (
        T,
        with_ends(rho_critical * _DENSITIES, known.rho, 0.01),
        with_ends(P_critical * _PRESSURES, known.P, 0.03),
    )


def _span(T: Array, otherwise: float) -> tuple[float, float]:
    return (T.min(), T.max()) if len(T) else (otherwise, otherwise)


def _states_at_nodes(estimator: Estimator, T: Array, rho: Array, P: Array) -> tuple[Array, np.ndarray]:
    """The equation's distinct (T, P, rho), and which belongs to each node.

    A node between the phases takes the nearer of the saturated states.
    """
    eos, surface = estimator.eos, estimator.surface
    _, P_sat, liquid, vapor = (column[:, None] for column in surface.saturated(T))
    is_vapor = rho < surface.critical[1]
    thin = np.where(is_vapor, np.fmin(np.maximum(rho, 1e-3 * rho[1]), vapor), np.fmax(rho, liquid))
    dense = np.fmax(P, P_sat)
    # What is saturated liquid is the same state on both sheets.
    on_dense = np.hstack([thin >= rho[-1] * (1 + 1e-9), np.ones(dense.shape, dtype=bool)])
    given = np.hstack([np.where(on_dense[:, : len(rho)], P_sat, thin), dense])
    keys = np.array([np.broadcast_to(T[:, None], given.shape), on_dense, given]).reshape(3, -1)
    (T, by_pressure, given), place = np.unique(keys, axis=1, return_inverse=True)

    found = np.array([T, eos.derivatives(T, given, "P")[0], given])
    at = by_pressure == 1
    T, P = T[at], given[at]
    # On a hot isotherm, the dense sheet begins only at a high pressure.
    P = np.fmax(P, np.where(T > 0.9 * surface.critical[0], _pressure(estimator, T, rho[-1]), np.nan))
    roots = solve_density(eos._equation, T, P, "stable", Tally())
    if (as_gas := ~(roots > surface.critical[1])).any():
        start = surface.root_in(T[as_gas], P[as_gas], np.ones(np.count_nonzero(as_gas), dtype=bool))
        roots[as_gas] = eos.root(T[as_gas], P[as_gas], start)
    found[1:, at] = P, roots
    found, again = np.unique(np.nan_to_num(found, nan=-1.0), axis=1, return_inverse=True)
    found[2, found[2] < 0] = np.nan
    return found, again.ravel()[place.ravel()].reshape(on_dense.shape)


def _pressure(estimator: Estimator, T: Array, rho: float) -> Array:
    return rho * estimator.eos.R * T * (1 + estimator.surface.mean(T, np.full(len(T), rho))[1])


def _errors_at_states(estimator: Estimator, T: Array, P: Array, rho: Array) -> dict[str, _Error]:
    """Both are taken at the same T and P. It leaves out what the equation cannot give."""
    eos, possible = estimator.eos, available(estimator.eos)
    names = {name: name if name in possible else _STAND_INS.get(name) for name in AT_A_STATE if name != "P"}
    wanted = {name: own for name, own in names.items() if own in possible}
    # The equation may have no root, and the data may still say whether they settle one.
    start = np.where(np.isnan(rho), estimator.surface.liquid_start(T), rho)
    estimates = estimator.of_one_phase(T, P, start, {"T": T, "P": P}, list(wanted.values()))
    found = np.isfinite(rho)
    points = Points.of_one_phase(found, Homogeneous(eos, T=T[found], P=P[found], rho=rho[found]))
    least: dict[str, Array | float]
    least = {"expansivity": 0.1 / T, "h_res": eos.R * T, "cv_res": 4 * eos.R, "cp_res": 5 * eos.R}
    errors, values = {}, {}
    for (name, own), estimate in zip(wanted.items(), estimates, strict=True):
        values[name] = points.get(own, Tally())
        errors[name] = _Error.of(values[name], estimate, least.get(own, 0.0))
    # A liquid's pressure is judged as its density is, and a soft fluid's for itself.
    softness = np.fmax(abs(P) * values["compressibility"], 1)
    errors["P"] = _Error(*(part / softness for part in errors["rho"]))
    return errors


def _errors_of_saturation(estimator: Estimator, T: Array) -> tuple[dict[str, _Error], Estimate]:
    names = {"P_sat": "P", "rho_liquid": "rho_liquid", "rho_vapor": "rho_vapor"}
    values, T_critical = dict.fromkeys(names, np.full(len(T), np.nan)), estimator.surface.critical[0]
    at_tip = (T > T_critical * (1 - _TIP)) & (T < T_critical * (1 + _SLACK))
    T = np.where(at_tip, T_critical * (1 - _TIP), T)
    with suppress(EoscoreError):
        found = estimator.eos.saturation(T=T)
        values = {name: getattr(found, own) for name, own in names.items()}
    estimates = dict(zip(names, estimator.of_saturation({"T": T}, list(names.values())), strict=True))
    # There the densities change so fast with T that no data could hold them to their usual tolerance.
    room = np.maximum(_STEEP / np.maximum(1 - T / T_critical, _TIP), 1) ** (2 / 3)
    errors = {
        name: _Error.of(values[name], found, 0.0 if name == "P_sat" else (room > 1) * room * found.mean)
        for name, found in estimates.items()
    }
    return errors, estimates["P_sat"]._replace(mean=np.where(at_tip, np.nan, estimates["P_sat"].mean))


def _errors_of_virials(estimator: Estimator, T: Array) -> dict[str, _Error]:
    errors = {}
    for order in (2, 3, 4):
        # The exact limits would take seconds for a formula of some hundred terms.
        rho, factors = np.array(estimator.virial_rule(order)).T
        P = estimator.eos.derivatives(T[:, None], rho, "P")[0]
        values = (P / (rho * estimator.eos.R * T[:, None]) - 1) @ factors
        least = 0.3 * estimator.surface.critical[1] ** (1 - order)
        errors[f"B{order}"] = _Error.of(values, estimator.of_virial(T, order), least)
    return errors


def _errors_of_critical(estimator: Estimator) -> dict[str, _Error]:
    names, values = ("T", "P", "rho"), np.full((3, 1), np.nan)
    with suppress(EoscoreError):
        point = estimator.eos.critical_point()
        values[:, 0] = point.T, point.P, point.rho
    return dict(zip(ALONE, map(_Error.of, values, estimator.of_critical_point(names)), strict=True))


def _band(estimator: Estimator, T: Array, P_sat: Estimate, edges: Array) -> Array:
    """The lowest and the highest likely ln P_sat. A measured liquid bounds it above, and a gas below."""
    surface = estimator.surface
    middle = np.log(np.where(np.isnan(P_sat.mean), surface.saturated(T).P, P_sat.mean))
    spread = P_sat.spread / P_sat.mean
    if (known := np.isfinite(spread)).any():
        spread = np.interp(T, T[known], spread[known])
    low, high = middle - COVERAGE_FACTOR * spread, middle + COVERAGE_FACTOR * spread

    T_edge, P_edge, rho_edge = edges[:, edges[0] < surface.critical[0]]
    # By the equation of Clausius and Clapeyron.
    bounds = np.log(P_edge) + _LEAST_SLOPE * (1 - T_edge / T[:, None])
    is_liquid, cooler = rho_edge > surface.critical[1], T[:, None] < T_edge * (1 + 1e-5)
    warmer = T[:, None] > T_edge * (1 - 1e-5)
    above = np.where(is_liquid & cooler, bounds, np.inf).min(axis=1, initial=np.inf)
    below = np.where(~is_liquid & warmer, bounds, -np.inf).max(axis=1, initial=-np.inf)
    low, high = np.clip(below, low, middle), np.clip(above, middle, high)
    band = np.array([low + _NARROW, high - _NARROW])
    # Where the surface is too cold to have a curve, any gas is a guess, and the liquid is not in doubt.
    band[:, np.isnan(middle) & (T < 0.9 * surface.critical[0])] = -700
    return band
