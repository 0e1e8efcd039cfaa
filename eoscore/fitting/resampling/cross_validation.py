"""Cross-validation: how well a way of fitting predicts points that it has not seen.

The method is that of Stone, J. R. Stat. Soc. B 36 (1974) 111.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore._support import quiet
from eoscore._support.tally import Tally
from eoscore._support.text import Block, Table, html, plain, reason_of
from eoscore._support.types import Array, FrozenMap
from eoscore.data.dataset import Dataset, parts_of
from eoscore.eos import EOS
from eoscore.errors import Caution, FitError, FitWarning, RequestError, warn
from eoscore.fitting.diagnostics.deviations import Deviations, Statistics, json_number
from eoscore.fitting.objective.weights import weights_of
from eoscore.fitting.resampling.executors import Job, Progress, whole_number
from eoscore.fitting.resampling.grouping import grouping_of, kinds_of, split_runs_note, taken
from eoscore.thermo.pure.density import solve_density

if TYPE_CHECKING:
    from eoscore.fitting.problem import FitProblem
    from eoscore.fitting.result import Fit

#: In percent: what a point with no answer counts as, and so the most that any point does.
WORST = 100.0
_LEAST_RUNS = 3

#: The calculated values of each kind.
Prediction = dict[str, Array]


def predicted(eos: EOS, data: Dataset) -> Prediction:
    deviations = Deviations(eos, data)
    found = {kind: deviations._quietly(kind).calculated for kind in deviations.kinds}
    if len(data) and (eos.branch != "stable" or "saturation" in eos.model.lacks):
        # An equation for one phase may have a root in the other, but no user can get at it.
        given = solve_density(eos._equation, np.array(data.T), np.array(data.P), "stable", Tally())
        found["rho"] = np.where(abs(given - found["rho"]) < 1e-3 * given, found["rho"], np.nan)
    return found


def _fold(origin: FitProblem, held_out: np.ndarray) -> Prediction | str:
    """Repeat the whole fit without some points and predict them, or say why that failed."""
    kept, unseen = (taken(origin.data, np.flatnonzero(mask)) for mask in (~held_out, held_out))
    with quiet.resampling():
        try:
            return predicted(attrs.evolve(origin, data=kept)._run().eos, unseen)
        except Exception as error:
            return reason_of(error)


@attrs.frozen(eq=False, repr=False)
class CrossValidation:
    """The deviations of each point from a fit that was made without it.

    Attributes
    ----------
    score, stderr
        The weighted mean of `values`, in percent, and its standard error. Lower is better.
    fitted_score
        The same mean for the fit to all the points. Far below `score`, it shows overfitting.
    values, fold
        For the P-V-T points and then each of the data's `measurements`: the size of the deviation in
        percent, which is 100 for a point with no answer, and the fold that held the point out.
    missing
        The number of points with no answer: no root on their own branch, no value, or a failed fold.
    deviations
        The held-out `Statistics` of "P", "rho" and each other kind. These leave the missing points out.
    failures
        The reason for each fold that could not be fitted.
    folds, by, seed
        The number of folds, what they kept whole ("point", "run" or "source"), and the seed.
    """

    score: float
    stderr: float
    fitted_score: float
    values: Array
    fold: np.ndarray
    missing: int
    deviations: Mapping[str, Statistics]
    failures: Mapping[int, str]
    folds: int
    by: str
    seed: int
    notes: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What counted against the fit, in sentences."""
        found = []
        lost = int(np.isin(self.fold, list(self.failures)).sum())
        if self.failures:
            found.append(
                Caution(
                    "failed_refits",
                    f"{len(self.failures)} of {self.folds} folds could not be fitted, so their {lost} points "
                    f"count as {WORST:g} % off. More folds leave each fit more data. The first reason: "
                    f"{next(iter(self.failures.values()))}",
                )
            )
        if rootless := self.missing - lost:
            found.append(
                Caution(
                    "no_solution",
                    f"No root on the measured branch, or no value, for {rootless} of {len(self.values)} "
                    "held-out "
                    f"points. Each counts as {WORST:g} % off.",
                )
            )
        return tuple(found)

    def summary(self) -> dict[str, Any]:
        """The result as plain values that fit in JSON."""
        return {
            **{name: json_number(getattr(self, name)) for name in ("score", "stderr", "fitted_score")},
            **{name: getattr(self, name) for name in ("missing", "folds", "by", "seed")},
            "points": len(self.values),
            "deviations": {kind: found.summary() for kind, found in self.deviations.items()},
            "failures": [{"fold": fold, "reason": reason} for fold, reason in self.failures.items()],
            "warnings": [*self.notes, *self.warnings],
        }

    def _report(self) -> list[Block]:
        rows = [
            [kind, str(found.count), str(found.missing)]
            + [f"{getattr(found, name):.4f}".replace("nan", "-") for name in ("aad", "rms", "bias", "max")]
            for kind, found in self.deviations.items()
        ]
        plan = f"{self.folds} folds by {self.by}, seed {self.seed}"
        return [
            f"Cross-validation of {len(self.values)} points in {plan}.",
            f"Mean deviation: {self.score:.3g} +- {self.stderr:.2g} % held out, "
            f"{self.fitted_score:.3g} % fitted.",
            Table(["held out", "points", "no answer", "AAD %", "rms %", "bias %", "max %"], rows, "<>>>>>>"),
            *self.notes,
            *self.warnings,
        ]

    def __repr__(self) -> str:
        return f"<CrossValidation in {self.folds} folds: {self.score:.4g} +- {self.stderr:.2g} %>"

    def __str__(self) -> str:
        return plain(self._report())

    def _repr_html_(self) -> str:
        return html(self._report())


