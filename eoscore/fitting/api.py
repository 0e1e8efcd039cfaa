"""`eoscore.fit`: works out the model, the fitter and their options, and runs the fit."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

import attrs

from eoscore._support.options import configured, hashable, is_a, options_of
from eoscore._support.types import Loss, ObjectiveName
from eoscore._support.wording import as_advice, as_option
from eoscore.data.dataset import Dataset, Measurements
from eoscore.data.mixture import MixtureDataset
from eoscore.eos import EOS
from eoscore.errors import Caution, FitWarning, RequestError, suggest, warn
from eoscore.fitting import options as settings
from eoscore.fitting.incidental import without_unusable
from eoscore.fitting.objective.weights import check_labels
from eoscore.fitting.options import Options
from eoscore.fitting.problem import FitProblem
from eoscore.fitting.result import Fit
from eoscore.fitting.substance import substance_of
from eoscore.kernel.interfaces.fitter import Fitter
from eoscore.kernel.interfaces.model import Model
from eoscore.kernel.registry import registry
from eoscore.loading import as_dataset, as_model

if TYPE_CHECKING:
    from eoscore.fitting.mixture.result import MixtureFit
    from eoscore.mixtures import Mixture


@overload
def fit(
    model: Mixture | Sequence[EOS | str] | str | os.PathLike[str],
    data: MixtureDataset,
    *,
    objective: ObjectiveName | None = ...,
    loss: Loss | None = ...,
    **options: Any,
) -> MixtureFit: ...
@overload
def fit(
    model: Mixture,
    data: str | os.PathLike[str],
    *,
    objective: ObjectiveName | None = ...,
    loss: Loss | None = ...,
    **options: Any,
) -> MixtureFit: ...
@overload
def fit(
    model: str | os.PathLike[str],
    data: Dataset | Measurements | str | os.PathLike[str],
    *,
    fitter: str | Fitter | type[Fitter] | None = None,
    objective: ObjectiveName | None = ...,
    loss: Loss | None = ...,
    **options: Any,
) -> Fit: ...
@overload
def fit(
    model: Model | type[Model] | EOS,
    data: Dataset | Measurements | str | os.PathLike[str],
    *,
    fitter: str | Fitter | type[Fitter] | None = None,
    objective: ObjectiveName | None = ...,
    loss: Loss | None = ...,
    **options: Any,
) -> Fit: ...
def fit(
    model: Any, data: Any, *, fitter: str | Fitter | type[Fitter] | None = None, **options: Any
) -> Fit | MixtureFit:
    """Fit an equation of state to measurements.

    A `MixtureDataset` is fitted by a `Mixture`, a list of its components, or a model's name, and gives a
    `MixtureFit`. ``free`` then lists all the parameters to fit, and ``departure`` lets the fit choose terms.
    docs/fitting-mixtures.md has the rest.

    Parameters
    ----------
    model
        A model or its name. An `EOS`, a published set ("prefix:key") or a model file gives the model, its
        units, its R and the starting values.
    data
        A `Dataset`, or the path of a file. Its `measurements` of other properties are fitted jointly.
    fitter
        A `Fitter` or its name; by default the model's own choice.
    objective : {"default", "pressure", "density", "Z"}
        The default weighs T, P and density by their stated uncertainties, or where there are none, relative
        deviations in pressure and density alike. The others are plain sums of squares in one quantity.
    fixed, free
        ``fixed`` maps names to values, or lists names to hold at their start. ``free`` lists parameters to
        fit that the model would hold.
    start, bounds
        For some parameters, a value or several to try; and (low, high), where None leaves an end open.
    loss : {"squares", "huber", "cauchy"}
        The last two limit the pull of outliers.
    offsets, offset_in, offset_by
        The standard uncertainty of a systematic offset: one number for every run or source, or a mapping
        from their labels. ``offset_in`` is "rho" (the default) or "P", both relative, or "T" in K.
        ``offset_by`` is "run" or "source"; by default runs where the data have them.
    weights
        Factors on the squared residuals, by source or by kind of data ("PVT", "P_sat", ...).
    absolute : bool
        False scales the covariance by the residuals even where uncertainties are stated.
    critical
        (T, P, rho) at which the equation must have its critical point. P may be None.
    fluid, molar_mass, ideal_gas
        The name of a fluid that `eoscore.fluid` knows gives the other two. The molar mass is in kg/mol.
    units, R
        The units of the parameters, such as ("atm", "mol/L"), and the gas constant in J/(mol K).
    **options
        Any other name is an option of the model or of the fitter.

    Raises
    ------
    RankDeficiencyError, FitError
        Where the data do not determine the parameters, or the fit does not converge.
    """
    result: Fit | MixtureFit
    if is_of_mixture(model) or is_of_mixture(data):
        from eoscore.fitting.mixture import posing
        from eoscore.fitting.mixture.result import MixtureFit

        result = MixtureFit.of(posing.pose(model, data, options | {"fitter": fitter}))
    else:
        problem, cautions = _posed(model, data, fitter, options, lenient=True)
        result = problem._run()
        if cautions:
            result = attrs.evolve(result, warnings=(*cautions, *result.warnings))
    for message in result.warnings:
        warn(message, FitWarning)
    return result


def is_of_mixture(item: object) -> bool:
    # A pure fluid's fit is spared the import of the mixtures' solvers.
    mixtures = sys.modules.get("eoscore.mixtures")
    return isinstance(item, MixtureDataset) or (mixtures is not None and isinstance(item, mixtures.Mixture))


def pose(
    model: Any, data: Any, fitter: Any, options: Mapping[str, Any], *, lenient: bool = False
) -> FitProblem:
    """The problem that the arguments of `fit` describe, before the model has seen the data.

    ``lenient`` leaves out, with a warning, the incidental kinds of data that cannot be used.
    """
    problem, cautions = _posed(model, data, fitter, options, lenient=lenient)
    for caution in cautions:
        warn(caution, FitWarning)
    return problem


def _posed(
    model: Any, data: Any, fitter: Any, options: Mapping[str, Any], *, lenient: bool
) -> tuple[FitProblem, tuple[Caution, ...]]:
    given = {name: value for name, value in options.items() if name in settings.NAMES and value is not None}
    rest = {name: value for name, value in options.items() if name not in settings.NAMES}
    model, first = as_model(model)
    fitter = _fitter(model.default_fitter if fitter is None else fitter, model.name)
    model_fields, fitter_fields = options_of(model).keys(), options_of(fitter).keys()
    for name in rest.keys() - model_fields - fitter_fields:
        known = [*settings.NAMES, "fitter", *model_fields, *fitter_fields]
        raise RequestError(
            f"Neither model {model.name!r} nor fitter {fitter.name!r} has an option {name!r}. "
            + suggest(name, known)
        )
    model = configured(model, hashable({name: rest[name] for name in rest.keys() & model_fields}))
    fitter = configured(fitter, hashable({name: rest[name] for name in rest.keys() & fitter_fields}))
    data = as_dataset(data, fluid=given.get("fluid"), molar_mass=given.get("molar_mass"))
    substance, cautions = substance_of(given, data, first)
    chosen = Options(**given | substance._asdict())
    if lenient:
        data = without_unusable(data, model, fitter)
    _require_honored(fitter, chosen, data)
    if first is not None:
        chosen = _starting_from(first, chosen, given, model)
    problem = FitProblem(model, data, chosen, fitter)
    check_labels(problem)
    return problem, cautions


def _fitter(fitter: Any, model_name: str) -> Any:
    if isinstance(fitter, str):
        fitter = registry.get("fitters", fitter)
    if not is_a(fitter, Fitter):
        raise RequestError(f"{as_option('fitter')} takes a Fitter or its name, not {fitter!r}.")
    if fitter.models and model_name not in fitter.models:
        raise RequestError(
            f"The fitter {fitter.name!r} applies to {', '.join(fitter.models)}, not to model {model_name!r}."
        )
    return fitter


def _starting_from(first: EOS, chosen: Options, given: Mapping[str, Any], model: Model) -> Options:
    if chosen.units not in (None, first.units):
        raise RequestError(
            f"The equation to start from is in {first.units}, so {as_advice('units=', '--parameter-units')} "
            "cannot change them."
        )
    known = {parameter.name for parameter in model.parameters}
    start = {name: value for name, value in first.parameters.items() if name in known} | dict(chosen.start)
    # A cp0 that was fitted once is no more known than the parameters are.
    was_fitted = first.covariance and not known.issuperset(first.covariance.names)
    if was_fitted and chosen.ideal_gas is first.ideal_gas and settings.CP0 not in chosen.fixed:
        chosen = chosen.replace(free=(*chosen.free, settings.CP0))
    return chosen.replace(start=start, units=first.units, R=given.get("R", first.R))


def _require_honored(fitter: Fitter, options: Options, data: Dataset) -> None:
    if fitter.honors == "all":
        return
    if "measurements" not in fitter.honors and (kinds := [m.kind for m in data.measurements if len(m)]):
        raise RequestError(
            f"The fitter {fitter.name!r} takes only P-V-T points, and the data also hold "
            f"{', '.join(kinds)}. Use {as_option('fitter', 'default')}, or "
            f"{as_advice('data.replace(measurements=())', '--properties PVT')}."
        )
    if refused := [as_option(name) for name in options.features if name not in fitter.honors]:
        raise RequestError(
            f"The fitter {fitter.name!r} follows its own method, and cannot honor {', '.join(refused)}. "
            f"Leave that out, or use {as_option('fitter', 'default')}."
        )
