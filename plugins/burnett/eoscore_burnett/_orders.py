"""The choice of order by Hall and Canfield's best-fit criterion (Provine 1969, eq B-6)."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from scipy.special import fdtrc

from eoscore import FitError
from eoscore_burnett._problem import Problem
from eoscore_burnett._solver import EXACT, ROUGH, Solution, solve
from eoscore_burnett._start import starting_constants

#: The chi-square per degree of freedom above which the gauge does not explain the residuals.
POOR_FIT = 3.0
# A coefficient that is near zero by chance makes a false minimum, so while the fit is poor the search
# goes on, and takes a later order that passes an F test at this level.
_FALSE_MINIMUM = 1e-3
_GOOD_START = 1e-2  # the misfit below which one order's constants start the next


def search(problem: Problem, max_order: int) -> tuple[Solution, list[Solution]]:
    """The solution at the first minimum of the criterion, and those of all orders tried."""
    start = starting_constants(problem)
    tried: list[Solution] = []
    best = None
    # With one degree of freedom the variance, and so the criterion, is mostly chance.
    for order in range(1, max(1, min(max_order, problem.dof(0) - 2)) + 1):
        if best and best.variance < POOR_FIT and (order > best.order + 1 or best.chi2 <= best.noise_floor):
            break
        warm = tried and tried[-1].misfit < _GOOD_START
        with suppress(FitError):
            tried.append(solve(problem, order, tried[-1].constants if warm else start, ROUGH))
            if best is None or _improves(tried[-1], best):
                best = tried[-1]
    if best is None:
        raise FitError("the iteration converged at no order")
    return best, tried


def _improves(higher: Solution, best: Solution) -> bool:
    if higher.criterion >= best.criterion:
        return False
    added = higher.order - best.order
    if added == 1 or best.misfit > _GOOD_START:
        return True
    if best.variance < POOR_FIT:
        return False
    F = (best.chi2 - higher.chi2) / added / max(higher.variance, higher.noise_floor)
    return bool(fdtrc(added, higher.dof, F) < _FALSE_MINIMUM)


def at_order(problem: Problem, order: int, tolerance: float = EXACT) -> Solution:
    """The solution at one order, by way of the lower ones if the extrapolations are too poor a start."""
    try:
        return solve(problem, order, starting_constants(problem), tolerance)
    except FitError:
        return solve(problem, order, search(problem, order)[0].constants, tolerance)


def rival(solution: Solution, tried: Sequence[Solution], max_order: int) -> Solution | None:
    """The solution that a series is judged against: one term beyond both it and the best order.

    Where too few readings are left for that, the highest other order that can be solved.
    """
    problem, highest = solution.problem, solution.order
    with suppress(FitError):
        best = min(tried, key=lambda one: one.criterion) if tried else search(problem, max_order)[0]
        highest = max(highest, best.order)
    for order in range(min(highest + 1, problem.dof(0) - 1), 0, -1):
        if order != solution.order:
            with suppress(FitError):
                return solve(problem, order, solution.constants)
    return None
