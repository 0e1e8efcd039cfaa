"""The JSON file of a mixture, with each component's own model file in it. docs/mixtures.md has the rest."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs

from eoscore import __version__, modelfile
from eoscore._support.atomic import write_atomically
from eoscore._support.json import plain
from eoscore._support.options import hashable
from eoscore.errors import ModelFileError, PluginError, RequestError
from eoscore.kernel.interfaces.mixture import all_parameters
from eoscore.kernel.registry import registry

if TYPE_CHECKING:
    from eoscore.eos import EOS
    from eoscore.mixtures import Mixture

FORMAT, VERSION = "eoscore-mixture", 1

_FIELDS: dict[str, type | tuple[type, ...]] = {
    "format": str, "version": int, "written_by": str, "model": dict, "parameters": dict,
    "parameter_units": dict, "covariance": (dict, type(None)), "misfit": (dict, type(None)), "notes": dict,
    "components": list,
}  # fmt: skip


def _distribution(model: Any) -> str | None:
    claims = [entry for entry in registry.entries("mixture_models") if entry.name == model.name]
    if claims and not any(modelfile._same_class(entry.load(), model) for entry in claims):
        raise ModelFileError(
            f"Cannot save this {type(model).__name__}: its name {model.name!r} belongs to another "
            "mixing rule, "
            "which the file would then load. Give the class a name of its own."
        )
    return claims[0].distribution if len(claims) == 1 else None


def to_document(mixture: Mixture) -> dict[str, Any]:
    model, covariance = mixture.model, mixture.covariance
    options = plain(model.options)
    if type(model)(model.components, **hashable(options)) != model:
        raise ModelFileError(
            f"The options of the mixing rule {model.name!r} would not come back from a file. "
            "They must be finite numbers, text, None, or tuples of these."
        )
    return plain(
        {
            "format": FORMAT,
            "version": VERSION,
            "written_by": f"eoscore {__version__}",
            "model": {"name": model.name, "options": options, "distribution": _distribution(model)},
            "parameters": mixture.parameters,
            "parameter_units": {each.name: each.unit for each in all_parameters(model) if each.unit},
            "covariance": None if covariance is None else attrs.asdict(covariance),
            "misfit": mixture.misfit and mixture.misfit.to_dict(),
            "notes": mixture.notes,
            "components": [modelfile.to_document(component) for component in mixture.components],
        }
    )


def save(mixture: Mixture, path: str | os.PathLike[str]) -> None:
    try:
        text = json.dumps(to_document(mixture), indent=1, allow_nan=False)
    except TypeError as error:
        raise ModelFileError(f"The mixture's options or notes do not fit in JSON: {error}.") from None
    write_atomically(path, text + "\n", ModelFileError)


def is_ours(document: Any) -> bool:
    return isinstance(document, dict) and document.get("format") == FORMAT


def arguments_of(document: dict[str, Any], open_component: Callable[[dict[str, Any]], EOS]) -> dict[str, Any]:
    """What `Mixture` takes, from a file's checked entries."""
    if (version := document.get("version")) != VERSION:
        is_newer = type(version) is int and version > VERSION
        raise ModelFileError(
            f"it has format version {version!r:.60}, and this eoscore reads "
            f"{VERSION}.{' Upgrade eoscore.' * is_newer}"
        )
    modelfile._check(document, _FIELDS)
    description = document["model"]
    modelfile._check(description, {"name": str, "options": dict, "distribution": (str, type(None))}, "model.")
    modelfile._check(
        document["parameters"], dict.fromkeys(document["parameters"], (int, float)), "parameters."
    )
    if not all(map(modelfile.is_ours, document["components"])):
        raise ModelFileError("each of its 'components' must be a pure fluid's model file.")
    try:
        rule = registry.get("mixture_models", description["name"])
    except RequestError as error:
        needed = description["distribution"]
        remedy = f"Install the distribution {needed!r}" if needed else "Pass its class to eoscore.register"
        raise PluginError(f"it needs the mixing rule {description['name']!r}. {remedy}. {error}") from None
    components = tuple(map(open_component, document["components"]))
    return {
        "model": rule(tuple(component.model for component in components), **hashable(description["options"])),
        "components": components,
        "parameters": document["parameters"],
        "covariance": modelfile._covariance(document["covariance"]),
        "notes": document["notes"],
    }
