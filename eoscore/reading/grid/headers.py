"""Works out what a column holds, and in which unit, from its header."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import attrs

from eoscore._support import units
from eoscore.data.kinds import SI_UNITS
from eoscore.errors import RequestError
from eoscore.kernel.interfaces.metadata import GAS_CONSTANT
from eoscore.reading.grid.names import LABEL_ROLES, Heading, meanings

MAX_HEADER_LENGTH = 200
_MOST_WORDS = 12

_COMPUTED = re.compile(
    r"(?i)(?<![a-z])[a-z]?(calc(d|ulated)?|fit(ted)?|eos|model|guess|pred(icted)?|dev|deviation)(?![a-z])"
)
#: What turns a quantity into another that has the same unit.
_ALTERED = re.compile(
    r"^\W*(?:10\S* ?)?[Δδ∆]|(?<=[Vv])_?m?\^?E\b|\^E\b|(?i:^other:|\b[a-z]_?fg\b"
    r"|(?<![a-z])(?:delta|diff(?:erence)?|change|excess|residual|partial|apparent|reduced|critical"
    r"|ref(?:erence)?|lit(?:erature)?|correction|evap\w*|entropy|refprop|coolprop)(?![a-z]))"
)
_WITH_UNCERTAINTY = re.compile(
    r"(?<=[\w)']) ?(?:±|\+/-) ?(?:[uUσsδΔ]|[sS][dD]|unc\w*|err\w*)(?:_?c)?(?:\(\w+\))?(?!\w)"
)
_COMPOSITION = re.compile(
    r"(?i:.*(?:(?:mole?|molar|mass|weight|wt)\.?[ _-]?(?:frac|%|percent)|composition).*)"
    r"|[xyXY](?:\d|(?i:molar|mole?|mass)|[A-Z][A-Za-z]?\d?(?:[A-Z]\d?)*)?(?:[ _(\[/].*)?"
    r"|[zw](?:\d|_\w+| ?\(\w+\))(?: ?[(\[/].*)?"
)
_COVERAGE = re.compile(r"(?i)[\s,;_]*[(\[]?(?<![a-z])k ?[=_] ?(\d(?:\.\d+)?)(?:[)\]](?!$)|[)\]]?)")
_CONFIDENCE = re.compile(r"(?i)[\s,;_]*[(\[]?(68|90|95|99|99\.7) ?%(?: (?:CI|confidence))?[)\]]?")
_SIGMAS = re.compile(r"(?i)(?<![\w.^])([123]) ?[*-]? ?(?=σ|sigma|sd\b|u[_(]|u$)")
_SCALE = re.compile(
    r"(?i)[\s,;_]*(?P<open>[(\[])?(?:IP?TS[-_ ]?(?:19)?|(?:(?<=\bt)|(?<=\bt_)|(?<=\bt\()|(?<=θ))\{?)"
    r"(?P<year>48|68|90)(?!\d|[.,]\d)\}?(?(open)[)\]]?)"
)
SCALES = {"48": "IPTS-48", "68": "IPTS-68", "90": "ITS-90"}
_POWER_OF_TEN = r"(?:10\^\(?([-+]?\d{1,2})\)?|(10{2,6})(?!\d)|1[eE]([-+]?\d{1,2}))"
_FACTOR_BEFORE = re.compile(rf"{_POWER_OF_TEN}(?: ?x )?[ *]*(?!\d)")
_FACTOR_AFTER = re.compile(rf"(?<=[\w)']) ?(?:\*| x) ?{_POWER_OF_TEN}(?= ?/|$)")
_SCALED = re.compile(r"(?<![A-WYZa-wyz])(?:10+\b|1[eE][-+]?\d)")


def coverage_at(confidence: float) -> float:
    """The coverage factor of a level of confidence in percent. By convention (GUM 6.3.3), 95 % is k = 2."""
    from statistics import NormalDist

    usual = {68: 1.0, 95: 2.0, 99.7: 3.0}
    return usual.get(confidence) or NormalDist().inv_cdf(0.5 + confidence / 200)


def fits(unit: str, role: str, *, common_only: bool = False) -> bool:
    """Whether a quantity can be in a unit, given the molar mass."""
    try:
        parsed = units.parse_unit(unit, common_only=common_only)
    except RequestError:
        return False
    return units.molar_mass_power(parsed, units.parse_unit(SI_UNITS[role])) is not None


def is_fraction(unit: str | None) -> bool:
    return unit is not None and fits(unit, "Z", common_only=True)


def is_unit(text: str) -> bool:
    """Whether text is a common unit that has a dimension."""
    try:
        return units.parse_unit(text.lstrip("/ "), common_only=True).dimension != units.NONE
    except RequestError:
        return False


def says_gauge(header: str) -> bool:
    return re.search(r"(?i)gauge|gage|überdruck|overpressure", header) is not None


def is_derived(header: str) -> bool:
    """Whether a header speaks of computed values, or of a difference or the like, and not of measurements."""
    text = re.sub(r"(?i)(std|standard)[ ._]*dev\w*", "", units.plain(header[:MAX_HEADER_LENGTH]))
    return bool(_COMPUTED.search(text) or _ALTERED.search(text))


def sign_of(header: str) -> float:
    return -1.0 if re.match(r"\(?-(?![-\s]*$|-)", units.plain(header[:MAX_HEADER_LENGTH])) else 1.0


def scale_of(header: str) -> str:
    found = _SCALE.search(units.plain(header[:MAX_HEADER_LENGTH]))
    return SCALES[found["year"]] if found else ""


def _splits(header: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a header into a name and a unit, the longest unit first."""
    for mark in islice(re.finditer(r"(?: in |[\s/,_:(\[{])+|(?=[°%‰])", header), _MOST_WORDS):
        opening = "(" if re.search(r"[(\[{]", mark[0]) else ""
        if mark.start() and header[mark.end() :].strip(" )]}"):
            yield header[: mark.start()], opening + header[mark.end() :]


