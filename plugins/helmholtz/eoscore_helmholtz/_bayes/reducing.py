"""Places an unknown critical point, by the evidence of the data under the prior at each trial."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from eoscore_helmholtz._bayes.estimate import Estimate, Setting, Span, settled
from eoscore_helmholtz._bayes.observables import SATURATED
from eoscore_helmholtz._bayes.series import Series
from eoscore_helmholtz._bayes.substance import Knowledge
from eoscore_helmholtz._bayes.surface import Isotherms
from eoscore_helmholtz._terms import Array

# Median and standard deviation of the logarithm, among fluids: of Tc in K, and of 0.27 rho_c R Tc in Pa.
_TEMPERATURE, _PRESSURE = (500.0, 1.0), (3.5e6, 0.6)
# The prior knows no liquid below this reduced temperature, so no trial makes the data colder.
_COLDEST = 0.28
# In ln T: the first step away from the start, and the finest spacing of trials.
_FIRST_STEP, _FINEST = 0.03, 0.004
_MOST_STEPS, _MOST_REFINEMENTS, _HOPELESS = 10, 4, 5.0
# How far a liquid's reduced density can lie from the average fluid's, as a factor.
_LIQUID_LATITUDE = 1.13
_GUESS_DOUBT = 0.06
# In ln rho: a liquid this near the average fluid's raises no doubt, and no doubt is wider than this.
_TRUSTED, _MOST_DENSITY_DOUBT = 0.02, 0.2
# Whatever the evidence claims, ln Tc is uncertain by this share of its distance from the data.
_FLOOR = 0.08


class Placed(NamedTuple):
    """The mean reducing point, and others one standard deviation away, each with its share of variance."""

    centre: Estimate
    others: list[tuple[Estimate, float]]


def moved(estimate: Estimate, T: float, rho: float) -> Estimate:
    return attrs.evolve(estimate, surface=attrs.evolve(estimate.surface, T=T, rho=rho))


def _densities(sample: Mapping[int, Series]) -> Array:
    """T, P and rho of the measured densities. A saturated liquid's barely depends on its pressure."""
    columns = [np.empty((3, 0))]
    for states in (series.states for series in sample.values()):
        if states.kind in ("PVT", "rho_liquid"):
            columns.append(
                np.array([states.T, 1e6 + 0 * states.T if states.P is None else states.P, states.value])
            )
    return np.hstack(columns)


def _typical(setting: Setting, near: Estimate, T_reducing: float, densities: Array) -> tuple[Estimate, Span]:
    """A start for a trial, and the reducing densities that it may move among.

    A liquid is too stiff to be reached by slopes, so there the start is the average fluid of its density.
    """
    estimate = moved(near, T_reducing, near.surface.rho)
    T, P, rho = densities[:, (densities[2] > 1.8 * near.surface.rho) & (densities[0] < 0.9 * T_reducing)]
    if not len(T):
        return estimate, (0.0, math.inf)
    surface = attrs.evolve(estimate.surface, coefficients=setting.prior.mean)
    matched = float(np.median(rho / Isotherms(surface, T).root(P / (surface.rho * surface.R * T), True)))
    start = attrs.evolve(estimate, surface=attrs.evolve(surface, rho=matched))
    return start, (matched / _LIQUID_LATITUDE, matched * _LIQUID_LATITUDE)


