"""The default: a short equation that fits the data, and follows the posterior where they are silent."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from eoscore import EOS, Fit, FitError, FitProblem
from eoscore_helmholtz import _guide
from eoscore_helmholtz._anchors import anchor_rows, critical_rows
from eoscore_helmholtz._bayes import Posterior
from eoscore_helmholtz._bayes.basis import SCAN, Basis
from eoscore_helmholtz._bayes.inference import measured_rows
from eoscore_helmholtz._bayes.regression import Rows
from eoscore_helmholtz._bayes.surface import Isotherms, Surface
from eoscore_helmholtz._behavior import behavior
from eoscore_helmholtz._count import MOST_TERMS
from eoscore_helmholtz._search import Search, Subset
from eoscore_helmholtz._terms import Array, Term

# The mean square of the anchors counts this much beside that of the data, however many there are of each.
_ANCHOR_WEIGHT = 1.0
# No fit gains from coming closer than this share of the stated uncertainties.
_LEAST_SCATTER = 0.3
# A further term must lower the score by this much. The search ends after some that do not.
_TERM_COST, _PATIENCE, _LEAST_SEARCHED = 0.1, 3, 11
# A second dip near the critical point breaks the saturation curve, and with it any export.
_FLAW_COST = 0.6
_CRITICAL_WEIGHT = 1e3
_MOST_ATTEMPTS = 3
# A form that misses the data by this many times their scatter is given up.
_WORST_MISFIT = 20.0


class Trial(NamedTuple):
    """A form with its data's weighted residuals: their root mean square, and their mean when left out."""

    form: tuple[Term, ...]
    rms: float
    held_out: float
    penalty: float


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")


