"""Burnett expansion runs reduced to virial coefficients and densities, and the virial equation."""

from eoscore import hookimpl

EOSCORE_API = 1


@hookimpl
def eoscore_reducers() -> dict[str, str]:
    return {"burnett": "eoscore_burnett.reducer:Burnett"}


@hookimpl
def eoscore_models() -> dict[str, str]:
    return {"virial": "eoscore_burnett.virial:Virial"}


@hookimpl
def eoscore_mixture_models() -> dict[str, str]:
    return {"virial": "eoscore_burnett.virial_mixture:VirialMixture"}
