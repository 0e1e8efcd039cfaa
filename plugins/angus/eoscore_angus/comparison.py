"""The paper's comparison of the polynomial with the Benedict-Webb-Rubin equation on the same data."""

import warnings
from typing import Literal

import attrs
import numpy as np

import eoscore
from eoscore import Fit

__all__ = ["Comparison", "compare_with_bwr"]


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """Two fits to the same data. Printing it gives the columns of the paper's Table II for each."""

    angus: Fit
    bwr: Fit

    def __repr__(self) -> str:
        data, model = self.angus.data, self.angus.eos.model.options
        lines = [
            f"{len(data)} points, {data.T.min():.5g} to {data.T.max():.5g} K, {data.P.min() / 1e6:.4g} to "
            f"{data.P.max() / 1e6:.4g} MPa; deviations in Z at the measured T and density",
            "equation      constants  sum of squares     AAD %     max %",
        ]
        for label, fit in ((f"Angus {model['M']} x {model['N']}", self.angus), ("BWR", self.bwr)):
            P = fit.deviations.P
            total = np.sum(((P.measured - P.calculated) / (data.rho * fit.eos.R * data.T)) ** 2)
            lines.append(f"{label:13} {len(fit.problem.free):9} {total:15.5e} {P.aad:9.4f} {P.max:9.3f}")
        return "\n".join(lines)


def compare_with_bwr(
    fit: Fit, *, objective: Literal["default", "pressure", "density", "Z"] | None = None
) -> Comparison:
    """Fit the BWR equation to the data of a fit of the polynomial. This needs the plugin eoscore-bwr.

    Parameters
    ----------
    fit
        A fit of the model "angus" to P-V-T points.
    objective
        What the BWR fit minimises; by default the same as ``fit``, with the same weights and loss.
    """
    if not (isinstance(fit, Fit) and fit.eos.model.name == "angus" and len(fit.data)):
        raise eoscore.RequestError(f'compare_with_bwr takes a fit of "angus" to P-V-T points, not {fit!r}.')
    if "bwr" not in eoscore.available("models"):
        raise eoscore.PluginError("The comparison needs the BWR equation: install eoscore-bwr.")
    options = fit.problem.options
    shared = (
        "weights",
        "loss",
        "offsets",
        "offset_in",
        "offset_by",
        "critical",
        "R",
        "molar_mass",
        "ideal_gas",
    )
    # The rival's misfit is what the comparison shows, so that alone is no cause for a warning.
    with eoscore.quietly():
        rival = eoscore.fit(
            "bwr",
            fit.data,
            objective=objective or options.objective,
            **{name: getattr(options, name) for name in shared},
        )
    for caution in rival.warnings:
        if getattr(caution, "code", "") != "systematic":
            warnings.warn(caution, eoscore.FitWarning, stacklevel=2)
    return Comparison(fit, rival)
