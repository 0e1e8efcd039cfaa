"""The warnings about a mixture's fit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support.wording import as_option
from eoscore.data.mixture import MixtureDataset
from eoscore.errors import Caution
from eoscore.fitting.diagnostics import outliers, systematic
from eoscore.fitting.mixture.assessment import Assessment, evenly
from eoscore.fitting.mixture.equilibria import AtComposition
from eoscore.fitting.mixture.objective import ROUNDING, Objective
from eoscore.fitting.mixture.selection import DETERMINED
from eoscore.fitting.mixture.single import OfPhase
from eoscore.fitting.mixture.solver import Solved, bounds_of
from eoscore.kernel.interfaces.mixture import all_parameters
from eoscore.thermo.mixture.outcomes import UNSTABLE
from eoscore.thermo.mixture.points import LN_T, STABILITY, solve
from eoscore.thermo.mixture.splits import flash, vapor_share

if TYPE_CHECKING:
    from eoscore.fitting.mixture.result import MixtureFit

_MOST_FLASHES = 500
# A split that moves the density by less than this is within the error of a boundary.
_WRONG_DENSITY = 0.02
# The relative deviations at which a pattern in them matters, and the correlation that shows one.
_LARGE, _CLEAR, _FEWEST_FOR_A_PATTERN = 5e-3, 0.65, 20


def _listed(data: MixtureDataset, places: np.ndarray) -> str:
    rows = data.column("row")[places]
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:6]))}{', ...' * (len(rows) > 6)}"


def _unsolved(objective: Objective) -> Iterator[str]:
    data = objective.problem.data
    if len(lost := objective.lost):
        yield Caution(
            "no_solution",
            f"The fitted model has no solution for {len(lost)} of {len(data)} points "
            f"({_listed(data, lost)}), so they are left out. Its phase boundaries end or lie elsewhere than "
            "the measured ones.",
        )
    beyond = np.concatenate([part.block.places[part.active & ~part.found.proper] for part in objective.parts])
    if len(beyond):
        yield Caution(
            "beyond_critical",
            f"{len(beyond)} of {len(data)} points ({_listed(data, beyond)}) lie just beyond the model's "
            "critical point. They were fitted to the curve's other side, and have no deviation of their "
            "own.",
        )


def _splits(objective: Objective) -> Iterator[str]:
    """The fit follows the measured phases. Users of the equation will get the stable ones."""
    equation, data = objective.mixture._equation, objective.problem.data
    liquids, others = [np.empty(0, dtype=np.intp)], [np.empty(0, dtype=np.intp)]
    for part in [] if equation.only_phase else objective.parts:
        block, state = part.block, part.found.state
        rows = np.flatnonzero(part.found.proper)
        rows = rows[evenly(len(rows), _MOST_FLASHES)]
        if isinstance(block, AtComposition):
            status = solve(equation, state.take(rows), LN_T, checks=STABILITY).status
            liquids.append(block.places[rows[status == UNSTABLE]])
        elif isinstance(block, OfPhase):
            splits = flash(equation, *(field[rows] for field in block.inputs))
            is_two_liquids = splits.present[:, 1] & (vapor_share(equation, splits) == 0)
            is_wrong = abs(splits.rho / state["rho"][rows] - 1) > _WRONG_DENSITY
            liquids.append(block.places[rows[is_two_liquids]])
            others.append(block.places[rows[is_wrong & ~is_two_liquids]])
    if len(places := np.concatenate(liquids)):
        yield Caution(
            "liquid_split",
            f"The fitted model splits into two liquids what was measured as one, at {len(places)} points "
            f"({_listed(data, places)}). Its flashes are wrong there, and its bubble points need "
            "check_stability=False. Use another model, or bounds on the parameters.",
        )
    if len(places := np.concatenate(others)):
        yield Caution(
            "wrong_phase",
            f"At {len(places)} points ({_listed(data, places)}) the fitted model's stable state is not the "
            "one phase that was fitted. Either its phase boundary is misplaced, which measured equilibria "
            "would mend, or those samples had two phases.",
        )


def _patterns(solved: Solved) -> Iterator[str]:
    objective = solved.objective
    data, sigmas = objective.problem.data, objective.relative_sigmas
    fractions = np.empty(len(data))
    for part in objective.parts:
        fractions[part.block.places] = part.block.inputs.z[:, 0]
    for name in np.unique(objective.names).tolist():
        own = np.flatnonzero(objective.names == name)
        own = own[evenly(len(own), 400)]
        residuals, places = solved.rows.residual[own], objective.places[own]
        if len(own) < _FEWEST_FOR_A_PATTERN or np.sqrt(np.mean((residuals * sigmas[own]) ** 2)) < _LARGE:
            continue
        if objective.is_stated[own].all() and np.mean(residuals**2) < 1:
            continue
        T, P = data.column("T")[places], np.nan_to_num(data.column("P")[places])
        found = max(systematic.correlation(residuals, T, other) for other in (P, fractions[places]))
        # Chance alone gives a correlation of about 1/sqrt(n).
        if found > max(_CLEAR, 3.7 / np.sqrt(len(own))):
            yield Caution(
                "systematic",
                f"The deviations in {name} are systematic: neighbouring states deviate alike (correlation "
                f"{found:.2f}), so the model cannot follow these data, or a source is biased. The standard "
                "errors are then too small; `predict` counts the misfit.",
            )
            return


def _absorbing(fit: MixtureFit, assessment: Assessment) -> Iterator[str]:
    starts = {each.name: each.start for each in all_parameters(fit.mixture.model) if not each.unit}
    misfit, suspects = assessment.misfit, []
    for name, change, factor in zip(fit.free, misfit.mean, misfit.factor, strict=False):
        if (start := starts.get(name)) is None or abs(
            distance := fit.parameters[name] - start
        ) < 2 * DETERMINED:
            continue
        spread = np.linalg.norm(factor)
        is_undone = -change / distance > 1 / 3 and abs(change) > 3 * spread
        if is_undone or spread > abs(distance) > 3 * fit.stderr.get(name, np.inf):
            suspects.append(f"{name} = {fit.parameters[name]:.3g}")
    if suspects and assessment.blames_pure_fluids():
        yield Caution(
            "absorbs_pure_errors",
            f"The fit makes up for errors in the pure fluids' equations with {', '.join(suspects)}, which "
            "will not carry over to other properties. Use better equations for the components.",
        )


def _outliers(fit: MixtureFit, solved: Solved) -> Iterator[str]:
    largest = np.abs(fit.residuals).max()
    if largest * np.median(solved.objective.relative_sigmas) < 10 * ROUNDING or not fit.outliers:
        return
    worst = np.sort(fit.residuals**2)[-len(fit.outliers) :].sum()
    if fit.problem.options.loss != "squares":
        what = f"{len(fit.outliers)} outlier{'s' * (len(fit.outliers) > 1)}"
        yield Caution(
            "outliers", f"The robust loss gave little weight to {what}: {outliers.listed(fit.outliers)}."
        )
    elif fit.dof >= 15 and worst > 0.6 * fit.sum_of_squares:
        yield Caution(
            "outliers",
            f"Outliers make up most of the sum of squares: {outliers.listed(fit.outliers)}. Check them, and "
            f"leave them out or use {as_option('loss', 'cauchy')}.",
        )


def _of_parameters(fit: MixtureFit) -> Iterator[str]:
    bounds = bounds_of(fit.problem.options, fit.mixture.model)
    units = {each.name: each.unit for each in all_parameters(fit.mixture.model)}
    for name in fit.free:
        if (value := fit.parameters[name]) in bounds[name]:
            yield Caution(
                "on_bound",
                f"{name} ended on its bound, {value:g}. The uncertainties take no account of the bound.",
            )
    if loose := [name for name, error in fit.stderr.items() if not units[name] and error > 2 * DETERMINED]:
        listed = ", ".join(f"{name} (+- {fit.stderr[name]:.2g})" for name in loose)
        yield Caution(
            "loose_parameters", f"The data hardly determine {listed}. Hold some, or add other kinds of data."
        )
    if fit.dof <= 0 and not fit.absolute:
        yield Caution(
            "no_freedom",
            "With as many parameters as points, nothing checks the fit and it has no uncertainties.",
        )
    for label, offset in fit.offsets.items():
        if abs(offset.value) > 4 * offset.stated:
            times = abs(offset.value) / offset.stated
            yield Caution(
                "large_offset",
                f"The offset of {label!r}, {offset.value:.3g}, is {times:.3g} times its stated uncertainty.",
            )


def suspicions(fit: MixtureFit, solved: Solved, assessment: Assessment) -> Iterator[str]:
    if solved.shortfall > 1:
        yield Caution(
            "unsettled",
            f"The fit stopped {solved.shortfall:.2g} standard errors short of a minimum, where some points "
            "change to another solution or lose theirs. Free fewer parameters, give a start, or leave out "
            "the points near a critical point.",
        )
    yield from _unsolved(solved.objective)
    yield from _splits(solved.objective)
    yield from _absorbing(fit, assessment)
    if fit.chi_square is not None and not fit.absolute and fit.problem.options.absolute is None:
        yield Caution(
            "chi_square",
            f"Chi-square is {fit.chi_square:.4g} for {fit.dof} degrees of freedom: the deviations are "
            f"{solved.unit:.3g} times the stated uncertainties. The model may not suit the data, or some "
            "points are wrong. The standard errors are scaled up by as much.",
        )
    else:
        yield from _patterns(solved)
    yield from _outliers(fit, solved)
    yield from _of_parameters(fit)
