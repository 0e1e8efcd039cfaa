"""`eoscore.fit`: works out the model, the fitter and their options, and runs the fit."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import Any

from eoscore._support.options import configured, hashable, is_a, options_of
from eoscore._support.types import Loss, ObjectiveName
from eoscore._support.wording import as_advice, as_option
from eoscore.data.dataset import MOLAR_MASS_TOLERANCE, Dataset, Measurements
from eoscore.eos import EOS
from eoscore.errors import FitWarning, RequestError, suggest, warn
from eoscore.fitting import options as settings
from eoscore.fitting.incidental import without_unusable
from eoscore.fitting.objective.weights import check_labels
from eoscore.fitting.options import Options
from eoscore.fitting.problem import FitProblem
from eoscore.fitting.result import Fit
from eoscore.kernel.interfaces.fitter import Fitter
from eoscore.kernel.interfaces.model import Model
from eoscore.kernel.registry import registry
from eoscore.loading import as_dataset, as_model
from eoscore.substances.fluids import Fluid
from eoscore.substances.fluids import fluid as listed_fluid
from eoscore.substances.ideal_gas import IdealGas
from eoscore.substances.molar_mass import checked_molar_mass
from eoscore.substances.names import identity, known_fluid


def fit(
    model: str | os.PathLike[str] | Model | type[Model] | EOS,
    data: Dataset | Measurements | str | os.PathLike[str],
    *,
    fitter: str | Fitter | type[Fitter] | None = None,
    objective: ObjectiveName | None = None,
    loss: Loss | None = None,
    **options: Any,
) -> Fit:
    """Fit an equation of state to measurements.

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
        The name of a listed fluid gives the other two. The molar mass is in kg/mol.
    units, R
        The units of the parameters, such as ("atm", "mol/L"), and the gas constant in J/(mol K).
    **options
        Any other name is an option of the model or of the fitter.

    Raises
    ------
    RankDeficiencyError, FitError
        Where the data do not determine the parameters, or the fit does not converge.
    """
    result = pose(model, data, fitter, options | {"objective": objective, "loss": loss}, lenient=True)._run()
    for message in result.warnings:
        warn(message, FitWarning)
    return result


def pose(
    model: Any, data: Any, fitter: Any, options: Mapping[str, Any], *, lenient: bool = False
) -> FitProblem:
    """The problem that the arguments of `fit` describe, before the model has seen the data.

    ``lenient`` leaves out, with a warning, the incidental kinds of data that cannot be used.
    """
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
    chosen = Options(**given | _substance(given, data, first))
    if lenient:
        data = without_unusable(data, model, fitter)
    _require_honored(fitter, chosen, data)
    if first is not None:
        chosen = _starting_from(first, chosen, given, model)
    problem = FitProblem(model, data, chosen, fitter)
    check_labels(problem)
    return problem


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


def _is_of(eos: EOS, name: str, molar_mass: float | None) -> bool:
    """A start may come from another fluid, whose constants must not pass to this one."""
    if name and identity(name) != identity(eos.fluid):
        return False
    return not (molar_mass and eos.molar_mass) or _agree(molar_mass, eos.molar_mass)


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=5 * MOLAR_MASS_TOLERANCE)


def _substance(given: Mapping[str, Any], data: Dataset, first: EOS | None) -> dict[str, Any]:
    """The fluid's name, molar mass and ideal gas: from the user, else the data, else the start."""
    name = given.get("fluid", data.fluid)
    known = name if isinstance(name, Fluid) else None
    name = known.name if known else name
    if not isinstance(name, str):
        raise RequestError(f'{as_option("fluid")} takes a name, such as "CO2", not {name!r}.')
    molar_mass = checked_molar_mass(given.get("molar_mass")) or data.molar_mass
    ideal_gas = given.get("ideal_gas")
    if not (ideal_gas is None or isinstance(ideal_gas, IdealGas)):
        raise RequestError(f"{as_option('ideal_gas')} takes an IdealGas, not {ideal_gas!r}.")
    if first is not None and _is_of(first, name, molar_mass):
        name, molar_mass = name or first.fluid, molar_mass or first.molar_mass
        ideal_gas = ideal_gas or first.ideal_gas
    # A name that the user gave must be listed, unless it is only a label beside a molar mass.
    known = known or (listed_fluid if given.get("fluid") and molar_mass is None else known_fluid)(name)
    if known is not None:
        molar_mass, ideal_gas = molar_mass or known.molar_mass, ideal_gas or known.ideal_gas
    for mass, origin in (
        (data.molar_mass, "the data were read with"),
        (known and known.molar_mass, f"{name} has"),
    ):
        if mass and molar_mass and not _agree(mass, molar_mass):
            raise RequestError(f"The molar mass is {molar_mass:.6g} kg/mol, but {origin} {mass:.6g} kg/mol.")
    if known and (own := known_fluid(data.fluid)) and identity(own.name) != identity(known.name):
        raise RequestError(
            f"The data are of {own.name}, not {name}. To rename them, use "
            f"{as_advice('data.replace(fluid=...)', '--fluid')}."
        )
    return {"fluid": name, "molar_mass": molar_mass, "ideal_gas": ideal_gas}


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