class Follower:
    """The search's rows are linear at the posterior's mean, which every good form stays near."""

    def __init__(
        self,
        problem: FitProblem,
        sample: FitProblem,
        posterior: Posterior,
        bank: tuple[Term, ...],
        weight: float,
    ) -> None:
        options, surface = problem.model.options, posterior.surface
        T, rho = map(_rounded, (surface.T, surface.rho))
        T, rho = options["T_reducing"] or T, options["rho_reducing"] or rho
        model = attrs.evolve(problem.model, T_reducing=T, rho_reducing=rho)  # type: ignore[call-arg]
        self.problem, self.bank = problem.replace(model=model), bank
        self._flaws: dict[tuple[int, ...], bool] = {}
        reducing, basis = attrs.evolve(surface, T=T, rho=rho), Basis(bank + _guide.FORM)

        rows, noise, residuals = measured_rows(sample, posterior, basis, reducing)
        anchors = anchor_rows(problem, posterior, basis, reducing)
        weights = self._weights(sample, rows, noise, anchors)
        #: The size of a good fit's weighted residuals.
        self.scatter = max(_rms(weights * residuals), _LEAST_SCATTER * float(np.median(weights * noise)))
        self.data = _scaled(rows, weights, len(bank))
        self.anchors = _scaled(anchors, self.scatter * math.sqrt(_ANCHOR_WEIGHT * weight), len(bank))

        count = len(weights)
        critical = _scaled(
            critical_rows(problem, basis, reducing), _CRITICAL_WEIGHT * self.scatter, len(bank)
        )
        # A form that passes through every one of a few points is no better for it.
        floor = Rows(np.zeros((1, len(bank))), np.array([_LEAST_SCATTER * self.scatter]))
        means = _scaled(self.anchors.stacked(critical, floor), math.sqrt(count))
        guide = _guide.Guide(T, rho, _acentric(posterior))
        expected = behavior(bank, guide, self._equation(_guide.FORM, guide.coefficients), sample.data, weight)
        self.search = Search(*self.data.stacked(means), expected)

    def _posed(self, form: tuple[Term, ...]) -> FitProblem:
        return self.problem.replace(model=attrs.evolve(self.problem.model, form=form))  # type: ignore[call-arg]

    def _equation(self, form: tuple[Term, ...], coefficients: Array) -> EOS:
        return self._posed(form).eos({f"n{number}": n for number, n in enumerate(coefficients, 1)})

    def _weights(self, sample: FitProblem, rows: Rows, noise: Array, anchors: Rows) -> Array:
        """The weight that the final fit will give each row, as its Jacobian shows on a rough equation."""
        own = slice(len(self.bank), None)
        matrix, target = _scaled(rows, 1 / np.maximum(noise, 0) / math.sqrt(len(noise))).stacked(anchors)
        # Where neither says anything, the equation stays a typical fluid's.
        typical = _guide.Guide(1, 1, 0.2).coefficients
        eos = self._equation(
            _guide.FORM, typical + np.linalg.lstsq(matrix[:, own], target - matrix[:, own] @ typical, 1e-8)[0]
        )
        found = sample.linearize(eos, [*eos.parameters, *sample.cp0], adjust=False)
        theirs = np.linalg.norm(found.jacobian[: len(noise), : len(_guide.FORM)], axis=1)
        ratios = theirs / np.linalg.norm(rows.matrix[:, own], axis=1) * noise
        for _, span in found.kinds:
            # The rough equation has no value for some points, and a wild one for those near them.
            part = ratios[span]
            known = part[np.isfinite(part)]
            middle = np.median(known if len(known) else np.append(ratios[np.isfinite(ratios)], 1.0))
            part[~np.isfinite(part)] = middle
        return ratios / noise

    def trial(self, subset: Subset) -> Trial:
        columns = list(subset.columns)
        matrix = self.data.matrix[:, columns]
        residuals = matrix @ subset.coefficients - self.data.target
        anchors = self.anchors.matrix[:, columns] * math.sqrt(len(matrix))
        leverages = np.sum(np.linalg.qr(np.vstack([matrix, anchors]))[0][: len(matrix)] ** 2, axis=1)
        errors = abs(residuals) / np.maximum(1 - leverages, 1e-6)
        held_out = float(np.minimum(errors, np.quantile(errors, 0.95)).mean())
        return Trial(self._form(subset), _rms(residuals), held_out, subset.penalty)

    def _form(self, subset: Subset) -> tuple[Term, ...]:
        return tuple(self.bank[column] for column in sorted(subset.columns))

    def _cost(self, subset: Subset) -> float:
        if subset.columns not in self._flaws:
            basis = Basis([self.bank[column] for column in subset.columns])
            self._flaws[subset.columns] = not _is_regular(Surface(basis, subset.coefficients, 1.0, 1.0, 1.0))
        return subset.score + _TERM_COST * len(subset.columns) + _FLAW_COST * self._flaws[subset.columns]

    def ranked(self) -> Iterator[Subset]:
        """The best form of each size, best first."""
        ranking: list[int] = []
        most = _LEAST_SEARCHED
        while len(ranking) < most and self.search.grow():
            sizes = range(1, len(ranking) + 2)
            ranking = sorted(sizes, key=lambda size: self._cost(self.search[size]))
            most = min(max(ranking[0] + _PATIENCE, _LEAST_SEARCHED), MOST_TERMS)
        for size in ranking[:_MOST_ATTEMPTS]:
            before = self.search[size]
            self.search.polish(size)
            yield min(self.search[size], before, key=self._cost)

    def finished(self, subset: Subset, details: object) -> Fit:
        if self.trial(subset).rms > _WORST_MISFIT * self.scatter:
            raise FitError("No short equation fits both the data and the posterior.")
        order = np.argsort(subset.columns)
        data = self.problem.data
        matrix, target = _scaled(self.anchors, math.sqrt(len(data) + sum(map(len, data.measurements))))
        rows = np.column_stack([matrix[:, np.array(subset.columns)[order]], target])
        triangle = np.asarray(np.linalg.qr(rows, mode="r"))
        problem = self._posed(self._form(subset)).expecting(
            triangle[: len(order), :-1], triangle[: len(order), -1]
        )
        return problem.solve(
            dict(zip(problem.free, subset.coefficients[order], strict=False)), details=details
        )


def _is_regular(surface: Surface) -> bool:
    """Whether the slope of the isotherms has just one dip as their loop closes, in reduced variables."""
    slopes = Isotherms(surface, np.linspace(0.85, 1.1, 26)).scanned_stiffness[:, SCAN < 2.4]
    inner = slopes[:, 1:-1]
    dips = np.sum((inner < slopes[:, :-2]) & (inner < slopes[:, 2:]) & (inner < 0.1), axis=1)
    least = slopes.min(axis=1)
    loops = np.count_nonzero(np.diff(slopes > 0), axis=1)
    return bool(least[0] < 0 < least[-1] and (dips[least > -0.15] <= 1).all() and (loops <= 2).all())


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _scaled(rows: Rows, weights: Array | float, columns: int | None = None) -> Rows:
    return Rows(rows.matrix[:, :columns] * np.reshape(weights, (-1, 1)), rows.target * weights)


def _acentric(posterior: Posterior) -> float:
    boiling, critical = posterior.surface.saturation(posterior.T_critical * np.array([0.7, 1.0]))[0]
    return float(np.clip(np.nan_to_num(-1 - np.log10(boiling / critical), nan=0.2), *_guide.ACENTRIC_LIMITS))
