"""Tells which names mean one fluid.

`known_fluid` and `identity` know only eoscore's list, so they are cheap, and safe on any text of a file.
`find_fluid` and `same_fluid` also ask the plugins, and are for text that is given as a fluid's name.
"""

import math

from eoscore.errors import RequestError
from eoscore.substances import spelling
from eoscore.substances.fluids import Fluid, fluid, listed

# Wider than the spread of atomic weights and their rounding, and narrower than one hydrogen in 200 g/mol.
_SAME_MASS = 5e-3


def known_fluid(name: str) -> Fluid | None:
    try:
        return listed(name)
    except RequestError:
        return None


def find_fluid(name: str, molar_mass: float | None = None) -> Fluid | None:
    """The substance of this name, whose critical point may be NaN; None for a mere label.

    Beside a molar mass that is not the substance's, the name is a label too.
    """
    try:
        found = fluid(name, partial=True) if name else None
    except RequestError:
        return None
    return None if found and molar_mass and not same_mass(molar_mass, found.molar_mass) else found


def same_mass(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_SAME_MASS)


def identity(name: str) -> str:
    """The same text for "CO2" and "Carbon dioxide", and for "R115" and "CFC-115"."""
    known = known_fluid(name)
    return (known.name if known else spelling.upright(name[:1000]) + name[1000:]).casefold()


def same_fluid(first: str, second: str) -> bool:
    """Whether two names mean one fluid, as "CO2" and "carbon dioxide" do."""
    if identity(first) == identity(second):
        return True
    if not (first and second):
        return False
    one = find_fluid(first)
    return one is not None and (other := find_fluid(second)) is not None and same_substance(one, other)


def same_substance(one: Fluid, other: Fluid) -> bool:
    if one.inchi_key and other.inchi_key:
        return one.inchi_key == other.inchi_key
    return one.name == other.name or (one.cas == other.cas != "")
