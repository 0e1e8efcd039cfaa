"""Takes a grid of cells from a pandas frame or a mapping."""

from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eoscore.errors import DataError, RequestError
from eoscore.reading.grid.layout import Grid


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
    headers, columns = [], []
    for key, values in items:
        header = f"{key[0]} [{key[1]}]" if isinstance(key, tuple) and len(key) == 2 and key[1] else key
        header = str(header[0] if isinstance(header, tuple) and header else header).strip()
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
    return Grid(headers, [np.broadcast_to(c, size) for c in columns], np.arange(1, size + 1, dtype=np.int64))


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
