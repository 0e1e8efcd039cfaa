"""Iterates a sample of the data to agreement: the surface, the weights, the noise and the prior's width."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from eoscore_helmholtz._bayes import ideal, phases
from eoscore_helmholtz._bayes.ideal import Ideal
from eoscore_helmholtz._bayes.observables import CALORIC, Gas, Linear, States, linearized
from eoscore_helmholtz._bayes.prior import Prior, Width
from eoscore_helmholtz._bayes.regression import Bounds, Fitted, Ladder, Regression, Rows, Solution
from eoscore_helmholtz._bayes.series import Errors, Series, leniency
from eoscore_helmholtz._bayes.surface import Surface
from eoscore_helmholtz._terms import Array

# The scale doubles from rung to rung. The library's outliers widen it, so an ordinary fluid starts below 1.
_ORDINARY_SCALE, _WIDEST = 0.75, 64.0
# The library has few fluids below this reduced temperature, so colder data start higher on the ladder.
_COLD, _COLD_SCALE = 0.36, 2.0
_ASSOCIATING_SCALE = 2.5
# A free reducing density has this standard deviation in its logarithm, and moves no more than this at once.
DENSITY_DOUBT, _LONGEST_STRETCH = 0.5, 0.15


Span = tuple[float, float]


class Setting(NamedTuple):
    """What holds for every trial. ``association`` is the probability that the fluid has hydrogen bonds."""

    prior: Prior
    R: float
    molar_mass: float
    ideal: Ideal | None
    association: float
    coldest: float

    def ladder(self, T_reducing: float, stride: int = 1) -> Ladder:
        rungs = []
        for association, probability in ((0.0, 1 - self.association), (1.0, self.association)):
            least = _ASSOCIATING_SCALE if self.association == 1 else _ORDINARY_SCALE
            least *= _COLD_SCALE if self.coldest < _COLD * T_reducing else 1.0
            if probability:
                scales = (least * 2.0 ** np.arange(0, math.log2(_WIDEST / least), stride)).tolist()
                rungs += [
                    (Width(c, association), math.log(probability * (c / least) ** -1.5)) for c in scales
                ]
        return rungs


@attrs.frozen(eq=False)
class Estimate:
    """The state of the iteration.

    Attributes
    ----------
    cp0
        The unknowns of the ideal gas.
    errors, leniency
        For each series, by its place; and for each point of the sample.
    density_doubt
        The standard deviation of ln rho_reducing, where that was free.
    """

    surface: Surface
    cp0: Array = attrs.field(factory=lambda: np.zeros(ideal.UNKNOWNS))
    width: Width = attrs.field(default=Width(1.0, 0.0))
    errors: Mapping[int, Errors] = attrs.field(factory=dict)
    leniency: Array | float = 1.0
    log_evidence: float = -math.inf
    density_doubt: float = 0.0


def tangent(setting: Setting, estimate: Estimate, states: States) -> tuple[Linear, Array]:
    """The measurements near an estimate, and their slopes in the unknowns of the ideal gas."""
    if setting.ideal is None or states.kind not in CALORIC:
        return linearized(estimate.surface, states), np.zeros((len(states.T), ideal.UNKNOWNS))
    cp0, slopes = (part / setting.R for part in setting.ideal.parts(states.T, estimate.cp0))
    linear = linearized(estimate.surface, states, Gas(cp0, setting.molar_mass))
    return linear, np.reshape(linear.by_cp0, (-1, 1)) * slopes


def rows_of(setting: Setting, estimate: Estimate, T: Array, linear: Linear, by_ideal: Array) -> Rows:
    surface = estimate.surface
    matrix = np.hstack([linear.rows(surface.basis, surface, T), by_ideal])
    shift = np.concatenate([surface.coefficients - setting.prior.mean, estimate.cp0])
    return Rows(matrix, linear.residual + matrix @ shift)


def _by_density(surface: Surface, T: Array, linear: Linear) -> Array:
    """The slope in a unit normal unknown that stretches the reducing density."""
    return DENSITY_DOUBT * (linear.of(surface, T, 1 - 1e-4) - linear.of(surface, T, 1 + 1e-4)) / 2e-4


def bounds_of(
    setting: Setting, estimate: Estimate, everything: list[Series], stretch: bool = False
) -> Bounds:
    """Every measured state is stable, and in its own phase."""
    parts = [Rows(np.empty((0, len(setting.prior.mean) + ideal.UNKNOWNS + stretch)), np.empty(0))]
    hopeless: list[float] = []
    for T, linear, sign, limit in phases.bounds(estimate.surface, everything):
        matrix, target = rows_of(setting, estimate, T, linear, np.zeros((len(T), ideal.UNKNOWNS)))
        if stretch:
            matrix = np.column_stack([matrix, _by_density(estimate.surface, T, linear)])
        parts.append(Rows(sign[:, None] * matrix, sign * target))
        hopeless += [limit] * len(T)
    return Bounds(Rows.stacked(*parts), phases.SOFTNESS, np.array(hopeless))


class _Pass:
    """A sample, linearised at one estimate."""

    def __init__(
        self, setting: Setting, sample: Mapping[int, Series], estimate: Estimate, stretch: bool
    ) -> None:
        self.sample, self.linears, parts = sample, {}, []
        for place, series in sample.items():
            T = series.states.T
            self.linears[place], by_ideal = tangent(setting, estimate, series.states)
            matrix, target = rows_of(setting, estimate, T, self.linears[place], by_ideal)
            if stretch:
                matrix = np.column_stack([matrix, _by_density(estimate.surface, T, self.linears[place])])
            parts.append(Rows(matrix, target))
        self.regression = Regression(setting.prior, Rows.stacked(*parts))
        ends = np.cumsum([len(series) for series in sample.values()]).tolist()
        self.spans = {
            place: slice(end - len(sample[place]), end) for place, end in zip(sample, ends, strict=True)
        }
        self.sigma = np.concatenate([sample[place].sigma(linear) for place, linear in self.linears.items()])
        self.sizes = np.concatenate([series.size for series in sample.values()])
        self.residual = np.concatenate([linear.residual for linear in self.linears.values()])

    def noise(self, estimate: Estimate) -> Array:
        factors = [np.full(len(s), estimate.errors.get(k, Errors()).noise) for k, s in self.sample.items()]
        return self.sigma * np.concatenate(factors) * estimate.leniency

    def covariance(self, estimate: Estimate) -> Array:
        matrix = np.diag(self.noise(estimate) ** 2)
        for place, span in self.spans.items():
            shared = self.sample[place].shared(self.linears[place], estimate.errors.get(place, Errors()))
            matrix[span, span] += shared @ shared.T
            if self.sample[place].states.kind in CALORIC:
                # Their tangents err by about the square of the residual, which keeps each step short.
                bend = self.linears[place].residual ** 2
                matrix[span, span] += np.diag(bend**2) + 4 * np.outer(bend, bend)
        return matrix

    def reweighed(self, estimate: Estimate, solution: Solution) -> Estimate:
        """With the noise of each series by MacKay's rule, and the outliers by leaving each point out."""
        noise = self.noise(estimate)
        residual, dof = noise**2 * solution.pull, noise**2 * solution.precision
        squares = (residual / (self.sigma * estimate.leniency)) ** 2
        errors = {
            place: self.sample[place].errors(float(squares[span].sum()), float(dof[span].sum()))
            for place, span in self.spans.items()
        }
        # The variance of a left-out residual, had its point not been doubted.
        variance = 1 / solution.precision - noise**2 * (1 - 1 / np.square(estimate.leniency))
        scores = solution.pull / solution.precision / np.sqrt(np.maximum(variance, 1e-300))
        for span in self.spans.values():
            # Where most of a series is far off, that is its noise.
            scores[span] /= max(1.48 * np.median(abs(scores[span])), 1)
        return attrs.evolve(estimate, errors=errors, leniency=leniency(scores))


