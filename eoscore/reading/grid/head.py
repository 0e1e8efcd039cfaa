"""Finds the header of a table, which may take several rows."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from eoscore._support import units
from eoscore.reading.grid import statements
from eoscore.reading.grid.cells import is_number
from eoscore.reading.grid.headers import is_derived, is_unit, name_and_unit, parse_header
from eoscore.reading.grid.rows import (
    NO_UNIT,
    Row,
    count_numbers,
    count_roles,
    is_comment,
    is_heading,
    is_rule,
    is_units,
    texts_of,
)

#: The header must lie within this many rows that are not empty.
HEAD_ROWS = 500
_MOST_EXTRA_ROWS = 2
_PHASE_WORD = re.compile(r"(?i)\b(?:liq(?:uid)?|vap(?:ou?r)?|gas|ideal|sat(?:urated|uration)?)\b")


@attrs.frozen
class Head:
    """The headers, the rows they were made of (the main one first), and the index of the row after them."""

    headers: list[str]
    rows: list[Row]
    end: int


class Piece(NamedTuple):
    """Text above or below a header. ``is_own`` is false where it only spans the column from the side."""

    text: str
    is_own: bool


def find_head(rows: Sequence[Row]) -> Head:
    rows = list(rows[:HEAD_ROWS])
    counts = [_count_data(row) for row in rows]
    usual = Counter(filter(None, counts)).most_common(1)
    first = next((i for i, count in enumerate(counts) if usual and count >= min(usual[0][0], 2)), len(rows))
    if headers := _headed_by_numbers(rows, first):
        return Head(headers, [rows[first]], first + 1)
    main = _main_row(rows, counts, first)
    if main is None:
        return Head([], [], first)
    above = _neighbours(rows, main, range(main - 1, -1, -1))
    below = _neighbours(rows, main, range(main + 1, len(rows)))
    used = [main]
    headers = _stacked(rows, main, used)
    for side in (below, above):
        for count in range(1, len(side) + 1):
            taller = _stacked(rows, main, sorted({*used, *side[:count]}))
            if taller != headers or (side is below and _is_of_units(rows[side[count - 1]])):
                headers, used = taller, sorted({*used, *side[:count]})
    return Head(headers, [rows[main], *(rows[i] for i in used if i != main)], used[-1] + 1)


def _is_of_units(row: Row) -> bool:
    return is_units(row) or all(text in NO_UNIT for text in texts_of(row.cells))


def _count_data(row: Row) -> int:
    """The numbers in a row, unless it is a comment, a row of units or a heading."""
    count = 0 if is_comment(row.cells) else count_numbers(row.cells)
    return 0 if 0 < count < len(row.cells) and (is_units(row) or is_heading(row.cells)) else count


def _main_row(rows: Sequence[Row], counts: Sequence[int], first: int) -> int | None:
    """The row that names the most quantities, above the first row of numbers under it."""
    best, rank = None, (0, False)
    for index, row in enumerate(rows):
        if counts[index] and index >= first and (rank[0] >= 2 or index > first + 20):
            break
        roles = count_roles(row) if len(row.cells) > 1 or index < first else 0
        is_live = not is_comment(row.cells)
        # Numbers above a header are a preamble, such as "Range,1,100", so a header may follow them.
        if roles > counts[index] and (index < first or (roles >= 2 and is_live)):
            candidate = (min(roles, 2), is_live)
            # Of two like rows the later wins, unless it names clearly fewer quantities.
            is_as_good = roles + is_live >= count_roles(rows[best or 0])
            if candidate > rank or (candidate == rank and is_as_good):
                best, rank = index, candidate
    if best is not None and rank[0] >= 2:
        return best
    width = _filled(rows[first]) if first < len(rows) else 1
    above = [i for i in range(first) if not is_rule(rows[i]) and not counts[i]]
    above = [i for i in above if _filled(rows[i]) >= min(width, 2)]
    above = [i for i in above if not is_comment(rows[i].cells) or i == best]
    while len(above) > 1 and _is_subordinate(rows[above[-1]]):
        above.pop()
    return above[-1] if above else None


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _is_subordinate(row: Row) -> bool:
    """Units and conditions stand under a header, and are none."""
    texts = filter(None, texts_of(row.cells))
    return is_units(row) or (is_heading(row.cells) and all(statements.parse(t).statements for t in texts))


def _headed_by_numbers(rows: Sequence[Row], first: int) -> list[str]:
    """The headers of a matrix such as "p/MPa,298.15,323.15", as "p/MPa", "T/K = 298.15", ..."""
    if first + 1 >= len(rows):
        return []
    texts = texts_of(rows[first].cells)
    start = next(i for i, text in enumerate(texts) if is_number(text))
    below = rows[first + 1].cells
    if not 0 < start <= len(below) or not is_number(below[start - 1]):
        return []
    if not all(is_number(text) for text in texts[start:] if text):
        return []
    above = [texts_of(row.cells) for row in rows[max(first - 3, 0) : first]]
    corner = [part.strip() for part in re.split(r"\\", texts[start - 1])]
    if not corner[0] and above and len(above[-1]) >= start and sum(map(bool, above[-1][start:])) == 1:
        corner = [above[-1][start - 1]]
    along = parse_header(corner[0], common_only=True).quantity
    if along not in ("T", "P", "rho"):
        return []
    candidates = (*corner[1:], *(text for row in reversed(above) for text in row))
    across = [t for t in candidates if parse_header(t, common_only=True).quantity in {"T", "P"} - {along}]
    if not across and not texts[start - 1]:
        return []
    named = [f"{across[0]} = {text}" if across and text else text for text in texts[start:]]
    return [*texts[: start - 1], corner[0], *named]


def _neighbours(rows: Sequence[Row], main: int, indices: range) -> list[int]:
    """The rows of text next to the main one that may belong to the header."""
    found: list[int] = []
    for index in indices:
        row = rows[index]
        if is_rule(row):
            continue
        is_alike = is_comment(row.cells) == is_comment(rows[main].cells)
        is_words = is_alike and not count_numbers(row.cells) and not is_heading(row.cells)
        if len(found) == _MOST_EXTRA_ROWS or row.cells == rows[main].cells or not (is_words or is_units(row)):
            break
        found.append(index)
    return found


def _stacked(rows: Sequence[Row], main: int, indices: Sequence[int]) -> list[str]:
    """The headers that some rows make together."""
    headers = texts_of(rows[main].cells)
    names = [index for index in indices if index == main or not is_units(rows[index])]
    if len(names) > 1:
        width = max(len(rows[index].cells) for index in names)
        headers += [""] * (width - len(headers))
        layers = [_pieces(rows[index], headers, spans=index != names[-1]) for index in names]
        headers = [_composed(own, [layer[i] for layer in layers]) for i, own in enumerate(headers)]
    for index in indices:
        if index not in names:
            for column, unit in enumerate(texts_of(rows[index].cells)[: len(headers)]):
                headers[column] = _with_unit(headers[column], unit.lstrip("/ "))
    return headers


def _pieces(row: Row, headers: Sequence[str], *, spans: bool) -> list[Piece]:
    """What a row says of each column. A cell spans the empty ones to its right."""
    texts = ["" if text in NO_UNIT else text for text in texts_of(row.cells)]
    texts += [""] * (len(headers) - len(texts))
    left = next((i for i, header in enumerate(headers) if header), 0)
    known = [parse_header(text, common_only=True) for text in (texts[left], f"{texts[left]} {headers[left]}")]
    is_title = texts[left] not in ("", headers[left]) and not any(heading.quantity for heading in known)
    if is_title and not (_PHASE_WORD.search(texts[left]) and sum(map(bool, texts)) > 1):
        return [Piece("", False)] * len(headers)
    pieces = [Piece(text, bool(text)) for text in texts]
    for index in range(1, len(pieces)) if spans else ():
        if not pieces[index].text:
            pieces[index] = Piece(pieces[index - 1].text, False)
    return pieces


def _composed(own: str, pieces: Sequence[Piece]) -> str:
    """The header that keeps the most pieces and is understood, such as "Liquid Density"."""
    if not any(piece.is_own for piece in pieces):
        return own
    if parse_header(own, common_only=True).quantity in ("T", "P"):
        pieces = [piece for piece in pieces if piece.is_own]
    texts = [piece.text for piece in pieces if piece.text]
    if texts == [own]:
        return own
    parts = [("", text) if is_unit(text) else name_and_unit(text) for text in texts]
    unit = name_and_unit(own)[1] or next((unit for _, unit in reversed(parts) if unit), "")
    names = [name for name, _ in parts if name]
    own_names = {name_and_unit(piece.text)[0] for piece in pieces if piece.is_own and not is_unit(piece.text)}
    suffix = f" [{unit}]" if unit else ""
    whole = " ".join(names) + suffix
    if any(is_derived(piece.text) for piece in pieces if piece.text != own):
        return whole
    needed = {word.lower() for name in names for word in _PHASE_WORD.findall(name)}
    for count in range(len(names), 0, -1):
        for chosen in itertools.permutations(names, count):
            header = " ".join(chosen) + suffix
            role = parse_header(header, common_only=True).name
            # Without its word of phase, a density would pass for another. "vf" has one of its own.
            keeps_phase = not needed or "_" in role or role in ("T", "P", "cp0")
            # What only spans the column from the side cannot name it alone, over a name of its own.
            if role and keeps_phase and (not own_names or own_names.intersection(chosen)):
                return own if parse_header(own) == parse_header(header) else header
    is_lost = not own or any(_PHASE_WORD.search(piece.text) for piece in pieces if piece.is_own)
    if is_lost and not own and not needed:
        return " ".join(piece.text for piece in pieces if piece.is_own)
    return whole if is_lost and parse_header(own).role not in ("Z", "h", "s") else own


def _with_unit(header: str, unit: str) -> str:
    if not header or unit in NO_UNIT:
        return header
    stated = parse_header(header, common_only=True).unit
    if stated and is_unit(unit) and units.parse_unit(stated) == units.parse_unit(unit):
        return header
    return f"{header} {unit}" if unit[0] in "([" else f"{header} [{unit}]"
