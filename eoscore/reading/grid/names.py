"""The names that people give to quantities and their uncertainties."""

import re

import attrs

from eoscore.data.kinds import SI_UNITS
from eoscore.substances import pickles

LABEL_ROLES = ("source", "run", "phase", "fluid", "set", "citation", "composition")

_CP = r"c ?p( ?m)?|isobaric( specific)? heat( capacity)?|(specific heat|heat capacity) at constant pressure"
_IDEAL = r"(ideal|perfect)( gas)?"
# Matched against lower-case words that are joined by single spaces.
_NAMES = {
    "T": r"t|temp|temperature?|temperatura|température|θ|theta",
    "P_sat": r"(vapou?r|saturation|saturated vapou?r) pressure|ps|pv|pσ|p (s|v|σ|vap|vapou?r)",
    "P": r"p|press?|pressure|druck|pression|presión",
    "rho": r"rho[mn]?|ρ[mn]?|ϱ|d|dens|density|dichte|densité|densidad|dmolar|dmass|rhomolar|rhomass",
    "v": r"v|vm|vol|volume",
    "Z": r"z|z factor|compressibility( factor)?( z)?|compression factor",
    "h": r"h|enthalpy",
    "s": r"s|entropy",
    "B2": r"b|b ?2|b t|(second|2nd) virial( coeff(icient)?)?",
    "cv": r"c ?v( ?m)?|isochoric( specific)? heat( capacity)?|heat capacity at constant volume",
    "cp": _CP,
    "cp0": rf"({_CP}) ?(0|o|id|ig|pg|{_IDEAL})|c ?(0|o|id|ig) ?p|cp0molar|cp0mass"
    rf"|{_IDEAL} ({_CP}|heat capacity)( (c ?p)? ?0)?",
    "w": r"w|c|speed of sound|sound (speed|spd|velocity)|velocity of sound|sos",
    "B3": r"c|b ?3|c t|(third|3rd) virial( coeff(icient)?)?",
    "molar_mass": r"m|mw|molar mass|molecular (weight|mass)",
    "source": r"sources?( doi)?|ref|references?|authors?|bibtex|doi|data ?set|lab|laboratory",
    "run": r"(run|series)( (no|nr|number|id))?",
    "phase": r"phase",
    "fluid": r"(fluid|substance|compound|gas|species|mixture)( name)?",
    "set": r"set|type|kind|property",
    "citation": r"citation",
}
_QUALIFIERS = {
    "": "exp|expt|exptl|experimental|meas|measured|obs|observed|abs|absolute|molar|mass|specific|amount|m"
    "|phase",
    "liquid": "l|f|liq|liquid|'",
    "vapor": "v|g|vap|vapou?r|gas|''",
    "saturated": "sat|satd|saturated|saturation",
    "gauge": "gauge|gage|rel|relative",
}
_ANY_QUALIFIER = "|".join(_QUALIFIERS.values())
_LONGEST_QUALIFIER = re.compile("|".join(sorted(_ANY_QUALIFIER.split("|"), key=len, reverse=True)))
# A word may be followed by its symbol, as in "Temperature T".
_PATTERNS = {
    role: re.compile(
        rf"(?P<before>(?:(?:{_ANY_QUALIFIER}) ){{0,3}}?)(?:{names})(?:(?<=[a-zé]{{3}}) (?:{names}))?"
        rf"(?P<after>(?: ?(?:{_ANY_QUALIFIER})){{0,3}})"
    )
    for role, names in _NAMES.items()
}
#: The symbols to which the letter of a phase may be run on. Elsewhere it makes another word: "Tg", "pm".
_RUN_ON = ("rho", "v", "cp", "cv")
#: Signs that would change what a name means, such as those of "-B", "p*", "1/v" and "w^2".
_OPERATOR = re.compile(r"^[^\w(\[{$\"'±+#]|[*°=<>~‰‱%√∞]|\^[-+({]?\d|\+(?!/?-)|\W-$")

_UNCERTAIN = r"unc|uncert|uncertainty|uncertainties|err|error|sigma|σ|sd|std|stdev|se|±|\+/?-"
_MODIFIER = r"standard|combined|expanded|relative|rel|absolute|abs|of|in"
_SPELLED = rf"(?:(?:{_MODIFIER}) )*(?:{_UNCERTAIN})(?: (?:{_MODIFIER}|dev))*"
_SYMBOL = re.compile(r"([uU])((?:[ _,]?(?:rel|c(?![vp])|r(?!ho)|95))*)")


@attrs.frozen
class Share:
    """Which part of a mixture a column is about.

    Attributes
    ----------
    owner
        The component, by the file's number or name for it.
    phase
        "x" for the liquid, "y" for the vapour and "z" for the whole; "'" and "''" for two phases that may
        be of either kind; "I" and "II" for two liquids.
    basis
        "mole", "mass", "molality" or "volume".
    is_spelt
        Whether words give the basis, and not a mere letter.
    """

    owner: str = ""
    phase: str = ""
    basis: str = ""
    is_spelt: bool = attrs.field(default=False, eq=False)


