"""Notices densities and pressures that no real fluid has."""

import numpy as np

from eoscore._support.wording import as_option
from eoscore.data.dataset import Dataset
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT

# Bounds that no real fluid crosses: mol/m3 for densities.
_DILUTE = 100.0
_DENSEST = 2e5
_LIQUID_SPAN = 4.5


def doubt_about_units(data: Dataset, option: str = "molar_mass") -> str:
    """Why Z = P/(rho R T) suggests that a unit is wrong, or "" if it does not."""
    if not len(data):
        return ""
    step = len(data) // 10_000 + 1
    rho = data.rho[::step]
    with np.errstate(all="ignore"):
        Z = data.P[::step] / (rho * GAS_CONSTANT * data.T[::step])
    thinnest = float(np.median(Z[np.argsort(rho)[:3]] if len(rho) > 10 else Z[rho.argmin()]))
    dilute = Z[rho < _DILUTE]
    if np.median(rho) > _DENSEST:
        found = f"the density is about {np.median(rho):.3g} mol/m3, beyond that of any liquid"
    elif len(dilute) and not 0.7 < np.median(dilute) < 1.2:
        found = f"Z is about {np.median(dilute):.3g} in dilute gas, where it should be near 1"
    elif np.median(Z) > 60:
        found = f"Z is about {np.median(Z):.3g}"
    elif rho.max() > _LIQUID_SPAN * rho.min() and not 0.2 < thinnest < 3:
        # No liquid is that compressible, so the thinnest points are gas.
        found = f"Z is about {thinnest:.3g} at the lowest densities, where the fluid must be a gas"
    else:
        return ""
    return (
        f"{found}. A unit or the molar mass is probably wrong: check {as_option('units')} and "
        f"{as_option(option)}."
    )
