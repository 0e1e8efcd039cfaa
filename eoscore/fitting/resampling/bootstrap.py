"""The bootstrap: uncertainties from refits to resampled data, with no linearisation.

The method is Efron's, Ann. Statist. 7 (1979) 1.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore._support import quiet
from eoscore._support.text import Block, Table, html, plain, reason_of
from eoscore._support.types import Array, Phase, Scalar, Values
from eoscore._support.wording import as_option
from eoscore.data.dataset import Dataset
from eoscore.eos import EOS
from eoscore.errors import (
    Caution,
    EoscoreError,
    FitError,
    FitWarning,
    NoSolutionWarning,
    RequestError,
    warn,
)
from eoscore.fitting.objective.objective import Objective
from eoscore.fitting.objective.offsets import groups_of
from eoscore.fitting.options import number
from eoscore.fitting.resampling.executors import Job, Progress, whole_number
from eoscore.fitting.resampling.grouping import Grouping, grouping_of, kinds_of, split_runs_note, taken
from eoscore.kernel.interfaces.metadata import Covariance
from eoscore.uncertainty.propagation import CRITICAL, SATURATION

if TYPE_CHECKING:
    from eoscore.fitting.result import Fit

Quantity = str | Callable[[EOS], Any]
#: Fits the points at some places, which may repeat, and gives the free parameters.
Draw = Callable[[np.ndarray, np.random.Generator], Array]

MAX_RESAMPLES = 1_000_000
# Fewer runs than this give too few distinct resamples to show a spread.
_LEAST_RUNS = 5
# A task is long enough to repay sending the data, and short enough for Ctrl-C to be prompt.
_LARGEST_BATCH, _FEWEST_BATCHES = 8, 64


def _generator(seed: int, *purpose: int) -> np.random.Generator:
    """A stream of its own for each resample, so that the order of the work cannot matter."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


def _shifted(fit: Fit, generator: np.random.Generator) -> Dataset:
    """The data with each offset drawn from its stated uncertainty, which resampling points cannot show."""
    if not fit.offsets or (groups := groups_of(fit.problem)) is None:
        return fit.data
    spread = np.where(np.isfinite(groups.stated), groups.stated, 0.0)
    shift = np.append(spread * generator.normal(size=len(spread)), 0.0)[groups.member]
    values = getattr(fit.data, groups.variable)
    return fit.data.replace(
        **{groups.variable: values + (shift if groups.variable == "T" else shift * values)}
    )


def _from_priors(fit: Fit) -> Array:
    """How the unknowns follow a draw of each row of a prior, which resampling points cannot show either."""
    problem, covariance, factor = fit.problem, fit.eos.covariance, fit._working.factor
    if covariance is None or factor is None or not (problem.cp0 or problem._expected):
        return np.empty((len(problem.free) + len(problem.cp0), 0))
    objective = Objective(problem, scale=fit._working.scale)
    x = objective.completed(np.array([fit.eos.parameters[name] for name in problem.free]))
    rows = [objective.prior_rows(x).jacobian[: len(problem.cp0)], objective.expected_rows(x).jacobian]
    return covariance.factor @ (np.vstack(rows) @ factor).T


def _strata(data: Dataset, grouping: Grouping) -> list[np.ndarray]:
    """Units are drawn among those of their own kind of data, so that no kind is lost."""
    kinds = kinds_of(data)[np.unique(grouping.unit, return_index=True)[1]]
    return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]


def _draw(fit: Fit, from_priors: Array, index: np.ndarray, generator: np.random.Generator) -> Array:
    eos = fit.refit(taken(_shifted(fit, generator), index)).eos
    if eos.model != fit.eos.model:
        raise FitError("The fitter chose another form of the model.")
    values = np.array([eos._values.get(name) for name in (*fit.problem.free, *fit.problem.cp0)])
    return values + from_priors @ generator.normal(size=from_priors.shape[1])


