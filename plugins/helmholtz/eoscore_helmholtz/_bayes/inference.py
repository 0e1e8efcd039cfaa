"""From a problem to its posterior. A sample settles all that is not linear; then every point counts once."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np

from eoscore import FitError, FitProblem, as_option
from eoscore_helmholtz import _guide
from eoscore_helmholtz._bayes import ideal, prior, reducing
from eoscore_helmholtz._bayes.basis import Basis
from eoscore_helmholtz._bayes.estimate import (
    Estimate,
    Setting,
    bounds_of,
    rows_of,
    settled,
    tangent,
)
from eoscore_helmholtz._bayes.observables import CALORIC, Linear
from eoscore_helmholtz._bayes.posterior import Posterior, Rival, pinned
from eoscore_helmholtz._bayes.regression import Regression, Rows
from eoscore_helmholtz._bayes.series import Errors, Series, leniency, sample_of, series_of
from eoscore_helmholtz._bayes.substance import Knowledge, knowledge_of
from eoscore_helmholtz._bayes.surface import Surface
from eoscore_helmholtz._terms import Array

# How many points settle the iteration, and how many place an unknown critical point.
_SAMPLE, _SMALL_SAMPLE = 210, 60
_CHUNK = 2000


def _triangle(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, mode="r")) if len(matrix) > matrix.shape[1] else matrix


def _chunks(series: Series) -> Iterator[slice]:
    return (slice(first, first + _CHUNK) for first in range(0, len(series), _CHUNK))


class Weighed:
    """One whole series near an estimate, with each point's uncertainty and the errors that they share."""

    def __init__(self, setting: Setting, estimate: Estimate, series: Series) -> None:
        self.setting, self.estimate, self.series = setting, estimate, series
        self.tangents = [tangent(setting, estimate, series.states.at(chunk)) for chunk in _chunks(series)]
        columns = [
            np.broadcast_arrays(linear.residual, linear.by_T, linear.by_P) for linear, _ in self.tangents
        ]
        residual, by_T, by_P = np.hstack(columns)
        self.linear = Linear(residual, (), by_T, by_P)
        self.sigma = series.sigma(self.linear)

    def scores(self, errors: Errors, doubt: Array | float) -> Array:
        """The residuals over `sigma`, less what the shared errors explain."""
        noise = self.sigma * errors.noise * doubt
        shared = self.series.shared(self.linear, errors)
        weighted = shared / noise[:, None]
        sizes = np.linalg.solve(
            weighted.T @ weighted + np.eye(shared.shape[1]), self.linear.residual / noise @ weighted
        )
        return (self.linear.residual - shared @ sizes) / self.sigma

    def judged(self, errors: Errors) -> tuple[Errors, Array]:
        """The noise and the outliers, from the residuals of an estimate that saw few of these points."""
        doubt = np.ones(len(self.series))
        for _ in range(3):
            scores = self.scores(errors, doubt)
            errors = self.series.errors(float(np.sum((scores / doubt) ** 2)), len(scores))
            doubt = leniency(scores / max(errors.noise, 1.48 * float(np.median(abs(scores)))))
        return errors, doubt

    def rows(self, errors: Errors, doubt: Array) -> Array:
        """[matrix | target] with independent unit errors, in at most as many rows as columns."""
        weights, shared = 1 / (self.sigma * errors.noise * doubt), self.series.shared(self.linear, errors)
        count, stack = shared.shape[1], None
        for chunk, (linear, by_ideal) in zip(_chunks(self.series), self.tangents, strict=True):
            rows = rows_of(self.setting, self.estimate, self.series.states.T[chunk], linear, by_ideal)
            block = np.column_stack([shared[chunk], *rows]) * weights[chunk, None]
            stack = _triangle(block if stack is None else np.vstack([stack, block]))
        assert stack is not None
        # Multiplying by (I + shared shared')^(-1/2) integrates the shared errors out.
        directions, sizes, _ = np.linalg.svd(stack[:, :count], full_matrices=False)
        return stack[:, count:] - directions * (1 - (1 + sizes**2) ** -0.5) @ (
            directions.T @ stack[:, count:]
        )


def _all_rows(
    setting: Setting, everything: list[Series], sample: dict[int, Series], estimate: Estimate
) -> Rows:
    ends = np.cumsum([len(series) for series in sample.values()])
    doubts = dict(zip(sample, np.split(estimate.leniency * np.ones(ends[-1]), ends[:-1]), strict=True))
    blocks: list[Array] = []
    for place, series in enumerate(everything):
        weighed, errors = Weighed(setting, estimate, series), estimate.errors.get(place, Errors())
        is_whole = len(sample.get(place, ())) == len(series)
        blocks.append(weighed.rows(*((errors, doubts[place]) if is_whole else weighed.judged(errors))))
        if sum(map(len, blocks)) > _CHUNK:
            blocks = [_triangle(np.vstack(blocks))]
    stack = _triangle(np.vstack(blocks))
    return Rows(stack[:, :-1], stack[:, -1])


