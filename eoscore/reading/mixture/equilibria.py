"""Tells which rows of a table are phase equilibria, and of which kind.

A header such as "p_dew" marks its column with the phase whose composition is known: "x" or "y".
"""

import re

import attrs
import numpy as np

from eoscore.data.arrays import Labels
from eoscore.reading.mixture.fractions import Fractions, share_of
from eoscore.reading.table.columns import Column
from eoscore.reading.table.table import Table

#: The kind of a row that can only be an equilibrium, where nothing says which.
UNSAID = "?"
#: What a label in a column "type" or "kind" may say of its row.
_LABELS = {
    "VLE": "vle",
    "LLE": "lle",
    "solubility": "solubility",
    "bubble": "bubble([ _-]?point)?",
    "dew": "dew([ _-]?point)?",
    "solid": "s[lv]+e",
}


def kinds_of_rows(table: Table, fractions: Fractions, given: str | None, *, has_values: bool) -> Labels:
    """For each row a key of `_LABELS`, `UNSAID`, or "" for a single phase. ``given`` is the option."""
    usual = given or _by_headers(table, fractions, has_values)
    kinds = np.full(len(table), usual, dtype="U10")
    for column in table._holding("set"):
        distinct, position = column.coded
        own = np.array([_kind_of(text) for text in distinct], dtype="U10")[position[table._chosen]]
        # An option or a header may refine what a label calls VLE.
        is_refined = (own == "VLE") & (given is not None or usual == "solubility")
        kinds = np.where((own == "") | is_refined, kinds, own)
    return kinds


def _by_headers(table: Table, fractions: Fractions, has_values: bool) -> str:
    phases = {share_of(column).phase for column in fractions.columns}
    has_two = "y" in fractions.slots and bool(fractions.slots & ({"x"} if has_values else {"x", "z"}))
    if phases & {"I", "II"}:
        return "LLE"
    if "solubility" in phases:
        return "solubility"
    if marks_of(table) or (has_two and "''" not in phases):
        return "VLE"
    return UNSAID if has_two or not has_values else ""


def _kind_of(label: str) -> str:
    return next((kind for kind, words in _LABELS.items() if re.fullmatch(words, label.lower())), "")


def _states(table: Table) -> list[Column]:
    return table._holding("T") + table._holding("P")


def marks_of(table: Table) -> list[str]:
    return sorted({share_of(column).phase for column in _states(table)} - {""})


def with_one_pressure(table: Table) -> Table:
    """A mixture's vapour pressure is its bubble pressure. Beside another pressure, it is a pure fluid's."""
    if "P" in table or "P_sat" not in table:
        return table
    columns = [
        c.meaning(role="P", share=attrs.evolve(share_of(c), phase="x")) if c.heading.role == "P_sat" else c
        for c in table._columns
    ]
    return attrs.evolve(table, _columns=tuple(columns))


def without_other_marks(table: Table, mark: str) -> Table:
    """The table with the T and P of bubble points ("x"), of dew points ("y") or of neither ("")."""
    marked = {c.heading.role for c in _states(table) if share_of(c).phase == mark}

    def is_kept(column: Column) -> bool:
        role, phase = column.heading.role, share_of(column).phase
        if role not in ("T", "P") or phase == mark:
            return True
        return not phase and (role not in marked or bool(column.heading.uncertainty))

    return attrs.evolve(table, _columns=tuple(filter(is_kept, table._columns)))
