"""Splits CSV, TSV and aligned text into a grid of cells."""

import csv
import itertools
import re
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Collection, Sequence

import attrs

from eoscore._support.wording import as_option
from eoscore.data.kinds import SI_UNITS
from eoscore.errors import DataError
from eoscore.reading.grid import _scanner as native
from eoscore.reading.grid import layout
from eoscore.reading.grid.cells import is_number, marks_in
from eoscore.reading.grid.files import decode
from eoscore.reading.grid.headers import LABEL_ROLES, parse_header
from eoscore.reading.grid.layout import COMMENT, HEAD_ROWS, RULE, Grid, Row

MAX_LINE_LENGTH = 100_000
MAX_LINES = 20_000_000
#: Files with more lines than this are first tried with the compiled parser.
BULK_LINES = 2 * HEAD_ROWS

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",")
_FUSED = re.compile(r"[-+\d.,eEdD]*[\d.][\s;|,]+[-+.]?\d[-+\d.,eEdD\s;|]*")
_GAP = re.compile(r"\s{2,}|\t")
_WORD = re.compile(r'"[^"]*"|\S+')


def read_text(
    content: bytes,
    name: str,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
    skip: Collection[int],
) -> Grid:
    if not skip and encoding in (None, "utf-8") and (grid := _in_bulk(content, name, separator, decimal)):
        return grid
    text, encoding, guessed = decode(content, name, encoding)
    start = text[:20].lstrip()[:1]
    if start in ("<", "{"):
        advice = "For ThermoML, install eoscore-thermoml." if start == "<" else "Save the data as CSV."
        raise DataError(f"{name} looks like {'XML' if start == '<' else 'JSON'}, not a table. {advice}")
    if (
        skip
        or encoding == "utf-8"
        or not (grid := _in_bulk(text.encode(errors="replace"), name, separator, decimal))
    ):
        if text.count("\n") > MAX_LINES:
            raise DataError(f"{name} is beyond the limit of {MAX_LINES:,} lines. Split it.")
        lines = text.split("\n")
        _check_lengths(lines, name)
        separator = separator or _separator(lines[:BULK_LINES])
        grid = layout.build_grid(_rows(lines, name, separator, skip), name, skip, delimited=True)
        grid = attrs.evolve(grid, format={"separator": separator})
    doubt = (
        [f"it is not UTF-8, and was read as {encoding}. If names look wrong, give {as_option('encoding')}."]
        if guessed
        else []
    )
    return attrs.evolve(grid, warnings=grid.warnings + doubt, format=grid.format | {"encoding": encoding})


def _check_lengths(lines: Sequence[str], name: str) -> None:
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise DataError(f"{name} has a line beyond the limit of {MAX_LINE_LENGTH:,} characters.")


def _is_fused(cell: str) -> bool:
    """Whether a cell is several numbers that should have been set apart."""
    return len(cell) < 200 and _FUSED.fullmatch(cell) is not None and not is_number(cell)


