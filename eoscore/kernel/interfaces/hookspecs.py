"""The hooks through which every plugin, and the kernel itself, adds to eoscore.

A plugin is a module named by an entry point of the group "eoscore". Each of its hooks returns a
mapping from a name to an object, or to a ``"module:attribute"`` reference that is imported when
the name is first used. References keep start-up fast however many plugins are installed.

The module may set ``EOSCORE_API`` to the version of this interface that it needs.
"""

from collections.abc import Mapping

import pluggy

API_VERSION = 1

hookspec = pluggy.HookspecMarker("eoscore")
hookimpl = pluggy.HookimplMarker("eoscore")

Entries = Mapping[str, object]


@hookspec
def eoscore_models() -> Entries:
    """Subclasses of `Model`, by their ``name``."""
    return {}


@hookspec
def eoscore_mixture_models() -> Entries:
    """Subclasses of `MixtureModel`, by their ``name``. Each is the default for the `Model` of that name."""
    return {}


@hookspec
def eoscore_parameter_sets() -> Entries:
    """Published sets by prefix: ``load("prefix:key")`` is ``function()[key]``.

    Each function takes no argument and returns a mapping from key to `EOS`. Several plugins may
    add keys under one prefix.
    """
    return {}


@hookspec
def eoscore_fitters() -> Entries:
    """Subclasses of `Fitter`, by their ``name``."""
    return {}


@hookspec
def eoscore_reducers() -> Entries:
    """Subclasses of `DataReducer`, by their ``name``."""
    return {}


@hookspec
def eoscore_readers() -> Entries:
    """Subclasses of `eoscore.tables.Reader`, which turn a data file into datasets."""
    return {}


@hookspec
def eoscore_substances() -> Entries:
    """Functions ``(name) -> Fluid | None``, asked for a name, CAS number or InChI that eoscore's list lacks.

    One returns None for a name that it does not know, and raises `RequestError` for one that is ambiguous.
    The name may be any label of a user's, so it must not guess.
    """
    return {}


@hookspec
def eoscore_loaders() -> Entries:
    """Functions ``(document) -> EOS | None`` that open another program's JSON model file.

    ``document`` is the parsed JSON. A loader returns None for a format that is not its own. For a file of
    several substances it returns a mapping from their names to `EOS`, from which ``load("path#name")`` takes.
    """
    return {}


@hookspec
def eoscore_exporters() -> Entries:
    """Functions ``(eos, **options) -> str`` that give the text of a file, by format name.

    Several plugins may serve one format: ``"format:model"`` writes the equations of that model, and the bare
    name those of every other. ``"format:rule-mixture"`` writes the mixtures of that mixing rule: it gets a
    `Mixture` of two or more components, whose parameters do not depend on T.
    """
    return {}


@hookspec
def eoscore_reporters() -> Entries:
    """Functions ``(result, path, **options) -> None`` that write a report, by file suffix."""
    return {}


@hookspec
def eoscore_assessors() -> Entries:
    """Subclasses of `Assessor`, by their ``name``. The first that accepts a fit serves its `predict`."""
    return {}
