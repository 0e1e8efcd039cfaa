"""From laboratory P-V-T measurements to a fast equation of state with uncertainties.

Everything is SI on a molar basis: K, Pa, mol/m3, kg/mol, J/mol.
"""

import sys
from importlib import import_module
from typing import Any

from eoscore._former_homes import FormerHomes

__version__ = "0.1.0"

sys.meta_path.append(FormerHomes())

# Each name is imported on first use, so a program pays only for what it calls.
_HOMES = {
    "eoscore._support.quiet": ("quietly",),
    "eoscore._support.wording": ("as_advice", "as_option"),
    "eoscore.data.dataset": ("Dataset", "Measurements"),
    "eoscore.data.mixture": ("MixtureDataset", "MixtureMeasurements"),
    "eoscore.reading.read": ("read",),
    "eoscore.reading.mixture.read": ("read_mixture",),
    "eoscore.eos": ("EOS",),
    "eoscore.errors": (
        "Caution",
        "DataError",
        "DataWarning",
        "EoscoreError",
        "EoscoreWarning",
        "ExtrapolationWarning",
        "FitError",
        "FitWarning",
        "FormulaError",
        "ModelFileError",
        "NoSolutionWarning",
        "PluginError",
        "PluginWarning",
        "RankDeficiencyError",
        "RequestError",
        "SingularMatrixError",
        "UnavailableError",
    ),
    "eoscore.kernel.formula.trace": ("derivative",),
    "eoscore.kernel.interfaces.assessor": ("Assessor",),
    "eoscore.uncertainty.prediction": ("Prediction",),
    "eoscore.kernel.interfaces.fitter": ("Fitter",),
    "eoscore.fitting.problem": ("FitProblem",),
    "eoscore.fitting.api": ("fit",),
    "eoscore.fitting.compare": ("compare",),
    "eoscore.fitting.judging": ("deviations",),
    "eoscore.fitting.result": ("Fit",),
    "eoscore.kernel.interfaces.hookspecs": ("hookimpl",),
    "eoscore.exporting": ("export",),
    "eoscore.loading": ("load",),
    "eoscore.kernel.interfaces.metadata": ("GAS_CONSTANT", "Covariance", "Range", "Units"),
    "eoscore.fitting.mixture.result": ("MixtureFit",),
    "eoscore.mixing": ("mixture",),
    "eoscore.mixtures": ("Mixture",),
    "eoscore.kernel.interfaces.mixture": ("MixtureModel",),
    "eoscore.kernel.interfaces.model": ("Model", "Parameter"),
    "eoscore.kernel.interfaces.reducer": ("DataReducer", "Reduction"),
    "eoscore.reducing": ("reduce",),
    "eoscore.kernel.registry": ("available", "register"),
    "eoscore._support.batches": ("set_threads",),
    "eoscore.substances.fluids": ("Fluid", "fluid"),
    "eoscore.substances.ideal_gas": ("IdealGas",),
    "eoscore.typesetting.equation": ("typeset",),
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'eoscore' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOME_OF[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
