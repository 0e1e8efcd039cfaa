"""The warnings about a fit's statistics. Each costs little beside the fit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from eoscore._support import quiet
from eoscore._support.wording import as_option
from eoscore.errors import Caution
from eoscore.fitting.diagnostics import ideal_gas, outliers, systematic
from eoscore.fitting.objective import properties
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.objective.weights import rows_of
from eoscore.kernel.interfaces.model import overrides
from eoscore.thermo.pure.dome import critical_of
from eoscore.thermo.pure.plain import plain_phases

if TYPE_CHECKING:
    from eoscore.fitting.result import Fit

_IMPLAUSIBLE = 1e-4
# Relative deviations below this are those of computed data, and have no statistics.
_ROUNDING = 1e-8


def _chi_square(fit: Fit) -> tuple[float, str] | None:
    """The deviations over the stated uncertainties, and a sentence, where chance does not explain them."""
    if not (fit.absolute and fit._working.least_squares):
        return None
    total, dof, among = fit.sum_of_squares, fit.dof, ""
    if fit.problem.options.loss != "squares" and fit.outliers:
        worst = np.argsort(-np.abs(fit._scores))[: len(fit.outliers)]
        total -= float(np.sum(fit.residuals[worst] ** 2))
        dof, among = dof - len(worst), " without the outliers"
    # With many points any misfit is significant; it must also be large enough to matter.
    if dof <= 0 or 0.25 <= total / dof <= 1.5:
        return None
    from scipy.special import chdtr, chdtrc

    total = max(total, 0.0)
    if min(chdtr(dof, total), chdtrc(dof, total)) >= _IMPLAUSIBLE:
        return None
    return (total / dof) ** 0.5, f"Chi-square{among} is {total:.4g} for {dof} degrees of freedom"


def _misfit(fit: Fit, objective: Objective) -> Iterator[str]:
    ratio, stated = _chi_square(fit) or (0.0, "")
    if ratio > 1:
        yield Caution(
            "chi_square",
            f"{stated}: the deviations are {ratio:.3g} times the stated uncertainties. The model may not "
            "suit the data, or some points are wrong. The fit's uncertainties are then too small; "
            f"{as_option('absolute', False)} scales them by the residuals.",
        )
    elif fit._working.least_squares and not quiet.is_resampling():
        yield from systematic.patterns(fit, objective)


def remarks(fit: Fit) -> Iterator[str]:
    """What is worth knowing, and is no fault of the fit."""
    if not fit._working.least_squares:
        # A paper's own method weighs the points otherwise, which can leave a pattern by design.
        yield from systematic.patterns(fit, Objective(fit.problem))
    yield from ideal_gas.remarks(fit)
    ratio, stated = _chi_square(fit) or (1.0, "")
    if ratio < 1:
        yield Caution(
            "small_scatter",
            f"{stated}: the deviations are only {ratio:.2g} of the stated uncertainties, so those are "
            "probably mostly systematic. That part does not average out, and the standard errors lack it "
            f"unless it is given as {as_option('offsets')}.",
        )


def _outliers(fit: Fit, objective: Objective) -> Iterator[str]:
    largest = np.abs(fit.residuals).max()
    if largest * objective.weights.unit < _ROUNDING:
        return
    if fit.problem.options.loss != "squares":
        if count := len(fit.outliers):
            what = "1 outlier" if count == 1 else f"{count} outliers"
            yield Caution(
                "outliers", f"The robust loss gave little weight to {what}: {outliers.listed(fit.outliers)}."
            )
    elif fit.dof >= 15 and largest**2 > 0.6 * fit.sum_of_squares and fit.outliers:
        yield Caution(
            "outliers",
            f"One point makes up most of the sum of squares: {fit.outliers[0]}. Check it, and leave it out "
            f"or use {as_option('loss', 'cauchy')}.",
        )


def _shared_errors(fit: Fit) -> Iterator[str]:
    runs = fit.data.run
    if runs is not None and not fit.offsets and fit.eos.covariance is not None:
        labelled = runs[runs != ""]
        if len(np.unique(labelled)) < len(labelled):
            yield Caution(
                "shared_errors",
                "The points of one run share their errors, but this fit takes them as independent, so its "
                f"uncertainties are too small. Give {as_option('offsets')}, the relative standard "
                "uncertainty that a run's densities share.",
            )


def _other_critical_point(fit: Fit) -> Iterator[str]:
    if (wanted := fit.problem.options.critical) is None or overrides(fit.eos.model, "critical_point"):
        return
    own = critical_of(fit.eos._equation)
    if own is None or not np.allclose([own.T, own.rho], wanted[::2], rtol=1e-3):
        found = "no sound critical point" if own is None else f"its critical point at {own.T:.6g} K"
        yield Caution(
            "critical_point",
            f"The isotherm is flat at the state given as {as_option('critical')}, but the equation has "
            f"{found}.",
        )


def _other_curve(fit: Fit, objective: Objective) -> Iterator[str]:
    """The fit followed one pair of phases; users of the equation will get the pair that it finds itself."""
    for other, near in zip(fit.data.measurements, objective.near, strict=True):
        if other.kind in properties.SATURATED and len(other):
            if (own := plain_phases(fit.eos._equation, other.T)) is None:
                own = properties.locate(fit.eos, other)
            if (astray := ~(abs(own / near - 1).max(axis=0) < 1e-5)).any():
                yield Caution(
                    "saturation_curve",
                    f"The equation's own saturation curve is not the one fitted to {other.kind} at "
                    f"{rows_of(other, astray)}: it has extra loops or no sound critical point. Add liquid "
                    f"data or {as_option('critical')}, or use a smaller model.",
                )


def suspicions(fit: Fit, objective: Objective) -> Iterator[str]:
    yield from _misfit(fit, objective)
    yield from _outliers(fit, objective)
    yield from _other_critical_point(fit)
    yield from _shared_errors(fit)
    yield from ideal_gas.suspicions(fit)
    yield from _other_curve(fit, objective)
    if fit.dof <= 0 and not fit.absolute:
        yield Caution(
            "no_freedom",
            "With as many parameters as points, nothing checks the fit and it has no uncertainties.",
        )
    for name, bounds in fit.problem.bounds.items():
        if (value := fit.eos.parameters[name]) in bounds:
            yield Caution(
                "on_bound",
                f"{name} ended on its bound, {value:g}. The uncertainties take no account of the bound.",
            )
    for label, offset in fit.offsets.items():
        if abs(offset.value) > 4 * offset.stated:
            yield Caution(
                "large_offset",
                f"The offset of {label!r}, {offset.value:.3g}, is {abs(offset.value) / offset.stated:.3g} "
                "times its stated uncertainty.",
            )
