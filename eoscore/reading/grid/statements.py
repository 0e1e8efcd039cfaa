"""Finds conditions such as "T = 298.15 K" in titles, headings and comments."""

import re
from functools import lru_cache
from typing import NamedTuple

from eoscore._support import units
from eoscore.reading.grid import headers
from eoscore.reading.grid.names import Heading
from eoscore.substances.names import known_fluid

_LONGEST = 1000
_VALUE = re.compile(
    r"(?<![\w.,^])(?<!\w-)\(?(?P<number>[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(?![\d^])"
    r"(?:\(\d+\)| ?(?:±|\+/-) ?\d+(?:[.,]\d+)?\)?)?"
)
_NAME = re.compile(
    r"(?<![\w(/])(?P<name>(?:[Ttθ](?:_?[469][08])?|[Pp]|ρ|rho|(?i:temp(?:erature|\.)?|pressure|density)"
    r"|[xywz](?:_?\d|_\w+|\(\w+\))|x|(?i:mole|mass) fraction)"
    r"(?: ?/ ?[^\s=:]+| ?[(\[][^=:]{1,20}[)\]])?) ?(?P<sign>[=:≈])? ?$"
)
_SCALE = re.compile(r"(?i) ?(?:(?:(?:mole?|mass|wt|weight|vol)\.?[ -]?)?%(?: ?\(?[wv]/[wv]\)?)?|ppm\b)")
_UNCERTAINTY = re.compile(r"\b[uU]\w* ?\(\w+\) ?= ?[\d.,eE-]+ ?[^\s,;]*")
_PLAIN_WORDS = re.compile(
    r"(?i)(?<![\w-])(?:(?:table|run|series|set|block|isotherm|isobar|isochore|no|part)s?\.?(?: ?#?S?\d+\b)?"
    r"|at|and|of|for|the|all|in|(?-i:a)|were|are|data|values|results|points|measured|measurements?|taken|pure|constant"
    r"|experimental|continued|compressed|liquid|gas(?:eous)?|vapou?r|supercritical|phase|fluid|temperature"
    r"|pressure|atmospheric|densit(?:y|ies)|speeds?|sound|heat|capacit(?:y|ies))(?![\w-])"
)
#: Words that show a value to be something other than the condition of the rows below it.
_OTHER_USE = re.compile(
    r"(?i)[<>≤≥]|(?<![a-z])(?:crit|ref|calib|ambient|room|barom|triple|boil|melt|uncert|max|min|range|standard"
    r"|normal|nominal|offset|correct|next|previous|(?:to|from|between|above|below|end|up|near)\b)"
)


class Statement(NamedTuple):
    heading: Heading
    number: str
    #: As written, such as "x(CO2)", and of a composition what follows the number, such as "mol %".
    name: str = ""
    scale: str = ""


class Sentence(NamedTuple):
    """The conditions in some text, and what is left without them."""

    statements: tuple[Statement, ...]
    rest: str

    @property
    def subject(self) -> str:
        """What is left without the words that any heading may have, such as "Isotherm 2"."""
        words = _PLAIN_WORDS.sub(" ", _UNCERTAINTY.sub(" ", self.rest)).split()
        return " ".join(word for word in words if re.search(r"\w|[<>≤≥]", word)).strip(" ,;:.-=*")

    @property
    def is_plain(self) -> bool:
        """Whether it says nothing besides the conditions and the fluid, or "A (1) + B (2)"."""
        if not self.subject or known_fluid(self.subject):
            return True
        *names, rest = re.split(r" ?\(\d\) ?", self.subject)
        return len(names) > 1 and not rest and all(map(known_fluid, names))

    @property
    def may_head_rows(self) -> bool:
        return not _OTHER_USE.search(self.subject)

    def of(self, role: str) -> list[Statement]:
        return [statement for statement in self.statements if statement.heading.role == role]


@lru_cache(maxsize=4096)
def parse(text: str) -> Sentence:
    """Understand "T = 298.15 K", "p/MPa: 10", "Isotherm at 25 °C" and "T = (298.15 ± 0.01) K, x1 = 0.5"."""
    if len(text) > _LONGEST:
        return Sentence((), text)
    text = units.plain(text)
    statements, rest, position = [], "", 0
    for value in _VALUE.finditer(text):
        if value.start() < position:
            continue
        before, after = text[position : value.start()], text[value.end() :]
        named = _NAME.search(before)
        heading, length = _named(named, after) if named else _bare(before, after)
        if heading:
            name = named["name"].strip() if named else ""
            scale = after[:length].strip() if heading.role == "composition" else ""
            statements.append(Statement(heading, value["number"], name, scale))
            rest += (before[: named.start()] if named else before) + " "
            position = value.end() + length
    return Sentence(tuple(statements), " ".join((rest + text[position:]).split()))


def _unit_at(text: str, role: str) -> tuple[str | None, int]:
    """The unit of a quantity with which the text starts, and how many characters it takes."""
    ends = [word.end() for word in re.finditer(r"[^\s,;:)\]]+[)\]]?", text[:40])][:3]
    for end in reversed(ends):
        unit = text[:end].strip(" .")
        if unit[-1:] in (")", "]") and not re.search(r"[(\[]", unit):
            unit, end = unit[:-1], end - 1
        if re.match(r"[(\[]?(?:[^\W\d]|°)", unit) and headers.fits(unit, role, common_only=True):
            return units.unwrapped(unit.strip("[]")), end
    return None, 0


def _named(named: re.Match[str], after: str) -> tuple[Heading | None, int]:
    heading = headers.parse_header(named["name"], common_only=True)
    if heading.role == "composition":
        scale = _SCALE.match(after)
        return (heading if named["sign"] else None), scale.end() if scale else 0
    if heading.quantity not in ("T", "P", "rho"):
        return None, 0
    if heading.unit is not None:
        return heading, 0
    unit, length = _unit_at(after, heading.role)
    if unit is None and not named["sign"]:
        return None, 0
    return Heading(heading.role, unit, scale=heading.scale or headers.scale_of(after[: length + 12])), length


def _bare(before: str, after: str) -> tuple[Heading | None, int]:
    """A number with a unit and no name. After "=", it belongs to a name that is not ours."""
    if not before.rstrip().endswith(("=", "±", "/")):
        for role in ("T", "P"):
            unit, length = _unit_at(after, role)
            # Alone, a small letter or an R is more often a label than a unit.
            if unit and unit not in ("c", "f", "k", "F", "R"):
                return Heading(role, unit), length
    return None, 0


def spelt(statement: Statement) -> str:
    """Text that `parse` reads as the same statement."""
    heading = statement.heading
    name = statement.name if heading.role == "composition" else heading.role + heading.scale[-2:]
    return f"{name} = {statement.number} {heading.unit or statement.scale}".strip()
