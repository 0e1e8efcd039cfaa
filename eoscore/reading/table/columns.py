"""The columns of a table."""

import functools
import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from eoscore._support import units
from eoscore._support.types import Array
from eoscore.data.arrays import Labels
from eoscore.data.kinds import KINDS
from eoscore.errors import DataError, suggest
from eoscore.reading.grid import cells, headers
from eoscore.reading.grid._scanner import encode
from eoscore.reading.grid.head import HEAD_ROWS
from eoscore.reading.grid.layout import Grid
from eoscore.reading.grid.names import Heading
from eoscore.substances.names import identity, known_fluid

MAX_LABEL_LENGTH = 2000
MAX_LABEL_CHARACTERS = 250_000_000

#: The roles that a dataset is made of, besides the T and P at which they were measured.
MEASURED = ("rho", "v", "Z", "v_liquid", "v_vapor", *KINDS)
#: Columns that give one quantity in different ways.
GROUPS = {"v": "rho", "Z": "rho", "v_liquid": "rho_liquid", "v_vapor": "rho_vapor"}


@attrs.frozen(eq=False)
class Column:
    """Every cell under one header, whichever rows are chosen later.

    ``origin`` tells where its meaning comes from: its "header"; an "option"; the "layout", such as a heading
    above its rows; or nowhere, since the user has it "ignored".
    """

    number: int
    header: str
    heading: Heading
    cells: NDArray[Any]
    decimal: str | None = None
    marks: frozenset[str] = frozenset()
    origin: str = "header"

    def meaning(self, **changes: Any) -> Self:
        """A copy with some attributes of its heading changed."""
        return attrs.evolve(self, heading=attrs.evolve(self.heading, **changes))

    @property
    def title(self) -> str:
        return f"column {shorten(self.header)!r}" if self.header else f"column {self.number}"

    @property
    def key(self) -> str | int:
        """How an option names this column."""
        return self.header if 0 < len(self.header) <= 60 and not self.header.isdecimal() else self.number

    @functools.cached_property
    def values(self) -> Array:
        """The numbers as written: NaN for an empty cell, and infinity for a bad one."""
        if self.cells.dtype.kind == "f":
            return self.cells
        return cells.numbers(self.cells.tolist(), self.decimal, self.marks)

    @property
    def numbers(self) -> Array:
        """`values` for a first look. It never fails, and is NaN for any cell that is no number."""
        try:
            values = self.values
        except cells.AmbiguousMark:
            values = cells.numbers(self.cells.tolist(), ".", self.marks)
        return np.where(np.isinf(values), np.nan, values)

    @functools.cached_property
    def is_empty(self) -> bool:
        if self.cells.dtype.kind == "f":
            return bool(np.isnan(self.cells[:1]).all() and np.isnan(self.cells).all())
        return all(cells.as_text(cell).lower() in cells.MISSING for cell in self.cells)

    @functools.cached_property
    def coded(self) -> tuple[list[str], NDArray[np.intp]]:
        """The distinct cells as text, and the position of each row's among them."""
        if self.cells.dtype.kind == "f":
            numbers, position = np.unique(self.cells, return_inverse=True)
            return [cells.as_text(number) for number in numbers.tolist()], position
        distinct, position = encode(self.cells.tolist())
        return list(map(cells.as_text, distinct)), position


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def labels(distinct: Sequence[str], position: NDArray[np.intp], place: str) -> Labels:
    longest = max(map(len, distinct), default=0)
    if longest > MAX_LABEL_LENGTH:
        raise DataError(
            f"{place} has a label of {longest:,} characters, beyond the limit of {MAX_LABEL_LENGTH:,}. "
            "Shorten it."
        )
    # An array of text gives every row the room of the longest.
    if longest * len(position) > MAX_LABEL_CHARACTERS:
        raise DataError(
            f"{place} has {len(position):,} rows and a label of {longest:,} characters. Their product is "
            f"beyond the limit of {MAX_LABEL_CHARACTERS:,}. Shorten the label."
        )
    array = np.array(distinct, dtype=np.str_)
    return np.broadcast_to(array, len(position)) if len(array) == 1 else array[position]


def columns_of(grid: Grid) -> list[Column]:
    pairs = enumerate(zip(grid.headers, grid.columns, strict=True), 1)
    found = [
        Column(number, header, headers.parse_header(header), column) for number, (header, column) in pairs
    ]
    texts = [c.cells for c in found if c.cells.dtype.kind == "O" and c.heading.role not in ("source", "run")]
    step = len(grid.row) // HEAD_ROWS + 1
    marks = grid.marks or cells.marks_in({cell for column in texts for cell in column[::step].tolist()})
    return [_sibling_of_liquid(_by_content(attrs.evolve(column, marks=marks)), found) for column in found]


def _by_content(column: Column) -> Column:
    """Whatever its header, a column may show that the rows are not all of one fluid."""
    if column.heading != Heading() or column.is_empty:
        return column
    first = next(cell for cell in column.cells if cells.as_text(cell))
    if cells.is_number(first):
        if known_fluid(re.sub(r" ?[(\[/].*", "", column.header)) and _holds_fractions(column):
            return attrs.evolve(column, heading=Heading("composition"))
    elif known_fluid(first):
        names = [name for name in column.coded[0] if name]
        if all(map(known_fluid, names)) and len(set(map(identity, names))) > 1:
            return attrs.evolve(column, heading=Heading("fluid"))
    return column


def _holds_fractions(column: Column) -> bool:
    values = column.numbers
    return not ((values < 0) | (values > (100 if "%" in column.header else 1))).any()


def _sibling_of_liquid(column: Column, columns: Sequence[Column]) -> Column:
    """ "Volume v" is a word and its symbol, unless "Volume l" stands beside it."""
    liquid = re.sub(r"(?i)(?<=[a-z]{3})(\W+)v\b", r"\1l", column.header, count=1).casefold()
    if column.heading.quantity == "v" and any(
        other.heading.quantity == "v_liquid" and other.header.casefold() == liquid for other in columns
    ):
        return column.meaning(role="v_vapor")
    return column


def renumbered(columns: Sequence[Column]) -> list[Column]:
    return [c if c.number == n else attrs.evolve(c, number=n) for n, c in enumerate(columns, 1)]


def group_of(heading: Heading) -> tuple[str, bool]:
    """The same for all headings that give one thing."""
    if heading.share:
        return f"{heading.role} {heading.share}", bool(heading.uncertainty)
    return GROUPS.get(heading.role, heading.role), bool(heading.uncertainty)


def find(columns: Sequence[Column], key: object) -> list[Column]:
    """The columns with a header, or the one with a number from 1."""
    for same in (lambda text: text, lambda text: units.plain(text).replace(" ", "").casefold()):
        if isinstance(key, str) and key and (found := [c for c in columns if same(c.header) == same(key)]):
            return found
    if isinstance(key, Integral | str):
        numbered = [column for column in columns if str(column.number) == str(key)]
        # The unit that an array carries is added to its name.
        return numbered or [column for column in columns if column.header.startswith(f"{key} [")]
    return []


def only(columns: Sequence[Column], key: object, name: str) -> Column:
    found = find(columns, key)
    if len(found) > 1:
        numbers = " or ".join(str(column.number) for column in found)
        raise DataError(f"{name} has several columns {key!r}. Give the number of one: {numbers}.")
    if not found:
        known = [shorten(column.header) for column in columns if column.header]
        hint = suggest(str(key), known) if known else f"Give its number, from 1 to {len(columns)}."
        raise DataError(f"{name} has no column {key!r}. {hint}")
    return found[0]