def settled(
    setting: Setting,
    sample: Mapping[int, Series],
    estimate: Estimate,
    *,
    passes: int = 12,
    stretch: Span | None = None,
    reweigh: bool = True,
) -> Estimate:
    """Iterate from an estimate. ``stretch`` frees the reducing density, within limits."""
    mechanical = {place: series for place, series in sample.items() if series.states.kind not in CALORIC}
    if estimate.log_evidence == -math.inf and 0 < len(mechanical) < len(sample):
        # Sound speeds and heat capacities are far from linear until the densities are about right.
        estimate = settled(setting, mechanical, estimate, passes=3, stretch=stretch, reweigh=False)
    # A search for the reducing point takes many passes, and needs no fine width.
    ladder = setting.ladder(estimate.surface.T, stride=2 if stretch else 1)
    for number in range(passes):
        before, current = estimate, _Pass(setting, sample, estimate, stretch is not None)
        bounds = bounds_of(setting, estimate, list(sample.values()), stretch is not None)
        # Far from the data, the error of linearising would pass for an unusual fluid.
        rungs = ladder[:1] if estimate.log_evidence == -math.inf else ladder
        fitted = current.regression.fitted(rungs, current.covariance(estimate), bounds)
        if reweigh and number > 0:
            estimate = current.reweighed(estimate, fitted.solution)
        estimate = _advanced(setting, estimate, fitted, stretch)
        if number > 0 and _agree(current, before, estimate, fitted.shift):
            break
    return estimate


def _advanced(setting: Setting, estimate: Estimate, fitted: Fitted, stretch: Span | None) -> Estimate:
    surface, shift, count = estimate.surface, fitted.shift, len(setting.prior.mean)
    rho, variance, is_far = surface.rho, 0.0, False
    if stretch:
        wanted = rho * math.exp(np.clip(DENSITY_DOUBT * shift[-1], -_LONGEST_STRETCH, _LONGEST_STRETCH))
        rho = float(np.clip(wanted, *stretch))
        is_far = rho != wanted or abs(DENSITY_DOUBT * shift[-1]) > _LONGEST_STRETCH
        variance = fitted.solution.covariance(np.eye(1, len(shift), len(shift) - 1))[0].item()
    # After a long stretch the coefficients would only make up for its curvature.
    coefficients = setting.prior.mean + shift[:count] * (not is_far)
    return attrs.evolve(
        estimate,
        surface=attrs.evolve(surface, coefficients=coefficients, rho=rho),
        cp0=shift[count : count + ideal.UNKNOWNS],
        width=fitted.solution.width,
        log_evidence=fitted.log_evidence,
        density_doubt=DENSITY_DOUBT * math.sqrt(max(variance, 0)),
    )


def _agree(current: _Pass, before: Estimate, after: Estimate, shift: Array) -> bool:
    """Whether another pass would change little."""
    matrix, target = current.regression.rows
    moved = matrix @ shift - (target - current.residual)
    noise = current.noise(after)
    return bool(
        abs(math.log(after.surface.rho / before.surface.rho)) < max(0.2 * after.density_doubt, 1e-3)
        and (abs(moved) < noise + 3e-3 * current.sizes).all()
        and np.mean(abs(np.log(noise / current.noise(before)))) < 0.03
        and abs(math.log(after.width.scale / before.width.scale)) < 0.3
    )
