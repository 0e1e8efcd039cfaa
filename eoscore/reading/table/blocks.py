"""Blocks of rows, side by side or under headings, made into one long table."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from eoscore._support.wording import as_option
from eoscore.errors import Caution
from eoscore.reading.grid import cells, statements
from eoscore.reading.grid.names import LABEL_ROLES, Heading
from eoscore.reading.options import MixtureOptions, Options
from eoscore.reading.refusals import refusal
from eoscore.reading.table import headings
from eoscore.reading.table.columns import MEASURED, Column, renumbered, shorten
from eoscore.reading.table.table import Table
from eoscore.substances.names import known_fluid

_STATE = ("T", "P")


@attrs.define
class Block:
    """Some columns, the rows in which they are filled, and the notes that stand over these columns alone."""

    columns: list[Column]
    index: Any = attrs.Factory(lambda: slice(None))
    notes: list[tuple[int, str]] = attrs.Factory(list)


def stacked(table: Table, options: Options) -> Table:
    """The table with its blocks one under the other, and a column for whatever their headings state."""
    if not len(table._all_rows):
        return table
    shared, blocks = _side_by_side(table)
    if len(blocks) == 1 and not table._notes:
        return table
    parts = [[_at(column, block.index) for column in (*shared, *block.columns)] for block in blocks]
    for role in headings.ROLES:
        if headings.is_wanted(role, table._columns, options):
            for part, added in zip(parts, _stated(table, blocks, role, options), strict=True):
                part += added
    if len(blocks) == 1:
        return attrs.evolve(table, _columns=tuple(renumbered(parts[0])))
    table = _with_captions(table, blocks, parts)
    index = np.concatenate([block.index for block in blocks])
    is_chosen = np.zeros(len(table._all_rows), dtype=bool)
    is_chosen[table._chosen] = True
    return attrs.evolve(
        table,
        _columns=tuple(renumbered(_joined(parts))),
        _all_rows=table._all_rows[index],
        _chosen=slice(None) if is_chosen.all() else np.flatnonzero(is_chosen[index]),
    )


def _at(column: Column, index: Any) -> Column:
    return column if isinstance(index, slice) else attrs.evolve(column, cells=column.cells[index])


def _side_by_side(table: Table) -> tuple[list[Column], list[Block]]:
    """The columns that all blocks share, and the blocks. Each starts where the first header comes again."""
    columns = list(table._columns)
    whole: tuple[list[Column], list[Block]] = [], [Block(columns)]
    named = [c for c in columns if c.heading.name and not c.heading.uncertainty and not c.is_empty]
    counts = Counter(column.heading for column in named)
    opener = next((column.heading for column in named if counts[column.heading] > 1), None)
    if opener is None:
        return whole
    starts = [column.number - 1 for column in named if column.heading == opener]
    groups = [columns[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
    # A label or a condition that comes only once, at the far right, is of the whole row.
    roles = Counter(column.heading.role for column in named)
    once = [c for c in groups[-1] if c in named and roles[c.heading.role] == 1]
    trailing = [c for c in once if c.heading.role in (*_STATE, *LABEL_ROLES, "molar_mass")]
    groups[-1] = [column for column in groups[-1] if column not in trailing]
    blocks = [_block(table, group) for group in groups]
    if not _are_alike(blocks) or not _differ(blocks):
        return whole
    return columns[: starts[0]] + trailing, [block for block in blocks if len(block.index)]


def _block(table: Table, columns: list[Column]) -> Block:
    left, right = columns[0].number - 1, columns[-1].number
    notes = [(note.number, " ".join(filter(None, note.cells[left:right]))) for note in table._notes]
    texts = [[cells.as_text(cell) for cell in column.cells] for column in columns]
    is_data = np.zeros(len(table._all_rows), dtype=bool)
    for index, row in enumerate(zip(*texts, strict=True)):
        filled = [text for text in row if text.lower() not in cells.MISSING]
        # Each block may run on by itself, with a heading beside the numbers of its neighbour.
        if len(filled) == 1 and not cells.is_number(filled[0]) and statements.parse(filled[0]).statements:
            notes.append((int(table._all_rows[index]), filled[0]))
        else:
            is_data[index] = bool(filled)
    return Block(columns, np.flatnonzero(is_data), sorted(note for note in notes if note[1]))


def _are_alike(blocks: Sequence[Block]) -> bool:
    """Whether each can stand alone. Otherwise a repeated column is only a second reading of one quantity."""
    roles = [{column.heading.quantity for column in block.columns} - {""} for block in blocks]
    states = {frozenset(each.intersection(_STATE)) for each in roles}
    is_measured = {bool(each.intersection(MEASURED)) for each in roles}
    sizes = [
        len(each) + sum(column.heading.share is not None for column in block.columns)
        for each, block in zip(roles, blocks, strict=True)
    ]
    is_bare = any(size < 2 and not block.notes for size, block in zip(sizes, blocks, strict=True))
    return len(states) == 1 and len(is_measured) == 1 and not is_bare


def _differ(blocks: Sequence[Block]) -> bool:
    """Whether they hold other states or samples, and not the same points over again."""
    if all(block.notes for block in blocks) and len({tuple(block.notes) for block in blocks}) > 1:
        return True
    first: dict[Heading, Column] = {}
    for column in (column for block in blocks for column in block.columns):
        if column.heading.quantity in _STATE or column.heading.role in ("composition", "fluid"):
            other = first.setdefault(column.heading, column)
            if not np.array_equal(other.numbers, column.numbers, equal_nan=True) or _labels_differ(
                other, column
            ):
                return True
    return False


def _labels_differ(first: Column, second: Column) -> bool:
    return first.heading.role == "fluid" and first.coded[0] != second.coded[0]


def _stated(table: Table, blocks: Sequence[Block], role: str, options: Options) -> list[list[Column]]:
    """For each block, the columns that its headings give of one quantity."""
    own = [headings.mentions(block.notes, role) for block in blocks]
    per_row = Counter(mention.row for found in own for mention in found)
    data_rows = set(table._all_rows.tolist()) if per_row else set()
    is_per_block = any(count > 1 or row in data_rows for row, count in per_row.items())
    common = headings.mentions([(n.number, " ".join(filter(None, n.cells))) for n in table._notes], role)
    found = own if is_per_block else [common] * len(blocks)
    every = [mention for each in found for mention in each]
    if role in (options.constants or {}):
        first, last = table._all_rows.min(), table._all_rows.max()
        among = [mention for mention in every if is_per_block or first < mention.row < last]
        headings.check_constant(table.name, role, (options.constants or {})[role], among)
        return [[] for _ in blocks]
    sure = set(headings.trusted(every))
    by_component = role == "composition" and isinstance(options, MixtureOptions)
    if not sure or (role == "composition" and not by_component and len({m.size for m in sure}) < 2):
        return [[] for _ in blocks]
    result = []
    for block, each in zip(blocks, found, strict=True):
        rows, mine = table._all_rows[block.index], [mention for mention in each if mention in sure]
        if not mine:
            raise refusal(
                table.name, f"no heading gives {role}, as for the other blocks.", block.columns[0].title
            )
        result.append(
            headings.columns_from(
                table.name,
                each,
                mine,
                rows,
                block.columns[0],
                has_gaps=bool(options.skip),
                by_component=by_component,
            )
        )
    return result


def _with_captions(table: Table, blocks: Sequence[Block], parts: list[list[Column]]) -> Table:
    """Other text above each block names its fluid, or else a set."""
    first = table._all_rows.min()
    subjects = [{row: statements.parse(text).subject for row, text in b.notes if row < first} for b in blocks]
    rows = [row for row in subjects[0] if all(each.get(row) for each in subjects)]
    captions = next((c for row in reversed(rows) if len(set(c := [s[row] for s in subjects])) > 1), None)
    role = "fluid" if captions and all(map(known_fluid, captions)) else "set"
    if captions is None or role in table:
        return table
    for part, caption in zip(parts, captions, strict=True):
        texts = np.full(len(part[0].cells), caption, dtype=object)
        part.append(Column(0, role, Heading(role), texts, origin="layout"))
    text = (
        f"its blocks are headed {', '.join(repr(shorten(caption)) for caption in captions[:5])}, and "
        "are taken "
        f"to be measurements of one fluid. To read only some, name them in {as_option('set')}."
    )
    return (
        attrs.evolve(table, warnings=(*table.warnings, Caution("several_blocks", text)))
        if role == "set"
        else table
    )


def _joined(parts: Sequence[Sequence[Column]]) -> list[Column]:
    """Columns of one meaning become one. It is empty in the rows of a block that lacks it."""
    found: dict[object, dict[int, Column]] = {}
    for number, part in enumerate(parts):
        seen: Counter[object] = Counter()
        for column in part:
            key = column.heading if column.heading.name else column.header
            seen[key] += 1
            found.setdefault((key, seen[key]), {})[number] = column
    result = []
    for columns in found.values():
        first = next(iter(columns.values()))
        is_float = all(column.cells.dtype.kind == "f" for column in columns.values())
        blank: NDArray[Any] = np.array(np.nan) if is_float else np.array("", dtype=object)
        pieces = [
            columns[n].cells if n in columns else np.broadcast_to(blank, len(part[0].cells))
            for n, part in enumerate(parts)
        ]
        result.append(attrs.evolve(first, cells=np.concatenate(pieces)))
    return result
