"""The perturbed-chain statistical associating fluid theory of Gross and Sadowski."""

from eoscore import hookimpl

EOSCORE_API = 1


@hookimpl
def eoscore_models() -> dict[str, str]:
    return {"pcsaft": "eoscore_saft.model:PCSAFT"}


@hookimpl
def eoscore_parameter_sets() -> dict[str, str]:
    return {"pcsaft": "eoscore_saft._sets:FittedSets"}


@hookimpl
def eoscore_loaders() -> dict[str, str]:
    return {"feos": "eoscore_saft._feos:load"}


@hookimpl
def eoscore_exporters() -> dict[str, str]:
    return {
        "feos:pcsaft": "eoscore_saft._export:feos",
        "teqp:pcsaft": "eoscore_saft._export:teqp",
        "feos:pcsaft-mixture": "eoscore_saft._export:feos_mixture",
        "teqp:pcsaft-mixture": "eoscore_saft._export:teqp_mixture",
    }


@hookimpl
def eoscore_mixture_models() -> dict[str, str]:
    return {"pcsaft": "eoscore_saft.mixture:PCSAFTMixture"}
