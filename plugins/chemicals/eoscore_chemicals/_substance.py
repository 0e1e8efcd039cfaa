"""Builds a `Fluid` from what `chemicals` holds."""

import math
from contextlib import suppress
from functools import lru_cache

from eoscore import Fluid, RequestError
from eoscore_chemicals._identity import Compound, compound_of

_USUAL_NAMES = {
    "7664-39-3": "hydrogen fluoride",
    "7647-01-0": "hydrogen chloride",
}


@lru_cache(maxsize=1024)
def find(name: str) -> Fluid | None:
    """Molar mass, critical point, acentric factor and cp0 from the chemicals package."""
    compound = compound_of(name)
    return None if compound is None else _fluid(compound)


def _fluid(compound: Compound) -> Fluid:
    # These import the package, which a mere label must not cost.
    import chemicals

    from eoscore_chemicals._critical import critical_constants, triple_point
    from eoscore_chemicals._ideal_gas import ideal_gas_of

    credit = f"taken from chemicals {chemicals.__version__}"
    constants = critical_constants(compound.CASs) | triple_point(compound.CASs)
    values = {name: constant.value for name, constant in constants.items()}
    gas, is_gas_estimated = ideal_gas_of(compound, credit)
    estimated = {name for name, constant in constants.items() if constant.estimated}
    return Fluid(
        name=_name(compound),
        formula=compound.formula,
        molar_mass=round(compound.MW / 1000, 12),
        T_critical=values.get("T_critical", math.nan),
        rho_critical=values.get("rho_critical", math.nan),
        ideal_gas=gas,
        source=f"The formula and the standard atomic weights; {credit}",
        P_critical=values.get("P_critical"),
        acentric_factor=values.get("acentric_factor"),
        T_triple=values.get("T_triple"),
        cas=compound.CASs,
        inchi=f"InChI=1S/{compound.InChI}" if compound.InChI else "",
        inchi_key=compound.InChI_key or "",
        sources={name: f"From {constant.source}; {credit}" for name, constant in constants.items()},
        estimated=estimated | {"ideal_gas"} if is_gas_estimated else estimated,
        uncertainties={
            name: constant.uncertainty for name, constant in constants.items() if constant.uncertainty
        },
    )


def _name(compound: Compound) -> str:
    """A name that leads back to this compound, since datasets and equations keep only the name."""
    for name in (_USUAL_NAMES.get(compound.CASs, compound.common_name), compound.iupac_name):
        with suppress(RequestError):
            if (again := compound_of(name)) is not None and again.CASs == compound.CASs:
                return str(name)
    return str(compound.CASs)