def _point_weights(problem: FitProblem) -> Array:
    """One over each point's relative uncertainty, as the fit takes it. No model has a say in these."""
    weights = weights_of(problem)
    points = weights.points
    pairs = ((points.var_T, points.T), (points.var_P, points.P), (points.var_rho, points.rho))
    relative = [variance / value**2 for variance, value in pairs if variance is not None]
    others = zip(problem.data.measurements, weights.sigmas, strict=True)
    each = np.concatenate([np.max(relative, axis=0) ** -0.5, *(abs(m.value) / sigma for m, sigma in others)])
    return each / each.sum()


class Trial:
    """The folds and the yardstick, which are the same for every model that is tried on one dataset."""

    def __init__(self, problem: FitProblem, folds: int, seed: int, by: str | None) -> None:
        folds, self.seed = whole_number(folds, "folds", 2), whole_number(seed, "seed", 0)
        self.data, self.objective = problem.data, problem.objective
        self.grouping = grouping_of(self.data, by, _LEAST_RUNS)
        if (units := self.grouping.units) < 2:
            raise RequestError(f"Cross-validation needs at least two points, and the data hold {units}.")
        self.folds = min(folds, units)
        # Neighbours go to different folds, so that no fit loses a whole isotherm by chance.
        hands = np.tile(np.arange(self.folds), (-(-units // self.folds), 1))
        self.fold = np.random.default_rng(self.seed).permuted(hands, axis=1).ravel()[self.grouping.unit]
        self.fold.flags.writeable = False
        self.kinds, self.weights = kinds_of(self.data), self._weights(problem)

    def _weights(self, problem: FitProblem) -> Array:
        return _point_weights(problem)

    def tasks(self, origin: FitProblem) -> list[Callable[[], Prediction | str]]:
        return [partial(_fold, origin, self.fold == fold) for fold in range(self.folds)]

    def _members(self, kind: str) -> np.ndarray:
        return self.kinds == ("PVT" if kind in ("P", "rho") else kind)

    def _statistics(self, kind: str, calculated: Array) -> Statistics:
        is_pvt = kind in ("P", "rho")
        parts = [self.data] if is_pvt else [m for m in self.data.measurements if m.kind == kind]
        measured, T, row = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in (kind if is_pvt else "value", "T", "row")
        )
        sources = [np.full(len(part), "") if part.source is None else part.source for part in parts]
        return Statistics(measured, calculated, T, row, np.concatenate(sources))

    def _sizes(self, found: Mapping[str, Statistics]) -> Array:
        """Each point's deviation in percent; NaN where it has no answer."""
        sizes = np.full(sum(map(len, parts_of(self.data))), np.nan)
        for kind in found.keys() - {"P", "rho"}:
            sizes[self._members(kind)] = abs(found[kind].values)
        if len(self.data):
            P, rho = abs(found["P"].values), abs(found["rho"].values)
            # The distance to the chord through the two, which is near the smaller.
            both = P * rho / np.maximum(np.hypot(P, rho), 1e-300)
            chosen = {"default": both, "density": rho}.get(self.objective, P)
            sizes[: len(self.data)] = np.where(np.isnan(rho), np.nan, chosen)
        return sizes

    def judged(self, fitted: Prediction, outcomes: Sequence[Prediction | str]) -> CrossValidation:
        """``fitted`` is from the fit to all the points, and ``outcomes`` are those of `tasks`."""
        found = {}
        for kind, like in fitted.items():
            calculated, fold_of = np.full(len(like), np.nan), self.fold[self._members(kind)]
            for fold, outcome in enumerate(outcomes):
                if not isinstance(outcome, str) and kind in outcome:
                    calculated[fold_of == fold] = outcome[kind]
            found[kind] = self._statistics(kind, calculated)
        with np.errstate(all="ignore"):
            sizes = self._sizes(found)
            own = self._sizes({kind: self._statistics(kind, values) for kind, values in fitted.items()})
        values = np.fmin(sizes, WORST)
        values.flags.writeable = False
        score, units = float(np.sum(self.weights * values)), self.grouping.units
        shares = np.bincount(self.grouping.unit, self.weights * (values - score))
        return CrossValidation(
            score=score,
            stderr=math.sqrt(np.sum(shares**2) * units / (units - 1)),
            fitted_score=float(np.sum(self.weights * np.fmin(own, WORST))),
            values=values,
            fold=self.fold,
            missing=int(np.isnan(sizes).sum()),
            deviations=FrozenMap(found),
            failures={fold: outcome for fold, outcome in enumerate(outcomes) if isinstance(outcome, str)},
            folds=self.folds,
            by=self.grouping.by,
            seed=self.seed,
            notes=tuple(split_runs_note(self.data, self.grouping)),
        )


def cross_validate(
    fit: Fit, folds: int, seed: int, by: str | None, executor: Executor | None, progress: Progress
) -> CrossValidation:
    origin = fit._working.origin or fit.problem
    return validated(
        Trial(origin, folds, seed, by), origin, predicted(fit.eos, origin.data), executor, progress
    )


def validated(
    trial: Trial, origin: Any, fitted: Prediction, executor: Executor | None, progress: Progress
) -> CrossValidation:
    with Job("Cross-validation", trial.folds, executor, progress) as job:
        outcomes = job.run(trial.tasks(origin))
    result = trial.judged(fitted, outcomes)
    if len(result.failures) == trial.folds:
        raise FitError(
            f"None of the {trial.folds} folds could be fitted. More folds leave each fit more data. "
            f"The first reason: {result.failures[0]}"
        )
    for message in result.warnings:
        warn(message, FitWarning)
    return result
