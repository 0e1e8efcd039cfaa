"""Decides which parameters are free, and their starts and bounds, from the user's and the model's wishes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

import attrs

from eoscore._support.types import FrozenMap
from eoscore._support.wording import as_option
from eoscore.errors import RequestError, suggest
from eoscore.fitting.dimensions import dimensions
from eoscore.fitting.options import CP0, starts
from eoscore.kernel.interfaces.model import Parameter, overrides

if TYPE_CHECKING:
    from eoscore.fitting.objective.pvt import Points
    from eoscore.fitting.problem import FitProblem


def _conversion(problem: FitProblem, parameter: Parameter) -> float | None:
    """What turns a value in the model's default units into one in the problem's.

    None where that takes an unknown molar mass, and only the parameter's own start is lost without it.
    """
    ours, theirs = problem.units, problem.model.units
    if ours == theirs:
        return 1.0
    try:
        powers = dimensions(parameter.unit)
    except RequestError as error:
        raise RequestError(
            f"Cannot convert {parameter.name} of model {problem.model.name!r} to other units. {error}"
        ) from None
    factor = (theirs.pressure_scale / ours.pressure_scale) ** powers["{P}"]
    if powers["{rho}"] and ours.rho != theirs.rho:
        needs_mass = problem.molar_mass is None and "mol" in ours.rho and "mol" not in theirs.rho
        if needs_mass and not any(0 < abs(bound) < math.inf for bound in parameter.bounds):
            return None
        ratio = theirs.density_scale(problem.molar_mass) / ours.density_scale(problem.molar_mass)
        factor *= ratio ** powers["{rho}"]
    return factor


def resolved(problem: FitProblem) -> FitProblem:
    """The problem with `free`, `fixed`, `tries` and `bounds` filled in, and every name checked."""
    model, options = problem.model, problem.options
    known = [parameter.name for parameter in model.parameters]
    named = {*options.fixed, *options.free}.difference([CP0]).union(options.start, options.bounds)
    for name in named.difference(known):
        raise RequestError(f"Model {model.name!r} has no parameter {name!r}. {suggest(name, known)}")
    if CP0 in options.fixed and (options.ideal_gas is None or options.fixed[CP0] is not None):
        raise RequestError(f"To hold cp0, give it as {as_option('ideal_gas')}.")
    given = {*options.start, *(name for name, value in options.fixed.items() if value is not None)}
    proposals: list[FrozenMap[tuple[float, ...]]] = []
    if overrides(model, "start") and not given.issuperset(known):
        proposal = model.start(_filled(problem, {}, final=False))
        proposals = [starts(each) for each in (proposal if isinstance(proposal, list) else [proposal])]
        for name in set().union(*proposals).difference(known):
            raise RequestError(f"Model {model.name!r} gives a start for {name!r}, which it does not have.")
    first, *others = (_filled(problem, suggested, final=True) for suggested in proposals or [FrozenMap()])
    return attrs.evolve(first, rivals=tuple(other.start for other in others))


def _filled(problem: FitProblem, suggested: Mapping[str, tuple[float, ...]], *, final: bool) -> FitProblem:
    options = problem.options
    fixed, tries, bounds = {}, {}, {}
    for parameter in problem.model.parameters:
        name, factor = parameter.name, _conversion(problem, parameter)
        low, high = options.bounds.get(name) or [bound * (factor or 1.0) for bound in parameter.bounds]
        default = () if parameter.start is None or factor is None else (parameter.start * factor,)
        values = options.start.get(name) or suggested.get(name) or default
        if name in options.fixed or (parameter.fixed and name not in options.free):
            value = options.fixed.get(name)
            candidates = values if name in options.start or len(values) == 1 else default
            if value is None and len(candidates) == 1:
                value = candidates[0]
            if value is None:
                if final:
                    raise RequestError(
                        f"{name} is fixed but has no one value. Give {as_option('fixed', {name: ...})}."
                    )
                continue
            if name in options.bounds and not low <= value <= high:
                raise RequestError(f"{name} is fixed at {value:g}, outside its bounds ({low:g}, {high:g}).")
            fixed[name] = value
            continue
        bounds[name] = (low, high)
        if values:
            tries[name] = tuple(dict.fromkeys(min(max(value, low), high) for value in values))
    return attrs.evolve(
        problem, free=tuple(bounds), fixed=FrozenMap(fixed), tries=FrozenMap(tries), bounds=FrozenMap(bounds)
    )


def natural_size(problem: FitProblem, unit: str, data: Points) -> float:
    """The size that a parameter's unit suggests, given the data's highest T, P and density."""
    units, powers = problem.units, {}
    # The size only guides a search, so a unit that is not understood need not end the fit.
    with suppress(RequestError):
        powers = dimensions(unit)
    bases = {
        "{P}": data.P.max() / units.pressure_scale,
        "{rho}": data.rho.max() / units.density_scale(problem.molar_mass),
        "K": data.T.max(),
    }
    return math.prod(float(bases[base]) ** power for base, power in powers.items())
