"""Constants of the substances that eoscore's own list lacks, from the `chemicals` package."""

from eoscore import hookimpl

EOSCORE_API = 1


@hookimpl
def eoscore_substances() -> dict[str, str]:
    return {"chemicals": "eoscore_chemicals._substance:find"}
