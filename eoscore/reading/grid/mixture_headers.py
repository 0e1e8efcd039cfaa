"""The headers that only a mixture's table has: fractions, excess properties, bubble and dew points."""

import re
from functools import lru_cache

import attrs

from eoscore._support import units
from eoscore.reading.grid import headers
from eoscore.reading.grid.names import Heading, Share


def _word(pattern: str) -> re.Pattern[str]:
    """An underscore parts words here, and a hyphen joins those of a fluid's name."""
    return re.compile(rf"(?<![^\W_])(?<!\w-)(?:{pattern})(?![^\W_]|-\w)", re.IGNORECASE)


_EXCESS = (
    r"(?-i:[{0}](?:_?m)? ?[_^]?E(?:_?m)?)|[{0}][_^]?ex(?:c|cess)?|(?:molar )?excess[ _](?:molar[ _])?{1}"
)
#: Each name, and a pure fluid's symbol that has the same units and can stand in for it.
_PROPERTIES = {
    "v_excess": (_word(_EXCESS.format("Vv", "volume")), "v"),
    "h_excess": (_word(_EXCESS.format("Hh", "enthalpy")), "h"),
    "B12": (_word(r"B_?12|(?:cross|interaction)(?: second)? virial(?: coefficient)?"), "B"),
}
_BOUNDARY = re.compile(
    r"(?i)(?<![a-oq-su-z])(?:(?P<x>bubble|bubl?|boiling)|(?P<y>dew))(?:[ _-]?point)?(?![a-z])"
)
_LABEL = re.compile(
    r"(?i)(?:(?P<mass>molar[ _]mass|MW?)|component|compound|comp|fluid|substance|name)?[ _]?"
    r"(?P<owner>\d{1,2}|solute|solvent)(?P<unit> ?[/(\[].*)?"
)
_UNCERTAINTY = re.compile(
    r"(?P<factor>10\S* ?)?(?P<sign>[uU]|σ|sigma|sd|std|unc|err)(?P<kind>_?(?:rel|r|c))?"
    r"(?:(?: ?\((?P<inner>(?:[^()]|\([^()]*\))+)\))(?P<rest>.*)|[ _]?(?P<bare>[xyzw].*))"
)
_POWER = re.compile(
    r"(?:\*|(?<=[\d )])x(?= ?10))? ?(?<![\w.])(?:10\^\(?[-+]?(\d)\)?|1(0{2,6})(?![\d.])|1[eE][-+]?0?(\d))"
)
_AMOUNT = r"frac(?:tions?|\.)?|percent(?:age)?|(?=%)"
_BASES = {
    "molality": re.compile(r"(?i)molality"),
    "mole": re.compile(
        rf"(?i)(?<![a-w])mol(?:e|ar)?\.?[ _-]?(?:{_AMOUNT})|amount fraction|mol ?/ ?mol|"
        r"(?<![a-w])mol(?:e|ar)?(?![a-z])"
    ),
    "mass": re.compile(
        rf"(?i)(?:mass|weight|wt)\.?[ _-]?(?:{_AMOUNT})|(k?g) ?/ ?\1|w/w|(?<![a-w])(?:mass|wt)(?![a-z])"
    ),
    "volume": re.compile(rf"(?i)vol(?:ume)?\.?[ _-]?(?:{_AMOUNT})|v/v"),
}
_MOLALITY_UNIT = re.compile(r"(?i)\b(m?)mol(?: ?/ ?kg|[ .*]+kg\^?-1)")
_PHASES = {
    "II": re.compile(
        r"(?<![A-Za-z])(?:II|L2|β)(?![^\W_])|(?i:(?:liquid|phase) 2\b|(?<![a-z])org(?:anic)?(?![a-z]))"
    ),
    "I": re.compile(r"(?<![A-Za-z])(?:I|L1|α)(?![^\W_]|-)|(?i:(?:liquid|phase) 1\b)"),
    "''": re.compile(r"(?:''|\")(?![-,]\w)"),
    "'": re.compile(r"'(?![-,]\w)"),
    "solubility": _word("solubility"),
    "x": _word(r"liq(?:uid|\.)?|aq(?:ueous)?|(?-i:L)"),
    "y": _word(r"vap(?:ou?r|\.)?|gas|(?-i:[VG])"),
    "z": _word(r"overall|feed|total"),
}
_FILLER = _word(
    r"of|in|the|phase|exp(?:t|tl|erimental)?\.?|meas(?:ured)?|composition|fraction|concentration|content"
)
_MODELLED = re.compile(r"(?<![A-Za-z])(?:cal|PR|SRK|SAFT|NRTL|UNIQUAC|UNIFAC|Wilson)(?![A-Za-z])")
_SYMBOL = re.compile(
    r"(?P<letter>[xyzwXYWωmb])(?:[_ (]?(?P<number>\d{1,2})\)?(?![\w-]|,\d))?(?P<name>(?:[\W_].*|[A-Z].*)?)"
)
_LONE_SYMBOL = re.compile(r"(?<![\w-])[xyzw]_?\d{0,2}$")
_LETTERS = {"x": ("x", "mole"), "y": ("y", "mole"), "z": ("z", "mole"), "w": ("", "mass"), "ω": ("", "mass")}


