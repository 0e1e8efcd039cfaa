"""Units as people write them.

The notation is parsed here, and pint only ever sees one word of letters, so no text is evaluated.
Common words are in a table, because pint takes longer to start than most files take to read.
"""

import math
import re
import unicodedata
from functools import cache, lru_cache
from numbers import Real
from typing import Any, NamedTuple

from eoscore._support.wording import as_option
from eoscore.errors import RequestError

MAX_UNIT_LENGTH = 80
MAX_POWER = 30

_BASES = ("[mass]", "[length]", "[time]", "[temperature]", "[substance]")
Dimension = tuple[int, ...]


class Unit(NamedTuple):
    """A value in this unit is ``value * scale + offset`` in SI."""

    scale: float
    dimension: Dimension
    offset: float = 0.0
    gauge: bool = False


NONE = (0, 0, 0, 0, 0)
_MASS, _LENGTH, _TIME = (1, 0, 0, 0, 0), (0, 1, 0, 0, 0), (0, 0, 1, 0, 0)
_TEMPERATURE, _AMOUNT = (0, 0, 0, 1, 0), (0, 0, 0, 0, 1)
_VOLUME, _PRESSURE, _ENERGY = (0, 3, 0, 0, 0), (1, -1, -2, 0, 0), (1, 2, -2, 0, 0)

_PSI = 6894.757293168361
COMMON = {
    word: Unit(scale, dimension)
    for dimension, scales in {
        NONE: {"percent": 0.01, "permille": 1e-3, "ppm": 1e-6},
        _MASS: {"kg": 1.0, "g": 1e-3, "lb": 0.45359237},
        _LENGTH: {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 1e-3, "ft": 0.3048},
        _TIME: {"s": 1.0},
        _TEMPERATURE: {"K": 1.0, "mK": 1e-3, "degR": 5 / 9},
        _AMOUNT: {"mol": 1.0, "kmol": 1e3, "mmol": 1e-3},
        _VOLUME: {"L": 1e-3, "mL": 1e-6, "cc": 1e-6},
        _PRESSURE: {"Pa": 1.0, "hPa": 1e2, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "bar": 1e5, "mbar": 1e2}
        | {"kbar": 1e8, "atm": 101325.0, "psi": _PSI, "torr": 101325 / 760, "mmHg": 133.322387415},
        _ENERGY: {"J": 1.0, "kJ": 1e3, "cal": 4.184, "kcal": 4184.0},
    }.items()
    for word, scale in scales.items()
} | {"degC": Unit(1.0, _TEMPERATURE, 273.15), "degF": Unit(5 / 9, _TEMPERATURE, 459.67 * 5 / 9)}

_SPELLINGS = {
    "degC": "C c oC celsius centigrade",
    "degF": "F f oF fahrenheit",
    "degR": "R oR rankine",
    "K": "k degK kelvin",
    "MPa": "Mpa mpa MPA",
    "mol": "mole moles gmol gmole",
    "kmol": "kgmol kgmole",
    "L": "liter litre liters litres",
    "mL": "ml",
    "mK": "mk",
    "mmHg": "mmhg MMHG",
    "lb": "lbm",
    "g": "gm",
    "s": "sec",
    "percent": "pct",
    "permille": "permil promille",
}
_WORDS = COMMON | {other: COMMON[word] for word, others in _SPELLINGS.items() for other in others.split()}
_WORDS["lbmol"] = _WORDS["lbmole"] = Unit(453.59237, _AMOUNT)
# Case is forgiven except where it tells milli from mega, or a reduced T_r from degrees Rankine.
_ANY_CASE = {w.lower(): u for w, u in _WORDS.items() if w[0] not in "mMR" or w.startswith("mol")}

_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOOKALIKES = str.maketrans({"º": "°", "˚": "°", "′": "'", "″": "''", "’": "'", "\u200b": "", "\ufeff": ""})
_DASHES = str.maketrans(dict.fromkeys("−–‐‑‒", "-") | dict.fromkeys("·⋅∙•×", "*"))
_FACTOR = re.compile(r"(?:10\^|1[eE])([-+]?\d{1,2})(?!\d)")
_TOKEN = re.compile(r"([^\W\d_]+)(?:\^?([-+]?\d+))?|([/(]|\)(?:\^?[-+]?\d+)?)|[\s*.-]")
_REFERENCE = re.compile(
    r"(?i)(.*?(?:psi|bar|pa|atm|torr|hg|cm\^?2))[\s_,(-]*(a|abs|absolute|g|ga|gauge|gage|rel|ü)\.?\)?"
)
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


class NeedsMolarMass(RequestError):
    """A conversion between mass and amount was asked for without a molar mass."""


