"""The fitter that chooses the terms of a Helmholtz equation."""

from __future__ import annotations

import contextlib
import math
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from eoscore import EOS, Dataset, Fit, FitError, FitProblem, Fitter, RequestError, as_option, quietly
from eoscore_helmholtz import _guide, _terms
from eoscore_helmholtz._bayes import Posterior, infer
from eoscore_helmholtz._behavior import Behavior, behavior
from eoscore_helmholtz._count import FEWEST_POINTS, GOLDEN, cross_validated, most_terms, of_given_size
from eoscore_helmholtz._following import Follower
from eoscore_helmholtz._linear import System, Tangent, linearized
from eoscore_helmholtz._search import Search, Subset
from eoscore_helmholtz._terms import Array, Term

__all__ = ["BANK", "Candidate", "Selection", "TermSelection"]

_LOW = (0.125, 0.25, 0.5, 0.75, 1, 1.25)
#: The terms to choose from. Those that last to high density have small t, and none has t <= 0, so that an
#: equation stays tame when it is compressed or heated.
BANK = _terms.checked(
    [
        *(("power", t, d) for d in (1, 2, 3) for t in (*_LOW, 1.5, 2, 2.5, 3, 4)),
        *(("power", t, d) for d in (4, 5, 6, 7, 8) for t in _LOW),
        *(("exponential", t, d, 1, 1) for d in range(1, 9) for t in (0.5, 1, 1.5, 2, 2.5, 3, 4, 5)),
        *(("exponential", t, d, 1, 2) for d in range(1, 9) for t in (1, 2, 3, 4, 5, 6, 8)),
        *(("exponential", t, d, 1, 3) for d in range(1, 7) for t in (2, 5, 8, 12, 16)),
        *(
            ("gaussian", 1, d, eta, epsilon, beta, 1.1)
            for d in (1, 2, 3)
            for eta, epsilon in ((1, 0.7), (1, 1.3), (3, 0.9))
            for beta in (1, 4, 16, 64)
        ),
    ]
)
_MOST_POINTS = 3000
_FIRST_SIZE = 10
_MOST_ATTEMPTS = 4
_DISAPPOINTMENT = 1.5
# A mean deviation in per cent, and a ratio of sums of squares.
_GROSS_MISS, _FAR_CLOSER = 5.0, 10.0


class Candidate(NamedTuple):
    """The best form found with some number of terms.

    Attributes
    ----------
    rms, held_out
        The weighted residuals of the linearised fit: their root mean square, and their mean size in
        cross-validation, with the largest 5 % clipped. The default leaves out one point at a time; with
        ``bank=`` or ``plausibility=0``, five folds repeat the search. ``held_out`` is None with ``terms=``.
    penalty
        How implausibly the equation behaves away from the data. Zero is ideal.
    """

    terms: int
    rms: float
    held_out: float | None
    penalty: float
    form: tuple[Term, ...]


@attrs.frozen(repr=False)
class Selection:
    """The `Fit.details` of a selection: a `Candidate` for each number of terms, and the number chosen."""

    candidates: tuple[Candidate, ...]
    chosen: int

    def __repr__(self) -> str:
        lines = ["terms  rms residual  held-out mean  penalty"]
        for terms, rms, held_out, penalty, _ in self.candidates:
            error = "" if held_out is None else f"{held_out:.3g}"
            lines.append(
                f"{terms:5}  {rms:12.3g}  {error:>13}  "
                f"{penalty:7.2f}{'  chosen' if terms == self.chosen else ''}"
            )
        return "\n".join(lines)


@attrs.frozen(repr=False)
class _Following(Selection):
    """A selection that followed the posterior, which `EOS.predict` then need not find again."""

    posterior: Posterior = attrs.field(eq=False)


def _count(_: Any, field: Any, value: Any) -> None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, Integral) or value < 1):
        raise RequestError(
            f"{as_option('terms')} takes the number of terms to select, not {value!r:.80}. To list them, "
            f"give {as_option('form')}."
        )


def _weight(_: Any, field: Any, value: Any) -> None:
    if not (_terms.is_number(value) and 0 <= value <= 100):
        raise RequestError(
            f"{as_option('plausibility')} takes a number from 0 to 100, usually near 1, not {value!r:.80}."
        )