class _Profile:
    """Trials of the reducing temperature, each with the reducing density integrated out."""

    def __init__(
        self, setting: Setting, sample: Mapping[int, Series], known: Knowledge, guess: float
    ) -> None:
        self.setting, self.sample, self.known = setting, sample, known
        self.guess = math.log(guess)
        self.trials: dict[float, Estimate] = {}
        saturated = [series.states.T.max() for series in sample.values() if series.states.kind in SATURATED]
        self.liquid = _densities(sample)
        self.lowest = math.log(max(saturated, default=1.0))
        self.highest = max(math.log(setting.coldest / _COLDEST), self.lowest + 0.3)

    def trial(self, log_T: float, near: Estimate) -> Estimate:
        start, span = _typical(self.setting, near, math.exp(log_T), self.liquid)
        self.trials[log_T] = settled(self.setting, self.sample, start, passes=4, stretch=span, reweigh=False)
        return self.trials[log_T]

    def score(self, log_T: float) -> float:
        estimate, known = self.trials[log_T], self.known
        surface = estimate.surface
        # The evidence alone puts Tc a few per cent low. So the first guess has a say, with long tails.
        agreement = -2 * math.log1p(((log_T - self.guess) / _GUESS_DOUBT) ** 2 / 3)
        # A stated uncertainty is doubled, because estimates fail far more often than a normal law allows.
        temperature = (known.T, 2 * known.doubt) if known.T else _TEMPERATURE
        pairs = ((surface.T, temperature), (0.27 * surface.rho * surface.R * surface.T, _PRESSURE))
        return (
            estimate.log_evidence
            + agreement
            - sum((math.log(x / median) / u) ** 2 for x, (median, u) in pairs) / 2
        )

    def walk(self, start: float, direction: int) -> None:
        log_T, step = start, _FIRST_STEP
        for _ in range(_MOST_STEPS):
            following = min(max(log_T + direction * step, self.lowest), self.highest)
            if following == log_T:
                return
            self.trial(following, self.trials[log_T])
            if self.score(following) < min(max(map(self.score, self.trials)) - _HOPELESS, self.score(log_T)):
                return
            log_T, step = following, 1.35 * step

    def weights(self) -> tuple[np.ndarray, np.ndarray]:
        nodes = np.array(sorted(self.trials))
        scores = np.array([self.score(node) for node in nodes])
        weights = np.exp(scores - scores.max()) * np.gradient(nodes)
        return nodes, weights / weights.sum()

    def refine(self) -> None:
        """Halve the steps beside a trial that holds most of the probability."""
        for _ in range(_MOST_REFINEMENTS):
            nodes, weights = self.weights()
            best = int(weights.argmax())
            sides = [side for side in nodes[max(best - 1, 0) : best + 2] if abs(side - nodes[best]) > _FINEST]
            if weights[best] < 0.6 or not sides:
                return
            for side in sides:
                self.trial(float(side + nodes[best]) / 2, self.trials[nodes[best]])

    def at(self, log_T: float) -> Estimate:
        return self.trial(log_T, self.trials[min(self.trials, key=lambda other: abs(other - log_T))])


def corrected(setting: Setting, sample: Mapping[int, Series], start: Estimate) -> Placed | None:
    """With another critical density, if a liquid refutes the tabulated one. Many are off by 5 % or more."""
    typical, span = _typical(setting, start, start.surface.T, _densities(sample))
    if abs(math.log(typical.surface.rho / start.surface.rho)) < _TRUSTED:
        return None
    held = settled(setting, sample, start, passes=5)
    freed = settled(setting, sample, typical, passes=5, stretch=span)
    return Placed(freed, [_denser(freed)]) if freed.log_evidence > held.log_evidence + 1 else None


def _denser(centre: Estimate) -> tuple[Estimate, float]:
    doubt = min(centre.density_doubt, _MOST_DENSITY_DOUBT)
    return moved(centre, centre.surface.T, centre.surface.rho * math.exp(doubt)), 1.0


def placed(setting: Setting, sample: Mapping[int, Series], known: Knowledge, start: Estimate) -> Placed:
    profile = _Profile(setting, sample, known, start.surface.T)
    first = min(max(math.log(start.surface.T), profile.lowest + _FINEST), profile.highest)
    start, span = _typical(setting, start, math.exp(first), profile.liquid)
    start = settled(setting, sample, start, stretch=span)
    profile.trial(first, start)
    profile.walk(first, 1)
    profile.walk(first, -1)
    profile.refine()
    nodes, weights = profile.weights()
    mean = float(weights @ nodes)
    measured = np.concatenate([series.states.T for series in sample.values()])
    floor = _FLOOR * float(abs(np.log(measured) - mean).min())
    spread = max(math.sqrt(weights @ (nodes - mean) ** 2), floor, _FINEST / 2)
    centre = profile.at(mean)
    others = [(profile.at(max(mean + sign * spread, profile.lowest)), 0.5) for sign in (-1, 1)]
    return Placed(centre, [*others, _denser(centre)])