@attrs.frozen(getstate_setstate=False)
class Heading:
    """What a header says.

    Attributes
    ----------
    role
        A key of `SI_UNITS`, one of `LABEL_ROLES`, or "" for a column that is not recognised.
    unit
        None where the header gives none.
    uncertainty
        "standard", "expanded" or "unspecified" for the uncertainty of ``role``, or of a neighbouring
        column if ``role`` is empty.
    factor
        The header's own multiplier, such as the 100 of "100 u_r(p)" or the -1 of "-B".
    scale
        The temperature scale, where the header names one.
    share
        Set only where a table is read as a mixture's.
    """

    role: str = ""
    unit: str | None = None
    uncertainty: str = ""
    relative: bool = False
    coverage: float | None = None
    gauge: bool = False
    factor: float = 1.0
    scale: str = ""
    share: Share | None = None

    __getstate__ = pickles.state_of
    __setstate__ = pickles.restore

    @property
    def name(self) -> str:
        """The role as ``columns=`` spells it."""
        if not (self.uncertainty and self.role):
            return self.role
        return f"{'U' if self.uncertainty == 'expanded' else 'u'}_{self.role}"

    @property
    def quantity(self) -> str:
        """The role, where the column holds values of a physical quantity."""
        return self.role if self.role in SI_UNITS and not self.uncertainty else ""


def from_name(name: str) -> Heading | None:
    """The heading for a key of ``columns=``, such as "rho", "u_rho" or "U_rho"."""
    if name in SI_UNITS or name in LABEL_ROLES:
        return Heading(name)
    if name[:2] in ("u_", "U_") and name[2:] in SI_UNITS:
        return Heading(name[2:], uncertainty="unspecified" if name[0] == "u" else "expanded")
    return None


def meanings(name: str) -> list[Heading]:
    """What a name without its unit may stand for, the likeliest first: "C" is w or B3."""
    # A star after a whole word is a footnote. After cp, it and the degree sign mark the ideal gas.
    name = re.sub(r"(?<=[^\W\d_]{4})\^?[*†‡]+|\^[ab]\b", "", name)
    name = re.sub(
        r"(?i)(?<![a-z])(c_?\{?p(?:,? ?m)?\}?|c(?=\^?[°*0]_?p)) ?\^?[({]?[°*0][)}]?", r"\1 0 ", name
    )
    name = re.sub(r"(?i)^(t|temp\w*\.?) ?°", r"\1", name)
    # "Volume v" is a word and its symbol, but "volume-v" is the vapour's.
    name = re.sub(r"(?i)(?<=[a-z]{3})[-_]v\b", " vapor", name)
    found = _quantities(_words(name)) or _uncertainties(name)
    if _OPERATOR.search(name.strip()):
        return [heading for heading in found if heading.role in LABEL_ROLES and not heading.uncertainty]
    return [heading for heading in found if not (heading.uncertainty and heading.role in LABEL_ROLES)]


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|''|'|±|\+/?-", name.lower().replace('"', "''")))


def _quantities(words: str) -> list[Heading]:
    found = ((role, pattern.fullmatch(words)) for role, pattern in _PATTERNS.items())
    return [heading for role, match in found if match and (heading := _qualified(role, match))]


def _qualified(role: str, match: re.Match[str]) -> Heading | None:
    extra = match["before"] + match["after"]
    if role in LABEL_ROLES:
        return None if extra.strip() else Heading(role)
    said = _LONGEST_QUALIFIER.findall(extra)
    kinds = {kind for kind, names in _QUALIFIERS.items() for w in said if re.fullmatch(names, w)} - {""}
    is_other_word = re.fullmatch(r"[a-z]", match["after"]) and role not in _RUN_ON
    if is_other_word or len(kinds - {"saturated"}) > 1:
        return None
    if role == "P" and (kinds == {"gauge"} or said == ["g"]):
        return Heading("P", gauge=True)
    if not kinds or (kinds == {"saturated"} and role in ("T", "P_sat")):
        return Heading(role)
    if kinds == {"saturated"} and role == "P":
        return Heading("P_sat")
    of_a_phase = (f"{role}_{phase}" for phase in kinds & {"liquid", "vapor"})
    return next((Heading(name) for name in of_a_phase if name in SI_UNITS), None)


def _uncertainties(name: str) -> list[Heading]:
    def of(rest: str, **facts: object) -> list[Heading]:
        return [attrs.evolve(owner, **facts) for owner in (_quantities(rest) if rest else [Heading()])]  # type: ignore[arg-type]

    if symbol := _SYMBOL.match(name):
        at_95 = "95" in symbol[2]
        kind = "standard" if symbol[1] == "u" and not at_95 else "expanded"
        rest = _words(name[symbol.end() :])
        if found := of(rest, uncertainty=kind, relative="r" in symbol[2], coverage=2.0 if at_95 else None):
            return found
    # δ, Δ and d are left alone: they mark a deviation as often as an uncertainty.
    words = re.sub(r"^σ(?=\w)", "σ ", _words(name))
    for spelt in (re.match(rf"{_SPELLED}(?= |$)", words), re.search(rf"(?<= ){_SPELLED}$", words)):
        if spelt:
            rest = (words[: spelt.start()] + words[spelt.end() :]).strip()
            kind = next((k for k in ("expanded", "standard") if k in spelt[0]), "unspecified")
            if found := of(rest, uncertainty=kind, relative="rel" in spelt[0]):
                return found
    return []