def _tidy(unit: str) -> str:
    return units.unwrapped(unit.translate(str.maketrans("[]{}", "()()")))


def name_and_unit(header: str) -> tuple[str, str]:
    """Any header cut before the common unit that ends it; else the header and ""."""
    text = units.plain(header[:MAX_HEADER_LENGTH])
    return next(((name, _tidy(unit)) for name, unit in _splits(text) if is_unit(unit)), (text, ""))


def unit_in(header: str, wanted: str) -> str | None:
    """The unit at the end of any header, if it converts to ``wanted``."""
    target = units.parse_unit(wanted)
    header = _SCALE.sub("", units.plain(_COVERAGE.sub("", header[:MAX_HEADER_LENGTH])))
    for common_only in (True, False):
        for name, unit in _splits(header):
            try:
                parsed = units.parse_unit(unit, common_only=common_only)
            except RequestError:
                parsed = None
            # A scale factor that is not understood must not be passed over.
            if parsed and units.molar_mass_power(parsed, target) is not None and not has_factor(name):
                return _tidy(unit)
            if parsed is None and unit.startswith("(") and "," not in unit and unit.count("(") == 1:
                break
    return None


def has_factor(header: str) -> bool:
    return _SCALED.search(units.plain(header[:MAX_HEADER_LENGTH])) is not None


def _with_unit(name: str, unit: str, common_only: bool) -> Heading | None:
    for heading in meanings(name):
        if heading.role in LABEL_ROLES:
            return None
        if (
            heading.uncertainty
            and is_fraction(unit)
            and (heading.role != "Z" or _tidy(unit) not in ("1", "-"))
        ):
            return attrs.evolve(heading, unit=_tidy(unit), relative=True)
        roles = [heading.role] if heading.role else ["T", "P", "rho", "v", "w", "cv", "B3"]
        if not heading.relative and any(fits(unit, role, common_only=common_only) for role in roles):
            return attrs.evolve(heading, unit=_tidy(unit))
        if unit == "R" and SI_UNITS.get(heading.role) == SI_UNITS["cp"] and not heading.relative:
            return attrs.evolve(heading, unit=SI_UNITS["cp"], factor=1 / GAS_CONSTANT)
    return None


