"""Checks of the readings: whether the runs agree, and whether one was skipped or mistyped."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import attrs
import numpy as np
from scipy.special import chdtrc, fdtrc

from eoscore import FitError, as_option
from eoscore_burnett._orders import POOR_FIT, at_order, search
from eoscore_burnett._problem import Problem, Run
from eoscore_burnett._solver import ROUGH, Solution, solve
from eoscore_burnett._types import Array

#: The probability below which the gauge's errors do not explain a chi-square.
IMPLAUSIBLE = 1e-6
_SIGNIFICANT = 1e-3  # the level of the F tests
_OUTLIER = 5.0  # in the gauge's standard uncertainties
_GROSS_MISFIT = 2e-3
_MAX_FAULTS = 4
_IRREGULAR_STEPS = 8


@attrs.frozen
class Consistency:
    """Whether one virial series fits all runs of an isotherm as well as a series for each run does.

    Attributes
    ----------
    order
        The order at which they were compared.
    delta_chi2, dof
        How far chi-square falls with separate series, and its degrees of freedom.
    p
        The probability of such a fall, from the gauge's error model.
    p_scatter
        The same from the scatter within the runs (an F test), in case the error model is too narrow.
    """

    order: int
    delta_chi2: float
    dof: int
    p: float
    p_scatter: float

    @property
    def consistent(self) -> bool:
        return not (self.p < IMPLAUSIBLE and self.p_scatter < _SIGNIFICANT)


def consistency(joint: Solution, max_order: int) -> Consistency | None:
    """The test of the runs' agreement, or None where there is nothing to compare."""
    problem = joint.problem
    if len(problem.runs) < 2:
        return None
    singles = [Problem([run], problem.cell) for run in problem.runs]
    first = None
    with suppress(FitError):
        # A series as long as the runs themselves would fit any disagreement between them.
        longest = max(max(single.dof(0) for single in singles) - 2, 1)
        if joint.order > longest:
            joint = at_order(problem, longest, ROUGH)
        while test := _compare(joint, singles):
            first = first or test
            if not test.consistent:
                return test
            # Too few terms for the runs themselves would hide a disagreement in their scatter.
            if test.p >= IMPLAUSIBLE or joint.order >= max_order or joint.dof < 2:
                break
            joint = solve(problem, joint.order + 1, joint.constants, ROUGH)
    return first


def _compare(joint: Solution, singles: Sequence[Problem]) -> Consistency | None:
    chi2, dof = 0.0, 0
    for index, single in enumerate(singles):
        # A run with no more readings than parameters is fitted exactly.
        if single.dof(joint.order) > 0:
            own = joint.constants[joint.problem.design[joint.problem.run_index == index].any(axis=0)]
            try:
                separate = solve(single, joint.order, own, ROUGH)
            except FitError:
                separate = at_order(single, joint.order, ROUGH)
            chi2, dof = chi2 + separate.chi2, dof + separate.dof
    added, fall = joint.dof - dof, max(joint.chi2 - chi2, 0.0)
    if not dof or added < 1:
        return None
    F = fall / added / (max(chi2, joint.noise_floor) / dof)
    return Consistency(joint.order, fall, added, float(chdtrc(added, fall)), float(fdtrc(added, dof, F)))


@attrs.frozen
class Fault:
    """A reading that is wrong or, if ``skipped``, one that comes more than one expansion after the last."""

    run: int
    index: int
    skipped: int = 0

    def mended(self, runs: Sequence[Run]) -> list[Run]:
        run = runs[self.run]
        positions = np.arange(len(run))
        if self.skipped:
            run = attrs.evolve(run, expansion=run.expansion + self.skipped * (positions >= self.index))
        else:
            run = run.keep(positions != self.index)
        return [*runs[: self.run], run, *runs[self.run + 1 :]]


@attrs.frozen
class Finding:
    """A fault in words. A gross one leaves no usable result."""

    message: str
    gross: bool


def faults(problem: Problem, tried: Sequence[Solution], best: Solution | None, limit: int) -> list[Finding]:
    """The few readings without which the rest fit well, if there are such.

    ``best`` and ``tried`` come from the search over orders up to ``limit``; None is a failed search.
    """
    original = best
    mends: list[tuple[Fault, Run]] = []
    findings: list[Finding | None] = []
    while len(mends) < _MAX_FAULTS:
        trials = list(_trials(problem, _suspects(problem, tried, best), limit))
        if not trials:
            break
        fault, after, tried = _simplest(trials)
        if best and _score(after) >= 0.9 * _score(best):
            break
        mends.append((fault, problem.runs[fault.run]))
        problem, best = after.problem, after
        if best.misfit < _GROSS_MISFIT and (not original or _explains(original, best, mends)):
            findings = [_finding(fault, run, best) for fault, run in mends]
    fitted = original is not None and original.variance < POOR_FIT
    return [attrs.evolve(one, gross=one.gross and not fitted) for one in findings if one]


def _score(solution: Solution) -> float:
    """The best-fit criterion, with no credit for fitting more closely than the gauge can measure."""
    return max(solution.variance, 1.0) * (solution.problem.constants + solution.order)


def _orders_to_save(index: int) -> int:
    """How much shorter the series must get without a reading. It does so anyway without the highest."""
    return 2 if index else 4


def _explains(before: Solution, after: Solution, mends: Sequence[tuple[Fault, Run]]) -> bool:
    count = len(mends)
    needed = sum(_orders_to_save(fault.index) for fault, _ in mends)
    if before.order - after.order >= needed and after.variance < max(POOR_FIT, before.variance):
        return True
    if after.variance > max(POOR_FIT, before.variance / 30**count):
        return False
    F = max(before.chi2 - after.chi2, 0.0) / count / max(after.variance, after.noise_floor)
    # The readings were picked as the worst of all, which the level must allow for.
    return bool(fdtrc(count, after.dof, F) * before.problem.points**count < _SIGNIFICANT)


