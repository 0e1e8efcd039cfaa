"""Applies the options for columns and rows to a table, and undoes its layout."""

import attrs
import numpy as np

from eoscore._support.wording import as_option
from eoscore.errors import Caution
from eoscore.reading.grid import mixture_headers
from eoscore.reading.grid.layout import Omission
from eoscore.reading.options import MixtureOptions, Options
from eoscore.reading.table import annotations, assigning, blocks, matrix, owners, remarks, shares
from eoscore.reading.table.absence import is_one_block
from eoscore.reading.table.columns import Column
from eoscore.reading.table.table import Table


def prepared(table: Table, options: Options) -> Table:
    """A table with one row for each point, and one meaning for each column."""
    for step in (_named, _arranged, _completed, _on_its_scale, _without_skipped_rows):
        table = step(table, options)
    return table


def _with(table: Table, columns: list[Column]) -> Table:
    return attrs.evolve(table, _columns=tuple(columns))


def _warned(table: Table, warning: Caution | None) -> Table:
    return attrs.evolve(table, warnings=(*table.warnings, warning)) if warning else table


def _named(table: Table, options: Options) -> Table:
    """The options that go by the columns as the file has them."""
    columns = [attrs.evolve(column, decimal=options.decimal) for column in table._columns]
    if isinstance(options, MixtureOptions):
        columns = shares.understood(columns, options.components or ())
    if options.columns is not None:
        columns = assigning.assigned(columns, options.columns, table.name, _vocabulary(options))
    if options.units and not _by_name(options):
        columns = assigning.with_units(columns, options.units, table.name)
    return attrs.evolve(table, _columns=tuple(columns), _ambient=options.ambient or table._ambient)


def _vocabulary(options: Options) -> assigning.Vocabulary:
    return mixture_headers.parse if isinstance(options, MixtureOptions) else lambda text: None


def _by_name(options: Options) -> bool:
    return isinstance(options.units, dict) and all(isinstance(key, str) for key in options.units)


def _arranged(table: Table, options: Options) -> Table:
    if table._is_arranged:
        return table
    table = blocks.stacked(matrix.with_columns_named(table, options), options)
    return attrs.evolve(table, _is_arranged=True)


def _completed(table: Table, options: Options) -> Table:
    columns, name = list(table._columns), table.name
    if _by_name(options):
        columns = assigning.with_units(columns, options.units, name)
    for key, value in (options.constants or {}).items():
        columns.append(assigning.constant(columns, key, value, name, _vocabulary(options)))
    table = annotations.with_plain_numbers(_with(table, assigning.filled(columns, options.fill or (), name)))
    given = options.columns if isinstance(options.columns, dict) else {}
    unwanted = {key: None for key, value in given.items() if value is None and key in ("u_T", "u_P", "u_rho")}
    columns = assigning.assigned(owners.settled(table._columns), unwanted, name)
    table = _with(table, columns)
    return _warned(table, _doubt_about_constants(table))


def _doubt_about_constants(table: Table) -> Caution | None:
    stated = [c for c in table._columns if c.origin == "layout" and c.heading.quantity in ("T", "P")]
    is_mixed = any(role in table for role in ("composition", "fluid", "set"))
    for column in stated if len(stated) == 1 and not is_mixed else ():
        role = column.heading.role
        if (column.cells == column.cells[0]).all() and not is_one_block(table, role):
            text = f"one {role} is stated for all rows, but their values do not lie on one curve."
            return Caution("several_blocks", f"{text} If it has several blocks, give each its {role}.")
    return None


def _on_its_scale(table: Table, options: Options) -> Table:
    """A header that names its scale keeps it."""
    temperatures = [column for column in table._columns if column.heading.quantity == "T"]
    unmarked = [column for column in temperatures if not column.heading.scale]
    scale, doubt = options.temperature_scale, None
    if scale is None and unmarked:
        scale, doubt = remarks.temperature_scale(table._remarks)
    elif scale and temperatures and not unmarked and temperatures[0].heading.scale != scale:
        text = f"{as_option('temperature_scale')} is not used, since {temperatures[0].title} names its scale."
        doubt = Caution("unused_option", text)
    columns = [c.meaning(scale=scale) if scale and c in unmarked else c for c in table._columns]
    return _warned(_with(table, columns), doubt)


def _without_skipped_rows(table: Table, options: Options) -> Table:
    if not options.skip or not (skipped := np.isin(table.row, list(options.skip))).any():
        return table
    omission = Omission(np.unique(table.row[skipped]), "skipped on request")
    return attrs.evolve(table.select(~skipped), _omitted=(*table._omitted, omission))
