"""Works out what a column holds, and in which unit, from its header."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import attrs

from eoscore.data import units
from eoscore.data.kinds import SI_UNITS
from eoscore.errors import RequestError

MAX_HEADER_LENGTH = 200
_MOST_WORDS = 12

LABEL_ROLES = ("source", "run", "phase", "fluid", "set", "citation", "composition")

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
    "cv": r"c ?v( ?m)?|isochoric heat capacity|heat capacity at constant volume",
    "cp": r"c ?p( ?m)?|isobaric heat capacity|heat capacity at constant pressure",
    "w": r"w|c|speed of sound|sound (speed|spd|velocity)|velocity of sound|sos",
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
    "|its ?90|90",
    "liquid": "l|liq|liquid|'",
    "vapor": "v|g|vap|vapou?r|gas|''",
    "saturated": "sat|satd|saturated|saturation",
    "gauge": "gauge|gage|rel|relative",
}
_ANY_QUALIFIER = "|".join(_QUALIFIERS.values())
# A word may be followed by its symbol, as in "Temperature T".
_PATTERNS = {
    role: re.compile(
        rf"(?P<before>(?:(?:{_ANY_QUALIFIER}) ){{0,3}}?)(?:{names})(?:(?<=[a-zé]{{3}}) (?:{names}))?"
        rf"(?P<after>(?: ?(?:{_ANY_QUALIFIER})){{0,3}})"
    )
    for role, names in _NAMES.items()
}
_COMPUTED = re.compile(
    r"(?i)(?<![a-z])[a-z]?(calc(d|ulated)?|fit(ted)?|eos|model|guess|pred(icted)?|dev|deviation)(?![a-z])"
)
_COMPOSITION = re.compile(
    r"(?i:.*(?:(?:mole?|molar|mass|weight|wt)\.?[ _-]?(?:frac|%|percent)|composition).*)"
    r"|[xyXY](?:\d|(?i:molar|mole?|mass)|[A-Z][A-Za-z]?\d?(?:[A-Z]\d?)*)?(?:[ _(\[/].*)?"
    r"|[zw](?:\d|_\w+| ?\(\w+\))(?: ?[(\[/].*)?"
)
_COVERAGE = re.compile(r"(?i)[\s,;_]*[(\[]?(?<![a-z])k ?[=_] ?(\d(?:\.\d+)?)(?:[)\]](?!$)|[)\]]?)")
_CONFIDENCE = re.compile(r"(?i)[\s,;_]*[(\[]?95 ?%(?: (?:CI|confidence))?[)\]]?")
_UNCERTAIN = r"unc|uncert|uncertainty|uncertainties|err|error|sigma|σ|sd|std|stdev|se|±|\+/?-"
_MODIFIER = r"standard|combined|expanded|relative|rel|absolute|abs|of|in"
_SPELLED = rf"(?:(?:{_MODIFIER}) )*(?:{_UNCERTAIN})(?: (?:{_MODIFIER}|dev))*"
_SCALED = re.compile(r"(?<![A-WYZa-wyz])(?:10+\b|1[eE][-+]?\d)")
_SYMBOL = re.compile(r"([uU])((?:[ _,]?(?:rel|c(?![vp])|r(?!ho)|95))*)")


@attrs.frozen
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
        The header's own multiplier, such as the 100 of "100 u_r(p)".
    """

    role: str = ""
    unit: str | None = None
    uncertainty: str = ""
    relative: bool = False
    coverage: float | None = None
    gauge: bool = False
    factor: float = 1.0

    @property
    def name(self) -> str:
        """The role as ``columns=`` spells it."""
        if not (self.uncertainty and self.role):
            return self.role
        return f"{'U' if self.uncertainty == 'expanded' else 'u'}_{self.role}"


def from_name(name: str) -> Heading | None:
    """The heading for a key of ``columns=``, such as "rho", "u_rho" or "U_rho"."""
    if name in SI_UNITS or name in LABEL_ROLES:
        return Heading(name)
    if name[:2] in ("u_", "U_") and name[2:] in SI_UNITS:
        return Heading(name[2:], uncertainty="unspecified" if name[0] == "u" else "expanded")
    return None


