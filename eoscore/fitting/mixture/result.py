"""The result of a mixture's fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore._support.text import html, plain
from eoscore._support.types import Array, Values
from eoscore.data.mixture import MixtureDataset
from eoscore.errors import Caution
from eoscore.fitting.diagnostics.outliers import Outlier, threshold
from eoscore.fitting.mixture import report, resampling
from eoscore.fitting.mixture.consistency import Consistency, consistency
from eoscore.fitting.mixture.deviations import MixtureDeviations
from eoscore.fitting.mixture.finish import run
from eoscore.fitting.mixture.posing import matched
from eoscore.fitting.mixture.problem import MixtureProblem
from eoscore.fitting.objective.offsets import Offset
from eoscore.mixtures import Mixture

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from eoscore.fitting.resampling.bootstrap import Bootstrap
    from eoscore.fitting.resampling.cross_validation import CrossValidation
    from eoscore.fitting.resampling.executors import Progress
    from eoscore.uncertainty.prediction import Prediction


@attrs.frozen(eq=False, repr=False, kw_only=True)
class MixtureFit:
    """A fitted mixture with its statistics. It is used as a `Fit` is, and ``print(fit)`` gives a report.

    Attributes
    ----------
    mixture
        The equation, with what `uncertainty` and `predict` need. ``eos`` is the same.
    free
        The parameters that were fitted.
    residuals, places
        Calculated less measured, weighted; and each one's point in `data`. A point has one for each measured
        quantity, and none where the model has no solution.
    sum_of_squares, dof, absolute, offsets, warnings
        As in `Fit`.
    chi_square
        `sum_of_squares` where stated uncertainties weigh all the data, and otherwise None.
    scatter
        The standard deviation of a measurement about the truth, by quantity: relative, but absolute for "y".
    """

    mixture: Mixture
    problem: MixtureProblem
    free: tuple[str, ...]
    residuals: Array
    places: np.ndarray
    sum_of_squares: float
    chi_square: float | None
    dof: int
    absolute: bool
    offsets: Mapping[str, Offset]
    scatter: Mapping[str, float]
    warnings: tuple[str, ...]
    _scores: Array
    _stated: str
    _log_sigmas: float

    @classmethod
    def of(cls, problem: MixtureProblem) -> MixtureFit:
        return run(problem, cls)

    @property
    def eos(self) -> Mixture:
        return self.mixture

    @property
    def data(self) -> MixtureDataset:
        """In the order of the mixture's components."""
        return self.problem.data

    @property
    def parameters(self) -> dict[str, float]:
        """Every parameter of the mixture's own, fixed or free, in SI."""
        return dict(self.mixture.parameters)

    @property
    def stderr(self) -> dict[str, float]:
        """The standard error of each free parameter; empty where the fit has no covariance."""
        return self.mixture.covariance.stderr if self.mixture.covariance else {}

    @property
    def covariance(self) -> Array | None:
        """In the order of `stderr`."""
        return self.mixture.covariance.matrix if self.mixture.covariance else None

    @property
    def aicc(self) -> float:
        """As in `Fit`. It counts the weights too, since they differ between models."""
        count = len(self.residuals)
        unknowns = count - self.dof + (not self.absolute)
        if count <= unknowns + 1:
            return math.inf
        misfit = self.sum_of_squares
        if not self.absolute:
            misfit = count * (math.log(max(misfit, 1e-300) / count) + 1)
        return misfit + 2 * self._log_sigmas + 2 * unknowns * count / (count - unknowns - 1)

    @cached_property
    def deviations(self) -> MixtureDeviations:
        """Of the data as measured, with no offset taken off."""
        return MixtureDeviations(self.mixture, self.data)

    @cached_property
    def outliers(self) -> tuple[Outlier, ...]:
        """The points too far off to be noise, worst first. ``.position`` is the place in `data`."""
        sizes = np.abs(self._scores)
        beyond = np.flatnonzero(sizes > threshold(len(sizes), self.dof))
        kind, row, source, T = (self.data.column(name) for name in ("kind", "row", "source", "T"))
        found: dict[int, Outlier] = {}
        for index in beyond[np.argsort(-sizes[beyond], kind="stable")]:
            at = int(self.places[index])
            score = float(self._scores[index])
            found.setdefault(
                at, Outlier(str(kind[at]), at, int(row[at]), str(source[at]), float(T[at]), score)
            )
        return tuple(found.values())

    @cached_property
    def consistency(self) -> tuple[Consistency, ...]:
        """The thermodynamic consistency of a binary's (T, P, x, y) data, by source and isotherm."""
        return consistency(self.mixture, self.data)

    @property
    def notes(self) -> tuple[str, ...]:
        """What is worth knowing about the fit, in sentences, though it is no cause for a warning."""
        if self.problem.free is not None:
            return ()
        asked = [each.name for each in self.mixture.model.parameters if not each.fixed]
        held = [name for name in asked if name not in (*self.free, *self.problem.options.fixed)]
        text = f"The data determine {', '.join(self.free) or 'no parameter'}"
        rest = (
            f", but not {', '.join(held[:8])}{', ...' * (len(held) > 8)}: these keep their starting values."
        )
        return (Caution("chosen_parameters", text + rest),) if held else ()

    def uncertainty(self, name: str, **inputs: Any) -> Values:
        """A result's standard uncertainty, as in `Mixture.uncertainty`. It excludes error in the form."""
        return self.mixture.uncertainty(name, **inputs)

    def predict(self, name: str, **inputs: Any) -> Prediction[Any]:
        """A result with its total uncertainty, as in ``predict("P_bubble", T=300, x=[0.4, 0.6])``."""
        return self.mixture.predict(name, **inputs)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the mixture, with its covariance and what `predict` needs."""
        self.mixture.save(path)

    def refit(self, data: MixtureDataset, *, warm: bool = True) -> MixtureFit:
        """Fit other data with the same options. Warnings go only into the new fit's `warnings`.

        ``warm`` keeps this fit's free parameters and terms, and starts from their values. False chooses
        again.
        """
        problem = attrs.evolve(self.problem, data=matched(data, self.mixture))
        if warm:
            options = problem.options.replace(start=None)
            start = self.mixture.with_parameters({})
            problem = attrs.evolve(problem, mixture=start, options=options, free=self.free, departure=0)
        return self.of(problem)

    def cross_validate(
        self,
        folds: int = 5,
        *,
        seed: int = 0,
        by: str | None = None,
        executor: Executor | None = None,
        progress: Progress = None,
    ) -> CrossValidation:
        """As `Fit.cross_validate`."""
        return resampling.cross_validate(self, folds, seed, by, executor, progress)

    def bootstrap(
        self,
        n: int = 200,
        *,
        seed: int = 0,
        by: str | None = None,
        executor: Executor | None = None,
        progress: Progress = None,
    ) -> Bootstrap:
        """As `Fit.bootstrap`."""
        return resampling.bootstrap(self, n, seed, by, executor, progress)

    def summary(self) -> dict[str, Any]:
        """The report as plain values that fit in JSON."""
        return report.summary(self)

    def __repr__(self) -> str:
        return (
            f"<MixtureFit of {self.mixture.model.name} to {' + '.join(self.mixture.names)}: "
            f"{len(self.free)} free parameters, {len(self.data)} points>"
        )

    def __str__(self) -> str:
        return plain(report.report(self))

    def _repr_html_(self) -> str:
        return html(report.report(self))