def setting_of(problem: FitProblem, everything: list[Series], known: Knowledge) -> Setting:
    kinds = {series.states.kind for series in everything}
    if problem.molar_mass is None and kinds & {"w", "w_liquid", "w_vapor"}:
        raise FitError(f"Sound speeds need {as_option('molar_mass')} or {as_option('fluid')}.")
    if known.T is None and kinds <= set(CALORIC):
        raise FitError(
            f"These data do not show the critical point. Give {as_option('fluid')} or "
            f"{as_option('critical')}."
        )
    return Setting(
        prior.load(),
        problem.R,
        problem.molar_mass or math.nan,
        ideal.ideal_of(problem),
        known.association,
        min(float(series.states.T.min()) for series in everything),
    )


def measured_rows(
    problem: FitProblem, posterior: Posterior, basis: Basis, reducing: Surface
) -> tuple[Rows, Array, Array]:
    """The data in their own order, near the posterior's mean, as rows for the coefficients of another basis.

    Also gives each point's stated uncertainty or its noise, and its residual less the shared errors.
    """
    everything = series_of(problem)
    setting = setting_of(problem, everything, knowledge_of(problem))
    estimate, blocks = Estimate(posterior.surface, posterior.ideal_unknowns), []
    for series in everything:
        weighed = Weighed(setting, estimate, series)
        errors, doubt = weighed.judged(Errors())
        rows = []
        for chunk, (linear, _) in zip(_chunks(series), weighed.tangents, strict=True):
            T = series.states.T[chunk]
            rows.append(
                np.column_stack(
                    [linear.rows(basis, reducing, T), linear.residual + linear.of(posterior.surface, T)]
                )
            )
        noise = weighed.sigma * (1.0 if series.is_stated else errors.noise)
        blocks.append(
            np.column_stack([np.vstack(rows), noise, weighed.sigma * weighed.scores(errors, doubt)])
        )
    stack = np.vstack(blocks)[np.argsort(np.concatenate([series.places for series in everything]))]
    return Rows(stack[:, :-3], stack[:, -3]), stack[:, -2], stack[:, -1]


def _start(
    problem: FitProblem, setting: Setting, everything: list[Series], known: Knowledge
) -> tuple[Estimate, list[Rival]]:
    """An estimate at the reducing point; and if that is in doubt, the surfaces that others would give."""
    T, rho = (known.T, known.rho) if known.T and known.rho else _guide.fit_guide(problem, None, None)[:2]
    start = Estimate(Surface(setting.prior.basis, setting.prior.mean, T, rho, setting.R))
    sample, found = sample_of(everything, _SMALL_SAMPLE), None
    if not known.T or known.doubt:
        found = reducing.placed(setting, sample, known, start)
    elif not problem.options.critical:
        found = reducing.corrected(setting, sample, start)
    if found is None:
        return start, []
    centre, others = found
    centre = settled(setting, sample, centre, reweigh=False)
    rivals = [
        Rival(settled(setting, sample, other, reweigh=False).surface, centre.surface, math.sqrt(share))
        for other, share in others
    ]
    return attrs.evolve(centre, leniency=1.0), rivals


def _inferred(problem: FitProblem) -> Posterior:
    everything, known = series_of(problem), knowledge_of(problem)
    setting = setting_of(problem, everything, known)
    start, rivals = _start(problem, setting, everything, known)
    sample = sample_of(everything, _SAMPLE)
    estimate = settled(setting, sample, start)
    rows = _all_rows(setting, everything, sample, estimate)
    ladder, bounds = setting.ladder(estimate.surface.T), bounds_of(setting, estimate, everything)
    fitted = Regression(setting.prior, rows).fitted(ladder, np.eye(len(rows.target)), bounds)
    width = fitted.solution.width
    shift, pins = pinned(setting.prior, width, rows.stacked(fitted.limits))
    moved, cp0 = np.split(shift, [len(setting.prior.mean)])
    surface = attrs.evolve(estimate.surface, coefficients=setting.prior.mean + moved)
    if not np.isfinite(shift).all():
        raise np.linalg.LinAlgError
    return Posterior(setting.prior.version, surface, width, pins, tuple(rivals), setting.ideal, cp0)


def infer(problem: FitProblem) -> Posterior:
    """The posterior of a problem's data, whatever its model. It gives no warnings."""
    try:
        with np.errstate(all="ignore"):
            return _inferred(problem)
    except np.linalg.LinAlgError:
        raise FitError("These data are too unlike any fluid to be weighed against the known ones.") from None
