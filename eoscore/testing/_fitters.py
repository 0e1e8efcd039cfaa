"""`check_fitter`: runs a fitter on data that a known equation made."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from eoscore._support.types import Array
from eoscore.data.dataset import Dataset, Measurements
from eoscore.errors import EoscoreError, FitError, RequestError, suggest
from eoscore.fitting.api import fit
from eoscore.fitting.options import FEATURES, number
from eoscore.fitting.result import Fit
from eoscore.kernel.interfaces.fitter import Fitter
from eoscore.kernel.interfaces.model import Model
from eoscore.testing._models import check_declared, pickled
from eoscore.testing._report import (
    Checks,
    Failed,
    Passed,
    Report,
    Skipped,
    conclude,
    describe,
    excluded,
    once,
    require,
    run,
    within,
)
from eoscore.testing._specimens import (
    Specimen,
    converted,
    held_values,
    instance,
    misfit,
    name_of,
    other_units,
    sample_gas,
    specimens_of,
)

_NOISE, _REPLICATES = 2e-4, 6


class _Trial:
    """A fitter, with an equation that makes its data."""

    def __init__(self, fitter: Fitter, specimen: Specimen, tolerance: float) -> None:
        self.fitter, self.specimen, self.tolerance = fitter, specimen, tolerance

    def honors(self, feature: str) -> bool:
        return self.fitter.honors == "all" or feature in self.fitter.honors

    def fit(self, data: Dataset, model: Model | None = None, **options: Any) -> Fit:
        eos = self.specimen.eos
        units = options.pop("units", eos.units)
        if channel := next(filter(self.honors, ("start", "fixed")), None):
            values = converted(eos, units)
            options[channel] = {name: values[name] for name in held_values(eos)} | options.get(channel, {})
        return fit(model or self.specimen.model, data, fitter=self.fitter, units=units, R=eos.R, **options)

    @once
    def exact(self) -> Dataset:
        return self.specimen.states.dataset(self.specimen.eos)

    @once
    def first(self) -> Fit:
        return self.fit(self.exact)

    @once
    def noise(self) -> Array:
        """Standard errors of pressure in the proportions that the fit's objective assumes."""
        data, problem, eos = self.exact, self.first.problem, self.first.eos
        below, above = (
            problem.replace(data=data.replace(P=data.P * factor)).linearize(eos, problem.free).residuals
            for factor in (1 - 1e-6, 1 + 1e-6)
        )
        size = data.P / abs(above - below)
        (slope,) = eos.derivatives(data.T, data.rho, "P_rho")
        size *= _NOISE / np.max(size / np.hypot(data.P, data.rho * slope))
        return np.minimum(size, 0.1 * data.P)

    def noisy(self, seed: int) -> Dataset:
        errors = self.noise * np.random.default_rng(seed).standard_normal(len(self.exact))
        return self.exact.replace(P=self.exact.P + errors)

    @once
    def rough(self) -> Fit:
        """A fit to noisy data, with any choice of terms as the first fit made it."""
        return self.fit(self.noisy(0), self.first.eos.model)

    def distance(self, a: Fit, b: Fit) -> Array:
        T, rho = self.exact.T, self.exact.rho
        return misfit(a.eos, T, rho, b.eos.derivatives(T, rho, "P")[0])


def _declaration(trial: _Trial) -> Passed:
    fitter = trial.fitter
    check_declared(fitter, Fitter, "fitters")
    require(type(fitter).fit is not Fitter.fit, f"{type(fitter).__name__} needs a method `fit`.")
    require(not isinstance(fitter.models, str), "`models` must be a tuple of names: is a comma missing?")
    if fitter.honors != "all":
        require(not isinstance(fitter.honors, str), '`honors` must be "all" or a tuple: is a comma missing?')
        for feature in fitter.honors:
            require(feature in FEATURES, f"`honors` cannot hold {feature!r}. {suggest(feature, FEATURES)}")
    return Passed("name, `models` and `honors` are well formed")


