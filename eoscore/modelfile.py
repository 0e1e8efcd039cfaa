"""The JSON model file. docs/model-file.md describes the format."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eoscore import __version__
from eoscore._support.atomic import write_atomically
from eoscore._support.json import plain
from eoscore._support.options import hashable
from eoscore._support.wording import as_advice
from eoscore.errors import Caution, DataWarning, ModelFileError, PluginError, RequestError, warn
from eoscore.kernel.interfaces.metadata import Covariance, Range, Units
from eoscore.kernel.interfaces.model import Model
from eoscore.kernel.registry import registry
from eoscore.substances.ideal_gas import IdealGas
from eoscore.substances.molar_mass import saved_molar_mass

if TYPE_CHECKING:
    from eoscore.eos import EOS

FORMAT, VERSION = "eoscore-model", 1
MOST_BYTES = 50_000_000
#: Where `notes` holds what `EOS.predict` needs, so that any reader of format 1 opens the file.
ASSESSMENT = "eoscore.assessment"

_NUMBER, _NONE = (int, float), type(None)
_FIELDS: dict[str, type | tuple[type, ...]] = {
    "format": str, "version": int, "written_by": str, "model": dict, "fluid": str, "units": dict,
    "R": _NUMBER, "molar_mass": (*_NUMBER, _NONE), "parameters": dict, "parameter_units": dict,
    "range": dict, "branch": str, "ideal_gas": (dict, _NONE), "covariance": (dict, _NONE),
    "citation": str, "provenance": str, "notes": dict,
}  # fmt: skip


def _distribution(model: Model) -> str | None:
    claims = [entry for entry in registry.entries("models") if entry.name == model.name]
    if claims and not any(_same_class(entry.load(), model) for entry in claims):
        raise ModelFileError(
            f"Cannot save this {type(model).__name__}: its name {model.name!r} belongs to another model, "
            "which the file would then load. Give the class a name of its own."
        )
    return claims[0].distribution if len(claims) == 1 else None


def _same_class(registered: type, model: Model) -> bool:
    """Rerunning a notebook's cell makes a new class in the same place."""
    return (registered.__module__, registered.__qualname__) == (
        type(model).__module__,
        type(model).__qualname__,
    )


def _labels(eos: EOS) -> dict[str, str]:
    return {parameter.name: eos.units.label(parameter.unit) for parameter in eos.model.parameters}


def to_document(eos: EOS) -> dict[str, Any]:
    model, covariance = eos.model, eos.covariance
    options = plain(model.options)
    if type(model)(**hashable(options)) != model:
        raise ModelFileError(
            f"The options of {model.name!r} would not come back from a file. "
            "They must be finite numbers, text, None, or tuples of these."
        )
    assessment = eos._watch and eos._watch.to_dict()
    return plain(
        {
            "format": FORMAT,
            "version": VERSION,
            "written_by": f"eoscore {__version__}",
            "model": {"name": model.name, "options": options, "distribution": _distribution(model)},
            "fluid": eos.fluid,
            "units": attrs.asdict(eos.units),
            "R": eos.R,
            "molar_mass": eos.molar_mass,
            "parameters": eos.parameters,
            "parameter_units": _labels(eos),
            "range": attrs.asdict(eos.range),
            "branch": eos.branch,
            "ideal_gas": None if eos.ideal_gas is None else eos.ideal_gas.to_dict(),
            "covariance": None if covariance is None else attrs.asdict(covariance),
            "citation": eos.citation,
            "provenance": eos.provenance,
            "notes": {**eos.notes, ASSESSMENT: assessment} if assessment else eos.notes,
        }
    )


def save(eos: EOS, path: str | os.PathLike[str]) -> None:
    try:
        text = json.dumps(to_document(eos), indent=1, allow_nan=False)
    except TypeError as error:
        raise ModelFileError(f"The equation's options or notes do not fit in JSON: {error}.") from None
    write_atomically(path, text + "\n", ModelFileError)


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping and mapping[key] != value:
            raise ValueError(f"{key!r} has two different values")
        mapping[key] = value
    return mapping


