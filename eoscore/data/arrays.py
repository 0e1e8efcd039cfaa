"""Checks, selects and joins the per-point arrays that `Dataset` and `Measurements` hold."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eoscore._support import labelled
from eoscore.errors import DataError, RequestError

Labels = NDArray[np.str_]
Rows = NDArray[np.int64]
Fields = dict[str, Any]

LABELS = ("source", "run", "phase")
PHASES = ("", "liquid", "vapor")


class Owned(NamedTuple):
    """An array of the right type that nothing else will change, and so needs no copy."""

    array: NDArray[Any]


def unlabelled(given: Mapping[str, Any], units: Mapping[str, str], molar_mass: float | None = None) -> Fields:
    """Labelled arrays aligned and in SI. A grid gives a point for each of its cells."""
    if not any(map(labelled.is_labelled, given.values())):
        return dict(given)
    try:
        return labelled.as_columns(given, labelled.as_plain(given, molar_mass, units))
    except RequestError as error:
        raise DataError(str(error)) from None


def checked(given: Mapping[str, Any], *, signed: tuple[str, ...] = ()) -> Fields:
    """Read-only 1-d copies of one length. A scalar is repeated, and None stays None."""
    arrays = {name: _array(name, values) for name, values in given.items() if values is not None}
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise DataError(f"Every array needs one value for each point, but {counts}.")
    size = next(iter(lengths.values()), 1)
    if "row" not in arrays:
        arrays["row"] = np.arange(1, size + 1, dtype=np.int64)
    rows = np.broadcast_to(arrays["row"], size)
    for name, array in arrays.items():
        _check_values(name, np.atleast_1d(array)[:size], rows, name in signed)
    return {
        name: _read_only(arrays[name], size) if name in arrays else None
        for name in dict.fromkeys([*given, "row"])
    }


def _read_only(array: NDArray[Any], size: int) -> NDArray[Any]:
    if not array.ndim:
        return (
            np.broadcast_to(array, size)
            if array.dtype.kind == "U"
            else _read_only(np.full(size, array), size)
        )
    array.flags.writeable = False
    return array


def _array(name: str, values: Any) -> NDArray[Any]:
    if isinstance(values, Owned):
        return values.array
    if hasattr(values, "units") and hasattr(values, "magnitude"):
        raise DataError(f"{name} carries a unit. Give plain numbers in SI: K, Pa, mol/m3.")
    if np.ma.is_masked(values):
        raise DataError(f"{name} has masked values. Leave those points out first.")
    try:
        array = np.asarray(values)
        if name in LABELS:
            array = _labels(array)
        elif array.dtype.kind in "bcmM" or (name == "row" and array.size and array.dtype.kind not in "iu"):
            raise TypeError(f"it holds {array.dtype}")
        else:
            array = array.astype(np.int64 if name == "row" else np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        wanted = "text" if name in LABELS else "whole numbers" if name == "row" else "real numbers"
        raise DataError(f"{name} must be {wanted}: {error}") from None
    if array.ndim > 1:
        raise DataError(f"{name} must be one-dimensional, not shape {array.shape}. Use .ravel().")
    return array


def _labels(array: NDArray[Any]) -> Labels:
    if array.dtype.kind in "OT":
        texts = ["" if item is None or item != item else str(item) for item in array.ravel().tolist()]
        return np.array(texts, dtype=np.str_).reshape(array.shape)
    return array.astype(np.str_)


def _check_values(name: str, array: NDArray[Any], rows: Rows, signed: bool) -> None:
    if name == "phase":
        good, rule = np.isin(array, PHASES), 'be "liquid", "vapor" or ""'
    elif name in LABELS or name == "row":
        return
    elif name == "u" or name.startswith("u_"):
        good, rule = ~((array < 0) | np.isinf(array)), "be finite and not negative (NaN where not stated)"
    elif signed:
        good, rule = np.isfinite(array), "be finite"
    else:
        good, rule = (array > 0) & (array < np.inf), "be positive and finite, in absolute SI units"
    if not good.all():
        bad = np.flatnonzero(~good)
        others = f" (and in {len(bad) - 1} more)" if len(bad) > 1 else ""
        raise DataError(f"{name} must {rule}, but is {array[bad[0]].item()!r} in row {rows[bad[0]]}{others}.")


def selected(fields: Fields, index: Any) -> Fields:
    """The points at a mask, indices, a slice or one index."""
    size = len(fields["row"])
    try:
        if not isinstance(index, slice):
            index = np.atleast_1d(index)
            if index.ndim > 1 or (index.size and index.dtype.kind not in "biu"):
                raise IndexError("use a mask, whole numbers or a slice")
            if index.dtype.kind == "b" and len(index) != size:
                raise IndexError(f"the mask has {len(index)} values")
            index = np.flatnonzero(index) if index.dtype.kind == "b" else index.astype(np.intp)
        rows = fields["row"][index]
    except (IndexError, TypeError, ValueError) as error:
        raise RequestError(f"Cannot select from {size} points: {error}.") from None
    return {
        name: None if array is None else _read_only(np.ascontiguousarray(array[index]), len(rows))
        for name, array in fields.items()
    }


def joined(first: Fields, second: Fields) -> Fields:
    """One after the other. What only one of them states is blank, or NaN, for the other."""

    def filled(fields: Fields, name: str) -> NDArray[Any]:
        blank = "" if name in LABELS else np.nan
        return np.full(len(fields["row"]), blank) if fields[name] is None else fields[name]

    return {
        name: None
        if first[name] is None and second[name] is None
        else np.concatenate([filled(first, name), filled(second, name)])
        for name in first
    }


def same(first: Fields, second: Fields) -> bool:
    return all(
        a is b if a is None or b is None else np.array_equal(a, b, equal_nan=a.dtype.kind == "f")
        for a, b in zip(first.values(), second.values(), strict=True)
    )
