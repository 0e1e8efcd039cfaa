"""A first picture of the fluid behind some data, by corresponding states, for models to start from."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from eoscore._support.types import Array, Mask
from eoscore.data.dataset import Dataset
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.substances.fluids import Fluid
from eoscore.substances.vapor_pressure import lee_kesler

# Below any critical Z, so a state with less is a liquid.
_LIQUID_Z = 0.15
# Corresponding states holds to about this in ln P_sat and ln rho.
_SCATTER = 0.02
# (mean, spread) among common fluids.
_LN_P_CRITICAL, _ACENTRIC = (math.log(3.5e6), 0.7), (0.3, 0.3)
_TYPICAL_Z = 0.275
# Rackett's Z as ln Z = a + b omega, after Yamada and Gunn, J. Chem. Eng. Data 18 (1973) 234.
_LN_RACKETT = (math.log(0.29056), -0.32)
_MOST_POINTS = 12


class RoughFluid(NamedTuple):
    """Estimates in SI, good to some per cent. They are starting values, and never results.

    Attributes
    ----------
    T_critical, P_critical, acentric_factor
        Those of the normal fluid that is most like the data.
    T, P_sat, rho_liquid
        Three saturated states across the data's temperatures, on the data where these tell.
    """

    T_critical: float
    P_critical: float
    acentric_factor: float
    T: Array
    P_sat: Array
    rho_liquid: Array


def _ln_density(T: Array, Tc: Array | float) -> tuple[Array, Array]:
    """ln(rho_liquid/Pc) = base + omega slope, from Rackett, J. Chem. Eng. Data 15 (1970) 514."""
    power = 1 + (1 - T / Tc) ** (2 / 7)
    return -np.log(GAS_CONSTANT * Tc) - power * _LN_RACKETT[0], -power * _LN_RACKETT[1]


def is_liquid(data: Dataset) -> Mask:
    return data.P < _LIQUID_Z * data.rho * GAS_CONSTANT * data.T


def has_liquid(data: Dataset) -> bool:
    """Whether the data show the density of the liquid near saturation."""
    saturated = any(other.kind == "rho_liquid" and len(other) for other in data.measurements)
    return saturated or bool(is_liquid(data).any())


def _measured(data: Dataset, kind: str) -> tuple[Array, Array]:
    """T and the logarithm of a sample of one kind."""
    parts = [(other.T, other.value) for other in data.measurements if other.kind == kind]
    if kind == "rho_liquid" and not parts:
        liquid = is_liquid(data)
        parts = [(data.T[liquid], data.rho[liquid])]
    T, values = np.hstack([np.empty((2, 0)), *parts])
    chosen = np.argsort(T)[np.linspace(0, len(T) - 1, min(len(T), _MOST_POINTS)).astype(int)]
    return T[chosen], np.log(values[chosen])


def rough_fluid(data: Dataset, known: Fluid | None) -> RoughFluid | None:
    """None where neither the fluid's name nor any vapour pressure or liquid density gives a hold."""
    curves = [(*_measured(data, "P_sat"), lee_kesler), (*_measured(data, "rho_liquid"), _ln_density)]
    every_T = np.concatenate([T for T, _, _ in curves])
    pressure_prior, acentric_prior = _LN_P_CRITICAL, _ACENTRIC
    known_Tc = known.T_critical if known else None
    if known_Tc and known_Tc > every_T.max(initial=0.0):
        Tc = np.array([known_Tc])
        if known and known.rho_critical:
            pressure_prior = (math.log(_TYPICAL_Z * known.rho_critical * GAS_CONSTANT * known_Tc), 0.1)
    elif len(every_T):
        Tc = every_T.max() * np.geomspace(1.002, 3.5, 120)
    else:
        return None

    # At each trial Tc the problem is linear in ln Pc and omega. A row is (of ln Pc, of omega, target).
    priors = [
        np.array([1, 0, pressure_prior[0]]) / pressure_prior[1],
        np.array([0, 1, acentric_prior[0]]) / acentric_prior[1],
    ]
    blocks = [np.broadcast_to(priors, (len(Tc), 2, 3))]
    for T, measured, curve in curves:
        base, slope = curve(T, Tc[:, None])
        blocks.append(np.stack([np.ones_like(base), slope, measured - base], axis=-1) / _SCATTER)
    rows = np.concatenate(blocks, axis=1)
    normal = rows.transpose(0, 2, 1) @ rows
    solutions = np.linalg.solve(normal[:, :2, :2], normal[:, :2, 2:])[:, :, 0]
    best = np.argmin(normal[:, 2, 2] - np.sum(solutions * normal[:, :2, 2], axis=1))
    T_critical, (ln_Pc, omega) = float(Tc[best]), solutions[best].tolist()

    span = (every_T.min(), every_T.max()) if len(every_T) else (0.55 * T_critical, 0.85 * T_critical)
    warmest = min(span[1], 0.9 * T_critical)
    anchors = np.linspace(min(span[0], 0.9 * warmest), warmest, 3)
    rough = RoughFluid(T_critical, math.exp(ln_Pc), omega, anchors, anchors, anchors)
    P_sat, rho_liquid = saturated_like(data, rough, anchors)
    return rough._replace(P_sat=P_sat, rho_liquid=rho_liquid)


def saturated_like(data: Dataset, rough: RoughFluid, T: Array) -> Array:
    """Rows of P_sat and rho_liquid by corresponding states, moved onto the data. NaN above Tc."""
    rows = []
    for kind, curve in (("P_sat", lee_kesler), ("rho_liquid", _ln_density)):
        known_T, measured = _measured(data, kind)
        base, slope = curve(np.append(T, known_T), rough.T_critical)
        expected = math.log(rough.P_critical) + base + rough.acentric_factor * slope
        correction = np.interp(T, known_T, measured - expected[len(T) :]) if len(known_T) else 0.0
        rows.append(np.exp(expected[: len(T)] + correction))
    return np.array(rows)