def read_document(path: str) -> Any:
    try:
        with open(path, "rb") as file:
            content = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ModelFileError(f"Cannot open {path}: {getattr(error, 'strerror', None) or error}.") from None
    if len(content) > MOST_BYTES:
        raise ModelFileError(f"{path} is over {MOST_BYTES // 10**6} MB, which no model file is.")
    try:
        return json.loads(content, object_pairs_hook=_refuse_repeats)
    except RecursionError:
        raise ModelFileError(f"{path} is not a model file: it nests too deeply.") from None
    except ValueError as error:
        raise ModelFileError(
            f"{path} is not a model file, or is damaged: it is not valid JSON ({error})."
        ) from None


def is_ours(document: Any) -> bool:
    return isinstance(document, dict) and document.get("format") == FORMAT


def _check(entries: Mapping[str, Any], kinds: Mapping[str, type | tuple[type, ...]], where: str = "") -> None:
    for key in entries.keys() - kinds.keys():
        raise ModelFileError(f"it has an unknown entry {where + key!r}, which would be lost.")
    for key, kind in kinds.items():
        if key not in entries:
            raise ModelFileError(f"it lacks {where + key!r}.")
        if not isinstance(entries[key], kind) or isinstance(entries[key], bool):
            raise ModelFileError(f"{where + key!r} cannot be {repr(entries[key])[:60]}.")


def _check_numbers(values: Any, where: str, *, open_ended: bool = False) -> None:
    if not isinstance(values, list) or not all(
        type(v) in _NUMBER or (open_ended and v is None) for v in values
    ):
        raise ModelFileError(f"{where!r} must be a list of numbers.")


def _model(description: dict[str, Any]) -> Model:
    _check(description, {"name": str, "options": dict, "distribution": (str, _NONE)}, "model.")
    name, distribution = description["name"], description["distribution"]
    try:
        form = registry.get("models", name)
    except RequestError as error:
        remedy = (
            f"Install the distribution {distribution!r}"
            if distribution
            else as_advice("Pass its class to eoscore.register", "Name its script with --model FILE.py")
        )
        raise PluginError(f"it needs the model {name!r}. {remedy}. {error}") from None
    return form(**hashable(description["options"]))


def _covariance(description: dict[str, Any] | None) -> Covariance | None:
    if description is None:
        return None
    _check(description, {"names": list, "factor": list, "dof": (int, _NONE)}, "covariance.")
    for row in description["factor"]:
        _check_numbers(row, "covariance.factor")
    return Covariance(description["names"], description["factor"] or np.empty((0, 0)), description["dof"])


def arguments_of(document: dict[str, Any]) -> dict[str, Any]:
    """What `EOS` takes, from a file's checked entries."""
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ModelFileError(
            f"it has format version {version}, and this eoscore reads up to {VERSION}. Upgrade eoscore."
        )
    if version != VERSION:
        raise ModelFileError(f"there is no format version {repr(version)[:60]}.")
    _check(document, _FIELDS)
    _check(document["units"], {"P": str, "rho": str}, "units.")
    _check(document["range"], dict.fromkeys(("T", "P", "rho"), list), "range.")
    _check(document["parameters"], dict.fromkeys(document["parameters"], _NUMBER), "parameters.")
    for name, bounds in document["range"].items():
        _check_numbers(bounds, f"range.{name}", open_ended=True)
    copied = ("R", "branch", "fluid", "citation", "provenance")
    return {key: document[key] for key in copied} | {
        "notes": {key: note for key, note in document["notes"].items() if key != ASSESSMENT},
        "molar_mass": saved_molar_mass(document["molar_mass"]),
        "model": _model(document["model"]),
        "parameters": document["parameters"],
        "units": Units(**document["units"]),
        "range": Range(**document["range"]),
        "ideal_gas": None if document["ideal_gas"] is None else IdealGas.from_dict(document["ideal_gas"]),
        "covariance": _covariance(document["covariance"]),
    }


def check_labels(document: dict[str, Any], eos: EOS) -> None:
    """Only warn: a plugin may have respelt a label, and the file must still open."""
    for name, label in _labels(eos).items():
        if (stated := document["parameter_units"].get(name)) != label:
            warn(
                Caution(
                    "unit_label",
                    f"The file gives {name} in {repr(stated)[:60]}, but {eos.model.name!r} reads it in "
                    f'{label!r}. Only the entry "units" changes the meaning of a value.',
                ),
                DataWarning,
            )
            return
