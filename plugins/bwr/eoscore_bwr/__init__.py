"""The Benedict-Webb-Rubin and Beattie-Bridgeman equations, and Benedict's method of fitting."""

from eoscore import hookimpl

EOSCORE_API = 1


@hookimpl
def eoscore_models() -> dict[str, str]:
    return {"bwr": "eoscore_bwr.models:BWR", "beattie-bridgeman": "eoscore_bwr.models:BeattieBridgeman"}


@hookimpl
def eoscore_parameter_sets() -> dict[str, str]:
    return {"bwr": "eoscore_bwr._sets:bwr", "beattie-bridgeman": "eoscore_bwr._sets:beattie_bridgeman"}


@hookimpl
def eoscore_fitters() -> dict[str, str]:
    return {"benedict": "eoscore_bwr.benedict:Benedict"}


@hookimpl
def eoscore_mixture_models() -> dict[str, str]:
    return {
        "bwr": "eoscore_bwr.mixture:BWRMixture",
        "beattie-bridgeman": "eoscore_bwr.mixture:BeattieBridgemanMixture",
    }