def _refits(draw: Draw, unit: np.ndarray, strata: list[np.ndarray], seed: int, numbers: range) -> list[Any]:
    """For each resample the free parameters, or the reason why there are none."""
    outcomes: list[Array | str] = []
    for resample in numbers:
        generator = _generator(seed, 0, resample)
        drawn = np.concatenate([generator.choice(units, len(units)) for units in strata])
        index = np.repeat(np.arange(len(unit)), np.bincount(drawn, minlength=len(drawn))[unit])
        with quiet.resampling():
            try:
                outcomes.append(draw(index, generator))
            except Exception as error:
                outcomes.append(reason_of(error))
    return outcomes


def _property(name: str, inputs: Mapping[str, Any], eos: EOS) -> Values:
    """The value that goes with `EOS.uncertainty`."""
    if name in CRITICAL:
        return getattr(eos.critical_point(), CRITICAL[name])
    if name in SATURATION:
        return getattr(eos.saturation(**inputs), SATURATION[name])
    if name.startswith("B"):
        return eos.virial(inputs["T"], int(name[1:]))
    return eos.state(**inputs)[name]


def _level(level: float) -> list[float]:
    if not 0 < number(level, "level") < 1:
        raise RequestError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return [(1 - level) / 2, (1 + level) / 2]


