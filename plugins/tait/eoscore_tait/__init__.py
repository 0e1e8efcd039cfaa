"""The Tammann-Tait equation of compressed liquids."""

from eoscore import hookimpl

EOSCORE_API = 1


@hookimpl
def eoscore_models() -> dict[str, str]:
    return {"tait": "eoscore_tait.model:Tait"}


@hookimpl
def eoscore_fitters() -> dict[str, str]:
    return {"tait": "eoscore_tait.fitter:TaitFitter"}