def _bank(rows: Any) -> tuple[Term, ...]:
    bank = tuple(dict.fromkeys(_terms.checked(rows, "bank")))
    if not bank or any(term[0] == "nonanalytic" or term[2] < 1 or term[2] % 1 for term in bank):
        raise RequestError(f"{as_option('bank')} needs analytic terms, each with a whole d of at least 1.")
    return bank


def _thinned(data: Dataset) -> Dataset:
    """The points in an order that does not depend on the file's, and no more than the search needs."""
    order = np.lexsort((data.P, data.rho, data.T))
    if len(data) > _MOST_POINTS:
        order = order[np.unique((np.arange(_MOST_POINTS) * GOLDEN % 1 * len(data)).astype(int))]
    return data[order]


@attrs.frozen
class TermSelection(Fitter):
    """Choose the terms of a Helmholtz equation from a bank, then fit them by the default least squares.

    By default, the equation also follows the mean of the fitter "posterior" wherever the data are silent.
    With ``terms``, ``bank`` or a ``plausibility`` of 0, its coefficients rest on the data alone.
    A model that already has a ``form`` keeps it.

    Attributes
    ----------
    terms
        How many terms to select. By default, as many as pay for themselves.
    plausibility
        How much sensible behaviour away from the data counts beside closeness to them. 0 ignores it.
    bank
        The terms to choose from, written as in the model's ``form``.
    """

    name: ClassVar[str] = "term-selection"
    models = ("helmholtz", "helmholtz-blend")
    honors = "all"

    terms: int | None = attrs.field(default=None, validator=_count)
    plausibility: float = attrs.field(default=1.0, validator=_weight)
    bank: tuple[Term, ...] = attrs.field(default=BANK, converter=_bank, repr=False)

    def fit(self, problem: FitProblem) -> Fit:
        if problem.model.options["form"]:
            if self != TermSelection() and self.terms != len(problem.model.parameters):
                raise RequestError(
                    f"This equation already has its terms. Leave out {as_option('terms')}, "
                    f"{as_option('plausibility')} and {as_option('bank')}."
                )
            return problem.solve()
        count = len(problem.data) + sum(map(len, problem.data.measurements))
        with np.errstate(all="ignore"):
            if self.terms is None and self.plausibility and self.bank == BANK and count >= FEWEST_POINTS:
                # Data that are unlike any real fluid may still have a form of their own.
                with contextlib.suppress(FitError):
                    return self._or_searched(problem, _following(problem, self.plausibility))
            return self._searched(problem)

    def _searched(self, problem: FitProblem) -> Fit:
        options = problem.model.options
        T, rho = _guide.reducing_point(problem, options["T_reducing"], options["rho_reducing"])
        model = attrs.evolve(problem.model, T_reducing=T, rho_reducing=rho)  # type: ignore[call-arg]
        return _Selector(problem.replace(model=model), self).fit()

    def _or_searched(self, problem: FitProblem, followed: Fit) -> Fit:
        """The plain search's fit, where the other misses a kind of data grossly and this is far closer."""
        kinds = {other.kind for other in problem.data.measurements if len(other)}
        with contextlib.suppress(FitError):
            with quietly():
                is_missed = any(followed.deviations[kind].aad > _GROSS_MISS for kind in kinds)
            if is_missed:
                searched = self._searched(problem)
                if _FAR_CLOSER * searched.sum_of_squares < followed.sum_of_squares:
                    return searched
        return followed


def _sampled(problem: FitProblem) -> FitProblem:
    return problem.replace(data=_thinned(problem.data), offsets=None, offset_in="rho", offset_by=None)


def _following(problem: FitProblem, plausibility: float) -> Fit:
    posterior = infer(problem)
    follower = Follower(problem, _sampled(problem), posterior, BANK, plausibility)
    failure = FitError("No terms fit these data.")
    for subset in follower.ranked():
        forms = (subset if len(other.columns) == len(subset.columns) else other for other in follower.search)
        trials = map(follower.trial, forms)
        candidates = tuple(Candidate(len(t.form), t.rms, t.held_out, t.penalty, t.form) for t in trials)
        try:
            return follower.finished(subset, _Following(candidates, len(subset.columns), posterior))
        except FitError as error:
            failure = error
    raise failure


