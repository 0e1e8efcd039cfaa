"""A mixture's critical point: found on its envelope, and refined by the conditions of Heidemann and Khalil.

AIChE J. 26 (1980) 769, in the form of Michelsen, Fluid Phase Equilib. 16 (1984) 57. The second and third
derivatives are differences of the exact gradient, good to about 1e-10.
"""

from __future__ import annotations

import numpy as np

from eoscore._support.types import Array
from eoscore.errors import EoscoreError
from eoscore.thermo.mixture.equation import CRITICAL_PACKING, MixtureEquation
from eoscore.thermo.mixture.outcomes import OUT_OF_REACH, SOLVED, UNSTABLE, Status
from eoscore.thermo.mixture.points import LN_RHO, LN_T
from eoscore.thermo.mixture.splits import flash
from eoscore.thermo.mixture.tracing import from_low_pressure

# Pa. Beyond this a root of the conditions says more of the formula than of the fluid.
_HIGHEST = 1e9
# Places and weights of the differences. The first is one-sided, so that no fraction turns negative.
_FIRST = 2e-4 * np.arange(4), np.array([-11, 18, -9, 2]) / (6 * 2e-4)
_SECOND = 3e-3 * np.arange(-2, 3), np.array([-1, 16, -30, 16, -1]) / (12 * 3e-3**2)


def _potentials(equation: MixtureEquation, T: Array, rho: Array, amounts: Array) -> Array:
    """Residual potentials where the volume of a mole holds ``amounts``, of shape (states, ..., n)."""
    totals = amounts.sum(axis=-1)
    spread = (slice(None), *[None] * (totals.ndim - 1))
    states = np.broadcast_to(T[spread], totals.shape).ravel(), (rho[spread] * totals).ravel()
    x = (amounts / totals[..., None]).reshape(-1, equation.size)
    return equation.potentials(*states, x).mu.reshape(amounts.shape)


def _conditions(equation: MixtureEquation, t: Array, z: Array) -> Array:
    """At rows of (ln T, ln rho): the Helmholtz energy's least curvature, and its slope that way."""
    (T, rho), roots, identity = np.exp(t.T), np.sqrt(z), np.eye(equation.size)
    nudged = z[:, None, None] + _FIRST[0][:, None, None] * identity
    second = np.einsum("k,skji->sij", _FIRST[1], _potentials(equation, T, rho, nudged))
    matrix = identity + roots[:, :, None] * (second + second.transpose(0, 2, 1)) / 2 * roots[:, None]
    is_finite = np.isfinite(matrix).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(np.where(is_finite[:, None, None], matrix, identity))
    way = vectors[:, :, 0] * roots
    way *= np.where(way @ equation.volume(identity) < 0, -1, 1)[:, None]
    along = _potentials(equation, T, rho, z[:, None] + _SECOND[0][:, None] * way[:, None])
    ideal = np.where(z > 0, way**3 / z**2, 0).sum(axis=1)
    third = np.einsum("k,ski,si->s", _SECOND[1], along, way) - ideal
    return np.where(is_finite[:, None], np.column_stack([values[:, 0], third]), np.nan)


def refined(equation: MixtureEquation, t: Array, z: Array) -> Array:
    """Newton's method from rows of (ln T, ln rho); NaN where it fails."""
    t, rows = t.copy(), np.arange(len(t))
    result = np.full_like(t, np.nan)
    for _ in range(30):
        if not len(rows):
            break
        nudged = t[rows, None] + 1e-5 * np.array([[0, 0], [1, 0], [0, 1]])
        here, warmer, denser = (
            _conditions(equation, nudged.reshape(-1, 2), np.repeat(z[rows], 3, axis=0))
            .reshape(-1, 3, 2)
            .transpose(1, 2, 0)
        )
        (a, c), (b, d) = (warmer - here) / 1e-5, (denser - here) / 1e-5
        step = (
            np.column_stack([b * here[1] - d * here[0], c * here[0] - a * here[1]]) / (a * d - b * c)[:, None]
        )
        length = abs(step).max(axis=1)
        t[rows] += step * np.minimum(1, 0.08 / length)[:, None]
        result[rows[length < 1e-7]] = t[rows[length < 1e-7]]
        rows = rows[length >= 1e-7]
    return result


def polished(equation: MixtureEquation, t: Array, z: Array) -> Array:
    """Points from an envelope, refined. They stand where that fails, as beside non-analytic terms."""
    better = refined(equation, t, z)
    return np.where((abs(better - t).max(axis=1) < 1e-2)[:, None], better, t)


def critical_points(equation: MixtureEquation, z: Array) -> tuple[Array, Array, Array, Status]:
    """T, P and rho of each composition's vapour-liquid critical point."""
    t = np.full((len(z), 2), np.nan)
    for row, index in zip(*np.nonzero(z == 1), strict=True):
        try:
            own = equation.components[index].critical_point()
        except EoscoreError:
            continue
        t[row] = np.log([own.T, own.rho])
    for quality in (1.0, 0.0):
        rows = np.flatnonzero(np.isnan(t[:, 0]))
        for index, track in from_low_pressure(
            equation, z[rows], np.full(len(rows), quality), past_critical=False
        ).items():
            for u in track.critical_points()[1][:1]:
                t[rows[index]] = u[[LN_T, LN_RHO]]
        rows = rows[np.isfinite(t[rows, 0])]
        t[rows] = polished(equation, t[rows], z[rows])
    for packing in (CRITICAL_PACKING, 0.5):
        rows = np.flatnonzero(np.isnan(t[:, 0]))
        guess = np.column_stack(
            [1.1 * equation.mean_critical_temperature(z[rows]), packing / equation.volume(z[rows])]
        )
        t[rows] = refined(equation, np.log(guess), z[rows])
    T, rho = np.exp(t.T)
    P = equation.pressure(T, rho, z)[0]
    status = np.where((P > 0) & (P < _HIGHEST), SOLVED, OUT_OF_REACH).astype(np.int8)
    rows = np.flatnonzero(status == SOLVED)
    there = flash(equation, T[rows], P[rows], z[rows])
    # At the point itself a flash may part the fluid into twins, but not into anything else.
    unlike = (abs(there.densities / rho[rows, None] - 1) > 0.1) | (
        abs(there.compositions - z[rows, None]).max(axis=2) > 0.03
    )
    status[rows[unlike.any(axis=1) & (z[rows].max(axis=1) < 1)]] = UNSTABLE
    return *(np.where(status == SOLVED, values, np.nan) for values in (T, P, rho)), status  # type: ignore[return-value]
