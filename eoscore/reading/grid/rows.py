"""A row of cells, and what kind of row it is."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from eoscore.reading.grid import statements
from eoscore.reading.grid.cells import as_text, is_number
from eoscore.reading.grid.headers import is_unit, parse_header

MAX_COLUMNS = 1000

COMMENT = re.compile(r"\s*(?:#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)|%|!|//)+\s*")
RULE = re.compile(r"(?=[-=_*+|:\s]*+$)(?>.*?[-=_*]{3}).*")
SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|avg):?")
NO_UNIT = ("", "-", "1", "1.0", "[-]", "(-)", "[]")


class Row(NamedTuple):
    number: int
    cells: list[Any]


def is_comment(cells: Sequence[Any]) -> bool:
    return isinstance(cells[0], str) and COMMENT.match(cells[0]) is not None


def is_rule(row: Row) -> bool:
    return all(cell == "" or (isinstance(cell, str) and RULE.fullmatch(cell)) for cell in row.cells)


def count_numbers(cells: Sequence[Any]) -> int:
    return sum(map(is_number, cells))


def texts_of(cells: Sequence[Any]) -> list[str]:
    """The cells as text on one line, without the sign of a comment."""
    texts = [" ".join((cell if isinstance(cell, str) else as_text(cell)).split()) for cell in cells]
    return [COMMENT.sub("", texts[0], count=1) if is_comment(cells) else texts[0], *texts[1:]]


def joined(cells: Sequence[Any]) -> str:
    return " ".join(filter(None, texts_of(cells)))


def count_roles(row: Row) -> int:
    found = {parse_header(text, common_only=True).name for text in texts_of(row.cells)[:MAX_COLUMNS]}
    return len(found - {""})


def is_units(row: Row) -> bool:
    texts = [text for text in texts_of(row.cells) if text not in NO_UNIT]
    return not any(map(is_number, texts)) and any(map(is_unit, texts)) and count_roles(row) < 2


def is_heading(cells: Sequence[Any]) -> bool:
    """Whether a row states conditions, as "T = 303.15 K" does, and has no number besides."""
    filled = [text for text in texts_of(cells) if text]
    numbers = count_numbers(filled)
    if numbers:
        # A statement may be spread over cells, as in "T/K,298.15".
        sentence = statements.parse(" ".join(filled))
        return (
            bool(sentence.statements) and not count_numbers(sentence.rest.split()) and numbers < len(filled)
        )
    roles = {found.heading.role for text in filled for found in statements.parse(text).statements}
    has_units_in_cells = len(roles) > 1 and all(text[0].isdigit() for text in filled) and len(filled) > 1
    return bool(roles) and not has_units_in_cells