def fits(unit: str, role: str, *, common_only: bool = False) -> bool:
    """Whether a quantity can be in a unit, given the molar mass."""
    try:
        parsed = units.parse_unit(unit, common_only=common_only)
    except RequestError:
        return False
    return units.molar_mass_power(parsed, units.parse_unit(SI_UNITS[role])) is not None


def is_fraction(unit: str | None) -> bool:
    return unit is not None and fits(unit, "Z", common_only=True)


def says_gauge(header: str) -> bool:
    return re.search(r"(?i)gauge|gage|überdruck|overpressure", header) is not None


def _splits(header: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a header into a name and a unit, the longest unit first."""
    for mark in islice(re.finditer(r"(?: in |[\s/,_:(\[{])+|(?=[°%])", header), _MOST_WORDS):
        opening = "(" if re.search(r"[(\[{]", mark[0]) else ""
        if mark.start() and header[mark.end() :].strip(" )]}"):
            yield header[: mark.start()], opening + header[mark.end() :]


def _tidy(unit: str) -> str:
    return units.unwrapped(unit.translate(str.maketrans("[]{}", "()()")))


def unit_in(header: str, wanted: str) -> str | None:
    """The unit at the end of any header, if it converts to ``wanted``."""
    target = units.parse_unit(wanted)
    header = units.plain(_COVERAGE.sub("", header[:MAX_HEADER_LENGTH]))
    for common_only in (True, False):
        for name, unit in _splits(header):
            try:
                parsed = units.parse_unit(unit, common_only=common_only)
            except RequestError:
                parsed = None
            # A scale factor that is not understood must not be passed over.
            if parsed and units.molar_mass_power(parsed, target) is not None and not _SCALED.search(name):
                return _tidy(unit)
            if parsed is None and unit.startswith("(") and "," not in unit and unit.count("(") == 1:
                break
    return None


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|''|'|±|\+/?-", name.lower().replace('"', "''")))


def _quantity(words: str) -> Heading | None:
    for role, pattern in _PATTERNS.items():
        if not (found := pattern.fullmatch(words)):
            continue
        extra = found["before"] + found["after"]
        if role in LABEL_ROLES:
            return None if extra.strip() else Heading(role)
        said = re.findall("|".join(sorted(_ANY_QUALIFIER.split("|"), key=len, reverse=True)), extra)
        kinds = {kind for kind, names in _QUALIFIERS.items() for w in said if re.fullmatch(names, w)} - {""}
        # One letter run on to a symbol makes another word: "Tg", "pm", "dl".
        run_on = re.fullmatch(r"[a-z]", found["after"]) and role not in ("rho", "v")
        if run_on or len(kinds - {"saturated"}) > 1:
            continue
        if role == "P" and (kinds == {"gauge"} or said == ["g"]):
            return Heading("P", gauge=True)
        if not kinds or (kinds == {"saturated"} and role in ("T", "P_sat")):
            return Heading(role)
        if kinds == {"saturated"} and role == "P":
            return Heading("P_sat")
        for phase in kinds & {"liquid", "vapor"}:
            if f"{role}_{phase}" in SI_UNITS:
                return Heading(f"{role}_{phase}")
    return None


def _uncertainty(name: str) -> Heading | None:
    words = _words(name)
    if symbol := _SYMBOL.match(name):
        kind = "standard" if symbol[1] == "u" else "expanded"
        rest, relative = _words(name[symbol.end() :]), "r" in symbol[2]
        if of := (_quantity(rest) if rest else Heading()):
            if "95" in symbol[2]:
                return attrs.evolve(of, uncertainty="expanded", relative=relative, coverage=2.0)
            return attrs.evolve(of, uncertainty=kind, relative=relative)
    # δ, Δ and d are left alone: they mark a deviation as often as an uncertainty.
    words = re.sub(r"^σ(?=\w)", "σ ", words)
    for found in (re.match(rf"{_SPELLED}(?= |$)", words), re.search(rf"(?<= ){_SPELLED}$", words)):
        if found:
            rest = (words[: found.start()] + words[found.end() :]).strip()
            kind = next((k for k in ("expanded", "standard") if k in found[0]), "unspecified")
            if of := (_quantity(rest) if rest else Heading()):
                return attrs.evolve(of, uncertainty=kind, relative="rel" in found[0])
    return None


def _named(name: str) -> Heading | None:
    heading = _quantity(_words(name)) or _uncertainty(name)
    return None if heading and heading.uncertainty and heading.role in LABEL_ROLES else heading


def _with_unit(name: str, unit: str, common_only: bool) -> Heading | None:
    heading = _named(name)
    if heading is None or heading.role in LABEL_ROLES:
        return None
    if heading.uncertainty and is_fraction(unit) and (heading.role != "Z" or _tidy(unit) not in ("1", "-")):
        return attrs.evolve(heading, unit=_tidy(unit), relative=True)
    roles = [heading.role] if heading.role else ["T", "P", "rho", "v", "w", "cv"]
    if not heading.relative and any(fits(unit, role, common_only=common_only) for role in roles):
        return attrs.evolve(heading, unit=_tidy(unit))
    return None


@lru_cache(maxsize=4096)
def parse_header(header: str, *, common_only: bool = False) -> Heading:
    """Understand "p / MPa", "Density (l, mol/l)", "pressure_Pa", "U(rho)/% (k=2)" and their like."""
    if len(header) > MAX_HEADER_LENGTH:
        return Heading()
    text = units.plain(header).lstrip("#").strip()
    if _COMPUTED.search(re.sub(r"(?i)(std|standard)[ ._]*dev\w*", "", text)):
        return Heading()
    coverage = None
    if stated := _COVERAGE.search(text) or _CONFIDENCE.search(text):
        coverage = float(stated[1]) if stated.groups() else 2.0
        text = text[: stated.start()] + text[stated.end() :]
    factor = 1.0
    if scaled := re.match(r"(?:10\^([-+]?\d{1,2})|(10{2,6}))[ *]*(?!\d)", text):
        factor, text = float(scaled[2] or f"1e{scaled[1]}"), text[scaled.end() :]
    if re.fullmatch(r"[zw] ?[(\[](molar|mass)[)\]]", text):
        return Heading("composition")
    text = re.sub(r"(?i)(?<=[)\]a-z3]) ?[(\[](?:exp|expt|meas|measured|its-?90)\.?[)\]]$", "", text)
    heading = _understood(text.replace("(v, ", "(vapor, "), common_only)
    if heading is None:
        return Heading("composition") if _COMPOSITION.fullmatch(text) else Heading()
    # Only quantity calculus, "10^3 v/(m3/kg)", says which way a factor goes.
    if factor != 1 and not (heading.relative or re.match(r"[^(\[]*(\([^)]*\))? ?/", text)):
        return Heading()
    if coverage and heading.uncertainty:
        heading = attrs.evolve(heading, uncertainty="expanded", coverage=coverage)
    return attrs.evolve(heading, factor=factor)


def _understood(text: str, common_only: bool) -> Heading | None:
    for name, unit in _splits(text):
        if heading := _with_unit(name, unit, True):
            return heading
    if heading := _named(text):
        return heading
    for name, unit in _splits(text):
        if not common_only and _named(name) and (heading := _with_unit(name, unit, False)):
            return heading
    return None


def resembles(header: str) -> tuple[Heading, str] | None:
    """For a header that is not understood: the quantity that it starts with, and the rest."""
    text = units.plain(header[:MAX_HEADER_LENGTH])
    if not _COMPUTED.search(text):
        for name, rest in reversed(list(_splits(text))):
            if (heading := _named(name)) and heading.role in SI_UNITS:
                return heading, _tidy(rest)
    return None
