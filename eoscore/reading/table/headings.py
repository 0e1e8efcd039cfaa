"""Headings and comments such as "T = 303.15 K", each of which holds for the rows under it."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from eoscore._support import units
from eoscore._support.wording import as_option
from eoscore.data.arrays import Rows
from eoscore.data.kinds import SI_UNITS
from eoscore.errors import DataError
from eoscore.reading.grid import headers, mixture_headers, statements
from eoscore.reading.grid.layout import rows_text
from eoscore.reading.grid.names import Heading, Share
from eoscore.reading.grid.statements import Sentence, Statement
from eoscore.reading.options import Options
from eoscore.reading.refusals import refusal
from eoscore.reading.table.columns import Column, group_of

ROLES = ("T", "P", "rho", "composition")


class Mention(NamedTuple):
    """A note that gives a value of one quantity."""

    row: int
    sentence: Sentence
    statement: Statement

    @property
    def size(self) -> float:
        """In SI, as far as the unit alone tells."""
        unit = units.parse_unit(self.statement.heading.unit or "")
        return float(f"{float(self.statement.number.replace(',', '.')) * unit.scale + unit.offset:.12g}")

    @property
    def pattern(self) -> str:
        return re.sub(r"[-+]?[\d.,]*\d", "0", self.sentence.subject)


def mentions(notes: Sequence[tuple[int, str]], role: str) -> list[Mention]:
    sentences = ((row, statements.parse(text)) for row, text in notes)
    return [Mention(row, sentence, found) for row, sentence in sentences for found in sentence.of(role)[:1]]


def is_wanted(role: str, columns: Sequence[Column], options: Options) -> bool:
    """Whether a table leaves a quantity to its headings."""
    if isinstance(options.columns, dict) and options.columns.get(role, role) in (None, "", "-"):
        return False
    filled = [column for column in columns if not column.is_empty and column.origin != "ignored"]
    groups = {group_of(column.heading)[0] for column in filled if not column.heading.uncertainty}
    if role == "composition":
        return all(column.heading.role != role or column.heading.uncertainty for column in filled)
    if role in groups or (role == "rho" and groups & {"P", "P_sat", "rho_liquid", "rho_vapor"} - {"P"}):
        return False
    # An unknown column with such a unit is likely to hold the measured values, and a heading the nominal one.
    unknown = [c.header for c in filled if not c.heading.name and not headers.is_derived(c.header)]
    return not any(headers.unit_in(h, SI_UNITS[role]) and not statements.parse(h).statements for h in unknown)


def trusted(found: Sequence[Mention]) -> list[Mention]:
    """Those that are surely headings: they say nothing else, or are worded alike and differ in value."""
    sizes = defaultdict(set)
    for mention in found:
        sizes[mention.pattern].add(mention.size)

    def is_heading(mention: Mention) -> bool:
        sentence, role = mention.sentence, mention.statement.heading.role
        is_single = len(sentence.of(role)) == 1 or role == "composition"
        return is_single and (
            sentence.is_plain or (sentence.may_head_rows and len(sizes[mention.pattern]) > 1)
        )

    return list(filter(is_heading, found))


def check_constant(name: str, role: str, given: object, found: Sequence[Mention]) -> None:
    """One value for all rows is refused where headings among them give others."""
    if role not in ("T", "P") or not isinstance(given, str | int | float):
        return
    value = units.quantity(given, SI_UNITS[role]) if not _is_gauge(given) else math.nan
    others = [m for m in found if m.sentence.may_head_rows and not math.isclose(m.size, value, rel_tol=2e-4)]
    if others:
        raise DataError(
            f"{name}, row {others[0].row} states {statements.spelt(others[0].statement)}, so one "
            f"{role} cannot "
            f"serve for all rows. Leave {role} out of {as_option('constants')}, and the headings will "
            "give it."
        )


def _is_gauge(given: object) -> bool:
    return isinstance(given, str) and units.parse_unit(units.split_quantity(given)[1]).gauge


def columns_from(
    name: str,
    found: Sequence[Mention],
    sure: Sequence[Mention],
    rows: Rows,
    like: Column,
    *,
    has_gaps: bool,
    by_component: bool,
) -> list[Column]:
    """A block's column of one quantity; several if its headings differ in unit.

    ``sure`` are the mentions that are headings. With ``has_gaps``, some may have lost their rows.
    With ``by_component``, each fraction that a heading names gets a column.
    """
    if not sure:
        return []
    role, first, last = sure[0].statement.heading.role, rows.min(), rows.max()
    sizes = {mention.size for mention in sure}
    for mention in found:
        if first < mention.row < last and mention.size not in sizes:
            text = f"this text has a value of {role}, but it is not clear that it heads the rows under it."
            raise refusal(
                name, f"{text} Word it like the other headings, or leave it out.", f"row {mention.row}"
            )
    if len({mention.size for mention in sure if mention.row < first}) > 1 and not has_gaps:
        raise refusal(
            name, f"states several values of {role} above its first row. Put each above its own rows."
        )
    which = np.searchsorted([mention.row for mention in sure], rows, side="right") - 1
    if len(sizes) == 1 and sure[0].row >= last:
        which[:] = 0  # A note below the table holds for all of it.
    if (which < 0).any():
        text = f"no heading above gives {role}, as those of other rows do. Put one above each block."
        raise refusal(name, text, rows_text(rows[which < 0]))
    if by_component:
        return _fraction_columns(sure, which, like)
    columns = []
    for heading in dict.fromkeys(mention.statement.heading for mention in sure):
        texts = [_cell(mention) if mention.statement.heading == heading else "" for mention in sure]
        header = f"{role} [{heading.unit}]" if heading.unit else role
        cells = np.array(texts, dtype=object)[which]
        columns.append(attrs.evolve(like, header=header, heading=heading, cells=cells, origin="layout"))
    return columns


def _fraction_columns(sure: Sequence[Mention], which: Rows, like: Column) -> list[Column]:
    stated = [
        {f"{found.name} {found.scale}".strip(): found.number for found in mention.sentence.of("composition")}
        for mention in sure
    ]
    columns = []
    for header in dict.fromkeys(header for each in stated for header in each):
        heading = mixture_headers.parse(header) or Heading("composition", share=Share())
        cells = np.array([float(each.get(header, "nan").replace(",", ".")) for each in stated])[which]
        columns.append(attrs.evolve(like, header=header, heading=heading, cells=cells, origin="layout"))
    return columns


def _cell(mention: Mention) -> str | float:
    numbers = [found.number for found in mention.sentence.of(mention.statement.heading.role)]
    if len(numbers) > 1:
        return f"[{'; '.join(numbers)}]"
    # A heading need not have the decimal mark of the cells. Only "1,000" is left to be settled like theirs.
    is_doubtful = re.fullmatch(r"[1-9]\d{0,2},\d{3}", numbers[0])
    return numbers[0] if is_doubtful else float(numbers[0].replace(",", "."))
