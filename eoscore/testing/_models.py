"""`check_model`, and the checks of how a model is declared, called, stored and fitted."""

from __future__ import annotations

import inspect
import os
import pickle
import tempfile
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any, ClassVar, get_origin

import attrs
import numpy as np

from eoscore._support import hints
from eoscore.eos import EOS
from eoscore.errors import suggest
from eoscore.kernel.formula.outputs import parameter_names
from eoscore.kernel.interfaces.metadata import Units
from eoscore.kernel.interfaces.model import Model, Parameter
from eoscore.loading import load
from eoscore.testing import _formulas, _thermodynamics
from eoscore.testing._recovery import recovery
from eoscore.testing._report import (
    Checks,
    Failed,
    Passed,
    Report,
    Skipped,
    conclude,
    excluded,
    require,
    run,
    within,
)
from eoscore.testing._specimens import Specimen, name_of, registered, specimens_of

_LACKS = ("ideal_gas_limit", "virial", "saturation", "metastable", "vapor", "compressibility", "expansivity")
_MOST_SETS, _SAMPLE = 40, 6


def check_declared(item: Any, base: type, kind: str) -> None:
    """What models, fitters and reducers have in common."""
    form, name = type(item), getattr(item, "name", None)
    require(isinstance(name, str) and name, f"{form.__name__} needs a class attribute `name`.")
    require(":" not in str(name), f"The name {name!r} must not hold a colon, which marks a parameter set.")
    owner = registered(kind, name) or form
    require(
        (owner.__module__, owner.__qualname__) == (form.__module__, form.__qualname__),
        f"The name {name!r} belongs to {owner.__module__}.{owner.__qualname__}. Give the class its own.",
    )
    fields = attrs.fields_dict(form)
    for attribute, annotation in inspect.get_annotations(form).items():
        hint = hints.resolved(annotation, form.__module__)
        # A hint that cannot be resolved may be a class variable's.
        is_constant = ClassVar in (hint, get_origin(hint)) or (hint is Any and isinstance(annotation, str))
        require(
            attribute in fields or hasattr(base, attribute) or attribute == "name" or is_constant,
            f"{attribute} looks like an option, but users cannot set it. Give the class @attrs.frozen.",
        )
    known = [attribute for attribute in dir(base) if not attribute.startswith("_")]
    for attribute in vars(form).keys() - {*known, *fields}:
        for near in get_close_matches(attribute, known, n=1, cutoff=0.88):
            is_meant = attribute.startswith("_") or near in vars(form)
            require(is_meant, f"Nothing uses {form.__name__}.{attribute}. Did you mean {near}?")


def _declaration(specimen: Specimen) -> Passed:
    model = specimen.model
    check_declared(model, Model, "models")
    require(isinstance(model.units, Units), "`units` must be an eoscore.Units.")
    require(
        all(isinstance(p, Parameter) for p in model.parameters), "`parameters` must hold only Parameters."
    )
    parameter_names(model)
    for p in model.parameters:
        low, high = p.bounds
        require(low < high, f"The bounds of {p.name} need low < high.")
        require(p.start is None or low <= p.start <= high, f"The start of {p.name} lies outside its bounds.")
    for key, reason in model.lacks.items():
        require(key in _LACKS, f"`lacks` has the unknown key {key!r}. {suggest(key, _LACKS)}")
        require(isinstance(reason, str) and reason, f"`lacks` must give users a reason for {key!r}.")
    require(registered("fitters", model.default_fitter), f"No fitter {model.default_fitter!r} is installed.")
    require(type(model)(**model.options) == model, "`options` must rebuild an equal model.")
    return Passed("name, parameters, options and `lacks` are well formed")


def _broadcasting(specimen: Specimen) -> Passed:
    eos, errors = specimen.eos, []
    T, rho, P, *_ = specimen.states.some(6)
    calls: dict[str, Any] = {"pressure": (eos.pressure, rho), "density": (eos.density, P)}
    if "ideal_gas_limit" not in eos.model.lacks:
        calls["h_res"] = (lambda T, rho: eos.state(T=T, rho=rho).h_res, rho)
    for name, (call, other) in calls.items():
        alone = [call(float(a), float(b)) for a, b in zip(T, other, strict=True)]
        require(all(isinstance(value, float) for value in alone), f"{name} must give a float for scalars.")
        given = T.copy(), other.copy()
        flat, table = call(*given), call(T[:, None], other)
        require(np.array_equal(given, (T, other)), f"{name} changed the arrays that it was given.")
        require(np.shape(table) == (len(T), len(T)), f"{name} does not broadcast a column against a row.")
        require(np.shape(call(T[:0], other[:0])) == (0,), f"{name} must give nothing for empty arrays.")
        scale = np.abs(alone) + (0 if name == "density" else eos.R * T * (rho if name == "pressure" else 1))
        fault = f"{name} of a state alone and among others differs {{by}}. Each must depend only on itself."
        error = (np.array([flat, np.diagonal(table)]) - alone) / scale
        errors.append(within(error, specimen.tolerance(1e-8), fault, T, rho))
    return Passed("scalars, arrays, grids and empty arrays agree", max(errors))


