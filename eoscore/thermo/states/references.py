"""The conventions that fix the zeros of enthalpy and entropy."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from eoscore._support.quiet import quietly
from eoscore.errors import Caution, ExtrapolationWarning, RequestError, UnavailableError, suggest, warn
from eoscore.thermo.states.properties import require

if TYPE_CHECKING:
    from eoscore.eos import EOS


class Convention(NamedTuple):
    """Where the saturated liquid has the enthalpy h, J/kg, and the entropy s, J/(kg K)."""

    where: dict[str, float]
    described: str
    h: float = 0.0
    s: float = 0.0


CONVENTIONS = {
    "IIR": Convention({"T": 273.15}, "0 degC", h=200e3, s=1e3),
    "ASHRAE": Convention({"T": 233.15}, "-40 degC"),
    "NBP": Convention({"P": 101325.0}, "1 atm"),
}


def with_reference(eos: EOS, name: str) -> EOS:
    if not isinstance(name, str) or name.upper() not in CONVENTIONS:
        raise RequestError(f"There is no reference state {name!r}. {suggest(name, CONVENTIONS)}")
    convention = CONVENTIONS[name.upper()]
    require(eos, "h")
    if convention.h:
        require(eos, "rho_mass")
    needs = f"The reference state {name.upper()} is the saturated liquid at {convention.described}"
    with quietly() as cautions:
        liquid = eos.state(T=convention.where.get("T"), P=convention.where.get("P"), quality=0.0)
        h, s = liquid.h, liquid.s
    if not math.isfinite(h + s):
        raise UnavailableError(f"{needs}, and this equation has none. {' '.join(cautions)}")
    if cautions:
        text = f"{needs}, where this equation is not reliable. Differences of h and s are not affected."
        warn(Caution("extrapolation", text), ExtrapolationWarning)
    assert eos.ideal_gas is not None
    mass, old = eos.molar_mass or 0.0, eos.ideal_gas.reference
    shifted = {"h": old.h + convention.h * mass - h, "s": old.s + convention.s * mass - s}
    return eos.replace(ideal_gas=eos.ideal_gas.with_reference(T=old.T, P=old.P, **shifted))