@attrs.frozen(eq=False, repr=False)
class Bootstrap:
    """The parameters of refits to resampled data. ``print(bootstrap)`` gives a table.

    Attributes
    ----------
    fit
        The fit to the data themselves.
    names, samples
        The free parameters with any coefficients of cp0, and their values
        with a row for each resample that could be fitted.
    failures
        How many of the others failed for each reason, the commonest first.
    by, seed
        What was drawn ("point", "run" or "source"), and the seed.
    """

    fit: Fit
    samples: Array
    failures: Mapping[str, int]
    by: str
    seed: int
    notes: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.fit.problem.free, *self.fit.problem.cp0)

    @property
    def failed(self) -> int:
        """The number of resamples that could not be fitted."""
        return sum(self.failures.values())

    @property
    def n(self) -> int:
        """The number of resamples, the failed ones included."""
        return len(self.samples) + self.failed

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is suspect about the sample, in sentences."""
        if not self.failures:
            return self.notes
        return (
            *self.notes,
            Caution(
                "failed_refits",
                f"{self.failed} of {self.n} resamples could not be fitted. The uncertainties rest on the "
                "others, "
                f"and may be too small. The commonest reason: {next(iter(self.failures))}",
            ),
        )

    @cached_property
    def _equations(self) -> list[EOS]:
        """Kept, so that each builds its saturation curve once."""
        rows = self.samples.tolist()
        return [self.fit.eos.with_parameters(dict(zip(self.names, row, strict=True))) for row in rows]

    @property
    def stderr(self) -> dict[str, float]:
        """The standard deviation of each free parameter."""
        return dict(zip(self.names, self.samples.std(axis=0, ddof=1).tolist(), strict=True))

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """The percentile interval of each free parameter."""
        low, high = np.quantile(self.samples, _level(level), axis=0).tolist()
        return dict(zip(self.names, zip(low, high, strict=True), strict=True))

    def _check(self, name: str, state: Mapping[str, Any]) -> None:
        """Check a name and its inputs as `uncertainty` does, even where the fit has no covariance."""
        with quiet.quietly():
            certain = Covariance(self.names, np.zeros((len(self.names), 1)))
            self.fit.eos.replace(covariance=certain).uncertainty(name, **state)

    def _value(self, name: str, inputs: Mapping[str, Any], eos: EOS) -> Values:
        return _property(name, inputs, eos)

    def _evaluator(self, quantity: Quantity, state: Mapping[str, Any]) -> Callable[[EOS], Any]:
        """A function that draws any uncertain input afresh for each resampled equation."""
        if not isinstance(quantity, str) and callable(quantity):
            return partial(quantity, **state)
        self._check(quantity, state)
        given = {name: value for name, value in state.items() if value is not None}
        # A mixture's fractions have an axis of their own.
        shape = np.broadcast_shapes(
            *(np.shape(v)[: -1 if k in ("x", "y") else None] for k, v in given.items())
        )
        spreads = {name[2:]: given.pop(name) for name in sorted(given) if name.startswith("u_")}
        generator = _generator(self.seed, 1)

        def drawn(eos: EOS) -> Values:
            scale = float(eos is not self.fit.eos)
            moved = {
                name: np.add(given[name], np.multiply(u, scale * generator.normal(size=shape)))
                for name, u in spreads.items()
            }
            return self._value(quantity, given | moved, eos)

        return drawn

    def values(self, quantity: Quantity, **state: Any) -> Array:
        """A quantity from each resample's equation, along a first axis; NaN where one has no answer.

        ``quantity`` and ``state`` are as in `EOS.uncertainty`, or ``quantity`` is any function of an `EOS`.
        """
        evaluate = self._evaluator(quantity, state)
        # The fitted equation raises and warns for them all.
        own = np.asarray(evaluate(self.fit.eos), dtype=np.float64)
        values = np.full((len(self.samples), *own.shape), np.nan)
        with quiet.quietly():
            for place, eos in enumerate(self._equations):
                try:
                    values[place] = evaluate(eos)
                except EoscoreError:
                    continue
        values[~np.isfinite(values) | np.isnan(own)] = np.nan
        lacking = np.isnan(values) & ~np.isnan(own)
        if count := int(lacking.reshape(len(values), -1).any(axis=1).sum()):
            warn(
                Caution(
                    "no_solution",
                    f"{count} of {len(values)} resampled equations have no answer where the fitted one has. "
                    "Uncertainties rest on the others, and may be too small.",
                ),
                NoSolutionWarning,
            )
        return values

    @overload
    def uncertainty(self, quantity: Quantity, *, phase: Phase = ..., **state: Scalar) -> float: ...
    @overload
    def uncertainty(self, quantity: Quantity, *, phase: Phase = ..., **state: ArrayLike) -> Array: ...
    def uncertainty(self, quantity: Quantity, **state: Any) -> Values:
        """The standard deviation of `values`. Like `Fit.uncertainty`, it excludes error in the form."""
        values = self.values(quantity, **state)
        with quiet.quietly():
            spread = np.nanstd(values, axis=0, ddof=1)
        return spread if spread.ndim else float(spread)

    @overload
    def interval(
        self, quantity: Quantity, *, level: float = 0.95, phase: Phase = ..., **state: Scalar
    ) -> tuple[float, float]: ...
    @overload
    def interval(
        self, quantity: Quantity, *, level: float = 0.95, phase: Phase = ..., **state: ArrayLike
    ) -> tuple[Array, Array]: ...
    def interval(self, quantity: Quantity, *, level: float = 0.95, **state: Any) -> tuple[Values, Values]:
        """The percentile interval (low, high) of `values`."""
        shares, values = _level(level), self.values(quantity, **state)
        with quiet.quietly():
            low, high = np.nanquantile(values, shares, axis=0) if values.size else values[:2]
        return (low, high) if low.ndim else (float(low), float(high))

    def summary(self) -> dict[str, Any]:
        """The result as plain values that fit in JSON. The intervals are for 95 %."""
        stderr, intervals, covariance = self.stderr, self.intervals(), self.fit.eos.covariance
        linearized = covariance.stderr if covariance else {}
        return {
            "resamples": self.n,
            "failed": self.failed,
            "failures": dict(self.failures),
            "by": self.by,
            "seed": self.seed,
            "parameters": {
                name: {
                    "value": self.fit.eos._values[name],
                    "stderr": stderr[name],
                    "linearized_stderr": linearized.get(name),
                    "interval": list(intervals[name]),
                }
                for name in self.names
            },
            "warnings": list(self.warnings),
        }

    def _report(self) -> list[Block]:
        rows = [
            [name, f"{row['value']:.7g}", f"{row['stderr']:.3g}",
             "-" if row["linearized_stderr"] is None else f"{row['linearized_stderr']:.3g}",
             *(f"{end:.7g}" for end in row["interval"])]
            for name, row in self.summary()["parameters"].items()
        ]  # fmt: skip
        return [
            f"Bootstrap of model {self.fit.eos.model.name}: {self.n} resamples by {self.by}, "
            f"seed {self.seed}; {self.failed} failed.",
            Table(["parameter", "value", "std. error", "linearised", "2.5 %", "97.5 %"], rows, "<>>>>>"),
            *(f"Warning: {text}" for text in self.warnings),
        ]

    def __repr__(self) -> str:
        return f"<Bootstrap of {self.fit.eos.model.name}: {self.n} resamples, {self.failed} failed>"

    def __str__(self) -> str:
        return plain(self._report())

    def _repr_html_(self) -> str:
        return html(self._report())


def _grouping(fit: Fit, by: str | None) -> Grouping:
    grouping = grouping_of(fit.data, "point" if by is None and fit.offsets else by, _LEAST_RUNS)
    if fit.offsets and grouping.by != "point":
        raise RequestError(
            "The bootstrap draws this fit's offsets, which stand for shared errors. Leave out "
            f"{as_option('by', by)}."
        )
    return grouping


def _notes(fit: Fit, grouping: Grouping) -> tuple[str, ...]:
    notes = [] if fit.offsets else split_runs_note(fit.data, grouping)
    if grouping.units < _LEAST_RUNS:
        notes.append(
            Caution(
                "few_groups", f"With only {grouping.units} to draw from, the resamples understate the spread."
            )
        )
    return tuple(notes)


def bootstrap(
    fit: Fit, n: int, seed: int, by: str | None, executor: Executor | None, progress: Progress
) -> Bootstrap:
    # Every refit keeps the form that this fit chose, and a worker needs none of its details.
    origin = attrs.evolve(fit._working.origin or fit.problem, model=fit.eos.model)
    bare = attrs.evolve(fit, details=None, working=fit._working._replace(origin=origin))
    with quiet.quietly():
        draw = partial(_draw, bare, _from_priors(fit)) if fit.problem.free else None
    return resampled(Bootstrap, fit, draw, n, seed, by, executor, progress)


def resampled(
    kind: type[Bootstrap],
    fit: Any,
    draw: Draw | None,
    n: int,
    seed: int,
    by: str | None,
    executor: Executor | None,
    progress: Progress,
) -> Bootstrap:
    """``draw`` is None for a fit with no free parameter."""
    n, seed = whole_number(n, "The number of resamples", 2), whole_number(seed, "seed", 0)
    if n > MAX_RESAMPLES:
        raise RequestError(
            f"{n:,} resamples are beyond the limit of {MAX_RESAMPLES:,}. A thousand is plenty."
        )
    if draw is None:
        raise RequestError("This fit has no free parameter, so there is nothing to bootstrap.")
    grouping = _grouping(fit, by)
    size = min(max(n // _FEWEST_BATCHES, 1), _LARGEST_BATCH)
    batches = [range(first, min(first + size, n)) for first in range(0, n, size)]
    work = partial(_refits, draw, grouping.unit, _strata(fit.data, grouping), seed)
    with Job("Bootstrap", n, executor, progress) as job:
        done = job.run([partial(work, batch) for batch in batches], [*map(len, batches)])
    outcomes = [outcome for batch in done for outcome in batch]
    failures = dict(Counter(outcome for outcome in outcomes if isinstance(outcome, str)).most_common())
    samples = np.array([outcome for outcome in outcomes if not isinstance(outcome, str)])
    if len(samples) < 2:
        raise FitError(
            f"Only {len(samples)} of {n} resamples could be fitted. A resample holds about two thirds of the "
            f"{grouping.by}s. The commonest reason: {next(iter(failures))}"
        )
    samples.flags.writeable = False
    result = kind(fit, samples, failures, grouping.by, seed, _notes(fit, grouping))
    for message in result.warnings:
        warn(message, FitWarning)
    return result