def _separator(lines: Sequence[str]) -> str:
    """The first separator that sets numbers apart and leaves few of them run together."""
    sample = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    sample = [line[:2000] for line in sample[:: len(sample) // 60 + 1]]
    spaced = sum(any(map(is_number, line.split())) for line in sample)
    for separator in _SEPARATORS:
        rows = [[cell.strip() for cell in next(csv.reader([line], delimiter=separator))] for line in sample]
        numeric = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
        fused = sum(any(map(_is_fused, row)) for row in numeric)
        clean = len(numeric) - fused
        if clean > fused and (2 * clean >= len(sample) or clean >= max(spaced, 1)):
            return separator
    return SPACES


def _rows(lines: Sequence[str], name: str, separator: str, skip: Collection[int] = ()) -> list[Row]:
    if separator == SPACES:
        return _aligned_rows(lines, name, skip)
    # A stray quote in a comment must not swallow the lines after it.
    feed = (
        (line.replace('"', "") if line[:1] in "#%!/" and line.count('"') % 2 else line) + "\n"
        for line in lines
    )
    reader = csv.reader(feed, delimiter=separator, skipinitialspace=True)
    rows, number = [], 1
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if reader.line_num > number:
                _check_quotes(cells, separator, f"{name}, row {number}")
            if any(cells):
                rows.append(Row(number, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{name}, row {number}: {error}. Is a closing quote missing?") from None
    return _without_padding_tabs(rows) if separator == "\t" else rows


def _check_quotes(cells: Sequence[str], separator: str, place: str) -> None:
    """A quote that is never closed turns the rows after it into one cell."""
    hidden = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
    if any(layout.count_numbers([part.strip() for part in parts]) >= 2 for parts in hidden):
        raise DataError(
            f"{place}: a quote is opened and hides the rows of numbers after it. Close or remove it."
        )


def _without_padding_tabs(rows: list[Row]) -> list[Row]:
    """Where runs of tabs only line the columns up, count each run as one."""
    head = layout.find_head(rows)
    table = head.rows[:1] + [row for row in rows[head.end :] if not layout.is_comment(row.cells)]
    filled = {
        tuple(map(bool, row.cells[: max(i for i, c in enumerate(row.cells) if c) + 1])) for row in table
    }
    ragged = len({len(pattern) for pattern in filled}) > 1 and len({len(row.cells) for row in table}) > 1
    if head.rows and ragged and len({sum(pattern) for pattern in filled}) == 1:
        return [Row(row.number, [cell for cell in row.cells if cell]) for row in rows]
    return rows


def _words(line: str) -> list[str]:
    line = line.partition(" #")[0]
    return [word.strip('"') for word in _WORD.findall(line)] if '"' in line else line.split()


def _is_numeric(words: Sequence[str]) -> bool:
    count = layout.count_numbers(words)
    return count > 0 and (is_number(words[0]) or 2 * count >= len(words) or count >= 3)


def _aligned_rows(lines: Sequence[str], name: str, skip: Collection[int]) -> list[Row]:
    """Rows of text whose columns are set apart by spaces, which headers and labels may also hold."""
    kept = {number: line for number, line in enumerate(lines, 1) if line.strip() and not RULE.fullmatch(line)}
    words = {number: _words(line) for number, line in kept.items() if not COMMENT.match(line)}
    if max(map(len, words.values()), default=0) > 2 * layout.MAX_COLUMNS:
        raise DataError(f"{name} is beyond the limit of {layout.MAX_COLUMNS} columns.")
    data = {number: cells for number, cells in words.items() if _is_numeric(cells) and number not in skip}
    # A title above the header may start with a number, too.
    usual = max(Counter(map(len, data.values())).most_common(1), default=(0, 0))[0]
    texts = [number for number in list(kept)[:50] if number not in data]
    headed = (n for n in texts if layout.count_roles(Row(n, _heading_cells(kept[n], usual))) >= 2)
    header = next(headed, 0)
    data = {number: cells for number, cells in data.items() if number > header or len(cells) == usual}
    if len({len(cells) for cells in data.values()}) > 1 or any(_has_spaced_label(c) for c in data.values()):
        data = _ragged({number: kept[number].partition(" #")[0] for number in data}, data, name)
    width = max(map(len, data.values()), default=0)
    for cells in data.values():
        # Left short, so that a row whose cells may have shifted is reported.
        while cells and not cells[-1]:
            cells.pop()
    near_the_top = {kept[number] for number in texts}
    rows = [
        Row(n, data.get(n) or _heading_cells(line, width, search=line in near_the_top))
        for n, line in kept.items()
    ]
    return [row for row in rows if any(row.cells)]


def _has_spaced_label(cells: Sequence[str]) -> bool:
    return len(cells) > 2 and not is_number(cells[-1]) and not is_number(cells[-2])


def _ragged(lines: dict[int, str], words: dict[int, list[str]], name: str) -> dict[int, list[str]]:
    def even(rows: dict[int, list[str]]) -> bool:
        fused = any(_is_fused(cell) for cells in rows.values() for cell in cells)
        return len({len(cells) for cells in rows.values()}) == 1 and not fused

    def with_gaps() -> dict[int, list[str]]:
        return {number: _GAP.split(line.strip()) for number, line in lines.items()}

    def by_position() -> dict[int, list[str]]:
        used = bytearray(b" " * max(map(len, lines.values())))
        for line in lines.values():
            for word in re.finditer(r"[^\W\d]\S*(?: [^\W\d]\S*)*|\S+", line):
                used[word.start() : word.end()] = b"x" * len(word[0])
        spans = [field.span() for field in re.finditer(b"x+", used)]
        return {number: [line[a:b].strip() for a, b in spans] for number, line in lines.items()}

    def with_last_label() -> dict[int, list[str]]:
        starts = {
            n: next((i for i, c in enumerate(cs) if not is_number(c)), len(cs)) for n, cs in words.items()
        }
        return {n: [*cells[: starts[n]], " ".join(cells[starts[n] :])] for n, cells in words.items()}

    # With single spaces throughout, columns line up only by chance.
    padded = any(_GAP.search(line) for line in lines.values())
    for attempt in (*([with_gaps, by_position] if padded else []), lambda: words, with_last_label):
        rows = attempt()
        numeric = sum(map(layout.count_numbers, rows.values()))
        # Splitting must not hide the numbers at the start of a row inside a label.
        intact = all(is_number(rows[n][0]) or not rows[n][0] or not is_number(words[n][0]) for n in rows)
        if even(rows) and intact and 2 * numeric > sum(map(layout.count_numbers, words.values())):
            return rows
    usual = Counter(map(len, words.values())).most_common(1)[0][0]
    odd = next((number for number, cells in words.items() if len(cells) != usual), next(iter(words)))
    raise DataError(
        f"{name}, row {odd} has {len(words[odd])} values, which do not line up with those of the other "
        f"rows. Mark an empty cell with '-', or give {as_option('skip', [odd])}."
    )


def _heading_cells(line: str, width: int, *, search: bool = True) -> list[str]:
    """Split a line of text into ``width`` headers or units if there is a way, else keep it whole."""
    marker = found[0].strip() if (found := COMMENT.match(line)) else ""
    text = line[found.end() :].strip() if found else line.strip()
    words = _words(text)
    if len(words) > 8 * width:
        return [line.strip()]
    bracketed: list[str] = []
    for word in words:
        last = bracketed[-1] if bracketed else ""
        unclosed = sum(map(last.count, "([")) > sum(map(last.count, ")]"))
        if last and (unclosed or last[-1] in "/," or (word[:1] in tuple("([/") and last[0] not in "([")):
            bracketed[-1] += f" {word}"
        else:
            bracketed.append(word)
    for cells in (_GAP.split(text), bracketed, words):
        if len(cells) == width and cells:
            return [marker + cells[0], *cells[1:]]
    # A row of units has nothing under the labels that end the row.
    if 1 < len(bracketed) < width and layout.is_units(Row(0, bracketed)):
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


def _in_bulk(content: bytes, name: str, separator: str | None, decimal: str | None) -> Grid | None:
    """The grid of a long and regular UTF-8 file, or None if any row needs a closer look."""
    *head_bytes, _ = content[:1_000_000].split(b"\n", BULK_LINES)
    try:
        lines = [line.decode("utf-8-sig").removesuffix("\r") for line in head_bytes]
        if len(lines) < BULK_LINES or any("\r" in line or "\0" in line for line in lines):
            return None
        _check_lengths(lines, name)
        separator = separator or _separator(lines)
        rows = _rows(lines, name, separator)
    except (UnicodeError, DataError):
        return None
    head = layout.find_head(rows)
    sample = [row for row in rows[head.end :][:200] if not layout.is_comment(row.cells)]
    if not sample or len({len(row.cells) for row in sample}) > 1 or not separator.isascii():
        return None
    headers = head.headers or [""] * len(sample[0].cells)
    columns = list(zip(*(row.cells for row in sample), strict=True))
    if len(columns) != len(headers) or sample[0] is not rows[head.end]:
        return None
    numeric = [
        parse_header(header).role not in LABEL_ROLES and any(cells) and all(is_number(c) for c in cells if c)
        for header, cells in zip(headers, columns, strict=True)
    ]
    marks = marks_in(cell for cells in columns for cell in cells)
    mark = decimal or ("," if "," in marks else ".")
    if mark == separator or (len(marks) > 1 and not decimal):
        return None
    first = sample[0].number
    start = sum(len(line) + 1 for line in head_bytes[: first - 1]) or 3 * content.startswith(BOM_UTF8)
    try:
        parsed = native.parse(content, start, first, numeric, ord(separator), ord(mark))
    except UnicodeError:
        return None
    if parsed is None or (not numeric[0] and any(map(layout.is_special, set(parsed[0][0].tolist())))):
        return None
    remarks, omitted = layout.preamble(rows, head)
    return Grid(headers, *parsed, remarks, omitted, format={"encoding": "utf-8", "separator": separator})
