"""Describes what was understood of a file, even one that cannot be read without an option."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from eoscore._support.types import Array
from eoscore.data.dataset import Dataset, Measurements
from eoscore.data.kinds import KINDS, PVT
from eoscore.errors import EoscoreError
from eoscore.reading import selection
from eoscore.reading.grid.cells import AmbiguousMark
from eoscore.reading.grid.names import LABEL_ROLES
from eoscore.reading.points.leftovers import has_numbers
from eoscore.reading.read import Reading
from eoscore.reading.table.columns import Column, shorten
from eoscore.reading.table.preparing import prepared
from eoscore.reading.table.table import Table

_LISTED_LABELS = 20


def inspect(source: Any, **options: Any) -> dict[str, Any]:
    """What was understood of a file, in JSON's types. The arguments are those of `eoscore.read`.

    Returns
    -------
    file, format
    tables
        For each sheet or set: name, set, fluid, rows, used, problem, encoding, separator, sheet,
        compositions (each with basis, value and rows), left_out (each with row and reason), and
        columns. A column has number, header, quantity (None if it is not used), unit, uncertainty,
        count, and min and max in its own unit, or labels; bad_rows; and passed_over, the reason why
        its numbers are not in the dataset.
    dataset
        None if there is a problem. Else fluid, molar_mass, citation, passed_over and properties, each
        with kind, points, ranges (by name: min, max and unit, in SI) and uncertainties (the names with one).
    problem
        The error that `eoscore.read` would raise, or None.
    options
        Those that it proposes. "..." stands for a value that only the user knows.
    warnings
    """
    reading = Reading(source, options)
    data, problem = None, None
    proposed: Mapping[str, Any] = {}
    try:
        data = reading.dataset()
    except EoscoreError as error:
        problem, proposed = str(error), getattr(error, "options", {})
    return {
        "file": reading.name,
        "format": reading.format,
        "tables": [_table(reading, table, problem is None) for table in reading.tables],
        "dataset": None if data is None else _dataset(data),
        "problem": problem,
        "options": _in_json(proposed),
        "warnings": reading.messages,
    }


def _in_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _in_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_in_json, value))
    return "..." if value is Ellipsis else value


def _table(reading: Reading, table: Table, was_read: bool) -> dict[str, Any]:
    if table.name in reading.prepared:
        table = reading.prepared[table.name]
    elif not table.problem:
        with contextlib.suppress(EoscoreError):
            table = prepared(table, reading.options)
    left_out = [
        (int(row), each.reason)
        for each in reading.omitted.get(table.name, table._omitted)
        for row in each.rows
    ]
    reasons = {each.column.number: each.reason for each in reading.passed_over.get(table.name, ())}
    if was_read and table.name not in reading.passed_over:
        reasons = {c.number: "its sheet or set is not read." for c in table._columns if has_numbers(table, c)}
    return {
        "name": table.name,
        "set": table.set or None,
        "fluid": table.fluid or None,
        "rows": len(table),
        "used": was_read and table.name in reading.passed_over,
        "problem": table.problem or None,
        **{key: table._format.get(key) for key in ("encoding", "separator", "sheet")},
        "columns": [
            _column(table, column) | {"passed_over": reasons.get(column.number)}
            for column in table._columns
            if column.header or not column.is_empty
        ],
        "compositions": [
            {"basis": basis, "value": label, "rows": count}
            for (basis, label), count in selection.compositions([table]).most_common()
        ],
        "left_out": [{"row": row, "reason": reason} for row, reason in sorted(left_out)],
    }


def _column(table: Table, column: Column) -> dict[str, Any]:
    heading = column.heading
    entry: dict[str, Any] = {
        "number": column.number,
        "header": column.header,
        "quantity": heading.name or None,
        "unit": heading.unit,
        "uncertainty": f"{'relative ' if heading.relative else ''}{heading.uncertainty}" or None,
        "min": None,
        "max": None,
        "labels": None,
        "bad_rows": [],
    }
    values = None
    with contextlib.suppress(AmbiguousMark):
        values = None if heading.role in LABEL_ROLES else column.values[table._chosen]
    if values is not None and (heading.name or np.isfinite(values).any() or column.is_empty):
        finite = values[np.isfinite(values)]
        bad = table.row[np.isinf(values)].tolist() if heading.name else []
        return entry | {"count": len(finite), "bad_rows": bad} | (_range(finite) if len(finite) else {})
    distinct, position = column.coded
    counts = np.bincount(position[table._chosen], minlength=len(distinct)).tolist()
    filled = {text: count for text, count in zip(distinct, counts, strict=True) if text and count}
    return entry | {
        "count": sum(filled.values()),
        "labels": [shorten(t) for t in list(filled)[:_LISTED_LABELS]],
    }


def _range(values: Array) -> dict[str, float]:
    return {"min": float(values.min()), "max": float(values.max())}


def _dataset(data: Dataset) -> dict[str, Any]:
    parts: list[tuple[str, Dataset | Measurements]] = [(PVT, data), *((m.kind, m) for m in data.measurements)]
    return {
        "fluid": data.fluid or None,
        "molar_mass": data.molar_mass,
        "citation": data.citation or None,
        "passed_over": list(data.passed_over),
        "properties": [
            {
                "kind": kind,
                "points": len(part),
                "ranges": {
                    kind if name == "value" else name: _range(getattr(part, name)) | {"unit": unit}
                    for name, unit in (("T", "K"), ("P", "Pa"), ("rho", "mol/m3"), ("value", KINDS.get(kind)))
                    if getattr(part, name, None) is not None
                },
                "uncertainties": [
                    name[2:] or kind
                    for name in ("u_T", "u_P", "u_rho", "u")
                    if getattr(part, name, None) is not None
                ],
            }
            for kind, part in parts
            if len(part)
        ],
    }
