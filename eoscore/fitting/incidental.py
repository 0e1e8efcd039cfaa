"""Kinds of data that tables carry beside their main result. A fit that cannot use them goes on without."""

from __future__ import annotations

from eoscore.data.dataset import Dataset, parts_of
from eoscore.data.kinds import AT_A_STATE
from eoscore.errors import Caution, DataWarning, warn
from eoscore.kernel.interfaces.fitter import Fitter
from eoscore.kernel.interfaces.model import Model

# What each needs of a model, by the keys of `Model.lacks`.
_NEEDS = {
    "B3": ("ideal_gas_limit", "virial"),
    "cp0": ("ideal_gas_limit",),
    **{
        f"{name}_{side}": ("ideal_gas_limit", "saturation")
        for name in AT_A_STATE
        for side in ("liquid", "vapor")
    },
}


def without_unusable(data: Dataset, model: Model, fitter: Fitter) -> Dataset:
    takes_them = fitter.honors == "all" or "measurements" in fitter.honors
    present = dict.fromkeys(other.kind for other in data.measurements if len(other) and other.kind in _NEEDS)
    unusable = [kind for kind in present if not takes_them or any(key in model.lacks for key in _NEEDS[kind])]
    if not unusable:
        return data
    kept = data.replace(measurements=[other for other in data.measurements if other.kind not in unusable])
    if not any(map(len, parts_of(kept))):
        return data  # and the fit's error gives the reason
    who = f"Model {model.name!r}" if takes_them else f"The fitter {fitter.name!r}"
    warn(
        Caution("unused_data", f"{who} cannot use {', '.join(unusable)}; those points are left out."),
        DataWarning,
    )
    return kept
