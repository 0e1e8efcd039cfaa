"""From a name or a path to an equation, a model or a dataset."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from eoscore._support.options import is_a
from eoscore.eos import EOS
from eoscore.errors import (
    Caution,
    EoscoreError,
    FitWarning,
    ModelFileError,
    PluginError,
    RequestError,
    suggest,
    warn,
)
from eoscore.kernel.interfaces.model import Model
from eoscore.kernel.registry import registry

if TYPE_CHECKING:
    from eoscore.data.dataset import Dataset
    from eoscore.substances.fluids import Fluid

# Two letters or more before the colon, so that a Windows drive is no prefix.
_SET_NAME = re.compile(r"[\w-]{2,}:[^\\/]*")


def load(source: str | os.PathLike[str]) -> EOS:
    """Open a published set, such as ``"bwr:co2-selby1953"``, or a model file.

    ``eoscore.available("parameter_sets")`` lists the sets. Plugins may open other programs' files too;
    from one of several substances, ``"gross2001.json#propane"`` takes one.
    """
    if not isinstance(source, (str, os.PathLike)):
        raise RequestError(f"load needs the name of a parameter set or a path, not {type(source).__name__}.")
    path = os.path.expanduser(os.fsdecode(source))
    if isinstance(source, str) and not os.path.exists(path):
        file, _, key = path.rpartition("#")
        if os.path.isfile(file):
            return _load_file(file, key)
        if _SET_NAME.fullmatch(source):
            return registry.parameter_set(source)
        if any(entry.name == source for entry in registry.entries("models")):
            raise RequestError(
                f"{source!r} is a model, which has no values until it is fitted. "
                f"A published set is named like '{source}:fluid'; `eoscore list` shows them."
            )
    return _load_file(path)


def _from_document(document: dict[str, Any], path: str) -> EOS:
    from eoscore import modelfile

    try:
        eos = EOS(**modelfile.arguments_of(document))
        modelfile.check_labels(document, eos)
        eos = eos._restored(document["notes"].get(modelfile.ASSESSMENT))
    except PluginError as error:
        raise PluginError(f"Cannot load {path}: {error}") from None
    except EoscoreError as error:
        raise ModelFileError(f"Cannot load {path}: {error}") from None
    except Exception as error:
        # The options went to a plugin's own constructor, which may raise anything.
        raise ModelFileError(
            f"Cannot load {path}: it is damaged ({type(error).__name__}: {error})."
        ) from error
    return eos


def _chosen(found: EOS | Mapping[str, EOS], path: str, key: str | None) -> EOS:
    """The one equation that is meant, of those in a file."""
    if not isinstance(found, Mapping):
        if key is not None:
            raise RequestError(f"{path} holds one equation, so leave out '#{key}'.")
        return found
    if key is None and len(found) != 1:
        example = f"{path}#{next(iter(found), 'NAME')}"
        raise RequestError(f"{path} holds {len(found)} substances. Name one, as in {example!r}.")
    if key is not None and key not in found:
        raise RequestError(f"{path} has no substance {key!r}. {suggest(key, list(found))}")
    return found[next(iter(found)) if key is None else key]


def _load_file(path: str, key: str | None = None) -> EOS:
    from eoscore import modelfile

    document = modelfile.read_document(path)
    if modelfile.is_ours(document):
        eos = _from_document(document, path)
        if isinstance(record := eos.notes.get("fit"), dict) and (fault := record.get("wrong_phase")):
            warn(
                Caution("wrong_phase", f"The fit saved in {path} gave this warning: {str(fault)[:500]!r}"),
                FitWarning,
            )
        return _chosen(eos, path, key)
    for entry, loader in registry.working("loaders"):
        try:
            found = loader(document)
        except Exception as error:
            reason = (
                error
                if isinstance(error, EoscoreError)
                else f"it is damaged ({type(error).__name__}: {error})."
            )
            raise ModelFileError(f"Cannot load {path} as a {entry.name} file: {reason}") from error
        if found is not None:
            return _chosen(found, path, key)
    raise ModelFileError(
        f'{path} is not an eoscore model file (it lacks "format": "{modelfile.FORMAT}"), '
        "and no installed plugin knows its format. The plugin eoscore-helmholtz opens those of CoolProp and "
        "teqp, and eoscore-saft those of FeOs."
    )


def as_model(source: Any) -> tuple[Any, EOS | None]:
    """A model or its class, and the equation to start from, for anything that `eoscore.fit` takes first."""
    if isinstance(source, str) and not names_an_equation(source):
        source = registry.get("models", source)
    elif isinstance(source, str | os.PathLike):
        source = load(source)
    if isinstance(source, EOS):
        return source.model, source
    if not is_a(source, Model):
        raise RequestError(
            f"fit takes a model or its name first, and then the data; not {type(source).__name__}."
        )
    return source, None


def names_an_equation(text: str) -> bool:
    """Whether a text is a set's name or a path. An installed model wins over a file of its name."""
    if any(entry.name.lower() == text.lower() for entry in registry.entries("models")):
        return False
    return any(mark in text for mark in ":./\\") or os.path.isfile(text)


def as_dataset(data: Any, *, fluid: str | Fluid | None = None, molar_mass: float | None = None) -> Dataset:
    """A dataset, for anything that `eoscore.fit` takes as data. The options serve to read a file."""
    from eoscore.data.dataset import Dataset, Measurements

    if isinstance(data, Dataset):
        return data
    if isinstance(data, Measurements):
        return Dataset(measurements=data)
    if isinstance(data, str | os.PathLike):
        from eoscore.reading.read import read

        return read(data, fluid=fluid, molar_mass=molar_mass)
    raise RequestError(
        f"The data must be a Dataset or the path of a file, not {type(data).__name__}. "
        "For arrays, use eoscore.Dataset(T=..., P=..., rho=...)."
    )