@lru_cache(maxsize=4096)
def parse(header: str) -> Heading | None:
    """Understand "x1", "CO2 (mol %)", "u(y_He)", "V^E/(cm3/mol)" and "p_dew/kPa". None for any other."""
    if len(header) > headers.MAX_HEADER_LENGTH:
        return None
    text = units.plain(header).lstrip("#").strip().replace("{", "").replace("}", "")
    if text.startswith("other:"):
        return None
    if heading := _property(text) or _boundary(text) or _label(text):
        return heading
    own = headers.parse_header(header)
    if is_derived(text) or (own.role not in ("", "composition") and not _MOLALITY_UNIT.search(text)):
        return None
    return uncertainty(text) or fraction(text)


def is_derived(text: str) -> bool:
    return headers.is_derived(text) or _MODELLED.search(text) is not None


def _property(text: str) -> Heading | None:
    for role, (name, stand_in) in _PROPERTIES.items():
        if found := name.search(text):
            # A word may be followed by its symbol.
            rest = name.sub("", text[found.end() :])
            heading = headers.parse_header(text[: found.start()] + stand_in + rest)
            if heading.role == headers.parse_header(stand_in).role:
                return attrs.evolve(heading, role=role)
    return None


def _boundary(text: str) -> Heading | None:
    if not (found := _BOUNDARY.search(text)):
        return None
    rest = (text[: found.start()].rstrip("_ ,") + " " + text[found.end() :].lstrip("_")).replace("( )", "")
    # "Boiling point (°C)" names no quantity but by its unit.
    heading = headers.parse_header(rest.strip())
    if not heading.role and found.start() == 0 and headers.unit_in(text, "K"):
        heading = headers.parse_header(f"T{rest}")
    return (
        attrs.evolve(heading, share=Share(phase=str(found.lastgroup))) if heading.role in ("T", "P") else None
    )


def _label(text: str) -> Heading | None:
    """A column that names a component, as "Component 1" does, or gives its molar mass."""
    found = _LABEL.fullmatch(text)
    if not found or text[0].isdigit():
        return None
    share = Share(found["owner"].lower())
    if found["mass"]:
        unit = None if _MOLALITY_UNIT.search(text) else headers.unit_in(text, "kg/mol")
        return Heading("molar_mass", unit, share=share) if unit else None
    return None if found["unit"] else Heading("fluid", share=share)


