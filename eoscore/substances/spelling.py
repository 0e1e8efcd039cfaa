"""Reduces the ways to write one name to one key."""

import re

_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
# ASHRAE 34 lets a prefix that tells the composition stand for "R". Ethers (HFE) are numbered apart.
_REFRIGERANT = re.compile(
    r"""(?: (?P<before> cis | trans | \([ez]\) ) \W? )?
    (?: r | h?cf[co] | hf[co] | pfc | freon | refrigerant (?:\W?r)? | hc (?= \W? \d{2,3}0 | \W? 601 ) ) \W?
    (?P<number> [ce]? \W? \d{2,4} (?:[bi]\d)? [a-z]{0,3} )
    (?: \W? \( (?P<after> [ez] ) \) )?""",
    re.VERBOSE,
)
_ISOMERS = {"cis": "z", "trans": "e", "(z)": "z", "(e)": "e"}
# As indexes print a name: "ethane, 1,1-difluoro-" or "1-propene, 1,3,3,3-tetrafluoro-, (1E)-".
_INVERTED = re.compile(r"(?P<parent>.+?), +(?P<groups>.+?-)(?:, +(?P<isomer>\S+-))?")
_INCHI_KEY = re.compile(r"(?:InChIKey=)?([A-Z]{14}-[A-Z]{10}-[A-Z])", re.IGNORECASE)


def upright(name: str) -> str:
    """The name in its usual form: "R1234yf" for "HFO-1234yf", and an index's inverted name turned back."""
    name = " ".join(name.translate(_SUBSCRIPTS).split())
    if name.lower().startswith("inchi="):
        return "InChI=" + name[len("InChI=") :]
    if re.match(r"1S/[A-Z]", name):
        return f"InChI={name}"
    if match := _INCHI_KEY.fullmatch(name):
        return match[1].upper()
    if match := _REFRIGERANT.fullmatch(name.lower()):
        isomer = _ISOMERS.get(match["before"], "") + (match["after"] or "")
        number = re.sub(r"\W", "", match["number"])
        return f"R{number}({isomer.upper()})" if isomer else f"R{number}"
    if match := _INVERTED.fullmatch(name):
        parent = match["parent"].lower()
        groups = match["groups"] if parent[0].isdigit() else match["groups"].removesuffix("-")
        isomer = re.sub(r"^\(\d([EZ])\)", r"(\1)", match["isomer"] or "")
        return isomer + groups + parent
    return name


def key(name: str) -> str:
    """Without case, spaces and punctuation, except in an InChI, where signs tell isomers apart."""
    name = upright(name)
    return name if name.startswith("InChI=") else "".join(filter(str.isalnum, name.lower()))
