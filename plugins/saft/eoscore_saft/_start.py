"""Starting values: the parameters that reproduce a cold and a warm saturated liquid."""

from __future__ import annotations

import itertools
import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from eoscore_saft._terms import PER_CUBIC_ANGSTROM, diameter, pure

_SEGMENTS = np.geomspace(0.6, 24.0, 12)
# (kappa_ab, epsilon_k_ab over Tc), which span those of amines, acids, water and alcohols.
_BONDS = list(itertools.product((0.03, 0.003), (2.0, 3.0, 4.0, 5.0)))
# The rules of thumb reach this far.
_MOST_ACENTRIC = 1.0
_STEP, _ITERATIONS = 1e-4, 9


def _match(T: Any, Z: Any, shape: dict[str, Any], scheme: str | None) -> tuple[Any, Any]:
    """The epsilon_k and n sigma^3 at which a saturated liquid at T has this Z; NaN where none does.

    Newton's method on equal pressure and equal fugacity, one at a time, since the liquid's fugacity is
    stationary in its density. The vapour is taken as nearly ideal.
    """
    size = np.broadcast(T, *shape.values()).shape
    epsilon_k, eta = np.broadcast_to(T, size) * 1.0, np.full(size, 0.46)
    deeper = np.array([1, 1, 1, 1 + _STEP, 1]).reshape(-1, *[1] * len(size))
    for _ in range(_ITERATIONS):
        p = SimpleNamespace(**shape, sigma=1.0, epsilon_k=epsilon_k * deeper)
        volume = math.pi / 6 * p.m * diameter(T, 1.0, p.epsilon_k) ** 3
        etas = np.stack([eta - _STEP, eta, eta + _STEP, eta, eta * Z])
        below, a, above, a_deeper, ln_phi_vapor = pure(T, etas / volume, p, scheme)
        a_eta, a_eta_eta = (above - below) / (2 * _STEP), (above - 2 * a + below) / _STEP**2
        excess_Z = 1 + eta * a_eta - Z
        excess_ln_phi = a + Z - 1 - np.log(Z) - ln_phi_vapor
        eta = np.clip(eta - excess_Z / np.maximum(a_eta + eta * a_eta_eta, 2.0), 0.17, 0.56)
        change = np.clip(excess_ln_phi * _STEP / (a - a_deeper), -0.4, 0.4)
        epsilon_k = epsilon_k * np.exp(change)
    settled = np.where((abs(change) < 0.02) & (abs(excess_Z) < 0.3), 1.0, np.nan)
    return settled * epsilon_k, settled * eta / volume[1]


def _corresponding(rough: Any) -> dict[str, float]:
    """Rules of thumb for chains that do not associate, good to about a tenth."""
    omega, T, rho = rough.acentric_factor, float(rough.T[1]), float(rough.rho_liquid[1])
    m = max(1 + 7.5 * omega, 0.6)
    epsilon_k = rough.T_critical / (1.27 * m**0.47)
    eta = 0.14 + 0.46 * (1 - T / rough.T_critical) ** 0.7
    volume = math.pi / 6 * m * float(diameter(T, 1.0, epsilon_k)) ** 3
    return {"m": m, "sigma": (eta / (volume * rho * PER_CUBIC_ANGSTROM)) ** (1 / 3), "epsilon_k": epsilon_k}


def candidates(rough: Any, R: float, scheme: str | None) -> list[dict[str, float]]:
    """Whole sets of starting values for a `FitProblem.rough_fluid`, the most promising first."""
    if scheme is None and rough.acentric_factor < _MOST_ACENTRIC:
        return [_corresponding(rough)]
    T, P, rho = (values[[0, -1], None, None] for values in (rough.T, rough.P_sat, rough.rho_liquid))
    bonds = [{"kappa_ab": kappa, "epsilon_k_ab": depth * rough.T_critical} for kappa, depth in _BONDS]
    shape: dict[str, Any] = {"m": _SEGMENTS[None]}
    if scheme:
        shape |= {name: np.array([[bond[name]] for bond in bonds]) for name in bonds[0]}
    with np.errstate(all="ignore"):
        epsilon_k, packing = _match(T, P / (rho * R * T), shape, scheme)
        ln_epsilon, ln_sigma = np.log(epsilon_k), np.log(packing / (rho * PER_CUBIC_ANGSTROM)) / 3
    found = []
    for row, bond in enumerate(bonds if scheme else [{}]):
        # The right m needs the same epsilon_k at both temperatures.
        gap = ln_epsilon[1, row] - ln_epsilon[0, row]
        usable = np.flatnonzero(np.isfinite(gap))
        if not len(usable):
            continue
        order = usable[np.argsort(gap[usable])]
        m, epsilon, cold, warm, left = (
            float(np.interp(0.0, gap[order], values[order]))
            for values in (np.log(_SEGMENTS), ln_epsilon[1, row], *ln_sigma[:, row], gap)
        )
        values = {"m": math.exp(m), "sigma": math.exp((cold + warm) / 2), "epsilon_k": math.exp(epsilon)}
        found.append((math.hypot(3 * (cold - warm), 10 * left), values | bond))
    return [values for _, values in sorted(found, key=lambda pair: pair[0])]
