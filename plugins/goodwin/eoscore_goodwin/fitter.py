"""Goodwin's method: the boundary first, then the coefficients, at a well-behaved critical density."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from eoscore import Caution, Covariance, DataError, Fit, FitError, FitProblem, Fitter, RequestError, as_option
from eoscore.numerics import linear_least_squares
from eoscore_goodwin import _curves
from eoscore_goodwin._boundary_fit import Boundary, assigned, fit_boundary
from eoscore_goodwin._parameters import BOUNDARY_NAMES
from eoscore_goodwin._saturation_data import KINDS, Saturation, gather, missing_kinds

__all__ = ["GoodwinFitter", "Trial"]

_STEP, _MOST_STEPS = 0.0025, 20
_ISOTHERM = np.linspace(0.5, 1.5, 2001)  # sigma
# A deeper dip, over R Tc, ends the branch on which eoscore seeks densities just above Tc.
_HARMFUL = 1e-6


class Trial(NamedTuple):
    """One critical density that was tried. ``fit.details`` holds them in order.

    Attributes
    ----------
    rho_c
        mol/m3.
    least_slope
        The least dP/drho on the critical isotherm between 0.5 and 1.5 rho_c, over R Tc.
    mismatch
        The critical isochore's dP/dT over that of the vapour pressure, less 1. Unless it is zero, the
        isotherm dips just below rho_c (if positive) or just above.
    sum_of_squares
        Of the weighted residuals of all but the saturation data.
    """

    rho_c: float
    least_slope: float
    mismatch: float
    sum_of_squares: float


class _Stage(NamedTuple):
    boundary: Boundary
    fit: Fit
    trial: Trial


def _examine(fit: Fit) -> Trial:
    eos, p = fit.eos, fit.eos.parameters
    Tc, rho_c = p["Tc"], p["rho_c"] * eos.units.density_scale(eos.molar_mass)
    least = eos.derivatives(Tc, rho_c * _ISOTHERM, "P_rho")[0].min() / (eos.R * Tc)
    with np.errstate(divide="ignore", invalid="ignore"):
        along_boundary = _curves.vapor_pressure_slopes(np.array(Tc), p)[1] * eos.units.pressure_scale
    mismatch = eos.derivatives(Tc, rho_c, "P_T")[0] / along_boundary - 1
    return Trial(rho_c, float(least), float(mismatch), fit.sum_of_squares)


def _require_one_phase(problem: FitProblem) -> None:
    """Refuses points where the formula has no value. One barely inside the dome is only noise."""
    data, eos = problem.data, problem.eos()
    limit = _curves.DENSEST * eos.parameters["rho_t"] * eos.units.density_scale(eos.molar_mass)
    for faulty, where in (
        (data.rho > limit, f"beyond {limit:.6g} mol/m3, which is 5 % above the densest saturated liquid"),
        (np.isnan(eos.derivatives(data.T, data.rho, "P")[0]), "inside the two-phase region"),
    ):
        if count := np.count_nonzero(faulty):
            rows = ", ".join(map(str, data.row[faulty][:6])) + (", ..." if count > 6 else "")
            raise FitError(
                f"{count} of {len(data)} P-V-T points (rows {rows}) lie {where}, where Goodwin's equation "
                "has no value. Leave them out, or check the saturation data."
            )


def _coefficients(problem: FitProblem, boundary: Boundary) -> _Stage:
    """Least squares on a given boundary. The saturation data have no say in it."""
    others = [part for part in problem.data.measurements if part.kind not in KINDS]
    problem = problem.replace(
        data=problem.data.replace(measurements=others),
        fixed={**problem.options.fixed, **boundary.values},
        critical=None,
    )
    _require_one_phase(problem)
    fit = problem.solve()
    return _Stage(boundary, fit, _examine(fit))


def _joint_covariance(stage: _Stage) -> Covariance | None:
    """The errors of the boundary, those of the coefficients, and how the first carry into the second."""
    own, problem = stage.fit.eos.covariance, stage.fit.problem
    if own is None and problem.free:
        return None
    blocks = [np.array([*estimate.rows.values()]) for estimate in stage.boundary.estimates if estimate.rows]
    names = (*problem.free, *(name for estimate in stage.boundary.estimates for name in estimate.rows))
    if not names:
        return None
    factor, free = np.zeros((len(names), len(names))), len(problem.free)
    at = free
    for block in blocks:
        factor[at : at + len(block), at : at + len(block)] = block
        at += len(block)
    if own is not None:
        # A fitted cp0 adds rows and columns. The result works those out again.
        factor[:free, :free] = np.transpose(np.linalg.qr(own.factor[:free].T, mode="r"))
        jacobian = problem.linearize(stage.fit.eos, names).jacobian
        for column in range(free, len(names)):
            pull = jacobian[:, free:] @ factor[free:, column]
            factor[:free, column] = -linear_least_squares(jacobian[:, :free], pull).x
    return Covariance(names, factor, None if own is None else own.dof)


def _result(problem: FitProblem, stage: _Stage, trials: tuple[Trial, ...], warnings: list[str]) -> Fit:
    """The fit of all the data, in which the boundary's fitted constants count as free."""
    values = stage.fit.parameters
    fitted = [*problem.free, *(name for estimate in stage.boundary.estimates for name in estimate.rows)]
    whole = problem.replace(
        free=fitted, start=values, fixed={name: value for name, value in values.items() if name not in fitted}
    )
    return whole.result(values, covariance=_joint_covariance(stage), details=trials, warnings=warnings)


