"""Takes a grid of cells from a pandas frame or a mapping."""

import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eoscore.errors import DataError, RequestError
from eoscore.reading.grid.head import find_head
from eoscore.reading.grid.layout import Grid
from eoscore.reading.grid.rows import Row, count_roles


def cell_of(value: Any) -> str | float:
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        try:
            return "" if value != value else float(value)
        except (ArithmeticError, ValueError):
            return "a number out of range"
    text = "" if value is None else str(value).strip()
    return "" if text in ("<NA>", "NaT") else text


def read_mapping(source: Any, name: str) -> Grid:
    """The grid of a mapping from headers to values, or of a pandas frame. A scalar fills its column."""
    items: Iterable[tuple[Any, Any]] = source.items()
    if hasattr(source, "reset_index"):
        if source.ndim != 2:
            raise RequestError("Cannot read a pandas Series. Give a DataFrame.")
        named = [level for level in source.index.names if level is not None and level not in source.columns]
        items = (source.reset_index(named) if named else source).items()
    headers: list[str] = []
    columns = []
    levels = []
    for key, values in items:
        levels.append(_levels(key))
        header = _header(key, headers)
        if hasattr(values, "magnitude") and hasattr(values, "units"):
            header, values = f"{header} [{values.units:~C}]", values.magnitude
        headers.append(header)
        columns.append(_column(values, f"{name}, column {header!r}"))
    lengths = {header: len(column) for header, column in zip(headers, columns, strict=True) if column.ndim}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{header!r} has {length}" for header, length in lengths.items())
        raise DataError(f"The columns of {name} differ in length: {counts}.")
    size = next(iter(lengths.values()), 1 if columns else 0)
    if not size:
        raise DataError(f"{name} has no rows.")
    headers, notes = _stacked(levels, headers)
    rows = np.arange(1, size + 1, dtype=np.int64)
    return Grid(headers, [np.broadcast_to(column, size) for column in columns], rows, notes)


def _levels(key: Any) -> list[str]:
    """The rows of a column's header, without what pandas invents for an empty cell."""
    texts = [str(level).strip() for level in (key if isinstance(key, tuple) and key else [key])]
    return ["" if re.fullmatch(r"Unnamed: \d+(_level_\d+)?", text) else text for text in texts]


def _header(key: Any, earlier: list[str]) -> str:
    header, *others = _levels(key)
    if len(others) == 1 and others[0]:
        return f"{header} [{others[0]}]"
    # pandas renames the second "T/K" to "T/K.1".
    first = re.sub(r"\.\d+$", "", header)
    return first if first in earlier else header


def _stacked(levels: list[list[str]], plain: list[str]) -> tuple[list[str], list[Row]]:
    """Several levels are read like the rows of a file's header. ``plain`` serves where that finds less."""
    depth = max(map(len, levels))
    if depth == 1:
        return plain, []
    rows = [Row(n - depth, [each[n] if n < len(each) else "" for each in levels]) for n in range(depth)]
    head = find_head(rows)
    if len(head.headers) != len(plain) or count_roles(Row(0, head.headers)) < count_roles(Row(0, plain)):
        return plain, []
    return head.headers, [row for row in rows if row not in head.rows]


def _column(values: Any, place: str) -> NDArray[Any]:
    if np.ma.isMaskedArray(values):
        values = values.tolist()
    numeric = getattr(getattr(values, "dtype", None), "kind", "") in ("f", "i", "u")
    try:
        array = np.asarray(values, dtype=None if numeric else object)
    except ValueError as error:
        raise DataError(f"{place}: {error}") from None
    if array.ndim > 1:
        raise DataError(f"{place} must be one-dimensional, not shape {array.shape}.")
    if array.dtype.kind in "fiu":
        return array.astype(np.float64)
    return np.array([cell_of(value) for value in array.ravel()], dtype=object).reshape(array.shape)