def _recovery(trial: _Trial) -> Passed:
    data = trial.exact
    rms = np.sqrt(np.mean(misfit(trial.first.eos, data.T, data.rho, data.P) ** 2))
    fault = "Given exact data, the fit misses them {by}, as a relative root mean square."
    return Passed(f"it reproduces {len(data)} exact points", within(rms, trial.tolerance, fault))


def _result(trial: _Trial) -> Passed:
    result = trial.first
    for name, (low, high) in result.problem.bounds.items():
        require(low <= result.parameters[name] <= high, f"{name} ends outside the model's bounds.")
    json.dumps(result.summary(), allow_nan=False)
    require(str(result) and result._repr_html_(), "The fit's report is empty.")
    with tempfile.TemporaryDirectory() as folder:
        result.save(os.path.join(folder, "fit.json"))
    return Passed("the fit prints, saves, and has a summary that fits in JSON")


def _repeatability(trial: _Trial) -> Passed:
    first, data = trial.rough, trial.noisy(0)
    again = trial.fit(data, trial.first.eos.model)
    require(again.parameters == first.parameters, "The same data gave two results. Seed any random numbers.")
    shuffled = data[np.random.default_rng(0).permutation(len(data))]
    change = trial.distance(trial.fit(shuffled, trial.first.eos.model), first)
    fault = "With the points in another order, the fitted equation moves {by}."
    return Passed(
        "the result depends on neither the run nor the order of points", within(change, 1e-5, fault)
    )


def _units(trial: _Trial) -> Passed:
    first, other = trial.rough, other_units(trial.specimen.eos.units)
    try:
        second = trial.fit(trial.noisy(0), trial.first.eos.model, units=other)
    except RequestError as refusal:
        raise Skipped(f"units= is refused: {refusal}") from None
    fault = (
        f"With parameters in {other.P} and {other.rho}, the fitted equation moves {{by}}. Data are in SI, "
        "and parameters in problem.units."
    )
    return Passed(
        f"the same fit in {other.P} and {other.rho}", within(trial.distance(second, first), 1e-5, fault)
    )


def _requests(trial: _Trial) -> Iterator[tuple[str, Dataset, dict[str, Any]]]:
    """For each feature, data and options that must change the fit. A start need not."""
    first, eos = trial.rough, trial.specimen.eos
    data, name = trial.noisy(0), first.problem.free[-1]
    value, (low, high) = first.parameters[name], first.problem.bounds[name]
    step = first.stderr.get(name) or 1e-4 * abs(value) or 1e-4
    moved = value + step if value + 2 * step < high else value - min(step, (value - low) / 2)
    yield "fixed", data, {"fixed": {name: moved}}
    yield "bounds", data, {"bounds": {name: (moved, high) if moved > value else (low, moved)}}
    yield "objective", data, {"objective": "density"}
    yield "loss", data, {"loss": "huber"}
    labelled = data.replace(source=np.where(np.arange(len(data)) % 2, "odd", "even"))
    yield "weights", labelled, {"weights": {"odd": 9.0}}
    yield "offsets", labelled, {"offsets": 1e-3}
    yield "absolute", data.replace(u_rho=10 * _NOISE * data.rho), {"absolute": False}
    T = np.unique(data.T)
    if not {"virial", "ideal_gas_limit"} & eos.model.lacks.keys():
        yield "measurements", data + Measurements("B2", T=T, value=1.01 * np.asarray(eos.virial(T))), {}
    try:
        point = eos.critical_point()
    except EoscoreError:
        return
    yield "critical", data, {"critical": (point.T, None, 1.002 * point.rho)}


def _options(trial: _Trial) -> Passed:
    model, shown = trial.first.eos.model, []
    for feature, data, options in _requests(trial):
        if not trial.honors(feature):
            continue
        try:
            result = trial.fit(data, model, **options)
        except (RequestError, FitError):
            continue  # a refusal is honest
        for name, value in options.get("fixed", {}).items():
            require(result.parameters[name] == value, f"It says that it honors fixed=, but moved {name}.")
        for name, (low, high) in options.get("bounds", {}).items():
            require(
                low <= result.parameters[name] <= high,
                f"It says that it honors bounds=, but {name} left them.",
            )
        usual = trial.fit(data, model) if feature == "absolute" else trial.rough
        if feature == "absolute":
            differs = result.stderr != usual.stderr or not usual.stderr
        else:
            differs = abs(trial.distance(result, usual)).max() > 1e-12
        require(
            differs, f"It says that it honors {feature!r}, but that changes nothing. Take it out of `honors`."
        )
        shown.append(feature)
    if not shown:
        raise Skipped("it accepts no option whose effect can be seen")
    return Passed(f"each has its effect: {', '.join(shown)}")


