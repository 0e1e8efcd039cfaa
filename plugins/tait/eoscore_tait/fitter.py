"""Fits the Tait equation to the densities among some data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

from eoscore import Caution, Fitter, Units
from eoscore_tait.tables import Tables

if TYPE_CHECKING:
    from eoscore import Fit, FitProblem

_UNKNOWN = {
    "compressibility": "The data have one pressure at each temperature, so they give only rho0(T), and the "
    "compressibility is unknown. A density at another pressure rests on a typical 0.9/GPa.",
    "expansivity": "The data do not vary the temperature at one pressure, so the expansivity is unknown.",
}


@attrs.frozen
class TaitFitter(Fitter):
    """The default least squares on the densities alone, with tables of derived properties as its details."""

    name = "tait"
    models = ("tait",)
    honors = "all"

    def fit(self, problem: FitProblem) -> Fit:
        data = problem.data
        warnings = [
            Caution(f"unknown_{name}", text) for name, text in _UNKNOWN.items() if name in problem.model.lacks
        ]
        if kinds := dict.fromkeys(other.kind for other in data.measurements if len(other)):
            text = f"The Tait equation gives only densities, so the fit leaves out {', '.join(kinds)}."
            warnings.append(Caution("unused_data", text))
            problem = problem.replace(data=data.replace(measurements=()))
        if problem.molar_mass is None and problem.options.units is None:
            problem = problem.replace(units=Units(P="MPa", rho="mol/L"))
        fit = problem.solve(problem.start, warnings=warnings)
        return attrs.evolve(fit, details=Tables(fit.eos, fit.data))
