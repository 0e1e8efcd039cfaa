"""From the arguments of `eoscore.fit` to a mixture's problem, with every fault in them named."""

from __future__ import annotations

import os
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from eoscore._support.quiet import quietly
from eoscore._support.wording import as_advice, as_option, in_python
from eoscore.data.kinds import EQUILIBRIA
from eoscore.data.mixture import MixtureDataset, places_of
from eoscore.errors import DataError, DataWarning, RequestError, code_of, suggest, warn
from eoscore.fitting.mixture.problem import MixtureProblem
from eoscore.fitting.mixture.solver import bounds_of
from eoscore.fitting.options import NAMES, Options
from eoscore.kernel.registry import registry
from eoscore.loading import load, names_an_equation
from eoscore.mixing import mixture as mixed
from eoscore.mixtures import Mixture, _advice
from eoscore.substances.names import same_fluid
from eoscore.thermo.mixture.properties import require

_OF_PURE_FLUIDS = ("critical", "units", "R", "molar_mass", "ideal_gas", "fluid", "fitter")
_OWN = (*(name for name in NAMES if name not in _OF_PURE_FLUIDS), "departure")
_USUAL_TERMS = 6


def _components(model: str, data: MixtureDataset) -> list[str]:
    """The published sets of a model, or of a prefix such as "coolprop", for the data's fluids."""
    rules = {entry.name.lower() for entry in registry.entries("mixture_models")}
    prefix = registry.get("mixture_models", model).sets_prefix if model.lower() in rules else None
    return [f"{prefix or model}:{name}" for name in data.components]


def _start(source: Any, data: Any) -> tuple[Mixture, str]:
    """The mixture, and the Python that makes it if there is any."""
    if isinstance(source, Mixture):
        return source, ""
    if isinstance(source, str) and not names_an_equation(source):
        source = _components(source, data)
    elif isinstance(source, str | os.PathLike):
        saved: Any = load(source)
        if not isinstance(saved, Mixture):
            raise RequestError(
                f"{os.fspath(source)} is a pure fluid's equation, and the data are of a mixture."
            )
        return saved, f"eoscore.load({in_python(os.fspath(source))})"
    if not isinstance(source, list | tuple):
        raise RequestError(
            "A mixture's data are fitted by a Mixture, a list of its components, or a model's name such as "
            f"'pr'; not {type(source).__name__}."
        )
    is_named = all(isinstance(each, str) for each in source)
    return to_be_fitted(source), f"eoscore.mixture({in_python(list(source))})" if is_named else ""


def to_be_fitted(components: Any) -> Mixture:
    """As `mixture`, but with no warning of what a binary's model assumes, which the fit will replace."""
    with quietly() as cautions:
        found = mixed(components)
    for caution in cautions:
        if code_of(caution) != "assumed_parameters" or len(found.components) > 2:
            warn(caution, DataWarning)
    return found


def matched(data: Any, mixture: Mixture) -> MixtureDataset:
    """The data in the order of the mixture's components. Unnamed equations are taken in the data's."""
    if isinstance(data, str | os.PathLike):
        from eoscore.reading.mixture.read import read_mixture

        data = read_mixture(data, components=list(mixture.names))
    if not isinstance(data, MixtureDataset):
        raise RequestError(
            f"A mixture is fitted to a MixtureDataset, as `read_mixture` gives; not {type(data).__name__}."
        )
    if not len(data):
        raise DataError("There are no points to fit. Check the file, and any condition that selects from it.")
    fluids = [component.fluid for component in mixture.components]
    if len(fluids) == len(data.components) and all(
        not fluid or same_fluid(fluid, name) for fluid, name in zip(fluids, data.components, strict=True)
    ):
        return data
    if places_of(fluids, data.components) is None:
        raise DataError(
            f"The data are of {' + '.join(data.components)}, and the equations of "
            f"{' + '.join(mixture.names)}. If those are the same fluids, give the equations' names "
            f"{as_advice('as components=', 'in --components')}."
        )
    return data.reordered(fluids)


