"""The perturbed-chain statistical associating fluid theory of Gross and Sadowski."""

from eoscore import hookimpl

EOSCORE_API = 1


@hookimpl
def eoscore_models() -> dict[str, str]:
    return {"pcsaft": "eoscore_saft.model:PCSAFT"}


@hookimpl
def eoscore_parameter_sets() -> dict[str, str]:
    return {"pcsaft": "eoscore_saft._sets:sets"}
