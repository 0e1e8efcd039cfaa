"""One isotherm from its runs to its result, with the corrections and the checks."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy.special import chdtrc

from eoscore import Caution, DataError, FitError
from eoscore_burnett import _checks
from eoscore_burnett._orders import POOR_FIT, at_order, search
from eoscore_burnett._problem import Cell, Problem
from eoscore_burnett._readings import Group
from eoscore_burnett._solver import Solution, solve
from eoscore_burnett._start import starting_constants
from eoscore_burnett.isotherm import Isotherm

if TYPE_CHECKING:
    from eoscore import EOS

_HOPELESS_MISFIT = 0.03
_MAX_DISTORTION = 0.05
_MAX_PASSES = 20
# Cell constants that differ by more than this fraction and this many standard errors point to a leak.
_LEAK, _LEAK_ERRORS = 1e-3, 6.0


@attrs.frozen
class Analysis:
    group: Group
    cell: Cell
    order: int | None
    max_order: int
    check: bool
    eos: EOS | None

    def run(self, warnings: list[str]) -> Isotherm:
        label = self.group.label
        self._check_request()
        problem = self._corrected()
        best = None
        tried: list[Solution] = []
        if self.check or not self.order:
            with suppress(FitError):
                best, tried = search(problem, self.max_order)
        findings = _checks.faults(problem, tried, best, self.max_order) if self.check else []
        if any(finding.gross for finding in findings):
            raise DataError(f"{label}: " + " ".join(finding.message for finding in findings))
        try:
            solution = self._solution(problem, best, tried)
        except FitError as error:
            worst = problem.rows[_checks.irregularity(problem).argmax()]
            raise FitError(
                f"{label}: {error}. Try {'a lower' if self.order else 'a given'} order, or a cell constant "
                "from a calibration, and check the readings: the most irregular pressure ratio ends at row "
                f"{worst}."
            ) from None
        tried = [solution if one.order == solution.order else one for one in tried]
        test = _checks.consistency(solution, self.max_order) if self.check else None
        isotherm = Isotherm(self.group.T, self.group.gas, label, solution, tuple(tried), test, self.max_order)
        if self.check:
            doubts = [Caution("suspect_reading", finding.message) for finding in findings]
            doubts += _doubts(isotherm, solution, best, explained=bool(findings))
            warnings += [Caution(doubt.code, f"{label}: {doubt}") for doubt in doubts]
        return isotherm

    def _solution(self, problem: Problem, best: Solution | None, tried: list[Solution]) -> Solution:
        rough = next((one for one in tried if one.order == self.order), None) if self.order else best
        if rough is None and not self.order:
            raise FitError("the iteration converged at no order")
        solution = solve(problem, rough.order, rough) if rough else at_order(problem, self.order or 1)
        misfit = min(one.misfit for one in (solution, *tried))
        if self.check and misfit > _HOPELESS_MISFIT:
            raise FitError(f"no virial series comes within {100 * misfit:.2g} % of all the pressures")
        if not self.cell.fixed and solution.constants[len(problem.runs) :].min() <= 0:
            raise FitError("the cell constant comes out below 1")
        return solution

    def _check_request(self) -> None:
        runs = self.group.runs
        points, constants, order = sum(map(len, runs)), self.cell.constants(len(runs)), self.order or 1
        if points <= constants + order:
            most = points - constants - 1
            raise DataError(
                f"{self.group.label}: {points} readings are too few for order {order}. With {constants} run "
                f"and cell constants, it needs at least {constants + order + 1}. "
                + (
                    f"Use an order of at most {most}."
                    if most > 0
                    else "Add readings, or fix the cell constant."
                )
            )
        top = max(run.P[0] for run in runs)
        for terms in (self.cell.k, self.cell.m):
            change = np.polyval(terms[::-1], top) - 1
            if not abs(change) < _MAX_DISTORTION:
                raise DataError(
                    f"{self.group.label}: the distortion changes a volume by {100 * change:.3g} % at "
                    f"{top / 1e6:.4g} MPa. Give the unit of pressure that its coefficients are for."
                )

    def _corrected(self) -> Problem:
        """The problem with the corrections that depend on its own densities, by iteration."""
        group = self.group
        problem = Problem(group.runs, self.cell)
        if not group.corrections.needed:
            return problem
        rho, order = problem.from_filling(starting_constants(problem)), self.order
        ends = np.cumsum([len(run) for run in group.runs])[:-1]
        for count in range(_MAX_PASSES):
            runs = group.corrections.applied(group.runs, np.split(rho, ends), group.gas.molar_mass, self.eos)
            problem = Problem(runs, self.cell)
            try:
                solution = at_order(problem, order) if order else search(problem, self.max_order)[0]
            except FitError:
                return problem  # The checks will say why.
            previous, rho = rho, solution.rho
            if np.abs(rho / previous - 1).max() < 1e-7 or solution.misfit > _HOPELESS_MISFIT:
                return problem
            # A choice of order that went to and fro would never settle.
            order = solution.order if count else order
        raise FitError(
            f"{group.label}: the corrections for the dead space or the head of gas do not settle. "
            "Check their constants and the readings, or give the option eos."
        )


def _doubts(
    isotherm: Isotherm, solution: Solution, best: Solution | None, *, explained: bool
) -> Iterator[Caution]:
    test, cell = isotherm.consistency, solution.problem.cell
    poor = solution.variance > POOR_FIT and chdtrc(solution.dof, solution.chi2) < _checks.IMPLAUSIBLE
    if test and not test.consistent:
        cause = ("a wrong cell constant, " if cell.fixed else "") + (
            "cell constants that differ, " if cell.shared else ""
        )
        yield Caution(
            "runs_disagree",
            f"Runs {', '.join(isotherm.runs)} disagree: a series for each lowers chi-square by "
            f"{test.delta_chi2:.4g} on {test.dof} degrees of freedom. Suspect {cause}a change of composition "
            "or a leak. The option separate reduces each run alone.",
        )
    elif poor and not explained:
        worst = isotherm.row[np.abs(solution.residuals).argmax()]
        remedy = "Check the readings and the option gauge_error."
        if best and best.order > solution.order and best.variance < solution.variance / POOR_FIT:
            remedy = f"Order {best.order} fits better."
        yield Caution(
            "chi_square",
            f"The pressures scatter about the series {solution.variance**0.5:.2g} times as much as the "
            f"gauge's error allows, most of all in row {worst}. {remedy}",
        )
    elif len(isotherm.runs) > 1 and not (cell.fixed or cell.shared):
        N, factor = isotherm.cell_constants, isotherm.covariance.factor[len(isotherm.runs) :]
        low, high = N.argmin(), N.argmax()
        if N[high] - N[low] > max(_LEAK * N[low], _LEAK_ERRORS * np.linalg.norm(factor[high] - factor[low])):
            yield Caution(
                "runs_disagree",
                f"Runs {isotherm.runs[low]} and {isotherm.runs[high]} disagree on the cell constant "
                f"({N[low]:.5f} and {N[high]:.5f}). Suspect a steady leak, unless the cells were changed.",
            )
