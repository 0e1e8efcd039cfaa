"""What saturation data imply about a fluid, if it is like others. These are guides, and never results."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore.data.dataset import Dataset
from eoscore.eos import EOS
from eoscore.fitting.rough_fluid import RoughFluid, saturated_like
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.numerics.linear import Rows

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem

# Hard spheres with a mean attraction: Z = 1 + repulsion(eta) - depth eta. This is their critical depth.
_CRITICAL_DEPTH = 10.6
# The share of the repulsion and the attraction by which a real fluid may differ from them.
_UNLIKE = 0.3
# The same for the departure of a saturated vapour from the ideal gas.
_UNLIKE_VAPOR = 0.1
# Above this T/Tc, their critical Z of 0.36 is too far from a real one for the liquid to be matched.
_WARMEST_MATCH = 0.9
_COLD_ISOTHERMS = 5
_SHARES_OF_LIQUID = np.linspace(0.02, 1.08, 12)


def along_saturation(data: Dataset, kind: str, T: Array) -> Array:
    """The measurements of a saturation property, interpolated to T; NaN outside their range."""
    parts = [other for other in data.measurements if other.kind == kind and len(other)]
    if not parts:
        return np.full(len(T), np.nan)
    inverse = np.concatenate([1 / other.T for other in parts])
    logarithm = np.log(np.concatenate([other.value for other in parts]))
    order = np.argsort(inverse)
    return np.exp(np.interp(1 / T, inverse[order], logarithm[order], np.nan, np.nan))


def vapor_beside(T: Array, P: Array, liquid: Array) -> Array:
    """The density of the vapour. Its Z follows from the liquid's, mostly within 5 % up to 0.9 Tc."""
    Z = P / (liquid * GAS_CONSTANT * T)
    return liquid * Z / np.maximum(1 - 2 * Z**0.7, 1.1 * Z)


def stiffness_of_liquid(T: Array, P: Array, liquid: Array) -> Array:
    """dP/drho of a saturated liquid, within a factor of about 2."""
    RT = GAS_CONSTANT * T
    return RT * np.maximum(-np.log(P / (liquid * RT)) - 1, 0.3) ** 1.5


def measured_phases(data: Dataset, T: Array) -> Array:
    """Rows of the liquid's and the vapour's density, where the data tell them; otherwise NaN."""
    liquid, vapor = (along_saturation(data, kind, T) for kind in ("rho_liquid", "rho_vapor"))
    if (unknown := np.isnan(vapor)).any():
        vapor = np.where(unknown, vapor_beside(T, along_saturation(data, "P_sat", T), liquid), vapor)
    return np.array([liquid, vapor])


def _repulsion(eta: Array) -> Array:
    """Z - 1 of hard spheres: Carnahan and Starling, J. Chem. Phys. 51 (1969) 635."""
    return (4 * eta - 2 * eta**2) / (1 - eta) ** 3


@cache
def _coexistence() -> tuple[Array, Array, Array]:
    """ln Z, the packing fraction and the depth of their saturated liquid, from cold to warm."""

    def potential(eta: Array, depth: Array) -> Array:
        return (8 * eta - 9 * eta**2 + 3 * eta**3) / (1 - eta) ** 3 - 2 * depth * eta

    liquid, vapor = np.linspace(0.62, 0.2, 43), np.zeros(43)
    for _ in range(40):
        pressures = [eta * (1 + _repulsion(eta)) for eta in (liquid, vapor)]
        depth = (pressures[0] - pressures[1]) / (liquid**2 - vapor**2)
        vapor = liquid * np.exp(potential(liquid, depth) - potential(vapor, depth))
    return np.log(vapor / liquid * (1 + _repulsion(vapor) - depth * vapor)), liquid, depth


class TypicalStates(NamedTuple):
    """P-V-T states of a simple fluid that has the data's saturation curve, and how far off P may be."""

    T: Array
    P: Array
    rho: Array
    sigma: Array

    def rows(self, eos: EOS, names: Sequence[str], weight: float) -> Rows:
        error = eos.derivatives(self.T, self.rho, "P")[0] - self.P
        columns = eos.jacobian(self.T, self.rho, "P", names).T
        return Rows(columns, weight / self.sigma, weight * error / self.sigma)


def _matched(data: Dataset, rough: RoughFluid, T: Array) -> tuple[Array, Array, Array]:
    """At each T: the volume of the spheres, the depth of their attraction, and the densest state."""
    cooler = np.minimum(T, _WARMEST_MATCH * rough.T_critical)
    P, liquid = saturated_like(data, rough, cooler)
    ln_Z, *columns = _coexistence()
    eta, depth = (np.interp(np.log(P / (liquid * GAS_CONSTANT * cooler)), ln_Z, column) for column in columns)
    # Beyond the last match, the depth falls as the power of T that closes the loop at Tc.
    power = np.log(_CRITICAL_DEPTH / depth) / np.log(1 / _WARMEST_MATCH)
    return eta / liquid, depth * (T / cooler) ** np.minimum(power, -1.0), liquid


def _vapors(data: Dataset, rough: RoughFluid, T: Array) -> TypicalStates:
    """Saturated vapours, which are further from ideal than the spheres are."""
    P, liquid = saturated_like(data, rough, T)
    rho = vapor_beside(T, P, liquid)
    # Where it is nearly ideal, the estimate says little about the departure.
    return TypicalStates(T, P, rho, _UNLIKE_VAPOR * (rho * GAS_CONSTANT * T - P) + 0.005 * P)


def typical_states(problem: FitProblem) -> TypicalStates | None:
    """From the coldest data to beyond the critical point. None where nothing shows what the fluid is like."""
    if (rough := problem.rough_fluid()) is None:
        return None
    coldest = min(rough.T[0], 0.7 * rough.T_critical)
    T = np.append(
        np.linspace(coldest, _WARMEST_MATCH * rough.T_critical, _COLD_ISOTHERMS),
        rough.T_critical * np.array([1, 1.15, 1.5]),
    )
    volume, depth, liquid = (column[:, None] for column in _matched(problem.data, rough, T))
    rho = liquid * _SHARES_OF_LIQUID
    repulsion, attraction = _repulsion(volume * rho), depth * volume * rho
    ideal = rho * GAS_CONSTANT * T[:, None]
    P, sigma = ideal * (1 + repulsion - attraction), ideal * _UNLIKE * (repulsion + attraction)
    surface = [np.repeat(T, rho.shape[1]), P.ravel(), rho.ravel(), sigma.ravel()]
    return TypicalStates(*np.hstack([surface, _vapors(problem.data, rough, T[:_COLD_ISOTHERMS])]))