def _dip_warning(trial: Trial, advice: str, allowed: float = _HARMFUL) -> list[str]:
    if trial.least_slope >= -allowed:
        return []
    harm = ", so states at or just above Tc may have no density" if trial.least_slope < -_HARMFUL else ""
    return [
        Caution(
            "critical_point",
            f"With rho_c = {trial.rho_c:.5g} mol/m3 the critical isotherm dips: its slope falls to "
            f"{trial.least_slope:.2g} R Tc{harm}. {advice}",
        )
    ]


@attrs.frozen
class GoodwinFitter(Fitter):
    """Fit the boundary equations to saturation data, and then the coefficients to P-V-T data.

    Without saturation data, the boundary of the set that the fit starts from is kept. The covariance
    covers the boundary too, but takes Tc and rho_c as exact.

    Attributes
    ----------
    search
        Whether to move rho_c, in steps of 0.25 % and by at most 5 %, until the critical isotherm is well
        behaved. A rho_c that the user gave is never moved.
    flatness
        Well behaved means that dP/drho stays above ``-flatness * R * Tc``.
    """

    name = "goodwin"
    models = ("goodwin",)
    honors = ("objective", "fixed", "start", "bounds", "measurements", "weights", "absolute", "critical")

    search: bool = True
    flatness: float = 1e-8

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.search, bool):
            raise RequestError(f"search must be True or False, not {self.search!r}.")
        if isinstance(self.flatness, bool) or not (
            isinstance(self.flatness, int | float) and 0 < self.flatness < 1
        ):
            raise RequestError(
                f"flatness must be a small positive number, such as 1e-8, not {self.flatness!r}."
            )

    def fit(self, problem: FitProblem) -> Fit:
        adjustable = {*problem.free, *problem.options.bounds}
        if freed := [name for name in (*BOUNDARY_NAMES, "Pc") if name in adjustable]:
            raise RequestError(
                f"Goodwin's method takes {', '.join(freed)} from the saturation data alone. To free or "
                f"bound that, in a joint fit, use {as_option('fitter', 'default')}."
            )
        if not len(problem.data):
            raise DataError("Goodwin's coefficients need P-V-T points besides the saturation data.")
        if missing := missing_kinds(problem):
            return self._on_given_boundary(problem, missing)

        # A whole boundary among the starts comes from a set, and gives way to the data.
        held = assigned(problem, with_starts=not problem.options.start.keys() >= set(BOUNDARY_NAMES))
        data = gather(problem)
        stages = [_coefficients(problem, fit_boundary(problem, data, held))]
        searching = self.search and "rho_c" not in held
        if searching:
            stages += self._walk(problem, data, held, stages[0])
        flattest = max(stages, key=lambda stage: stage.trial.least_slope)
        # Leave the first density only for one that is of use.
        chosen = flattest if flattest.trial.least_slope >= -max(self.flatness, _HARMFUL) else stages[0]
        warnings = list(chosen.boundary.warnings)
        if not searching:
            warnings += _dip_warning(chosen.trial, "Let the fitter search for rho_c.")
        elif not self._is_flat(chosen):
            warnings += _dip_warning(
                chosen.trial,
                "The search for a well-behaved critical density failed. Check Tc, add P-V-T points near the "
                f"critical point, or try {as_option('free', ['alpha', 'C0'])}.",
                self.flatness,
            )
        return _result(problem, chosen, tuple(stage.trial for stage in stages), warnings)

    def _is_flat(self, stage: _Stage) -> bool:
        return stage.trial.least_slope >= -self.flatness

    def _walk(
        self, problem: FitProblem, data: Saturation, held: Mapping[str, float], first: _Stage
    ) -> list[_Stage]:
        """The isochore's slope grows with rho_c, so the sign of the mismatch says which way to go."""
        start, stages = first.boundary.values["rho_c"], [first]
        shift, step = 0.0, _STEP
        while len(stages) <= _MOST_STEPS and not self._is_flat(stages[-1]):
            if len({stage.trial.mismatch > 0 for stage in stages}) > 1:
                step /= 2  # a step went past the zero of the mismatch, so bisect
            shift -= float(np.sign(stages[-1].trial.mismatch)) * step
            try:
                boundary = fit_boundary(problem, data, {**held, "rho_c": start * (1 + shift)})
                stages.append(_coefficients(problem, boundary))
            except (DataError, FitError):
                break  # this density contradicts the data, as would those beyond it
        return stages[1:]

    def _on_given_boundary(self, problem: FitProblem, missing: list[str]) -> Fit:
        _require_one_phase(problem)
        fit = problem.solve()
        trial = _examine(fit)
        warnings = _dip_warning(trial, "Add saturation data, so that the fitter can search for rho_c.")
        if len(missing) < len(KINDS):
            warnings.append(
                Caution(
                    "boundary_kept",
                    f"The boundary was kept as given: refitting it also needs {', '.join(missing)}.",
                )
            )
        return problem.solve(fit.parameters, details=(trial,), warnings=warnings)
