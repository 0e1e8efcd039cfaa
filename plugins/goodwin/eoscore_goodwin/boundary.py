"""The boundary equations of a Goodwin `EOS`, in SI.

``eos.saturation`` gives the vapour pressure (equation 5.1) and the densities that agree exactly with the
equation of state. These are the two other relations of the paper's appendix.
"""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from eoscore import Caution, ExtrapolationWarning, NoSolutionWarning, RequestError
from eoscore_goodwin import _curves
from eoscore_goodwin._curves import Array
from eoscore_goodwin.model import Goodwin

if TYPE_CHECKING:
    from eoscore import EOS

__all__ = ["coexistence_temperature", "orthobaric_densities"]


def _checked(eos: EOS, name: str, values: ArrayLike) -> Array:
    if not isinstance(getattr(eos, "model", None), Goodwin):
        raise RequestError(
            f'This needs a Goodwin equation, such as load("goodwin:methane-psi1"), not {eos!r}.'
        )
    if hasattr(values, "magnitude") or np.iscomplexobj(values):
        raise RequestError(f"{name} must be plain real numbers in SI.")
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise RequestError(f"{name} must be numbers in SI: {error}") from None


def _warn(which: ArrayLike, text: str, category: type[Warning]) -> None:
    if count := np.count_nonzero(which):
        code = "no_solution" if category is NoSolutionWarning else "extrapolation"
        warnings.warn(Caution(code, f"{count} of {np.size(which)} {text}"), category, stacklevel=3)


def _plain(values: Array) -> Array | float:
    return values if values.ndim else float(values)


def coexistence_temperature(eos: EOS, rho: ArrayLike) -> Array | float:
    """The temperature, K, at which a density in mol/m3 is saturated: equations 5.4 and 5.5.

    Beyond the triple-point densities it is extrapolated, with a warning.
    """
    given, p = _checked(eos, "rho", rho), eos.parameters
    d = given / eos.units.density_scale(eos.molar_mass)
    valid = (d > 0) & (d <= _curves.DENSEST * p["rho_t"])
    with np.errstate(all="ignore"):
        Y = np.where(valid, np.exp(_curves.log_Y(d / p["rho_c"], p)), np.nan)
    _warn(~valid, "densities are not positive, or are beyond the model's density limit.", NoSolutionWarning)
    _warn(
        Y > 1 + 1e-9, f"densities coexist only below the triple point ({p['Tt']:g} K).", ExtrapolationWarning
    )
    return _plain(p["Tc"] / (1 + _curves.coldness(p) * Y))


def orthobaric_densities(eos: EOS, T: ArrayLike) -> tuple[Array | float, Array | float]:
    """The saturated (liquid, vapour) densities, mol/m3, from the explicit equations 5.2 and 5.3.

    They hold from the triple point to the critical point, and are NaN elsewhere. The equation of state
    uses them only as first guesses, so they differ a little from ``eos.saturation``.
    """
    given, p = _checked(eos, "T", T), eos.parameters
    valid = (p["Tt"] <= given) & (given <= p["Tc"])
    _warn(~valid, f"temperatures lie outside {p['Tt']:g} to {p['Tc']:g} K.", NoSolutionWarning)
    inside, scale = np.where(valid, given, np.nan), eos.units.density_scale(eos.molar_mass)
    return _plain(scale * _curves.liquid_density(inside, p)), _plain(scale * _curves.vapor_density(inside, p))
