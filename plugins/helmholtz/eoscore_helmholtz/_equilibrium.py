"""The critical state, end states and ancillary equations that CoolProp needs, from the equation's own curve.

CoolProp trusts these to tell the phase, and answers wrongly without a message where they are off.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from eoscore import EOS, RequestError, UnavailableError, as_option
from eoscore.numerics import linear_least_squares
from eoscore_helmholtz._terms import Array

_NODES = (1 - np.cos(np.linspace(0, np.pi, 121)[1:])) / 2
# Relative errors of an ancillary. Near the curve, CoolProp turns from it to the equation itself.
_CLOSE, _ACCEPTABLE = 1e-5, 1e-2
_MOST_TERMS = 18
# CoolProp needs some length of saturation curve, even for an equation that holds only above it.
_WARMEST_START = 0.95


def state(eos: EOS, T: float, rho: float, P: float | None = None) -> dict[str, float]:
    """One state of the bare formula, as a fluid file holds it."""
    assert eos.ideal_gas is not None
    a, a_T, Z = (float(value) for value in eos.derivatives(T, rho, "a", "a_T", "Z"))
    gas, RT = eos.ideal_gas, eos.R * T
    ideal_entropy = gas.s0(T, gas.reference.P) - eos.R * math.log(rho * RT / gas.reference.P)
    return {
        "T": T,
        "p": rho * RT * Z if P is None else P,
        "rhomolar": rho,
        "hmolar": float(gas.h0(T) + RT * (Z - 1 - T * a_T)),
        "smolar": float(ideal_entropy - eos.R * (a + T * a_T)),
    }


def lowest_temperature(eos: EOS, given: float | None) -> float:
    """Where the file's saturation curve starts: as given, or where both the range and the curve do."""
    critical = eos.critical_point().T
    if given is not None and not given < 0.999 * critical:
        raise RequestError(f"T_min must lie below the equation's critical temperature, {critical:.6g} K.")
    wanted = given or min(eos.range.T[0], _WARMEST_START * critical)
    if not wanted:
        raise UnavailableError(
            f"CoolProp needs a lowest temperature, and this equation states none. Give {as_option('T_min')}."
        )
    T = np.linspace(wanted, critical, 400)
    T_min = float(T[np.isfinite(eos.saturation(T=T).P).argmax()])
    if T_min > wanted and (given or T_min > 0.999 * critical):
        raise UnavailableError(
            f"This equation's saturation curve ends near {T_min:.5g} K. Give a {as_option('T_min')} above "
            "that."
        )
    return T_min


def _exponents(lowest: float) -> Iterator[Array]:
    """A classical curve is analytic in sqrt(1 - T/Tc). One with critical terms needs finer steps at first."""
    for count in range(4, _MOST_TERMS + 1):
        yield lowest + np.arange(count) / 2
    for highest in (4, 8, 16):
        yield np.geomspace(lowest / 2, highest, _MOST_TERMS)


def _ancillary(
    kind: str, T: Array, values: Array, critical_T: float, critical_value: float
) -> dict[str, Any]:
    """The first series in powers of 1 - T/Tc that is close enough, or else the closest."""
    ratio, cooling, logarithmic = values / critical_value, 1 - T / critical_T, kind != "rhoLnoexp"
    target, sigma = (np.log(ratio) * T / critical_T, T / critical_T) if logarithmic else (ratio - 1, ratio)
    fits = []
    for powers in _exponents(1.0 if kind == "pL" else 0.5):
        matrix = cooling[:, None] ** powers
        n = linear_least_squares(matrix, target, sigma=sigma, truncate=True).x
        fits.append((float(np.max(abs(matrix @ n - target) / sigma)), n.tolist(), powers.tolist()))
        if fits[-1][0] < _CLOSE:
            break
    error, coefficients, exponents = min(fits)
    if not error < _ACCEPTABLE:
        raise UnavailableError(
            f"This equation's saturation curve is too irregular above {T.min():.5g} K for CoolProp's "
            f"ancillary equations, which miss it by {100 * error:.2g} %. Give a higher {as_option('T_min')}."
        )
    return {
        "type": kind,
        "n": coefficients,
        "t": exponents,
        "Tmin": float(T.min()),
        "Tmax": critical_T,
        "T_r": critical_T,
        "reducing_value": critical_value,
        "using_tau_r": logarithmic,
        "max_abserror_percentage": 100 * error,
    }


def ancillaries(eos: EOS, T_min: float) -> dict[str, Any]:
    critical = eos.critical_point()
    T = critical.T - (critical.T - T_min) * _NODES**2
    T[-1] = T_min
    curve = eos.saturation(T=T)
    parts = {
        "pS": ("pL", curve.P, critical.P),
        "rhoL": ("rhoLnoexp", curve.rho_liquid, critical.rho),
        "rhoV": ("rhoV", curve.rho_vapor, critical.rho),
    }
    return {
        name: _ancillary(kind, T, np.asarray(values), critical.T, reducing)
        for name, (kind, values, reducing) in parts.items()
    }


def acentric_factor(eos: EOS, T_min: float) -> float:
    """Where the curve stops above 0.7 Tc, ln P goes on as a straight line in 1/T."""
    critical = eos.critical_point()
    T = max(0.7 * critical.T, T_min)
    return -math.log10(eos.saturation(T=T).P / critical.P) * (1 / 0.7 - 1) / (critical.T / T - 1) - 1


def require_same_phases(eos: EOS, T_min: float) -> None:
    """CoolProp always goes by the saturation curve, which an equation for one phase may contradict."""
    low, high = max(T_min, eos.range.T[0]), min(eos.range.T[1], 0.999 * eos.critical_point().T)
    if low > high:
        return
    curve = eos.saturation(T=np.linspace(low, high, 30))
    T, P = np.tile(curve.T, 2), np.append(0.999 * curve.P, 1.001 * curve.P)
    rho, middle = np.asarray(eos.density(T, P)), np.tile(np.sqrt(curve.rho_liquid * curve.rho_vapor), 2)
    differs = np.isfinite(rho) & ((rho > middle) != (P > np.tile(curve.P, 2))) & ~eos.range.outside(T, P, rho)
    if differs.any():
        raise UnavailableError(
            "This equation describes one phase only, and its own saturation curve cuts through its range "
            f"(near {T[differs][0]:.5g} K, {P[differs][0]:.4g} Pa), where CoolProp would switch to the "
            f"other phase. Fit it with vapour pressures too, or use {as_option('format', 'teqp')}."
        )
