"""What cross-validation and the bootstrap need to know of a mixture's fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore._support import quiet
from eoscore._support.text import reason_of
from eoscore._support.types import Array, Values
from eoscore.data.mixture import MixtureDataset
from eoscore.errors import RequestError
from eoscore.fitting.diagnostics.deviations import Statistics
from eoscore.fitting.mixture.deviations import Column, MixtureDeviations, statistics
from eoscore.fitting.mixture.problem import MixtureProblem
from eoscore.fitting.resampling import bootstrap as bootstrapping
from eoscore.fitting.resampling.bootstrap import Bootstrap
from eoscore.fitting.resampling.cross_validation import CrossValidation, Prediction, Trial, validated
from eoscore.fitting.resampling.executors import Progress
from eoscore.mixtures import Mixture
from eoscore.uncertainty.mixture.quantities import quantity

if TYPE_CHECKING:
    from eoscore.fitting.mixture.result import MixtureFit


def predicted(mixture: Mixture, data: MixtureDataset) -> Prediction:
    deviations = MixtureDeviations(mixture, data)
    return {kind: deviations._quietly(kind).calculated for kind in deviations.kinds}


def _fold(
    fitting: Callable[[MixtureProblem], MixtureFit], origin: MixtureProblem, held_out: np.ndarray
) -> Prediction | str:
    with quiet.resampling():
        try:
            fit = fitting(attrs.evolve(origin, data=origin.data[~held_out]))
            return predicted(fit.mixture, origin.data[held_out])
        except Exception as error:
            return reason_of(error)


class MixtureTrial(Trial):
    """Every point counts alike, but for the option ``weights``. One with P and y counts by their mean."""

    def __init__(
        self,
        problem: MixtureProblem,
        fitting: Callable[[MixtureProblem], MixtureFit],
        folds: int,
        seed: int,
        by: str | None,
    ) -> None:
        self._fitting = fitting
        self._like = MixtureDeviations(problem.mixture, problem.data)
        super().__init__(problem, folds, seed, by)  # type: ignore[arg-type]

    def _weights(self, problem: Any) -> Array:
        return problem.factors() / problem.factors().sum()

    def tasks(self, origin: Any) -> list[Callable[[], Prediction | str]]:
        return [partial(_fold, self._fitting, origin, self.fold == fold) for fold in range(self.folds)]

    def _members(self, kind: str) -> np.ndarray:
        return self._like._quietly(kind).place

    def _statistics(self, kind: str, calculated: Array) -> Statistics:
        like = self._like._quietly(kind)
        return statistics(kind, self.data, Column(like.place, like.measured, calculated))  # type: ignore[arg-type]

    def _sizes(self, found: Mapping[str, Statistics]) -> Array:
        totals, counts = np.zeros((2, len(self.data)))
        for kind in found.keys() - ({"y"} if self.objective != "default" else set()):
            totals[self._members(kind)] += abs(found[kind].values)
            counts[self._members(kind)] += 1
        return totals / counts


def cross_validate(
    fit: MixtureFit, folds: int, seed: int, by: str | None, executor: Executor | None, progress: Progress
) -> CrossValidation:
    trial = MixtureTrial(fit.problem, fit.of, folds, seed, by)
    return validated(trial, fit.problem, predicted(fit.mixture, fit.data), executor, progress)


class MixtureBootstrap(Bootstrap):
    """Its quantities are those of `Mixture.uncertainty`, or any function of a `Mixture`."""

    fit: MixtureFit  # type: ignore[assignment]

    @property
    def names(self) -> tuple[str, ...]:
        return self.fit.free

    def _check(self, name: str, state: Mapping[str, Any]) -> None:
        if state.keys() & {"u_x", "u_y"}:
            raise RequestError("The bootstrap takes no uncertain composition. `fit.uncertainty` does.")
        quantity(name, {key: value for key, value in state.items() if not key.startswith("u_")})

    def _value(self, name: str, inputs: Mapping[str, Any], eos: Any) -> Values:
        return quantity(name, inputs).of(eos)


def _shifted(fit: MixtureFit, generator: np.random.Generator) -> MixtureDataset:
    """The data with each offset drawn from its stated uncertainty, which resampling points cannot show."""
    if not fit.offsets:
        return fit.data
    groups, variable = fit.problem.offset_groups(), fit.problem.options.offset_in
    spread = np.where(np.isfinite(groups.stated), groups.stated, 0.0)
    shifts = np.append(spread * generator.normal(size=len(spread)), 0.0)[groups.member]
    parts = []
    for part, span in fit.data.spans():
        name = "value" if variable == part.kind else variable
        if (values := getattr(part, name, None)) is not None:
            part = part.replace(**{name: values + shifts[span] * (1 if variable == "T" else values)})
        parts.append(part)
    return fit.data.replace(measurements=parts)


def _draw(fit: MixtureFit, index: np.ndarray, generator: np.random.Generator) -> Array:
    values = fit.refit(_shifted(fit, generator)[index]).parameters
    return np.array([values[name] for name in fit.free])


def bootstrap(
    fit: MixtureFit, n: int, seed: int, by: str | None, executor: Executor | None, progress: Progress
) -> Bootstrap:
    draw = partial(_draw, fit) if fit.free else None
    return bootstrapping.resampled(MixtureBootstrap, fit, draw, n, seed, by, executor, progress)
