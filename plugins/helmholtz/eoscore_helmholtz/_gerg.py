"""The 21 fluids of GERG-2008, from an installed CoolProp. Kunz and Wagner, J. Chem. Eng. Data 57 (2012) 3032.

CoolProp evaluates these equations but has no call for their coefficients. They are linear in those, so a
few hundred of its values give them back to rounding, which is checked.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from eoscore import EOS, IdealGas, Range, UnavailableError
from eoscore_helmholtz import _pairs, _terms
from eoscore_helmholtz.model import Helmholtz

# The exponents d, t and l of each term delta^d tau^t exp(-delta^l), model-transcribed. l = 0 means no exp.
_SHORT = (
    "1 1 1 2 3 7 2 5 1 4 3 4",
    ".25 1.125 1.5 1.375 .25 .875 .625 1.75 3.625 3.625 14.5 12",
    "0 0 0 0 0 0 1 1 2 2 3 3",
)
_LONG = (
    "1 1 2 2 4 4 1 1 1 2 3 6 2 3 3 4 4 2 3 4 5 6 6 7",
    ".125 1.125 .375 1.125 .625 1.5 .625 2.625 2.75 2.125 2 1.75 4.5 4.75 5 4 4.5 7.5 14 11.5 26 28 30 16",
    "0 0 0 0 0 0 1 1 1 1 1 1 2 2 2 2 2 3 3 3 6 6 6 6",
)
_ALKANES = "n-Propane n-Butane IsoButane n-Pentane Isopentane n-Hexane n-Heptane n-Octane n-Nonane n-Decane"
_EXPONENTS = {
    **dict.fromkeys(("Methane", "Nitrogen", "Ethane"), _LONG),
    **dict.fromkeys((*_ALKANES.split(), "Oxygen", "CarbonMonoxide", "HydrogenSulfide", "Argon"), _SHORT),
    "CarbonDioxide": (
        "1 1 2 3 3 3 4 5 6 6 1 4 1 1 3 3 4 5 5 5 5 5",
        "0 1.25 1.625 .375 .375 1.375 1.125 1.375 .125 1.625 3.75 3.5 7.5 8 6 16 11 24 26 28 24 26",
        "0 0 0 0 1 1 1 1 1 1 2 2 3 3 3 3 3 5 5 5 6 6",
    ),
    "Hydrogen": (
        "1 1 2 2 4 1 5 5 5 1 1 2 5 1",
        ".5 .625 .375 .625 1.125 2.625 0 .25 1.375 4 4.25 5 8 8",
        "0 0 0 0 0 1 1 1 1 2 2 3 3 5",
    ),
    "Water": (
        "1 1 1 2 2 3 4 1 5 5 1 2 4 4 1 1",
        ".5 1.25 1.875 .125 1.5 1 .75 1.5 .625 2.625 5 4 4.5 3 4 6",
        "0 0 0 0 0 0 0 1 1 1 2 2 2 3 5 5",
    ),
    "Helium": (
        "1 1 1 4 1 3 5 5 5 2 1 2",
        "0 .125 .75 1 .75 2.625 .125 1.25 2 1 4.5 5",
        "0 0 0 0 1 1 1 1 1 2 3 3",
    ),
}


class GergFluids(Mapping[str, EOS]):
    """Iterates over CoolProp's names, and answers to any other name of the same fluids."""

    def __iter__(self) -> Iterator[str]:
        return iter(_EXPONENTS if _pairs.has_coolprop() else ())

    def __len__(self) -> int:
        return len(_EXPONENTS) if _pairs.has_coolprop() else 0

    def __contains__(self, key: object) -> bool:
        # Without CoolProp every key is claimed, so that loading it can say what to install.
        return isinstance(key, str) and (not _pairs.has_coolprop() or _pairs.coolprop_name(key) in _EXPONENTS)

    def __getitem__(self, key: str) -> EOS:
        if not _pairs.has_coolprop():
            raise UnavailableError(f"'gerg2008:{key}' comes from CoolProp. Run `pip install CoolProp`.")
        if (name := _pairs.coolprop_name(key)) not in _EXPONENTS:
            raise KeyError(key)
        return _equation(name)


def _ideal_gas(state: Any) -> IdealGas:
    def at(T: float) -> Any:
        state.update(_pairs.coolprop().DmolarT_INPUTS, 1e-9, T)
        return state

    T = np.geomspace(20, 1500, 400)
    cp0 = [at(each).cp0molar() for each in T]
    reference = (298.15, at(298.15).p(), state.hmolar(), state.smolar())
    return IdealGas.tabulated(T, cp0, R=state.gas_constant(), reference=reference)


@cache
def _equation(name: str) -> EOS:
    with _pairs.unlimited():
        return _recovered(name)


def _recovered(name: str) -> EOS:
    coolprop = _pairs.coolprop()
    try:
        state = coolprop.AbstractState(_pairs.SOURCES["gerg2008"], name)
    except ValueError:
        raise UnavailableError("This CoolProp has no GERG-2008. Run `pip install -U CoolProp`.") from None
    rows = np.array([row.split() for row in _EXPONENTS[name]], dtype=float).T.tolist()
    form = tuple(("exponential", t, d, 1.0, l) if l else ("power", t, d) for d, t, l in rows)
    tau, delta = (grid.ravel() for grid in np.meshgrid(np.geomspace(0.1, 3, 20), np.linspace(0.05, 3.5, 24)))
    values = np.array([_pairs.residual(state, *point) for point in zip(tau, delta, strict=True)])
    terms = np.column_stack([_terms.value(term, tau, delta) for term in form])
    # Each value counts by the size of its terms, to which its rounding is proportional.
    n = np.full(len(form), 0.01)
    for _ in range(3):
        size = abs(terms) @ abs(n)
        design = terms / size[:, None]
        scales = np.linalg.norm(design, axis=0)
        n = n + np.linalg.lstsq(design / scales, (values - terms @ n) / size, rcond=None)[0] / scales
    if not abs((values - terms @ n) / size).max() < 1e-13:
        raise UnavailableError(f"The GERG-2008 equation of {name} cannot be recovered from this CoolProp.")
    return EOS(
        Helmholtz(form, state.T_reducing(), state.rhomolar_reducing()),
        {f"n{number}": value for number, value in enumerate(n, 1)},
        R=state.gas_constant(),
        molar_mass=state.molar_mass(),
        ideal_gas=_ideal_gas(state),
        range=Range(T=(60.0, 700.0), P=(None, 70e6)),
        fluid=name,
        citation="O. Kunz and W. Wagner, J. Chem. Eng. Data 57 (2012) 3032",
        provenance=f"Recovered from the values of CoolProp {coolprop.get_global_param_string('version')}.",
        notes={"gerg2008": True},
    )
