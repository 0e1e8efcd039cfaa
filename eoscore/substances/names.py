"""Tells which names mean one fluid."""

from eoscore.errors import RequestError
from eoscore.substances.fluids import Fluid, fluid


def known_fluid(name: str) -> Fluid | None:
    try:
        return fluid(name) if 0 < len(name) <= 100 else None
    except RequestError:
        return None


def identity(name: str) -> str:
    """The same text for "CO2" and "Carbon dioxide"."""
    known = known_fluid(name)
    return (known.name if known else name).casefold()
