"""From an equation or a mixture to another program's file."""

from __future__ import annotations

import inspect
import os
from typing import TYPE_CHECKING, Any

from eoscore._support.atomic import write_atomically
from eoscore.eos import EOS
from eoscore.errors import ModelFileError, RequestError, UnavailableError
from eoscore.kernel.interfaces.mixture import TEMPERATURE_TERMS
from eoscore.kernel.registry import registry
from eoscore.modelfile import _same_class

if TYPE_CHECKING:
    from eoscore.mixtures import Mixture


def export(eos: EOS | Mixture, path: str | os.PathLike[str], *, format: str, **options: Any) -> None:
    """Write an equation or a mixture in another program's format, one of ``eoscore.available("exporters")``.

    What the format cannot hold exactly is refused with the reason, and nothing is written.
    """
    subject: EOS | Mixture
    if isinstance(eos, EOS):
        exporter = registry.exporter(format.removesuffix(f":{eos.model.name}"), eos.model.name)
        subject, fluids = eos._plain, [eos]
    else:
        exporter, subject, fluids = _mixture_exporter(eos, format), eos, list(eos.components)
    try:
        inspect.signature(exporter).bind(eos, **options)
    except TypeError as error:
        known = ", ".join(list(inspect.signature(exporter).parameters)[1:]) or "none"
        raise RequestError(f"The format {format!r} {error}. Its options: {known}.") from None
    write_atomically(path, exporter(subject, **options), ModelFileError)
    for fluid in fluids:
        if fluid._watch is not None:
            fluid._watch.export()


def _mixture_exporter(mixture: Any, format: str) -> Any:
    from eoscore.mixtures import Mixture

    if not isinstance(mixture, Mixture):
        raise RequestError(
            f"export needs an EOS, such as fit.eos, or a Mixture; not {type(mixture).__name__}."
        )
    model: Any = mixture.model
    served, entries = f":{model.name}-mixture", registry.entries("exporters")
    format = format.removesuffix(served)
    registry.exporter(format)  # it refuses a format that nothing writes
    formats = sorted({entry.name.removesuffix(served) for entry in entries if entry.name.endswith(served)})
    if format not in formats:
        raise UnavailableError(
            f"No installed plugin writes a mixture of {model.name!r} in the format {format!r}. "
            f"Its formats: {', '.join(formats) or 'none'}."
        )
    if not _same_class(registry.get("mixture_models", model.name), model):
        raise UnavailableError(
            f"The format {format!r} holds the mixing rule {model.name!r}, and {type(model).__name__} is "
            "another under that name."
        )
    if len(mixture.components) < 2:
        raise RequestError("This mixture has one component. Export that component's own equation.")
    terms = [name + ending for name in model.varying for ending in TEMPERATURE_TERMS]
    if terms := [name for name in terms if mixture.parameters[name]]:
        raise UnavailableError(
            f"The format {format!r} has no binary parameter that depends on T, so it cannot hold "
            f"{', '.join(terms)}. Fit without such terms, or give each parameter its value at one T."
        )
    return registry.get("exporters", format + served)
