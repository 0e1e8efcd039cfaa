"""Decides whether the data can determine sigma and epsilon besides the cutoff."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import attrs
import numpy as np

from eoscore import Caution, FitProblem, FitWarning, as_option
from eoscore.numerics import linear_least_squares
from eoscore_perturbation._series import design, model_of, pressure_error_and_scale
from eoscore_perturbation._start import sampled

if TYPE_CHECKING:
    from eoscore_perturbation.model import Perturbation

# On one phase alone, the cutoff can make up for almost any change in sigma or epsilon, and a fit wanders.
# They are held unless a change of 10 % leaves at least this rms relative trace in the data.
_CHANGE, _LEAST_TRACE = 0.1, 2.5e-4


def _trace(problem: FitProblem, name: str) -> float:
    """What is left of a change in one parameter after all the other free ones have made up for it."""
    eos, data = problem.eos(), problem.data
    others = [other for other in problem.free if other != name]
    rows = (
        eos.jacobian(data.T, data.rho, "P", [name, *others]) / pressure_error_and_scale(eos, data)[1][:, None]
    )
    if not others or not np.isfinite(rows).all():
        return np.inf
    left = linear_least_squares(rows[:, 1:], rows[:, 0], truncate=True).sum_of_squares
    return _CHANGE * eos.parameters[name] * float(np.sqrt(left / len(data)))


def prepared(problem: FitProblem) -> Perturbation:
    model, options = model_of(problem), problem.options
    # A start asks for a parameter to be fitted, unless it is part of a whole equation to start from.
    started = () if options.start.keys() >= model.powers.keys() else options.start
    decided = {*options.free, *options.fixed}
    open_names = [name for name in ("sigma", "epsilon") if name not in decided]
    if model.hold_potential or problem.fitter.name == "provine" or not len(problem.data):
        return model
    if not open_names or {"sigma", "epsilon"} & {*started}:
        return model
    problem = sampled(problem).replace()
    names, columns, _ = design(problem, problem.fixed)
    if names and linear_least_squares(columns, columns[:, 0], truncate=True).rank < len(names):
        return model  # the fitter says what data the cutoff itself lacks
    if min(_trace(problem, name) for name in open_names) >= _LEAST_TRACE:
        return model
    held = " and ".join(f"{name} = {problem.start[name]:.5g}" for name in open_names)
    warnings.warn(
        Caution(
            "loose_parameters",
            "These data hardly tell the Lennard-Jones constants from the cutoff, so the fit holds "
            f"{held}. Add "
            f"data of both gas and liquid, give {as_option('fixed')} or "
            f"{as_option('hold_potential', True)}, or "
            f"insist with {as_option('free', open_names)}.",
        ),
        FitWarning,
        stacklevel=5,
    )
    return attrs.evolve(model, hold_potential=True)