def _uncertainty(trial: _Trial) -> Passed:
    if trial.rough.eos.covariance is None:
        raise Skipped("the fitter gives no covariance")
    T, rho, model = trial.exact.T, trial.exact.rho, trial.first.eos.model
    fits = [trial.rough, *(trial.fit(trial.noisy(seed), model) for seed in range(1, _REPLICATES))]
    variances = [
        np.sum((each.eos.jacobian(T, rho, "P", known.names) @ known.factor) ** 2, axis=1)
        for each in fits
        if (known := each.eos.covariance)
    ]
    scatter = np.var([each.eos.derivatives(T, rho, "P")[0] for each in fits], axis=0, ddof=1)
    ratio = float(np.sqrt(np.median(scatter / np.mean(variances, axis=0))))
    found = f"{_REPLICATES} fits to noisy data scatter {ratio:.2g} times as much as their covariance says"
    require(1 / 3 < ratio < 3, f"{found}. A method that is not least squares needs its own, or None.")
    return Passed(found)


def _too_few_points(trial: _Trial) -> Passed:
    if len(trial.first.problem.free) < 2:
        raise Skipped("one point can determine this model")
    try:
        result = trial.fit(trial.exact[-1:], trial.first.eos.model)
    except EoscoreError:
        return Passed("one point is refused with a clear error")
    except Exception as error:
        raise Failed(f"Given one point, it must raise FitError, not {describe(error)}") from error
    count = len(result.problem.free)
    require(count < 2, f"It found {count} parameters from one point. It must raise RankDeficiencyError.")
    return Passed("one point gives only one parameter")


def _pickling(trial: _Trial) -> Passed:
    require(pickled(trial.fitter) == trial.fitter, "Unpickled, the fitter has other options.")
    require(pickled(trial.first).parameters == trial.first.parameters, "Unpickled, the fit has other values.")
    return Passed("the fitter and its result survive pickling")


CHECKS: Checks = {
    "declaration": _declaration,
    "recovery": _recovery,
    "result": _result,
    "repeatability": _repeatability,
    "units": _units,
    "options": _options,
    "uncertainty": _uncertainty,
    "too-few-points": _too_few_points,
    "pickling": _pickling,
}


def check_fitter(
    fitter: str | Fitter | type[Fitter],
    model: Any = None,
    data: Any = None,
    *,
    tolerance: float = 1e-3,
    skip: Collection[str] = (),
    raises: bool = True,
) -> Report:
    """Check a fitter on synthetic data.

    Parameters
    ----------
    fitter
        A fitter, its class or its name.
    model, data
        The equation that makes the synthetic data, as in `check_model`; of several sets, the first. By
        default, the first of the fitter's ``models``, or a simple gas for a fitter that takes any.
    tolerance
        How closely the fit must reproduce exact data, as a relative root mean square.
    skip, raises
        As in `check_model`.
    """
    skip, method = excluded(skip, CHECKS), instance(fitter, Fitter, "fitters")
    if model is None:
        names = [method.models] if isinstance(method.models, str) else list(method.models)
        model = names[0] if names else sample_gas()
    specimen = specimens_of(model, data, method)[0]
    if method.models and name_of(specimen.model) not in method.models:
        raise RequestError(
            f"The fitter {name_of(method)!r} does not apply to model {name_of(specimen.model)!r}."
        )
    trial = _Trial(method, specimen, number(tolerance, "tolerance", positive=True))
    title = f"Fitter {name_of(method)}, on data from model {name_of(specimen.model)} with {specimen.label}"
    return conclude(title, run(CHECKS, specimen.label, trial, skip), raises)
