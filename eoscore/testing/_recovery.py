"""The check that a fit finds a model's parameters again from its own exact pressures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from eoscore.errors import FitError
from eoscore.fitting.api import fit
from eoscore.testing._report import Failed, Passed, Skipped, within
from eoscore.testing._specimens import Specimen, held_values, misfit

# A column of the Jacobian that the others explain to this share of its length tells nothing new.
_ALIKE = 1e-9
_NEARBY = 0.01


def _hidden(specimen: Specimen, free: Sequence[str]) -> list[str]:
    """Coefficients that belong to the equation, but that its pressures in range cannot tell.

    Published series have such terms: nearly alike ones, and constants of integration in A.
    """
    from scipy.linalg import qr

    eos, (T, rho, *_) = specimen.eos, specimen.states
    linear = eos._equation.formula.linear_subset(free)
    if not linear or not np.isfinite(columns := eos.jacobian(T, rho, "Z", linear)).all():
        return []
    acts = columns.any(axis=0)
    if eos._equation.formula.has_helmholtz and "ideal_gas_limit" not in eos.model.lacks:
        acts |= eos.jacobian(T, rho, "a", linear).any(axis=0)
    R, order = qr(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300), mode="r", pivoting=True)
    rank = np.count_nonzero(abs(np.diagonal(R)) > _ALIKE)
    return [linear[place] for place in sorted(order[rank:]) if acts[place]]


def _refitted(specimen: Specimen, free: Sequence[str], start: Mapping[str, float]) -> tuple[bool, float]:
    """Whether the fit found the same values, and its error: in those, or else in its pressures."""
    eos, found = specimen.eos, specimen.states
    held = {name: value for name, value in eos.parameters.items() if name not in free}
    options = {"start": held | dict(start), "units": eos.units, "R": eos.R}
    hidden = [name for name in held if name not in held_values(eos)]
    result = fit(eos.model, found.dataset(eos), fitter="default", free=free, fixed=hidden, **options)  # type: ignore[arg-type]
    fault = (
        "Fitted to its own exact pressures, the model misses them {by}. The fit ended in a false minimum or "
        "on a bound: improve each Parameter's start and bounds, or write Model.start."
    )
    distance = misfit(result.eos, found.T, found.rho, found.P)
    within(distance, specimen.tolerance(1e-6), fault, found.T, found.rho)
    # A parameter that is nearly zero is judged by its effect instead.
    effects = abs(eos.jacobian(found.T, found.rho, "Z", free)).max(axis=0)
    if not effects.all():
        idle = ", ".join(name for name, effect in zip(free, effects, strict=True) if not effect)
        raise Failed(f"No fit can find {idle}, which the pressure does not depend on.")
    true, fitted = (
        np.array([each.parameters.get(name, np.nan) for name in free]) for each in (eos, result.eos)
    )
    error = float(np.max(abs(fitted - true) / np.maximum(abs(true), 1e-3 / effects)))
    return (True, error) if error < 1e-3 else (False, float(abs(distance).max()))


def recovery(specimen: Specimen) -> Passed:
    eos = specimen.eos
    free = [name for name in eos.parameters if name not in held_values(eos)]
    hidden = _hidden(specimen, free)
    if not (free := [name for name in free if name not in hidden]):
        raise Skipped("the model has no free parameter")
    aside = f"; {', '.join(hidden)} held, since pressures cannot tell them" if hidden else ""
    try:
        is_same, error = _refitted(specimen, free, {})
        route = "from the model's own starts"
    except (Failed, FitError) as first:
        # Several minima are no fault of a set, and a user would start from a set like it.
        nearby = {name: eos.parameters[name] * (1 + _NEARBY * (-1) ** k) for k, name in enumerate(free)}
        try:
            is_same, error = _refitted(specimen, free, nearby)
        except (Failed, FitError):
            raise first from None
        route = f"from a start {100 * _NEARBY:g} % off, though not from the model's own starts,"
    outcome = "the parameters again" if is_same else "other values that give the same pressures"
    return Passed(f"a fit {route} finds {outcome}{aside}", error)
