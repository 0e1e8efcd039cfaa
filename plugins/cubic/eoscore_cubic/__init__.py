"""The cubic equations of Peng and Robinson, and of Soave, Redlich and Kwong."""

from eoscore import hookimpl

EOSCORE_API = 1


@hookimpl
def eoscore_models() -> dict[str, str]:
    return {"pr": "eoscore_cubic.models:PengRobinson", "srk": "eoscore_cubic.models:SoaveRedlichKwong"}


@hookimpl
def eoscore_parameter_sets() -> dict[str, str]:
    return {"pr": "eoscore_cubic._sets:peng_robinson", "srk": "eoscore_cubic._sets:soave_redlich_kwong"}


@hookimpl
def eoscore_exporters() -> dict[str, str]:
    return {
        "teqp:pr": "eoscore_cubic._export:teqp",
        "teqp:srk": "eoscore_cubic._export:teqp",
        "teqp:pr-mixture": "eoscore_cubic._export:teqp_mixture",
        "teqp:srk-mixture": "eoscore_cubic._export:teqp_mixture",
    }


@hookimpl
def eoscore_mixture_models() -> dict[str, str]:
    return {
        "pr": "eoscore_cubic.mixture:PengRobinsonMixture",
        "srk": "eoscore_cubic.mixture:SoaveRedlichKwongMixture",
    }
