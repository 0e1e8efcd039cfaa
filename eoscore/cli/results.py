"""Computed columns as a table, CSV or JSON, in the units asked for."""

from __future__ import annotations

import argparse
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eoscore._support import units
from eoscore._support.atomic import write_atomically
from eoscore._support.text import aligned
from eoscore.cli.console import Console
from eoscore.cli.outputs import suffix_of
from eoscore.cli.parser import UsageError
from eoscore.errors import EoscoreError, RequestError, suggest

_FORM_BY_SUFFIX = {"csv": "csv", "json": "json", "txt": "table"}


class Column(NamedTuple):
    """``quantity`` is the name without a phase.

    ``spread`` is the standard uncertainty from the parameters and inputs, and ``total`` that of `predict`.
    """

    name: str
    quantity: str
    unit: str
    meaning: str
    values: Any
    spread: Any = None
    total: Any = None


def form_of(arguments: argparse.Namespace) -> str:
    """One of "table", "csv" and "json"."""
    forms = {name for name in ("csv", "json") if getattr(arguments, name)}
    if arguments.output is not None:
        if (suffix := suffix_of(arguments.output)) in _FORM_BY_SUFFIX:
            forms.add(_FORM_BY_SUFFIX[suffix])
        elif not forms:
            raise UsageError("The name after -o must end in .csv, .json or .txt; or add --csv or --json.")
    if len(forms) > 1:
        raise UsageError(f"The flags and -o ask for both {' and '.join(sorted(forms))}. Choose one.")
    return forms.pop() if forms else "table"


def converted(columns: Sequence[Column], wanted: Mapping[str, str], molar_mass: float | None) -> list[Column]:
    known = {key for column in columns for key in (column.name, column.quantity)} - {"phase"}
    for name in wanted.keys() - known:
        raise UsageError(f"--output-units: the results hold no {name!r}. {suggest(name, known)}")

    def convert(column: Column) -> Column:
        if (unit := wanted.get(column.name, wanted.get(column.quantity))) is None:
            return column
        try:
            if units.parse_unit(unit).gauge:
                raise RequestError(f"{unit!r} is a gauge pressure, and results are absolute.")
            values, spread, total = (
                None if part is None else units.convert(part, column.unit, unit, molar_mass, difference=apart)
                for part, apart in ((column.values, False), (column.spread, True), (column.total, True))
            )
        except RequestError as error:
            raise UsageError(f"--output-units {column.name}: {error}") from None
        return column._replace(unit=unit, values=values, spread=spread, total=total)

    return [convert(column) for column in columns]


def _flat(columns: Sequence[Column], pattern: str, of_total: str) -> Iterator[tuple[str, str, Any]]:
    """The name, unit and values of each column, followed by those of its uncertainties."""
    for column in columns:
        yield column.name, column.unit, np.atleast_1d(column.values)
        if column.total is not None:
            yield of_total.format(column.name), column.unit, np.atleast_1d(column.total)
        if column.spread is not None:
            yield pattern.format(column.name), column.unit, np.atleast_1d(column.spread)


def _cells(values: Any, digits: int) -> list[str]:
    return [
        value or "-" if isinstance(value, str) else "-" if value != value else f"{value:.{digits}g}"
        for value in np.atleast_1d(values).tolist()
    ]


def _table(columns: Sequence[Column]) -> str:
    if np.size(columns[0].values) == 1:
        titles = {"spread": "std. uncertainty"}
        if any(column.total is not None for column in columns):
            titles = {"total": "total std. uncertainty", "spread": "of parameters and inputs"}
        shown = [key for key in titles if any(getattr(column, key) is not None for column in columns)]
        rows = [["property", "value", *(titles[key] for key in shown), "unit", ""]]
        for column in columns:
            errors = ["" if (u := getattr(column, key)) is None else _cells(u, 3)[0] for key in shown]
            meaning = column.meaning.partition(":")[0]
            rows.append([column.name, *_cells(column.values, 9), *errors, column.unit, meaning])
        return aligned(rows, "<>" + ">" * len(shown))
    texts = [
        [name, unit, *_cells(values, 3 if name.startswith(("u(", "total(")) else 9)]
        for name, unit, values in _flat(columns, "u({})", "total({})")
    ]
    return aligned(zip(*texts, strict=True), ">" * len(texts))


def as_csv(columns: Mapping[str, Any]) -> str:
    from eoscore.data.writing import write_csv

    write_csv(text := io.StringIO(), columns)
    return text.getvalue().removesuffix("\n")


def _csv(columns: Sequence[Column]) -> str:
    # The totals come last, so that every other column keeps its place.
    flat = sorted(_flat(columns, "u({})", "total({})"), key=lambda column: column[0].startswith("total("))
    return as_csv({f"{name} [{unit}]" if unit else name: values for name, unit, values in flat})


def _document(columns: Sequence[Column]) -> dict[str, Any]:
    names, shown, arrays = zip(*_flat(columns, "u_{}", "u_total_{}"), strict=True)
    rows = zip(*(array.tolist() for array in arrays), strict=True)
    return {
        "units": dict(zip(names, shown, strict=True)),
        "results": [dict(zip(names, row, strict=True)) for row in rows],
    }


def write(
    columns: Sequence[Column], about: Mapping[str, Any], form: str, path: str | None, console: Console
) -> None:
    if form == "json":
        text = console.as_json({**about, **_document(columns)})
    else:
        text = _csv(columns) if form == "csv" else _table(columns)
    deliver(text, path, console)


def deliver(text: str, path: str | None, console: Console) -> None:
    if path is None:
        console.show(text)
    else:
        write_atomically(path, text + "\n", EoscoreError)
        console.tell(f"wrote {path}")