def plain(text: str) -> str:
    """Text without typography: "m⁻³" becomes "m^-3", and "℃" becomes "°C"."""
    text = _SUPERSCRIPTS.sub(r"^\g<0>", text.translate(_LOOKALIKES))
    return " ".join(unicodedata.normalize("NFKC", text).translate(_DASHES).split())


def parse_unit(text: str, *, common_only: bool = False) -> Unit:
    """The meaning of "kg/m3", "mol dm-3", "J/mol*K", "kg_m3", "10^5 Pa" or "psig"."""
    if not isinstance(text, str) or len(text) > MAX_UNIT_LENGTH:
        raise RequestError(f"A unit must be text of at most {MAX_UNIT_LENGTH} characters.")
    unit = _parse(text, common_only)
    if unit is None:
        raise RequestError(f"{text!r} is not a known unit. Write it like K, degC, MPa, mol/L or kg/m3.")
    return unit


@lru_cache(maxsize=1024)
def _parse(text: str, common_only: bool) -> Unit | None:
    text = unwrapped(plain(text).replace("**", "^").translate(str.maketrans("[]{}", "()()")))
    if text in ("", "1", "-"):
        return Unit(1.0, NONE)
    if text.startswith("-"):
        return None  # A sign is no hyphen, and must not be dropped like one.
    if marked := _REFERENCE.fullmatch(text):
        unit = _parse(marked[1], common_only)
        return unit and unit._replace(gauge=marked[2][0].lower() != "a")
    text = re.sub(r"(?i)(?:°|\bdeg(?:rees?)?)[\s._]*(?=[cfrk])", "deg", text)
    text = text.replace("%", "percent").replace("‰", "permille")
    text = re.sub(r"(?i)\bdeg(?=celsius|fahrenheit|rankine|kelvin)", "", text)
    text = re.sub(r"(?i)\bper (?=mille?\b|cent\b)", "per", text)
    text = re.sub(r"\^\(([-+]?\d+)\)", r"^\1", re.sub(r"[ _]per[ _]", "/", text))
    text = re.sub(r"\bmolar (?=d?m)", "mol ", text.replace("mm Hg", "mmHg").replace("lb-mol", "lbmol"))
    # In a name such as density_kg_m3 an underscore divides, unless the text shows the division itself.
    text = text.replace("_", " " if re.search(r"/|-\d", text) else "/")
    scale = 1.0
    if factor := _FACTOR.match(text):
        scale, text = float(f"1e{factor[1]}"), text[factor.end() :]
    terms = _terms(text.removeprefix("1") if text.startswith("1/") else text)
    if terms is None or not (terms or factor):
        return None
    return _product(terms, scale, common_only)


def unwrapped(text: str) -> str:
    """Without the brackets around the whole, even where one of the pair is missing."""
    text = text.strip()
    while text.endswith(")") and text.count(")") > text.count("("):
        text = text[:-1].strip()
    if text.startswith("(") and text.count("(") > text.count(")"):
        return unwrapped(text[1:])
    inner = text[1:-1]
    if text.startswith("(") and text.endswith(")") and inner.find("(") <= inner.find(")"):
        return unwrapped(inner)
    return text


def _terms(text: str) -> list[tuple[str, int]] | None:
    """Each word with its power. All that follows a slash divides, as in the usual "J/mol K"."""
    groups: list[list[tuple[str, int]]] = [[]]
    signs, position = [1], 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            return None
        word, power, mark = token.groups()
        position = token.end()
        if word:
            groups[-1].append((word, signs[-1] * int(power or 1)))
        elif mark == "/":
            signs[-1] = -1
        elif mark == "(":
            groups.append([])
            signs.append(1)
        elif mark:
            if len(groups) == 1:
                return None
            inner, _ = groups.pop(), signs.pop()
            groups[-1] += [(w, p * signs[-1] * int(mark[1:].lstrip("^") or 1)) for w, p in inner]
    return groups[0] if len(groups) == 1 else None


def _product(terms: list[tuple[str, int]], scale: float, common_only: bool) -> Unit | None:
    factors: list[tuple[Unit, int]] = []
    for word, power in terms:
        # Among other words, as in "KG/M3", a capital M is the metre.
        word = "m" if word == "M" and len(terms) > 1 else word
        unit = _WORDS.get(word) or _ANY_CASE.get(word.lower())
        # Run together, as in "kgm-3" and "ms-1", the power belongs to the second word.
        splits = [i for i in range(1, len(word)) if word[:i] in _WORDS and word[i:] in _WORDS]
        if unit is None and splits and power < 0:
            factors += [(_WORDS[word[: splits[-1]]], 1), (_WORDS[word[splits[-1] :]], power)]
            continue
        unit = unit or (None if common_only else _from_pint(word))
        if unit is None or not 0 < abs(power) <= MAX_POWER:
            return None
        factors.append((unit, power))
    if len(factors) == 1 and factors[0][1] == 1 and scale == 1:
        return factors[0][0]
    try:
        scale *= math.prod(unit.scale**power for unit, power in factors)
    except OverflowError:
        return None
    dimension = tuple(sum(unit.dimension[i] * power for unit, power in factors) for i in range(len(_BASES)))
    # Rounding gives mol/dm3 the scale 1000 exactly, the same as mol/L.
    rounded = float(f"{scale:.15g}")
    return Unit(rounded, dimension) if 0 < rounded < math.inf else None


