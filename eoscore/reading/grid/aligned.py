"""Splits text whose columns are set apart by spaces, which headers and labels may also hold."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence

from eoscore.data.kinds import SI_UNITS
from eoscore.reading.grid.cells import PLUS_MINUS, is_number
from eoscore.reading.grid.headers import parse_header
from eoscore.reading.grid.layout import check_size, is_few
from eoscore.reading.grid.rows import COMMENT, RULE, Row, count_numbers, count_roles, is_heading, is_units
from eoscore.reading.refusals import refusal

_FUSED = re.compile(r"[-+\d.,eEdD]*[\d.][\s;|,]+[-+.]?\d[-+\d.,eEdD\s;|]*")
_GAP = re.compile(r"\s{2,}|\t")
_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r'"[^"]*"|\S+')
_CORNER = r"(?<!\S)(?:[^\s\d\\]++ ?){1,3}\\(?: ?[^\s\d\\]++){1,3}"
# The spaces inside "998.2 ± 0.3", "998.2 (3)" and the corner of a matrix, "p/MPa \ T/K".
_INSIDE_A_VALUE = re.compile(rf"(?<=\d) *{PLUS_MINUS} *(?=\.?\d)|(?<=\d) \((?=[\d.,]+\))|{_CORNER}")
_NO_BREAK = "\u2063"
_MAY_STATE = re.compile(r"[=:]|\d\)? ?(?:[KC°]|deg|[kM]?Pa|bar|atm|psi)")


def is_fused(cell: str) -> bool:
    """Whether a cell is several numbers that should have been set apart."""
    return len(cell) < 200 and _FUSED.fullmatch(cell) is not None and not is_number(cell)


def words_of(line: str) -> list[str]:
    line = line.partition(" #")[0]
    return [word.strip('"') for word in _WORD.findall(line)] if '"' in line else line.split()


def _glued(line: str) -> str:
    """A line in which a value and its uncertainty are one word. Every character keeps its place."""
    return _INSIDE_A_VALUE.sub(lambda found: found[0].replace(" ", _NO_BREAK), line)


def cells_of(line: str) -> list[str]:
    """The cells of a line of data that has no empty one."""
    return [word.replace(_NO_BREAK, "") for word in words_of(_glued(line))]


def is_data(words: Sequence[str], line: str) -> bool:
    count = count_numbers(words)
    is_numeric = count > 0 and (is_number(words[0]) or 2 * count >= len(words) or count >= 3)
    return is_numeric and not (count < len(words) and _MAY_STATE.search(line) and is_heading(words))


def aligned_rows(lines: Sequence[str], name: str, skip: Collection[int]) -> list[Row]:
    kept = {number: line for number, line in enumerate(lines, 1) if line.strip() and not RULE.fullmatch(line)}
    words = {number: cells_of(line) for number, line in kept.items() if not COMMENT.match(line)}
    check_size(max(map(len, words.values()), default=0) // 2, 1, name)
    data = {n: cells for n, cells in words.items() if is_data(cells, kept[n]) and n not in skip}
    # A title above the header may start with a number, too.
    usual = max(Counter(map(len, data.values())).most_common(1), default=(0, 0))[0]
    texts = [number for number in list(kept)[:50] if number not in data]
    headed = (n for n in texts if count_roles(Row(n, header_cells(kept[n], usual))) >= 2)
    header = next(headed, 0)
    data = {number: cells for number, cells in data.items() if number > header or len(cells) == usual}
    if len({len(cells) for cells in data.values()}) > 1 or any(_has_spaced_label(c) for c in data.values()):
        data = _ragged({number: _glued(kept[number].partition(" #")[0]) for number in data}, data, name)
    width = max(map(len, data.values()), default=0)
    spans = _spans([kept[number] for number in itertools.islice(data, 50)])
    for cells in data.values():
        # Left short, so that a row whose cells may have shifted is reported.
        while cells and not cells[-1]:
            cells.pop()
    near_the_top = {kept[number] for number in texts}

    def text_cells(line: str) -> list[str]:
        if len(spans) == width and (placed := _by_position(line, spans)):
            return placed
        return header_cells(line, width, search=line in near_the_top)

    rows = [Row(number, data.get(number) or text_cells(line)) for number, line in kept.items()]
    return [row for row in rows if any(row.cells)]


def _spans(lines: Sequence[str]) -> list[tuple[int, int]]:
    """The places along a line where any of some lines has a cell."""
    used = bytearray(b" " * max(map(len, lines), default=0))
    for line in lines:
        for word in re.finditer(r"[^\W\d]\S*(?: [^\W\d]\S*)*|\S+", _glued(line)):
            used[word.start() : word.end()] = b"x" * len(word[0])
    return [field.span() for field in re.finditer(b"x+", used)]


def _by_position(line: str, spans: Sequence[tuple[int, int]]) -> list[str]:
    """A row of a header that says nothing of some columns, such as "Liquid" and "Vapor" above the names."""
    marker = found[0].strip() if (found := COMMENT.match(line)) else ""
    phrases = list(_PHRASE.finditer(line.replace(marker, " " * len(marker), 1)))
    if not 0 < len(phrases) < len(spans):
        return []
    cells = [""] * len(spans)
    for phrase in phrases:
        overlaps = [min(end, phrase.end()) - max(start, phrase.start()) for start, end in spans]
        under = [index for index, overlap in enumerate(overlaps) if overlap > 0]
        if len(under) > 1 and len(phrase[0].split()) > 1 and count_roles(Row(0, phrase[0].split())) > 1:
            return []  # These are several headers with single spaces between them.
        column = overlaps.index(max(overlaps))
        if cells[column] or (under[:1] == [0] and len(under) > 1 and not is_heading([phrase[0]])):
            return []
        cells[column] = phrase[0]
    is_sparse = not cells[0] or (len(phrases) > 1 and all(len(cell.split()) <= 4 for cell in cells))
    return [marker + cells[0], *cells[1:]] if is_sparse else []


def _has_spaced_label(cells: Sequence[str]) -> bool:
    return len(cells) > 2 and not is_number(cells[-1]) and not is_number(cells[-2])


def _ragged(lines: dict[int, str], words: dict[int, list[str]], name: str) -> dict[int, list[str]]:
    def even(rows: dict[int, list[str]]) -> bool:
        fused = any(is_fused(cell) for cells in rows.values() for cell in cells)
        return len({len(cells) for cells in rows.values()}) == 1 and not fused

    def with_gaps() -> dict[int, list[str]]:
        return {number: _GAP.split(line.strip()) for number, line in lines.items()}

    def by_position() -> dict[int, list[str]]:
        spans = _spans(list(lines.values()))
        return {number: [line[a:b].strip() for a, b in spans] for number, line in lines.items()}

    def by_words() -> dict[int, list[str]]:
        return words

    def with_last_label() -> dict[int, list[str]]:
        starts = {
            n: next((i for i, c in enumerate(cs) if not is_number(c)), len(cs)) for n, cs in words.items()
        }
        return {n: [*cells[: starts[n]], " ".join(cells[starts[n] :])] for n, cells in words.items()}

    # With single spaces throughout, columns line up only by chance.
    padded = any(_GAP.search(line) for line in lines.values())
    attempts = [with_gaps, by_position] if padded else []
    for attempt in [*attempts, by_words, with_last_label]:
        rows = {n: [cell.replace(_NO_BREAK, "") for cell in cells] for n, cells in attempt().items()}
        numeric = sum(map(count_numbers, rows.values()))
        # Splitting must not hide the numbers at the start of a row inside a label.
        intact = all(is_number(rows[n][0]) or not rows[n][0] or not is_number(words[n][0]) for n in rows)
        if even(rows) and intact and 2 * numeric > sum(map(count_numbers, words.values())):
            return rows
    usual = Counter(map(len, words.values())).most_common(1)[0][0]
    odd = [number for number, cells in words.items() if len(cells) != usual] or [next(iter(words))]
    text = (
        f"it has {len(words[odd[0]])} values, which do not line up with those of the other rows. Mark an "
        "empty cell with '-', or leave the row out."
    )
    raise refusal(name, text, f"row {odd[0]}", **({"skip": odd} if is_few(odd, len(words)) else {}))


def header_cells(line: str, width: int, *, search: bool = True) -> list[str]:
    """Split a line of text into ``width`` headers or units if there is a way, else keep it whole."""
    marker = found[0].strip() if (found := COMMENT.match(line)) else ""
    text = line[found.end() :].strip() if found else line.strip()
    words = words_of(text)
    if len(words) > 8 * width:
        return [line.strip()]
    if is_heading(words):
        phrases = _GAP.split(text)
        return [marker + phrases[0], *phrases[1:]]
    bracketed: list[str] = []
    for word in words:
        last = bracketed[-1] if bracketed else ""
        unclosed = sum(map(last.count, "([")) > sum(map(last.count, ")]"))
        if last and (unclosed or last[-1] in "/," or (word[:1] in tuple("([/") and last[0] not in "([")):
            bracketed[-1] += f" {word}"
        else:
            bracketed.append(word)
    listed = [part.strip() for part in re.split(r"[,;|](?![^(\[]*[)\]])", text)]
    if len(listed) == width and count_roles(Row(0, listed)) == width:
        return [marker + listed[0], *listed[1:]]
    for cells in (_GAP.split(text), bracketed, words):
        if len(cells) == width and cells:
            return [marker + cells[0], *cells[1:]]
    # A row of units has nothing under the labels that end the row.
    if 1 < len(bracketed) < width and is_units(Row(0, bracketed)):
        return [marker + bracketed[0], *bracketed[1:]]
    if search and (cells := _by_meaning(words, width)):
        return [marker + cells[0], *cells[1:]]
    return [line.strip()]


def _by_meaning(words: Sequence[str], width: int) -> list[str]:
    """Group the words of "T / K Molar density (mol/L)" so that the most headers are understood."""
    # The best grouping of the first so many words into so many headers, with its score.
    best: dict[tuple[int, int], tuple[int, list[str]]] = {(0, 0): (0, [])}
    for start, count in itertools.product(range(len(words) if len(words) <= 100 else 0), range(width)):
        for end in range(start + 1, min(start + 7, len(words) + 1)) if (start, count) in best else ():
            header = " ".join(words[start:end])
            heading = parse_header(header, common_only=True)
            whole = heading.name and (heading.unit is not None or not SI_UNITS.get(heading.role))
            score = best[start, count][0] + (10 + end - start if whole else 0)
            if score > best.get((end, count + 1), (-1,))[0]:
                best[end, count + 1] = (score, [*best[start, count][1], header])
    score, headers = best.get((len(words), width), (0, []))
    return headers if score > 20 else []
