"""Chooses one-phase states within an equation's range, without using its density solver."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.types import Array, Mask
from eoscore.data.dataset import Dataset
from eoscore.eos import EOS
from eoscore.kernel.interfaces.model import overrides, writes_rho
from eoscore.testing._report import require
from eoscore.thermo.pure.dome import critical_of, dome_of
from eoscore.thermo.pure.roots import own_branch

_ISOTHERMS, _SCANNED, _EVERY = 12, 320, 16
# Fractions of the highest density, for the gas at low temperature.
_DILUTE = np.array([3e-4, 1e-3, 3e-3, 0.01, 0.02, 0.035])
# Of the range of pressure.
_SHARES = np.linspace(0.02, 0.98, 12)
# dP/drho over RT. Nearer to a spinodal or the critical point, differences lose their digits.
_LEAST_SLOPE = 0.03


class States(NamedTuple):
    """Flat arrays, on isotherms and isochores.

    ``phase`` is what asks `EOS.density` for each state, and ``is_gas`` marks those that an isotherm joins
    to zero density without crossing the dome.
    """

    T: Array
    rho: Array
    P: Array
    phase: np.ndarray
    is_gas: Mask

    def some(self, count: int) -> States:
        return self.where(np.unique(np.linspace(0, len(self.T) - 1, count).astype(int)))

    def where(self, chosen: np.ndarray) -> States:
        return States(*(values[chosen] for values in self))

    def dataset(self, eos: EOS) -> Dataset:
        return Dataset(T=self.T, P=self.P, rho=self.rho, molar_mass=eos.molar_mass, fluid=eos.fluid)


def _temperatures(eos: EOS) -> Array:
    low, high = eos.range.T
    if low == 0 or high == math.inf:
        critical = critical_of(eos._equation)
        usual = (280.0, 350.0) if "vapor" in eos.model.lacks else (250.0, 500.0)
        if critical:
            usual = (0.7 * critical.T, 2 * critical.T)
        low = low or min(usual[0], high / 2)
        high = high if high < math.inf else max(usual[1], 2 * low)
    # Inside the ends, which leaves room for differences.
    return np.unique(low * (high / low) ** np.linspace(0.02, 0.98, _ISOTHERMS))


def _first_run(mask: Mask) -> Mask:
    started = np.logical_or.accumulate(mask)
    return mask & ~np.logical_or.accumulate(started & ~mask)


def _isotherm(eos: EOS, T: float, rho: Array) -> tuple[Array, Mask, Mask, str]:
    """The pressures, which of them are usable, which are on the gas's side, and the phase to ask for."""
    equation, at = eos._equation, np.array([T])
    P, slope = eos.derivatives(T, rho, "P", "P_rho")
    rising = np.isfinite(P) & (slope > 0) & (rho < 0.95 * equation.density_limit(at))
    rising[1:] &= ~(rising[:-1] & (np.diff(P) < 0))  # a pole between two densities
    branch, dome = own_branch(equation), dome_of(equation)
    if dome is not None and dome.T_min <= T < dome.critical.T:
        _, liquid, vapor = dome.at_temperature(at)[:, 0]
        gas = _first_run(rising & (rho < 0.95 * vapor))
        usable = gas | (_first_run(rising & (rho > 1.01 * liquid)) & (branch == "stable"))
    elif branch == "liquid":
        gas, usable = np.zeros_like(rising), _first_run(rising[::-1])[::-1]
    else:
        gas = usable = _first_run(rising)
    # Without a saturation curve, a model that chooses its own roots may hold this gas to be metastable.
    has_one_branch = branch != "stable" and (writes_rho(eos.model) or not overrides(eos.model, "density"))
    is_sure = has_one_branch or (dome is not None and dome.T_min <= T) or rising.all()
    usable = usable & (slope > _LEAST_SLOPE * eos.R * T) & (P > 0)
    if eos.range.P[1] == eos.range.rho[1] == math.inf:
        usable &= P < 5 * rho * eos.R * T
    usable &= ~eos.range.outside(np.full_like(rho, T), P, rho)
    return P, usable, gas, "stable" if is_sure else "liquid" if branch == "liquid" else "vapor"


def _grid(eos: EOS, top: float) -> tuple[States, Mask]:
    """Every usable state of a fine scan up to a density, and those among them to keep."""
    low = eos.range.rho[0]
    even = np.linspace(low, top, _SCANNED + 1)[1:]
    kept = np.concatenate([low + (top - low) * _DILUTE, even[_EVERY - 3 :: _EVERY]])
    rho, rows = np.union1d(even, kept), []
    for T in _temperatures(eos):
        P, usable, gas, phase = _isotherm(eos, T, rho)
        rows.append(States(np.full_like(rho, T), rho, P, np.full(len(rho), phase), gas).where(usable))
    found = States(*map(np.concatenate, zip(*rows, strict=True)))
    return found, np.isin(found.rho, kept)


def _at_pressures(eos: EOS) -> States:
    """For a liquid or a formula in P, whose densities may span too little for a scan of them to meet."""
    low, high = eos.range.P
    high = high if high < math.inf else max(2e7, 2 * low)
    T, P = (
        axis.ravel() for axis in np.meshgrid(_temperatures(eos), low + (high - low) * _SHARES, indexing="ij")
    )
    with quietly():
        rho = eos.density(T, P)
    found = States(T, rho, P, np.full(len(T), "stable"), np.full(len(T), eos.branch != "liquid"))
    return found.where(np.isfinite(rho) & ~eos.range.outside(T, P, rho, computed=("rho",)))


def states_of(eos: EOS) -> States:
    if (writes_rho(eos.model) or "vapor" in eos.model.lacks) and len((found := _at_pressures(eos)).T) >= 4:
        return found
    top = eos.range.rho[1]
    if top == math.inf:
        critical = critical_of(eos._equation)
        top = max(3.5 * critical.rho if critical else 1e4, 2 * eos.range.rho[0])
    found, kept = _grid(eos, top)
    if len(found.T) and found.rho.max() < 0.9 * top:
        found, kept = _grid(eos, float(found.rho.max()))
    require(
        np.count_nonzero(kept) >= 4,
        f"The equation has almost no state with a positive pressure that rises with density ({eos.range}). "
        "Check the values and their units, and that density_limit gives mol/m3.",
    )
    return found.where(kept)
