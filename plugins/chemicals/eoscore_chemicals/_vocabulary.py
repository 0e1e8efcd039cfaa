"""Tells a chemical name from a label, without opening a database.

The synonyms of `chemicals` come from PubChem, where "liquid" is methyl parathion, "natural gas" is methane
and "petroleum ether" is benzene. So a synonym counts only if it is made of the parts of chemical names.
"""

import re

_ENDINGS = re.compile(
    r"(?:ane|ene|yne|ol|one|al|ate|ite|ide|ine|ile|ole|ose|ime|hyde|ether|ester|acid|an|in|yl|ium|gen|form"
    r"|urea|camphor|mercury|radon|ozone|sulfur|phosphorus|ammonia)(?:\W?d\d+|\W3)?$"
)

_COUNTS = """
    mono di tri tetra tetr penta pent hexa hex hepta hept octa oct nona non deca dec un do hen eicosa eicos
    icosa icos cosa cos conta cont tria bis tris tetrakis per
"""
_SKELETONS = """
    meth eth prop propi but butyr valer capr capro capryl laur myrist palmit stear ole linole form acet
    acryl oxal malon succin glutar adip sebac male lact salicyl phthal benz benzo phen tolu xyl cres anis
    naphth naphthal anthrac phenanthr fluoren ind styr cum cym mesit vin all am fur furfur thi thioph pyr
    pyrid pyrrol pyrrolid piper piperid piperaz picol lutid quinol morphol anil imid az azol glyc glycer
    glyme sil silox carb carbon sulf sulph phosph nitr cyan bor germ urea ket ald oxir oxol oxet pin terp
    norborn adamant idin tetralin decalin
"""
_GROUPS = """
    iso neo cyclo bicyclo bi sec tert cis trans ortho meta para alpha beta gamma delta epsilon fluoro fluor
    chloro chlor bromo brom iodo iod hydro hydr hydrogen hydroxy oxy ox oxo oxa aza amino imino nitro cyano
    mercapto mercaptan thio thia epoxy ether ester acid alcohol anhydr nitrogen
"""
_JOINTS = "an ane en ene yn yne yl ol ole one on ate ite ide id ine ile o a e aldehyde"
# Inside a word, these make trade names: "silicone", "formalin".
_FINALS = "al in ic oic ium ous furan pyran silicon silicate"

# Each stands for many compounds or for a solution, whatever a database says.
_CLASSES = """
    acid alcohol aldehyde amide amine benzin benzine carbonate ester ether fluorocarbon formal glycol
    hydrocarbon ketone mercaptan nitrile oxide perfluorocarbon siloxane
"""
NO_COMPOUNDS = {
    *_CLASSES.split(),
    *(f"hydro{halogen}ic acid" for halogen in ("fluor", "chlor", "brom", "iod")),
}


def could_be_a_name(text: str) -> bool:
    """Whether it ends as the name of a compound does. Abbreviations, formulas and most labels do not."""
    return len(text) > 4 and _ENDINGS.search(text) is not None and text not in NO_COMPOUNDS


def is_systematic(name: str) -> bool:
    """Whether it is made wholly of the parts of chemical names, with locants between them."""
    words = re.findall(r"[^\W\d_]{2,}", re.sub(r"\([\drsez,]+\)", "", name))
    return _BACKBONE.search(name) is not None and all(map(_splits, words))


_PARTS = frozenset(f"{_COUNTS} {_SKELETONS} {_GROUPS} {_JOINTS}".split())
_LAST_PARTS = _PARTS.union(_FINALS.split()).difference(["an", "en", "yn", "id", "on", "o", "a"])
# Counts and endings alone also spell words, such as "trial" and "dial".
_BACKBONE = re.compile(
    "|".join([*_SKELETONS.split(), "pent|hex|hept|oct|nona|nonen|nonyl|dec|cos|cont|hydrogen"])
)


def _splits(word: str) -> bool:
    ends = [0]
    for end in range(1, len(word) + 1):
        parts = _LAST_PARTS if end == len(word) else _PARTS
        if any(word[start:end] in parts for start in ends[-12:]):
            ends.append(end)
    return ends[-1] == len(word)