def check_kinds(mixture: Mixture, data: MixtureDataset) -> None:
    for kind in data.counts:
        if kind in EQUILIBRIA:
            mixture._equation.require_both_phases(f"phase equilibrium, so it cannot fit {kind} data")
        elif kind in ("w", "cv", "cp"):
            require(mixture._equation, kind)
        if kind == "LLE" and len(mixture.components) > 2:
            raise RequestError("Liquid-liquid data can be fitted only for two components.")


def _check_labels(options: Options, data: MixtureDataset) -> None:
    def labels(*names: str) -> set[str]:
        return {label for name in names for label in np.unique(data.column(name)).tolist() if label}

    for label in options.weights.keys() - (labels("source", "kind") if options.weights else set()):
        raise RequestError(
            f"The data have no kind or source {label!r} to weigh. {suggest(label, labels('source', 'kind'))}"
        )
    if options.offsets is None:
        return
    columns = [options.offset_by] if options.offset_by else ["run", "source"]
    if not (known := labels(*columns)):
        raise RequestError(f"Offsets need points that are labelled by {' or '.join(columns)}.")
    for label in set() if isinstance(options.offsets, float) else options.offsets.keys() - known:
        raise RequestError(f"The data have no {' or '.join(columns)} {label!r}. {suggest(label, known)}")
    if options.offset_in == "rho" and "rho" not in data.counts:
        raise RequestError(
            f"The data hold no densities to have offsets. Give {as_option('offset_in', 'P')}, or T."
        )


def _most_terms(departure: Any, mixture: Mixture) -> int:
    if not isinstance(departure, bool | Integral | None) or int(departure or 0) < 0:
        raise RequestError(
            f"{as_option('departure')} is True, or the most terms to choose; not {departure!r}."
        )
    if departure and not mixture.model.further_terms():
        raise RequestError(
            f"The mixing rule {mixture.model.name!r} has no departure function to choose terms for. The "
            "multi-fluid model, 'helmholtz', has."
        )
    return _USUAL_TERMS if departure is True else int(departure or 0)


def _prepared(mixture: Mixture, options: Options) -> Mixture:
    """With every parameter that the options name, and with the fixed values."""
    named = [*options.free, *options.fixed, *options.start, *options.bounds]
    model = mixture.model.accepting(named)
    known = bounds_of(options, model)
    for name in (name for name in named if name not in known):
        raise RequestError(f"This mixture has no parameter {name!r}. {_advice(name, known)}")
    values = {name: mixture.parameters.get(name, 0.0) for name in named}
    values |= {name: value for name, value in options.fixed.items() if value is not None}
    for name, (low, high) in options.bounds.items():
        values[name] = min(max(values[name], low), high)
        if not all(low <= start <= high for start in options.start.get(name, ())):
            raise RequestError(f"The start of {name} lies outside its bounds.")
    return mixture.with_parameters(values)


def pose(source: Any, data: Any, arguments: Mapping[str, Any]) -> MixtureProblem:
    given = {name: value for name, value in arguments.items() if value is not None}
    for name in (name for name in given if name not in _OWN):
        advice = "It belongs to a pure fluid's." if name in _OF_PURE_FLUIDS else suggest(name, _OWN)
        raise RequestError(f"A mixture's fit has no option {as_option(name)}. {advice}")
    mixture, origin = _start(source, data)
    data = matched(data, mixture)
    departure = _most_terms(given.pop("departure", None), mixture)
    if "offsets" in given and "rho" not in data.counts:
        given.setdefault("offset_in", "P")
    options = Options(**given)
    check_kinds(mixture, data)
    _check_labels(options, data)
    free = tuple(dict.fromkeys(options.free)) if "free" in given else None
    named = [
        each if each.fluid else each.replace(fluid=name)
        for each, name in zip(mixture.components, data.components, strict=True)
    ]
    mixture = attrs.evolve(mixture, components=tuple(named))
    return MixtureProblem(_prepared(mixture, options), data, options, free, departure, origin)
