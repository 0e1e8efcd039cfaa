"""Turns the text of cells into numbers."""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eoscore._support.types import Array
from eoscore._support.units import NUMBER, plain
from eoscore.data.writing import needs_guard

#: The value of a cell that is not a number. An empty cell is NaN.
BAD = math.inf
MISSING = frozenset(
    ["", "-", "--", "---", "–", "—", "−", "...", "…", "n/a", "na", "n.a.", "nan", "#n/a", "null", "none"]
) | {"undefined", "infinite"}  # NIST WebBook

_EXPONENT = r"(?:[eEdD]([-+]?\d+)| ?[x*] ?10\^?([-+]\d+)| ?[x*] ?10\^(\d+))?"
_SHAPE = re.compile(rf"([-+]?) ?([.,]?\d[\d.,' ]*?){_EXPONENT}(?: +#.*)?", re.ASCII)
_PLAIN = re.compile(NUMBER, re.ASCII)
# The usual cell, whose point cannot be a separator of thousands.
_WITH_POINT = re.compile(r"-?\d{1,20}\.(?:\d{1,2}|\d{4,20})", re.ASCII)
_SPACED = re.compile(r"(?:\d{1,3}(?:[ ']\d{3})+|\d*)(?:[.,](?:\d{3}(?: \d{3})*(?: \d{1,4})?|\d*))?")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_UNGROUPED = {mark: re.compile(rf"\d*(?:[{mark}]\d*)?") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_LONGEST = 400

PLUS_MINUS = r"(?:±|\+/-|\+-)"
_POWER = r"(?:[eE][-+]?\d+| ?[x*] ?10\^[-+]?\d+)"
_ANNOTATION = re.compile(r"^\W{0,3}\d.*?[(±+^*†‡⁰¹²³⁴-⁹]")
_FOOTNOTE = re.compile(r"(.*[\d)]) ?(?:\^\w{1,2}(?:,\w)*|\^?[*†‡]{1,3})")
_CONCISE = re.compile(rf"([-+]?[\d.,' ]*[\d.]) ?\(±?(\d*[.,]?\d+)\)({_POWER})?")
_SCALED_PAIR = re.compile(rf"\(([^()±]+?) ?{PLUS_MINUS} ?([^()]+)\)({_POWER})")
_PAIR = re.compile(rf"\(?([^()±]+?) ?\(?{PLUS_MINUS} ?([^()%‰]+?) ?([%‰])?\)?")

#: What a workbook's cell holds in place of a value that was never computed.
UNSAVED = "=(no saved value)"


class AmbiguousMark(Exception):
    """The cell at ``args[0]`` is one number with a decimal point and another with a decimal comma."""


def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark with which it is a number."""
    if _WITH_POINT.fullmatch(cell):
        return {".": float(cell)}
    if len(cell) > _LONGEST or not (shape := _SHAPE.fullmatch(cell if cell.isascii() else plain(cell))):
        return {}
    sign, digits, *powers = shape.groups()
    if " " in digits or "'" in digits:
        if not _SPACED.fullmatch(digits):
            return {}
        digits = digits.replace(" ", "").replace("'", "")
    power = next(filter(None, powers), "")
    return {
        mark: float(f"{sign}{digits.replace(other, '').replace(mark, '.')}e{power or 0}")
        for mark, other in _OTHER.items()
        if _UNGROUPED[mark].fullmatch(digits) or (not power and _GROUPED[mark].fullmatch(digits))
    }


def is_number(cell: str | float) -> bool:
    return not isinstance(cell, str) or bool(_PLAIN.fullmatch(cell) or readings(cell) or annotated(cell))


class Annotated(NamedTuple):
    """A number that shares its cell. Both numbers are text, as their decimal mark is not yet known."""

    value: str
    uncertainty: str = ""
    #: "%" or "‰" for a relative uncertainty.
    unit: str = ""
    has_footnote: bool = False


def annotated(cell: str) -> Annotated | None:
    """The parts of "998.2(3)", "998.2 ± 0.3", "(1.2 ± 0.1)e-3" or "998.2^a"."""
    if len(cell) > _LONGEST or not _ANNOTATION.search(cell):
        return None
    text = plain(cell)
    return _with_uncertainty(text) or _with_footnote(text)


def _with_footnote(text: str) -> Annotated | None:
    found = _FOOTNOTE.fullmatch(text)
    # "10^5" is a power.
    if not found or (found[1] == "10" and text[-1].isdigit()):
        return None
    inner = Annotated(found[1]) if readings(found[1]) else _with_uncertainty(found[1])
    return inner._replace(has_footnote=True) if inner else None


def _with_uncertainty(text: str) -> Annotated | None:
    if found := _CONCISE.fullmatch(text):
        value, digits, power = found.groups("")
        parts = Annotated(value + power, _in_last_digits(digits, value) + power)
    elif found := _SCALED_PAIR.fullmatch(text):
        parts = Annotated(found[1] + found[3], found[2] + found[3])
    elif found := _PAIR.fullmatch(text):
        parts = Annotated(found[1], found[2], found[3] or "")
    else:
        return None
    return parts if readings(parts.value) and readings(parts.uncertainty) else None


def _in_last_digits(digits: str, value: str) -> str:
    """The 3 of "998.2(3)" is 0.3 (GUM 7.2.2). The 1.2 of "998.2(1.2)" is as written."""
    decimals = re.search(r"([.,])([\d ]*)$", value)
    if not digits.isdigit() or not decimals:
        return digits
    count = len(decimals[2].replace(" ", ""))
    digits = digits.zfill(count + 1)
    return digits[: len(digits) - count] + decimals[1] + digits[len(digits) - count :]


def marks_in(cells: Iterable[str | float]) -> frozenset[str]:
    """The decimal marks that some cell proves to be in use."""
    texts = (cell for cell in cells if isinstance(cell, str))
    found = (readings(text) or readings((annotated(text) or Annotated("")).value) for text in texts)
    return frozenset(mark for options in found if len(options) == 1 for mark in options)


def numbers(cells: Sequence[str | float], decimal: str | None, elsewhere: frozenset[str]) -> Array:
    """A column's values. ``elsewhere`` holds the marks that the rest of the table proves."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    joined = "".join(texts)
    # The usual column, with one mark and nothing else unusual, needs no look at each cell.
    mark = decimal or ("," if "," in elsewhere else ".")
    if (
        (decimal or len(elsewhere) < 2)
        and joined.isascii()
        and "_" not in joined
        and _OTHER[mark] not in joined
    ):
        usual = [(cell.replace(",", ".") or "nan") if isinstance(cell, str) else cell for cell in cells]
        with contextlib.suppress(ValueError):
            return np.array(usual, dtype=np.float64)
    distinct = {text: readings(text) for text in dict.fromkeys(texts)}
    mark = decimal or _decimal_mark(distinct, elsewhere, cells)
    value = {t: math.nan if t.lower() in MISSING else found.get(mark, BAD) for t, found in distinct.items()}
    return np.array([value[cell] if isinstance(cell, str) else cell for cell in cells], dtype=np.float64)


def _decimal_mark(
    distinct: dict[str, dict[str, float]], elsewhere: frozenset[str], cells: Sequence[str | float]
) -> str:
    proofs = {mark: [text for text, found in distinct.items() if list(found) == [mark]] for mark in _OTHER}
    doubtful = [text for text, found in distinct.items() if len(set(found.values())) == 2]
    if proofs["."] or proofs[","]:
        # Where both occur, the rarer mark is a slip, and its cells are reported as bad.
        mark = max(proofs, key=lambda mark: len(proofs[mark]))
    else:
        mark = "," if elsewhere == {","} else "."
        if len(elsewhere) == 2 and doubtful:
            raise AmbiguousMark(cells.index(doubtful[0]))
    # "1,234" is a thousand only in a column that surely groups its digits, as "1,234.5" does.
    if not any(_OTHER[mark] in text for text in proofs[mark]):
        for text in doubtful:
            if _OTHER[mark] in text:
                raise AmbiguousMark(cells.index(text))
    return mark


def as_text(cell: str | float) -> str:
    """A cell as a label, without the apostrophe that kept a spreadsheet from running it."""
    if isinstance(cell, str):
        return cell[1:] if cell[:1] == "'" and needs_guard(cell[1:]) else cell
    return "" if cell != cell else repr(float(cell)).removesuffix(".0")


def rounding(value: float) -> float:
    """Half a unit in the last digit that a value can have been written with."""
    digits, _, power = f"{value:.11e}".partition("e")
    return 0.5 * 10.0 ** min(int(power) - len(digits.partition(".")[2].rstrip("0")), 0)
