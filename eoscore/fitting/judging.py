"""`eoscore.deviations`: compares any equation with measurements."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any

from eoscore.data.dataset import Dataset, Measurements
from eoscore.data.mixture import MixtureDataset
from eoscore.eos import EOS
from eoscore.errors import Caution, DataWarning, RequestError, warn
from eoscore.fitting.api import is_of_mixture
from eoscore.fitting.diagnostics.deviations import Deviations
from eoscore.loading import as_dataset, load
from eoscore.substances.names import known_fluid

if TYPE_CHECKING:
    from eoscore.mixtures import Mixture


def deviations(
    eos: EOS | Mixture | str | PathLike[str],
    data: Dataset | MixtureDataset | Measurements | str | PathLike[str],
) -> Deviations:
    """Compare an equation with measurements.

    Parameters
    ----------
    eos
        An `EOS` or a `Mixture`, or what `eoscore.load` takes.
    data
        A `Dataset` or `MixtureDataset`, or the path of a file.

    Returns
    -------
    Deviations
        ``.P``, ``.rho`` and each other kind of measurement, with ``.aad``, ``.rms``, ``.bias``, ``.max`` and
        ``.values`` in percent; and ``.by_source``.
    """
    if isinstance(eos, str | PathLike):
        eos = load(eos)
    if is_of_mixture(eos):
        from eoscore.fitting.mixture.deviations import MixtureDeviations
        from eoscore.fitting.mixture.posing import check_kinds, matched

        mixture: Any = eos
        check_kinds(mixture, data := matched(data, mixture))
        return MixtureDeviations(mixture, data)
    if not isinstance(eos, EOS):
        raise RequestError(f"deviations needs an EOS first, such as fit.eos, not {type(eos).__name__}.")
    data = as_dataset(data)
    ours, theirs = known_fluid(eos.fluid), known_fluid(data.fluid)
    if ours and theirs and ours.name != theirs.name:
        warn(
            Caution("other_fluid", f"The equation is for {ours.name}, but the data are of {theirs.name}."),
            DataWarning,
        )
    return Deviations(eos, data)
