"""Decides how many terms to keep. Each way gives every size's held-out error, and the sizes best first."""

import math
from collections.abc import Sequence

import numpy as np

from eoscore import RankDeficiencyError, as_option
from eoscore_helmholtz._behavior import Behavior
from eoscore_helmholtz._linear import System
from eoscore_helmholtz._search import Search

#: An irrational stride cannot fall in step with isotherms or isochores.
GOLDEN = (math.sqrt(5) - 1) / 2
MOST_TERMS, _FEW_TERMS, _POINTS_PER_TERM, _FOLDS = 30, 6, 3, 5
FEWEST_POINTS = _FOLDS
# A further term must lower the held-out error by this fraction. The search ends after some that do not.
_TERM_COST, _PATIENCE, _LEAST_SEARCHED = 0.04, 3, 10
_CHANCE = 8  # about the chi-square that the best of a bank of useless terms removes

Outcome = tuple[Sequence[float | None], list[int]]


def most_terms(system: System) -> int:
    affordable = max(system.measured // _POINTS_PER_TERM, min((system.measured + 1) // 2, _FEW_TERMS))
    return min(MOST_TERMS, affordable + system.conditions)


def of_given_size(search: Search, system: System, size: int) -> Outcome:
    for reached in range(size):
        if not search.grow():
            raise RankDeficiencyError(
                f"The data determine only {reached} terms, not {size}. Lower {as_option('terms')}."
            )
    # A look beyond often finds a better form on the way back.
    for _ in range(min(2, most_terms(system) - size)):
        search.grow()
    return [None] * size, [size]


def cross_validated(search: Search, system: System, behavior: Behavior) -> Outcome:
    matrix, target, count = system.matrix, system.target, system.measured
    if count < FEWEST_POINTS:
        raise RankDeficiencyError(
            f"{count} points are too few to cross-validate. Add data, or give {as_option('terms')}."
        )
    fold = np.full(len(target), -1)  # conditions are never held out
    fold[np.argsort(np.arange(count) * GOLDEN % 1)] = np.arange(count) * _FOLDS // count
    parts = [Search(matrix[fold != k], target[fold != k], behavior) for k in range(_FOLDS)]
    rounding = 1e-11 * np.mean(abs(target[:count])) + 1e-300

    def held_out(size: int) -> float:
        subsets = [part[size] for part in parts]
        errors = np.concatenate(
            [abs(matrix[:, s.columns] @ s.coefficients - target)[fold == k] for k, s in enumerate(subsets)]
        )
        # Left out, a lone point at the edge of the data would decide the count by itself.
        return float(np.minimum(errors, np.quantile(errors, 0.95)).mean())

    errors: list[float] = []
    ranking: list[int] = []
    while len(errors) < most_terms(system) and all(each.grow() for each in (search, *parts)):
        sizes = range(1, len(errors) + 2)
        errors = [held_out(size) for size in sizes]
        # The penalty goes with the logarithm of a square, so here it counts half.
        costs = {
            k: math.log(errors[k - 1] + rounding) + search[k].penalty / 2 + _TERM_COST * k for k in sizes
        }
        ranking = sorted(sizes[system.conditions :], key=costs.__getitem__)
        size = len(errors)
        if ranking and size >= max(ranking[0] + _PATIENCE, _LEAST_SEARCHED):
            # Held-out errors are noisy, so a fit that still gains far more than chance allows goes on.
            gain = search[size - _PATIENCE].score - search[size].score
            if gain < _PATIENCE * (2 * _TERM_COST + _CHANCE / count):
                break
    if not ranking:
        raise RankDeficiencyError(
            f"The data determine too few terms of the bank. Add data, or give {as_option('terms')}."
        )
    # Of the sizes within one standard error of the best, the smallest goes first.
    near = costs[ranking[0]] + 0.75 / math.sqrt(count)
    ranking.sort(key=lambda size: size if costs[size] <= near else math.inf)
    for part in parts:
        search.offer(part[ranking[0]].columns)
    return errors, ranking
