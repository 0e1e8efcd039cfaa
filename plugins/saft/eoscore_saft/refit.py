"""Fits PC-SAFT to CoolProp's reference equation for each listed fluid, and writes the plugin's table.

python -m eoscore_saft.refit > sets.csv
python -m eoscore_saft.refit propane water
"""

from __future__ import annotations

import csv
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

import eoscore
from eoscore import EOS, Dataset, Fluid, Measurements

__all__ = ["main"]

# The fluids with 2B sites, and what is held. Saturated liquids hardly tell the bonding volume from the
# other parameters, so it is that of Gross and Sadowski's (2002) small molecules. Water's m would fall
# below that of a sphere. Ammonia is not here, because its best fit has no bonds.
_ALCOHOL, _WATER = {"kappa_ab": 0.035}, {"kappa_ab": 0.035, "m": 1.0}
_ASSOCIATING = {"methanol": _ALCOHOL, "ethanol": _ALCOHOL, "water": _WATER, "heavy water": _WATER}
# A classical model cannot follow a quantum liquid, so these are fitted where they are gases, as spheres.
_QUANTUM = ("helium", "neon", "hydrogen", "parahydrogen", "deuterium")
_REDUCED_T, _POINTS = (0.5, 0.9), 25
_PARAMETERS = ("m", "sigma", "epsilon_k", "kappa_ab", "epsilon_k_ab")


class _Reference:
    """States of one fluid from CoolProp."""

    def __init__(self, known: Fluid) -> None:
        import CoolProp

        self.source = f"CoolProp {CoolProp.__version__}"
        self._call = CoolProp.CoolProp.PropsSI
        self._name = "ParaHydrogen" if known.name == "parahydrogen" else known.cas
        self.Tc, self.Pc, triple = (self._call(key, self._name) for key in ("Tcrit", "pcrit", "Ttriple"))
        self.T = np.linspace(max(_REDUCED_T[0] * self.Tc, triple), _REDUCED_T[1] * self.Tc, _POINTS)

    def saturated(self) -> list[Measurements]:
        return [
            Measurements(kind, T=self.T, value=self._call(output, "T", self.T, "Q", 0, self._name))
            for kind, output in (("P_sat", "P"), ("rho_liquid", "Dmolar"))
        ]

    def states(self, T: Any, P: Any) -> Dataset:
        """A grid, without the states that CoolProp refuses, such as solids."""
        T, P = (axis.ravel() for axis in np.meshgrid(T, P))
        rho = self._call("Dmolar", "T", T, "P", P, self._name)
        return Dataset(T=T[np.isfinite(rho)], P=P[np.isfinite(rho)], rho=rho[np.isfinite(rho)])


def _deviation(calculated: Any, reference: Any) -> str:
    return f"{100 * np.mean(np.abs(calculated / reference - 1)):.3g}"


def _deviations(eos: EOS, reference: _Reference) -> dict[str, str]:
    P_sat, rho_liquid = reference.saturated()
    liquid = reference.states(reference.T[2::3], reference.Pc * np.array([1, 2, 5]))
    hot = reference.states(reference.Tc * np.array([1.2, 1.5, 2]), reference.Pc * np.array([0.5, 1, 2, 5]))
    curve = eos.saturation(T=reference.T)
    return {
        "P_sat": _deviation(curve.P, P_sat.value),
        "rho_liquid": _deviation(curve.rho_liquid, rho_liquid.value),
        "rho_compressed": _deviation(eos.density(liquid.T, liquid.P), liquid.rho),
        "rho_supercritical": _deviation(eos.density(hot.T, hot.P), hot.rho),
        "T_critical": _deviation(eos.critical_point().T, reference.Tc),
    }


def _row(known: Fluid) -> dict[str, str]:
    reference = _Reference(known)
    options: dict[str, Any] = {}
    if known.name in _ASSOCIATING:
        options = {"association": "2B", "fixed": _ASSOCIATING[known.name]}
    T, data, fitted_to = reference.T, Dataset(measurements=reference.saturated()), "the saturated liquid"
    if known.name in _QUANTUM:
        T, fitted_to = np.geomspace(max(2 * reference.Tc, 40), 500, 12), "gas densities up to 50 MPa"
        data, options = reference.states(T, np.geomspace(5e5, 5e7, 9)), {"fixed": {"m": 1.0}}
    with eoscore.quietly():
        fitted = eoscore.fit("pcsaft", data, fluid=known.name, **options).eos
        # The deviations are those of the values as they are printed.
        values = {name: float(f"{value:.6g}") for name, value in fitted.parameters.items()}
        deviations = _deviations(EOS(fitted.model, values), reference)
    return {
        "fluid": known.name,
        "association": options.get("association", ""),
        **{name: str(values.get(name, "")) for name in _PARAMETERS},
        **deviations,
        "fitted_to": fitted_to,
        "T_min": f"{T[0]:.4g}",
        "T_max": f"{T[-1]:.4g}",
        "valid_above": f"{T[0]:.4g}" if known.name in _QUANTUM else "0",
        "reference": reference.source,
    }


def main(names: Sequence[str] = ()) -> None:
    """Print the table for some fluids; by default for each listed one that is a pure fluid of CoolProp."""
    from CoolProp.CoolProp import FluidsList, get_fluid_param_string

    numbers = {get_fluid_param_string(name, "CAS") for name in FluidsList()}
    listed = [name for name in Fluid.listed() if name == "parahydrogen" or eoscore.fluid(name).cas in numbers]
    rows = [_row(eoscore.fluid(name)) for name in names or listed]
    writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)


if __name__ == "__main__":
    main(sys.argv[1:])