class _Selector:
    """The stages of one selection."""

    def __init__(self, problem: FitProblem, settings: TermSelection) -> None:
        self.problem, self.settings, self.bank = problem, settings, settings.bank
        self.sample = _sampled(problem)
        self.count = len(self.sample.data) + sum(map(len, problem.data.measurements))
        options = problem.model.options
        guide = _guide.fit_guide(self.sample, options["T_reducing"], options["rho_reducing"])
        self.eos = self._equation(_guide.FORM, guide.coefficients)
        self.behavior: Behavior = behavior(
            self.bank, guide, self.eos, self.sample.data, settings.plausibility
        )

    def _posed(self, form: tuple[Term, ...]) -> FitProblem:
        return self.problem.replace(model=attrs.evolve(self.problem.model, form=form))  # type: ignore[call-arg]

    def _equation(self, form: tuple[Term, ...], coefficients: Array) -> EOS:
        return self._posed(form).eos({f"n{number}": n for number, n in enumerate(coefficients, 1)})

    def _form(self, subset: Subset) -> tuple[Term, ...]:
        return tuple(self.bank[column] for column in sorted(subset.columns))

    def _solution(self, subset: Subset) -> EOS:
        return self._equation(self._form(subset), subset.coefficients[np.argsort(subset.columns)])

    def _linearized(self, eos: EOS) -> Tangent:
        return linearized(self.sample, tuple(dict.fromkeys(self.bank + _guide.FORM)), eos)

    def _search(self, tangent: Tangent) -> tuple[Search, System]:
        system = tangent.system(len(self.bank))
        if not system.measured:
            raise FitError(
                "A typical fluid with this reducing point has no value for any of the measurements, so no "
                f"terms can be selected. Give {as_option('T_reducing')} and {as_option('rho_reducing')} "
                "near the critical point."
            )
        return Search(system.matrix, system.target, self.behavior), system

    def _settled(self) -> Tangent:
        """Short searches bring the weights, and what is not linear, from the guide's values to the data's."""
        tangent = self._linearized(self.eos)
        is_linear = not self.problem.data.measurements and self.problem.options.loss == "squares"
        for _ in range(1 if is_linear else 3):
            search, system = self._search(tangent)
            for _ in range(min(_FIRST_SIZE, most_terms(system))):
                search.grow()
            tangent = tangent.updated(self._linearized(self._solution([*search][-1])))
        return tangent

    def _finished(self, subset: Subset, candidates: list[Candidate]) -> Fit:
        size, form = len(subset.columns), self._form(subset)
        table = [*candidates]
        table[size - 1] = self._candidate(subset, table[size - 1].held_out)
        return self._posed(form).solve(
            self._solution(subset).parameters, details=Selection(tuple(table), size)
        )

    def _candidate(self, subset: Subset, held_out: float | None) -> Candidate:
        rms = math.sqrt(subset.sum_of_squares / self.count)
        return Candidate(len(subset.columns), rms, held_out, subset.penalty, self._form(subset))

    def fit(self) -> Fit:
        tangent, terms = self._settled(), self.settings.terms
        search, system = self._search(tangent)
        errors, ranking = (
            of_given_size(search, system, int(terms))
            if terms
            else cross_validated(search, system, self.behavior)
        )
        candidates = [self._candidate(*pair) for pair in zip(search, errors, strict=False)]
        fits: list[tuple[float, Fit]] = []
        failures: list[FitError] = []
        # The linear problem can promise more than the real one keeps. Then it is renewed and searched again.
        for _ in range(_MOST_ATTEMPTS):
            search.polish(size := ranking[len(failures) % len(ranking)])
            subset = search[size]
            try:
                fit = self._finished(subset, candidates)
            except FitError as error:
                failures.append(error)
                real = self._linearized(self._solution(subset))
            else:
                real = self._linearized(fit.problem.eos(fit.parameters))  # with no range or branch
                fits.append((real.sum_of_squares * math.exp(subset.penalty), fit))
                if real.sum_of_squares <= _DISAPPOINTMENT * (subset.sum_of_squares + search.rounding):
                    break
            search, _ = self._search(tangent := tangent.updated(real))
            if not all(search.grow() for _ in candidates):
                break
        if not fits:
            raise failures[0]
        return min(fits, key=lambda pair: pair[0])[1]
