"""From components, or their names, to a mixture."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from eoscore import mixturefile
from eoscore._support.options import hashable, is_a
from eoscore.eos import EOS, _numbers
from eoscore.errors import Caution, DataWarning, RequestError, UnavailableError, suggest, warn
from eoscore.kernel.interfaces.mixture import MixtureModel, all_parameters
from eoscore.kernel.registry import registry
from eoscore.loading import _from_document, load
from eoscore.mixtures import Mixture, check_count
from eoscore.uncertainty.mixture.misfit import Misfit


def mixture(
    components: Iterable[EOS | str | os.PathLike[str]] | str | os.PathLike[str],
    parameters: Mapping[str, float] | None = None,
    *,
    model: str | type[MixtureModel] | None = None,
    **options: Any,
) -> Mixture:
    """Mix up to 40 fluids, as in ``mixture(["pr:methane", "pr:propane"], {"k_1_2": 0.03})``.

    Parameters
    ----------
    components
        Equations of one model, or anything that `load` opens. Their order is that of the mole fractions.
        The path of a saved mixture may take the place of the list.
    parameters
        Values for the binary parameters, in which components are counted from 1. The rest have the
        model's defaults or come from its data bank. `Mixture.with_parameters` tells how one depends on T.
    model
        The mixing rule, or its name. By default it is the one that the components' plugin brings.
    **options
        The mixing rule's own.
    """
    if isinstance(components, str | os.PathLike) and os.path.isfile(components) and not (model or options):
        saved: Any = load(components)
        if isinstance(saved, Mixture):
            return saved.with_parameters(parameters) if parameters else saved
    if isinstance(components, str | Mapping | os.PathLike) or not isinstance(components, Iterable):
        raise RequestError('mixture needs a list of components, such as ["pr:methane", "pr:propane"].')
    listed = list(components)
    check_count(len(listed))
    equations = [_as_equation(number, each) for number, each in enumerate(listed, 1)]
    rule = _rule(model, equations)
    known = [field.alias for field in attrs.fields(rule) if field.init and field.name != "components"]
    for name in set(options).difference(known):
        raise RequestError(
            f"The mixing rule {rule.name!r} has no option {name!r}. {suggest(name, [*known, 'parameters'])}"
        )
    given = _numbers({} if parameters is None else parameters)
    form = rule.of(equations, **hashable(options)).accepting(given.keys())
    starts = {each.name: each.start for each in all_parameters(form) if each.start is not None}
    assumed = list(form.assumptions(equations, given.keys()))
    values = {**starts, **form.values(equations), **given}
    result = Mixture(form, tuple(equations), values, notes={"assumed": assumed} if assumed else {})
    if assumed:
        warn(Caution("assumed_parameters", " ".join(assumed)), DataWarning)
    return result


def from_document(document: Any) -> Mixture | None:
    """Opens a mixture that `Mixture.save` wrote."""
    if not mixturefile.is_ours(document):
        return None
    arguments = mixturefile.arguments_of(document, lambda each: _from_document(each, "a component"))
    return Mixture(
        **arguments, misfit=None if document["misfit"] is None else Misfit.from_dict(document["misfit"])
    )


def _as_equation(number: int, component: Any) -> EOS:
    if (
        isinstance(component, str)
        and ":" not in component
        and not os.path.exists(os.path.expanduser(component))
    ):
        raise RequestError(
            f"Component {number}, {component!r}, is neither a file nor a set. A set's name starts with its "
            f"model, as in 'pr:{component}'; `eoscore list` shows them."
        )
    found = load(component) if isinstance(component, str | os.PathLike) else component
    if not isinstance(found, EOS):
        raise RequestError(
            f"Component {number} must be a pure fluid's equation, such as fit.eos, or its name; not "
            f"{type(found).__name__}."
        )
    return found


def _rule(model: Any, equations: list[EOS]) -> type[MixtureModel]:
    if isinstance(model, str):
        return registry.get("mixture_models", model)
    if model is not None:
        if not (isinstance(model, type) and is_a(model, MixtureModel)):
            raise RequestError(f"model is a subclass of MixtureModel or the name of one, not {model!r:.80}.")
        return model
    names = list(dict.fromkeys(equation.model.name for equation in equations))
    if len(names) > 1:
        raise RequestError(
            f"The components must be equations of one model, not of {' and '.join(map(repr, names))}."
        )
    rules = {entry.name for entry in registry.entries("mixture_models")}
    if names[0] not in rules:
        raise UnavailableError(
            f"Model {names[0]!r} has no mixing rule. These have one: {', '.join(sorted(rules)) or 'none'}."
        )
    return registry.get("mixture_models", names[0])
