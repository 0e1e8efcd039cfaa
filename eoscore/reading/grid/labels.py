"""Turns labelled arrays into the plain columns that a table is made of, with each unit in its header."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from eoscore._support import labelled
from eoscore._support.units import parse_unit
from eoscore.errors import DataError, RequestError
from eoscore.reading.grid.headers import parse_header


def without_labels(source: Any) -> Any:
    """A frame or a mapping for any labelled source. Anything else is given back as it is."""
    if hasattr(source, "to_dataset") and labelled.is_labelled(source):
        if source.name is None:
            raise RequestError('This DataArray has no name to tell what it holds. Use .rename("rho").')
        source = source.to_dataset()
    if hasattr(source, "data_vars"):
        return _of_dataset(source)
    if isinstance(source, Mapping):
        return _of_mapping(source) if any(map(_is_column_with_labels, source.values())) else source
    return _of_frame(source) if labelled.is_labelled(source) and getattr(source, "ndim", 0) == 2 else source


def _is_column_with_labels(value: Any) -> bool:
    return labelled.is_labelled(value) and hasattr(value, "attrs")


def _header(key: Any, unit: str) -> Any:
    if not unit:
        return key
    stated = key[1] if isinstance(key, tuple) and len(key) == 2 else parse_header(str(key)).unit
    if not stated:
        return f"{key[0] if isinstance(key, tuple) else key} [{unit}]"
    with suppress(RequestError):
        if parse_unit(stated) != parse_unit(unit):
            raise DataError(f"Column {key!r} is in {stated} by its name, but in {unit} by its attributes.")
    return key


def _of_mapping(source: Mapping[Any, Any]) -> dict[Any, Any]:
    try:
        numbers = labelled.aligned(source, {key: labelled.numbers_of(one) for key, one in source.items()})
        columns = labelled.as_columns(source, numbers)
    except RequestError as error:
        raise DataError(str(error)) from None
    return {_header(key, labelled.unit_of(source[key])): values for key, values in columns.items()}


def _of_dataset(dataset: Any) -> dict[Any, Any]:
    """Its coordinates are columns too. A cell of the grid in which nothing was measured is no row."""
    columns = _of_mapping({name: dataset[name] for name in (*dataset.coords, *dataset.data_vars)})
    measured = list(columns.values())[len(dataset.coords) :]
    gaps = [np.isnan(values) for values in measured if values.ndim and values.dtype.kind == "f"]
    if len(dataset.sizes) < 2 or not gaps:
        return columns
    kept = ~np.all(gaps, axis=0)
    return {header: values[kept] if values.ndim else values for header, values in columns.items()}


def _of_frame(frame: Any) -> Any:
    """Only units by column count: one unit for a whole frame cannot be that of each column."""
    stated = frame.attrs.get("units")
    stated = stated if isinstance(stated, Mapping) else {}
    if not (stated or any(hasattr(kind, "units") for kind in frame.dtypes)):
        return frame
    plain, headers = frame.copy(), []
    for place, (key, column) in enumerate(frame.items()):
        plain.isetitem(place, labelled.numbers_of(column))
        has_unit = key in stated or hasattr(column.dtype, "units")
        headers.append(_header(key, labelled.unit_of(column) if has_unit else ""))
    plain.columns = headers
    names = [_header(name, str(stated.get(name, ""))) for name in frame.index.names]
    return plain.rename_axis(index=names)