@lru_cache(maxsize=4096)
def parse_header(header: str, *, common_only: bool = False) -> Heading:
    """Understand "p / MPa", "Density (l, mol/l)", "pressure_Pa", "U(rho)/% (k=2)" and their like."""
    if len(header) > MAX_HEADER_LENGTH:
        return Heading()
    text = units.plain(header).lstrip("#").strip()
    if _COMPUTED.search(re.sub(r"(?i)(std|standard)[ ._]*dev\w*", "", text)):
        return Heading()
    if re.fullmatch(r"[zw] ?[(\[](molar|mass)[)\]]", text):
        return Heading("composition")
    text = re.sub(r"(?i)(?<=[)\]a-z3]) ?[(\[](?:exp|expt|meas|measured)\.?[)\]]$", "", text)
    text = re.sub(r" ?(?:\^[a-e](?:,[a-e])*|(?<=[)\]])\^?[*†‡]+)$", "", text)  # a footnote
    # "u(p)/p" is "u_r(p)", and "(p ± u)/MPa" heads cells that hold both.
    text = re.sub(r"(?<![^\W\d])([uU])(_?c)? ?\(([^()]+)\) ?/ ?\3(?!\w)", r"\1_r(\3)", text)
    text = _WITH_UNCERTAINTY.sub("", text)
    scale = scale_of(text)
    text, coverage = without_coverage(_SCALE.sub("", text))
    sign = sign_of(text)
    text, factor = _without_factor(text.replace("-", "", 1).strip() if sign < 0 else text)
    heading = _understood(text.replace("(v, ", "(vapor, "), common_only)
    if heading is None:
        return Heading("composition") if _COMPOSITION.fullmatch(text) else Heading()
    # Only quantity calculus, "10^3 v/(m3/kg)", says which way a factor goes.
    is_calculus = re.match(r"[^(\[]*(\([^)]*\))? ?/", text)
    if (factor != 1 and not (heading.relative or is_calculus)) or (sign < 0 and not heading.quantity):
        return Heading()
    if coverage and heading.uncertainty:
        heading = attrs.evolve(heading, uncertainty="expanded", coverage=coverage)
    return attrs.evolve(heading, factor=sign * factor * heading.factor, scale=scale)


def without_coverage(text: str) -> tuple[str, float | None]:
    if found := _COVERAGE.search(text):
        coverage = float(found[1])
    elif found := _CONFIDENCE.search(text):
        coverage = coverage_at(float(found[1]))
    elif found := _SIGMAS.search(text):
        # In "u(p)/kPa (2σ)" the σ goes too. In "2σ(p)/kPa" it is the name.
        rest = re.sub(r"(?i)(?<=\S)[\s,;]*[(\[]?[123] ?[*-]? ?(?:σ|sigma|sd)[)\]]?$", "", text)
        is_named = any(h.uncertainty for name, _ in (*_splits(rest), (rest, "")) for h in meanings(name))
        return rest if rest != text and is_named else _SIGMAS.sub("", text), float(found[1])
    else:
        return text, None
    return text[: found.start()] + text[found.end() :], coverage


def _without_factor(text: str) -> tuple[str, float]:
    found = _FACTOR_BEFORE.match(text) or _FACTOR_AFTER.search(text)
    if not found:
        return text, 1.0
    return text[: found.start()] + text[found.end() :], float(found[2] or f"1e{found[1] or found[3]}")


def _understood(text: str, common_only: bool) -> Heading | None:
    for name, unit in _splits(text):
        if heading := _with_unit(name, unit, True):
            return heading
    if bare := meanings(text):
        return bare[0]
    for name, unit in _splits(text):
        if not common_only and (heading := _with_unit(name, unit, False)):
            return heading
    return None


def resembles(header: str) -> tuple[Heading, str] | None:
    """For a header that is not understood: the quantity that it starts with, and the rest."""
    text = _SCALE.sub("", units.plain(header[:MAX_HEADER_LENGTH]))
    if _COMPUTED.search(text):
        return None
    for name, rest in reversed(list(_splits(text.lstrip("- ")))):
        for heading in meanings(name)[:1]:
            if heading.role in SI_UNITS or heading.uncertainty:
                return attrs.evolve(heading, factor=sign_of(header), scale=scale_of(header)), _tidy(rest)
    return None
