"""Describes what was understood of a file, even one that cannot be read without an option."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eoscore._support.types import Array
from eoscore.data.dataset import Dataset, Measurements
from eoscore.data.kinds import KINDS, MIXTURE_KINDS, PVT
from eoscore.data.mixture import MixtureDataset, MixtureMeasurements
from eoscore.errors import EoscoreError
from eoscore.reading import selection
from eoscore.reading.grid.cells import AmbiguousMark
from eoscore.reading.grid.names import LABEL_ROLES
from eoscore.reading.mixture.read import MixtureReading
from eoscore.reading.options import MIXTURE_ONLY
from eoscore.reading.points.leftovers import has_numbers
from eoscore.reading.read import Reading
from eoscore.reading.table.columns import Column, shorten
from eoscore.reading.table.preparing import prepared
from eoscore.reading.table.table import Table

_LISTED_LABELS = 20


def inspect(source: Any, **options: Any) -> dict[str, Any]:
    """What was understood of a file, in JSON's types.

    The arguments are those of `eoscore.read`, or with ``components`` those of `eoscore.read_mixture`.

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
        A mixture has components and molar_masses, and its ranges include each mole fraction.
    problem
        The error that `eoscore.read` would raise, or None.
    options
        Those that it proposes. "..." stands for a value that only the user knows.
    warnings
    """
    is_mixture = any(value is not None and key in MIXTURE_ONLY for key, value in options.items())
    reading = MixtureReading(source, options) if is_mixture else Reading(source, options)
    data, problem = None, None
    proposed: Mapping[str, Any] = {}
    try:
        data = (
            _mixture(reading.mixture())
            if isinstance(reading, MixtureReading)
            else _dataset(reading.dataset())
        )
    except EoscoreError as error:
        problem, proposed = str(error), getattr(error, "options", {})
    return {
        "file": reading.name,
        "format": reading.format,
        "tables": [_table(reading, table, problem is None) for table in reading.tables],
        "dataset": data,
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
            _column(reading, table, column) | {"passed_over": reasons.get(column.number)}
            for column in table._columns
            if column.header or not column.is_empty
        ],
        "compositions": [
            {"basis": basis, "value": label, "rows": count}
            for (basis, label), count in selection.compositions([table]).most_common()
            if not isinstance(reading, MixtureReading)
        ],
        "left_out": [{"row": row, "reason": reason} for row, reason in sorted(left_out)],
    }


def _meaning(reading: Reading, table: Table, column: Column) -> str:
    """Of a fraction that was read, whose it is."""
    told = reading.meanings.get(table.name, {}) if isinstance(reading, MixtureReading) else {}
    return told.get(column.number, column.heading.name)


def _column(reading: Reading, table: Table, column: Column) -> dict[str, Any]:
    heading = column.heading
    entry: dict[str, Any] = {
        "number": column.number,
        "header": column.header,
        "quantity": _meaning(reading, table, column) or None,
        "unit": heading.unit,
        "uncertainty": f"{'relative ' if heading.relative else ''}{heading.uncertainty}" or None,
        "min": None,
        "max": None,
        "labels": None,
        "bad_rows": [],
    }
    values = None
    with contextlib.suppress(AmbiguousMark):
        is_fraction = heading.role == "composition" and heading.share and np.isfinite(column.numbers).any()
        values = None if heading.role in LABEL_ROLES and not is_fraction else column.values[table._chosen]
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


def _mixture(data: MixtureDataset) -> dict[str, Any]:
    return {
        "fluid": " + ".join(data.components),
        "molar_mass": None,
        "components": list(data.components),
        "molar_masses": list(data.molar_masses),
        "citation": data.citation or None,
        "passed_over": list(data.passed_over),
        "properties": [_of_mixture(part, data.components) for part in data.measurements],
    }


def _of_mixture(part: MixtureMeasurements, names: Sequence[str]) -> dict[str, Any]:
    series = {
        "T": (part.T, "K"),
        "P": (part.P, "Pa"),
        part.kind: (part.value, MIXTURE_KINDS.get(part.kind, "")),
    }
    for letter, fractions in (("x", part.x), ("y", part.y)):
        for place, name in enumerate(
            names[: 1 if len(names) == 2 else None] if fractions is not None else ()
        ):
            series[f"{letter}({name})"] = getattr(part, letter)[part.has(letter), place], ""
    return {
        "kind": part.kind,
        "points": len(part),
        "ranges": {
            name: _range(values) | {"unit": unit}
            for name, (values, unit) in series.items()
            if values is not None
        },
        "uncertainties": [
            name[2:] or part.kind
            for name in ("u_T", "u_P", "u_x", "u_y", "u")
            if getattr(part, name) is not None
        ],
    }
