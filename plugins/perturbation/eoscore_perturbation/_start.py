"""Starting values for any fluid: sigma and epsilon by corresponding states, then the cutoffs."""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

import eoscore
from eoscore import FitProblem, as_option
from eoscore.numerics import linear_least_squares
from eoscore_perturbation._series import (
    HIGHEST,
    LOWEST,
    chosen,
    cutoff_at,
    design,
    misfit,
    model_of,
    pressure_error_and_scale,
)
from eoscore_perturbation._types import Array
from eoscore_perturbation.cutoff import Cutoffs, cutoffs

# Provine's methane, to which other fluids are scaled.
_SIGMA, _EPSILON = 3.817, 148.2
_SAMPLE = 400
# Factors on sigma and epsilon, for where the first guess does not give each point one cutoff.
_SIGMAS, _EPSILONS = (1.0, 0.95, 1.05), (1.0, 0.92, 1.08)
# The first order has no cutoffs with a real fluid's epsilon, but has with a deeper well.
_DEEPER = (1.3, 1.6)
_TYPICAL_CUTOFF = 0.85


def _redlich_kwong(data: eoscore.Dataset, R: float) -> tuple[float, float]:
    """The critical T and density of the Redlich-Kwong equation nearest to the data."""
    Z = data.P / (data.rho * R * data.T)
    # Covolumes of helium up to a heavy hydrocarbon, m3/mol, short of the pole.
    widest = min(0.95 / data.rho.max(), 5e-4)
    b = np.geomspace(min(1e-5, widest / 3), widest, 300)[:, None]
    filled = b * data.rho
    weight = (1 - filled) ** 2  # about 1/(dP/drho), so that liquids do not swamp the rest
    wanted, attraction = weight * (1 / (1 - filled) - Z), weight * data.rho / (1 + filled) / data.T**1.5
    a = (wanted * attraction).sum(axis=1) / (attraction**2).sum(axis=1)
    misfit = ((wanted - a[:, None] * attraction) ** 2).sum(axis=1) / (weight**2).sum(axis=1)
    best = int(np.argmin(misfit))
    return max(a[best] / b[best, 0] / 4.934, 1.0) ** (2 / 3), 0.30 / b[best, 0]


def _scaled_from_methane(problem: FitProblem) -> tuple[float, float]:
    """sigma and epsilon by corresponding states."""
    methane = eoscore.fluid("methane")
    if (fluid := problem.substance) is not None:
        T, rho = fluid.T_critical, fluid.rho_critical
    else:
        if not len(problem.data):
            raise eoscore.FitError(
                f"With no P-V-T points, give {as_option('fluid')}, or {as_option('start')} for sigma and "
                "epsilon."
            )
        T, rho = _redlich_kwong(problem.data, problem.R)
    return _SIGMA * (methane.rho_critical / rho) ** (1 / 3), _EPSILON * (T / methane.T_critical)


def sampled(problem: FitProblem) -> FitProblem:
    if len(problem.data) <= _SAMPLE:
        return problem
    index = np.random.default_rng(0).choice(len(problem.data), _SAMPLE, replace=False)
    return attrs.evolve(problem, data=problem.data[index])


def _surfaces(problem: FitProblem, held: dict[str, float], found: Cutoffs) -> Iterator[dict[str, float]]:
    """Polynomials through the cutoffs. Each gives the next its weights, and its choice among roots."""
    data, usable = problem.data, found.count > 0
    names, columns, known = design(problem, held)
    for first in (LOWEST, HIGHEST)[: found.count.max()]:
        near: Array | float = first
        scale = np.maximum(data.P, data.rho * problem.R * data.T)
        # The pull toward each cutoff keeps c sane at dilute points, which hardly feel it.
        for pull in (0.1, 1e-2, 1e-3):
            c, dP_dc, _ = chosen(found, near)
            weight = np.hypot(dP_dc / scale, pull)
            solution = linear_least_squares(
                columns[usable], (c - known)[usable], sigma=1 / weight[usable], truncate=True
            )
            yield (surface := held | dict(zip(names, solution.x.tolist(), strict=True)))
            better = pressure_error_and_scale(problem.eos(surface), data)[1]
            scale, near = np.where(np.isfinite(better), better, scale), cutoff_at(problem, surface)


def starting_values(problem: FitProblem) -> dict[str, float]:
    """A value for every parameter, with those that the user gave."""
    model, given, problem = model_of(problem), {**problem.start, **problem.fixed}, sampled(problem)
    for name in ("sigma", "epsilon"):
        if not given.get(name, 1.0) > 0:
            raise eoscore.RequestError(f"{name} must be positive, not {given[name]:g}.")
    sigma, epsilon = 0.0, 0.0
    if not {"sigma", "epsilon"} <= given.keys():
        sigma, epsilon = _scaled_from_methane(problem)
    potentials = dict.fromkeys(
        (given.get("sigma", wider * sigma), given.get("epsilon", deeper * epsilon))
        for wider, deeper in itertools.product(_SIGMAS, _EPSILONS + _DEEPER * (model.order == 1))
    )
    tries = [given | {"sigma": sigma, "epsilon": epsilon} for sigma, epsilon in potentials]
    plain = dict.fromkeys(model.powers, 0.0) | {"a00": _TYPICAL_CUTOFF} | tries[0]
    if not len(problem.data) or given.keys() >= model.powers.keys():
        return plain
    with np.errstate(all="ignore"):
        ranked = [(misfit(problem.eos(plain), problem.data), plain)]
        for held in tries:
            found = cutoffs(problem.eos(held), problem.data)
            # Other constants must fit clearly better than the first guess. Those that give points several
            # cutoffs lead to minima that fit the data but lose the vapour pressure.
            ambiguous = float(np.mean(found.count != 1))
            handicap = (1.0 if held is tries[0] else 1.5) * (1 + 20 * ambiguous * (model.order == 2))
            for surface in _surfaces(problem, held, found):
                ranked.append((handicap * misfit(problem.eos(surface), problem.data), surface))
            if held is tries[0] and not ambiguous:
                break
    return min(ranked, key=lambda entry: entry[0])[1]
