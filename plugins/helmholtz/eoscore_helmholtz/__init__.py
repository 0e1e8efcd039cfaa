"""Multiparameter Helmholtz equations: term selection, reference fluids, and export to CoolProp and teqp."""

from eoscore import hookimpl

EOSCORE_API = 1


@hookimpl
def eoscore_models() -> dict[str, str]:
    return {
        "helmholtz": "eoscore_helmholtz.model:Helmholtz",
        "helmholtz-blend": "eoscore_helmholtz.blend:Blend",
    }


@hookimpl
def eoscore_mixture_models() -> dict[str, str]:
    return {"helmholtz": "eoscore_helmholtz.mixture:MultiFluid"}


@hookimpl
def eoscore_parameter_sets() -> dict[str, str]:
    return {
        "coolprop": "eoscore_helmholtz._library:CoolPropFluids",
        "gerg2008": "eoscore_helmholtz._gerg:GergFluids",
    }


@hookimpl
def eoscore_loaders() -> dict[str, str]:
    return {"coolprop": "eoscore_helmholtz._reading:load"}


@hookimpl
def eoscore_fitters() -> dict[str, str]:
    return {
        "term-selection": "eoscore_helmholtz.selection:TermSelection",
        "posterior": "eoscore_helmholtz.posterior:PosteriorMean",
    }


@hookimpl
def eoscore_exporters() -> dict[str, str]:
    return {
        "coolprop": "eoscore_helmholtz._writing:coolprop",
        "teqp": "eoscore_helmholtz._writing:teqp",
        "coolprop:helmholtz-mixture": "eoscore_helmholtz._mixture_writing:coolprop",
        "teqp:helmholtz-mixture": "eoscore_helmholtz._mixture_writing:teqp",
    }


@hookimpl
def eoscore_assessors() -> dict[str, str]:
    return {"posterior": "eoscore_helmholtz.assessor:PosteriorAssessor"}