def uncertainty(text: str) -> Heading | None:
    """That of a fraction, such as "u(x1)"."""
    text, coverage = headers.without_coverage(text)
    if not (found := _UNCERTAINTY.fullmatch(text.strip())):
        return None
    own = fraction(" ".join(filter(None, found.group("factor", "inner", "bare", "rest"))))
    if own is None:
        return None
    kind = {"u": "standard", "U": "expanded"}.get(found["sign"], "unspecified")
    is_relative = "r" in (found["kind"] or "")
    return attrs.evolve(
        own, uncertainty="expanded" if coverage else kind, coverage=coverage, relative=is_relative
    )


def _taken(patterns: dict[str, re.Pattern[str]], text: str) -> tuple[str, str]:
    """The first key whose pattern is in the text, and the text without it."""
    for key, pattern in patterns.items():
        if pattern.search(text):
            return key, pattern.sub(" ", text)
    return "", text


def _scale_of(text: str) -> tuple[str | None, float, str]:
    """The unit, the factor and the rest. No fraction is above 1, so a power of ten can go only one way."""
    factor = 1.0
    if power := _POWER.search(text):
        factor = 10.0 ** int(power[1] or power[3] or len(power[2]))
        text = f"{text[: power.start()]} {text[power.end() :]}"
    if molal := _MOLALITY_UNIT.search(text):
        return "mmol/kg" if molal[1] else "mol/kg", factor, _MOLALITY_UNIT.sub(" molality ", text)
    if re.search(r"(?i)%|percent", text):
        return "%", factor, text
    return ("ppm", factor, text.replace("ppm", " ")) if "ppm" in text else (None, factor, text)


def _stripped(text: str) -> str:
    """Without the marks around a name. Brackets of its own stay, as in "R1234ze(E)"."""
    text = " ".join(re.sub(r"[(\[][\s,_/^-]*1?\s*[)\]]$|[(\[][\s,_/^-]*[)\]]", " ", text).split())
    while (shorter := units.unwrapped(text.strip(" _,/^*:").replace("[", "(").replace("]", ")"))) != text:
        text = shorter
    return text


def fraction(text: str, *, of_a_fluid: bool = False) -> Heading | None:
    """A fraction or molality. With ``of_a_fluid``, a header that is a mere name is known to head one."""
    is_named = of_a_fluid or re.search(r"(?i)composition|fraction", text)
    unit, factor, text = _scale_of(text)
    basis, text = _taken(_BASES, text)
    phase, text = _taken(_PHASES, re.sub(r"(?<=\d)(?=[LV]\b|exp)", " ", text.replace("%", " ")))
    text = _FILLER.sub(" ", text).strip(" _,*")
    lone = _LONE_SYMBOL.search(text := text.rstrip(" /^")) if basis or is_named else None
    if lone and lone.start():
        text = f"{lone[0]} {text[: lone.start()]}"
    symbol = _SYMBOL.fullmatch(text) or _SYMBOL.fullmatch(_stripped(text))
    if symbol and (symbol["letter"] not in "mb" or basis == "molality"):
        own_phase, own_basis = _LETTERS.get(symbol["letter"].lower(), ("", ""))
        owner = _stripped(symbol["name"]) or symbol["number"] or ""
        share = Share(owner, phase or own_phase, basis or own_basis, bool(basis))
    elif is_named or basis == "molality" or (basis and unit):
        share = Share(_stripped(text), phase, basis, bool(basis))
    else:
        return None
    return Heading("composition", unit, factor=factor, share=share)


def completed(heading: Heading, header: str) -> Heading:
    """A fraction that an option names, with the scale, and any basis in words, of the column's own header."""
    own = parse(header) or fraction(units.plain(header[: headers.MAX_HEADER_LENGTH]), of_a_fluid=True)
    assert heading.share is not None
    if own is None or own.share is None or own.role != "composition":
        return heading
    share = attrs.evolve(heading.share, phase=heading.share.phase or own.share.phase)
    if own.share.is_spelt and not share.is_spelt:
        share = attrs.evolve(share, basis=own.share.basis, is_spelt=True)
    if heading.unit is None and heading.factor == 1:
        heading = attrs.evolve(heading, unit=own.unit, factor=own.factor)
    return attrs.evolve(heading, share=share)