def _suspects(problem: Problem, tried: Sequence[Solution], best: Solution | None) -> set[Fault]:
    places = [(number, index) for number, run in enumerate(problem.runs) for index in range(len(run))]
    points: set[int] = set()
    gross = best is None or best.misfit > _GROSS_MISFIT
    if best is not None:
        falls = _deletion_falls(best)
        points.update(np.flatnonzero(falls > max(_OUTLIER**2, 0.3 * best.chi2, 0.9 * falls.max())).tolist())
        # A long series can bend to a wrong reading at a high pressure. A shorter one shows it.
        for shorter in tried:
            if 2 <= shorter.order <= best.order - 2 and shorter.chi2 > 2 * _OUTLIER**2:
                falls = _deletion_falls(shorter)
                point = int(falls.argmax())
                alone = shorter.chi2 - falls[point] < max(shorter.dof * POOR_FIT, 0.005 * shorter.chi2)
                saved = best.order - shorter.order >= _orders_to_save(places[point][1])
                if alone and saved and falls[point] > 0.95 * shorter.chi2:
                    points.add(point)
    if gross:
        for point in np.argsort(-irregularity(problem))[:_IRREGULAR_STEPS].tolist():
            points.update((max(point - 1, 0), point))
    wrong = {Fault(*places[point]) for point in points if len(problem.runs[places[point][0]]) > 2}
    return wrong | set(_long_steps(problem, gross))


def _steps(run: Run) -> Array:
    return -np.diff(np.log(run.P)) / np.diff(run.expansion)


def _long_steps(problem: Problem, gross: bool) -> Iterator[Fault]:
    """The expansions whose pressure ratio is near a power of the next one's.

    A dense fluid's ratios rise steeply towards the filling by nature, so unless the fit has
    failed, a ratio must stand out from those on both sides, or from two alike that follow.
    """
    for number, run in enumerate(problem.runs):
        steps = _steps(run).tolist()
        for j, step in enumerate(steps):
            beside = steps[max(j - 1, 0) : j] + steps[j + 1 : j + 2]
            usual = min(beside, default=step) if gross else max(beside, default=step)
            steady = j or gross or max(steps[1:], default=1) < 1.3 * min(steps[1:], default=1)
            if step > 1.4 * usual and steady:
                for expansions in {2, round(step / usual), round(step / steps[-1])} & {2, 3, 4}:
                    yield Fault(number, j + 1, expansions - 1)


def _deletion_falls(solution: Solution) -> Array:
    """How far chi-square would fall without each reading, to first order."""
    return solution.residuals**2 / np.maximum(1 - solution.leverage, 1e-9)


def irregularity(problem: Problem) -> Array:
    """How far the logarithm of each reading's pressure ratio lies from the median of its neighbours'."""
    parts = []
    for run in problem.runs:
        steps = _steps(run)
        medians = [np.median(steps[max(j - 2, 0) : j + 3]) for j in range(len(steps))]
        parts += [np.zeros(1), np.abs(steps - medians)]
    return np.concatenate(parts)


Trial = tuple[Fault, Solution, list[Solution]]


def _trials(problem: Problem, suspects: set[Fault], limit: int) -> Iterator[Trial]:
    for fault in sorted(suspects, key=attrs.astuple):
        mended = Problem(fault.mended(problem.runs), problem.cell)
        if mended.dof(1) >= 2:
            with suppress(FitError):
                yield fault, *search(mended, limit)


def _simplest(trials: Sequence[Trial]) -> Trial:
    """The best explanation. A gap, which keeps every reading, may cost two more terms than a deletion."""

    def cost(trial: Trial) -> tuple[float, float]:
        fault, solution, _ = trial
        return _score(solution) + 2.5 * (not fault.skipped) * max(solution.variance, 1.0), solution.variance

    return min(trials, key=cost)


def _finding(fault: Fault, run: Run, after: Solution) -> Finding | None:
    row, P = run.rows[fault.index], run.P[fault.index]
    if fault.skipped:
        count = "A reading seems" if fault.skipped == 1 else f"{fault.skipped} readings seem"
        return Finding(
            f"{count} to be missing from run {run.label} between row {run.rows[fault.index - 1]} and row "
            f"{row}. Add a row with a blank pressure for each, or number the readings in a column "
            "'expansion'.",
            gross=True,
        )
    kept = after.problem.runs[fault.run]
    shared = np.flatnonzero(run.rows == kept.rows[0])[0]
    step = run.expansion[fault.index] - run.expansion[shared]
    # ln(rho) is linear in the expansion, but for the small corrections of the cell.
    rho = kept.interpolated(after.rho[after.problem.run_index == fault.run], step)
    Z = 1 + (rho / after.rho_scale) ** after.exponents @ after.series
    expected = after.problem.cell.R * run.T[fault.index] * rho * Z
    if abs(P - expected) < _OUTLIER * run.sigma[fault.index]:
        return None
    size = f"{P / expected:.3g} times" if not 0.5 < P / expected < 2 else None
    size = size or f"{abs(P / expected - 1) * 100:.3g} % {'above' if P > expected else 'below'}"
    return Finding(
        f"The pressure in row {row} (run {run.label}) is {size} what the other readings imply. If it was "
        f"mistyped or misread, correct it, or leave it out with {as_option('skip', row)}.",
        gross=bool(abs(P / expected - 1) > 0.01),
    )
