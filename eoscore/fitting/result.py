"""The result of a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from eoscore._support.quiet import is_resampling
from eoscore._support.types import Array, Phase, Scalar, Values
from eoscore.data.dataset import Dataset
from eoscore.eos import EOS
from eoscore.fitting.diagnostics import outliers as screening
from eoscore.fitting.diagnostics.deviations import Deviations
from eoscore.fitting.diagnostics.statistics import remarks
from eoscore.fitting.objective import properties
from eoscore.fitting.objective.offsets import Offset
from eoscore.loading import as_dataset
from eoscore.uncertainty.assessment import Assessment, Source
from eoscore.uncertainty.watch import Watch

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from eoscore.fitting.problem import FitProblem
    from eoscore.fitting.resampling.bootstrap import Bootstrap
    from eoscore.fitting.resampling.cross_validation import CrossValidation
    from eoscore.fitting.resampling.executors import Progress
    from eoscore.uncertainty.plan import Plan
    from eoscore.uncertainty.prediction import Prediction


class Working(NamedTuple):
    """What the lazy parts of a fit need from the solver, and what a refit starts from."""

    factor: Array | None
    scale: float
    stated: str
    least_squares: bool
    #: The problem as the user posed it, before the model's `prepare` and the fitter's changes.
    origin: FitProblem | None = None


@attrs.frozen(eq=False, repr=False)
class Fit:
    """A fitted equation with its statistics. ``print(fit)`` gives a report.

    Attributes
    ----------
    eos
        The equation, with its covariance and the range of the data.
    problem
        The model, data and options that led to it.
    residuals
        Calculated less measured, weighted: the P-V-T points, then each of the data's `measurements`.
    sum_of_squares, dof
        Of the residuals and of the offsets over their uncertainties; and its degrees of freedom.
    absolute
        Whether the covariance rests on stated uncertainties. Otherwise the residuals set its scale.
    offsets
        For each source or run that has one: ``.value``, ``.stderr`` and the ``.stated`` uncertainty.
    warnings
        What is suspect about the fit, in sentences.
    details
        Whatever the fitter shows of its work; None for the default fitter.
    """

    eos: EOS
    problem: FitProblem
    residuals: Array
    sum_of_squares: float
    dof: int
    absolute: bool
    offsets: Mapping[str, Offset]
    warnings: tuple[str, ...]
    details: Any
    _working: Working

    @property
    def data(self) -> Dataset:
        return self.problem.data

    @property
    def posed(self) -> FitProblem:
        """The problem as the user posed it, before the model's `prepare` and the fitter's changes."""
        return self._working.origin or self.problem

    @property
    def parameters(self) -> dict[str, float]:
        """Every parameter, fixed or free, in ``eos.units``."""
        return dict(self.eos.parameters)

    @property
    def stderr(self) -> dict[str, float]:
        """The standard error of each free parameter; empty where the fit has no covariance."""
        errors = self.eos.covariance.stderr if self.eos.covariance else {}
        return {name: error for name, error in errors.items() if name in self.eos.parameters}

    @property
    def covariance(self) -> Array | None:
        """The covariance matrix of the free parameters, in the order of `stderr`."""
        if (whole := self.eos.covariance) is None:
            return None
        # The equation's own also covers a fitted cp0.
        factor = whole.factor[[name in self.eos.parameters for name in whole.names]]
        return factor @ factor.T

    @property
    def chi_square(self) -> float | None:
        """`sum_of_squares` where stated uncertainties weigh all the data, and otherwise None."""
        return self.sum_of_squares if self._working.stated == "all" else None

    @property
    def aicc(self) -> float:
        """Akaike's criterion with the correction for small samples; lower is better.

        It compares fits to the same data with the same objective. It is infinite with too few points.
        The correction is that of Hurvich and Tsai, Biometrika 76 (1989) 297.
        """
        count = len(self.residuals)
        unknowns = count - self.dof + (not self.absolute)
        if count <= unknowns + 1:
            return math.inf
        misfit = self.sum_of_squares
        if not self.absolute:
            misfit = count * math.log(max(misfit, 1e-300) / count)
        return misfit + 2 * unknowns * count / (count - unknowns - 1)

    @cached_property
    def deviations(self) -> Deviations:
        """Of the data as measured, with no offset taken off."""
        return Deviations(self.eos, self.data)

    @property
    def notes(self) -> tuple[str, ...]:
        """What is worth knowing about the fit, in sentences, though it is no cause for a warning."""
        return tuple(remarks(self))

    @cached_property
    def _scores(self) -> Array:
        return screening.scores(self)

    @cached_property
    def outliers(self) -> tuple[screening.Outlier, ...]:
        """The points too far off to be noise, worst first, each with its ``.row``. None was dropped."""
        return screening.find(self)

    @overload
    def uncertainty(self, name: str, *, phase: Phase = ..., **state: Scalar | None) -> float: ...
    @overload
    def uncertainty(self, name: str, *, phase: Phase = ..., **state: ArrayLike | None) -> Array: ...
    def uncertainty(self, name: str, **state: Any) -> Values:
        """The standard uncertainty of a property, as in `EOS.uncertainty`. It excludes error in the form."""
        return self.eos.uncertainty(name, **state)

    @overload
    def predict(self, name: str, *, phase: Phase = ..., **state: Scalar | None) -> Prediction[float]: ...
    @overload
    def predict(self, name: str, *, phase: Phase = ..., **state: ArrayLike | None) -> Prediction[Array]: ...
    def predict(self, name: str, **state: Any) -> Prediction[Any]:
        """A property with its total uncertainty, as in `EOS.predict`."""
        return self._assessed.predict(name, **state)

    def suggest(
        self,
        n: int = 10,
        target: str = "rho",
        at: Mapping[str, ArrayLike] | None = None,
        *,
        T: ArrayLike | None = None,
        P: ArrayLike | None = None,
        kind: str | Sequence[str] | None = None,
        u: float | Mapping[str, float] = 3e-4,
        offset: float | Mapping[str, float] | None = None,
        u_T: float = 0.005,
        u_P: float = 1e-4,
        phase: Phase = "stable",
        isotherms: int | Sequence[float] | None = None,
    ) -> Plan:
        """The ``n`` measurements that would most narrow a property, and by how much.

        Parameters
        ----------
        target, at
            A name of `predict`, and its inputs. By default the states fill the apparatus's range.
        T, P
            That range, as (low, high) in K and Pa, or one value. By default it is the fit's.
        kind
            What the apparatus measures: "rho" (the default), "w", "cp", "cv", "P_sat", "rho_liquid" or
            "rho_vapor". Several kinds are weighed against each other.
        u, offset
            Its relative noise, and the relative systematic error that all its points share, which by default
            is as large. A mapping gives them for each kind, and ``u`` then also names the kinds.
        u_T, u_P
            The noise of its temperature, in K, and of its pressure, relative.
        phase
            "liquid" or "vapor" keeps to the dense or to the dilute fluid.
        isotherms
            The most temperatures to use, or the temperatures themselves.
        """
        from eoscore.uncertainty.planning import plan_for

        noises: dict[str, Any] = {"u": u, "offset": offset, "u_T": u_T, "u_P": u_P}
        watch = self._assessed._watch
        return plan_for(watch, n, target, at, T=T, P=P, kind=kind, phase=phase, isotherms=isotherms, **noises)

    @property
    def determined(self) -> dict[str, dict[str, Any]] | None:
        """How well the data determine density, compressibility, expansivity, cp, w and vapour pressure.

        Each that the equation has gets its "median" and "largest" relative total uncertainty at the measured
        states, a "verdict", and what to "measure". It is None where `predict` is not available.
        """
        from eoscore.uncertainty.determined import determined

        return determined(self._assessed)

    @cached_property
    def _assessed(self) -> EOS:
        """The equation with its watch, which that of an earlier release's pickle lacks."""
        return self.eos if self.eos._watch is not None else _watched(self).eos

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # A fit has its data, so an assessment that nobody has asked for can go on waiting.
        if (watch := self.eos._watch) is not None and watch.assessment.is_pending:
            return _watched, (attrs.evolve(self, eos=watch.eos),)
        return object.__reduce_ex__(self, protocol)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the equation, with its covariance and what `predict` needs, to a model file."""
        self.eos.save(path)

    def refit(self, data: Dataset, *, warm: bool = True) -> Fit:
        """Fit other data with the same options. Warnings go only into the new fit's `warnings`.

        Parameters
        ----------
        warm
            True keeps this fit's model, and iterates from its parameters where the method allows: quick, and
            right for a bootstrap. False repeats everything, any choice of terms included, as
            cross-validation needs.
        """
        data, origin = as_dataset(data), self.posed
        if not (warm and self._working.least_squares):
            return attrs.evolve(origin, data=data)._run()
        fit = attrs.evolve(self.problem, data=data, branch=self.eos.branch).solve(self.eos._values)
        return finished(fit, origin)

    def cross_validate(
        self,
        folds: int = 5,
        *,
        seed: int = 0,
        by: str | None = None,
        executor: Executor | None = None,
        progress: Progress = None,
    ) -> CrossValidation:
        """Predict each point from a fit without its fold. Each fit repeats any choice of terms or order.

        Parameters
        ----------
        folds, seed
            The number of folds, at most one for each point or group; and the seed that deals them.
        by : {"point", "run", "source", "isotherm"}
            What stays in one fold. By default runs, where the data have enough of them.
        executor
            Any `concurrent.futures` executor, or a Dask client. The result does not depend on it.
        progress
            True or False, or a function (done, total). By default it is shown if stderr is a terminal.
        """
        from eoscore.fitting.resampling.cross_validation import cross_validate

        return cross_validate(self, folds, seed, by, executor, progress)

    def bootstrap(
        self,
        n: int = 200,
        *,
        seed: int = 0,
        by: str | None = None,
        executor: Executor | None = None,
        progress: Progress = None,
    ) -> Bootstrap:
        """Refit this form to ``n`` resamples of the data. The options are as in `cross_validate`."""
        from eoscore.fitting.resampling.bootstrap import bootstrap

        return bootstrap(self, n, seed, by, executor, progress)

    def summary(self) -> dict[str, Any]:
        """The report as plain values that fit in JSON."""
        from eoscore.fitting.report import summary

        return summary(self)

    def __repr__(self) -> str:
        return (
            f"<Fit of {self.eos.model.name}: {len(self.problem.free)} free parameters, "
            f"{len(self.residuals)} points>"
        )

    def __str__(self) -> str:
        from eoscore._support.text import plain
        from eoscore.fitting.report import report

        return plain(report(self))

    def _repr_html_(self) -> str:
        from eoscore._support.text import html
        from eoscore.fitting.report import report

        return html(report(self))


def finished(fit: Fit, origin: FitProblem) -> Fit:
    """A fit as the user gets it. One of a resample is never read, and is spared the watch."""
    fit = attrs.evolve(fit, working=fit._working._replace(origin=origin))
    return fit if is_resampling() else _watched(fit)


def _watched(fit: Fit) -> Fit:
    # Pickles name this function.
    plain = attrs.evolve(fit, eos=fit.eos._plain)
    kinds = {other.kind.partition("_")[0] for other in fit.data.measurements if len(other)}
    assessment = Assessment(
        Source(plain, _measured), is_caloric=not kinds.isdisjoint(("w", "cv", "cp", "cp0"))
    )
    return attrs.evolve(fit, eos=plain.eos._watched(Watch(plain.eos, assessment)))


def _measured(fit: Fit) -> tuple[Array, Array]:
    """Rows of T, P and rho: of all the measured states, and of those whose pressure was measured too."""
    data = fit.data
    others = [
        (other, np.array(properties.states(fit.eos, other, properties.locate(fit.eos, other))))
        for other in data.measurements
        if len(other)
    ]
    own = np.array([data.T, data.P, data.rho])
    return (
        np.hstack([own, *(states for _, states in others)]),
        np.hstack([own, *(states for other, states in others if other.P is not None)]),
    )
