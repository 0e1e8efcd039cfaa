"""The notations of the command line: lists, NAME=VALUE pairs, and ranges of quantities."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from eoscore._support import units
from eoscore._support.types import Array
from eoscore.cli.parser import BOOLEANS
from eoscore.errors import RequestError

MAX_STATES = 1_000_000
MAX_LENGTH = 100_000
_ITEM = re.compile(r"""(?:(?<![^,=])\s*"[^"]*"|\([^()]*\)|\[[^\[\]]*\]|[^,])*""")


def split(text: str) -> list[str]:
    """The parts between commas. A comma in brackets or double quotes belongs to its part."""
    if len(text) > MAX_LENGTH:
        raise RequestError(f"A value is longer than the limit of {MAX_LENGTH:,} characters.")
    parts, position = [], 0
    while position <= len(text):
        part = _ITEM.match(text, position)
        assert part is not None
        parts.append(part[0].strip())
        position = part.end() + 1
    return parts


def unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


def names(text: str) -> list[str]:
    if not all(parts := [unquoted(part) for part in split(text)]):
        raise RequestError(f"{text!r} has an empty name. Write names with commas between them.")
    return parts


def pairs(text: str, convert: Callable[[str], Any] = str, *, bare: bool = False) -> dict[str, Any]:
    """The mapping "a=1,b=2". With ``bare``, a name may stand alone, and maps to None."""
    mapping = {}
    for part in split(text):
        found = re.fullmatch(r'("[^"]*"|[^=]+)(?:=(.*))?', part, re.DOTALL)
        if not found or (found[2] is None and not bare):
            raise RequestError(f"{part!r} is not NAME=VALUE.")
        if (name := unquoted(found[1])) in mapping:
            raise RequestError(f"{name!r} is given twice.")
        mapping[name] = None if found[2] is None else convert(unquoted(found[2]))
    return mapping


def number(text: str) -> float:
    if not re.fullmatch(rf"{units.NUMBER}|[-+]?inf", plain := units.plain(text)):
        raise RequestError(f"{text!r} is not a number.")
    return float(plain)


def whole(text: str, low: int | None = None) -> int:
    if not re.fullmatch(r"[-+]?[0-9]{1,18}", text.strip()) or (low is not None and int(text) < low):
        raise RequestError(f"{text!r} is not a whole number{'' if low is None else f' of at least {low}'}.")
    return int(text)


def boolean(text: str) -> bool:
    if text.lower() not in BOOLEANS:
        raise RequestError(f"{text!r} is neither true nor false.")
    return BOOLEANS[text.lower()]


def scalar(text: str) -> Any:
    """An int, float, bool or None where the text spells one; otherwise the text."""
    if text.lower() in ("true", "false", "null"):
        return BOOLEANS.get(text.lower())
    for convert in (whole, number):
        try:
            return convert(text)
        except RequestError:
            pass
    return unquoted(text)


def literal(text: str) -> Any:
    """A `scalar`, a tuple of them, a mapping from NAME=VALUE pairs, or JSON for anything deeper."""
    if text.lstrip().startswith(("[", "{")):
        import json

        try:
            return _frozen(json.loads(text))
        except (ValueError, RecursionError) as error:
            raise RequestError(f"A value in brackets must be JSON: {error}.") from None
    parts = split(text)
    if all(re.match(r"\w+=", part) for part in parts):
        return pairs(text, scalar)
    if len(parts) == 1:
        return scalar(text)
    return tuple(map(scalar, parts if parts[-1] else parts[:-1]))


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def series(text: str, unit: str, molar_mass: float | None = None) -> Array:
    """The values, in ``unit``, of a list of quantities and ranges.

    A range is FIRST:LAST:STEP, FIRST:LAST:n=COUNT or FIRST:LAST:log=COUNT. Either every number has its unit,
    or only the last has one, which then holds for all.
    """
    items = [[word.strip() for word in item.split(":")] for item in split(text)]
    written = [word for item in items for word in item if "=" not in word]
    if any(len(item) not in (1, 3) or "=" in "".join(item[:2]) for item in items):
        raise RequestError(
            f"{text!r} is not a list or a range. Write 300K,350K or 300K:400K:25K or 300K:400K:n=5."
        )
    if any(re.match(r"0\d", word) for word in written[1:]):
        raise RequestError(f"In {text!r} a comma separates values. Write 1.05 or 1000, not 1,05 or 1,000.")
    *others, last = (units.split_quantity(word)[1] for word in written)
    shared = "" if any(others) else last

    def value(word: str, difference: bool = False) -> float:
        word = word if units.split_quantity(word)[1] else f"{word} {shared}".strip()
        return units.quantity(word, unit, molar_mass=molar_mass, difference=difference)

    parts, total = [], 0
    for item in items:
        parts.append(np.array([value(item[0])]) if len(item) == 1 else _range(item, value))
        check_count(total := total + len(parts[-1]))
    return np.concatenate(parts)


def check_count(count: float) -> None:
    if count > MAX_STATES:
        raise RequestError(
            f"That is more than the limit of {MAX_STATES:,} states. For more, use the Python API."
        )


def _range(item: list[str], value: Callable[..., float]) -> Array:
    first, last = value(item[0]), value(item[1])
    kind, marked, count = item[2].partition("=")
    if marked:
        if kind not in ("n", "log"):
            raise RequestError(f"A range ends with a step, n=COUNT or log=COUNT, not {item[2]!r}.")
        check_count(size := whole(count, 2))
        if kind == "log" and min(first, last) <= 0:
            raise RequestError("A logarithmic range needs positive ends.")
        return (np.geomspace if kind == "log" else np.linspace)(first, last, size)
    step = value(item[2], True)
    if step == 0 or (step < 0 and last > first):
        raise RequestError(f"A step of {item[2]} never leads from {item[0]} to {item[1]}.")
    check_count(steps := abs((last - first) / step))
    if math.isclose(steps, round(steps), rel_tol=1e-9):
        return np.linspace(first, last, round(steps) + 1)
    return first + math.copysign(step, last - first) * np.arange(math.floor(steps) + 1)