@cache
def _pint() -> Any:
    import pint

    return pint.UnitRegistry()


def _from_pint(word: str) -> Unit | None:
    import pint

    try:
        name = _pint().get_name(word)
        one, zero = (_pint().Quantity(value, name).to_base_units() for value in (1.0, 0.0))
    except (pint.PintError, ValueError, ArithmeticError):
        return None
    powers = dict(one.dimensionality)
    if zero.magnitude or not powers or powers.keys() - set(_BASES) or any(p % 1 for p in powers.values()):
        return None
    return Unit(float(one.magnitude), tuple(int(powers.get(base, 0)) for base in _BASES))


def molar_mass_power(unit: Unit, wanted: Unit) -> int | None:
    """The power of the molar mass that turns one unit into the other, or None if none does."""
    mass, *others, amount = (b - a for a, b in zip(unit.dimension, wanted.dimension, strict=True))
    if any(others) or mass != -amount or abs(mass) > 2:
        return None
    # One side must count moles and the other not, and a molar mass is no pure number.
    rebased = (unit.dimension[-1] == 0) != (wanted.dimension[-1] == 0) and any(unit.dimension[1:-1])
    return mass if not mass or rebased else None


def convert(values: Any, unit: str, wanted: str, molar_mass: Any = None, *, difference: bool = False) -> Any:
    """Values in another unit. See `quantity` for ``molar_mass`` and ``difference``."""
    source, target = parse_unit(unit), parse_unit(wanted)
    power = molar_mass_power(source, target)
    if power is None:
        raise RequestError(f"{unit!r} cannot be converted to {wanted or 'a pure number'}.")
    if source.gauge != target.gauge and not difference:
        raise RequestError(f"{unit!r} is a gauge pressure. Add the ambient pressure, to make it absolute.")
    if power and molar_mass is None:
        raise NeedsMolarMass(
            f"Converting {unit} to {wanted} needs the molar mass: give {as_option('molar_mass')} or "
            f"{as_option('fluid')}."
        )
    if source.scale != 1:
        values = values * source.scale
    if source.offset != target.offset and not difference:
        values = values + (source.offset - target.offset)
    if power:
        values = values * molar_mass**power if power > 0 else values / molar_mass**-power
    return values if target.scale == 1 else values / target.scale


def split_quantity(text: object) -> tuple[float, str]:
    """The number and the unit, which may be empty, of "10 MPa"."""
    if not isinstance(text, str) or len(text) > 2 * MAX_UNIT_LENGTH:
        raise RequestError(
            f"A quantity must be a number, or text of at most {2 * MAX_UNIT_LENGTH} characters."
        )
    found = re.fullmatch(rf"({NUMBER})\s*((?![\d.,^*]).*)", plain(text))
    if not found or not math.isfinite(float(found[1])):
        raise RequestError(f"{text!r} is not a number with a unit, such as '10.5 MPa'.")
    return float(found[1]), found[2]


def quantity(
    text: str | float, unit: str, *, molar_mass: float | None = None, difference: bool = False
) -> float:
    """The value of text such as "25degC" or "10 MPa" in ``unit``.

    Parameters
    ----------
    text
        Text must carry its unit. A number is taken to be in ``unit`` already.
    molar_mass
        kg/mol. With it, "800 kg/m3" converts to mol/m3, and "400 kJ/kg" to J/mol.
    difference
        True for an interval or an uncertainty, so that "0.02 degC" is 0.02 K.
    """
    if isinstance(text, Real) and not isinstance(text, bool):
        if not -1e308 < text < 1e308:  # type: ignore[operator]
            raise RequestError(f"A quantity must be finite, not {text!r}.")
        return float(text)
    value, given = split_quantity(text)
    if not given and parse_unit(unit).dimension != NONE:
        raise RequestError(f"{text!r} has no unit. Write, for example, '{value:g} {unit}'.")
    if not math.isfinite(result := convert(value, given, unit, molar_mass, difference=difference)):
        raise RequestError(f"{text!r} is out of range.")
    return float(result)
