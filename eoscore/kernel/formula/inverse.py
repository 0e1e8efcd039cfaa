"""Finds the pressure of a formula that gives density from T and P."""

from collections.abc import Callable

import numpy as np

from eoscore._support.types import Array

_MOST_STEPS = 80
# A step from this close leaves about its square as error.
_SETTLED = 1e-11


def pressure_at(density_and_slope: Callable[[Array, Array], Array], T: Array, rho: Array, R: float) -> Array:
    """By Newton's method from the ideal gas's pressure; NaN where the formula does not rise through rho.

    A step is halved until it comes closer, which keeps it inside the formula's domain.
    """
    found = np.full(len(T), np.nan)
    with np.errstate(all="ignore"):
        places = np.flatnonzero((rho >= 0) & np.isfinite(T + rho))
        T, rho = T[places], rho[places]
        # Until a state has a usable point, its trials fall back toward zero pressure.
        P, step, miss = np.zeros(len(T)), rho * R * T, np.full(len(T), np.inf)
        for _ in range(_MOST_STEPS):
            if not len(places):
                break
            own, slope = density_and_slope(T, P + step)
            is_closer = (abs(rho - own) < miss) & (slope > 0)
            P, miss = np.where(is_closer, P + step, P), np.where(is_closer, abs(rho - own), miss)
            step = np.where(is_closer, (rho - own) / slope, step / 2)
            if (settled := miss <= _SETTLED * rho).any():
                found[places[settled]] = (P + step)[settled]
                places = places[~settled]
                T, rho, P, step, miss = np.compress(~settled, [T, rho, P, step, miss], axis=1)
    return found
