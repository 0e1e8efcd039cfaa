"""What the titles and comments of a table say of the whole of it."""

import re
from collections.abc import Sequence

from eoscore._support import units
from eoscore._support.wording import as_option
from eoscore.errors import Caution, DataError, RequestError
from eoscore.reading.grid import statements
from eoscore.reading.grid.headers import SCALES
from eoscore.reading.table.columns import shorten
from eoscore.substances.names import identity, known_fluid

_MOST_TITLES = 200
_SPLIT = "Split the file, or give each row's fluid in a column."
_GAUGE = re.compile(r"(?i)gau?ge pressure|pressures? (are|is) gau?ge|\b(psig|barg)\b")
_SCALE = re.compile(r"(?i)\b(?:IP?TS[-‐– ]?(?:19)?|temperature scale of 19)(48|68|90)\b")


def stated(remarks: Sequence[str], key: str, name: str | None = None) -> str:
    """The value in a title or comment such as "fluid: argon". With ``name``, there may be only one."""
    pattern = re.compile(rf"(?i)(?:{key}) ?[:=] ?(.+)")
    values = list(dict.fromkeys(match[1] for match in map(pattern.fullmatch, remarks) if match))
    if name and len(values) > 1:
        raise DataError(f"{name} states both {shorten(values[0])!r} and {shorten(values[1])!r}. {_SPLIT}")
    return "; ".join(values)


def molar_mass(remarks: Sequence[str], name: str) -> float | None:
    text = stated(remarks, "molar[ _]mass|molecular[ _]weight", name)
    try:
        return units.quantity(re.sub(r"(?<=\d),(?=\d)", ".", text), "kg/mol") if text else None
    except RequestError:
        return None  # If it is needed, the error will ask for it.


def check_one_fluid(remarks: Sequence[str], name: str) -> None:
    """Blocks may be headed "Argon" and "Neon, T = 300 K"."""
    subjects = []
    for remark in list(dict.fromkeys(remarks))[:_MOST_TITLES]:
        sentence = statements.parse(remark)
        subjects.append(sentence.subject if sentence.statements else remark)
    titles = list(dict.fromkeys(map(identity, filter(known_fluid, subjects))))
    if len(titles) > 1:
        raise DataError(f"{name} has blocks headed {' and '.join(titles)}. {_SPLIT}")


def doubts(remarks: Sequence[str]) -> list[Caution]:
    text = "a comment speaks of gauge pressure. Only a unit such as 'barg' marks a column as that."
    return [Caution("gauge_pressure", text)] if any(map(_GAUGE.search, set(remarks))) else []


def temperature_scale(remarks: Sequence[str]) -> tuple[str, Caution | None]:
    """The scale in "temperature scale: IPTS-68". A mere mention may be of values already converted."""
    if found := _SCALE.fullmatch(stated(remarks, "temperature[ _]scale")):
        return SCALES[found[1]], None
    mentioned = {SCALES[year] for remark in set(remarks) for year in _SCALE.findall(remark)}
    if not mentioned or "ITS-90" in mentioned:
        return "", None
    text = (
        f"a comment speaks of {max(mentioned)}, but the temperatures are taken to be on ITS-90. To convert "
        f"them, give {as_option('temperature_scale', max(mentioned))}."
    )
    return "", Caution("temperature_scale", text)