def _require_same(specimen: Specimen, copy: EOS, what: str) -> None:
    eos, (T, rho, *_) = specimen.eos, specimen.states.some(12)
    same = (copy.model, copy.parameters, copy.range) == (eos.model, eos.parameters, eos.range)
    require(same, f"{what}, the equation has other options, values or range.")
    before, after = (each.derivatives(T, rho, "P")[0] for each in (eos, copy))
    require(np.array_equal(before, after), f"{what}, the equation gives other pressures.")


def pickled(item: Any) -> Any:
    """A copy by way of pickle, as worker processes get."""
    try:
        return pickle.loads(pickle.dumps(item))
    except Exception as error:
        raise Failed(
            f"Pickling failed: {error}. Define classes and functions at the top of a module."
        ) from error


def _pickling(specimen: Specimen) -> Passed:
    _require_same(specimen, pickled(specimen.eos), "Unpickled")
    return Passed("a pickled copy gives the same bits")


def _model_file(specimen: Specimen) -> Passed:
    eos = specimen.eos
    with tempfile.TemporaryDirectory() as folder:
        eos.save(path := os.path.join(folder, "model.json"))
        if registered("models", eos.model.name) is None:
            raise Skipped(
                "it saves, but loading needs the model to be installed or passed to eoscore.register"
            )
        _require_same(specimen, load(path), "Saved and loaded")
    return Passed("saved and loaded, it gives the same bits")


CHECKS: Checks = {
    "declaration": _declaration,
    "states": _formulas.states,
    "tracing": _formulas.tracing,
    "derivatives": _formulas.derivatives,
    "continuity": _formulas.continuity,
    "ideal-gas-limit": _formulas.ideal_gas_limit,
    "virial": _formulas.virial,
    "forms": _formulas.forms,
    "units": _formulas.units,
    "helmholtz-terms": _formulas.helmholtz_terms,
    "own-methods": _thermodynamics.own_methods,
    "round-trip": _thermodynamics.round_trip,
    "identities": _thermodynamics.identities,
    "caloric": _thermodynamics.caloric,
    "equilibrium": _thermodynamics.equilibrium,
    "broadcasting": _broadcasting,
    "pickling": _pickling,
    "model-file": _model_file,
    "recovery": recovery,
}


def _sample(specimens: list[Specimen]) -> list[Specimen]:
    """Some from all through the list, and at least one for each choice of options."""
    spread = specimens[:: -(-len(specimens) // _SAMPLE)]
    covered = {specimen.model for specimen in spread}
    return spread + list({each.model: each for each in specimens if each.model not in covered}.values())


def check_model(
    model: str | os.PathLike[str] | Model | type[Model] | EOS,
    data: Any = None,
    *,
    skip: Collection[str] = (),
    raises: bool = True,
) -> Report:
    """Check that a model is consistent, and works with everything in eoscore.

    This does not tell whether the equation describes any real fluid.

    Parameters
    ----------
    model
        An `EOS`, a published set or a model file is checked as it is. A model, its class or its name is
        checked with each published set under its name, or a sample of more than 40; without any, with its
        starting values; and without those, as fitted to a set with other options, or to a sample gas.
    data
        A `Dataset` or a file. The model is fitted to it, and checked with those values instead.
    skip
        The names of checks to leave out.
    raises
        Whether a failure raises `AssertionError`, with the report as its message.
    """
    skip, specimens = excluded(skip, CHECKS), specimens_of(model, data)
    values = specimens[0].label if len(specimens) == 1 else f"its {len(specimens)} published sets"
    if len(specimens) > _MOST_SETS:
        specimens = _sample(specimens)
        values = f"{len(specimens)} of {values}"
    checks = (check for specimen in specimens for check in run(CHECKS, specimen.label, specimen, skip))
    return conclude(f"Model {name_of(specimens[0].model)}, with {values}", checks, raises)
