"""The names and molar mass of a compound."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

import molmass

from eoscore_thermoml._xml import texts


class Compound(NamedTuple):
    """``aliases`` holds its names, formula, CAS number, InChI and InChIKey."""

    name: str
    aliases: tuple[str, ...]
    molar_mass: float | None


def compound_of(element: Element) -> Compound:
    names = texts(element, "sCommonName", "sIUPACName", "sCASName")
    formulas = texts(element, "sFormulaMolec")
    numbers = [_cas(text) for text in texts(element, "RegNum/nCASRNum")]
    aliases = (*names, *formulas, *numbers, *texts(element, "sStandardInChIKey", "sStandardInChI"))
    name = aliases[0][:120] if aliases else "unnamed compound"
    return Compound(name, aliases, _molar_mass(formulas[0]) if formulas else None)


def _cas(text: str) -> str:
    """ThermoML writes 124-38-9 as a whole number."""
    return f"{text[:-3]}-{text[-3:-1]}-{text[-1]}" if re.fullmatch(r"[0-9]{5,10}", text) else text


def _molar_mass(formula: str) -> float | None:
    # Only element symbols and counts: molmass would also read peptides, abbreviations and arithmetic.
    if not re.fullmatch(r"(?:[A-Z][a-z]?\d{0,3}){1,20}", formula):
        return None
    try:
        mass = molmass.Formula(formula, parse_groups=False, parse_oligos=False).mass / 1000
    except molmass.FormulaError:
        return None
    return round(mass, 10) if 1e-3 <= mass < 2 else None
