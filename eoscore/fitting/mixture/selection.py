"""Chooses the parameters that the data determine, and any further terms that they ask for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from eoscore._support.types import Array
from eoscore.data.kinds import EQUILIBRIA
from eoscore.errors import FitError
from eoscore.fitting.mixture.directions import ByParameters
from eoscore.fitting.mixture.objective import Objective
from eoscore.fitting.mixture.problem import MixtureProblem
from eoscore.fitting.mixture.solver import Solved, solve, started
from eoscore.fitting.objective import losses
from eoscore.kernel.interfaces.mixture import MixtureModel, all_parameters
from eoscore.mixtures import Mixture
from eoscore.numerics.linear import Decomposition, triangle

#: A binary parameter with no unit is determined where its standard error is below this.
DETERMINED = 0.05
_POINTS_FOR_EACH = 3
# Residuals that follow a pattern are far from independent, so a term must do more than a test would ask.
_LEAST_GAIN = 0.1
_FEW_LOST, _WORTH_A_LOSS = 0.02, 0.8


def _best_addition(solved: Solved, columns: Array, *, must_help: bool) -> int | None:
    """The candidate that lowers the sum of squares most, of those that leave every parameter determined."""
    objective, rows = solved.objective, solved.rows
    count, loss = len(objective.free), objective.problem.options.loss
    size = len(rows.residual)
    if len(np.unique(objective.places)) < _POINTS_FOR_EACH * (count + 1) and count:
        return None
    root = np.ones(size) if loss == "squares" else np.sqrt(losses.weight(loss, rows.residual, solved.unit))
    R = triangle((np.vstack([rows.columns[:count] * rows.weight, columns, rows.residual]) * root).T)
    units = {each.name: each.unit for each in all_parameters(objective.mixture.model)}
    is_plain = np.array([not units[name] for name in objective.free] + [True])
    before, best, least = float(R[:, -1] @ R[:, -1]), None, math.inf
    for index in range(len(columns)):
        parts = Decomposition(R[:, [*range(count), count + index]], 1e-8)
        after = max(before - float(np.sum((parts.basis.T @ R[:, -1]) ** 2)), 0.0)
        errors = np.linalg.norm(parts.factor, axis=1) * math.sqrt(after / max(size - count - 1, 1))
        helps = not must_help or _is_better(before, after, size, 1)
        if parts.rank > count and (errors[is_plain] < DETERMINED).all() and helps and after < least:
            best, least = index, after
    return best


def _is_better(before: float, after: float, size: int, added: int) -> bool:
    """By the criterion of Schwarz, Ann. Statist. 6 (1978) 461, with a chance for each of many candidates."""
    return after < before * min(math.exp(-added * (math.log(size) + 2) / size), 1 - _LEAST_GAIN)


def _cost(solved: Solved) -> float:
    """Comparable between fits whose weights differ: the square of the typical relative deviation."""
    return (solved.unit * math.exp(np.mean(np.log(solved.objective.relative_sigmas)))) ** 2


def _extended(solved: Solved, mixture: Mixture, names: Sequence[str]) -> Solved | None:
    """The fit with more parameters, unless it fails, or loses points and gains little."""
    objective = solved.objective
    free = [name for name in mixture.parameters if name in (*objective.free, *names)]
    try:
        wider = solve(Objective(objective.problem, mixture, free, objective.scales, earlier=objective))
    except FitError:
        return None
    lost = len(wider.objective.lost) - len(objective.lost)
    is_worth_it = lost <= _FEW_LOST * len(objective.problem.data) and _cost(wider) < _WORTH_A_LOSS * _cost(
        solved
    )
    return wider if (lost <= 0 or is_worth_it) and wider.shortfall <= max(solved.shortfall, 1) else None


def _with_binary_parameters(problem: MixtureProblem, mixture: Mixture) -> Solved:
    candidates = [
        each.name
        for each in mixture.model.parameters
        if not each.fixed and each.name not in problem.options.fixed
    ]
    if problem.data.counts.keys() <= set(EQUILIBRIA):
        candidates = [name for name in candidates if name.rsplit("_", 2)[0] not in mixture.model.volumetric]
    is_binary = len(mixture.components) == 2
    if len(candidates) == 1:
        return solve(started(problem, mixture, candidates))
    begun = started(problem, mixture, candidates)
    moved = [name for name in candidates if begun.mixture.parameters[name] != mixture.parameters[name]]
    solved = solve(Objective(problem, begun.mixture, moved, earlier=begun))
    while candidates := [name for name in candidates if name not in solved.objective.free]:
        if is_binary:
            columns = solved.objective.response(ByParameters(solved.mixture._equation, candidates))
        else:
            columns = np.array([solved.objective.difference(name) for name in candidates])
        # Among many pairs, some would always seem determined, and would only soak up the misfit.
        best = _best_addition(solved, columns, must_help=not is_binary)
        if best is None and (solved.objective.free or not is_binary):
            break
        # A poor start makes every standard error look large, so a binary's strongest is always tried.
        name = candidates.pop(int(np.argmax(np.linalg.norm(columns, axis=1))) if best is None else best)
        solved = _extended(solved, solved.mixture, [name]) or solved
    return solved


def _refined(solved: Solved) -> Solved:
    fixed = solved.objective.problem.options.fixed
    for group in solved.mixture.model.refinements:
        if not (names := [name for name in group if name not in (*fixed, *solved.objective.free)]):
            continue
        size, count = len(solved.rows.residual), len(solved.objective.free)
        mixture = solved.mixture.with_parameters(
            {name: solved.mixture.parameters.get(name, 0.0) for name in names}
        )
        if (count and size < _POINTS_FOR_EACH * (count + len(names))) or not (
            wider := _extended(solved, mixture, names)
        ):
            continue
        is_determined = Decomposition(
            wider.rows.triangle()[:, : count + len(names)], 1e-8
        ).rank == count + len(names)
        if is_determined and (not count or _is_better(_cost(solved), _cost(wider), size, len(names))):
            solved = wider
    return solved


def _with_model(mixture: Mixture, model: MixtureModel) -> tuple[Mixture, list[str]]:
    """The same equation in a model with further terms, and the names of their coefficients."""
    names = [each.name for each in model.parameters if each.name not in mixture.parameters]
    return attrs.evolve(
        mixture, model=model, parameters={**mixture.parameters, **dict.fromkeys(names, 0.0)}
    ), names


def _with_further_terms(solved: Solved, most: int) -> Solved:
    """Forward selection. The candidates are screened in the linearised problem, and the best is fitted."""
    base = solved.mixture.model
    terms = list(base.further_terms())
    whole, names = _with_model(solved.mixture, base.with_terms(terms))
    refused: set[int] = set()
    while most:
        # A term's own column depends on the reducing parameters, and on no other term.
        values = {name: solved.mixture.parameters[name] for name in whole.parameters if name not in names}
        equation = attrs.evolve(whole, parameters={**whole.parameters, **values})._equation
        columns = solved.objective.response(ByParameters(equation, names))
        columns[list(refused)] = 0
        if (best := _best_addition(solved, columns, must_help=True)) is None:
            break
        refused.add(best)
        wider = _extended(
            solved, *_with_model(solved.mixture, solved.mixture.model.with_terms([terms[best]]))
        )
        if wider and _is_better(_cost(solved), _cost(wider), len(solved.rows.residual), 1):
            solved, most = wider, most - 1
    return solved


def chosen_and_solved(problem: MixtureProblem, mixture: Mixture) -> Solved:
    if problem.free is None:
        solved = _refined(_with_binary_parameters(problem, mixture))
    else:
        solved = solve(started(problem, mixture, problem.free))
    return _with_further_terms(solved, problem.departure) if problem.departure else solved
