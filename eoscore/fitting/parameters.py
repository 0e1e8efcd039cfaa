"""Decides which parameters are free, and their starts and bounds, from the user's and the model's wishes."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs

from eoscore._support.types import FrozenMap
from eoscore.errors import RequestError, suggest
from eoscore.fitting.options import starts
from eoscore.kernel.interfaces.model import Parameter, overrides

if TYPE_CHECKING:
    from eoscore.fitting.objective.pvt import Points
    from eoscore.fitting.problem import FitProblem

_TOKEN = re.compile(r"(\{P\}|\{rho\}|\bK\b|[()/])(?:(?:\^|\*\*)(\(-?\d+(?:\.\d+)?\)|-?\d+(?:\.\d+)?))?")


def dimensions(unit: str) -> dict[str, float]:
    """The powers of "{P}", "{rho}" and "K" in a parameter's unit, such as "{P} K^2/{rho}^3"."""
    groups, signs = [dict.fromkeys(("{P}", "{rho}", "K"), 0.0)], [1]
    for token, exponent in _TOKEN.findall(unit):
        power = float(exponent.strip("()") or 1)
        if token == "/":
            signs[-1] = -1
        elif token == "(":
            groups.append(dict.fromkeys(groups[0], 0.0))
            signs.append(1)
        elif token != ")":
            groups[-1][token] += signs[-1] * power
        elif len(groups) > 1:
            signs.pop()
            for base, inner in groups.pop().items():
                groups[-1][base] += signs[-1] * inner * power
    return groups[0]


def _conversion(problem: FitProblem, parameter: Parameter) -> float:
    """What turns a value in the model's default units into one in the problem's."""
    ours, theirs = problem.units, problem.model.units
    if ours == theirs:
        return 1.0
    powers = dimensions(parameter.unit)
    factor = (theirs.pressure_scale / ours.pressure_scale) ** powers["{P}"]
    if powers["{rho}"] and ours.rho != theirs.rho:
        ratio = theirs.density_scale(problem.molar_mass) / ours.density_scale(problem.molar_mass)
        factor *= ratio ** powers["{rho}"]
    return factor


def resolved(problem: FitProblem) -> FitProblem:
    """The problem with `free`, `fixed`, `tries` and `bounds` filled in, and every name checked."""
    model, options = problem.model, problem.options
    known = [parameter.name for parameter in model.parameters]
    for name in {*options.fixed, *options.free, *options.start, *options.bounds}.difference(known):
        raise RequestError(f"Model {model.name!r} has no parameter {name!r}. {suggest(name, known)}")
    given = {*options.start, *(name for name, value in options.fixed.items() if value is not None)}
    suggested: Mapping[str, tuple[float, ...]] = {}
    if overrides(model, "start") and not given.issuperset(known):
        suggested = starts(model.start(_filled(problem, {}, final=False)))
        for name in set(suggested).difference(known):
            raise RequestError(f"Model {model.name!r} gives a start for {name!r}, which it does not have.")
    return _filled(problem, suggested, final=True)


def _filled(problem: FitProblem, suggested: Mapping[str, tuple[float, ...]], *, final: bool) -> FitProblem:
    options = problem.options
    fixed, tries, bounds = {}, {}, {}
    for parameter in problem.model.parameters:
        name, factor = parameter.name, _conversion(problem, parameter)
        low, high = options.bounds.get(name) or (parameter.bounds[0] * factor, parameter.bounds[1] * factor)
        default = () if parameter.start is None else (parameter.start * factor,)
        values = options.start.get(name) or suggested.get(name) or default
        if name in options.fixed or (parameter.fixed and name not in options.free):
            value = options.fixed.get(name)
            if (
                value is None
                and len(one := values if len(values) == 1 or name in options.start else default) == 1
            ):
                value = one[0]
            if value is None:
                if final:
                    raise RequestError(f"{name} is fixed but has no one value. Give fixed={{{name!r}: ...}}.")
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
    units, powers = problem.units, dimensions(unit)
    bases = {
        "{P}": data.P.max() / units.pressure_scale,
        "{rho}": data.rho.max() / units.density_scale(problem.molar_mass),
        "K": data.T.max(),
    }
    return math.prod(float(bases[base]) ** power for base, power in powers.items())
