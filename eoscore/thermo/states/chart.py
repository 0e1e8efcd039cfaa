"""An equation's isobars, which start every search and show where a pair of inputs folds over."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.tally import Tally
from eoscore._support.types import Array, Mask
from eoscore.thermo.equation import Equation
from eoscore.thermo.pure.density import solve_density
from eoscore.thermo.states._native.starts import Chart
from eoscore.thermo.states.explicit import dome_for
from eoscore.thermo.states.properties import available
from eoscore.thermo.states.solved import CALORIC, Homogeneous

#: The quantities that fix a state, in the order of the compiled code and of each pair.
KINDS = ("T", "P", "rho", "quality", "u", "h", "s")
_BOILING, _ABOVE = 48, 32  # isobars below and above the critical pressure
_SIDE = 24  # nodes on each side of the dome
_ENDS_CLOSE = (1 - np.cos(np.linspace(0, np.pi, _SIDE))) / 2
_START_CLOSE = np.linspace(0, 1, _SIDE) ** 2.5
# The critical isochore of real fluids has about this d ln T / d ln P.
_RIDGE = 1 / 7


class Region(NamedTuple):
    """The temperatures and isobars that the chart covers: the range, or else what is usual."""

    T_low: float
    T_high: float
    P: Array


def region_of(equation: Equation) -> Region:
    (T_low, T_high), (P_low, P_high) = equation.range.T, equation.range.P
    if (dome := dome_for(equation)) is None:
        T_low = T_low or min(100.0, T_high / 4)
        T_high = T_high if T_high < math.inf else max(1000.0, 4 * T_low)
        P_high = P_high if P_high < math.inf else max(1e8, 4 * P_low)
        return Region(0.99 * T_low, 1.01 * T_high, np.geomspace(1e-6 * P_high, 1.01 * P_high, _BOILING))
    critical = dome.critical
    T_low = min(max(dome.T_min, min(T_low * (1 - 1e-9), 0.7 * critical.T)), critical.T)
    T_high = max(T_high * (1 + 1e-9), 1.5 * critical.T) if T_high < math.inf else 4 * critical.T
    P_high = max(1.01 * P_high, 4 * critical.P) if P_high < math.inf else 100 * critical.P
    P_low = float(dome.table(np.array([T_low + 1e-3 * (critical.T - T_low)]))[0, 0])
    # Close together at the critical pressure, which itself lies between two.
    below = critical.P * (P_low / critical.P) ** np.linspace(1, 0.25 / _BOILING, _BOILING) ** 2
    above = critical.P * (P_high / critical.P) ** np.linspace(0.5 / _ABOVE, 1, _ABOVE) ** 2
    return Region(T_low, T_high, np.concatenate([below, above]))


def _states(equation: Equation, T: Array, P: Array, rho: Array) -> tuple[Homogeneous, Mask]:
    """Flat states, solving each density that is NaN; and which of them are fluid."""
    unknown = np.isnan(rho)
    with quietly():
        rho[unknown] = solve_density(equation, T[unknown], P[unknown], "stable", Tally())
    is_fluid = rho > 0
    if equation.solid is not None:
        is_fluid &= ~equation.solid(T, P)
    x = Homogeneous(equation.eos, T=T, P=P, rho=np.where(rho > 0, rho, 1e-3))
    if _has_caloric(equation):
        x.fetch(*CALORIC)
    return x, is_fluid


def _has_caloric(equation: Equation) -> bool:
    return "h" in available(equation.eos)


def _nearest(is_good: Mask) -> np.ndarray:
    """For each node of each isobar, itself or else the next good one, or else the last."""
    index = np.where(is_good, np.arange(is_good.shape[1]), is_good.shape[1])
    following = np.minimum.accumulate(index[:, ::-1], axis=1)[:, ::-1]
    return np.minimum(following, np.where(is_good, index, 0).max(axis=1, keepdims=True))


def chart_of(equation: Equation) -> Chart | None:
    T_low, T_high, P = equation.cached(region_of)
    rho, boiling = np.full((len(P), 2 * _SIDE), np.nan), 0
    if (dome := dome_for(equation)) is None:
        T = np.tile(np.geomspace(T_low, T_high, 2 * _SIDE), (len(P), 1))
    else:
        critical, boiling = dome.critical, _BOILING
        middle = np.minimum(critical.T * (P / critical.P) ** _RIDGE, (critical.T + T_high) / 2)
        middle[:boiling] = dome.temperature(P[:boiling])
        rho[:boiling, _SIDE - 1 : _SIDE + 1] = dome.at_temperature(middle[:boiling])[1:].T
        middle = middle[:, None]
        T = np.hstack([T_low + (middle - T_low) * _ENDS_CLOSE, middle * (T_high / middle) ** _START_CLOSE])
    x, is_good = _states(equation, T.ravel(), np.repeat(P, 2 * _SIDE), rho.ravel())
    nodes = np.zeros((len(KINDS), T.size))
    nodes[:3] = x["T"], x["P"], x["v"]
    if _has_caloric(equation):
        nodes[-3:] = x["u"], x["h"], x["s"]
        is_good &= x["cv"] > 0
    is_good = (is_good & np.isfinite(nodes).all(axis=0)).reshape(T.shape)
    nodes = np.take_along_axis(nodes.reshape(-1, *T.shape), _nearest(is_good)[None], axis=2)
    if (kept := np.asarray(is_good.any(axis=1))).sum() < 2:
        return None
    return Chart(P[kept], nodes[:, kept].swapaxes(0, 1), int(kept[:boiling].sum()), T_low, T_high)


def scan_temperatures(equation: Equation) -> Array:
    """Across the chart, close together at its cold end, as water needs, and around the critical point."""
    T_low, T_high, _ = equation.cached(region_of)
    if (dome := dome_for(equation)) is None:
        return np.geomspace(T_low, T_high, 2 * _SIDE)
    Tc, offsets = dome.critical.T, np.geomspace(1e-7, 1e-2, 8)
    cold = T_low + (0.98 * Tc - T_low) * (1 - np.cos(np.linspace(0, np.pi, 40))) / 2
    return np.unique([*cold, *Tc * (1 - offsets), *Tc * (1 + offsets), *np.geomspace(1.03 * Tc, T_high, 16)])


def _survey(equation: Equation) -> tuple[Homogeneous, Mask]:
    T, P = scan_temperatures(equation), equation.cached(region_of).P
    x, is_fluid = _states(
        equation, np.tile(T, len(P)), np.repeat(P, len(T)), np.full(len(T) * len(P), np.nan)
    )
    return x, is_fluid.reshape(len(P), len(T))


def _is_reversed(x: Homogeneous, pair: tuple[str, ...]) -> Mask:
    """Where the map from (T, rho) to a pair turns over, in a state that is otherwise sound."""
    if pair in (("P", "rho"), ("T", "s")):
        return x["P_T"] < 0
    if pair == ("P", "u"):
        return x["cp"] < x["P"] * x["expansivity"] / x["rho"]
    return x["cv"] + x["P_T/rho"] < 0 if pair == ("rho", "h") else np.zeros(len(x["T"]), dtype=bool)


def fold_boxes(equation: Equation, pair: tuple[str, ...]) -> Array:
    """Rows of (low, high) for each input, outside which a pair has one solution. The first holds the others.

    Between two solutions the map from states to inputs must turn over, so their inputs are also those of a
    state where it runs backward. The boxes enclose all such states.
    """
    x, is_fluid = equation.cached(_survey)
    folded = is_fluid & _is_reversed(x, pair).reshape(is_fluid.shape)
    if pair not in (("P", "rho"), ("T", "s")):
        # A stretch with cv <= 0 holds no solution itself, but may part two.
        is_sound = is_fluid & (x["cv"] > 0).reshape(is_fluid.shape)
        folded = (folded & is_sound) | (is_fluid & ~is_sound & np.logical_or.accumulate(is_sound, axis=1))
    values, boxes = [x[name].reshape(is_fluid.shape) for name in pair], []
    log_rho = np.log(x["rho"]).reshape(is_fluid.shape)
    for isobar in np.flatnonzero(folded.any(axis=1)):
        nodes = np.flatnonzero(folded[isobar])
        for run in np.split(nodes, np.flatnonzero(np.diff(nodes) > 1) + 1):
            around = np.s_[max(isobar - 1, 0) : isobar + 2, max(run[0] - 1, 0) : run[-1] + 2]
            # A neighbour across the saturation curve is far away.
            is_near = is_fluid[around] & (
                abs(log_rho[around] - log_rho[isobar, run].mean()) < 2 + np.ptp(log_rho[isobar, run])
            )
            box = np.array([(value[around][is_near].min(), value[around][is_near].max()) for value in values])
            boxes.append((box + 0.05 * np.diff(box) * [-1, 1]).ravel())
    if not boxes:
        return np.empty((0, 4))
    return np.array([np.where([True, False] * 2, np.min(boxes, axis=0), np.max(boxes, axis=0)), *boxes])
